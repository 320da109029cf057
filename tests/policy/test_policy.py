"""Learnt policies: their choices, their limits, and the honesty of their evaluation."""

import pickle
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression
from studies import trial

from multicate import ConstantLearner, InputError, LinearRLearner, MulticateWarning, analyze
from multicate.analysis._evidence import evidence_of
from multicate.inference._averages import Scores
from multicate.inference._held_out import FittedStudy, SequentialFit
from multicate.policy._evaluation import evaluate_assignment, evaluation_table
from multicate.policy._learning import _problem, learn_policy
from multicate.policy._policy import rule_of
from multicate.policy._policy_terms import PolicyTerms
from multicate.policy._policy_tree import grow_tree
from multicate.policy._problem import Problem, fit_rule, held_out_arms
from multicate.policy._row_terms import read_terms
from multicate.policy._tree_text import tree_rules
from multicate.policy._value import best_blind_lottery, held_out_assignment
from multicate.runtime._partition_sums import LocalParts
from multicate.study._covariates import learn_covariates
from multicate.study._outcome import Outcome

COSTS = {"a": 1, "b": 2}
NUMBERS = ["estimate", "se", "lower", "upper"]


def table(n=600, seed=0, **effects):
    X, y, t = trial(n, seed)
    for arm, effect in effects.items():
        y = y + (t == arm) * (effect(X) - {"a": 1, "b": 3}[arm])
    return X.assign(y=y, arm=t)


def fitted_to(frame, **settings):
    quick = {"learner": LinearRLearner(), "outcome_model": LinearRegression(), "cv": 2, "n_jobs": 1}
    settings = quick | {"propensity": "randomized"} | settings
    return evidence_of(analyze(frame, "y", "arm", "none", exclude=[], **settings)).fitted


def policy_for(fitted, *terms, **named):
    return learn_policy(fitted, PolicyTerms(*terms, **named))


def row(evaluation, kind, versus=None):
    rows = evaluation[evaluation["kind"] == kind]
    return (rows if versus is None else rows[rows["versus"] == versus]).iloc[0]


@pytest.fixture(scope="module")
def constant():
    return fitted_to(table())


@pytest.fixture(scope="module")
def crossing():
    return fitted_to(table(2000, a=lambda X: X["x"], b=lambda X: -X["x"]))


def test_minimising_is_maximising_the_negative(constant):
    frame = table()
    low = policy_for(constant, minimize=True)
    high = policy_for(fitted_to(frame.assign(y=-frame["y"])))
    assert (low.assign(frame) == "none").mean() > 0.97
    assert low.assign(frame).equals(high.assign(frame))
    assert np.allclose(low.evaluation[NUMBERS], high.evaluation[NUMBERS])


@pytest.mark.parametrize("depth", [None, 2])
def test_crossing_effects_gain_the_mean_absolute_effect(crossing, depth):
    rule = policy_for(crossing, depth=depth)
    assert list(rule.evaluation) == ["kind", "versus", *NUMBERS]
    assert list(rule.evaluation["kind"]) == ["arm"] * 3 + ["best", "observed"]
    assert np.allclose(rule.evaluation["estimate"], 0.8, atol=0.2)
    assert (rule.evaluation["lower"] > 0.5).all()
    assert "Personalising pays" in repr(rule)


def test_a_rule_that_is_the_best_arm_gains_exactly_nothing(constant):
    rule = policy_for(constant)
    best = row(rule.evaluation, "best")
    assert best["versus"] == "b"
    assert (best[NUMBERS] == 0).all()
    assert "not shown to pay" in repr(rule)


def test_gains_are_money_net_of_costs(constant):
    rule = policy_for(constant, {"a": 1, "b": 100}, value=10, depth=1)
    plain = constant.scores.values.mean(axis=0)
    assert rule.shares["a"] == pytest.approx(1)
    gain = row(rule.evaluation, "arm", "none")["estimate"]
    assert gain == pytest.approx(10 * (plain[0] - plain[2]) - 1)
    assert row(rule.evaluation, "observed")["estimate"] == pytest.approx(9 + 61 / 3, abs=2)


def null_draw(base, rng, effects):
    """Redraw the outcomes with constant effects, and fit a line for each arm in each step."""
    study = base.scores.study
    y = np.asarray(effects, float)[study.arm] + rng.normal(size=len(study))
    study = replace(study, outcome=Outcome(y))
    mu = np.tile(effects, (len(y), 1)).astype(float)
    drawn = FittedStudy(
        base.fitter, None, Scores.of(study, replace(base.nuisances, mu=mu)), base.model
    )
    f, steps = np.column_stack([np.ones(len(y)), study.X.values]), []
    for step in base.steps:
        rows = [step.train[study.arm[step.train] == k] for k in range(3)]
        lines = np.column_stack([np.linalg.lstsq(f[own], y[own])[0] for own in rows])
        steps.append(SequentialFit(step.train, step.test, f @ lines))
    vars(drawn)["steps"] = steps
    final = [np.linalg.lstsq(f[study.arm == k], y[study.arm == k])[0] for k in range(3)]
    return drawn, f @ np.column_stack(final)


def null_gains(base, effects, draws, costs=None, budget=None, capacity=None):
    rng, allowed = np.random.default_rng(1), np.ones(base.scores.r.shape, bool)
    terms, by_row = read_terms(base.scores.study.arms, PolicyTerms(costs, None, budget, capacity))
    rows = []
    for fitted, values in (null_draw(base, rng, effects) for _ in range(draws)):
        shares = fit_rule(fitted.scores.study, values, allowed, terms, None)[1].shares
        arms = held_out_arms(Problem(fitted, values, allowed, terms, by_row), shares)
        parts = held_out_assignment(LocalParts(arms), shares)
        lottery = best_blind_lottery(parts, shares, terms)[0]
        rows.append(row(evaluation_table(parts, terms, fitted.scores.study.arms, lottery), "best"))
    return pd.DataFrame(rows)


def test_on_pure_noise_the_interval_covers_zero_at_its_rate(constant):
    best = null_gains(constant, [0, 0, 0], 120)
    assert 0.9 <= ((best["lower"] <= 0) & (best["upper"] >= 0)).mean() < 0.995


@pytest.mark.parametrize("limit", [{"costs": COSTS, "budget": 0.6}, {"capacity": {"b": 0.3}}])
def test_a_binding_limit_is_not_mistaken_for_personalising(constant, limit):
    best = null_gains(constant, [1, 30, 0], 15, **limit)
    assert (best["lower"] > 0).sum() <= 1
    assert best["versus"].isna().all()


def test_the_last_tested_outcomes_have_no_say_in_who_gets_which_arm(constant):
    frame, allowed = table(), np.ones((600, 3), bool)
    terms = read_terms(constant.scores.study.arms, PolicyTerms(capacity={"b": 0.3}))
    frame.loc[constant.scores.study.index[constant.steps[-1].test], "y"] *= -5
    shares, both = np.array([0.5, 0.3, 0.2]), (constant, fitted_to(frame))
    before, after = (
        held_out_arms(Problem(f, f.scores.mu, allowed, *terms, 2), shares) for f in both
    )
    assert np.array_equal(before.arm, after.arm)
    before, after = (held_out_assignment(LocalParts(arms), shares).part for arms in (before, after))
    assert np.array_equal(before.chances, after.chances)
    assert not np.allclose(both[0].scores.values, both[1].scores.values)


@pytest.mark.parametrize(
    ("learner", "depth"), [(LinearRLearner, None), (LinearRLearner, 2), (ConstantLearner, None)]
)
def test_limits_hold_on_average_by_row_and_exactly_by_batch(learner, depth):
    fitted = fitted_to(table(1500, b=lambda X: 3 + X["x"]), learner=learner())
    rule = policy_for(fitted, COSTS, 10, 0.6, {"b": 0.2}, depth=depth)
    new = table(6000, seed=1)
    given, batch = rule.assign(new), rule.allocate(new)
    assert rule.spend == pytest.approx(0.6)
    assert given.map(COSTS).sum() / 6000 == pytest.approx(0.6, abs=0.05)
    assert (given == "b").mean() == pytest.approx(0.2, abs=0.03)
    assert (batch.map(COSTS).sum(), (batch == "b").sum()) == (3600, 1200)
    some = new.sample(40, random_state=0)
    assert pickle.loads(pickle.dumps(rule)).assign(some).equals(given[some.index])
    assert rule.assign(new[:0]).empty


def test_with_no_covariates_a_scarce_arm_goes_by_lottery():
    rule = policy_for(fitted_to(table(), covariates=[]), capacity={"b": 0.3}, depth=2)
    assert "draw lots: 'a' 70.0%, 'b' 30.0%" in repr(rule)
    assert (rule.assign(table()) == "b").mean() == pytest.approx(0.3, abs=0.06)
    assert row(rule.evaluation, "best")["lower"] <= 0


def test_an_arm_with_no_room_is_never_given_however_good_it_looks(crossing):
    extreme = pd.DataFrame({"x": [-50.0, 50.0], "z": 0.0})
    assert list(policy_for(crossing, capacity={"b": 0}).assign(extreme)) == ["none", "a"]
    assert list(policy_for(crossing, COSTS, budget=0).assign(extreme)) == ["none", "none"]


def test_the_curve_follows_the_truth(crossing):
    curve = policy_for(crossing, {"a": 1, "b": 1}, budget=0.5).curve()
    largest = np.sort(abs(np.random.default_rng(0).normal(size=100_000)))[::-1]
    truth = [largest[: int(budget * 100_000)].sum() / 100_000 for budget in curve["budget"]]
    assert (abs(curve["estimate"] - truth) <= 3 * curve["se"]).all()
    assert np.allclose(curve["spend"], curve["budget"], atol=0.05)
    assert np.allclose(curve["blind"], 0, atol=0.15)
    with pytest.raises(InputError, match="needs costs"):
        policy_for(crossing).curve()


@pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
@pytest.mark.parametrize("design", [{}, {"strata": "block"}])
def test_no_row_is_sent_where_an_arm_was_never_tried(design):
    frame = table(900).assign(site=np.resize(["north", "south", "west"], 900))
    frame = frame[(frame["site"] != "west") | (frame["arm"] != "b")].assign(block=lambda f: f.site)
    fitted = fitted_to(frame, covariates=["x", "site"], propensity=None, **design)
    problem, _ = _problem(fitted, *read_terms(fitted.scores.study.arms, PolicyTerms()), False)
    for depth in (None, 1):
        rule = policy_for(fitted, depth=depth)
        for given in (rule.assign(frame), rule.allocate(frame)):
            assert (given == "b").equals(frame["site"] != "west")
        held_out = held_out_arms(replace(problem, depth=depth), rule.shares.to_numpy())
        assert (held_out.arm[frame["site"][fitted.scores.study.index] == "west"] != 1).all()
    with pytest.warns(MulticateWarning, match="gives 'b' to 2.. rows"):
        evaluate_assignment(fitted, "b")
    with pytest.raises(InputError, match="cannot be met"):
        policy_for(fitted, capacity={"none": 0, "a": 0})


def test_copies_within_a_cluster_do_not_narrow_the_interval():
    frame = table(200, a=lambda X: X["x"], b=lambda X: -X["x"])
    copies = frame.loc[frame.index.repeat(10)].reset_index(names="id")
    once, tenfold = policy_for(fitted_to(frame)), policy_for(fitted_to(copies, groups="id"))
    assert np.allclose(tenfold.evaluation["se"], once.evaluation["se"], rtol=0.35)


@pytest.mark.parametrize("model", [None, LogisticRegression()])
def test_a_gap_that_two_covariates_describe_is_mostly_barred(model):
    frame = table(3000)
    gap = frame["x"] + frame["z"] > 0.5
    frame = frame[~gap | (frame["arm"] != "b")]
    with warnings.catch_warnings(action="ignore", category=MulticateWarning):
        rule = policy_for(fitted_to(frame, propensity=None, propensity_model=model))
    new = table(3000, seed=1)
    allowed, depth = (
        rule_of(rule).support.allows(rule_of(rule).read(new)[0])[:, 1],
        new["x"] + new["z"],
    )
    assert allowed[depth > 0.8].mean() < 0.2  # trees follow a slanting edge in steps
    assert allowed[depth < 0.2].mean() > 0.95


def test_weights_set_the_population_that_the_limits_hold_in():
    frame = table(1500, b=lambda X: 3 + X["x"]).assign(w=lambda f: np.where(f["x"] > 0, 5, 1))
    given = policy_for(fitted_to(frame, weights="w"), capacity={"b": 0.3}).assign(frame)
    assert np.average(given == "b", weights=frame["w"]) == pytest.approx(0.3, abs=0.005)


def test_a_tree_of_depth_two_is_the_best_there_is():
    rng = np.random.default_rng(0)
    X = learn_covariates(pd.DataFrame(rng.integers(4, size=(60, 3))))
    gains = rng.normal(size=(60, 3))
    sides = [X.values[:, j] <= cut for j, cut in product(range(3), range(4))]

    def best(rows, depth):
        if not depth:
            return gains[rows].sum(axis=0).max()
        return max(best(rows & s, depth - 1) + best(rows & ~s, depth - 1) for s in sides)

    arm = grow_tree(X, gains, gains, np.ones(60), 2).predict(X).argmax(axis=1)
    assert gains[range(60), arm].sum() == pytest.approx(best(np.ones(60, bool), 2))


@pytest.mark.parametrize(
    ("values", "helped", "words"),
    [
        ([0.1, 0.3, 0.7, 0.9], [1, 1, 0, 0], "it <= 0.5"),
        ([1, 2, 3, np.nan], [1, 1, 0, 1], "it <= 2 (or missing)"),
        ([1, 2, 3, np.nan], [0, 0, 0, 1], "it is missing"),
        (["u", "v", "w", "u"], [0, 1, 0, 0], "it is 'v'"),
        (pd.date_range("2020-02-27", periods=4), [1, 1, 1, 0], "it <= 2020-02-29"),
    ],
)
def test_a_tree_asks_in_the_users_own_terms(values, helped, words):
    X = learn_covariates(pd.DataFrame({"it": np.repeat(values, 5)}))
    gains = np.column_stack([np.full(20, 0.5), np.repeat(helped, 5)])
    tree = grow_tree(X, gains, gains, np.ones(20), 1)
    assert tree_rules(tree.leaves(), X.columns, [0, 1]).startswith(f"1. If {words}:\n   give 1")


def test_a_few_wild_rows_get_no_leaf_of_their_own():
    X = learn_covariates(pd.DataFrame({"rare": np.arange(1000) < 5, "x": np.arange(1000) % 2}))
    gains = np.column_stack([np.zeros(1000), np.where(X.values[:, 0], 50, -1)])
    assert grow_tree(X, gains, gains, np.ones(1000), 2).split is None


def test_an_assignment_is_matched_by_index_and_skips_dropped_rows():
    frame = table()
    frame.loc[:9, "y"] = np.nan
    fitted, own = fitted_to(frame), pd.Series(np.where(frame["x"] > 0, "b", "none"))
    found = evaluate_assignment(fitted, own)
    assert found.equals(evaluate_assignment(fitted, own[::-1]))
    assert found.equals(evaluate_assignment(fitted, own[fitted.scores.study.index].to_numpy()))
    assert row(found, "best")["versus"] == "b"
    assert row(found, "best")["lower"] < -1.5 < row(found, "best")["upper"]
    for arms, message in [
        (own.to_numpy(), "600 rows and the analysis used 590"),
        (own[:300], "index of arms"),
        (own.mask(own.index == 20), "missing in the rows 20"),
        ("c", "'c' is not one of the arms"),
    ]:
        with pytest.raises(InputError, match=message):
            evaluate_assignment(fitted, arms)


@pytest.mark.parametrize("depth", [0, 7, 1.5, "2"])
def test_a_bad_depth_is_named(constant, depth):
    with pytest.raises(InputError, match="depth is"):
        policy_for(constant, depth=depth)
