"""Treatments in stages: the sequences' means, the plan, its files and its command."""

import io
import json
import pickle
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.special import expit
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression

import multicate as mc
from multicate import InputError, MulticateWarning, Stage
from multicate.cli import main

pytestmark = pytest.mark.usefixtures("short_curves", "blank_figures")
STAGES = [Stage("first", "none", ["age"]), Stage("second", "none", ["responded", "visits"])]
LINEAR = {"outcome_model": LinearRegression(), "n_jobs": 1}
LINEAR["learner"] = mc.DRLearner(effect_model=LinearRegression())


def offers(n=2000, seed=0, first=None, second=None, confounded=False):
    """A SMART in which a coupon adds visits, and a call pays by the visit for non-responders."""
    rng = np.random.default_rng(seed)
    rows, loyalty = pd.DataFrame({"age": rng.normal(size=n)}), rng.normal(size=n)
    coupon = rng.random(n) < expit(confounded * 0.7 * rows["age"])
    rows["first"] = first(rows) if first else np.where(coupon, "coupon", "none")
    coupon = rows["first"] == "coupon"
    rows["responded"] = loyalty + 0.5 * coupon > 0.7
    rows["visits"] = rng.normal(size=n) + coupon * 1.5 * rows["age"]
    call = rng.random(n) < expit(confounded * 0.5 * rows["visits"])
    arm = second(rows) if second else np.where(call, "call", "none")
    rows["second"] = pd.Series(arm, rows.index).mask(rows["responded"])
    effect = (rows["second"] == "call") * 2 * rows["visits"]
    return rows.assign(y=rows["age"] + 2 * loyalty + effect + rng.normal(size=n))


def truth(means):
    pairs = zip(means["first"], means["second"], strict=True)
    return [offers(100_000, 9, lambda _, a=a: a, lambda _, b=b: b)["y"].mean() for a, b in pairs]


def fit(rows, stages=STAGES, propensity="randomized", **options):
    return mc.stages(rows, "y", stages, propensity, **LINEAR | options)


@pytest.fixture(scope="module")
def trial():
    return fit(offers(3000, seed=1))


@pytest.fixture(scope="module")
def plan(trial):
    return trial.policy(costs={"call": 1.0, "coupon": 0.1})


def test_a_smarts_means_are_the_weighted_ones():
    rows = offers(600)
    means = fit(rows, outcome_model=DummyRegressor(strategy="constant", constant=0)).arm_means()
    again = rows[~rows["responded"]]
    for row in means.itertuples():
        second = np.where(rows["responded"], 1, rows["second"].eq(row.second))
        second = second / np.where(rows["responded"], 1, again["second"].eq(row.second).mean())
        weight = rows["first"].eq(row.first) / rows["first"].eq(row.first).mean() * second
        assert row.estimate == pytest.approx((weight * rows["y"]).mean())
        assert row.se == pytest.approx((weight * rows["y"]).sem())
        assert row.n == (weight > 0).sum()
    assert len(means) == 4


def test_confounding_at_both_stages_is_removed():
    rows = offers(8000, confounded=True)
    means = fit(rows, propensity=None, propensity_model=LogisticRegression()).arm_means()
    assert (abs(means["estimate"] - truth(means)) < 3 * means["se"]).all()
    assert rows[rows["first"] == "coupon"]["y"].mean() > means["upper"].max()


def test_blanks_or_the_controls_label_or_another_order_give_one_answer():
    rows = offers(500)
    blank = fit(rows).arm_means()
    pd.testing.assert_frame_equal(fit(rows[::-1]).arm_means(), blank)
    filled = fit(rows.fillna({"second": "none"})).arm_means()
    assert (abs(filled["estimate"] - blank["estimate"]) < blank["se"] / 2).all()
    assert filled["n"].equals(blank["n"])


def test_contrasts_are_of_the_means(trial):
    means, effects = trial.arm_means().set_index("sequence"), trial.ate()
    assert set(effects["versus"]) == {"none → none"}
    expected = means["estimate"] - means["estimate"]["none → none"]
    assert effects["estimate"].to_numpy() == pytest.approx(expected[effects["sequence"]])
    one = trial.contrast({"both": {("coupon", "call"): 1, "none → none": -1}}).iloc[0]
    assert [one["estimate"], one["se"]] == pytest.approx(
        effects.loc[0, ["estimate", "se"]].tolist()
    )
    assert len(trial.ate(pairwise=True)) == 6
    assert (trial.ate(simultaneous=True)["lower"] < effects["lower"]).all()


def test_the_plan_uses_the_first_arm_for_the_seconds_sake(plan):
    rows = offers(50_000, 9, *(rule.assign for rule in plan.rules))
    assert ((rows["first"] == "coupon") == (rows["age"] > 0.1)).mean() > 0.85
    assert (plan.rules[1].assign(rows).eq("(no arm)") == rows["responded"]).all()
    paid = rows["second"].eq("call") + 0.1 * rows["first"].eq("coupon")
    assert abs(plan.value["estimate"] - (rows["y"] - paid).mean()) < 3 * plan.value["se"]
    assert plan.spend == pytest.approx(paid.mean(), abs=0.035)
    assert plan.evaluation.set_index("kind").loc["best", "lower"] > 0
    assert plan.rules[0].assign(rows[["age"]]).equals(rows["first"].rename("arm"))


def test_a_fixed_sequence_bears_its_own_costs(trial):
    gains = trial.policy(costs={"second": {"call": 100}}).evaluation.set_index("versus")["estimate"]
    called = offers(50_000, 9, lambda _: "none")["responded"].eq(False).mean()
    assert gains["none → call"] == pytest.approx(100 * called, rel=0.05)


def test_minimize_mirrors_the_plan():
    rows = offers(1000)
    higher = fit(rows).policy()
    lower = fit(rows.assign(y=-rows["y"]), minimize=True).policy()
    assert lower.rules[1].assign(rows).equals(higher.rules[1].assign(rows))
    assert lower.value["lower"] == pytest.approx(-higher.value["upper"])
    pd.testing.assert_frame_equal(lower.evaluation, higher.evaluation)


def test_a_trees_sql_keeps_to_the_open_arms(trial):
    duckdb = pytest.importorskip("duckdb")
    rule, rows = trial.policy(depth=1).rules[1], offers(300, 5)
    found = duckdb.from_df(rows).project(rule.sql("duckdb")).fetchall()
    assert [arm for (arm,) in found] == rule.assign(rows).tolist()
    assert "give '(no arm)'" in rule.rules()


def test_arms_that_depend_on_the_first_arm_and_on_response():
    rows, rng = offers(1200), np.random.default_rng(1)
    options = np.where(rows["first"] == "coupon", ["gift"], ["mail"])
    again = np.where(rng.random(1200) < 0.5, options, "call")
    rows["second"] = np.where(rows["responded"], rng.choice(["none", "thank"], 1200), again)
    means = fit(rows).arm_means()
    after_coupon = set(means.loc[means["first"] == "coupon", "second"])
    assert after_coupon == {f"{a}, else {b}" for a in ("call", "gift") for b in ("none", "thank")}
    assert len(means) == 8


def test_three_stages_with_numbered_arms_a_yes_no_outcome_and_clusters():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.integers(0, 2, (400, 3)), columns=["a", "b", "c"])
    rows["y"] = rng.random(400) < 0.1 + 0.8 * rows.prod(axis=1)
    stages = [Stage(name) for name in "abc"]
    single = mc.stages(rows, "y", stages, "randomized", n_jobs=1).arm_means()
    assert single["estimate"].idxmax() == 7
    assert single["upper"].max() <= 1
    copies = pd.concat([rows.assign(home=range(400))] * 4, ignore_index=True)
    clustered = mc.stages(copies, "y", stages, "randomized", groups="home", n_jobs=1).arm_means()
    assert clustered["se"].to_numpy() == pytest.approx(single["se"], rel=0.15)


def test_given_chances_are_checked_and_used():
    rows = offers(1000).assign(half=0.5)
    given = [
        STAGES[0],
        Stage("second", "none", ["responded"], propensity={"call": "half", "none": 0.5}),
    ]
    overlap = fit(rows, given, {"coupon": 0.5, "none": 0.5}).overlap()
    kept = rows["first"].eq("coupon") & rows["second"].ne("none")
    weight = np.where(rows["responded"], 2, 4)[kept]
    assert overlap["effective_n"][0] == pytest.approx(weight.sum() ** 2 / (weight**2).sum())
    with pytest.warns(MulticateWarning, match="sample ratio mismatch"):
        fit(rows, given, {"coupon": 0.7, "none": 0.3})


def test_overlap_is_judged_along_the_whole_sequence():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"old": rng.random(20_000) < 0.5, "y": rng.normal(size=20_000)})
    for name in "abc":
        rows[name] = 1 * (rng.random(20_000) < np.where(rows["old"], 0.2, 0.8))
    stages = [Stage("a", 0, ["old"]), Stage("b"), Stage("c")]
    with pytest.warns(MulticateWarning, match="Poor overlap for '0 → 0 → 0', '1 → 1 → 1'"):
        found = fit(rows, stages, None, propensity_model=LogisticRegression())
    assert found.overlap()["unlikely"].iloc[-1] == pytest.approx(0.5, abs=0.05)


def test_responders_do_not_hide_a_sequence_that_nobody_else_followed():
    rows = offers(60)
    called = rows.index[(rows["first"] == "coupon") & (rows["second"] == "call")]
    rows.loc[called[4:], "second"] = "none"
    with pytest.warns(MulticateWarning, match="followed 'coupon → call'"):
        means = fit(rows).arm_means()
    assert means["estimate"].isna().tolist() == [True, False, False, False]


def test_a_stage_that_was_not_randomised_is_noticed():
    with pytest.warns(MulticateWarning, match="declared randomised, but"):
        fit(offers(3000, confounded=True))


def test_outcomes_lost_from_a_later_arm_are_noticed():
    rows = offers(600)
    rows.loc[rows.index[rows["second"] == "call"][:60], "y"] = None
    with pytest.warns(MulticateWarning, match="arm 'call'.*stage 'second'"):
        fit(rows)


def test_unrecorded_arms_are_counted_or_refused():
    rows = offers(600)
    rows.loc[rows.index[~rows["responded"]][:3], "second"] = None
    with pytest.warns(MulticateWarning, match="Left out 3 rows"):
        assert len(fit(rows).arm_means()) == 4
    with pytest.raises(InputError, match="history does not say why"):
        fit(rows, [STAGES[0], Stage("second", "none", ["visits"])])


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        (STAGES[:1], "list of 2 to 5"),
        ([STAGES[0], STAGES[0]], "a column of its own"),
        ([Stage("first", "none", ["second"]), STAGES[1]], "not known before stage 'first'"),
        ([STAGES[0], Stage("second", "none", ["y"])], "'y' is the outcome"),
        ([STAGES[0], Stage("second", "none", tailoring=["visits"])], "over 12 values"),
        ([STAGES[0], Stage("second", "non", ["responded"])], "Did you mean 'none'"),
    ],
)
def test_bad_stages_are_refused(stages, message):
    with pytest.raises(InputError, match=message):
        fit(offers(200), stages)


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        ({"cal": 1}, "not one of the arms"),
        ({"third": {}}, "the stages"),
        ({"call": "age"}, "numbers"),
    ],
)
def test_bad_costs_are_refused(trial, costs, message):
    with pytest.raises(InputError, match=message):
        trial.policy(costs)


def test_files_and_pickles_keep_the_study_and_the_plan(trial, plan, tmp_path):
    rows = offers(200, 3)
    with pytest.warns(MulticateWarning, match="holds the study's rows"):
        mc.save(trial, tmp_path / "trial.multicate")
    mc.save(plan, tmp_path / "plan.multicate")
    for copy in (mc.load(tmp_path / "trial.multicate"), pickle.loads(pickle.dumps(trial))):
        pd.testing.assert_frame_equal(copy.ate(), trial.ate())
        pd.testing.assert_frame_equal(copy.checks(), trial.checks())
    again = copy.policy(costs={"call": 1.0, "coupon": 0.1})
    for copy in (again, mc.load(tmp_path / "plan.multicate"), pickle.loads(pickle.dumps(plan))):
        assert repr(copy) == repr(plan)
        assert copy.rules[1].assign(rows).equals(plan.rules[1].assign(rows))


@pytest.mark.parametrize("path", sorted(Path(__file__).parents[1].glob("saved/stages/*.json")))
def test_a_saved_sample_answers_as_it_did(path):
    seen, plan = json.loads(path.read_text()), mc.load(path.with_suffix(".plan.multicate"))
    means = mc.load(path.with_suffix(".multicate")).arm_means()
    assert means[["estimate", "se"]].to_numpy() == pytest.approx(np.array(seen["means"]))
    assert [rule.assign(pd.DataFrame(seen["rows"])).tolist() for rule in plan.rules] == seen["arms"]


def test_the_report_opens_with_the_plan_and_refuses_anothers(trial, plan, tmp_path):
    page = trial.report(tmp_path / "page.html", plan).read_text("utf-8")
    assert page.index("Follow the plan") < page.index("had everyone followed")
    with pytest.raises(InputError, match="own policy"):
        fit(offers(200)).report(tmp_path / "other.html", plan)


def run(line, code=0):
    done = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def test_the_command_goes_from_a_file_to_scored_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = offers(300).round(2)
    rows["responded"] = rows["responded"].map({True: "yes", False: "no"})
    rows.to_csv("offers.csv", sep=";", decimal=",", index=False)
    line = "stages offers.csv --outcome y --control none --randomized --jobs 1 --learner dr"
    line += " --treatment first --covariates age --treatment second"
    assert "once for each" in run(line, 2).output
    line += " --covariates responded,visits --costs second:call=0.5 --keep-analysis --json"
    printed = json.loads(run(line).stdout)
    plan, study = (mc.load(f"multicate-stages/{name}.multicate") for name in ("model", "analysis"))
    assert [row["estimate"] for row in printed["arm_means"]] == study.arm_means()[
        "estimate"
    ].tolist()
    assert printed["spend"] == plan.spend > 0
    for rule, option in zip(plan.rules, ("", "--stage second"), strict=True):
        scored = run(f"predict multicate-stages offers.csv --out - {option}").stdout
        assert pd.read_csv(io.StringIO(scored))["recommended_arm"].tolist() == list(
            rule.assign(rows)
        )
    assert pd.read_csv(io.StringIO(scored))["effect_call"].isna().equals(rows["responded"] == "yes")
    assert "one of" in run("predict multicate-stages offers.csv --out - --stage 3", 2).output
    refused = run("predict multicate-stages/analysis.multicate offers.csv --out -", 2)
    assert "no plan" in refused.output
