"""Guardrails, costs that are outcomes, a later study, and the plan of the next."""

import html
import re
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from decisions import TERMS, at, campaign, effects, profit, quick, row
from scipy import stats
from sklearn.linear_model import LinearRegression

import multicate
from multicate import ConstantLearner, InputError, LinearRLearner, MulticateWarning, scorecard

NEW = campaign(20_000, seed=1)
OUTCOMES = ["y", "harm", "paid"]
pytestmark = [
    pytest.mark.filterwarnings("error::multicate.MulticateWarning"),
    pytest.mark.usefixtures("short_curves"),
]


@pytest.fixture(scope="module")
def card():
    return quick(campaign(3000), OUTCOMES, scorecard)


@pytest.fixture(scope="module")
def guarded(card):
    return card.policy("y", at_most={"harm": 0.1})


@pytest.fixture(scope="module")
def priced(card):
    return card["y"].policy(**TERMS)


def true_change(given, outcome):
    return at(effects(NEW, outcome), given).mean()


def test_a_guardrail_holds_and_says_what_it_cost(card, guarded):
    free, found, given = (
        card.policy("y").assign(NEW),
        guarded.guardrails.iloc[0],
        guarded.assign(NEW),
    )
    assert true_change(free, "harm") > 0.25
    assert found["binding"]
    assert abs(found["estimate"] - 0.1) < found["se"]
    assert found["lower"] < true_change(given, "harm") < found["upper"]
    cost = true_change(free, "y") - true_change(given, "y")
    assert abs(found["cost"] - cost) < 0.75 * (found["cost_upper"] - found["cost_lower"]) < cost / 2
    curve = guarded.trade_off()
    assert curve["change"].is_monotonic_increasing
    assert curve["estimate"].is_monotonic_increasing
    assert guarded.explain(NEW[:200])["reason"].str.contains("guardrail").any()
    predicted = card["harm"].model.predict(NEW[:500]).assign(none=0).to_numpy()
    assert at(predicted, guarded.allocate(NEW[:500])).mean() <= 0.1 + 1e-9


def test_a_guardrail_that_does_not_bind_changes_nothing(card):
    rule = card.policy("y", at_least={"harm": 0})
    assert rule.assign(NEW).equals(card.policy("y").assign(NEW))
    assert rule.guardrails[["binding", "cost"]].iloc[0].tolist() == [False, 0]


def test_a_noisy_model_does_not_carry_a_rule_over_its_limit():
    frame = campaign(1500).assign(harm=lambda f: 0.3 * (f["arm"] != "none"))
    rng = np.random.default_rng(0)
    noise = pd.DataFrame(rng.normal(size=(1500, 20))).add_prefix("n")
    frame = frame.assign(harm=frame["harm"] + rng.normal(size=1500) / 2).join(noise)
    card = quick(frame, ["y", "harm"], scorecard, covariates=["x", *noise])
    rule = card.policy("y", at_most={"harm": 0.1})
    assert 0.3 * (1 - rule.shares["none"]) < 0.1 + 2 * rule.guardrails["se"].item()
    assert rule.guardrails["estimate"].item() < 0.1 + rule.guardrails["se"].item()


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"at_most": {"harm": -1}}, "No rule can meet.*'harm' of at most -1.*nearest"),
        ({"at_most": {"harm": 0.1}, "at_least": {"harm": 0.2}}, "all the limits at once"),
        ({"at_most": {"ham": 1}}, "Did you mean 'harm'"),
        ({"at_most": {"harm": "1"}}, "Give a number"),
        ({"at_least": 0}, "outcome: limit"),
        ({"cost_outcome": "y", "value": 1}, "both the outcome and its cost"),
        ({"cost_outcome": "cost", "value": 1}, "not one of the outcomes"),
    ],
)
def test_limits_that_cannot_be_met_or_read_are_named(card, terms, message):
    with pytest.raises(InputError, match=message):
        card.policy("y", **terms)


def test_outcomes_on_different_rows_cannot_guard_each_other():
    frame = campaign(600)
    frame.loc[:5, "harm"] = np.nan
    with pytest.raises(InputError, match=r"different rows.*Incomplete"):
        quick(frame, ["y", "harm"], scorecard).policy("y", at_most={"harm": 0.1})
    card = quick(frame, ["y", multicate.Incomplete("harm")], scorecard)
    assert card.policy("y", at_most={"harm": 0.1}).guardrails["binding"].item()


def test_a_cost_that_is_an_outcome_is_modelled_and_measured(card, tmp_path):
    rule = card.policy("y", value=4, budget=1.0, cost_outcome="paid", capacity={"call": 0})
    multicate.save(rule, tmp_path / "rule")
    given = multicate.load(tmp_path / "rule").assign(NEW)
    spend, found = true_change(given, "paid"), row(rule.evaluation, "arm", "none")
    assert 0.8 < spend < 1.1
    assert abs(4 * true_change(given, "y") - spend - found["estimate"]) < 3 * found["se"]
    later = quick(campaign(3000, 2), ["paid", "y"], scorecard)
    measured = row(later.evaluate(rule), "spend")
    assert abs(measured["estimate"] - spend) < 3 * measured["se"]
    with pytest.warns(MulticateWarning, match="as the policy predicts it"):
        later["y"].evaluate(rule)
    with pytest.warns(MulticateWarning, match="has no say"):
        assert card.policy("y", cost_outcome="paid").spend > 2


def test_the_report_tells_of_a_guardrail_and_its_call_runs(card, guarded, tmp_path, monkeypatch):
    page = card["y"].report(tmp_path / "page.html", guarded).read_text()
    assert "The trade-off with" in page
    assert "The limit cost" in page
    assert "The next trial" in page
    call = html.unescape(re.search(r"result = scorecard.*?\)\)", page, re.S)[0])
    monkeypatch.setattr(multicate.Analysis, "report", lambda self, path, rule: seen.append(rule))
    names = {"LinearRLearner": LinearRLearner, "LinearRegression": LinearRegression}
    seen = []
    exec(
        call,
        names | {"scorecard": partial(scorecard, n_jobs=1, exclude=[]), "frame": campaign(3000)},
    )
    assert repr(seen[0]) == repr(guarded)


def test_a_later_study_values_a_policy_on_its_own_terms(priced):
    frame = campaign(3000, 2)
    with pytest.raises(InputError, match="declares the other direction"):
        quick(frame, minimize=True).evaluate(priced)
    later = quick(frame)
    table = later.evaluate(priced)
    own = later.evaluate(priced.assign(frame), TERMS["costs"], "margin", minimize=False)
    pd.testing.assert_frame_equal(table.query("kind != 'best'"), own.query("kind != 'best'"))
    found = row(table, "arm", "none")
    assert abs(found["estimate"] - at(profit(NEW), priced.assign(NEW)).mean()) < 3 * found["se"]
    assert not later.drift(priced)["drifted"].any()
    with pytest.raises(InputError, match="its own costs"):
        later.evaluate(priced, value=3)


@pytest.mark.parametrize(
    ("change", "kind"), [({"shift": 0.5}, "covariate"), ({"scale": 0.3}, "effect")]
)
def test_each_kind_of_drift_is_told_from_the_other(priced, change, kind):
    later = quick(campaign(3000, 2, **change))
    assert set(later.drift(priced).query("drifted")["kind"]) == {kind}
    with pytest.warns(MulticateWarning, match=f"The {kind}s have drifted"):
        later.evaluate(priced)


def test_a_broken_guardrail_is_found_later(guarded):
    frame = campaign(3000, 2).assign(harm=lambda f: f["harm"] + (f["arm"] == "call"))
    with pytest.warns(MulticateWarning, match=r"'harm'.*past its limit of 0.1"):
        table = quick(frame, ["y", "harm"], scorecard).evaluate(guarded)
    assert row(table, "guardrail")["lower"] > 0.1


def test_a_policys_own_rows_get_its_held_out_value(priced):
    with pytest.warns(MulticateWarning, match="these very rows"):
        assert quick(campaign(3000)[::-1]).evaluate(priced).equals(priced.evaluation)


def test_a_loaded_policy_is_recognised_on_its_own_rows(priced, tmp_path):
    multicate.save(priced, tmp_path / "policy")
    frame, loaded = campaign(3000), multicate.load(tmp_path / "policy")
    again = quick(frame)
    for policy in (priced, loaded):
        for given in (policy, policy.assign(frame), policy.allocate(frame)):
            with pytest.warns(MulticateWarning, match="learnt from these very rows"):
                again.evaluate(given)
    later = campaign(3000, 2)
    with warnings.catch_warnings(action="error", category=MulticateWarning):
        quick(later).evaluate(loaded.assign(later))


def test_a_later_study_of_another_quantity_is_refused(tmp_path):
    def studied(seed, horizon=2, measure="mean"):
        frame = campaign(600, seed).assign(died=1, days=lambda f: 0.1 + f["y"].abs())
        return quick(
            frame, ["y", multicate.Survival("days", "died", horizon, measure=measure)], scorecard
        )

    first = studied(0)
    for policy in (first.policy("days"), first.policy("y", at_most={"days": 5})):
        multicate.save(policy, tmp_path / "policy")
        loaded = multicate.load(tmp_path / "policy")
        with warnings.catch_warnings(action="ignore", category=MulticateWarning):
            assert studied(1).evaluate(loaded).equals(studied(1).evaluate(policy))
        for later in (studied(1, horizon=1), studied(1, measure="probability")):
            with pytest.raises(InputError, match="same measure and horizon"):
                later.evaluate(loaded)


def test_a_later_studys_arms_are_matched_by_label(card, priced):
    frame = campaign(3000, 2).query("arm != 'call'")
    with pytest.raises(InputError, match="gives 'call' to"):
        quick(frame).evaluate(priced)
    rule = card["y"].policy(capacity={"call": 0})
    frame = frame.assign(
        arm=frame["arm"].mask((frame["arm"] == "none") & (frame.index % 2 == 0), "a")
    )
    table = quick(frame).evaluate(rule)
    assert list(table["versus"][:3]) == ["a", "gift", "none"]
    assert np.allclose(table["estimate"][[0, 2]], true_change(rule.assign(NEW), "y"), atol=0.2)


def test_a_plan_gives_the_control_more_and_inverts():
    result = quick(campaign(3000, scale=0))
    plan = result.plan(effect=0.1)
    assert list(plan["arm"]) == ["none", "call", "gift"]
    assert plan["n"][0] / plan["n"][1:].mean() == pytest.approx(np.sqrt(2), rel=0.06)
    back = result.plan(n=plan["n"].sum())
    assert np.allclose(back["detectable"][1:], 0.1, rtol=0.01)
    assert back["n"].sum() == plan["n"].sum()
    alone = result.plan(effect=0.1, arms=["gift"])
    assert np.allclose(alone["n"], 2 * 2.8016**2 / 0.01, rtol=0.08)
    assert result.plan(effect=0.1, power=0.9)["n"].sum() > plan["n"].sum()


def test_a_plan_for_a_rate_takes_the_variance_at_the_planned_rate():
    frame = campaign(9000).assign(y=lambda f: np.random.default_rng(5).random(9000) < 0.05)
    result = quick(frame, covariates=[], learner=ConstantLearner(), outcome_model=None)
    (n0, n1), p = (
        result.plan(effect=0.05, arms="gift")["n"],
        frame.query("arm == 'none'")["y"].mean(),
    )
    se = np.sqrt(p * (1 - p) / n0 + (p + 0.05) * (0.95 - p) / n1)
    assert stats.norm.cdf(0.05 / se - 1.96) == pytest.approx(0.8, abs=0.01)
    with pytest.raises(InputError, match="one percentage point"):
        result.plan(effect=2)


def test_copies_within_a_cluster_need_as_many_clusters_as_rows():
    frame = campaign(600, scale=0)
    copies = frame.loc[frame.index.repeat(5)].reset_index(names="id")
    once, clustered = quick(frame).plan(effect=0.2), quick(copies, groups="id").plan(effect=0.2)
    assert np.allclose(clustered["clusters"], once["n"], rtol=0.08)
    assert (clustered["n"] == 5 * clustered["clusters"]).all()


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({}, "Give effect"),
        ({"effect": 1, "n": 100}, "Give effect"),
        ({"effect": 0}, "not 0"),
        ({"n": 12}, "fewer than 5"),
        ({"n": 10.5}, "whole number"),
        ({"effect": 1, "power": 80}, "such as 0.8"),
        ({"effect": 1, "arms": ["none"]}, "only the control"),
        ({"effect": 1, "arms": ["fax"]}, "not one of the arms"),
    ],
)
def test_a_bad_plan_is_named(card, asked, message):
    with pytest.raises(InputError, match=message):
        card["y"].plan(**asked)
