"""Allocation against brute force and against the whole programme, and its bad input."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from multicate import InputError, allocate
from multicate.policy import _allocation, _prices

PAIR = pd.DataFrame({"a": [2, 1], "b": [3, 4]}, index=["p", "q"])
COSTS = {"a": 1, "b": 2}


def total(table, arm):
    return table[np.arange(len(table)), np.asarray(arm)].sum(axis=-1)


@pytest.mark.parametrize(("money", "gain"), list(enumerate([0, 2, 4, 6, 7])))
def test_two_units_reach_the_best_gain_at_each_budget(money, gain):
    given = allocate(PAIR, COSTS, budget=money / 2, control="none")
    assert sum(PAIR.assign(none=0).loc[row, arm] for row, arm in given.items()) == gain
    assert given.map(COSTS).sum() <= money


@pytest.mark.parametrize(
    ("module", "solver"), [(_allocation, "milp"), (_allocation, "linprog"), (_prices, "linprog")]
)
def test_a_solver_that_fails_is_not_taken_for_limits_that_cannot_be_met(
    monkeypatch, module, solver
):
    failure = OptimizeResult(success=False, status=4, x=None, message="Numerical trouble")
    failing = SimpleNamespace(**vars(scipy.optimize) | {solver: lambda *args, **options: failure})
    monkeypatch.setattr(module, "scipy", SimpleNamespace(optimize=failing, sparse=scipy.sparse))
    effects = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (200, 2)), columns=["a", "b"])
    with pytest.raises(RuntimeError, match=r"The solver could not.*Numerical trouble"):
        allocate(effects, COSTS, budget=0.7, control="none")


@pytest.mark.parametrize("seed", range(40))
def test_small_batches_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    n, arms = rng.integers(1, 7), rng.integers(2, 5)
    table = rng.normal(size=(n, arms)).round(seed % 3)
    cost, room = rng.integers(0, 9, arms) / 2, rng.choice([0, 0.3, 0.5, 1, 1, 1], arms)
    budget, allowed = rng.uniform(1, 4), rng.random((n, arms)) < 0.85
    allowed[:, 0] = True
    ways = np.array(list(product(range(arms), repeat=n)))
    fits = (cost[ways].mean(axis=1) <= budget) & (total(allowed, ways) == n)
    fits &= ((ways[..., None] == range(arms)).mean(axis=1) <= room).all(axis=1)
    terms = {"costs": dict(enumerate(cost)), "capacity": dict(enumerate(room)), "budget": budget}
    if not fits.any():
        with pytest.raises(InputError, match="Raise"):
            allocate(table, **terms, control=0, allowed=allowed)
        return
    given = allocate(table, **terms, value=5, control=0, allowed=allowed).to_numpy()
    assert (ways[fits] == given).all(axis=1).any()
    net = 5 * table - cost
    assert total(net, given) == pytest.approx(total(net, ways[fits]).max())


@pytest.mark.parametrize("kind", ["smooth", "alike", "few kinds", "one arm tied", "heavy tails"])
def test_large_batches_keep_the_limits_and_near_the_relaxation(kind):
    rng, n = np.random.default_rng(0), 1001
    noise = rng.normal(size=(n, 4))
    spread = {
        "smooth": noise,
        "alike": 0 * noise,
        "few kinds": noise[rng.integers(5, size=n)],
        "one arm tied": noise * [0, 0, 1, 1],
        "heavy tails": rng.standard_cauchy((n, 4)),
    }
    table = np.arange(4) + spread[kind]
    cost, room = np.array([0, 0.7, 1.9, 4.3]), np.array([0.5, 0.3, 0.2, 1])
    terms = {"costs": dict(enumerate(cost)), "capacity": dict(enumerate(room)), "budget": 1.1}
    given = allocate(table, **terms, control=0).to_numpy()
    assert cost[given].mean() <= 1.1
    assert (np.bincount(given, minlength=4) <= n * room).all()
    limits, each = np.tile(np.vstack([np.eye(4), cost]), n), sparse.kron(sparse.eye(n), np.ones(4))
    best = -linprog(-table.ravel(), limits, n * np.r_[room, 1.1], each, np.ones(n)).fun
    assert total(table, given) >= best - 4 * np.median(np.ptp(table, axis=1))


@pytest.mark.parametrize("n", [40, 1000])
def test_many_arms_each_with_a_capacity(n):
    rng = np.random.default_rng(0)
    costs, room = dict(enumerate(rng.uniform(1, 3, 25))), dict.fromkeys(range(25), 0.025)
    given = allocate(rng.normal(1, 1, (n, 25)), costs, budget=1, capacity=room)
    assert given.value_counts().drop("control").max() == n // 40
    assert n - 3 < given.map(costs).sum() <= n


def test_a_large_batch_with_too_many_barred_rows_is_refused():
    effects = pd.DataFrame({"a": np.ones(200)})
    allowed = {"control": np.arange(200) >= 60}
    assert (allocate(effects, capacity={"a": 0.3}, allowed=allowed)[:60] == "a").all()
    with pytest.raises(InputError, match="open to it"):
        allocate(effects, capacity={"a": 0.29}, allowed=allowed)


def test_a_budget_short_by_a_hair_is_not_exceeded():
    effects = pd.DataFrame({"a": np.arange(1.0, 11)})
    assert (allocate(effects, {"a": 1}, budget=0.3 - 1e-10) == "a").sum() == 2
    assert (allocate(effects, {"a": 0.1}, budget=0.03) == "a").sum() == 3


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_of_money_and_of_outcome_do_not_matter(scale):
    effects = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), columns=["a", "b"])
    given = allocate(effects, COSTS, budget=0.4)
    assert given.equals(allocate(effects * scale, COSTS, budget=0.4))
    assert given.equals(allocate(effects, {"a": scale, "b": 2 * scale}, budget=0.4 * scale))
    assert given.equals(allocate(-effects, COSTS, budget=0.4, minimize=True))


def test_ties_do_not_favour_the_top_of_the_table():
    given = allocate(pd.DataFrame({"a": np.ones(1000)}), capacity={"a": 0.5}) == "a"
    assert given.sum() == 500
    assert 200 < given[:500].sum() < 300


def test_an_empty_table_gives_an_empty_answer():
    assert allocate(PAIR[:0], COSTS, budget=1).empty


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"costs": COSTS}, "value.*budget"),
        ({"budget": 1}, "needs costs"),
        ({"costs": {"c": 1}, "value": 1}, "'c' is not one of the arms"),
        ({"costs": [1, 2], "value": 1}, "by its label"),
        ({"costs": {"a": np.nan}, "value": 1}, r"costs\['a'\] is nan"),
        ({"costs": COSTS, "budget": -1}, "cheapest assignment costs 0"),
        ({"costs": COSTS, "budget": 0.2, "capacity": {"control": 0.5}}, "costs 0.5"),
        ({"value": -1}, "minimize=True"),
        ({"capacity": {"a": 30}}, "from 0 to 1"),
        ({"capacity": dict.fromkeys(["control", "a", "b"], 0.3)}, "room for 90"),
        ({"capacity": dict.fromkeys(["control", "a", "b"], 0.4)}, "whole units"),
        ({"minimize": "no"}, "True or False"),
        ({"allowed": pd.DataFrame({"a": [True, False]})}, "index of allowed"),
        ({"allowed": {"a": [True, None]}}, "True or False"),
        ({"allowed": {k: [True, False] for k in ["control", "a", "b"]}}, "'q' is allowed no arm"),
        ({"effects": PAIR.where(PAIR < 4)}, "'b' in row 'q'"),
    ],
)
def test_bad_input_is_named(terms, message):
    with pytest.raises(InputError, match=message):
        allocate(**{"effects": PAIR} | terms)
