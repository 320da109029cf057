"""Estimate the effect on the treated in ACIC 2016's 77 settings, beside the competition's entries.

Reads data/acic2016 in the folder that MULTICATE_REFERENCE_DATA names, and writes
results/acic_average.csv. Errors and widths are in standard deviations of each setting's outcome.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from runner import ROOT

from multicate import ConstantLearner, MulticateWarning, analyze

REPEATS = 4  # the default may take 16, and the run four times as long


def our_entry(covariates, outcomes):
    """Yield the analysis's estimate and interval for each setting."""
    for setting, rows in outcomes.groupby("setting"):
        frame = covariates.assign(y=rows["y"].to_numpy(), z=rows["z"].to_numpy())
        ate = analyze(
            frame, "y", "z", learner=ConstantLearner(), n_jobs=1, repeats=REPEATS, exclude=[]
        ).ate(among=1)
        row = {
            "method": "multicate",
            "setting": setting,
            **ate.iloc[0][["estimate", "lower", "upper"]],
        }
        print(row, flush=True)
        yield row


def summarise(entries, truth, scale):
    """Return each method's bias, error, coverage and width, the least error first."""
    truth, scale = (each[entries["setting"]].to_numpy() for each in (truth, scale))
    error = (entries["estimate"] - truth) / scale
    measures = {
        "bias": error,
        "rmse": error**2,
        "coverage": (entries["lower"] <= truth) & (truth <= entries["upper"]),
        "width": (entries["upper"] - entries["lower"]) / scale,
    }
    table = pd.DataFrame(measures).groupby(entries["method"]).mean()
    return table.assign(rmse=np.sqrt(table["rmse"])).sort_values("rmse")


if __name__ == "__main__":
    warnings.simplefilter("ignore", MulticateWarning)
    folder = Path(os.environ["MULTICATE_REFERENCE_DATA"], "data/acic2016")
    outcomes = pd.read_parquet(folder / "outcomes.parquet")
    ours = pd.DataFrame(our_entry(pd.read_parquet(folder / "covariates.parquet"), outcomes))
    entries = pd.concat([pd.read_csv(folder / "entries.csv"), ours], ignore_index=True)
    truth = pd.read_csv(folder / "settings.csv", index_col="setting")["satt"]
    table = summarise(entries, truth, outcomes.groupby("setting")["y"].std())
    table.to_csv(ROOT / "results/acic_average.csv", float_format="%.4g")
