"""Folds, shared nuisances, default models and the user's own estimators."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import KFold, ShuffleSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures
from sklearn.tree import DecisionTreeRegressor
from studies import LEARNERS, linear, make, trial

import multicate as mc
from multicate.datasets import make_linear

X, y, t = trial()
DIFFERENCES = [y[t == arm].mean() - y[t == "none"].mean() for arm in ("a", "b")]
QUICK = {"outcome_model": LinearRegression(), "propensity_model": LogisticRegression()}


def test_folds_are_even_within_arms_and_keep_clusters_whole():
    folds = mc.fit_nuisances(X, y, treatment=t, **QUICK).folds
    assert (pd.crosstab(folds, t) == 40).all(axis=None)
    groups = X.index // 4
    folds = mc.fit_nuisances(X, y, treatment=t, groups=groups, **QUICK).folds
    assert pd.Series(folds).groupby(groups).nunique().max() == 1
    with pytest.raises(mc.InputError, match="cluster"):
        mc.fit_nuisances(X, y, treatment=t, groups=groups, cv=KFold(3, shuffle=True), **QUICK)


@pytest.mark.parametrize("surfaces", ["S", "T", "RegT"])
def test_only_the_full_sample_strategy_sees_a_rows_own_outcome(surfaces):
    def error(cv):
        settings = QUICK | {"outcome_model": DecisionTreeRegressor(), "outcome_learner": surfaces}
        fit = mc.fit_nuisances(X, y, treatment=t, cv=cv, **settings)
        return np.nanstd(y - fit.mu[np.arange(600), np.searchsorted(fit.arms, t)])

    assert error("full") < 1e-6
    assert error(3) > 1
    assert error(ShuffleSplit(1, test_size=0.5, random_state=0)) > 1


def test_default_propensities_stay_near_the_shares_in_a_trial():
    rng = np.random.default_rng(0)
    arm = rng.choice(3, 3000, p=[0.7, 0.2, 0.1])
    noise = rng.normal(size=(3000, 10))
    fit = mc.fit_nuisances(noise, rng.normal(size=3000), treatment=arm, random_state=0)
    assert np.quantile(abs(np.log(fit.r / [0.7, 0.2, 0.1])), 0.99) < 0.35
    assert np.allclose(fit.m, (fit.r * fit.mu).sum(axis=1))


@pytest.fixture(scope="module")
def shared():
    return mc.fit_nuisances(X, y, treatment=t, random_state=0, **QUICK)


@pytest.mark.parametrize("kind", LEARNERS)
def test_every_learner_takes_nuisances_and_refuses_other_rows(kind, shared):
    arrays = mc.Nuisances.from_arrays(X, y, treatment=t, r=shared.r, mu=shared.mu)
    for given in (shared, arrays):
        effects = linear(kind).fit(X, y, treatment=t, nuisances=given).predict(X)
        assert np.allclose(effects.mean(), [1, 3], atol=0.25)
    with pytest.raises(mc.InputError, match="other rows"):
        make(kind).fit(X[::-1], y[::-1], treatment=t[::-1], nuisances=shared)


@pytest.mark.parametrize("kind", LEARNERS)
@pytest.mark.parametrize("cv", ["full", ShuffleSplit(1, test_size=0.5, random_state=0)], ids=str)
def test_every_learner_runs_without_cross_fitting(kind, cv):
    model = linear(kind, cv=cv, **QUICK).fit(X, y, treatment=t)
    assert np.allclose(model.predict(X).mean(), [1, 3], atol=0.8 if kind is mc.MLearner else 0.4)


def test_shared_nuisances_are_not_refitted(shared):
    class Unfittable(LinearRegression):
        def fit(self, X, y, sample_weight=None):
            raise AssertionError("refitted")

    model = linear(mc.DRLearner, outcome_model=Unfittable(), cv=5)
    own = linear(mc.DRLearner, cv=5, **QUICK).fit(X, y, treatment=t)
    assert model.fit(X, y, treatment=t, nuisances=shared).predict(X).equals(own.predict(X))


UNTIDY = X.assign(
    x=X["x"].mask(X.index % 7 == 0),
    town=np.resize(["Leeds", "York", "Hull", None], 600),
    joined=pd.Timestamp("2020-01-01") + pd.to_timedelta(X.index, unit="D"),
    member=X["z"] > 0,
    empty=np.nan,
    same=1.0,
)


@pytest.mark.parametrize("kind", LEARNERS)
def test_a_plain_estimator_copes_with_text_dates_and_gaps(kind):
    model = linear(kind).fit(UNTIDY, y, treatment=t, propensity="randomized")
    assert np.allclose(model.predict(UNTIDY).mean(), DIFFERENCES, atol=0.15)


@pytest.mark.parametrize("kind", LEARNERS)
def test_no_covariates(kind):
    model = make(kind).fit(X[[]], y, treatment=t)
    assert np.allclose(model.predict(X[[]]), DIFFERENCES, atol=0.1)


def test_a_pipeline_may_pick_its_own_columns():
    picker = make_column_transformer((OneHotEncoder(), ["town"]), ("passthrough", ["z"]))
    outcome = y + 5 * (UNTIDY["town"] == "York") * (t == "a")
    model = make(mc.TLearner, outcome_model=make_pipeline(picker, Ridge()))
    effects = model.fit(UNTIDY, outcome, treatment=t).predict(UNTIDY)
    assert effects["a"].groupby(UNTIDY["town"]).mean()["York"] == pytest.approx(6, abs=0.6)


def test_weights_are_never_dropped_in_silence():
    with pytest.raises(mc.InputError, match="takes no sample_weight"):
        make(mc.TLearner, outcome_model=KNeighborsRegressor()).fit(
            X, y, treatment=t, sample_weight=X["x"].abs()
        )


@pytest.mark.parametrize("kind", [mc.LinearRLearner, mc.BinarizedRLearner])
def test_unscaled_covariates_cost_the_linear_r_learner_no_rank(kind, shared):
    def effects(table):
        given = mc.Nuisances.from_arrays(table, y, treatment=t, r=shared.r, mu=shared.mu)
        model = make(kind, basis=PolynomialFeatures(2))
        return model.fit(table, y, treatment=t, nuisances=given).predict(table)

    assert np.allclose(effects(X * [1e-6, 1e6] + [0, 1e8]), effects(X), atol=1e-6)


def test_scores_do_not_depend_on_the_learners_own_nuisances():
    right, wrong = (
        make(mc.ConstantLearner, **QUICK).fit(X, outcome, treatment=t) for outcome in (y, y + 100)
    )
    assert right.score(X, y, treatment=t) == pytest.approx(wrong.score(X, y, treatment=t))
    assert right.score(X, y, treatment=t) == pytest.approx(-1, abs=0.15)


@pytest.mark.parametrize("kind", [mc.LinearRLearner, mc.BinarizedRLearner])
def test_a_category_that_an_arm_never_has_draws_a_warning(kind):
    table = X.assign(rare=(t != "b") & (X["x"] > 0))
    r = np.where(table[["rare"]], [0.5, 0.0, 0.5], 1 / 3)
    with pytest.warns(mc.MulticateWarning) as caught:
        linear(kind).fit(table, y, treatment=t, propensity=r)
    assert any("arbitrary" in str(warning.message) for warning in caught)


def test_a_mapping_of_columns_follows_the_rows_of_a_shuffled_table():
    data = make_linear(300, levels=3, random_state=0)
    order = np.random.default_rng(0).permutation(300)
    rows = {"X": data.X, "y": data.y, "treatment": data.treatment}
    rows = {name: values.iloc[order] for name, values in rows.items()}
    r, mu = data.propensity.iloc[order], data.outcomes.iloc[order]
    given = {"r": dict(r.items()), "mu": dict(mu.items())}
    nuisances = mc.Nuisances.from_arrays(**rows, **given)
    assert np.array_equal(nuisances.r, r)
    assert np.array_equal(nuisances.mu, mu)

    for name, unshuffled in {"r": data.propensity, "mu": data.outcomes}.items():
        with pytest.raises(mc.InputError, match=r"index of \w+\[0.0\] differs"):
            mc.Nuisances.from_arrays(**rows, **given | {name: dict(unshuffled.items())})
    with pytest.raises(mc.InputError, match=r"0.5 has the shape \(2,\)"):
        mc.TLearner().fit(**rows, propensity={0.0: 0.4, 0.5: [0.3, 0.3], 1.0: 0.3})


def test_covariates_as_a_dict_of_columns_must_line_up_with_the_outcome():
    shuffled = dict(X.sample(frac=1, random_state=0).items())
    with pytest.raises(mc.InputError, match="index of y differs"):
        mc.TLearner(control="none").fit(shuffled, pd.Series(y), treatment=t)


def test_a_mapping_of_columns_loses_the_rows_that_analyze_leaves_out():
    data = make_linear(300, levels=3, random_state=0)
    frame = data.X.assign(y=data.y.mask(data.y.index < 5), arm=data.treatment)
    given = dict(data.propensity.items())
    result = mc.analyze(
        frame, "y", "arm", learner=mc.ConstantLearner(), propensity=given, exclude=[]
    )
    assert np.allclose(result.nuisances.r, data.propensity[5:])
