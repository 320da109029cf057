"""Measure the coverage of RATE and of the differences from a challenger, and the in-sample warning.

Writes results/challengers.csv and results/challenger_warnings.csv. The truth of each draw is the
statistic of its own sequential fits and of the challenger, on many new rows with no noise.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from runner import ROOT
from scipy import special
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression

import multicate as mc
from multicate.analysis._evidence import evidence_of

ROWS, NEW_ROWS, COVARIATES, BUDGET = 2000, 40_000, ["x", "z", "u", "v"], 0.3
DESIGNS = ["trial", "no heterogeneity", "confounded", "clustered"]
MODELS = {
    "forest": RandomForestRegressor(30, min_samples_leaf=10, max_features=2, random_state=0),
    "boosting": HistGradientBoostingRegressor(max_iter=40, max_depth=3, random_state=0),
    "linear": LinearRegression(),
}


def draw(design, n, rng):
    """Return a study with one offer, whose true effect is in the column tau."""
    frame = pd.DataFrame(rng.normal(size=(n, 4)), columns=COVARIATES)
    size = 10 if design == "clustered" else 1
    frame["cluster"] = np.arange(n) // size
    chance = special.expit(0.7 * frame["x"].clip(-2, 2) * (design == "confounded"))
    frame["arm"] = 1 * (rng.random(n // size).repeat(size) < chance)
    frame["x"] += (size > 1) * rng.normal(size=n // size).repeat(size)
    frame["tau"] = 1 + (design != "no heterogeneity") * (0.5 * frame["x"] + 0.25 * frame["z"])
    noise = rng.normal(size=n) + (size > 1) * rng.normal(size=n // size).repeat(size)
    return frame.assign(y=frame["x"] + frame["arm"] * frame["tau"] + noise)


def analyse(design, frame, seed):
    """Analyse a study with linear models."""
    return mc.analyze(
        frame,
        "y",
        "arm",
        covariates=COVARIATES,
        propensity=None if design == "confounded" else "randomized",
        groups="cluster" if design == "clustered" else None,
        learner=mc.LinearRLearner(),
        outcome_model=LinearRegression(),
        propensity_model=LogisticRegression() if design == "confounded" else None,
        cv=3,
        repeats=1,
        random_state=seed,
        n_jobs=1,
    )


def incumbent(frame):
    """Return the challenger's predictions, which miss z and are misled by u."""
    return 1 + 0.4 * frame["x"] + 0.3 * frame["u"]


def true_statistics(predicted, tau):
    """Return each statistic of some predictions, from the true effects."""
    order = np.argsort(-predicted)
    share = np.arange(1, len(tau) + 1) / len(tau)
    lift = (tau[order] - tau.mean()).cumsum() / len(tau)
    treated = order[: int(BUDGET * len(tau))]
    return {
        "autoc": np.mean(lift / share),
        "qini": lift.mean(),
        "curve": lift[len(tau) // 5],
        "covariance": np.cov(predicted, tau)[0, 1],
        "variance": predicted.var(),
        "accuracy": -np.mean((predicted - tau) ** 2),
        "value": tau[treated] @ (predicted[treated] > 0) / len(tau),
    }


def coverage(design, seed):
    """Yield whether each interval of one draw covers its truth."""
    rng = np.random.default_rng(seed)
    frame, new = draw(design, ROWS, rng), draw(design, NEW_ROWS, rng)
    result, effects, tau = (
        analyse(design, frame, seed),
        {1: incumbent(frame)},
        new["tau"].to_numpy(),
    )
    fitted, fits = evidence_of(result).fitted, []
    for step in fitted.steps:  # each fit is a line, which its values give back
        line = LinearRegression().fit(fitted.scores.study.X.values, step.values @ [-1, 1])
        fits.append(true_statistics(line.predict(new[COVARIATES].to_numpy()), tau))
    ours, theirs = pd.DataFrame(fits).mean(), pd.Series(true_statistics(incumbent(new).values, tau))
    for each in (ours, theirs):
        each["slope"] = each["covariance"] / each["variance"]
    gap, rows = theirs - ours, {}
    for target in ("autoc", "qini"):
        table = result.rate(effects=effects, target=target)
        for (_, row), truth in zip(table.iterrows(), (ours, theirs), strict=True):
            yield f"{target}: {row['model']}", row["lower"] < truth[target] < row["upper"]
        rows[target] = table.iloc[1]
    rows["curve"] = result.qini(effects=effects).query("share == 0.2").iloc[1]
    rows["slope"] = result.heterogeneity(effects=effects).iloc[2]
    rows["accuracy"] = result.compare({"it": effects}).set_index("learner").loc["it"]
    for name, row in rows.items():
        yield f"{name}: difference", row["difference_lower"] < gap[name] < row["difference_upper"]
    row = result.evaluate(effects, costs={1: 1}, budget=BUDGET).iloc[-1]
    yield "value: difference", row["lower"] < gap["value"] < row["upper"]


def warned(design, seed):
    """Yield whether T-learners' predictions draw the warning, and whether their RATE is found."""
    rng = np.random.default_rng(seed)
    frame, earlier = draw(design, ROWS, rng), draw(design, ROWS, rng)
    result = analyse(design, frame, seed)
    for name, model in MODELS.items():
        for fitted_to, rows in {"these rows": frame, "an earlier study": earlier}.items():
            untreated, treated = (
                model.fit(part[COVARIATES], part["y"]).predict(frame[COVARIATES])
                for _, part in rows.groupby("arm")
            )
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                found = result.rate(effects=treated - untreated)["lower"].iloc[1] > 0
            yield name, fitted_to, any("very rows" in str(w.message) for w in caught), found


def write(rows, keys, values, name):
    """Write the means of some draws' results, so that a run that is stopped leaves them."""
    groups = pd.DataFrame(rows, columns=[*keys, *values]).groupby(keys, sort=False)
    groups.mean().round(3).assign(draws=groups.size()).to_csv(ROOT / "results" / name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    warnings.simplefilter("ignore", mc.MulticateWarning)
    covered, told = [], []
    for seed in range(parser.parse_args().draws):
        covered += [(design, *each) for design in DESIGNS for each in coverage(design, seed)]
        write(covered, ["design", "interval"], ["coverage"], "challengers.csv")
        if seed % 4 == 0:
            told += [(design, *each) for design in DESIGNS[:2] for each in warned(design, seed)]
            keys = ["design", "model", "fitted_to"]
            write(told, keys, ["warned", "found"], "challenger_warnings.csv")
