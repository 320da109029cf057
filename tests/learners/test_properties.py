"""Changes to a study that must not change its effects, or must change them in a known way."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from studies import LEARNERS, linear

import multicate as mc

# These choose among models on held-out rows, so they need folds.
ADAPTIVE = (mc.AutoLearner, mc.BoostedRLearner)
every_learner = pytest.mark.parametrize("kind", LEARNERS)
# The cases are fixed. Hypothesis would draw others whenever a constant in the library changed.
SEEDS, SCALES = [0, 1, 2, 3], [1e-3, 0.37, 29.0, 1e3]
SHIFTS = [1.0, -0.062, 0.0, -1.0]  # as shares of the largest shift
LABELS = ["prq", "qpr", "qrp", "rqp"]
some_scales = pytest.mark.parametrize(("seed", "scale"), list(zip(SEEDS, SCALES, strict=True)))
some_units = pytest.mark.parametrize(
    ("seed", "scale", "shift"), list(zip(SEEDS, SCALES, SHIFTS, strict=True))
)
QUADRATIC = make_pipeline(StandardScaler(), PolynomialFeatures(2), LinearRegression())


def tolerance(kind, exact):
    """Allow for the smooth model's features, which are held in single precision."""
    return 3e-4 if kind is mc.AutoLearner else exact


def draw(seed):
    """Return a study with unequal arms and effects that vary."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(150, 2)), columns=["u", "v"])
    t = pd.Series(rng.choice(["none", "a", "b"], 150, p=[0.45, 0.3, 0.25]))
    y = X["u"] + (t == "a") * X["v"] + (t == "b") * (2 - X["u"]) + rng.normal(size=150)
    return X, y, t


def effects(kind, X, y, t, new=None, control="none", **data):
    cv = PredefinedSplit(X.index % 3) if kind in ADAPTIVE else "full"  # a row keeps its fold
    model = linear(kind, control=control, cv=cv, outcome_model=QUADRATIC)
    model.fit(X, y, treatment=t, propensity="randomized", **data)
    return model.predict(X if new is None else new)


@cache
def unchanged(kind, seed):
    """Return the effects in a study as it was drawn."""
    return effects(kind, *draw(seed))


@every_learner
@some_units
def test_the_outcomes_units(kind, seed, scale, shift):
    X, y, t = draw(seed)
    moved = scale * y + (0 if kind is mc.MLearner else 1e4 * shift)
    assert np.allclose(
        effects(kind, X, moved, t) / scale, unchanged(kind, seed), atol=tolerance(kind, 1e-5)
    )


@every_learner
@some_units
def test_the_covariates_units(kind, seed, scale, shift):
    X, y, t = draw(seed)
    moved = X.assign(u=X["u"] * scale + 1e3 * shift)
    assert np.allclose(
        effects(kind, moved, y, t), unchanged(kind, seed), atol=tolerance(kind, 1e-5)
    )


@every_learner
@pytest.mark.parametrize(("seed", "labels"), list(zip(SEEDS, LABELS, strict=True)))
def test_the_arms_labels_and_the_rows_order(kind, seed, labels):
    X, y, t = draw(seed)
    names = dict(zip(["none", "a", "b"], labels, strict=True))
    order = np.random.default_rng(seed).permutation(150)
    data = X.iloc[order], y.iloc[order], t.map(names).iloc[order]
    renamed = effects(kind, *data, new=X, control=names["none"])
    assert np.allclose(
        renamed[[names["a"], names["b"]]], unchanged(kind, seed), atol=tolerance(kind, 1e-6)
    )


@pytest.mark.parametrize("kind", [kind for kind in LEARNERS if kind not in ADAPTIVE])
@some_scales
def test_weights_act_as_copies_whatever_their_scale(kind, seed, scale):
    X, y, t = draw(seed)
    copies = np.random.default_rng(seed).integers(0, 4, 150)
    rows = X.index.repeat(copies)
    copied = effects(kind, X.loc[rows], y.loc[rows], t.loc[rows], new=X)
    assert np.allclose(
        effects(kind, X, y, t, sample_weight=copies * scale), copied, atol=tolerance(kind, 1e-6)
    )


@pytest.mark.parametrize("kind", ADAPTIVE)
@some_scales
def test_only_the_ratios_of_weights_matter(kind, seed, scale):
    """Copies would pass for more evidence, which these learners weigh and sampling weights lack."""
    X, y, t = draw(seed)
    weight = np.random.default_rng(seed).uniform(0.2, 3, 150)
    weighted = effects(kind, X, y, t, sample_weight=weight)
    assert np.allclose(
        effects(kind, X, y, t, sample_weight=weight * scale), weighted, atol=tolerance(kind, 1e-5)
    )
    assert not np.allclose(unchanged(kind, seed), weighted, atol=1e-3)
