"""`compare`: its losses, their paired errors, and what must not change them."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import ShuffleSplit
from sklearn.tree import DecisionTreeRegressor
from studies import LEARNERS, trial

import multicate as mc
from multicate.analysis._evidence import evidence_of
from multicate.inference._comparison import _with_baseline, held_out_values

X, y, t = trial()
FRAME = X.assign(y=y + 1.5 * X["x"] * (t == "b"), arm=t)
LINES = {"lines": mc.DRLearner(effect_model=LinearRegression())}


def analyze(frame=FRAME, **arguments):
    quick = {
        "control": "none",
        "learner": mc.ConstantLearner(),
        "outcome_model": LinearRegression(),
        "propensity_model": LogisticRegression(),
        "cv": 3,
        "n_jobs": 1,
    }
    return mc.analyze(frame, "y", "arm", exclude=[], **quick | arguments)


def values_in_study_order(result, learners):
    return held_out_values(
        evidence_of(result).fitted,
        list(_with_baseline(evidence_of(result).fitted, learners).values()),
    )


def values(result, learners):
    return values_in_study_order(result, learners)[:, evidence_of(result).source.given_order]


@pytest.fixture(scope="module")
def result():
    return analyze()


def test_the_losses_by_hand(result):
    table, n = result.compare(LINES), result.nuisances
    assert table["learner"].tolist() == ["lines", "constant"]
    assert not hasattr(LINES["lines"], "arms_")

    v, received, outcome = (
        values(result, LINES),
        pd.get_dummies(t).to_numpy(),
        FRAME[["y"]].to_numpy(),
    )
    gap = n.mu + received / n.r * (outcome - n.mu) - v
    losses = {
        "r": (outcome[:, 0] - n.m - ((received - n.r) * v).sum(axis=2)) ** 2,
        "dr": np.mean([(gap[..., k] - gap[..., j]) ** 2 for k, j in combinations(range(3), 2)], 0),
    }
    for name, (constant, lines) in losses.items():
        gain = pd.Series(constant - lines)
        expected = [[lines.mean(), gain.mean(), gain.sem()], [constant.mean(), 0, 0]]
        assert np.allclose(table[[f"{name}_loss", f"{name}_gain", f"{name}_se"]], expected)
        assert gain.mean() > 4 * gain.sem()


def test_versus_turns_the_gain_round(result):
    table, turned = result.compare(LINES), result.compare(LINES, baseline="lines")
    assert np.allclose(
        turned[["r_gain", "r_se"]], [[0, 0], [-table["r_gain"][0], table["r_se"][0]]]
    )


def test_the_order_of_the_arms_and_the_control_do_not_matter(result):
    renamed = FRAME.assign(arm=t.map({"none": "k", "a": "z", "b": "c"}))
    other = analyze(renamed, control="z").compare(LINES)
    pd.testing.assert_frame_equal(other, result.compare(LINES), rtol=1e-4)


def test_a_rows_outcome_has_no_say_in_its_own_folds_values():
    learners = {"X": mc.XLearner(effect_model=DecisionTreeRegressor(max_depth=3))}
    results = [
        analyze(frame) for frame in (FRAME, FRAME.assign(y=FRAME["y"].mask(X.index == 0, 99)))
    ]
    before, after = (values(each, learners) for each in results)
    same = results[0].nuisances.folds == results[0].nuisances.folds[0]
    assert np.array_equal(before[:, same], after[:, same])
    assert not np.allclose(before[:, ~same], after[:, ~same])


def test_copies_in_clusters_add_no_certainty():
    frame = FRAME.assign(g=FRAME.index)
    one, five = (analyze(pd.concat([frame] * k), groups="g").compare(LINES) for k in (1, 5))
    assert five["dr_se"][0] == pytest.approx(one["dr_se"][0], rel=0.05)


def test_weights_choose_the_population():
    frame = FRAME.assign(w=np.where(abs(X["x"]) < 0.5, 1, 1e-6))
    assert abs(analyze(frame, weights="w").compare(LINES)["dr_gain"]).max() < 0.3


def exact():
    mu = np.column_stack([1 + 0 * y, 3 + 1.5 * X["x"], 0 * y])
    return mc.Nuisances.from_arrays(X, FRAME["y"], treatment=t, r="randomized", mu=mu)


@pytest.mark.parametrize(
    "design",
    [
        {"cv": "full"},
        {"cv": ShuffleSplit(1, test_size=0.6, random_state=0)},
        {"nuisances": exact()},
        {"weights": "w"},
        {"strata": "w"},
    ],
)
def test_any_design(design):
    frame = FRAME.assign(w=FRAME.index % 4)
    best = analyze(frame, covariates=["x", "z"], **design).compare(LINES).iloc[0]
    assert best["learner"] == "lines"
    assert abs(best["dr_gain"] - 1.5) < 3 * best["dr_se"] < 1.2  # two pairs in three, each 1.5²


def test_every_learner_can_enter():
    table = analyze(FRAME[:300], cv=2).compare([kind() for kind in LEARNERS]).set_index("learner")
    assert set(table.index) == {"constant", *(kind.__name__ for kind in LEARNERS)}
    assert np.isfinite(table).all(axis=None)
    assert not table.loc["ConstantLearner", ["r_gain", "dr_gain"]].any()
    assert table.loc["LinearRLearner", "r_gain"] > 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([],), "no learners"),
        ((LinearRegression(),), "not a multicate learner"),
        (({"X": mc.XLearner},), "not a multicate learner"),
        (({"constant": mc.XLearner()},), "belongs to the baseline"),
        ((LINES, "line"), "'constant', 'lines'"),
    ],
)
def test_bad_arguments(result, arguments, words):
    with pytest.raises(mc.InputError, match=words):
        result.compare(*arguments)
