"""Write what a release saves of each kind of study, for every later release to open.

saved_samples.py runs this. The files go in tests/saved/studies/v<version>/. Each study has a file
for its analysis, its learner and its policy, a pickle of the last two, and their answers as JSON.
"""

import json
import lzma
import pickle
import runpy
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression, LogisticRegression

import multicate as mc

MODELS = runpy.run_path(str(Path(__file__).with_name("saved_samples.py")))
STUDIES = MODELS["SAVED"] / "studies"
COVARIATES = ["x", "z", "region"]
DESIGNS = {
    "plain": {},
    "yes_no": {"outcome": "won", "propensity": {"none": 1 / 3, "call": 1 / 3, "gift": 1 / 3}},
    "survival": {"outcome": mc.Survival("days", "died", 8)},
    "survival_chance": {
        "outcome": mc.Survival("days", "fate", 6, measure="probability", event="dead")
    },
    "incomplete": {"outcome": mc.Incomplete("patchy", ["early"])},
    "ratio": {"outcome": mc.Ratio("days", "fee"), "cap": 0.95},
    "ordinal": {"outcome": mc.Ordinal("weight")},
    "adaptive": {"propensity": "chance", "assigned_at": "fee"},
    "visits": {"outcome": mc.Visits(["early", "patchy"])},
    "competing": {"outcome": mc.Survival("days", "fee", 6, measure="risk", event=1, competing=2)},
    "factors": {"treatment": mc.Factors(["price", "tone"]), "control": ("full", "plain")},
    "dose": {"treatment": mc.Dose("mg"), "control": None},
    "observational": {"propensity": None, "modifiers": ["x"], "minimize": True, "repeats": 2},
    "clustered": {"propensity": None, "strata": "block", "groups": "home", "weights": "weight"},
    "counts": {"outcome": "patchy", "frequency": "count"},
    "received": {"received": "taken", "intervals": True},
}
TERMS = {
    "plain": {"costs": {"call": "fee", "gift": 1}, "value": 2, "eligible": {"call": "phone"}},
    "survival": {"depth": 1},
    "observational": {"minimize": True},
    "clustered": {"costs": {"call": 2, "gift": 1}, "budget": 0.8},
    "scorecard": {"at_most": {"days": 0.2}, "depth": 2},
}
ROLES = "--treatment arm --control none --randomized"
COMMANDS = {
    "command_survival": f"{ROLES} --outcome days --status died --horizon 8 --outcome won --depth 1",
    "command_incomplete": f"{ROLES} --outcome coded --missing coded=99 --incomplete --given early "
    "--minimize --modifiers x",
    "command_factors": "--outcome fate --event dead --treatment price --treatment tone "
    "--control full,plain --strata block --groups home --weights weight",
    "command_dose": "--outcome y --treatment mg --dose --randomized",
}
PICKLED_ANALYSES = ["clustered", "survival", "dose", "factors", "scorecard"]


def study(n=300, seed=0):
    """Return a trial with a column for every role."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(n, 2)).round(2), columns=["x", "z"])
    labels = {
        "region": ["north", "south"],
        "arm": ["none", "call", "gift"],
        "price": ["full", "low"],
        "tone": ["plain", "bold"],
        "block": ["a", "b", "c"],
        "phone": [True, True, False],
        "fee": [1, 2, 3],
        "count": [1, 1, 2],
        "weight": [1, 1.5, 2],
    }
    frame = frame.assign(**{name: rng.choice(values, n) for name, values in labels.items()})
    frame["home"], frame["mg"] = rng.integers(n // 2, size=n), rng.uniform(0, 5, n).round(2)
    effect = (frame["arm"] == "call") * (1 + frame["x"]) + (frame["arm"] == "gift") * 0.7
    others = frame["z"] + 0.5 * (frame["price"] == "low") + 0.2 * frame["mg"]
    frame["y"] = (effect + others + rng.normal(size=n)).round(2)
    frame["won"], frame["early"] = frame["y"] > 1, (frame["y"] + rng.normal(size=n)).round(2)
    frame["patchy"] = frame["y"].mask(rng.random(n) < np.where(frame["arm"] == "gift", 0.25, 0.1))
    frame["coded"] = frame["patchy"].fillna(99)
    lived, followed = rng.exponential(6 * np.exp(effect / 2)), rng.uniform(2, 25, n)
    frame["days"], frame["died"] = np.minimum(lived, followed).round(1) + 0.1, lived <= followed
    frame["fate"] = np.where(frame["died"], "dead", "alive")
    frame["chance"] = np.where(frame["fee"] == 1, 0.33, 0.34)
    return frame.assign(taken=frame["arm"].mask(rng.random(n) < 0.2, "none"))


def analysis(name, n=300, seed=0):
    """Analyse the study under one of the designs, or as a scorecard."""
    settings = {
        "outcome": "y",
        "treatment": "arm",
        "control": "none",
        "covariates": COVARIATES,
        "propensity": "randomized",
        "learner": mc.LinearRLearner(),
        "outcome_model": LinearRegression(),
        "cv": 2,
        "n_jobs": 1,
    } | DESIGNS.get(name, {})
    if name == "observational":
        settings["propensity_model"] = LogisticRegression()
    outcome, treatment = settings.pop("outcome"), settings.pop("treatment")
    if name == "scorecard":
        outcomes = ["y", "won", mc.Survival("days", "died", 8), mc.Incomplete("patchy")]
        return mc.scorecard(study(n, seed), outcomes, treatment, exclude=[], **settings)
    return mc.analyze(study(n, seed), outcome, treatment, exclude=[], **settings)


def policy(found, name):
    """Learn the policy that goes with a design."""
    outcome = ["y"] if isinstance(found, mc.Scorecard) else []
    return found.policy(*outcome, **TERMS.get(name, {}))


def numbers(table):
    """Return a table's columns of numbers, by name."""
    columns = table.select_dtypes("number").astype(float)
    return {str(name): column.tolist() for name, column in columns.items()}


def answers(found):
    """Return what an analysis, a scorecard, a learner or a policy says, as tables of numbers."""
    rows = study()[:8]
    if isinstance(found, mc.Scorecard):
        return {f"{name} {k}": v for name in found for k, v in answers(found[name]).items()}
    if isinstance(found, mc.Analysis):
        tables = {"ate": found.ate(), "by": found.ate(by="region"), "scores": found.scores[:8]}
        tables["heterogeneity"] = found.heterogeneity()
    elif isinstance(found, mc.Policy):
        arms = [list(found.shares.index).index(arm) for arm in found.assign(rows)]
        tables = {"assign": pd.DataFrame({"arm": arms}), "evaluation": found.evaluation}
        if found.guardrails is not None:
            tables["guardrails"] = found.guardrails
    else:
        tables = {"effects": found.predict(rows)}
        if found.fit_.effects.curves is not None:
            tables["survival"] = found.predict_survival(rows[:2], [3, 6])
        if found.intervals:
            tables["lower"], tables["upper"] = found.predict_interval(rows)
    return {name: numbers(table) for name, table in tables.items()}


def run_command(name, folder):
    """Write the command's model and kept analysis, and return what they hold."""
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "study.csv")
        study().to_csv(file, index=False)
        options = f"{COMMANDS[name]} --covariates x,z,region --learner linear-r --keep-analysis"
        MODELS["command"]("analyze", file, *options.split(), "--out", scratch)
        for part in ("model", "analysis"):
            shutil.copyfile(Path(scratch, f"{part}.multicate"), folder / f"{name}.{part}.multicate")
    model, kept = (folder / f"{name}.{part}.multicate" for part in ("model", "analysis"))
    return {"analysis": mc.load(kept), "learner": mc.load(model), "policy": mc.load_policy(model)}


def run_python(name, folder):
    """Write the analysis of a design, its learner and its policy, and return them."""
    found = analysis(name)
    learner = found["y"].model if name == "scorecard" else found.model
    parts = {"analysis": found, "learner": learner, "policy": policy(found, name)}
    for part, value in parts.items():
        mc.save(value, folder / f"{name}.{part}.multicate")
    return parts


def write_pickle(path, value):
    """Write a compressed pickle."""
    path.write_bytes(lzma.compress(pickle.dumps(value)))


def write_studies(folder):
    """Write the studies' files and answers that a folder lacks, and a pickle of every learner."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in [*DESIGNS, "scorecard", *COMMANDS]:
        if (folder / f"{name}.json").exists():
            continue
        parts = run_command(name, folder) if name in COMMANDS else run_python(name, folder)
        expected = {part: answers(value) for part, value in parts.items()}
        (folder / f"{name}.json").write_text(json.dumps(expected) + "\n")
        whole = parts.pop("analysis")
        write_pickle(folder / f"{name}.pickle.xz", parts)
        if name in PICKLED_ANALYSES:
            write_pickle(folder / f"{name}.analysis.pickle.xz", whole)
    if (folder / "models.json").exists():
        return
    models = {name: make() for name, make in MODELS["samples"]().items()}
    seen = {name: MODELS["observe"](model, MODELS["read_rows"]()) for name, model in models.items()}
    write_pickle(folder / "models.pickle.xz", models)
    (folder / "models.json").write_text(json.dumps(seen) + "\n")
