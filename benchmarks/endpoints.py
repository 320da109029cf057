"""Measure the coverage of ratios, grades, visits, competing risks, delayed entry and hazards.

Writes results/endpoints.csv.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from runner import ROOT, keep_row
from scipy import special

import multicate as mc

HORIZON, CUTS = 3, np.array([-1, 0.3, 1.5])
DESIGNS = {"trial": (500, 200), "confounded": (1200, 100)}  # rows and draws
FILE = ROOT / "results/endpoints.csv"
COLUMNS = ["outcome", "design", "rows", "draws", "coverage", "bias_in_se", "sd_over_se"]
EITHER = ["relapse", "death"]
OUTCOMES = {
    "ratio": mc.Ratio("clicks", per="sessions"),
    "grade": mc.Ordinal("grade"),
    "visits": mc.Visits(["first", "second", "last"]),
    "competing risk": mc.Survival(
        "years", "fate", HORIZON, event="relapse", competing="death", measure="risk"
    ),
    "delayed entry": mc.Survival(
        "years", "fate", HORIZON, event=EITHER, entry="joined", measure="risk"
    ),
    "average hazard": mc.Survival("years", "fate", HORIZON, event=EITHER, measure="hazard"),
}


def draw(name, design, n, rng):
    """Return a study in which x raises every rate, and the arm moves the sessions and relapses."""
    x = rng.normal(size=n).clip(-2, 2)
    arm = 1 * (rng.random(n) < special.expit(0.7 * x * (design != "trial")))
    sessions = rng.poisson(visits(x, arm))
    times = rng.exponential(1 / np.array([*hazards(x, arm), 0.1 * np.exp(0.5 * x)]))
    frame = pd.DataFrame({"x": x, "arm": arm, "sessions": sessions, "years": times.min(axis=0)})
    frame["clicks"] = rng.binomial(sessions, special.expit(x - 1 + 0.3 * arm))
    frame["fate"] = np.array([*EITHER, "left"])[times.argmin(axis=0)]
    frame["joined"] = rng.uniform(-1, 1.5, n).clip(0)
    frame["grade"] = np.digitize(x + 0.5 * arm + rng.normal(size=n), CUTS)
    score, present = x, np.ones(n, bool)
    for visit in ("first", "second", "last"):
        score = 0.8 * score + 0.3 * arm + rng.normal(size=n)
        frame[visit] = np.where(present, score, np.nan)
        present &= rng.random(n) < special.expit(1.6 + 0.6 * score)
    return frame.query("years > joined") if name == "delayed entry" else frame


def visits(x, arm):
    """Return the mean number of sessions."""
    return 3 * np.exp(0.3 * x * (1 + arm))


def hazards(x, arm):
    """Return the hazards of relapse and of death."""
    return 0.2 * np.exp(0.5 * x) / (1 + arm), 0.1 * np.exp(0.4 * x)


def truth(name, design):
    """Return the effect, over the covariates of the rows that such a study holds."""
    x, means = draw(name, design, 10**6, np.random.default_rng(0))["x"], []
    if name == "visits":
        return 0.3 * (1 + 0.8 + 0.8**2)
    if name == "grade":
        below = [special.ndtr(CUTS[:, None] - x.to_numpy() - 0.5 * k).mean(axis=1) for k in (0, 1)]
        control, treated = np.diff(below, prepend=0, append=1)
        return treated @ np.sign(np.subtract.outer(range(4), range(4))) @ control
    for arm in (0, 1):
        total = sum(hazards(x, arm))
        risk = 1 - np.exp(-total * HORIZON)
        each = {
            "ratio": np.average(special.expit(x - 1 + 0.3 * arm), weights=visits(x, arm)),
            "competing risk": np.mean(risk * hazards(x, arm)[0] / total),
            "delayed entry": risk.mean(),
            "average hazard": risk.mean() / np.mean(risk / total),
        }
        means.append(each[name])
    return means[1] - means[0]


def estimate(name, design, seed):
    """Analyse one draw."""
    warnings.simplefilter("ignore", mc.MulticateWarning)
    frame = draw(name, design, DESIGNS[design][0], np.random.default_rng([2, seed]))
    settings = {"propensity": "randomized" if design == "trial" else None, "repeats": 1}
    settings |= {"learner": mc.ConstantLearner(), "n_jobs": 1}
    return mc.analyze(frame, OUTCOMES[name], "arm", 0, ["x"], **settings).ate().iloc[0]


def main():
    """Write the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", default=2, type=int)
    parser.add_argument("--designs", nargs="+", default=list(DESIGNS), choices=list(DESIGNS))
    parser.add_argument("--outcomes", nargs="+", default=list(OUTCOMES), choices=list(OUTCOMES))
    run = Parallel((options := parser.parse_args()).jobs)
    for design, name in product(options.designs, options.outcomes):
        size, draws = DESIGNS[design]
        found = pd.DataFrame(run(delayed(estimate)(name, design, seed) for seed in range(draws)))
        effect = truth(name, design)
        covered = ((found["lower"] <= effect) & (effect <= found["upper"])).mean()
        bias = (found["estimate"].mean() - effect) / found["se"].mean()
        spread = found["estimate"].std() / found["se"].mean()
        keep_row(
            FILE,
            dict(zip(COLUMNS, (name, design, size, draws, covered, bias, spread), strict=True)),
        )


if __name__ == "__main__":
    main()
