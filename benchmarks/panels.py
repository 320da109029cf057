"""Measure panels: coverage and size, error and time against DoubleML, and scale.

    python benchmarks/panels.py [coverage] [heterogeneity] [doubleml] [scale]

Each part writes results/panels_PART.csv. Times are CPU seconds on one core.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import multicate
from multicate.datasets import make_rollout

RESULTS = Path(__file__).parents[1] / "results"
COVARIATES = ["size", "urban", "rivals"]
FIRST_SEED = 1000


def fit(stores: pd.DataFrame, **options: object) -> multicate.Panel:
    """Analyse a simulated chain."""
    roles = {"unit": "store", "period": "month", "covariates": COVARIATES, "n_jobs": 1}
    return multicate.panel(stores, "sales", "programme", "none", **roles, **options)


def periods_treated(stores: pd.DataFrame) -> pd.Series:
    """Count each row's treated periods so far."""
    return stores["programme"].ne("none").groupby(stores["store"]).cumsum()


def true_effects(periods: int) -> tuple[pd.Series, pd.Series]:
    """Return the population's effects on the treated, by arm, and by arm and lag."""
    stores = make_rollout(200_000, periods, random_state=0)
    treated = stores.assign(lag=periods_treated(stores) - 1).query("lag >= 0")
    return tuple(treated.groupby(by)["effect"].mean() for by in ("programme", ["programme", "lag"]))


def coverage(draws: int = 300) -> pd.DataFrame:
    """Return how often intervals and bands cover, and how often parallel trends are rejected."""
    (overall, by_lag), rows = true_effects(6), []
    for seed in range(FIRST_SEED, FIRST_SEED + draws):
        stores = make_rollout(600, 6, random_state=seed)
        methods = {"default": {}, "linear": {"adjustment": "linear"}}
        for method, options in methods.items():
            study = fit(stores, **options)
            ate, lags = study.ate().set_index("arm"), study.event_study().set_index(["arm", "lag"])
            truth, path = overall[ate.index], by_lag.reindex(lags.index, fill_value=0)
            rows.append(
                {
                    "adjustment": method,
                    "bias": (ate["estimate"] - truth).mean(),
                    "coverage": truth.between(ate["lower"], ate["upper"]).mean(),
                    "band_coverage": path.between(lags["lower"], lags["upper"]).all(),
                    "pretrend_rejections": (study.pretrends()["p"] < 0.05).mean(),
                }
            )
    return (
        pd.DataFrame(rows)
        .groupby("adjustment", sort=False)
        .mean()
        .assign(draws=draws)
        .reset_index()
    )


def heterogeneity(draws: int = 60) -> pd.DataFrame:
    """Return the held-out test's size, where effects grow and large stores start early."""
    rejected = []
    for seed in range(FIRST_SEED, FIRST_SEED + draws):
        stores = make_rollout(600, 6, random_state=seed)
        stores["sales"] += 2 * periods_treated(stores) - stores["effect"]
        rejected.append(
            fit(stores, adjustment="linear").heterogeneity().set_index("arm")["p"] < 0.05
        )
    return pd.DataFrame(rejected).mean().rename("rejections").reset_index().assign(draws=draws)


def doubleml_cells(stores: pd.DataFrame, arm: str) -> pd.DataFrame:
    """Return DoubleML's effect for each of one arm's cohorts and lags, with the cohort's size."""
    import doubleml
    from lightgbm import LGBMClassifier, LGBMRegressor

    taken = stores[stores["programme"] != "none"].groupby("store")[["month", "programme"]].first()
    start = taken["month"][taken["programme"] == arm]
    rows = stores[~stores["store"].isin(taken.index.difference(start.index))]
    rows = rows.assign(start=rows["store"].map(start).fillna(np.inf), month=1.0 * rows["month"])
    columns = {"y_col": "sales", "d_cols": "start", "t_col": "month", "id_col": "store"}
    data = doubleml.data.DoubleMLPanelData(rows, x_cols=COVARIATES, **columns)
    trees = {"learning_rate": 0.05, "num_leaves": 4, "n_jobs": 1, "verbose": -1}
    model = doubleml.did.DoubleMLDIDMulti(
        data, LGBMRegressor(**trees), LGBMClassifier(**trees)
    ).fit()
    cells = pd.DataFrame(model.gt_combinations, columns=["start", "base", "month"])
    lag, size = (
        (cells["month"] - cells["start"]).astype(int),
        cells["start"].map(start.value_counts()),
    )
    return pd.DataFrame({"arm": arm, "lag": lag, "n": size, "total": size * model.coef})


def against_doubleml(draws: int = 8) -> pd.DataFrame:
    """Return each library's root mean squared error, overall and by lag, and its time."""
    (overall, by_lag), rows = true_effects(8), []
    for seed in range(FIRST_SEED, FIRST_SEED + draws):
        stores, began = make_rollout(2000, 8, random_state=seed), time.process_time()
        study = fit(stores)
        ours = study.ate().set_index("arm"), study.event_study().set_index(["arm", "lag"])
        found = {"multicate": (*(each["estimate"] for each in ours), time.process_time() - began)}
        began = time.process_time()
        cells = pd.concat(doubleml_cells(stores, arm) for arm in overall.index).query("lag >= 0")
        sums = (cells.groupby(by)[["total", "n"]].sum() for by in ("arm", ["arm", "lag"]))
        found["DoubleML"] = (*(s["total"] / s["n"] for s in sums), time.process_time() - began)
        for library, (ate, lags, seconds) in found.items():
            errors = ate - overall, lags.reindex(by_lag.index) - by_lag
            rows.append([library, *((each**2).mean() for each in errors), seconds])
    table = pd.DataFrame(rows, columns=["library", "rmse", "rmse_by_lag", "seconds"])
    means = table.groupby("library").mean() ** [0.5, 0.5, 1]
    return means.assign(draws=draws).reset_index()


def scale() -> pd.DataFrame:
    """Return the time for the averages, and then for the learner and its test, over 24 periods."""
    rows = []
    for units in (25_000, 100_000):
        stores, began = make_rollout(units, 24, random_state=FIRST_SEED), time.process_time()
        study, middle = fit(stores), time.process_time()
        study.heterogeneity()
        rows.append([units, middle - began, time.process_time() - middle])
    return pd.DataFrame(rows, columns=["units", "seconds", "learner_seconds"])


PARTS = {
    "coverage": coverage,
    "heterogeneity": heterogeneity,
    "doubleml": against_doubleml,
    "scale": scale,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        table = PARTS[part]()
        table.to_csv(RESULTS / f"panels_{part}.csv", index=False, float_format="%.4g")
        print(table.to_string(index=False), flush=True)
