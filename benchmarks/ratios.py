"""Compare a ratio's error with CUPED's, and rows' effects on a rate with a Poisson T-learner's.

Writes results/ratios.csv. It needs tea-tasting and LightGBM beside multicate.
"""

import warnings

import numpy as np
import pandas as pd
import tea_tasting
from lightgbm import LGBMRegressor
from runner import ROOT

import multicate as mc

ROWS, DRAWS = 6000, 4
ARMS = (0, 1, 2)


def shop(curved, rng):
    """Return a trial whose earlier clicks and sessions predict the later, in a line or a curve."""
    habit, keenness = rng.gamma(2, 2, ROWS), rng.beta(2, 3, ROWS)
    frame = pd.DataFrame({"arm": rng.integers(2, size=ROWS), "sessions0": 1 + rng.poisson(habit)})
    frame["clicks0"] = rng.binomial(frame["sessions0"], keenness)
    if curved:  # the regulars come back, and click less
        regular = frame["sessions0"] > 6
        habit, keenness = habit * np.where(regular, 2, 0.7), keenness * np.where(regular, 0.4, 1.1)
    frame["sessions"] = 1 + rng.poisson(habit * (1 + 0.1 * frame["arm"]))
    chance = (keenness + 0.02 * frame["arm"]).clip(0, 1)
    return frame.assign(clicks=rng.binomial(frame["sessions"], chance))


def errors_of_ratio(curved, rng):
    """Return our standard error, and that of the delta method with CUPED."""
    frame, earlier = shop(curved, rng), ["clicks0", "sessions0"]
    design = "arm", 0, earlier, mc.ConstantLearner(), "randomized"
    ours = mc.analyze(frame, mc.Ratio("clicks", "sessions"), *design, n_jobs=1).ate()["se"][0]
    metric = tea_tasting.RatioOfMeans("clicks", "sessions", *earlier)
    found = metric.analyze(frame, 0, 1, "arm")
    return ours, found.effect_size / found.statistic


def rates(X, arm):
    """Return the events per year: one arm cuts them by a share, and one only for some."""
    ratios = np.choose(arm, [1 + 0 * X["a"], 0.6 + 0 * X["a"], np.where(X["c"] > 0, 0.5, 1.1)])
    return np.exp(0.6 * X["a"] + 0.4 * np.sin(2 * X["b"])) * ratios


def errors_of_rows(overdispersed, rng):
    """Return the root mean squared error of our rows' effects on a rate, and the T-learner's."""
    X, new = (pd.DataFrame(rng.normal(size=(ROWS, 8)), columns=list("abcdefgh")) for _ in range(2))
    arm, years = rng.integers(3, size=ROWS), rng.uniform(0.5, 3, ROWS)
    frailty = rng.gamma(2, 0.5, ROWS) if overdispersed else 1
    events = rng.poisson(rates(X, arm) * years * frailty)
    frame = X.assign(arm=arm, years=years, events=events)
    design = {"propensity": "randomized", "n_jobs": 1}
    ours = mc.analyze(frame, mc.Ratio("events", "years"), "arm", 0, list(X), **design).model
    trees, truth = [], []
    for k in ARMS:
        model, own = LGBMRegressor(objective="poisson", n_jobs=1, verbose=-1), arm == k
        trees.append(model.fit(X[own], (events / years)[own], years[own]).predict(new))
        truth.append(rates(new, np.full(ROWS, k)).to_numpy())
    theirs, truth = (np.subtract(each[1:], each[0]).T for each in (trees, truth))
    return [
        np.sqrt(np.mean((each - truth) ** 2)) for each in (ours.predict(new).to_numpy(), theirs)
    ]


def main():
    """Write the table."""
    warnings.simplefilter("ignore", mc.MulticateWarning)
    cases = {
        ("standard error of a ratio", "straight baseline", "CUPED"): (errors_of_ratio, False),
        ("standard error of a ratio", "curved baseline", "CUPED"): (errors_of_ratio, True),
        ("error of rows' effects", "Poisson counts", "Poisson LightGBM"): (errors_of_rows, False),
        ("error of rows' effects", "overdispersed", "Poisson LightGBM"): (errors_of_rows, True),
    }
    rows = []
    for names, (measure, variant) in cases.items():
        found = [measure(variant, np.random.default_rng([1, seed])) for seed in range(DRAWS)]
        ours, theirs = np.mean(found, axis=0)
        rows.append((*names, ours, theirs, ours / theirs))
        print(*rows[-1], flush=True)
    columns = ["measure", "study", "peer", "ours", "theirs", "ratio"]
    table = pd.DataFrame(rows, columns=columns)
    table.to_csv(ROOT / "results/ratios.csv", index=False, float_format="%.3g")


if __name__ == "__main__":
    main()
