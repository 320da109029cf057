"""Record DoubleML's sensitivity analysis of a small study, for `test_sensitivity.py`.

To write `doubleml_reference.json` again, run this file in an environment that has DoubleML.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression

RECORD = Path(__file__).with_suffix(".json")
SCENARIOS = [(0.03, 0.03, 1.0), (0.2, 0.05, 1.0), (0.1, 0.3, 0.5)]
ROWS = np.arange(2000)
SPLITS = [(ROWS[k != ROWS % 4], ROWS[k == ROWS % 4]) for k in range(4)]


def models():
    return LinearRegression(), LogisticRegression(C=1e10, tol=1e-10)


def study():
    rng = np.random.default_rng(0)
    a, b, c, noise = rng.normal(size=(4, len(ROWS)))
    t = (rng.random(len(ROWS)) < expit(0.7 * a - 0.5 * b - 0.4)).astype(int)
    y = a + 0.5 * b + t * (0.6 + 0.4 * c) + (1 + 0.5 * t) * noise
    return pd.DataFrame({"a": a, "b": b, "c": c, "t": t, "y": y})


def main():
    import doubleml

    fit = doubleml.DoubleMLIRM(doubleml.DoubleMLData(study(), "y", "t"), *models())
    fit.set_sample_splitting(SPLITS).fit()
    found = []
    for cf_y, cf_d, rho in SCENARIOS:
        # Each of DoubleML's limits is one-sided, so 0.975 gives a 95% interval.
        p = fit.sensitivity_analysis(cf_y, cf_d, rho, level=0.975).sensitivity_params
        values = {
            "estimate": fit.coef,
            "robustness": p["rv"],
            "robustness_interval": p["rva"],
            "bias": p["theta"]["upper"] - fit.coef,
            "lower": p["ci"]["lower"],
            "upper": p["ci"]["upper"],
        }
        found.append({name: round(value.item(), 7) for name, value in values.items()})
    benchmark = fit.sensitivity_benchmark(["b"])[["cf_y", "cf_d"]].iloc[0].round(7).to_dict()
    record = {"version": doubleml.__version__, "scenarios": found, "benchmark": benchmark}
    RECORD.write_text(json.dumps(record, indent=2) + "\n")


if __name__ == "__main__":
    main()
