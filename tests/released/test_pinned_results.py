"""Seeded studies give the numbers that the release gave.

python tests/released/test_pinned_results.py    # under the release, writes pinned_results.json
"""

import json
import runpy
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import multicate as mc

pytestmark = pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts/study_samples.py"))
PINS = Path(__file__).with_name("pinned_results.json")
NAMES = [*SCRIPT["DESIGNS"], "scorecard", "default"]
QUESTIONS = {
    "averages": lambda r: {
        "ate": r.ate(),
        "pairwise": r.ate(pairwise=True, simultaneous=True, alpha=0.1),
        "means": r.arm_means(),
        "by": r.ate(by="region"),
        "among": r.ate(among=r.model.control_),
        "interaction": r.interaction("region"),
        "overlap": r.overlap(),
        "balance": r.balance(),
    },
    "projection": lambda r: {"projection": r.projection(), "on": r.projection(["x"], alpha=0.1)},
    "sensitivity": lambda r: {"sensitivity": r.sensitivity()},
    "heterogeneity": lambda r: {
        "test": r.heterogeneity(),
        "groups": r.sorted_groups(),
        "qini": r.qini(),
    },
    "predictions": lambda r: {
        "new": r.model.predict(SCRIPT["study"](8, seed=1)),
        "held out": r.effects[:8],
    },
}
SPECIAL = {
    "plain": lambda r: {"quantiles": r.quantile_effects([0.5]), "plan": r.plan(n=1000)},
    "survival": lambda r: {"curves": r.survival_curves([2, 5])},
    "incomplete": lambda r: {
        "lee": r.bounds(),
        "versus": r.bounds(versus="call", alpha=0.1),
        "range": r.bounds("range", limits=(-10, 10)),
    },
    "factors": lambda r: {"factorial": r.factorial()},
    "dose": lambda r: {"response": r.dose_response([1, 3]), "trend": r.trend()},
    "observational": lambda r: {"benchmark": r.sensitivity(versus="call", benchmark="z")},
    "received": lambda r: {"compliers": r.complier_effects()},
    "scorecard": lambda card: {"ate": card.ate(simultaneous=True)},
}
CASES = [
    *(f"{name}-{question}" for name in NAMES if name != "scorecard" for question in QUESTIONS),
    *(f"{name}-special" for name in SPECIAL),
    *(f"{name}-policy" for name in NAMES),
]


@cache
def analysis(name):
    if name != "default":
        return SCRIPT["analysis"](name)
    return mc.analyze(SCRIPT["study"](), "y", "arm", "none", ["x", "z"], cv=2, repeats=1, n_jobs=1)


def policy_tables(name):
    rule = SCRIPT["policy"](analysis(name), name)
    tables = {"evaluation": rule.evaluation, "shares": rule.shares.to_frame("share")}
    if name == "clustered":
        tables["curve"] = rule.curve()
    if name == "scorecard":
        tables |= {"guardrails": rule.guardrails, "trade off": rule.trade_off()}
    if name in ("plain", "survival"):
        later = SCRIPT["analysis"](name, seed=1)
        tables |= {"later": later.evaluate(rule), "drift": later.drift(rule)}
    return tables


def results(case):
    name, question = case.split("-")
    if question == "policy":
        tables = policy_tables(name)
    else:
        tables = (SPECIAL[name] if question == "special" else QUESTIONS[question])(analysis(name))
    return {key: SCRIPT["numbers"](table) for key, table in tables.items()}


PINNED = json.loads(PINS.read_text()) if PINS.exists() else {}


@pytest.mark.parametrize("case", PINNED)
def test_the_numbers_have_not_moved(case):
    seen = results(case)
    for table, columns in PINNED[case].items():
        for column, values in columns.items():
            np.testing.assert_allclose(
                seen[table][column], values, rtol=1e-6, atol=1e-8, err_msg=f"{table} {column}"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mc.MulticateWarning)
    lines = []
    for case in sorted(CASES):
        try:
            lines.append(f'"{case}": {json.dumps(results(case))}')
        except mc.InputError as refusal:
            print(f"{case} is refused, and so not pinned: {refusal}")
    PINS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
