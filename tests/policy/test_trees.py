"""Policy trees against an enumeration of all trees, and their SQL against a database."""

import sqlite3
from contextlib import closing
from datetime import time
from functools import cache

import numpy as np
import pandas as pd
import pytest

from multicate import InputError
from multicate.policy import _policy_tree, _tree_search
from multicate.policy._policy_terms import PolicyTerms
from multicate.policy._policy_tree import Split, Tree, bin_covariate, grow_tree, is_exact
from multicate.policy._sql import tree_sql
from multicate.policy._tree_text import tree_rules
from multicate.study._covariates import learn_covariates, read_covariates


def problem(seed, n=48):
    """Return mixed covariates with gaps, gains with more or less noise, and weights."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "a": rng.integers(9, size=n),
            "b": np.where(rng.random(n) < 0.2, np.nan, rng.integers(4, size=n)),
            "c": rng.choice(np.array(["u", "v", "w", None]), n),
        }
    )
    arms = 2 + seed % 3
    signal = np.sin(np.outer(frame["a"] + frame["b"].fillna(2), rng.normal(size=arms)))
    gains = signal + [0.05, 2.0][seed % 2] * rng.normal(size=(n, arms))
    return learn_covariates(frame), gains, rng.uniform(0.2, 3, n)


def enumerated(X, gains, depth, min_leaf, penalty=0.0):
    """Return the best total of any tree, with the splits taken from the values themselves."""
    asked = [Split(j, at) for j, values in enumerate(X.values.T) for at in np.unique(values)]
    sides = [frozenset(np.flatnonzero(split.goes_left(X))) for split in asked]

    @cache
    def best(rows, depth):
        if len(rows) < min_leaf:
            return -np.inf
        if depth == 0:
            return gains[list(rows)].sum(axis=0).max()
        split = (best(rows & s, depth - 1) + best(rows - s, depth - 1) - penalty for s in sides)
        return max(best(rows, 0), *split)

    return best(frozenset(range(len(X))), depth)


def total(tree, X, gains):
    leaf = tree.leaf_of(X)
    return sum(gains[leaf == each].sum(axis=0).max() for each in np.unique(leaf))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("min_leaf", "share"), [(1, 0), (5, 0), (9, 0), (3, 0.04)])
def test_a_tree_to_depth_three_is_the_best_there_is(seed, min_leaf, share):
    X, gains, weight = problem(seed)
    weighted = gains * weight[:, None]
    penalty = share * (weighted.max(axis=1).sum() - weighted.sum(axis=0).max())
    for depth in (1, 2, 3):
        tree = grow_tree(X, gains, gains, weight, depth, min_leaf=min_leaf, split_penalty=share)
        leaves = tree.leaves(X)
        arm = np.array([leaf.arm for leaf in leaves])[tree.leaf_of(X)]
        reached = weighted[range(len(X)), arm].sum() - penalty * (len(leaves) - 1)
        assert reached == pytest.approx(enumerated(X, weighted, depth, min_leaf, penalty))
        assert min(leaf.rows for leaf in leaves) >= min_leaf
        assert max(len(leaf.conditions) for leaf in leaves) <= depth


@pytest.mark.parametrize("bar", [-np.inf, -1e4, -1e15])
@pytest.mark.parametrize("seed", range(4))
def test_a_barred_arm_is_kept_from_its_rows(seed, bar):
    X, gains, _ = problem(seed)
    gains[X.values[:, 0] > 5, seed % 2] = bar
    tree = grow_tree(X, gains, gains, np.ones(len(X)), 3, min_leaf=2, split_penalty=0)
    assert total(tree, X, gains) == pytest.approx(enumerated(X, gains, 3, 2))


def test_every_arm_may_be_barred_for_someone():
    X, gains, _ = problem(1)
    old = X.values[:, 0] > 5
    gains[old, 0] = gains[~old, 1] = gains[X.values[:, 2] == 0, 2] = -np.inf
    tree = grow_tree(X, gains, gains, np.ones(len(X)), 3, min_leaf=1, split_penalty=0)
    assert np.isfinite(total(tree, X, gains))
    assert total(tree, X, gains) == pytest.approx(enumerated(X, gains, 3, 1))
    gains[0] = -np.inf
    assert grow_tree(X, gains, gains, np.ones(len(X)), 3).split is not None


def test_a_deeper_tree_does_no_worse_and_is_not_called_exact():
    X, gains, _ = problem(3, n=200)
    trees = [
        grow_tree(X, gains, gains, np.ones(200), d, min_leaf=7, split_penalty=0) for d in (3, 4, 6)
    ]
    totals = [total(tree, X, gains) for tree in trees]
    assert totals[0] < totals[1] <= totals[2]
    assert min(leaf.rows for leaf in trees[2].leaves(X)) >= 7
    assert is_exact(X, 3)
    assert not is_exact(X, 4)


def test_too_many_covariates_are_screened_at_each_node(monkeypatch):
    monkeypatch.setattr(_tree_search, "MAX_COVARIATES", 3)
    coins = np.random.default_rng(0).integers(2, size=(600, 12))
    helped = np.where(coins[:, 9], coins[:, 4] & coins[:, 7], coins[:, 2] | coins[:, 11])
    X, gains = learn_covariates(pd.DataFrame(coins)), np.eye(2)[helped]
    assert total(grow_tree(X, gains, gains, np.ones(600), 3), X, gains) == 600
    assert not is_exact(X, 3)


def test_a_leafs_size_counts_the_rows_that_were_not_sampled(monkeypatch):
    monkeypatch.setattr(_policy_tree, "MAX_ROWS", 300)
    monkeypatch.setattr(_tree_search, "CHUNK_ROWS", 64)
    X = learn_covariates(pd.DataFrame({"x": np.arange(1000) // 100}))
    gains = np.eye(2)[1 * (X.values[:, 0] > 3)]
    for min_leaf, rows in [(400, [400, 600]), (401, [500, 500]), (501, [1000]), (5000, [1000])]:
        tree = grow_tree(X, gains, gains, np.ones(1000), 3, min_leaf=min_leaf)
        assert [leaf.rows for leaf in tree.leaves(X)] == rows
    assert not is_exact(X, 3)


def test_nothing_is_split_when_nothing_can_be_gained():
    X, gains, weight = problem(0)
    same = np.tile(gains[:, :1], 2)
    for flat in (
        same,
        same + np.array([0, 1]),
        (same + 1e6) + np.array([0.1, 0]) - np.array([0.1, 0]),
    ):
        assert grow_tree(X, flat, flat, weight, 3, split_penalty=0).split is None
    assert grow_tree(X.select([]), gains, gains, weight, 3).split is None


@pytest.mark.parametrize("min_leaf", [0, -1, 2.5, "5", True])
def test_a_least_size_is_a_count(min_leaf):
    with pytest.raises(InputError, match="min_leaf"):
        PolicyTerms(depth=2, min_leaf=min_leaf)


def test_rules_merge_a_columns_conditions_and_give_rows_and_gains():
    frame = pd.DataFrame({"x": [1, 2, 3, 4, 5, np.nan], "home": list("uuvwuv")})
    X = learn_covariates(pd.concat([frame] * 5)).take(slice(6))
    none, offer = Tree(np.array([1.0, 0.0])), Tree(np.array([1.0, 1235.0]))
    by_home = Tree(none.values, Split(1, 0.0), (offer, none))
    upper = Tree(none.values, Split(0, 4.0), (by_home, offer))
    tree = Tree(none.values, Split(0, 1.0), (none, upper))
    assert tree_rules(tree.leaves(X), X.columns, ["none", "offer"]).splitlines() == [
        "1. If x <= 1:",
        "   give 'none'; 1 row (16.7%); gain 0 per row",
        "2. If 1 < x <= 4 (or missing) and home is 'u':",
        "   give 'offer'; 1 row (16.7%); gain 1,230 per row",
        "3. If 1 < x <= 4 (or missing) and home is not 'u':",
        "   give 'none'; 3 rows (50.0%); gain 0 per row",
        "4. If x > 4:",
        "   give 'offer'; 1 row (16.7%); gain 1,230 per row",
    ]
    dear = offer.leaves(gains=lambda values: values - [0, 2000])
    assert tree_rules(dear, X.columns, [0, 5], 1) == "1. For everyone:\n   give 0; gain 766 per row"


LABELS = ["it's", 'say "no"', "'); DROP TABLE t; --", "back\\", "two\nlines", "5% ?:x", "né", ""]


def awkward(rng, n, gaps):
    days = pd.Timestamp("2020-02-20") + pd.to_timedelta(12 * rng.integers(30, size=n), "h")
    frame = pd.DataFrame(
        {
            'a "b" `c`': rng.integers(-9, 9, n) / 10,
            "x'); --": rng.choice(LABELS, n),
            "select": days,
            "zoned\n[1]": days.tz_localize("UTC").tz_convert("Asia/Kolkata"),
            "clock": [time(hour, 20) for hour in rng.integers(24, size=n)],
            "code": pd.Categorical(rng.integers(4, size=n)),
            "flag": pd.Categorical(rng.random(n) < 0.5),
            7: rng.lognormal(-12, 1, n),
        }
    )
    return frame.mask(rng.random(frame.shape) < gaps)


def random_tree(rng, splits, depth):
    values = rng.normal(size=len(LABELS))
    if depth == 0:
        return Tree(values)
    own = splits[rng.integers(len(splits))]
    split = own[-1] if rng.random() < 0.2 else own[rng.integers(len(own))]
    return Tree(values, split, tuple(random_tree(rng, splits, depth - 1) for _ in range(2)))


def selected(frame, cases):
    with closing(sqlite3.connect(":memory:")) as database:
        frame.rename(columns=str).to_sql("t", database)
        return [[arm for (arm,) in database.execute(f"SELECT {case} FROM t")] for case in cases]


@pytest.mark.filterwarnings("ignore:.*never saw")
@pytest.mark.parametrize("gaps", [0, 0.15])
def test_sql_sends_each_row_where_the_tree_does(gaps):
    rng = np.random.default_rng(0)
    X, new = learn_covariates(awkward(rng, 300, gaps)), awkward(rng, 300, 0.15)
    new.loc[:20, "x'); --"] = "unseen"
    splits = [bin_covariate(X, j)[0] for j in range(len(X.columns))]
    trees = [random_tree(rng, [own], 3) for own in splits for _ in range(5)]
    trees += [random_tree(rng, splits, depth) for depth in range(6)]
    cases = [tree_sql(tree.leaves(), X.columns, LABELS, "sqlite") for tree in trees]
    read = read_covariates(new, X.columns)
    for tree, given in zip(trees, selected(new, cases), strict=True):
        assert given == [LABELS[k] for k in tree.predict(read).argmax(axis=1)]


def stump(frame, at):
    branches = Tree(np.array([1, 0])), Tree(np.array([0, 1]))
    return Tree(np.zeros(2), Split(0, at), branches).leaves(), learn_covariates(frame).columns


@pytest.mark.filterwarnings("ignore:.*distinct values")
def test_an_unseen_category_is_not_missing_where_rare_ones_are_pooled():
    leaves, columns = stump(pd.DataFrame({"id": [f"k{i}" for i in range(1100)] + [None]}), np.nan)
    new = pd.DataFrame({"id": ["k1", "k1099", "unseen", None]})
    assert np.isnan(read_covariates(new, columns).values[:, 0]).tolist() == [0, 0, 0, 1]
    assert selected(new, [tree_sql(leaves, columns, [0, 1], "sqlite")]) == [[1, 1, 1, 0]]


@pytest.mark.parametrize(
    ("labels", "given"),
    [
        ([-1, 2.5], [-1, 2.5]),
        ([False, True], [0, 1]),
        ([0, "a"], ["0", "a"]),
        (np.arange(2), [0, 1]),
    ],
)
def test_labels_keep_their_type_in_standard_sql(labels, given):
    frame = pd.DataFrame({'say "x"': [1, 2]})
    assert selected(frame, [tree_sql(*stump(frame, 1.0), labels)]) == [given]


def test_sql_fails_loudly():
    leaves, columns = stump(pd.DataFrame({"x": [1, 2]}), 1.0)
    with pytest.raises(sqlite3.OperationalError, match="no such column"):
        selected(pd.DataFrame({"y": [1]}), [tree_sql(leaves, columns, "ab", "sqlite")])
    with pytest.raises(InputError, match="NUL"):
        tree_sql(leaves, columns, ["a\0", "b"])
    with pytest.raises(InputError, match="dialect"):
        tree_sql(leaves, columns, "ab", "access")
