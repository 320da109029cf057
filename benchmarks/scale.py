"""Measure how time, memory and error change with the rows, arms, covariates and cores."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from machine import processor
from memory import peak_bytes, resident_bytes
from runner import ENVIRONMENT, HERE, ONE_THREAD, PEER_PYTHON, ROOT
from scale_studies import NEW_ROWS, confounded

import multicate

PEER = "EconML DRLearner"
WORKS = [name for name in multicate.__all__ if name.endswith("Learner") and name != "Learner"]
WORKS += ["analyze"]
KEYS = ["experiment", "work", "rows", "arms", "covariates", "cores"]
CASES = [
    *(("peer", w, n, 5, 10, 1) for w in ("AutoLearner", PEER) for n in (10**4, 10**5, 10**6)),
    *(("peer", w, 10**6, 5, 10, 2) for w in ("AutoLearner", PEER)),
    *(("cores", "AutoLearner", 10**6, 5, 10, cores) for cores in (1, 2) * 3),
    *(("rows", w, n, 5, 10, 1) for w in WORKS for n in (10**5, 10**6)),
    *(("arms", w, 10_000, k, 20, 1) for w in WORKS for k in (5, 50)),
    *(("covariates", w, 10_000, 5, 200, 1) for w in WORKS),
    *(("text", "analyze", 250_000, 5, p, 1) for p in (10, 11)),
    ("millions", "AutoLearner", 4 * 10**6, 5, 10, 1),
    ("command", "multicate analyze", 344_084, 5, 9, 2),
]
# These need an idle machine. The others use one core, and keep only their CPU time.
BY_THE_CLOCK = ("peer", "cores", "command")
SOCIAL_PRESSURE = (
    "--outcome voted --treatment treatment --control Control --groups hh_id --randomized "
    "--covariates sex,yob,g2000,g2002,g2004,p2000,p2002,p2004,hh_size --json"
)


def environment(case):
    """Return the variables that hold every thread pool to the case's cores."""
    return ENVIRONMENT | dict.fromkeys([*ONE_THREAD, "LOKY_MAX_CPU_COUNT"], str(case["cores"]))


def fit(case, folder):
    """Run one fit in a fresh process, and return its measurements."""
    command = [sys.executable, HERE / "scale_worker.py", json.dumps(case)]
    if case["work"] == PEER:
        (X, y, arm, _), (new, _, _, truth) = confounded(case["rows"], 0), confounded(NEW_ROWS, 1000)
        np.savez(folder / "rows.npz", X=X, y=y, arm=arm, new=new, truth=truth)
        command = [PEER_PYTHON, *command[1:], folder / "rows.npz"]
    return json.loads(subprocess.check_output(command, env=environment(case)))


def whole_command(case, folder, out):
    """Time the command on the social-pressure trial, from start to exit, and keep its effects."""
    file = Path(os.environ["MULTICATE_REFERENCE_DATA"], "data/social_pressure.csv.gz")
    command = [Path(sys.executable).with_name("multicate"), "analyze", file, "--out", folder]
    start = time.perf_counter()
    process = subprocess.Popen(
        [*command, *SOCIAL_PRESSURE.split()], env=environment(case), stdout=subprocess.DEVNULL
    )
    _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit("The command failed.")
    seconds, cpu = time.perf_counter() - start, used.ru_utime + used.ru_stime
    if resident_bytes(used) <= peak_bytes():
        sys.exit("This process's peak memory hides the command's. Run --experiments command alone.")
    effects = pd.read_csv(folder / "ate.csv")[["arm", "estimate", "se"]]
    effects.round(4).to_csv(out / "scale_social_pressure.csv", index=False)
    return {"seconds": seconds, "cpu_seconds": cpu, "gib": resident_bytes(used) / 2**30}


def record(rows, file):
    """Put this run's rows into the results, in place of any earlier ones for their cases."""
    table = pd.DataFrame(rows)
    if file.exists():
        old = pd.read_csv(file)
        table = pd.concat(
            [old[~old.set_index(KEYS).index.isin(table.set_index(KEYS).index)], table]
        )
    table = table.sort_values(KEYS)
    table.to_csv(file, index=False, float_format="%.4g")


def main():
    """Run the chosen cases one after another, recording each as it ends."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", nargs="+", choices=sorted({case[0] for case in CASES}))
    parser.add_argument("--works", nargs="+", choices=sorted({case[1] for case in CASES}))
    parser.add_argument("--out", default=ROOT / "results", type=Path)
    options, rows = parser.parse_args(), []
    options.out.mkdir(parents=True, exist_ok=True)
    for case in (dict(zip(KEYS, each, strict=True)) for each in CASES):
        chosen = ((case["experiment"], options.experiments), (case["work"], options.works))
        if not all(wanted is None or name in wanted for name, wanted in chosen):
            continue
        if case["experiment"] == "command" and "MULTICATE_REFERENCE_DATA" not in os.environ:
            print("Leaving out the command: MULTICATE_REFERENCE_DATA is unset.", file=sys.stderr)
            continue
        with tempfile.TemporaryDirectory() as folder:
            if case["experiment"] == "command":
                measured = whole_command(case, Path(folder), options.out)
            else:
                measured = fit(case, Path(folder))
        if case["experiment"] not in BY_THE_CLOCK:
            del measured["seconds"]
        rows.append(case | measured | {"processor": processor()})
        record(rows, options.out / "scale.csv")
        print(*case.values(), *(f"{v:.3g}" for v in measured.values()), file=sys.stderr)


if __name__ == "__main__":
    main()
