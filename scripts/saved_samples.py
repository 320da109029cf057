"""Write the sample model files that every later release must open.

    python scripts/saved_samples.py            # those that the current format lacks
    python scripts/saved_samples.py --replace  # all of that format's, while it is unreleased

Each model goes in tests/saved/v<version>/, beside its predictions for tests/saved/rows.csv.
A scorecard goes in tests/saved/analyses/, and study_samples.py fills tests/saved/studies/.
"""

import argparse
import io
import json
import runpy
import shutil
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner
from sklearn.linear_model import LinearRegression

import multicate as mc
from multicate.cli import main
from multicate.storage._archive import VERSION

SAVED = Path(__file__).parent.parent / "tests" / "saved"
RELEASED = 3  # the newest format that users have; its samples are never replaced
ARMS = ["none", "call", "letter"]
COMMAND_LINE = "command_line"
SEEDED = {"control": "none", "random_state": 0}


def read_rows():
    """Return the fixed rows on which the samples' predictions are recorded."""
    return pd.read_csv(SAVED / "rows.csv", parse_dates=["joined"])


def observe(model, rows):
    """Return what a learner or a policy says, as lists of numbers or of text."""
    if isinstance(model, mc.Policy):
        seen = {
            "assign": model.assign(rows).map(repr),
            "shares": model.shares,
            "evaluation": model.evaluation[["estimate", "se", "lower", "upper"]],
        }
        seen |= {"curve": model.curve()} if model.spend else {}
    else:
        seen = {"effects": model.predict(rows), "arms": pd.Series(map(repr, model.arms_))}
        if hasattr(model, "predict_outcomes"):
            seen["outcomes"] = model.predict_outcomes(rows)
        if hasattr(model, "predict_interval"):
            seen["lower"], seen["upper"] = model.predict_interval(rows)
        if model.intervals:
            seen["best_arms"] = model.best_arms(rows).astype(int)
            seen["contributions"] = model.explain(rows[:3])["contribution"]
    return {name: table.to_numpy().tolist() for name, table in seen.items()}


def command(*words):
    """Run the command line, and return its standard output."""
    done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    if done.exit_code:
        raise RuntimeError(done.output)
    return done.stdout


def observe_file(path):
    """Return what a saved model says of the fixed rows, in Python and on the command line."""
    scored = pd.read_csv(io.StringIO(command("predict", path, SAVED / "rows.csv", "--out", "-")))
    return observe(mc.load(path), read_rows()) | {
        "scored": scored.filter(like="effect_").to_numpy().tolist(),
        "recommended": scored["recommended_arm"].astype(str).tolist(),
    }


def study(n=600):
    """Return a study with every kind of covariate, in which nobody in the west got a letter."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(-2, 2, (n, 3)).round(1), columns=["a", "b", "c"])
    frame["region"] = rng.choice(["north", "south", "west"], n)
    frame["joined"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 8, n) * 90, "D")
    frame["dose"] = rng.integers(0, 3, n)
    frame["arm"] = np.array(ARMS)[frame["dose"]]
    frame["offer"] = frame["arm"].mask((frame["region"] == "west") & (frame["dose"] == 2), "call")
    effect = (frame["arm"] == "call") * (1 + frame["a"]) + (frame["arm"] == "letter") * (
        2.0 * (frame["region"] == "north")
    )
    frame["y"] = frame["b"] + effect + rng.normal(size=n)
    frame["noisy"] = frame["y"] + 4 * rng.normal(size=n)  # few trees, so the files are small
    frame["won"] = frame["noisy"] > 0.5
    frame["wavy"] = (frame["arm"] == "call") * waves(frame) + 0.2 * rng.normal(size=n)
    spend = np.exp(1 + frame["b"] + frame["a"] / 2 + 0.3 * (frame["arm"] == "call"))
    frame["spend"] = spend.mask(frame["arm"] == "letter", 3) * np.random.default_rng(1).gamma(
        20, 0.05, n
    )
    frame["c"] = frame["c"].mask(rng.random(n) < 0.05)
    return frame


def waves(frame):
    """Return an effect that calls for every term of the smooth model."""
    a, b, c = frame["a"], frame["b"], frame["c"]
    return 2 * np.tanh(2 * (a + b)) + a * c + np.cos(a * np.pi / 2) * np.cos(b * np.pi / 2)


def fitted(learner, outcome="noisy", treatment="arm", covariates="a b c region joined", **known):
    """Fit a learner to the study."""
    frame = study()
    return learner.fit(
        frame[covariates.split()], frame[outcome], treatment=frame[treatment], **known
    )


def policy(learner, treatment, propensity, **terms):
    """Learn a policy on the study."""
    covariates = ["a", "b", "c", "region", "joined"]
    result = mc.analyze(
        study(),
        "y",
        treatment,
        "none",
        covariates,
        learner,
        propensity,
        outcome_model=LinearRegression(),
        cv=2,
        n_jobs=1,
    )
    return result.policy(**terms)


def guarded_policy():
    """Learn a cautious tree with a cost by row and a guardrail."""
    quick = {"outcome_model": LinearRegression(), "cv": 2, "n_jobs": 1}
    design = "arm", "none", ["a", "region"], mc.LinearRLearner(), "randomized"
    card = mc.scorecard(study(), ["y", "won"], *design, exclude=[], **quick)
    return card.policy("y", {"call": "b"}, 3, 0.1, depth=2, cautious=True, at_most={"won": 0.05})


def survival_learner():
    """Fit the learner of a time to an event, which holds its rows' curves."""
    frame = study().assign(seen=lambda frame: frame["a"] < 1.5)
    design = "arm", "none", ["a", "b"], mc.LinearRLearner(), "randomized"
    return mc.analyze(frame, mc.Survival("spend", "seen", 2.5), *design, cv=2, repeats=1).model


def samples():
    """Return a function that makes each sample. Together they hold every stored record."""
    crossed, trial = SEEDED | {"cv": 2}, {"propensity": "randomized"}
    costs = {"costs": {"call": 2, "letter": 1}, "budget": 0.6}
    candidates = {"flat": mc.ConstantLearner()}
    return {
        "t": partial(fitted, mc.TLearner(**SEEDED), "won"),
        "reg_t": partial(fitted, mc.RegTLearner(**crossed)),
        "s": partial(fitted, mc.SLearner(random_state=0), treatment="dose"),
        "naive_x": partial(fitted, mc.NaiveXLearner(**crossed), "won", "offer"),
        "m": partial(fitted, mc.MLearner(**crossed), "y", **trial),
        "dr": partial(fitted, mc.DRLearner(effect_model=LinearRegression(), **crossed), "won"),
        "x": partial(fitted, mc.XLearner(**crossed), "won"),
        "constant": partial(fitted, mc.ConstantLearner(**crossed), "won"),
        "linear_r": partial(fitted, mc.LinearRLearner(**crossed), "won"),
        "binarized_r": partial(fitted, mc.BinarizedRLearner(alpha=1.0, **crossed), "won"),
        "boosted_r": partial(fitted, mc.BoostedRLearner(**crossed), "y", **trial),
        "auto": partial(
            fitted, mc.AutoLearner(candidates=candidates, **crossed), "wavy", "arm", "a b c"
        ),
        "auto_intervals": partial(
            fitted, mc.AutoLearner(intervals=True, **crossed), "y", "arm", "a b region", **trial
        ),
        "auto_spend": partial(
            fitted, mc.AutoLearner(intervals=True, **crossed), "spend", "arm", "a b", **trial
        ),
        "t_modifiers": partial(
            fitted, mc.TLearner(intervals=True, modifiers=["a", "region"], **SEEDED), **trial
        ),
        "survival": survival_learner,
        "policy": partial(policy, mc.LinearRLearner(), "offer", None, value=3, **costs),
        "policy_tree": partial(policy, mc.LinearRLearner(), "arm", "randomized", depth=2, **costs),
        # Only a policy of format 3 or before keeps to its strata, and saving it again must too.
        "policy_strata": partial(mc.load, SAVED / "v3" / "policy_strata.multicate"),
        "policy_guarded": guarded_policy,
    }


def analyze_file(path):
    """Write the command line's model of the study, as a German spreadsheet would hold it."""
    with tempfile.TemporaryDirectory() as folder:
        table = study()[["a", "b", "c", "region", "joined", "arm", "noisy"]]
        file = Path(folder, "study.csv")
        table.to_csv(file, sep=";", decimal=",", date_format="%d.%m.%Y", index=False)
        roles = "--outcome noisy --treatment arm --control none --randomized --learner linear-r"
        command("analyze", file, *roles.split(), "--all-covariates", "--out", folder)
        shutil.copyfile(Path(folder, "model.multicate"), path)


def write_analysis(path):
    """Write a whole scorecard, with its averages, unless the file exists."""
    if path.exists():
        return
    frame = study(300).assign(patchy=lambda f: f["y"].where(f["c"].notna()))
    quick = {"learner": mc.LinearRLearner(), "propensity": "randomized", "cv": 2, "n_jobs": 1}
    outcomes = ["y", "won", mc.Incomplete("patchy")]
    card = mc.scorecard(frame, outcomes, "arm", "none", ["a", "region", "joined"], **quick)
    path.parent.mkdir(exist_ok=True)
    mc.save(card, path)
    seen = {name: card[name].ate()[["estimate", "se"]].to_numpy().tolist() for name in card}
    path.with_suffix(".json").write_text(json.dumps(seen) + "\n")


def write_panel(path):
    """Write a panel's result, with its event study, unless the file exists."""
    if path.exists():
        return
    roles = {"unit": "store", "period": "month", "covariates": ["size", "urban"], "n_jobs": 1}
    stores = mc.datasets.make_rollout(200, 5, random_state=0)
    found = mc.panel(stores, "sales", "programme", "none", **roles, learner=mc.LinearRLearner())
    path.parent.mkdir(exist_ok=True)
    mc.save(found, path)
    seen = found.event_study()[["estimate", "se"]].to_numpy().tolist()
    path.with_suffix(".json").write_text(json.dumps(seen) + "\n")


def write_stages(path):
    """Write a study in stages and its plan, with their answers, unless the file exists."""
    if path.exists():
        return
    frame = study(300).assign(responded=lambda frame: frame["b"] > 1)
    again = pd.Series(np.random.default_rng(2).choice(["none", "visit"], len(frame)))
    frame["next"] = again.mask(frame["responded"])
    frame["y"] += 2 * frame["a"] * (frame["next"] == "visit")
    declared = [mc.Stage("arm", "none", ["a"]), mc.Stage("next", "none", ["responded"])]
    found = mc.stages(frame, "y", declared, "randomized", n_jobs=1)
    plan, rows = found.policy({"visit": 0.1}, depth=1), frame[["a", "arm", "responded"]][:20]
    path.parent.mkdir(exist_ok=True)
    mc.save(found, path)
    mc.save(plan, path.with_suffix(".plan.multicate"))
    seen = {
        "means": found.arm_means()[["estimate", "se"]].to_numpy().tolist(),
        "rows": rows.to_dict("list"),
        "arms": [rule.assign(rows).tolist() for rule in plan.rules],
    }
    path.with_suffix(".json").write_text(json.dumps(seen) + "\n")


def write_samples(folder):
    """Write the samples that a folder lacks."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in [*samples(), COMMAND_LINE]:
        path = folder / f"{name}.multicate"
        if path.exists():
            print(f"Kept {path.name}, which exists; --replace would write it again.")
            continue
        if name == COMMAND_LINE:
            analyze_file(path)
        else:
            mc.save(samples()[name](), path)
        lines = [f'"{key}": {json.dumps(seen)}' for key, seen in observe_file(path).items()]
        path.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        print(f"Wrote {path.name}, {path.stat().st_size / 1000:.0f} kB.")


def remove_samples(version):
    """Delete the samples of a format that has not been released."""
    if version <= RELEASED:
        raise SystemExit(f"Format {version} is released, so its samples stay. Raise VERSION first.")
    for folder in (SAVED / f"v{version}", SAVED / "studies" / f"v{version}"):
        shutil.rmtree(folder, ignore_errors=True)
    for path in SAVED.glob(f"*/v{version}.*"):
        path.unlink()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replace", action="store_true", help="write them all again")
    if parser.parse_args().replace:
        remove_samples(VERSION)
    warnings.simplefilter("ignore", mc.MulticateWarning)
    write_samples(SAVED / f"v{VERSION}")
    write_analysis(SAVED / "analyses" / f"v{VERSION}.multicate")
    write_panel(SAVED / "panels" / f"v{VERSION}.multicate")
    write_stages(SAVED / "stages" / f"v{VERSION}.multicate")
    studies = runpy.run_path(str(Path(__file__).with_name("study_samples.py")))
    studies["write_studies"](SAVED / "studies" / f"v{VERSION}")
