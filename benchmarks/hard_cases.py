"""Count how often intervals hold where a comparison, a curve or a censored time is hard.

Writes results/hard_cases.csv, with a row for each design. A blank estimate is counted apart.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from awkward_studies import TRIAL, covariates
from runner import ROOT
from scipy.special import expit, softmax

import multicate as mc

FIRST_SEED = 80_000  # none of these draws had a part in any design
CURVES = {
    "saturating": lambda dose: 10 * dose / (dose + 3),
    "square root": lambda dose: 2 * np.sqrt(dose),
    "steep logistic": lambda dose: 10 * expit((dose - 40) / 2),
    "straight": lambda dose: dose / 20,
    "parabola": lambda dose: (dose - 50) ** 2 / 500,
    "wave": lambda dose: 2 * np.sin(dose / 6),
}


def analyze(frame, outcome="y", treatment="arm", **design):
    """Analyse a study with one cross-fitting, and by default no learner to speak of."""
    usual = {"learner": mc.ConstantLearner(), "exclude": [], "repeats": 1, "n_jobs": 1}
    return mc.analyze(frame, outcome, treatment, **usual | design)


def holds(table, truth):
    """Return whether each row's interval holds the truth, or NaN if it is blank."""
    inside = (table["lower"] <= truth) & (truth <= table["upper"])
    return inside.astype(float).where(table["lower"].notna()).to_numpy()


def dose_band(rng, curve):
    """Give 2,000 rows a dose from 0 to 100; the whole band must hold."""
    frame = pd.DataFrame({"dose": rng.uniform(0, 100, 2000)})
    frame["y"] = curve(frame["dose"]) + rng.normal(size=2000)
    band = analyze(frame, treatment=mc.Dose("dose"), **TRIAL).dose_response()
    return holds(band, curve(band["dose"])).min()


def dose_in_strata(rng):
    """Randomise a dose within ten strata whose levels differ widely."""
    frame = covariates(rng, 1000, 1).assign(
        dose=rng.uniform(0, 10, 1000), site=np.arange(1000) % 10
    )
    frame["y"] = 3 * rng.normal(size=10)[frame["site"]] + frame["dose"] / 5 + rng.normal(size=1000)
    return holds(analyze(frame, treatment=mc.Dose("dose"), strata="site").trend(), 0.2)


def list_prices(rng):
    """Let each of 40 products' list price all but set its price."""
    frame, product = covariates(rng, 2000, 1), rng.integers(40, size=2000)
    frame["list_price"] = rng.uniform(5, 15, 40)[product]
    frame["price"] = frame["list_price"] + 0.1 * rng.normal(size=2000)
    level = 0.5 * rng.normal(size=40)[product] + 2 * frame["list_price"] + frame["x0"]
    frame["y"] = level - 2 * frame["price"] + rng.normal(size=2000)
    return holds(analyze(frame, treatment=mc.Dose("price")).trend(), -2)


def chained_sites(rng):
    """Let three sites each randomise two neighbouring arms of four."""
    frame = covariates(rng, 900, 1).assign(site=np.arange(900) % 3)
    frame["arm"] = 10 * (frame["site"] + rng.integers(2, size=900))
    frame["y"] = rng.normal(size=3)[frame["site"]] + frame["arm"] / 20 + rng.normal(size=900)
    return holds(analyze(frame, strata="site").ate(), np.array([0.5, 1, 1.5]))


def poor_overlap(rng, **options):
    """Treat one row in twelve, almost all from one corner, with a baseline that bends."""
    frame = covariates(rng, 2500, 3)
    frame["arm"] = rng.binomial(1, expit(-4.5 + 2 * frame["x0"] + 1.5 * frame["x1"]))
    baseline = frame["x0"] + frame["x1"] ** 2 / 2 + np.sin(2 * frame["x0"])
    frame["y"] = baseline + frame["arm"] + rng.normal(size=2500)
    return holds(analyze(frame).ate(**options), 1)


def seven_arms(rng):
    """Confound seven arms, partly by lognormal covariates."""
    frame, effects = covariates(rng, 2000, 4), np.linspace(0, 1.2, 7)
    frame[["x2", "x3"]] = np.exp(frame[["x2", "x3"]] / 1.5)
    drivers = frame[["x0", "x2"]].to_numpy() - [0, 1.25]
    chances = softmax(np.outer(drivers @ [0.5, 0.35], np.linspace(-1, 1, 7)), axis=1)
    frame["arm"] = (np.log(chances) + rng.gumbel(size=chances.shape)).argmax(axis=1)
    baseline = frame["x0"] + frame["x2"] + frame["x1"] * frame["x3"] / 2
    frame["y"] = baseline + effects[frame["arm"]] + rng.normal(size=2000)
    return holds(analyze(frame).ate(), effects[1:])


def survey(rng):
    """Oversample a rare event's rows, so that the others have large and uneven weights."""
    frame = covariates(rng, 4000, 1).assign(arm=rng.integers(2, size=4000))
    frame["weight"] = rng.lognormal(0, 1.5, 4000)
    frame["y"] = rng.binomial(1, 0.15 / (1 + 3 * frame["weight"]))
    return holds(analyze(frame, weights="weight", **TRIAL).ate(), 0)


def schools(rng):
    """Randomise 60 schools of 40, and check each pupil's own interval."""
    frame = covariates(rng, 2400, 2).assign(school=np.arange(2400) // 40)
    frame["arm"], effect = (rng.permutation(60) % 2)[frame["school"]], 0.5 + 0.3 * frame["x0"]
    noise = 0.7 * rng.normal(size=60)[frame["school"]] + rng.normal(size=2400)
    frame["y"] = frame["x1"] + frame["arm"] * effect + noise
    model = analyze(frame, groups="school", learner=None, intervals=True, **TRIAL).model
    lower, upper = (limit[1] for limit in model.predict_interval(frame))
    return holds(pd.DataFrame({"lower": lower, "upper": upper}), effect).mean()


def censored_takers(rng):
    """Let those who take the offer live longer, and be censored sooner."""
    frame = covariates(rng, 1500, 1).assign(arm=rng.integers(2, size=1500))
    frame["took"] = frame["arm"] * (rng.random(1500) < 0.5)
    time = rng.exponential(np.where(frame["took"], 15, 4))
    censored = rng.exponential(np.where(frame["took"], 8, 60))
    frame["time"], frame["died"] = np.minimum(time, censored), time <= censored
    result = analyze(frame, mc.Survival("time", "died", 10), received="took", **TRIAL)
    return holds(result.complier_effects(), 15 * -np.expm1(-10 / 15) - 4 * -np.expm1(-10 / 4))


DESIGNS = {
    **{f"dose: {name}": (partial(dose_band, curve=curve), 200) for name, curve in CURVES.items()},
    "dose in strata": (dose_in_strata, 100),
    "list prices": (list_prices, 60),
    "chained sites": (chained_sites, 100),
    "poor overlap": (poor_overlap, 100),
    "overlap weights": (partial(poor_overlap, population="overlap"), 100),
    "seven arms": (seven_arms, 100),
    "survey weights": (survey, 100),
    "rows in schools": (schools, 100),
    "censored takers": (censored_takers, 60),
}


def main():
    """Measure each design, and write the table after each."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--draws", type=int)
    parser.add_argument("--first-seed", default=FIRST_SEED, type=int)
    parser.add_argument("--out", default=ROOT / "results/hard_cases.csv", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", mc.MulticateWarning)
    for name in options.designs:
        design, count = DESIGNS[name]
        seeds = options.first_seed + np.arange(options.draws or count)
        draws = pd.DataFrame([np.ravel(design(np.random.default_rng(seed))) for seed in seeds])
        each = draws.mean(axis=1)
        row = {"draws": len(seeds), "coverage": each.mean(), "error": each.sem()}
        row |= {"least": draws.mean().min(), "blank": draws.isna().to_numpy().mean()}
        table = pd.read_csv(options.out, index_col="design") if options.out.exists() else None
        rows = ({} if table is None else table.to_dict("index")) | {name: row}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("design")
        table.to_csv(options.out, float_format="%.4g")
        print(name, {key: round(float(value), 3) for key, value in row.items()}, flush=True)


if __name__ == "__main__":
    main()
