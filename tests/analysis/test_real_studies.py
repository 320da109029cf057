"""Real studies: their published differences, and the faults that their tables really have."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import PredefinedSplit

import multicate as mc
from multicate.datasets import load_star
from multicate.study._leakage import leaking_covariates
from multicate.study._study import make_study

STAR = ["gender", "ethnicity", "birth", "lunchk", "schoolk"]
ACTG = ["age", "wtkg", "hemo", "homo", "drugs", "karnof", "preanti", "race", "gender", "symptom"]
ACTG += ["cd40", "cd80"]


def analyze(frame, *roles, **arguments):
    """Return a quick analysis, and its warnings."""
    quick = {
        "learner": mc.ConstantLearner(),
        "outcome_model": LinearRegression(),
        "propensity": "randomized",
        "cv": 3,
        "n_jobs": 1,
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mc.MulticateWarning)
        result = mc.analyze(frame, *roles, exclude=[], **quick | arguments)
    return result, [str(each.message) for each in caught]


def check(frame, roles, covariates, expected, digit, **design):
    """Require the plain differences to the last digit, and adjusted ones within a standard error.

    Return the adjusted analysis's warnings.
    """
    plain, _ = analyze(frame, *roles, covariates=[], **design | {"cv": "full"})
    adjusted, said = analyze(frame, *roles, covariates=covariates, **design)
    plain, adjusted = (each.ate().set_index("arm") for each in (plain, adjusted))
    for arm, (estimate, se) in expected.items():
        assert plain.loc[arm, "estimate"] == pytest.approx(estimate, abs=0.6 * digit)
        assert plain.loc[arm, "se"] == pytest.approx(se, abs=0.6 * digit, rel=0.02)
        assert adjusted.loc[arm, "estimate"] == pytest.approx(estimate, abs=se)
    return said


def suspects_in(frame, outcome, treatment):
    X = frame.drop(columns=[outcome, treatment])
    return leaking_covariates(make_study(X, frame[outcome], frame[treatment]))


@pytest.mark.parametrize(("groups", "ses"), [(None, (2.45, 2.27)), ("schoolidk", (4.23, 3.77))])
def test_star(groups, ses):
    expected = {"small": (13.90, ses[0]), "regular+aide": (0.31, ses[1])}
    roles = "score", "stark", "regular"
    assert check(load_star(), roles, STAR, expected, 0.01, groups=groups) == []


def test_actg175(reference):
    frame = pd.read_csv(reference("data/actg175.txt"), sep=" ")
    expected = {1: (67.0, 8.9), 2: (35.9, 8.2), 3: (38.2, 8.4)}
    assert check(frame, ("cd420", "arms"), ACTG, expected, 0.1) == []
    assert suspects_in(frame, "cd420", "arms") == {"arm": ["treat"]}
    with pytest.raises(mc.InputError, match="'pidnum' is an id"):
        mc.analyze(frame, "cd420", "arms", exclude=[])


def test_social_pressure(reference):
    frame = pd.read_csv(reference("data/social_pressure.csv.gz"))
    effects = {" Civic Duty": 0.018, " Hawthorne": 0.026, " Self": 0.049, " Neighbors": 0.081}
    expected = {arm: (effect, 0.003) for arm, effect in effects.items()}
    roles, covariates = ("voted", "treatment", " Control"), ["yob", "g2004", "p2004"]
    assert check(frame, roles, covariates, expected, 0.001, groups="hh_id", cv=2) == []


def test_hillstrom(reference):
    frame = pd.read_csv(reference("data/hillstrom.csv"))
    expected = {"Mens E-Mail": (0.0766, 0.0034), "Womens E-Mail": (0.0452, 0.0032)}
    covariates = list(frame.columns.difference(["visit", "segment", "conversion", "spend"]))
    assert check(frame, ("visit", "segment", "No E-Mail"), covariates, expected, 0.0001) == []


@pytest.fixture(scope="module")
def penn(reference):
    frame = pd.read_csv(reference("data/penn_jae.dat"), sep=r"\s+")
    return frame.assign(y=np.log(frame["inuidur1"])).drop(columns=["inuidur1", "inuidur2"])


def test_penn(penn):
    (said,) = check(penn, ("y", "tg"), None, {4: (-0.085, 0.036)}, 0.001)
    assert "arm 6: never seen" in said


@pytest.mark.parametrize("propensity", ["randomized", None])
def test_penns_last_arm_is_caught_and_spares_the_others(penn, propensity):
    frame = penn.drop(columns="abdt")
    design = {"propensity": propensity, "propensity_model": LogisticRegression(max_iter=500)}
    result, (said,) = analyze(frame, "y", "tg", cv=PredefinedSplit(frame.index % 3), **design)
    assert "arm 6: never seen where q5 = 1 or q6 = 1" in said
    assert np.allclose(result.overlap()["unseen"], [0] * 6 + [(frame["q5"] | frame["q6"]).mean()])

    frame = frame.query("tg != 6")
    rest, said = analyze(frame, "y", "tg", cv=PredefinedSplit(frame.index % 3), **design)
    ours, theirs = result.ate()[:5], rest.ate()
    assert said == []
    assert (abs(ours["estimate"] - theirs["estimate"]) < 0.3 * theirs["se"]).all()
    assert np.allclose(ours["se"], theirs["se"], rtol=0.1)


def test_cattaneos_recoded_columns(reference):
    frame = pd.read_csv(reference("data/cattaneo2.csv"))
    assert suspects_in(frame, "bweight", "msmoke") == {"arm": ["mbsmoke"], "outcome": ["lbweight"]}
