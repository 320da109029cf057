"""Count how often intervals, bands and tests err, for each kind of outcome and of arm.

Writes results/designs.csv, with a row for each design and measure.
"""

import argparse
import warnings
from functools import cache
from pathlib import Path

import design_studies as studies
import numpy as np
import pandas as pd
from runner import ROOT
from scipy import stats

import multicate as mc

FIRST_SEED = 60_000  # none of these draws had a part in any design
QUICK = {"learner": mc.ConstantLearner(), "repeats": 1, "n_jobs": 1}


def holds(table, truth):
    """Mark the rows whose interval holds the truth."""
    return (table["lower"] <= truth) & (truth <= table["upper"])


@cache
def true_times():
    """Return a million event times under each arm."""
    rng = np.random.default_rng(0)
    x = studies.covariates(rng, 10**6)
    return np.column_stack([studies.event_times(rng, x, np.full(len(x), k)) for k in range(3)])


def censored(rng):
    """Measure both kinds of survival effect, and the curves."""
    outcome = mc.Survival("time", status="died", horizon=studies.HORIZON)
    result = mc.analyze(studies.censored(rng), outcome, "arm", exclude=[], **QUICK)
    means, times = true_times().clip(max=studies.HORIZON).mean(axis=0), [0.5, 1.0, 1.5, 2.0]
    curves = np.column_stack([(true_times() > time).mean(axis=0) for time in times]).ravel()
    return {
        "restricted mean": holds(result.ate(), means[1:] - means[0]).mean(),
        "curve, at each time": holds(result.survival_curves(times), curves).mean(),
    }


def censored_probability(rng):
    """Measure effects on the chance of no event."""
    outcome = mc.Survival("time", status="died", horizon=studies.HORIZON, measure="probability")
    result = mc.analyze(studies.censored(rng), outcome, "arm", exclude=[], **QUICK)
    chances = (true_times() > studies.HORIZON).mean(axis=0)
    return {"chance of no event": holds(result.ate(), chances[1:] - chances[0]).mean()}


def gaps(rng):
    """Measure effects on an outcome whose gaps follow an early reading."""
    result = mc.analyze(
        studies.with_gaps(rng), mc.Incomplete("y", ["early"]), "arm", exclude=[], **QUICK
    )
    return {"effect": holds(result.ate(), np.array([1, 0.5])).mean()}


def dose(rng):
    """Measure the band of a dose-response curve, and its trend."""
    frame = studies.dosed(rng)
    result = mc.analyze(frame, "y", mc.Dose("dose"), exclude=[], **QUICK)
    band, slope = result.dose_response(), np.polyfit(frame.dose, studies.dose_curve(frame.dose), 1)
    return {
        "whole band": holds(band, studies.dose_curve(band["dose"])).all(),
        "trend": holds(result.trend(), slope[0]).mean(),
    }


def compliers(rng):
    """Measure the effects of two arms that half of the rows take."""
    frame = studies.offered(rng, 0.5)
    result = mc.analyze(
        frame, "y", "arm", received="took", propensity="randomized", exclude=[], **QUICK
    )
    return {"effect": holds(result.complier_effects(), np.array([1, 2])).mean()}


def weak_instrument(rng):
    """Measure the effect of an arm whose offer adds four points to its uptake."""
    frame = studies.offered(rng, 0.04)
    options = {"covariates": [], "received": "took", "propensity": "randomized"}
    return {
        "effect": holds(
            mc.analyze(frame, "y", "arm", exclude=[], **options, **QUICK).complier_effects(), 1
        ).mean()
    }


def further_averages(rng):
    """Measure a pooled lift, quantiles and a target's effects, with confounded arms."""
    x = studies.covariates(rng, 1500)
    arm = studies.confounded_arms(rng, x)
    y = 5 + x.a + (arm == 1) * (1 + x.c) + 0.5 * (arm == 2) + rng.normal(size=len(x))
    result = mc.analyze(x.assign(arm=arm, y=y), "y", "arm", exclude=[], **QUICK)
    lift = result.contrast({"any": {1: 0.5, 2: 0.5, 0: -1}}, scale="lift")
    upper_quartile = np.array([1 + (3**0.5 - 2**0.5) * stats.norm.ppf(0.75), 0.5])
    target = studies.covariates(rng, 500).eval("c = c + 0.5")
    return {
        "lift of pooled arms": holds(lift, 0.15).mean(),
        "upper quartile": holds(result.quantile_effects([0.75]), upper_quartile).mean(),
        "target population": holds(result.ate(target=target), np.array([1.5, 0.5])).mean(),
    }


def _no_effects(frame, **design):
    factors, options = mc.Factors(["f", "g"]), {"covariates": [], "propensity": "randomized"}
    result = mc.analyze(frame, "y", factors, exclude=[], **options, **design, **QUICK)
    return {
        "factorial terms": holds(result.factorial(), 0).mean(),
        "joint test": result.joint_test()["p"][0] < 0.05,
        "interaction, one arm": (result.interaction("group")["p"][:-1] < 0.05).mean(),
        "interaction, all arms": result.interaction("group")["p"].iloc[-1] < 0.05,
    }


def small_cells(rng):
    """Measure tests in a 3 × 3 trial of 540 rows, with unequal variances and three subgroups."""
    frame = pd.DataFrame(rng.integers(3, size=(540, 3)), columns=["f", "g", "group"])
    return _no_effects(frame.assign(y=frame.group + (1 + frame.f) * rng.normal(size=540)))


def clustered_cells(rng):
    """Measure tests in a 2 × 2 trial of 60 clusters of 20 rows, with two subgroups."""
    cluster = np.repeat(np.arange(60), 20)
    frame = pd.DataFrame({"f": cluster % 2, "g": cluster // 2 % 2, "cluster": cluster})
    y = 1 * (0.5 * rng.normal(size=60)[cluster] + rng.normal(size=1200) > 0.5)
    return _no_effects(frame.assign(group=rng.integers(2, size=1200), y=y), groups="cluster")


DESIGNS = {
    censored: 200,
    censored_probability: 200,
    gaps: 300,
    dose: 300,
    compliers: 200,
    weak_instrument: 600,
    further_averages: 200,
    small_cells: 600,
    clustered_cells: 600,
}


def main():
    """Measure each design, and write the table after each."""
    named = {design.__name__: design for design in DESIGNS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(named))
    parser.add_argument("--draws", type=int)
    parser.add_argument("--first-seed", default=FIRST_SEED, type=int)
    parser.add_argument("--out", default=ROOT / "results/designs.csv", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", mc.MulticateWarning)
    for name in options.designs:
        seeds = options.first_seed + np.arange(options.draws or DESIGNS[named[name]])
        draws = pd.DataFrame(named[name](np.random.default_rng(seed)) for seed in seeds) * 1.0
        rows = pd.DataFrame({"draws": len(draws), "rate": draws.mean(), "error": draws.sem()})
        rows = rows.rename_axis("measure").reset_index().assign(design=name)
        earlier = (
            [pd.read_csv(options.out).query("design != @name")] if options.out.exists() else []
        )
        table = pd.concat([*earlier, rows])[["design", "measure", "draws", "rate", "error"]]
        table.to_csv(options.out, index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
