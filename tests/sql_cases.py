"""Files whose one covariate is written awkwardly, and what the command makes of them."""

import numpy as np
import pandas as pd
import pyreadstat
from click.testing import CliRunner

import multicate as mc
from multicate.cli import main

# A column's values, whether the offer helps the rows that have each, and further options.
CASES = {
    "yes or no": (["yes", "No", "Y"], [1, 0, 1], ""),
    "true or false": (["TRUE", "FALSE"], [1, 0], ""),
    "booleans": ([True, False], [1, 0], ""),
    "letter case": (["North", "north ", "Éast", "éAST", "South"], [1, 1, 0, 0, 0], ""),
    "missing code": ([20, 30, 60, 60, 70, 70, -999], [0, 0, 1, 1, 1, 1, 1], "--missing c=-999"),
    "dates": (["25/01/2020", "02/03/2021", "01/02/2022"], [0, 0, 1], ""),
    "labelled codes": ([1, 2, 3], [0, 1, 0], ""),
    "lots": ([0, 1], [0, 1], "--capacity a\\b's=0.2"),
}


def shop(values, helped, rows=840):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.arange(rows), "c": np.resize(values, rows)})
    frame["arm"] = rng.choice(["none", "a\\b's"], rows)
    gain = (frame["arm"] != "none") * (4 * np.resize(helped, rows) - 2)
    return frame.assign(y=gain + rng.normal(size=rows))


def predicted(case, folder):
    """Return a case's table as a database would hold it, its policy, and `predict`'s arms."""
    values, helped, options = CASES[case]
    frame, file = shop(values, helped), folder / "in.csv"
    frame.to_csv(file, index=False)
    if case == "labelled codes":
        labels = {"c": {1: "low", 2: "middle", 3: "high"}}
        pyreadstat.write_sav(frame, file := folder / "in.sav", variable_value_labels=labels)
    roles = "--outcome y --treatment arm --control none --covariates c --randomized --learner t"
    tree = f"--repeats 1 --depth 1 --sql-dialect sqlite --key id {options}"
    for words in (
        ["analyze", file, *roles.split(), *tree.split(), "--out", folder / "out"],
        ["predict", folder / "out", file, "--key", "id", "--out", folder / "scored.csv"],
    ):
        done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
    arms = pd.read_csv(folder / "scored.csv")["recommended_arm"].tolist()
    return frame[["id", "c"]], mc.load_policy(folder / "out"), arms
