"""Run the commands of the page on Hillstrom's e-mails, and write results/marketing.json.

python benchmarks/marketing.py PATH/hillstrom.csv
"""

import json
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
FILES = "spring/scorecard.csv rule/evaluation.csv rule/guardrails.csv later/evaluation.csv"
BOUGHT = {(1, 0): "menswear only", (0, 1): "womenswear only", (1, 1): "both"}


def commands():
    """Return the page's shell commands, in order."""
    cells = json.loads((ROOT / "nbs/benchmarks/hillstrom.ipynb").read_text())["cells"]
    text = "\n".join("".join(cell["source"]) for cell in cells)
    return "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))


def figures(hillstrom):
    """Run them on a copy of Hillstrom's file, and return the small tables that the page shows."""
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("hillstrom.csv").write_bytes(Path(hillstrom).read_bytes())
        command = f'multicate() {{ {shlex.quote(sys.executable)} -m multicate "$@"; }}'
        subprocess.run(["sh", "-ec", f"{command}\n{commands()}"], cwd=folder, check=True)
        tables = {file: pd.read_csv(folder / file) for file in FILES.split()}
        mailing, drift = (
            pd.read_csv(folder / "mailing.csv"),
            pd.read_csv(folder / "later/drift.csv"),
        )
        tables["plan"] = pd.DataFrame(json.loads((folder / "plan.json").read_text())["plan"])
    bought = pd.MultiIndex.from_frame(mailing[["mens", "womens"]]).map(BOUGHT)
    counts = pd.crosstab(bought, mailing["recommended_arm"], rownames=["bought before"])
    tables |= {"mailing": counts.reset_index(), "drift": drift[drift["kind"] == "effect"]}
    rows = {
        name: json.loads(t.to_json(orient="records", double_precision=6))
        for name, t in tables.items()
    }
    return {"tables": rows, "drifted": int(drift["drifted"].sum())}


if __name__ == "__main__":
    found = figures(sys.argv[1])
    (ROOT / "results/marketing.json").write_text(json.dumps(found, separators=(",", ":")) + "\n")
