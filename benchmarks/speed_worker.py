"""Time one job in a process of its own, with whichever multicate is on the path.

The arguments are the job's name and its sizes. Each measurement is printed as a line of JSON.
"""

import json
import subprocess
import sys
import time
import timeit
import warnings
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from memory import peak_bytes
from scale_studies import spread

import multicate as mc

SCORED_ROWS = 200_000
CLI = [sys.executable, "-m", "multicate"]


def tell(task, seconds, gib=None):
    """Print a measurement."""
    print(json.dumps({"task": task, "seconds": seconds, "gib": gib}), flush=True)


@contextmanager
def timed(task):
    """Time a block by the clock. On Linux, its peak memory is counted from its start."""
    if (mark := Path("/proc/self/clear_refs")).exists():
        mark.write_text("5")
    start = time.perf_counter()
    yield
    tell(task, time.perf_counter() - start, peak_bytes() / 2**30)


def least(call, number):
    """Return the seconds that a quick call takes, once it is warm."""
    return min(timeit.repeat(call, number=number, repeat=5)) / number


def command(*words):
    """Run the command."""
    subprocess.run([*CLI, *map(str, words)], check=True, capture_output=True)


def study(rows, arms, columns, seed=0, trial=False):
    """Return a table, its covariates' names, and costs for its arms."""
    X, y, arm, effects = spread(rows, arms, columns, seed)
    rng, effects = np.random.default_rng(seed + 1), np.c_[np.zeros(rows), effects]
    if trial:
        y, arm = y - effects[np.arange(rows), arm], rng.integers(arms, size=rows)
        y = y + effects[np.arange(rows), arm]
    frame = X.assign(y=y, arm=[f"a{k:02}" for k in arm], high=X["x0"] > 0.5)
    for k in range(1, 5):
        frame[f"y{k}"] = X[f"x{k}"] + (arm > 0) * X["x0"] / k + rng.normal(size=rows)
    return frame, list(X), {f"a{k:02}": 1.0 + k % 3 for k in range(1, arms)}


def leave_for_peer(X, y, arm, new):
    """Write a study and some new rows as arrays of numbers."""
    np.savez("study.npz", X.to_numpy(float), y, pd.factorize(arm)[0], new.to_numpy(float))


def calls(rows, arms, columns):
    """Time each public call in turn. One that shares earlier work is not charged for it."""
    (frame, names, costs), new = study(rows, arms, columns), study(rows, arms, columns, 9)[0]
    analyze, few = mc.analyze, new[: rows // 20]
    with timed("analyze"):
        result = analyze(frame, "y", "arm", "a00", names, intervals=True)
    asked = "ate arm_means joint_test overlap balance sensitivity quantile_effects heterogeneity"
    questions = {n: getattr(result, n) for n in f"{asked} sorted_groups qini drivers".split()}
    terms, model = {"costs": costs, "budget": 0.5}, result.model
    questions |= {
        "effect_curves": result.effect_curves,
        "ate by subgroup": partial(result.ate, by="high"),
        "projection": partial(result.projection, ["x0", "x1"]),
        "plan": partial(result.plan, effect=0.2),
        "predict": partial(model.predict, new),
        "predict_interval": partial(model.predict_interval, new),
        "best_arms": partial(model.best_arms, new),
        "explain": partial(model.explain, few),
        "tree of depth 2": partial(result.policy, depth=2),
        "tree of depth 6": partial(result.policy, depth=6),
    }
    for name, call in questions.items():
        with timed(name):
            call()
    with timed("policy"):
        rule = result.policy(**terms)
    questions = {
        "assign": partial(rule.assign, new),
        "allocate": partial(rule.allocate, new),
        "Policy.explain": partial(rule.explain, new),
        "report": partial(result.report, "report.html", policy=rule),
        "save": partial(mc.save, rule, "rule.multicate"),
        "load": partial(mc.load, "rule.multicate"),
        "save an analysis": partial(mc.save, result, "analysis.multicate"),
        "command: predict": partial(command, "predict", "rule.multicate", "new.csv", "--out=o.csv"),
        "command: plan": partial(command, "plan", "analysis.multicate", "--effect=0.2"),
    }
    if hasattr(rule, "decide"):
        questions["decide"] = partial(rule.decide, new.iloc[0].to_dict(), key=1)
        questions["export"] = partial(mc.export, rule, "rule.onnx")
    new.to_csv("new.csv", index=False)
    frame.to_csv("study.csv", index=False)
    roles = f"--outcome y --treatment arm --control a00 --covariates {','.join(names)}".split()
    questions["command: analyze"] = partial(command, "analyze", "study.csv", *roles)
    questions["command: policy"] = partial(command, "policy", "analysis.multicate", "--depth=1")
    questions["command: evaluate"] = partial(
        command, "evaluate", "rule.multicate", "new.csv", *roles
    )
    for name, call in questions.items():
        with timed(name):
            call()


def scoring(name):
    """Time `predict` on many rows of one of the library's studies."""
    make = getattr(mc.datasets, f"make_{name}")
    data, new = make(random_state=5), make(n=SCORED_ROWS, random_state=6)
    model = mc.AutoLearner(control=data.control, random_state=0, n_jobs=-1)
    model.fit(data.X, data.y, treatment=data.treatment).set_params(n_jobs=1)
    with timed(f"predict 200,000 rows of {name}"):
        model.predict(new.X)
    leave_for_peer(data.X, data.y, data.treatment, new.X)


def one_row():
    """Time one row of seven arms, warm and from a cold start."""
    frame, names, costs = study(8000, 7, 10)
    card = mc.scorecard(frame, ["y", "y1"], "arm", "a00", names, repeats=1)
    rule = card.policy("y", costs=costs, budget=0.5, at_most={"y1": 0.1})
    model, row = card["y"].model, frame[names][:1]
    tell("predict one row", least(partial(model.predict, row), 50))
    if hasattr(rule, "decide"):
        tell("decide", least(partial(rule.decide, row.iloc[0].to_dict(), key="c-1"), 200))
    mc.save(rule, "rule.multicate")
    row.assign(id=1).to_csv("row.csv", index=False)
    key = ["--key=id"] if hasattr(rule, "decide") else []
    cold = partial(command, "predict", "rule.multicate", "row.csv", "--out=o.csv", *key)
    tell("multicate predict, from cold", least(cold, 1))
    tell("import pandas", least(partial(subprocess.run, [CLI[0], "-c", "import pandas"]), 1))
    leave_for_peer(frame[names], frame["y"], frame["arm"], row)


def small_command(file):
    """Time the command on ACTG175."""
    names = "age,wtkg,hemo,homo,drugs,karnof,preanti,race,gender,symptom,cd40,cd80"
    words = f"--outcome cd420 --treatment arms --control 0 --randomized --covariates {names}"
    with timed("multicate analyze on ACTG175"):
        command("analyze", file, *words.split())


def trial():
    """Time a trial from the table to its report."""
    (frame, names, _), analyze = study(40_000, 4, 12, trial=True), mc.analyze
    with timed("a trial of 40,000 rows, to its report"):
        analyze(frame, "y", "arm", "a00", names, propensity="randomized").report("report.html")


def scorecard():
    """Time five outcomes, a guarded policy and the report."""
    (frame, names, costs), fit = study(40_000, 4, 12, trial=True), mc.scorecard
    with timed("five outcomes, a guarded policy and the report"):
        card = fit(
            frame, ["y", "y1", "y2", "y3", "y4"], "arm", "a00", names, propensity="randomized"
        )
        card.report(
            "report.html", policy=card.policy("y", costs=costs, budget=0.5, at_most={"y1": 0.1})
        )


def many_arms():
    """Time the averages of 30 observational arms."""
    (frame, names, _), analyze = study(6000, 30, 10), mc.analyze
    with timed("30 observational arms"):
        analyze(frame, "y", "arm", "a00", names).ate()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    job, *sizes = sys.argv[1:]
    globals()[job](*(int(each) if each.isdigit() else each for each in sizes))
