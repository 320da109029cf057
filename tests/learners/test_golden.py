"""The learners against the authors' R code, and by hand where that code is blind."""

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from studies import make

import multicate as mc

SERIES = {
    "T": (mc.TLearner, None),
    "RegT": (mc.RegTLearner, None),
    "S": (mc.SLearner, None),
    "nvX": (mc.NaiveXLearner, None),
    "M": (mc.MLearner, None),
    "DR(T)": (mc.DRLearner, "RegT"),
    "DR(S)": (mc.DRLearner, "S"),
    "X(T)": (mc.XLearner, "RegT"),
    "X(S)": (mc.XLearner, "S"),
    "RLin": (mc.LinearRLearner, None),
}


@pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
@pytest.mark.parametrize("name", SERIES)
def test_the_authors_series(reference, name):
    kind, surfaces = SERIES[name]
    data = pd.read_csv(reference("paper/golden/data.csv"))
    golden = pd.read_csv(reference("paper/golden/tau.csv")).set_index("learner")
    assert set(golden.index) == set(SERIES)
    quadratic = make_pipeline(PolynomialFeatures(2), LinearRegression())
    model = make(
        kind,
        control=None,
        cv="full",
        min_propensity=0,
        outcome_model=quadratic,
        effect_model=quadratic,
        basis=PolynomialFeatures(2),
        outcome_learner=surfaces,
    )
    r = data.filter(regex=r"^r_\d").to_numpy()
    model.fit(data[["x"]], data["y"], treatment=data["level"] / 9, propensity=r)
    expected = golden.loc[name].pivot(index="row", columns="level", values="tau")
    assert np.abs(model.predict(data[["x"]][:50]).to_numpy() - expected.to_numpy()).max() < 1e-6


# Fifteen controls with y = 1 and five treated rows with y = 5.
T = np.repeat([0, 1], [15, 5])
X, Y = np.arange(20.0)[:, None], 1.0 + 4 * T


def test_naive_x_weights_each_side_by_its_own_propensity():
    """With surfaces of zero, the treated side says 5 and the control side −1."""
    zero = DummyRegressor(strategy="constant", constant=0.0)
    noisy = Y + np.r_[np.linspace(-1, 1, 15), np.linspace(-1, 1, 5)]
    model = mc.NaiveXLearner(outcome_model=zero, effect_model=DummyRegressor(), cv="full")
    effects = model.fit(X, noisy, treatment=T, propensity="randomized").predict(X)
    assert np.allclose(effects, 0.25 * 5 + 0.75 * -1)


@pytest.mark.parametrize("surfaces", ["T", "RegT", "S"])
@pytest.mark.parametrize("per_arm", [False, True])
def test_dr_corrects_wrong_surfaces(surfaces, per_arm):
    """Both surfaces say 2, so the whole effect comes from the weighted residuals."""
    two = DummyRegressor(strategy="constant", constant=2.0)
    noisy = Y + np.r_[np.linspace(-1, 1, 15), np.linspace(-1, 1, 5)]
    model = mc.DRLearner(
        outcome_model=two,
        effect_model=DummyRegressor(),
        outcome_learner=surfaces,
        per_arm=per_arm,
        cv="full",
    ).fit(X, noisy, treatment=T, propensity={0: 0.8, 1: 0.2})
    assert np.allclose(model.predict(X), (5 * 3 / 0.2 - 15 * -1 / 0.8) / 20)
