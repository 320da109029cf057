"""Count how often the averages' intervals miss on awkward designs, and how often a check warns.

Writes results/awkward.csv, with a row for each design.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from awkward_studies import DESIGNS, varied
from runner import ROOT
from sklearn.linear_model import LinearRegression

from multicate import ConstantLearner, LinearRLearner, MulticateWarning, analyze
from multicate.analysis._evidence import evidence_of
from multicate.inference._comparison import _with_baseline, dr_losses, held_out_values

FIRST_SEED = 50_000  # none of these draws had a part in any design


def averages(name, seed):
    """Return one draw's coverage, and whether any check warned."""
    frame, truth, design = DESIGNS[name](np.random.default_rng(seed))
    settings = {"learner": ConstantLearner(), "repeats": 1, "random_state": seed, "n_jobs": 1}
    result = analyze(frame, "y", "arm", exclude=[], **design, **settings)
    ate, warned = result.ate(), (result.checks()["status"] == "warning").any()
    covered = np.mean((ate["lower"] <= truth) & (truth <= ate["upper"]))
    return {"coverage": covered, "warned": warned, "silent_miss": (1 - covered) * (not warned)}


def comparison(name, seed):
    """Return whether 1.96 of `compare`'s standard errors reach the true fall in squared error."""
    frame, surfaces = varied(np.random.default_rng(seed))
    settings = {"outcome_model": LinearRegression(), "propensity": "randomized", "n_jobs": 1}
    result = analyze(
        frame, "y", "arm", learner=ConstantLearner(), random_state=seed, exclude=[], **settings
    )
    learners = {"linear": LinearRLearner()}
    row = result.compare(learners).set_index("learner").loc["linear"]
    values = held_out_values(
        evidence_of(result).fitted,
        list(_with_baseline(evidence_of(result).fitted, learners).values()),
    )
    constant, linear = (dr_losses(each, surfaces).mean() for each in values)
    covered = abs(row["dr_gain"] - (constant - linear)) < 1.96 * row["dr_se"]
    return {"coverage": covered, "warned": False, "silent_miss": not covered}


def main():
    """Measure each design, and write the table after each."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=[*DESIGNS, "compare"])
    parser.add_argument("--draws", default=200, type=int)
    parser.add_argument("--out", default=ROOT / "results/awkward.csv", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", MulticateWarning)
    for name in options.designs:
        measure = comparison if name == "compare" else averages
        draws = pd.DataFrame(measure(name, FIRST_SEED + k) for k in range(options.draws)) * 1.0
        row = {"draws": len(draws), **draws.mean(), "error": draws["coverage"].sem()}
        table = pd.read_csv(options.out, index_col="design") if options.out.exists() else None
        rows = ({} if table is None else table.to_dict("index")) | {name: row}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("design")
        table.to_csv(options.out, float_format="%.4g")


if __name__ == "__main__":
    main()
