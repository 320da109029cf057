"""Measure a learnt plan against Q-learning with boosted trees, and the coverage of its intervals.

The first arm only moves a row's engagement, which matters only if the second arm is a call. So it
pays through the second arm alone, and the best first arm is the one that raises engagement most.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
from scipy.special import softmax
from scipy.stats import norm
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LogisticRegression

import multicate
from multicate import Stage

RESULTS = Path(__file__).parents[1] / "results"
FIRST, SECOND = np.array(["coupon", "gift", "none"]), np.array(["call", "mail", "none"])
BEFORE = [f"x{j}" for j in range(8)]
STAGES = [Stage("first", "none", BEFORE), Stage("second", "none", ["engagement", "responded"])]
DESIGNS = ("trial", "smart", "observational", "steps")
Rule = Callable[[pd.DataFrame], np.ndarray]


class LeastSquares(RegressorMixin, BaseEstimator):
    """A linear regression without scikit-learn's checks, which would take most of the time."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> "LeastSquares":
        """Fit the coefficients."""
        self.coef_ = np.linalg.lstsq(np.c_[np.ones(len(X)), np.asarray(X, float)], y, 1e-10)[0]
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        """Return the fitted means."""
        return self.coef_[0] + np.asarray(X, float) @ self.coef_[1:]


def shifts(rows: pd.DataFrame, design: str) -> np.ndarray:
    """Return what each first arm adds to engagement."""
    if design == "steps":
        return np.c_[np.sign(rows.x0), np.sign(rows.x1 - 0.3), np.zeros(len(rows))]
    return np.c_[rows.x0, np.sin(1.5 * rows.x1), np.zeros(len(rows))]


def effects(rows: pd.DataFrame, design: str) -> np.ndarray:
    """Return what each second arm adds to the outcome."""
    call, mail = rows.engagement - 0.3, 0.5 * rows.x2
    if design == "steps":
        call, mail = np.sign(call), 0.5 * np.sign(mail)
    return np.c_[call, mail, np.zeros(len(rows))]


def simulate(n: int, design: str, seed: int, rules: list[Rule] | None = None) -> pd.DataFrame:
    """Return a study or, given rules, the rows that follow them, whose outcome has no noise."""
    rng = np.random.default_rng(seed)
    rows, each = pd.DataFrame(rng.normal(size=(n, 8)), columns=BEFORE), np.arange(n)

    def choose(k: int, arms: np.ndarray, leaning: pd.Series) -> np.ndarray:
        logits = np.outer(leaning, [0.5, 0, -0.5]) * (design == "observational")
        drawn = (rng.random((n, 1)) > softmax(logits, axis=1).cumsum(axis=1)).sum(axis=1)
        return drawn if rules is None else arms.searchsorted(rules[k](rows))

    rows["first"] = FIRST[first := choose(0, FIRST, rows.x3)]
    rows["engagement"] = shifts(rows, design)[each, first] + 0.7 * rng.normal(size=n)
    rows["responded"] = rows.x4 + rng.normal(size=n) > 0.5
    second = choose(1, SECOND, 0.7 * (rows.x3 + rows.engagement))
    second = np.where(rows.responded & (design == "smart"), 2, second)
    level = rows.x3 + 0.5 * rows.x4 * rows.x5 + np.sin(rows.x6) + rows.responded
    noise = rng.normal(size=n) * (rules is None)
    # No arm moves the level, so under rules its known mean takes the place of the sample's.
    centred = level if rules is None else level - level.mean() + norm.sf(0.5 / np.sqrt(2))
    return rows.assign(
        second=SECOND[second], y=centred + effects(rows, design)[each, second] + noise
    )


def worth(design: str, rules: list[Rule], n: int = 20_000) -> float:
    """Return the true mean outcome under some rules, on one large sample."""
    return simulate(n, design, 10**6, rules).y.mean()


def fixed(*arms: str) -> list[Rule]:
    """Return the rules that give one sequence to everyone."""
    return [lambda rows, arm=arm: np.full(len(rows), arm) for arm in arms]


def oracle(design: str) -> list[Rule]:
    """Return the best rules."""
    return [
        lambda rows: FIRST[shifts(rows, design).argmax(axis=1)],
        lambda rows: SECOND[effects(rows, design).argmax(axis=1)],
    ]


def q_function(X: np.ndarray, arm: np.ndarray, y: np.ndarray, pooled: bool) -> Callable:
    """Fit early-stopped LightGBM on five folds, with the arm as columns or once for each arm."""

    def boosted(X: np.ndarray, y: np.ndarray) -> Callable:
        settings = {"learning_rate": 0.05, "num_leaves": 8, "verbose": -1, "num_threads": 1}
        stop = [lightgbm.early_stopping(20, verbose=False)]
        folds = lightgbm.cv(
            settings | {"objective": "l2"}, lightgbm.Dataset(X, y), 1000, nfold=5, stratified=False,
            callbacks=stop,
        )  # fmt: skip
        return lightgbm.train(settings, lightgbm.Dataset(X, y), len(folds["valid l2-mean"])).predict

    if pooled:
        model = boosted(np.c_[X, np.eye(3)[arm]], y)
        return lambda X: np.transpose([model(np.c_[X, np.tile(a, (len(X), 1))]) for a in np.eye(3)])
    models = [boosted(X[arm == k], y[arm == k]) for k in range(3)]
    return lambda X: np.transpose([model(X) for model in models])


def q_learning(rows: pd.DataFrame, design: str, pooled: bool) -> list[Rule]:
    """Return the rules of Q-learning, which is told which arms are open."""

    def history(rows: pd.DataFrame) -> np.ndarray:
        first = rows["first"].to_numpy()[:, None] == FIRST
        return np.c_[rows[[*BEFORE, "engagement", "responded"]].to_numpy(float), first]

    def second(rows: pd.DataFrame) -> np.ndarray:
        closed = np.outer(rows.responded & (design == "smart"), [True, True, False])
        return np.where(closed, -np.inf, last(history(rows)))

    last = q_function(history(rows), SECOND.searchsorted(rows.second), rows.y.to_numpy(), pooled)
    before, arm = rows[BEFORE].to_numpy(), FIRST.searchsorted(rows["first"])
    first = q_function(before, arm, second(rows).max(axis=1), pooled)
    return [
        lambda rows: FIRST[first(rows[BEFORE].to_numpy()).argmax(axis=1)],
        lambda rows: SECOND[second(rows).argmax(axis=1)],
    ]


@cache
def truths(design: str) -> tuple[np.ndarray, float, float]:
    """Return the sequences' means, and the best of them and the oracle's gain on `worth`'s rows."""
    means = np.array([worth(design, fixed(a, b), 100_000) for a in FIRST for b in SECOND])
    best = max(worth(design, fixed(a, b)) for a in FIRST for b in SECOND)
    return means, best, worth(design, oracle(design)) - best


def draws(design: str, n: int, models: str, seeds: range) -> pd.DataFrame:
    """Return each draw's shares of the oracle's gain, and whether its intervals covered."""
    (truth, same_rows, most), found = truths(design), []
    options = {}
    if models == "linear":
        options = {"outcome_model": LeastSquares(), "propensity_model": LogisticRegression()}
        options["learner"] = multicate.LinearRLearner(alpha=1.0)
    for seed in seeds:
        rows, start = simulate(n, design, seed), time.process_time()
        known = None if design == "observational" else "randomized"
        study = multicate.stages(rows, "y", STAGES, known, n_jobs=1, **options)
        means = study.arm_means()
        row = {"seed": seed}
        row["means covered"] = ((means.lower <= truth) & (truth <= means.upper)).mean()
        if models != "means only":
            plan = study.policy()
            row["seconds"] = time.process_time() - start
            value = worth(design, [lambda X, r=r: r.assign(X).to_numpy() for r in plan.rules])
            gain = plan.evaluation.set_index("kind").loc["best"]
            over = value - truth[means.sequence == gain.versus][0]
            row["share"], row["value error"] = (
                (value - same_rows) / most,
                plan.value.estimate - value,
            )
            row["value se"] = plan.value.se
            row["value covered"] = plan.value.lower <= value <= plan.value.upper
            if models == "linear":
                row["gain covered"] = gain.lower <= over <= gain.upper
        for name, pooled in (
            (("Q pooled", True), ("Q by arm", False)) if models == "default" else ()
        ):
            row[name] = (worth(design, q_learning(rows, design, pooled)) - same_rows) / most
        found.append(row)
    return pd.DataFrame(found).astype(float)


RUNS = [  # the design, its rows, the models and the draws in each round
    *((design, 3000, "default", 1) for design in DESIGNS),
    *((design, 3000, "linear", 30) for design in DESIGNS[:3]),
    ("smart", 400, "means only", 100),
]


def main() -> None:
    """Write results/stages.csv, with a row for each draw, as the runs end."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--resume", action="store_true", help="keep the draws in the file")
    options = parser.parse_args()
    warnings.simplefilter("ignore", multicate.MulticateWarning)
    tables = [pd.read_csv(RESULTS / "stages.csv")] if options.resume else []
    for k in range(options.rounds):
        for j, (design, n, models, count) in enumerate(RUNS):
            start = 1000 * (j + 1) + k * count
            if options.resume and (tables[0]["seed"] == start).any():
                continue
            found = draws(design, n, models, range(start, start + count))
            tables.append(found.assign(design=design, rows=n, models=models))
            pd.concat(tables).round(3).to_csv(RESULTS / "stages.csv", index=False)
            print(k, design, models, round(time.process_time()), flush=True)


if __name__ == "__main__":
    main()
