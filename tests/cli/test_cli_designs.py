"""Each kind of outcome and of arm, from a raw file to a report and scored rows."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import multicate as mc
from multicate.cli import main

pytestmark = pytest.mark.usefixtures("short_curves")
rng = np.random.default_rng(0)
N = 360
ROWS = pd.DataFrame(
    {
        "age": rng.integers(20, 70, N),
        "sex": rng.choice(["f", "m"], N),
        "offer": np.tile(["none", "gift", "coupon"], N // 3),
        "tone": np.tile(["plain", "bold"], N // 2),
        "mg": rng.uniform(0, 10, N).round(2),
        "days": rng.exponential(100, N).round(),
        "state": rng.choice(["Dead", "alive"], N),
        "early": rng.normal(size=N).round(3),
        "spend": rng.normal(10, 1, N).round(2),
        "bought": rng.choice(["yes", "no"], N),
    }
)
ROWS["late"] = (ROWS["early"] + rng.normal(size=N)).round(3).mask(rng.random(N) < 0.2)
ROWS["took"] = ROWS["offer"].mask(rng.random(N) < 0.3, "None")
OFFER = "--treatment offer --control none"


def python(outcome, treatment="offer", control="none", function=mc.analyze, **options):
    quick = {"learner": mc.ConstantLearner(), "propensity": "randomized", "n_jobs": 1}
    return function(ROWS, outcome, treatment, control, ["age"], **quick, **options)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run on a file with a title, capitals, semicolons and decimal commas."""
    monkeypatch.chdir(tmp_path)
    text = ROWS.rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False)
    Path("in.csv").write_text(f"Spring trial\n\n{text}")

    def analyze(options, *more):
        usual = "analyze in.csv --covariates age --randomized --learner constant --out out"
        return CliRunner().invoke(main, [*usual.split(), *options.split(), *more])

    return analyze


def same(name, table, columns=("estimate", "lower", "upper")):
    assert np.allclose(
        pd.read_csv(f"out/{name}.csv")[[*columns]], table[[*columns]], equal_nan=True
    )


def scored(done, heading, *options):
    assert done.exit_code == 0, done.output
    assert heading in done.output
    assert heading in Path("out/report.html").read_text(encoding="utf-8")
    words = ["predict", "out/model.multicate", "in.csv", "--out", "scored.csv", *options]
    predicted = CliRunner().invoke(main, words)
    assert predicted.exit_code == 0, predicted.output
    return pd.read_csv("scored.csv", keep_default_na=False)


def test_a_censored_time(run):
    done = run(f"--outcome days --status state --event dead --horizon 120 {OFFER}")
    assert len(scored(done, "Survival curves")) == N
    result = python(mc.Survival("days", "state", 120, event="Dead"))
    same("ate", result.ate())
    same("survival_curves", result.survival_curves())


def test_an_outcome_with_gaps(run):
    assert len(scored(run(f"--outcome late --incomplete --given early {OFFER}"), "Lee bounds")) == N
    same("bounds", python(mc.Incomplete("late", ["early"])).bounds(), ["least", "most"])


def test_several_outcomes(run):
    done = run(f"--outcome spend --outcome bought {OFFER} --scale lift")
    assert "effect_gift" in scored(done, "Scorecard")
    card = python(["spend", "bought"], function=mc.scorecard)
    same("ate", card.ate(scale="lift"))
    same("scorecard", card.ate(scale="lift", simultaneous=True))
    assert pd.read_csv("out/effects.csv")["outcome"].value_counts().tolist() == [N, N]


@pytest.mark.parametrize("control", ["None,plain", "tone=Plain,offer=none"])
def test_factors(run, control):
    done = run(f"--outcome spend --treatment offer --treatment tone --control {control}")
    assert "effect_OFFER: gift, TONE: bold" in scored(done, "Main effects and interactions")
    same("factorial", python("spend", mc.Factors(["offer", "tone"]), ("none", "plain")).factorial())


def test_a_dose(run):
    done = run("--outcome spend --treatment mg --dose --levels 0,4,10 --control 4")
    rows = scored(done, "Dose-response curve", "--doses", "2.5,10")
    result = python("spend", mc.Dose("mg", levels=[0, 4, 10]), 4)
    same("dose_response", result.dose_response())
    assert np.allclose(
        rows[["effect_at_2.5", "effect_at_10"]], result.model.predict_doses(ROWS, [2.5, 10])
    )


def test_arms_not_taken(run):
    assert len(scored(run(f"--outcome spend {OFFER} --received took"), "Effects on compliers")) == N
    same("complier_effects", python("spend", received="took").complier_effects())


@pytest.mark.parametrize("answers", [(0, 1), (0.0, 1.0), ("nein", "Ja"), (False, True)])
def test_uptake_may_be_yes_and_no_among_text_arms(run, answers):
    took = (ROWS["took"] == ROWS["offer"]) & (ROWS["offer"] != "none")
    ROWS.assign(took=took.map(dict(enumerate(answers)).get)).to_csv("in.csv", index=False)
    done = run(f"--outcome spend {OFFER} --received took --no-policy")
    assert done.exit_code == 0, done.output
    same("complier_effects", python("spend", received="took").complier_effects())


def test_the_questions_reach_the_files_and_the_json(run):
    asked = "--by sex --versus GIFT --scale ratio --alpha 0.1 --quantiles 50% --json"
    done = run(f"--outcome spend {OFFER} {asked}", "--contrast", "any: gift,coupon vs none")
    result, options = python("spend"), {"scale": "ratio", "alpha": 0.1}
    same("ate", result.ate("gift", **options))
    same("subgroups", result.ate("gift", by="sex", **options))
    same("contrasts", result.contrast({"any": {"gift": 0.5, "coupon": 0.5, "none": -1}}, **options))
    same("quantile_effects", result.quantile_effects(0.5, "gift", alpha=0.1))
    printed = pd.DataFrame(json.loads(done.stdout)["interactions"])
    assert np.allclose(printed["p"], result.interaction("sex", "gift", **options)["p"])


def test_a_target_and_a_margin(run):
    (older := ROWS.query("age > 30")[["age"]]).to_csv("older.csv", index=False)
    run(f"--outcome spend {OFFER} --target older.csv --margin -0.2 --alternative greater")
    same(
        "ate",
        python("spend").ate(target=older, margin=-0.2, alternative="greater"),
        ["estimate", "p"],
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (f"--outcome days --status state {OFFER}", "--status needs --horizon"),
        (f"--outcome days --status state --horizon 9 {OFFER}", "--event"),
        (f"--outcome late --given early {OFFER}", "--given needs --incomplete"),
        (f"--outcome spend {OFFER} --by spend", "does not predate"),
        (f"--outcome spend {OFFER} --contrast gift=1,none=1", "add up to 2"),
        (f"--outcome spend {OFFER} --received sex", "not among the arms"),
        ("--outcome spend --treatment mg", "add --dose"),
        ("--outcome spend --treatment offer --treatment tone", "Say which arm is the control"),
    ],
)
def test_a_slip_is_named_and_nothing_is_written(run, options, words):
    done = run(options)
    assert done.exit_code == 2
    assert words in " ".join(done.output.split())
    assert not Path("out/ate.csv").exists()


def test_the_shop_demo_finds_effects_that_differ_and_a_policy_that_pays(tmp_path):
    done = CliRunner().invoke(main, ["demo", "shop", "--out", tmp_path])
    for words in ("customers are simulated", "The effects differ from row", "Personalising pays"):
        assert words in " ".join(done.output.split())
