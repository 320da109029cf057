"""Measure the intervals of bandits' logs and of daily looks.

Writes results/over_time.csv. The part "stopping" needs gbstats beside multicate.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from runner import ROOT, keep_row
from scipy import stats
from sklearn.linear_model import LinearRegression

import multicate as mc

DAYS, ROWS_A_DAY, FLOOR = 20, 200, 0.01
# The many draws use a linear outcome model, which takes a tenth of the default's time.
QUICK = {"learner": mc.ConstantLearner(), "outcome_model": LinearRegression(), "cv": 2, "n_jobs": 1}
BANDITS = {  # the arms' means; the trend over the study; the share of x in arm 1's effect
    "equal arms": ((0, 0, 0), 0, 0),
    "equal arms, with a trend": ((0, 0, 0), 2, 0),
    "one arm starved": ((0, 0, -0.3), 0, 0),
    "one arm starved, with a trend": ((0, 0, -0.3), 2, 0),
    "chances follow a covariate": ((0, 0, -0.3), 1, 0.3),
}


def thompson(means, trend, slope, rng):
    """Return the log of Thompson sampling, which is run in each half of x if the slope is not 0."""
    sums, counts, days = np.zeros((2, 3)), np.ones((2, 3)), []
    for day in range(DAYS):
        x = rng.normal(size=ROWS_A_DAY)
        side = (x > 0) * int(slope != 0)
        best = rng.normal(sums / counts, np.sqrt(2 / counts), (500, 2, 3)).argmax(axis=2)
        chances = (FLOOR + (1 - 3 * FLOOR) * np.eye(3)[best].mean(axis=0))[side]
        arm = (rng.random((len(x), 1)) > chances.cumsum(axis=1)).sum(axis=1)
        y = x + np.take(means, arm) + slope * x * (arm == 1) + trend * day / DAYS
        y += rng.normal(size=len(x))
        np.add.at(sums, (side, arm), y - pd.Series(y).groupby(side).transform("mean").to_numpy())
        np.add.at(counts, (side, arm), 1)
        own = chances[np.arange(len(x)), arm]
        days.append(pd.DataFrame({"day": day, "x": x, "arm": arm, "y": y, "p": own}))
    return pd.concat(days, ignore_index=True)


def bandits(draws, seed):
    """Yield each bandit's coverage, and a starved arm's width over plain AIPW's."""
    for name, (means, *rest) in BANDITS.items():
        held, widths = [], []
        for draw in range(draws):
            log = thompson(means, *rest, np.random.default_rng([seed, draw]))
            asked = {"covariates": ["x"], "propensity": "p", **QUICK}
            table = mc.analyze(log, "y", "arm", assigned_at="day", **asked).ate()
            held.append((table["lower"] <= [*means[1:]]) & (table["upper"] >= [*means[1:]]))
            if means[2] and draw < draws // 4:
                widths.append([table["se"][1], mc.analyze(log, "y", "arm", **asked).ate()["se"][1]])
        yield "coverage", name, np.mean(held), draws
        if widths:
            yield "width over plain AIPW's", name, np.divide(*np.mean(widths, axis=0)), len(widths)


def monitored(effect, rows, rng, **settings):
    """Return a trial of 30 days, in which x explains half of the variance, and its looks."""
    trial = pd.DataFrame({"x": rng.normal(size=rows), "arm": rng.integers(2, size=rows)})
    trial["day"] = np.arange(rows) * 30 // rows
    trial["y"] = 10 + trial["x"] + effect * trial["arm"] + rng.normal(size=rows)
    found = mc.analyze(
        trial, "y", "arm", 0, ["x"], propensity="randomized", assigned_at="day", **settings
    )
    return trial, found.monitor()


def peeking(draws, seed):
    """Yield the share of A/A tests with a false win at some look."""
    looks = [monitored(0, 6000, np.random.default_rng([seed, k]), **QUICK)[1] for k in range(draws)]
    fixed = [(abs(each["estimate"]) > stats.norm.isf(0.025) * each["se"]).any() for each in looks]
    yield (
        "false wins in 30 looks",
        "sequences",
        np.mean([(t["p"] < 0.05).any() for t in looks]),
        draws,
    )
    yield "false wins in 30 looks", "fixed intervals", np.mean(fixed), draws


def stopping(draws, seed):
    """Yield the rows until an effect is found, over those of gbstats' unadjusted sequences."""
    from gbstats.frequentist.tests import SequentialConfig, SequentialTwoSidedTTest
    from gbstats.models.statistics import SampleMeanStatistic

    def is_found(rows):
        arms = [
            SampleMeanStatistic(n=len(y), sum=y.sum(), sum_squares=y @ y)
            for _, y in rows.groupby("arm")["y"]
        ]
        config = SequentialConfig(difference_type="absolute")
        return SequentialTwoSidedTTest(*arms, config).compute_result().ci[0] > 0

    days, default = [], {"learner": mc.ConstantLearner(), "n_jobs": 1}
    for k in range(draws // 4):
        trial, looks = monitored(0.12, 15_000, np.random.default_rng([seed, k]), **default)
        theirs = (day for day in range(30) if is_found(trial[trial["day"] <= day]))
        days.append([next(iter(looks["time"][looks["lower"] > 0]), 29), next(theirs, 29)])
    ratio = np.divide(*(1 + np.mean(days, axis=0)))
    yield "rows until found, over gbstats'", "half the variance explained", ratio, len(days)


def speed(draws, seed):
    """Yield the CPU time of `monitor` over that of the analysis, for a million rows."""
    rng, rows = np.random.default_rng(seed), 10**6
    trial = pd.DataFrame(rng.normal(size=(rows, 5)), columns=list("abcde"))
    trial = trial.assign(arm=rng.integers(3, size=rows), day=np.arange(rows) * 100 // rows)
    trial["y"] = trial["a"] * (1 + trial["arm"]) + rng.normal(size=rows)
    start = time.process_time()
    found = mc.analyze(
        trial, "y", "arm", 0, list("abcde"), None, "randomized", assigned_at="day", n_jobs=1
    )
    fitted = time.process_time()
    found.monitor()
    ratio = (time.process_time() - fitted) / (fitted - start)
    yield "time of monitor over the analysis", "a million rows, 100 looks", ratio, 1


def main():
    """Write the table, keeping the rows of any part that is not run."""
    parts = {each.__name__: each for each in (bandits, peeking, stopping, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=list(parts), choices=list(parts))
    parser.add_argument("--draws", default=200, type=int)
    parser.add_argument("--seed", default=1, type=int)
    options, file = parser.parse_args(), ROOT / "results/over_time.csv"
    warnings.simplefilter("ignore", mc.MulticateWarning)
    columns = ["measure", "study", "value", "draws"]
    for name in options.parts:
        for row in parts[name](options.draws, options.seed):
            keep_row(file, dict(zip(columns, row, strict=True)))


if __name__ == "__main__":
    main()
