"""Measure policies with real terms, and write results/decisions_*.csv.

    python benchmarks/decisions.py [gain] [coverage] [power]

`gain` compares with grf if RSCRIPT names an Rscript that has it.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from runner import RSCRIPT, r_version
from sklearn.base import BaseEstimator, RegressorMixin

import multicate as mc

RESULTS = Path(__file__).parent.parent / "results"
FIRST_SEED = 9000
GAIN_DRAWS, COVERAGE_DRAWS, POWER_DRAWS = 5, 200, 600
GRF = """library(grf); a <- commandArgs(TRUE); d <- read.csv(a[1])
forest <- multi_arm_causal_forest(d[-(1:2)], d$y, factor(d$arm),
    num.trees = 500, num.threads = 1, seed = 1)
write.csv(predict(forest, read.csv(a[2]))$predictions[, , 1], a[3], row.names = FALSE)"""


def grf_effects(study, new):
    """Return the effects of grf's multi-arm causal forest, laid out as multicate's."""
    arm = study.outcomes.columns.get_indexer(study.treatment)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("train.csv", "new.csv", "effects.csv")]
        pd.DataFrame({"y": study.y, "arm": arm}).join(study.X).to_csv(files[0], index=False)
        new.X.to_csv(files[1], index=False)
        subprocess.run([RSCRIPT, "-e", GRF, *files], check=True)
        return pd.read_csv(files[2]).set_axis(new.effects.columns, axis=1)


def gain_draw(make, rows, seed):
    """Return each method's share of the oracle's gain, under a budget on 20,000 new rows."""
    study, new = make(rows, random_state=seed), make(20_000, random_state=seed + 500)
    truth, control = new.effects, study.control
    means = dict(zip(truth, np.linspace(1, 2, truth.shape[1]), strict=True))
    size = np.random.default_rng(seed).lognormal(-0.125, 0.5, len(truth))  # its mean is 1
    by_row = {arm: mean * size for arm, mean in means.items()}

    def given(effects, costs):
        return mc.allocate(effects, costs, budget=0.4, control=control)

    def gain(arms):
        table = truth.assign(**{control: 0})
        return table.to_numpy()[np.arange(len(arms)), table.columns.get_indexer(arms)].mean()

    result = mc.analyze(study.frame, "y", "treatment", control, repeats=1, n_jobs=1, exclude=[])
    ours, best = result.model.predict(new.X)[list(truth)], gain(given(truth, by_row))
    shares = {
        "costs by row": gain(given(ours, by_row)) / best,
        "flat costs": gain(given(ours, means)) / gain(given(truth, means)),
        "costs by row, told only their means": gain(given(ours, means)) / best,
    }
    if r_version("grf"):
        shares["grf, costs by row"] = gain(given(grf_effects(study, new), by_row)) / best
    return shares


def gain():
    """Return the mean shares, and the standard error of each one's difference from the first."""
    tables = []
    for make, rows in ((mc.datasets.make_campaign, 6000), (mc.datasets.make_steps, 3000)):
        draws = pd.DataFrame([gain_draw(make, rows, FIRST_SEED + k) for k in range(GAIN_DRAWS)])
        se = draws.sub(draws["costs by row"], axis=0).sem()
        table = pd.DataFrame({"share": draws.mean(), "se_of_difference": se})
        keys = {"study": make.__name__, "rows": rows, "draws": GAIN_DRAWS}
        tables.append(table.rename_axis("method").reset_index().assign(**keys))
    return pd.concat(tables)


class LeastSquares(RegressorMixin, BaseEstimator):
    """scikit-learn's LinearRegression without its checks, which would take most of the time."""

    def fit(self, X, y, sample_weight=None):
        """Fit a line."""
        root = np.sqrt(np.ones(len(y)) if sample_weight is None else sample_weight)
        self.coef_ = np.linalg.lstsq(np.c_[root, root[:, None] * np.asarray(X)], root * y)[0]
        return self

    def predict(self, X):
        """Predict from it."""
        return self.coef_[0] + np.asarray(X) @ self.coef_[1:]


QUICK = {"outcome_model": LeastSquares(), "propensity": "randomized", "cv": 2, "n_jobs": 1}
ARMS = pd.Index(["call", "gift", "none"])
COVARIATES = ["x", "z", "basket", "noise 1", "noise 2"]
TERMS = {
    "costs": {"gift": "gift_cost", "call": 6},
    "value": "margin",
    "eligible": {"call": "phone"},
}
HARM_LIMIT, BUDGET = 0.1, 1.0
POLICIES = {
    "terms by row": ("y", TERMS),
    "terms by row and a budget": ("y", TERMS | {"budget": 2.0}),
    "a guardrail": ("y", {"at_most": {"harm": HARM_LIMIT}}),
    "a cost outcome and a budget": ("y", {"cost_outcome": "paid", "value": 4, "budget": BUDGET}),
    "cautious": ("y", {"cautious": True}),
    "cautious, with no effects": ("flat", {"cautious": True}),
    "the usual rule": ("y", {}),
    "the usual rule, with no effects": ("flat", {}),
}


def campaign(rows, seed):
    """Return a trial of a call and a gift, and each outcome's true effects."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(rows, 5)), columns=COVARIATES)
    x, z, zero = frame["x"], frame["z"], np.zeros(rows)
    frame["basket"], frame["phone"] = rng.uniform(10, 60, rows), rng.random(rows) < 0.6
    frame["gift_cost"], frame["margin"] = frame["basket"] / 5, 3 + frame["basket"] / 7
    effects = {
        "y": np.c_[0.8 - 0.5 * x, 1 + 0.5 * x, zero],
        "harm": np.c_[0.2 + zero, 0.4 + 0.2 * z, zero],
        "paid": np.c_[1 + zero, 1 + frame["basket"] / 15, zero],
        "flat": np.zeros((rows, 3)),
    }
    frame["arm"] = ARMS[arm := rng.integers(3, size=rows)]
    got = {name: table[np.arange(rows), arm] for name, table in effects.items()}
    frame["y"], frame["flat"] = z + got["y"] + rng.normal(size=rows), z + rng.normal(size=rows)
    frame["harm"] = got["harm"] + 0.5 * rng.normal(size=rows)
    frame["paid"] = 2 * got["paid"] * (rng.random(rows) < 0.5)
    return frame, effects


def true_gains(frame, effects, outcome, terms):
    """Return each row's true gain over the control, from each arm."""
    if "costs" in terms:
        costs = np.c_[np.full(len(frame), 6), frame["gift_cost"], np.zeros(len(frame))]
        return frame[["margin"]].to_numpy() * effects[outcome] - costs
    return terms.get("value", 1) * effects[outcome] - ("cost_outcome" in terms) * effects["paid"]


def coverage_draw(seed, population, effects):
    """Yield each policy's truths beside its held-out estimates, and those of a later study."""
    design = "arm", "none", COVARIATES
    outcomes = list(effects)
    card = mc.scorecard(
        campaign(2000, seed)[0], outcomes, *design, mc.LinearRLearner(), exclude=[], **QUICK
    )
    later = mc.analyze(
        campaign(2000, seed + 500)[0], "y", *design, mc.ConstantLearner(), exclude=[], **QUICK
    )
    for name, (outcome, terms) in POLICIES.items():
        rule = card.policy(outcome, **terms)
        given = np.arange(len(population)), ARMS.get_indexer(rule.assign(population))
        truth = true_gains(population, effects, outcome, terms)[given].mean()
        found = {"gain, held out": (rule.evaluation.iloc[2], truth)}
        if "costs" in terms:
            found["gain, on a later study"] = later.evaluate(rule).iloc[2], truth
            found["false alarm of drift"] = {}, float(later.drift(rule)["drifted"].any())
        if "at_most" in terms:
            found["guarded change"] = rule.guardrails.iloc[0], effects["harm"][given].mean()
        if "cost_outcome" in terms:
            found["spend"] = {"estimate": rule.spend}, effects["paid"][given].mean()
        if outcome == "flat":
            found["splits the rows"] = {}, float(rule.shares.max() < 1)
        for measure, (row, true) in found.items():
            ends = {end: row.get(end, np.nan) for end in ("estimate", "lower", "upper")}
            yield {"policy": name, "measure": measure, "truth": true} | ends


def coverage():
    """Return each measure's mean truth and estimate, and how often its interval held the truth."""
    population = campaign(20_000, 1)
    with (  # the curves would take most of the time
        patch("multicate.policy._policy.budget_curve"),
        patch("multicate.policy._guardrails._trade_off", return_value=[pd.DataFrame()]),
    ):
        seeds = range(FIRST_SEED, FIRST_SEED + COVERAGE_DRAWS)
        draws = pd.DataFrame([row for seed in seeds for row in coverage_draw(seed, *population)])
    held = (draws["lower"] <= draws["truth"]) & (draws["truth"] <= draws["upper"])
    draws["held"] = held.astype(float).where(draws["lower"].notna())
    table = draws.groupby(["policy", "measure"], sort=False).agg(
        truth=("truth", "mean"),
        truth_se=("truth", "sem"),
        estimate=("estimate", "mean"),
        coverage=("held", "mean"),
        draws=("truth", "size"),
    )
    return table.reset_index()


def trial(design, sizes, effect, rng):
    """Analyse a trial with so many rows in each arm, in which every arm has the effect."""
    arm = np.repeat(np.arange(len(sizes)), sizes)
    frame = pd.DataFrame({"arm": arm, "x": rng.normal(size=len(arm))})
    noise, groups = rng.normal(size=len(arm)), None
    if design == "clusters of 10":
        frame[groups := "cluster"] = np.arange(len(arm)) // 10
        noise += 0.4 * rng.normal(size=len(arm))[frame["cluster"]]
    frame["y"] = frame["x"] + effect * (arm > 0) + noise
    if design == "yes or no":
        frame["y"] = rng.random(len(arm)) < 0.06 + 0.08 * (frame["x"] > 0) + effect * (arm > 0)
    return mc.analyze(frame, "y", "arm", 0, ["x"], mc.ConstantLearner(), groups=groups, **QUICK)


def power():
    """Return how often a planned trial found each arm's effect. A new pilot plans every tenth."""
    rows = []
    for design, arms, effect in (
        ("a number", 4, 0.2),
        ("yes or no", 3, 0.05),
        ("clusters of 10", 3, 0.35),
    ):
        rng, found, sizes = np.random.default_rng(FIRST_SEED), [], []
        for draw in range(POWER_DRAWS):
            if draw % 10 == 0:
                sizes.append(trial(design, [1500] * arms, 0, rng).plan(effect)["n"])
            found.append(
                (trial(design, sizes[-1], effect, rng).ate(simultaneous=True)["p"] < 0.05).mean()
            )
        by_pilot = pd.Series(found).groupby(np.arange(POWER_DRAWS) // 10).mean()
        told = {"outcome": design, "arms": arms, "effect": effect, "rows": np.sum(sizes, 1).mean()}
        rows.append(told | {"power": by_pilot.mean(), "se": by_pilot.sem(), "draws": POWER_DRAWS})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mc.MulticateWarning)
    for part in (gain, coverage, power):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table = part()
            table.to_csv(
                RESULTS / f"decisions_{part.__name__}.csv", index=False, float_format="%.4g"
            )
            print(table.to_string(index=False), flush=True)
