"""A large table of counts gives the answers of its units, at the cost of its rows."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import multicate as mc
from multicate.analysis._evidence import evidence_of
from multicate.study import _counts

pytestmark = pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
COVARIATES = ["device", "age"]


def cells(units, seed=0, lift=0.02, confounded=False):
    rows = pd.DataFrame(
        product(["app", "web"], [20, 30, 40, 50], "abc"), columns=[*COVARIATES, "arm"]
    )
    share = np.where(rows["device"] == "app", 3.0, 1.0)
    share *= 1 + confounded * (rows["arm"] == "b") * (rows["age"] - 20) / 20
    rng = np.random.default_rng(seed)
    n = rng.multinomial(units, share / share.sum())
    chance = rows["age"] / 400 + lift * (rows["arm"] == "b") * np.where(
        rows["device"] == "app", 1, -1
    )
    yes = rng.binomial(n, chance)
    table = pd.concat([rows.assign(y=1, n=yes), rows.assign(y=0, n=n - yes)], ignore_index=True)
    return table.assign(w=table["age"] / 10, cost=table["y"] * table["age"])


def fit(table, **options):
    return mc.analyze(table, "y", "arm", "a", COVARIATES, frequency="n", **options)


@pytest.mark.parametrize(
    "design",
    [
        {"propensity": "randomized"},
        {"propensity": dict.fromkeys("abc", 1 / 3), "adjustment": "none"},
        {"strata": "device", "adjustment": "linear"},
        {"propensity": "randomized", "weights": "w"},
        {},
    ],
    ids=["trial", "known", "linear", "weights", "observational"],
)
def test_pieces_give_the_answers_of_repeated_rows(design, monkeypatch):
    table = cells(30_000, confounded=not design)
    design = design | {"learner": mc.ConstantLearner()}
    repeated = fit(table, **design)
    monkeypatch.setattr(_counts, "MAX_REPEATED_UNITS", 0)
    pieces = fit(table, **design)
    assert len(evidence_of(pieces).study) < 10_000
    for ask in (
        lambda result: result.ate(simultaneous=True),
        lambda result: result.ate(by="device", scale="ratio"),
        lambda result: result.ate(among="b"),
        lambda result: result.arm_means(),
        lambda result: result.projection(),
    ):
        got, wanted = ask(pieces), ask(repeated)
        assert got["n"].tolist() == wanted["n"].tolist()
        np.testing.assert_allclose(got["se"], wanted["se"], rtol=0.03)
        for column in ("estimate", "lower", "upper"):
            assert (abs(got[column] - wanted[column]) < 0.2 * wanted["se"]).all()
    np.testing.assert_allclose(pieces.plan(0.01)["n"], repeated.plan(0.01)["n"], rtol=0.03)
    statuses = (each.checks().set_index("check")["status"].to_dict() for each in (pieces, repeated))
    assert next(statuses) == next(statuses)


def test_nineteen_million_units(tmp_path):
    table = cells(19_000_000, lift=0.002)
    result = fit(table, propensity="randomized", intervals=True)
    assert len(evidence_of(result).study) < 10_000
    assert result.counts["used"].sum() == 19_000_000

    n = table.groupby("arm")["n"].sum()
    rate = table[table["y"] == 1].groupby("arm")["n"].sum() / n
    plain = result.ate(adjusted=False).set_index("arm").loc["b"]
    assert plain["estimate"] == pytest.approx(rate["b"] - rate["a"])
    assert plain["se"] == pytest.approx(np.sqrt((rate * (1 - rate) / n)[["a", "b"]].sum()), 1e-4)

    # An effect of a fifth of a point is plain at this size, and the learner must keep it.
    truth = np.where(table["device"] == "app", 0.002, -0.002)
    assert result.effects.index.equals(table.index)
    np.testing.assert_allclose(result.effects["b"], truth, atol=7e-4)
    assert result.heterogeneity().set_index("arm").loc["b", "p"] < 1e-4
    scores = np.average(result.scores, axis=0, weights=table["n"])
    np.testing.assert_allclose(scores, result.arm_means()["estimate"])
    rule = result.policy(depth=1, min_leaf=1_000_000)
    assert (rule.assign(table) == "b").tolist() == (truth > 0).tolist()

    mc.save(result, tmp_path / "counts.multicate")
    pd.testing.assert_frame_equal(mc.load(tmp_path / "counts.multicate").ate(), result.ate())
    shuffled = fit(table.sample(frac=1, random_state=0), propensity="randomized")
    pd.testing.assert_frame_equal(shuffled.ate(), result.ate())


def test_held_out_groups_have_the_noise_of_the_units():
    groups = fit(cells(10**9, lift=0), propensity="randomized").sorted_groups()
    assert (abs(groups["estimate"]) < 4 * groups["se"]).all()
    assert groups["se"].max() < 1e-4
