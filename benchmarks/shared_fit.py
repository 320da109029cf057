"""Time four learners on shared nuisances against the same four in EconML, on `hazard`."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
from draws import draw
from runner import CACHE, ENVIRONMENT, HERE, PEER_PYTHON, ROOT

from multicate.metrics import mpehe

PYTHONS = {"multicate": sys.executable, "EconML": PEER_PYTHON}


def measure(library, sample):
    """Yield a row for each of a library's steps."""
    command = [
        PYTHONS[library],
        HERE / "four_learners.py",
        library,
        str(sample.seed),
        sample.folder,
    ]
    process = subprocess.run(command, env=ENVIRONMENT, stdout=subprocess.PIPE, check=True)
    for step, seconds, effects in map(json.loads, process.stdout.splitlines()):
        yield {
            "seed": sample.seed,
            "library": library,
            "step": step,
            "mpehe": effects and round(mpehe(effects, sample.truth), 4),
            "cpu_seconds": round(seconds, 2),
        }


def main():
    """Take the libraries in turn on each draw, so that a busy machine slows both alike."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", default=[0, 1, 2], type=int)
    parser.add_argument("--out", default=ROOT / "results", type=Path)
    options = parser.parse_args()
    draws = [draw("hazard", seed, CACHE) for seed in options.seeds]
    table = pd.DataFrame(row for each in draws for name in PYTHONS for row in measure(name, each))
    options.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out / "shared_fit.csv", index=False)
    print(table.pivot_table("cpu_seconds", "step", "library").round(2))


if __name__ == "__main__":
    main()
