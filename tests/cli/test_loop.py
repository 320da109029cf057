"""The loop by the command alone: analyze, policy, predict, evaluate and plan."""

import io
import json
import shlex
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from decisions import TERMS, at, campaign, costs, quick

import multicate
from multicate.cli import _analysing, main

STUDY = "--outcome y --treatment arm --control none --covariates x,z,basket --randomized"
ASKED = "--costs 'gift=Gift Cost,call=6' --value margin --eligible call=phone"
NEW = campaign(400, 1)
pytestmark = pytest.mark.usefixtures("short_curves")


def spreadsheet(frame):
    """Return a table as a German spreadsheet would hold it."""
    money = frame["gift_cost"].map("{:.2f} €".format).str.replace(".", ",")
    typed = frame.assign(gift_cost=money, phone=frame["phone"].map({True: "Ja", False: "nein"}))
    return typed.to_csv(sep=";", decimal=",", index=False)


def run(line, code=0, text=None):
    done = CliRunner().invoke(main, shlex.split(line), text, catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def scored(line, text=None):
    return pd.read_csv(io.StringIO(run(f"predict {line} --out -", text=text).stdout))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A folder with a kept analysis and a guarded policy, and what the two commands printed."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("loop"))
        Path("study.csv").write_text(spreadsheet(campaign(900)))
        NEW.to_csv("new.csv", index=False)
        first = run(
            f"analyze study.csv {STUDY} --learner linear-r --at-most harm=20% --depth 1 "
            "--min-leaf 100 --keep-analysis --out first"
        )
        second = run(f"policy first {ASKED} --budget 1.5 --at-most harm=0.2 --out second --json")
    return folder, first, json.loads(second.stdout)


@pytest.fixture
def loop(made, monkeypatch):
    monkeypatch.chdir(made[0])
    return made[1:]


def test_analyze_writes_a_guarded_tree_as_rules_and_sql(loop):
    assert "The policy, as rules:" in loop[0].stdout
    assert "holds the study's rows" in loop[0].stderr
    assert pd.read_csv("first/guardrails.csv")["limit"].tolist() == [0.2]
    with sqlite3.connect(":memory:") as database:
        NEW.assign(lottery=0.5).to_sql("people", database)
        query = f"SELECT {Path('first/policy.sql').read_text()} AS arm FROM people"
        assert set(pd.read_sql(query, database)["arm"]) <= {"call", "gift", "none"}


def test_a_kept_analysis_answers_as_python_does(loop):
    rule = multicate.load("first/analysis.multicate").policy(
        "y", **TERMS, budget=1.5, at_most={"harm": 0.2}
    )
    assert loop[1]["spend"] == pytest.approx(rule.spend)
    assert scored("second new.csv")["recommended_arm"].equals(
        rule.assign(NEW.set_axis(NEW.index + 2)).reset_index(drop=True)
    )


def test_exact_meets_the_budget_on_the_file_however_it_is_written(loop):
    plain = scored("second new.csv --exact")["recommended_arm"]
    assert 580 < at(costs(NEW), plain).sum() <= 600 + 1e-9
    assert NEW["phone"][plain == "call"].all()
    assert scored("second - --exact", spreadsheet(NEW))["recommended_arm"].equals(plain)
    assert multicate.load_policy("second").allocate(NEW).equals(plain.rename("arm"))


def test_a_policy_from_python_reads_money_and_answers_in_a_file(loop):
    rule = quick(campaign(600)).policy(**TERMS)
    multicate.save(rule, "python.multicate")
    found = scored("python.multicate -", spreadsheet(NEW))
    assert (found["recommended_arm"] == rule.assign(NEW)).all()
    assert found["recommendation_reason"].str.contains("not eligible").any()


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (NEW.drop(columns="margin"), "'margin'"),
        (NEW.assign(gift_cost=NEW["gift_cost"].mask(NEW.index == 5)), "'gift_cost'"),
        (NEW.assign(phone="maybe"), "'phone'"),
        (NEW.assign(gift_cost="$3"), "in €"),
    ],
)
def test_predict_names_a_column_that_is_absent_blank_or_wrong(loop, frame, message):
    assert message in run("predict second - --out -", 2, frame.to_csv(index=False)).stderr


def test_evaluate_values_the_policy_on_a_later_file(loop):
    later = campaign(900, 2, shift=0.5)
    text = later.rename(columns=str.upper).to_csv(index=False)
    done = run("evaluate second - --randomized --out later --json", text=text)
    found = json.loads(done.stdout)
    assert [row["kind"] for row in found["evaluation"]][-3:] == ["best", "observed", "guardrail"]
    assert "covariates have drifted" in done.stderr
    assert "learnt for" not in done.stderr
    assert "x" in set(pd.read_csv("later/drift.csv").query("drifted")["subject"])
    given = scored("second -", text)["recommended_arm"]
    own = quick(later).evaluate(given, TERMS["costs"], "margin").iloc[2]
    assert abs(found["evaluation"][2]["estimate"] - own["estimate"]) < own["se"] / 2
    assert "saved policy" in Path("later/report.html").read_text()


def test_plan_sizes_the_next_trial(loop):
    plan = json.loads(run("plan first --outcome HARM --effect 0.1 --arms gift --json").stdout)
    expected = multicate.load("first/analysis.multicate")["harm"].plan(0.1, arms=["gift"])
    assert plan["plan"] == expected.to_dict("records")
    assert "detectable" in run("plan first --n 5000 --power 90%").stdout


def test_no_policy_keeps_the_direction(loop):
    done = run(f"analyze new.csv {STUDY} --learner constant --no-policy --minimize --out bare")
    assert "--no-policy" in done.stdout
    found = scored("bare new.csv")
    assert np.all(found["recommended_arm"] == "none")
    assert "holds no policy" in run("evaluate bare new.csv", 2).stderr
    assert "--keep-analysis" in run("policy bare", 2).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--costs gift=gift_cots --value 1", "Did you mean 'gift_cost'"),
        ("--costs gift=y --value 1", "--cost-outcome"),
        ("--costs gift=phone --value 1", "holds yes and no"),
        ("--costs gift=gaps --value 1", "blank in 1 of"),
        ("--value share", "amounts in %"),
        ("--value 1,5", "like 1200.5"),
        ("--costs gift=gift_cost --value dollars", "is in $, and 'gift_cost' in €"),
        ("--eligible call=basket", "yes or no"),
        ("--eligible call", "ARM=COLUMN"),
        ("--at-most harm", "OUTCOME=NUMBER"),
        ("--at-most hram=1", "Did you mean 'harm'"),
        ("--min-leaf 5", "needs --depth"),
        ("--no-policy --budget 0 --cost-outcome paid", "--no-policy or --budget"),
    ],
)
def test_bad_terms_are_refused_before_the_fit(loop, options, message, monkeypatch):
    monkeypatch.setattr(_analysing, "fit", None)
    frame = NEW.assign(gaps=NEW["basket"].mask(NEW.index == 3), share="12%", dollars="$5")
    refused = run(f"analyze - {STUDY} {options} --out bad", 2, spreadsheet(frame))
    assert message in " ".join(refused.stderr.split())
