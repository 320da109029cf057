"""Analyse Cattaneo's study of smoking under five seeds, with and without repeated cross-fitting.

Reads data/cattaneo2.csv in the folder that MULTICATE_REFERENCE_DATA names, and writes
results/seeds.csv.
"""

import os
import warnings
from itertools import product
from pathlib import Path

import pandas as pd
from runner import ROOT

from multicate import ConstantLearner, MulticateWarning, analyze
from multicate.analysis._evidence import evidence_of

COVARIATES = "mmarried mhisp foreign alcohol deadkids mage medu fage fedu mrace fbaby prenatal1"

if __name__ == "__main__":
    warnings.simplefilter("ignore", MulticateWarning)
    frame = pd.read_csv(Path(os.environ["MULTICATE_REFERENCE_DATA"], "data/cattaneo2.csv"))
    roles, tables = ("bweight", "msmoke", "0 daily", COVARIATES.split(), ConstantLearner()), []
    for repeats, seed in product([1, "auto"], range(5)):
        result = analyze(frame, *roles, random_state=seed, repeats=repeats, n_jobs=1, exclude=[])
        overlap = result.checks().query("check == 'overlap'").set_index("subject")["status"]
        table = result.ate()[["arm", "estimate", "se"]].join(overlap.rename("overlap"), on="arm")
        tables.append(
            table.assign(repeats=repeats, splits=evidence_of(result).fitted.repeats, seed=seed)
        )
    pd.concat(tables).to_csv(ROOT / "results/seeds.csv", index=False, float_format="%.5g")
