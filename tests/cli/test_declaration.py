"""`evaluate` and `predict` take a study's declaration and its reading rules from the saved file."""

import io
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import multicate as mc
from multicate.cli import main

pytestmark = [
    pytest.mark.filterwarnings("ignore::multicate.MulticateWarning"),
    pytest.mark.usefixtures("short_curves"),
]
SAVED = Path(__file__).parents[1] / "saved"
TRIAL = "--treatment arm --control none --covariates x --randomized"
DAYS = mc.Survival("days", "state", 8, event="dead")
TIMED = "--outcome days --status state --event dead --horizon 8"


def study(seed, n=500):
    """Return rows in which the drug helps where x > 0, and its rows are censored sooner."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    treated, chosen = rng.random(n) < 0.5, rng.random(n) < 1 / (1 + np.exp(1.5 * z))
    time = rng.exponential(np.exp(1.5 + treated * x))
    seen = rng.exponential(np.where(treated, 10, 60))
    frame = pd.DataFrame({"x": x, "z": z, "arm": np.where(treated, "drug", "none")})
    frame["y"] = 5 + 2 * treated * x + rng.normal(size=n)
    frame["days"], frame["state"] = np.minimum(time, seen), np.where(time < seen, "dead", "alive")
    frame["choice"] = np.where(chosen, "drug", "none")
    frame["score"] = 2 * z + chosen * x + rng.normal(size=n)
    frame["result"] = np.where(frame["y"] > 5, "cured", "ill")
    frame["home"], frame["weight"] = np.arange(n) // 2, rng.uniform(0.5, 2, n)
    return frame.round(3)


FIRST, LATER = study(0), study(1)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FIRST.to_csv("first.csv", index=False)
    LATER.to_csv("later.csv", index=False)


def run(line, code=0):
    done = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def words(done):
    return " ".join(done.stderr.split())


def python(frame, outcome, function=mc.analyze, **options):
    declared = {"treatment": "arm", "covariates": ["x"], "propensity": "randomized"}
    learner = mc.LinearRLearner() if frame is FIRST else mc.ConstantLearner()
    return function(frame, outcome, control="none", learner=learner, **declared | options)


def analyzed(options, file="first.csv"):
    run(f"analyze {file} {options} --learner linear-r --out first")
    return mc.load_policy("first")


def assert_evaluates_to(expected, arguments):
    found = pd.DataFrame(json.loads(run(f"evaluate {arguments} --json").stdout)["evaluation"])
    assert found["kind"].tolist() == expected["kind"].tolist()
    np.testing.assert_allclose(found[["estimate", "se"]], expected[["estimate", "se"]], atol=1e-9)


def test_a_survival_policy_from_python_allows_for_censoring_and_keeps_its_horizon():
    mc.save(policy := python(FIRST, DAYS).policy(), "policy")
    assert_evaluates_to(python(LATER, DAYS).evaluate(policy), "policy later.csv --randomized")
    for other in ("--horizon 6", "--measure probability", "--outcome y"):
        refused = run(f"evaluate policy later.csv --randomized {other} --out other", 2)
        assert "learnt on the restricted mean survival time up to 8" in words(refused)
        assert not Path("other").exists()


def test_the_outcome_keeps_its_kind_however_it_is_spelt():
    policy = analyzed(f"{TIMED} {TRIAL}")
    LATER.rename(columns=str.upper).to_csv("upper.csv", index=False)
    expected = python(LATER, DAYS).evaluate(policy)
    assert_evaluates_to(expected, "first upper.csv --outcome Days --randomized")


def test_a_guardrail_on_a_censored_time_is_measured_as_one():
    analyzed(f"{TIMED} --outcome y {TRIAL} --keep-analysis")
    run("policy first --outcome y --at-least days=-0.1 --out guarded")
    expected = python(LATER, ["y", DAYS], mc.scorecard).evaluate(mc.load_policy("guarded"))
    assert expected["kind"].iloc[-1] == "guardrail"
    assert_evaluates_to(expected, "guarded later.csv --randomized")


def test_all_of_the_first_studys_covariates_adjust_and_not_only_its_modifiers():
    declared = {"treatment": "choice", "covariates": ["x", "z"], "propensity": None, "repeats": 1}
    mc.save(policy := python(FIRST, "score", modifiers=["x"], **declared).policy(), "policy")
    expected = python(LATER, "score", **declared | {"repeats": 2}).evaluate(policy)
    assert_evaluates_to(expected, "policy later.csv --repeats 2")


def test_a_study_with_no_covariates_gains_none():
    mc.save(policy := python(FIRST, "y", covariates=[]).policy(), "policy")
    expected = python(LATER, "y", covariates=[]).evaluate(policy)
    assert_evaluates_to(expected, "policy later.csv --randomized")


def test_the_first_studys_missing_codes_apply():
    def coded(frame):
        return frame.assign(y=frame["y"].mask(frame.index % 9 == 0, 99))

    coded(FIRST).to_csv("first.csv", index=False)
    coded(LATER).to_csv("later.csv", index=False)
    policy = analyzed(f"--outcome y --missing y=99 {TRIAL} --keep-analysis")
    expected = python(LATER.assign(y=LATER["y"].mask(LATER.index % 9 == 0)), "y").evaluate(policy)
    run("policy first --out again")
    mc.save(policy, "resaved")
    for model in ("first", "again", "resaved"):
        assert_evaluates_to(expected, f"{model} later.csv --randomized")


def test_the_event_the_direction_the_clusters_and_the_weights_apply():
    policy = analyzed(
        f"--outcome result --event ill --minimize {TRIAL} --groups home --weights weight"
    )
    ill = LATER.assign(result=LATER["result"] == "ill")
    expected = python(ill, "result", groups="home", weights="weight").evaluate(policy)
    assert_evaluates_to(expected, "first later.csv --randomized")
    LATER.drop(columns="home").to_csv("lacking.csv", index=False)
    plain = python(ill, "result").evaluate(policy)
    assert_evaluates_to(plain, "first lacking.csv --randomized --weights ''")
    assert "had --groups home" in words(run("evaluate first lacking.csv --randomized"))


def test_ordered_arms_and_drawn_lots_give_pythons_numbers():
    def graded(frame):
        grade = np.where(frame["arm"] == "none", "none", np.where(frame["z"] > 0, "low", "high"))
        return frame.assign(arm=pd.Categorical(grade, ["none", "low", "high"], ordered=True))

    first = mc.analyze(
        graded(FIRST), "y", "arm", "none", ["x"], mc.LinearRLearner(), propensity="randomized"
    )
    mc.save(policy := first.policy(capacity={"low": 0.1, "high": 0.1}, depth=1), "policy")
    assert "lottery" in policy.sql()
    graded(LATER).to_csv("later.csv", index=False)
    expected = python(graded(LATER), "y").evaluate(policy)
    assert_evaluates_to(expected, "policy later.csv --randomized")


def test_predict_takes_a_saved_learners_direction():
    mc.save(model := python(FIRST, "y", minimize=True).model, "model")
    done = run("predict model later.csv --out -")
    lower = np.where(model.predict(LATER)["drug"] < 0, "drug", "none")
    assert pd.read_csv(io.StringIO(done.stdout))["recommended_arm"].tolist() == lower.tolist()
    assert "does not say" not in done.stderr
    mc.save(mc.TLearner(control="none").fit(FIRST[["x"]], FIRST.y, treatment=FIRST.arm), "bare")
    assert "does not say which direction" in words(run("predict bare later.csv --out -"))
