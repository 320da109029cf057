"""The checks of overlap and of suspect covariates: what they catch, and what they let pass."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from studies import trial

import multicate as mc
from multicate import datasets
from multicate.nuisances._unseen import unseen_regions
from multicate.study._leakage import leaking_covariates
from multicate.study._study import make_study

X, y, t = trial(1800)
FRAME = X.assign(y=y, arm=t)


def analyze(frame=FRAME, **arguments):
    """Return a quick analysis, and its warnings."""
    quick = {
        "control": "none",
        "learner": mc.ConstantLearner(),
        "outcome_model": LinearRegression(),
        "propensity_model": LogisticRegression(),
        "cv": 3,
        "n_jobs": 1,
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mc.MulticateWarning)
        result = mc.analyze(frame, "y", "arm", exclude=[], **quick | arguments)
    return result, [str(each.message) for each in caught]


def without_b(frame, rows):
    return frame[~(rows & (frame["arm"] == "b"))]


def test_a_plain_trial():
    result, said = analyze(propensity="randomized")
    table = result.overlap()
    assert said == []
    assert table["arm"].tolist() == ["a", "b", "none"]
    assert np.allclose(table[["n", "effective_n"]], 600)
    assert np.allclose(table[["min_propensity", "max_propensity"]], 1 / 3)
    assert not table[["on_floor", "unseen", "unseen_where"]].any(axis=None)
    assert np.allclose(table["imbalance_before"], table["imbalance_after"])


def test_the_figures_by_hand_with_weights():
    frame = FRAME.assign(w=np.exp(X["z"] / 2), sex=np.resize(["f", "f", "m"], 1800), one=0.1)
    result, _ = analyze(frame, weights="w")
    rows = (t == "b").to_numpy()
    a = (frame["w"] / result.nuisances.r[:, 1])[rows]
    assert result.overlap()["effective_n"][1] == pytest.approx(a.sum() ** 2 / (a**2).sum())

    male = frame["sex"] == "m"
    share = np.average(male, weights=frame["w"])
    means = [np.average(male[rows], weights=weights) for weights in (frame["w"][rows], a)]
    table = result.balance().set_index(["arm", "covariate"])
    assert np.allclose(table.loc["b", "sex=m"], (means - share) / np.sqrt(share * (1 - share)))
    assert not table.loc["b", "one"].any()


def test_no_covariates():
    result, said = analyze(covariates=[], propensity="randomized")
    assert said == []
    assert result.balance().empty
    assert result.overlap()["imbalance_after"].tolist() == [0, 0, 0]


@pytest.mark.parametrize("propensity", [None, "randomized"])
@pytest.mark.parametrize(
    ("values", "lacking", "where"),
    [
        (["north", "south", "east"], ["east"], "c = 'east'"),
        ([1, 2, 3, 4, 5], [4, 5], "c >= 4"),
        ([1, 2, 3, 4, 5], [1, 2], "c <= 2"),
        ([1, 2, 3, 4, 5], [2, 3], "2 <= c <= 3"),
        ([1, 2, 3, np.nan], [3, np.nan], "c = 3 or c is missing"),
        (
            pd.date_range("2020-01-01", periods=4),
            pd.date_range("2020-01-03", periods=2),
            "c >= 2020-01-03",
        ),
    ],
)
def test_one_warning_names_the_arm_the_place_and_the_remedy(values, lacking, where, propensity):
    frame = FRAME.assign(c=np.resize(values, 1800))
    frame = without_b(frame, frame["c"].isin(lacking))
    result, (said,) = analyze(frame, propensity=propensity)
    table = result.overlap()
    assert set(table["unseen_where"][1].split(" or ")) == set(where.split(" or "))
    assert np.allclose(table["unseen"], [0, frame["c"].isin(lacking).mean(), 0])
    assert f"arm 'b': never seen where {table['unseen_where'][1]} (" in said
    assert "leaves those rows out" in said
    assert result.ate()["n"].tolist() == [len(frame), (~frame["c"].isin(lacking)).sum()]
    assert result.ate()["population"].tolist() == ["all rows", "rows that could have had 'b'"]


@pytest.mark.parametrize("propensity", [None, "randomized"])
def test_the_other_arms_answers_stay_intact(propensity):
    frame = FRAME.assign(y=y + 2 * X["x"] + (t == "a") * X["x"])
    frame = without_b(frame, X["x"] > 0)
    result, (said,) = analyze(frame, propensity=propensity)
    row = result.ate().iloc[0]
    assert "'a'" not in said
    assert abs(row["estimate"] - (1 + frame["x"].mean())) < 2 * row["se"] < 0.15


def test_a_gap_that_no_one_covariate_shows():
    frame = without_b(FRAME, X["x"] - X["z"] > 0.5)
    _, (said,) = analyze(frame)
    assert all(words in said for words in ("arm 'b'", "almost no chance", "high 'x'", "low 'z'"))
    assert len(analyze(frame, min_propensity=0)[1]) == 1


def test_an_arm_that_is_seen_everywhere_but_in_places_hardly_ever():
    frame = without_b(FRAME, (X["x"] > 0.5) & (X.index % 50 > 0)).assign(x=X["x"] > 0.5)
    result, (said,) = analyze(frame, min_propensity=0.05)
    row = result.overlap().iloc[1]
    assert row["unseen"] == 0
    assert row["on_floor"] == pytest.approx(frame["x"].mean(), abs=0.02)
    assert "mostly rows with high 'x'" in said


def test_a_learner_with_its_own_propensities_adds_no_second_warning():
    learner = mc.ConstantLearner(propensity_model=LogisticRegression(), cv=2)
    assert len(analyze(without_b(FRAME, X["x"] > 0), learner=learner)[1]) == 1


def test_a_high_floor_is_not_poor_overlap():
    frame = without_b(FRAME, FRAME.index.to_series() % 2 == 0)
    result, said = analyze(frame, min_propensity=0.25, propensity_model=DummyClassifier())
    assert result.overlap()["on_floor"].tolist() == [0, 1, 0]
    assert said == []


def test_a_stratum_without_an_arm_draws_one_warning_and_is_named():
    frame = FRAME.assign(site=np.resize(["p", "q", "r"], 1800))
    frame = without_b(frame, frame["site"] == "q")
    result, (said,) = analyze(frame, strata="site", covariates=["x", "site"])
    row = result.overlap().iloc[1]
    assert "no chance of 'b'" in said
    assert row["unseen_where"] == "site = 'q'"
    assert row["on_floor"] == pytest.approx((frame["site"] == "q").mean())


def test_many_faults_draw_few_warnings():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(6, size=(3000, 2)), columns=["c", "arm"]).query("c != arm")
    _, said = analyze(
        frame.assign(y=rng.normal(size=len(frame))), control=0, propensity="randomized"
    )
    assert len(said) == 4
    assert "arms 3, 4, 5" in said[-1]


def test_cluster_trials_draw_no_false_alarm():
    rng, site = np.random.default_rng(0), np.repeat(np.arange(18), 100)
    for _ in range(20):
        x = pd.DataFrame(rng.normal(size=(18, 4))[site]).assign(
            kind=rng.choice(["p", "q"], 18)[site]
        )
        study = make_study(x, rng.normal(size=1800), site % 3, groups=site)
        assert not any(each.text for each in unseen_regions(study))
        assert leaking_covariates(study) == {}


@pytest.mark.parametrize("n", [300, 5000])
@pytest.mark.parametrize(
    "name", ["linear", "hazard", "confounded", "campaign", "constant", "steps"]
)
def test_the_simulated_studies_draw_no_false_alarm(name, n):
    data = getattr(datasets, f"make_{name}")(n, random_state=0)
    study = make_study(data.X, data.y, data.treatment)
    assert max(each.holds(study.X).mean() for each in unseen_regions(study)) < 0.02
    assert leaking_covariates(study) == {}


RNG = np.random.default_rng(1)


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("code", t.map({"none": 7, "a": 3, "b": 5}), "The arm is"),
        ("label", t.str.upper(), "The arm is"),
        ("sent", np.where(t == "none", np.nan, X["x"]), "The arm is"),
        ("site", t + np.resize(list("pqrstuv"), 1800), "The arm is"),
        ("exp", np.exp(2 * y), "The outcome is"),
        ("low", y < -0.5, "The outcome is"),
        ("grade", pd.qcut(y, 3, list("lmh")), "The outcome is"),
    ],
)
def test_suspect_covariates_are_named(name, values, words):
    _, said = analyze(FRAME.assign(**{name: values}), propensity="randomized")
    assert words in said[0]
    assert f"the column {name!r}" in said[0]


def test_a_binary_outcomes_source():
    table = pd.DataFrame({"amount": y[:600]})
    study = make_study(table, y[:600] > 2, t[:600])
    assert leaking_covariates(study) == {"outcome": ["amount"]}


def test_ordinary_columns_pass():
    table = pd.DataFrame(
        {
            "baseline": y + 0.4 * X["x"],
            "paid": RNG.choice(10**6, 1800, replace=False),
            "days": RNG.integers(20_000, size=1800),
            "date": pd.date_range("2020-01-01", periods=1800),
            "rare": y == y.max(),
            "empty": np.nan,
            "fixed": "k",
            "school_id": np.arange(1800) // 4,
        }
    )
    assert leaking_covariates(make_study(table, y, t)) == {}
