"""Time every public call and command, today and in the release, with a peer where there is one.

Each job runs in a fresh process, on all the cores, and the libraries take turns. The machine should
be idle. Writes results/speed.csv, in which the jobs that were run replace their earlier rows.
"""

import argparse
import io
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from draws import REFERENCE
from runner import ENVIRONMENT, HERE, ONE_THREAD, PEER_PYTHON, ROOT, release_environment

USUAL = (2000, 3, 10)  # rows, arms and columns
GROWN = [tuple(n * (10 if j == k else 1) for j, n in enumerate(USUAL)) for k in range(3)]
STUDIES = ["hazard", "confounded", "campaign", "constant", "steps"]
JOBS = [
    "one_row",
    *(f"scoring {name}" for name in STUDIES),
    *(["small_command"] if REFERENCE else []),
    *("trial", "scorecard", "many_arms"),
    *("calls {} {} {}".format(*size) for size in (USUAL, *GROWN)),
]


def run(command, variables, folder):
    """Run a worker, and return what it measured."""
    variables = {name: value for name, value in variables.items() if name not in ONE_THREAD}
    printed = subprocess.check_output(command, env=variables, cwd=folder, text=True)
    return pd.read_json(io.StringIO(printed), lines=True)


def timings(job, libraries):
    """Yield a table for each library. A job that leaves its study behind is run by LightGBM too."""
    words = job.split()
    if job == "small_command":
        words.append(Path(REFERENCE, "data/actg175.txt").resolve())
    with tempfile.TemporaryDirectory() as folder:
        for library in libraries:
            variables = release_environment() if library == "release" else ENVIRONMENT
            table = run([sys.executable, HERE / "speed_worker.py", *words], variables, folder)
            yield table.assign(library=library)
        if Path(folder, "study.npz").exists():
            peer = run([PEER_PYTHON, HERE / "speed_peer.py", table["task"][0]], variables, folder)
            yield peer.assign(library="LightGBM")


def main():
    """Run the chosen jobs, and record each as it ends."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", choices=sorted({job.split()[0] for job in JOBS}))
    parser.add_argument("--libraries", nargs="+", default=["multicate", "release"])
    parser.add_argument("--out", default=ROOT / "results/speed.csv", type=Path)
    options = parser.parse_args()
    for job in (job for job in JOBS if not options.jobs or job.split()[0] in options.jobs):
        table = pd.concat(timings(job, options.libraries)).assign(job=job)
        if options.out.exists():
            table = pd.concat([pd.read_csv(options.out), table])
        table = table.drop_duplicates(keys := ["job", "task", "library"], keep="last")
        table[[*keys, "seconds", "gib"]].to_csv(options.out, index=False, float_format="%.3g")


if __name__ == "__main__":
    main()
