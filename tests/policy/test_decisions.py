"""Costs, values and eligibility by row; reasons; caution; and trees as rules and SQL."""

import pickle
import re
import sqlite3
from itertools import product

import numpy as np
import pandas as pd
import pytest
from decisions import ARMS, TERMS, at, campaign, costs, profit, quick, row
from scipy import sparse
from scipy.optimize import linprog

import multicate
from multicate import ConstantLearner, InputError, MulticateWarning, allocate
from multicate.policy._policy import rule_of

NEW = campaign(6000, seed=1)
pytestmark = pytest.mark.usefixtures("short_curves")


@pytest.fixture(scope="module")
def result():
    return quick(campaign(3000))


@pytest.fixture(scope="module")
def limited(result):
    return result.policy(**TERMS, budget=2.0, capacity={"call": 0.1})


def test_terms_by_row_come_near_the_oracle_and_are_valued_truly(result):
    rule = result.policy(**TERMS)
    given, best = rule.assign(NEW), profit(NEW)
    best[~NEW["phone"], 0] = -np.inf
    truth, found = at(profit(NEW), given).mean(), row(rule.evaluation, "arm", "none")
    assert truth > 0.98 * best.max(axis=1).mean()
    assert abs(found["estimate"] - truth) < 3 * found["se"]
    assert rule.spend == pytest.approx(at(costs(NEW), given).mean(), rel=0.05)


def test_a_column_that_is_constant_is_that_number():
    result = quick(campaign().assign(gift_cost=3.0, margin=5, phone=True))
    by_row = result.policy(**TERMS, budget=1.5)
    flat = result.policy({"gift": 3, "call": 6}, 5, 1.5)
    new = NEW.assign(gift_cost=3.0, margin=5, phone="yes")
    assert (by_row.assign(new) == flat.assign(new)).mean() > 0.998
    assert np.allclose(by_row.evaluation["estimate"], flat.evaluation["estimate"], atol=0.05)


@pytest.mark.parametrize("depth", [None, 2])
def test_limits_and_eligibility_hold_by_row_and_by_batch(result, limited, depth):
    rule = result.policy(**TERMS, budget=2.0, capacity={"call": 0.1}, depth=2) if depth else limited
    given, batch = rule.assign(NEW), rule.allocate(NEW)
    assert rule.spend == pytest.approx(2)
    assert at(costs(NEW), given).mean() == pytest.approx(2, abs=0.15)
    assert 11_980 < at(costs(NEW), batch).sum() <= 12_000 + 1e-6
    assert (batch == "call").sum() <= 600
    for arms in (given, batch):
        assert NEW["phone"][arms == "call"].all()
    assert pickle.loads(pickle.dumps(rule)).assign(NEW[:50]).equals(given[:50])
    assert rule.assign(NEW[:0]).empty
    assert rule.explain(NEW[:0]).empty


def test_a_batch_with_dearer_rows_warns_of_its_spend():
    rule = quick(campaign()).policy({"gift": "gift_cost", "call": 999}, 100, 8)
    with pytest.warns(MulticateWarning, match="over the budget"):
        rule.assign(NEW.assign(gift_cost=NEW["gift_cost"] + 20))


def test_no_money_buys_nothing(result):
    rule = result.policy(**TERMS, budget=0)
    assert (rule.assign(NEW.assign(x=NEW["x"] * 5)) == "none").all()


def test_obeying_eligibility_is_not_personalising():
    frame = campaign(scale=0)
    frame["y"] += frame["arm"].map({"call": 9, "gift": 5, "none": 0})
    rule = quick(frame).policy(eligible={"call": "phone"})
    assert (rule.assign(NEW) == np.where(NEW["phone"], "call", "gift")).all()
    assert row(rule.evaluation, "best")[["estimate", "se"]].tolist() == [0, 0]


def test_cost_and_value_in_proportion_do_not_flatter_the_rule():
    frame = campaign(3000, scale=0)
    frame["y"] += 2 * (frame["arm"] == "gift")
    rule = quick(frame, learner=ConstantLearner()).policy(
        {"gift": "basket", "call": 99}, "basket", 7
    )
    found = row(rule.evaluation, "arm", "none")
    assert abs(found["estimate"] - 7) < 3 * found["se"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.drop(columns="gift_cost"), "'gift_cost', which this table lacks"),
        (lambda f: f.drop(columns="phone"), "eligibility from the column 'phone'"),
        (
            lambda f: f.assign(margin=f["margin"].mask(f.index == 7)),
            r"'margin'.*blank in 1 .*\(7\)",
        ),
        (lambda f: f.assign(phone=" "), "'phone'.*blank"),
        (lambda f: f.assign(phone=2), "'phone'.*yes or no.*has 2"),
        (lambda f: f.assign(gift_cost="dear"), "'gift_cost'.*'dear'"),
        (lambda f: f.assign(gift_cost=np.inf), "'gift_cost'.*finite"),
    ],
)
def test_a_bad_column_in_new_rows_is_named(limited, change, message):
    for method in (limited.assign, limited.allocate, limited.explain):
        with pytest.raises(InputError, match=message):
            method(change(NEW[:20]))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"costs": {"gift": "gift_cots"}, "value": 1}, "Did you mean 'gift_cost'"),
        ({"costs": {"gift": "y"}, "value": 1}, "does not predate"),
        ({"costs": {"gift": "gift_cost"}}, "value or a budget"),
        ({"costs": dict.fromkeys(ARMS, "basket"), "budget": 5}, "cheapest assignment costs 3"),
        ({"eligible": {"call": [True]}}, "name of a column"),
        ({"eligible": {"fax": "phone"}}, "'fax' is not one of the arms"),
        ({"eligible": dict.fromkeys(ARMS, "phone")}, "eligible for no arm"),
        ({"eligible": {"none": "phone"}, "capacity": {"call": 0, "gift": 0.1}}, "not eligible"),
        ({"min_leaf": 10}, "Give a depth"),
        ({"min_leaf": 10**6, "depth": 1}, "Lower it"),
        ({"cautious": "yes"}, "True or False"),
    ],
)
def test_bad_terms_are_named(result, terms, message):
    with pytest.raises(InputError, match=message):
        result.policy(**terms)


def test_a_cost_that_came_afterwards_draws_a_warning(result):
    with pytest.warns(MulticateWarning, match=r"'paid' differs between the arms.*cost_outcome"):
        result.evaluate("gift", {"gift": "paid"}, 5)


@pytest.mark.parametrize("seed", range(12))
def test_small_batches_with_costs_by_row_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 7)
    table, cost = rng.normal(1, size=(n, 3)), rng.integers(0, 9, (n, 3)) / 2
    room, budget = rng.choice([0.4, 1, 1], 3), rng.uniform(0.5, 3)
    room[0], ways = 1, np.array(list(product(range(3), repeat=n)))
    fits = cost[range(n), ways].mean(axis=1) <= budget
    fits &= ((ways[..., None] == range(3)).mean(axis=1) <= room).all(axis=1)
    terms = {"costs": dict(enumerate(cost.T)), "capacity": dict(enumerate(room)), "budget": budget}
    if not fits.any():
        with pytest.raises(InputError, match="Raise"):
            allocate(table, **terms, control=0)
        return
    given = allocate(table, **terms, control=0).to_numpy()
    assert (ways[fits] == given).all(axis=1).any()
    assert table[range(n), given].sum() == pytest.approx(table[range(n), ways[fits]].sum(1).max())


@pytest.mark.parametrize("kind", ["smooth", "in proportion", "few kinds", "heavy tails"])
def test_large_batches_with_costs_by_row_near_the_relaxation(kind):
    rng, n = np.random.default_rng(0), 1001
    cost = rng.lognormal(0, 2 if kind == "heavy tails" else 0.5, (n, 1)) * [0, 1, 2, 4]
    table = cost if kind == "in proportion" else np.arange(4) + rng.normal(size=(n, 4))
    if kind == "few kinds":
        cost, table = (each[np.arange(n) % 3] for each in (cost, table))
    given = allocate(table, dict(enumerate(cost.T)), None, 1.1, {3: 0.1}, control=0).to_numpy()
    assert cost[range(n), given].mean() <= 1.1 + 1e-12
    assert (given == 3).sum() <= 100
    use, once = [cost.ravel(), np.tile([0, 0, 0, 1], n)], sparse.kron(sparse.eye(n), np.ones(4))
    bound = -linprog(-table.ravel(), use, [1.1 * n, 100], once, np.ones(n)).fun
    assert table[range(n), given].sum() > bound - 2 * np.median(np.ptp(table, axis=1))


def test_each_row_is_explained(result, limited):
    free = result.policy(**TERMS)
    table, effects = free.explain(NEW), result.model.predict(NEW).assign(none=0)[ARMS].to_numpy()
    gains = NEW[["margin"]].to_numpy() * effects - costs(NEW)
    assert list(table) == ["arm", "gain", "runner_up", "margin", "reason"]
    assert table["arm"].equals(free.assign(NEW))
    assert np.allclose(table["gain"], at(gains, table["arm"]))
    assert np.allclose(table["margin"], table["gain"] - at(gains, table["runner_up"]))
    best = np.array(ARMS)[effects.argmax(axis=1)]
    assert ((table["reason"] == "") == (table["arm"] == best)).all()
    assert (table["reason"].str.contains("ineligible") == ((best == "call") & ~NEW["phone"])).all()
    assert table["reason"].str.contains("too dear: it does not gain").any()
    scarce = limited.explain(NEW)
    assert scarce["reason"].str.contains("too dear: the budget").any()
    assert (scarce["margin"] >= 0).all()
    assert NEW["phone"][scarce["runner_up"] == "call"].all()


def test_caution_keeps_to_one_arm_without_evidence():
    alone = 0
    for seed in range(6):
        result = quick(campaign(900, seed, scale=0))
        alone += result.policy(cautious=True).shares.max() == 1
    assert alone >= 5
    assert "cautious=True gives the wiser rule" in repr(result.policy())
    assert "unproven" in " ".join(result.policy(cautious=True).explain(NEW)["reason"])


def test_caution_gives_up_little_where_effects_differ(result):
    usual, cautious = (result.policy(**TERMS, cautious=c).assign(NEW) for c in (False, True))
    assert at(profit(NEW), cautious).mean() > 0.98 * at(profit(NEW), usual).mean()


def test_a_tree_prints_its_leaves_rows_and_keeps_them_large(result):
    text = result.policy(depth=2, min_leaf=700).rules()
    rows = [int(n.replace(",", "")) for n in re.findall(r"([\d,]+) rows", text)]
    assert len(rows) > 1
    assert min(rows) >= 700
    assert sum(rows) == 3000
    with pytest.raises(InputError, match="not a tree"):
        result.policy().sql()


@pytest.mark.parametrize("budget", [None, 2.0])
def test_a_trees_sql_gives_the_arms_of_assign(result, budget):
    rule = result.policy(**TERMS, budget=budget, depth=2)
    new = NEW.assign(
        lottery=rule_of(rule).read(NEW)[1].ticket, phone=NEW["phone"].map({True: "Y", False: "n"})
    )
    with sqlite3.connect(":memory:") as database:
        new.to_sql("people", database)
        found = pd.read_sql(f"SELECT {rule.sql('sqlite')} AS arm FROM people", database)["arm"]
    given = rule.assign(new)
    assert "if phone, else" in rule.rules()
    assert ("draw lots" in rule.rules()) == bool(budget)
    assert (found == given).all()


@pytest.mark.parametrize("depth", [None, 2])
def test_a_saved_policy_keeps_its_terms(result, depth, tmp_path):
    rule = result.policy(**TERMS, budget=2.0, cautious=True, depth=depth)
    multicate.save(rule, tmp_path / "rule")
    loaded = multicate.load(tmp_path / "rule")
    assert loaded.explain(NEW).equals(rule.explain(NEW))
    assert repr(loaded) == repr(rule)
