"""Inputs on which other libraries go wrong, on every learner."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from studies import LEARNERS, linear, make, trial

from multicate import ConstantLearner, InputError, MLearner, MulticateWarning

X, y, t = trial()
KNOWN = {"treatment": t, "propensity": "randomized"}
MIXED = X.assign(colour=np.resize(["red", "green", "blue", None], len(X)))


@pytest.fixture(scope="module", params=LEARNERS, ids=lambda kind: kind.__name__)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def fitted(kind):
    return make(kind).fit(MIXED, y, treatment=t)


def test_text_arms_need_a_control(kind):
    with pytest.raises(InputError, match="'a', 'b', 'none'"):
        kind().fit(X, y, treatment=t)


def test_effects_are_labelled(fitted):
    new = MIXED.set_axis(MIXED.index + 1000)
    effects = fitted.predict(new)
    assert effects.index.equals(new.index)
    assert effects.mean().to_dict() == pytest.approx({"a": 1, "b": 3}, abs=0.3)
    assert (fitted.arms_, fitted.control_) == (["a", "b", "none"], "none")
    assert list(fitted.feature_names_in_) == ["x", "z", "colour"]
    assert fitted.predict(new.iloc[:0]).shape == (0, 2)


def test_columns_are_matched_by_name(fitted):
    shuffled = MIXED[["colour", "z", "x"]].assign(extra="anything")
    assert fitted.predict(shuffled).equals(fitted.predict(MIXED))
    with pytest.raises(InputError, match="'z'"):
        fitted.predict(MIXED.drop(columns="z"))


def test_polars_gives_the_same(fitted):
    table = pl.DataFrame({c: [None if pd.isna(v) else v for v in MIXED[c]] for c in MIXED})
    assert fitted.predict(table).equals(fitted.predict(MIXED))


def test_an_unseen_category_is_missing(fitted):
    with pytest.warns(MulticateWarning, match="mauve"):
        unseen = fitted.predict(MIXED.assign(colour="mauve"))
    assert unseen.equals(fitted.predict(MIXED.assign(colour=None)))


def test_versus(fitted):
    against = fitted.predict(MIXED, versus="a")
    assert against.mean().to_dict() == pytest.approx({"b": 2, "none": -1}, abs=0.3)
    assert np.allclose(against["none"], -fitted.predict(MIXED)["a"])
    with pytest.raises(InputError, match="'c' is not one of"):
        fitted.predict(MIXED, versus="c")


def test_outcomes_differ_by_the_effects(fitted):
    if isinstance(fitted, MLearner):
        assert not hasattr(fitted, "predict_outcomes")
        return
    outcomes = fitted.predict_outcomes(MIXED)
    assert np.allclose(outcomes[["a", "b"]].sub(outcomes["none"], axis=0), fitted.predict(MIXED))
    assert outcomes.mean().to_dict() == pytest.approx({"none": 0, "a": 1, "b": 3}, abs=0.25)


@pytest.mark.parametrize("moved", ["y", "treatment"])
def test_rows_are_never_paired_by_position_in_silence(kind, moved):
    data = {"y": y, "treatment": t}
    data[moved] = data[moved].sample(frac=1, random_state=0)
    with pytest.raises(InputError, match=f"index of {moved}"):
        make(kind).fit(X, **data)


def test_doses_that_differ_by_rounding_are_one_arm(kind):
    dose = t.map({"none": 0.0, "a": 0.3, "b": 0.6})
    dose[(t == "a") & (X["x"] > 0)] = 0.1 * 3
    model = linear(kind, control=None).fit(X, y, treatment=dose, propensity="randomized")
    assert list(model.predict(X)) == [0.3, 0.6]


def test_a_continuous_treatment_is_refused(kind):
    with pytest.raises(InputError, match="bin it"):
        make(kind, control=None).fit(X, t.factorize()[0], treatment=y)


@pytest.mark.parametrize("count", [1, 3])
def test_a_tiny_arm_is_refused(kind, count):
    with pytest.raises(InputError, match=rf"'c' has {count} rows?, and the minimum is 5"):
        make(kind).fit(X, y, treatment=t.mask(t.index < count, "c"))


def test_an_arm_in_too_few_clusters_is_refused(kind):
    groups = np.where(t == "b", t.index % 2, t.index + 2)
    with pytest.raises(InputError, match="'b' has 2 clusters"):
        make(kind).fit(X, y, treatment=t, groups=groups)


def test_rows_without_an_outcome_or_an_arm_are_refused(kind):
    with pytest.raises(InputError, match="missing in 1 of 600"):
        make(kind).fit(X, y.mask(y.index == 7), treatment=t)
    with pytest.raises(InputError, match="missing in 1 of 600"):
        make(kind).fit(X, y, treatment=t.mask(t.index == 7))


def test_a_classifier_gives_differences_of_probabilities(kind):
    event = pd.Series(np.where(y + X["x"] > 1, "yes", "no"))
    model = make(kind, outcome_model=LogisticRegression()).fit(X, event, **KNOWN)
    effects, rate = model.predict(5 * X), (event == "yes").groupby(t).mean()
    assert effects.abs().max(axis=None) <= 1 + 1e-12
    assert not effects.isin([-1, 0, 1]).all(axis=None)
    assert np.allclose(model.predict(X).mean(), (rate - rate["none"])[["a", "b"]], atol=0.08)
    if kind is not MLearner:
        assert model.predict_outcomes(5 * X).stack().between(0, 1).all()


@pytest.mark.parametrize("wrong", [np.full(600, 1 / 3), np.full((600, 3), 1.2)])
def test_malformed_propensities_are_refused(kind, wrong):
    with pytest.raises(InputError, match=r"\(600, 3\).*'a', 'b', 'none'"):
        make(kind).fit(X, y, treatment=t, propensity=wrong)


@pytest.fixture(scope="module")
def plain(kind):
    return linear(kind).fit(X, y, **KNOWN).predict(X)


def test_rounded_shares_are_fine(kind, plain):
    shares = dict.fromkeys(["none", "a", "b"], 0.33)
    assert np.allclose(
        linear(kind).fit(X, y, treatment=t, propensity=shares).predict(X), plain, atol=1e-4
    )


def test_the_scale_of_weights_does_not_matter(kind, fitted):
    doubled = make(kind).fit(MIXED, y, treatment=t, sample_weight=np.full(600, 2))
    assert doubled.predict(MIXED).equals(fitted.predict(MIXED))
    with pytest.raises(InputError, match="negative weight"):
        make(kind).fit(X, y, treatment=t, sample_weight=X["x"])


def test_weights_choose_the_population(kind):
    """A hidden half of the rows has no effect, and next to no weight."""
    hidden = X.index % 2 == 0
    weight = np.where(hidden, 1e-3, 1.0)
    model = make(kind).fit(X, y.mask(hidden, X["z"]), sample_weight=weight, **KNOWN)
    assert model.predict(X).mean().to_dict() == pytest.approx({"a": 1, "b": 3}, abs=0.45)


def test_renamed_and_reordered_arms(kind, fitted):
    names = {"none": "a: nothing", "a": "z: first", "b": "m: second"}
    model = make(kind, control=names["none"]).fit(MIXED, y, treatment=t.map(names))
    renamed = model.predict(MIXED)[[names["a"], names["b"]]].to_numpy()
    assert np.sqrt(np.mean((renamed - fitted.predict(MIXED).to_numpy()) ** 2)) < (
        0.5 if kind is MLearner else 0.2
    )


def test_the_outcome_may_have_any_units(kind, fitted):
    shift = 0 if kind is MLearner else 1e6
    scaled = make(kind).fit(MIXED, y * 1000 + shift, treatment=t).predict(MIXED)
    assert np.allclose(scaled / 1000, fitted.predict(MIXED), atol=0.02)


def test_clone_and_pickle(fitted):
    effects = fitted.predict(MIXED)
    assert pickle.loads(pickle.dumps(fitted)).predict(MIXED).equals(effects)
    refit = clone(fitted).set_params(n_jobs=2).fit(MIXED, y, treatment=t)
    assert np.allclose(refit.predict(MIXED), effects, atol=1e-6)


def test_a_search_over_pipelines_picks_the_better(kind):
    """One candidate hides the covariate with which the effect changes."""
    varied = y + 3 * X["x"] * t.map({"none": 0, "a": -1, "b": 1})
    blind = FunctionTransformer(lambda table: table[["z"]])
    sighted = StandardScaler().set_output(transform="pandas")
    with config_context(enable_metadata_routing=True):
        model = linear(kind, outcome_model=None) if "SLearner" in kind.__name__ else linear(kind)
        pipeline = make_pipeline(FunctionTransformer(), model)
        grid = {"functiontransformer": [blind, sighted]}
        search = GridSearchCV(pipeline, grid, cv=2, error_score="raise")
        search.fit(X, varied, **KNOWN)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert search.predict(X).shape == (600, 2)
    assert search.best_index_ == 1 or kind is ConstantLearner
