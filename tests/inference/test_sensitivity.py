"""The bound on omitted-variable bias: against DoubleML, and under changes that must not matter."""

import json

import doubleml_reference as outside
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import PredefinedSplit
from studies import trial

import multicate as mc

RECORD = json.loads(outside.RECORD.read_text())
X, y, t = trial()
FRAME = X.assign(y=y, arm=t)


def analyze(frame=FRAME, **arguments):
    quick = {
        "treatment": "arm",
        "control": "none",
        "learner": mc.ConstantLearner(),
        "outcome_model": LinearRegression(),
        "propensity_model": LogisticRegression(),
        "n_jobs": 1,
    }
    return mc.analyze(frame, "y", exclude=[], **quick | arguments)


@pytest.fixture(scope="module")
def result():
    return analyze()


@pytest.fixture(scope="module")
def as_doubleml():
    models = dict(zip(["outcome_model", "propensity_model"], outside.models(), strict=True))
    design = {"treatment": "t", "control": 0, "cv": outside.SPLITS, "min_propensity": 0}
    return analyze(outside.study(), **design, **models)


@pytest.mark.parametrize("k", range(len(outside.SCENARIOS)))
def test_the_table_is_doublemls(as_doubleml, k):
    outcome, treatment, rho = outside.SCENARIOS[k]
    row = as_doubleml.sensitivity(outcome_share=outcome, treatment_share=treatment, rho=rho).iloc[0]
    theirs = RECORD["scenarios"][k]
    for name in ("estimate", "bias", "robustness"):
        assert row[name] == pytest.approx(theirs[name], abs=1e-5), name

    # DoubleML has the two bounds' standard errors the other way round (see the jackknife below),
    # and normal quantiles where ours are Student's.
    mirror = 2 * theirs["estimate"]
    assert row["lower"] == pytest.approx(mirror - theirs["upper"], abs=3e-4)
    assert row["upper"] == pytest.approx(mirror - theirs["lower"], abs=3e-4)
    v = theirs["robustness_interval"]
    erased = as_doubleml.sensitivity(outcome_share=v, treatment_share=v, rho=rho)
    assert mirror - erased["upper"][0] == pytest.approx(0, abs=3e-4)


def test_each_bounds_standard_error_is_the_jackknifes(as_doubleml):
    frame, r, mu = outside.study(), as_doubleml.nuisances.r, as_doubleml.nuisances.mu
    n, arm = len(frame), frame["t"].to_numpy()
    e, a = frame["y"] - mu[outside.ROWS, arm], (2 * arm - 1) / r[outside.ROWS, arm]
    terms = np.array([mu[:, 1] - mu[:, 0] + a * e, e**2, 2 * (1 / r).sum(axis=1) - a**2])
    effect, sigma, nu = (terms.sum(axis=1, keepdims=True) - terms) / (n - 1)
    row = as_doubleml.sensitivity(outcome_share=0.25, treatment_share=0.5).iloc[0]
    for side, name in ((-1, "lower"), (1, "upper")):
        se = np.std(effect + side * 0.5 * np.sqrt(sigma * nu)) * np.sqrt(n - 1)
        margin = side * (row[name] - row["estimate"]) - row["bias"]
        assert margin == pytest.approx(1.961 * se, rel=0.005)


def test_a_benchmark_is_doublemls(as_doubleml):
    row, theirs = as_doubleml.sensitivity(benchmark="b").iloc[0], RECORD["benchmark"]
    assert row["outcome_share"] == pytest.approx(theirs["cf_y"], abs=1e-5)
    assert row["treatment_share"] == pytest.approx(theirs["cf_d"], abs=1e-5)


@pytest.mark.parametrize(
    "design", [{}, {"propensity": "randomized"}, {"strata": "s", "groups": "g"}]
)
def test_no_confounder_gives_the_usual_interval(design):
    frame = FRAME.assign(s=FRAME.index // 200, g=FRAME.index // 10, w=np.exp(X["z"] / 3))
    result, columns = analyze(frame, covariates=["x"], weights="w", **design), ["lower", "upper"]
    table = result.sensitivity(outcome_share=0, alpha=0.1)
    assert np.allclose(table[columns], result.ate(alpha=0.1)[columns])


def test_the_robustness_values_erase_the_effect_and_its_interval(result):
    row = result.sensitivity(rho=0.7).iloc[1]
    point, interval = (
        result.sensitivity(outcome_share=v, treatment_share=v, rho=0.7).iloc[1]
        for v in row[["robustness", "robustness_interval"]]
    )
    assert point["bias"] == pytest.approx(row["estimate"])
    assert interval["lower"] == pytest.approx(0, abs=1e-8)


def test_an_interval_that_holds_zero_needs_no_confounder():
    table = analyze(FRAME.assign(y=X["z"]), covariates=["x"]).sensitivity(alpha=0.001)
    assert (table["robustness_interval"] == 0).all()
    assert table["robustness"].between(1e-6, 0.1).all()


def test_the_outcomes_units_and_the_direction_do_not_matter(result):
    columns = ["robustness", "robustness_interval"]
    table = result.sensitivity()
    assert np.allclose(analyze(FRAME.assign(y=5 - 100 * y)).sensitivity()[columns], table[columns])
    reverse = result.sensitivity("b").set_index("arm").loc["none"]
    assert np.allclose(reverse[columns].astype(float), table.loc[1, columns].astype(float))
    assert reverse["lower"] == pytest.approx(-table["upper"][1])


def test_a_third_arms_noise_does_not_matter(result):
    noisy = analyze(FRAME.assign(y=y.mask(t == "b", 50 * y)))
    pd.testing.assert_series_equal(noisy.sensitivity().iloc[0], result.sensitivity().iloc[0])


@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_copies_in_clusters_add_no_certainty():
    frame = FRAME.assign(g=FRAME.index)
    folds = {k: PredefinedSplit(np.tile(frame.index % 5, k)) for k in (1, 5)}
    one, five = (
        analyze(pd.concat([frame] * k), groups="g", cv=cv).sensitivity() for k, cv in folds.items()
    )
    assert np.allclose(one[["bias", "lower", "upper"]], five[["bias", "lower", "upper"]], atol=0.01)


def test_a_benchmark_of_every_covariate():
    table = analyze(FRAME.assign(y=y + 0.5 * X["x"])).sensitivity(benchmark=["x", "z"])
    assert np.allclose(table["outcome_share"], 0.25, atol=0.1)
    assert (table["treatment_share"] < 0.05).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"outcome_share": 3}, "outcome_share is 3"),
        ({"treatment_share": 1}, "treatment_share is 1"),
        ({"rho": 0}, "rho is 0"),
        ({"alpha": 0.95}, "alpha"),
        ({"versus": "c"}, "not one of the arms"),
        ({"benchmark": "xx"}, "Did you mean 'x'"),
        ({"benchmark": []}, "one at least"),
    ],
)
def test_bad_arguments(result, arguments, words):
    with pytest.raises(mc.InputError, match=words):
        result.sensitivity(**arguments)


def test_a_benchmark_needs_nuisances_that_can_be_fitted_again(result):
    with pytest.raises(mc.InputError, match="ready-made"):
        analyze(nuisances=result.nuisances).sensitivity(benchmark="x")


@pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
def test_rows_with_no_chance_of_an_arm_are_left_out_as_from_the_average():
    frame = FRAME.assign(s=FRAME.index // 100).query("s > 1 or arm != 'a'")
    result = analyze(frame, covariates=["x"], strata="s")
    average, columns = result.ate(), ["estimate", "lower", "upper"]
    assert average["n"].nunique() == 2
    assert np.allclose(result.sensitivity(outcome_share=0)[columns], average[columns])
    assert np.allclose(result.sensitivity(benchmark="x")["estimate"], average["estimate"])
