"""The commands of the page on Hillstrom's e-mails give the figures that it shows."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[2]


def test_the_guides_commands_give_its_figures(reference):
    found = runpy.run_path(str(ROOT / "benchmarks/marketing.py"))["figures"](
        reference("data/hillstrom.csv")
    )
    shown = json.loads((ROOT / "results/marketing.json").read_text())
    assert found["drifted"] == shown["drifted"]
    for name in ("spring/scorecard.csv", "rule/evaluation.csv", "later/evaluation.csv"):
        ours, theirs = (pd.DataFrame(each["tables"][name]) for each in (found, shown))
        assert (abs(ours["estimate"] - theirs["estimate"]) < theirs["se"] / 2).all(), name
    sizes = ([row["n"] for row in each["tables"]["plan"]] for each in (found, shown))
    assert np.allclose(*sizes, rtol=0.01)
