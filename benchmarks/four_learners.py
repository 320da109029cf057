"""Fit T, S, naive X and DR with one library, timing each step; see shared_fit.py.

The arguments are LIBRARY SEED DRAW. Each library is imported only in its own environment.
"""

import json
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
from xgboost import XGBClassifier, XGBRegressor

FOLDS = 3
XGBOOST = {
    "tree_method": "hist",
    "n_estimators": 100,
    "max_depth": 4,
    "learning_rate": 0.1,
    "n_jobs": 1,
}


class AnyLabels(XGBClassifier):
    """XGBoost wants the classes 0, 1, ..., and EconML's X-learner gives it 0 and k."""

    def fit(self, X, y):
        """Fit to the labels' ranks."""
        return super().fit(X, pd.factorize(y, sort=True)[0])


def econml_steps(train, new, seed):
    """Yield each learner's name and a function that fits it and predicts."""
    from econml.dr import DRLearner
    from econml.metalearners import SLearner, TLearner, XLearner

    regressor, classifier = XGBRegressor(**XGBOOST), XGBClassifier(**XGBOOST)
    x, y, arm = train[new.columns].to_numpy(), train["y"].to_numpy(), train["arm"].to_numpy()

    def effects(learner):
        return learner.fit(y, arm, X=x).const_marginal_effect(new.to_numpy())

    learners = {
        "T": TLearner(models=regressor),
        "S": SLearner(overall_model=regressor),
        "naive X": XLearner(
            models=regressor, cate_models=regressor, propensity_model=AnyLabels(**XGBOOST)
        ),
        "DR": DRLearner(
            model_propensity=classifier,
            model_regression=regressor,
            model_final=regressor,
            cv=FOLDS,
            random_state=seed,
        ),
    }
    for name, learner in learners.items():
        yield name, partial(effects, learner)


def multicate_steps(train, new, seed):
    """Yield the same, after a step that fits the nuisances and has no effects of its own."""
    import multicate

    regressor, classifier = XGBRegressor(**XGBOOST), XGBClassifier(**XGBOOST)
    common = {"random_state": seed, "n_jobs": 1}
    rows = {"X": train[new.columns], "y": train["y"], "treatment": train["treatment"]}

    def share():
        rows["nuisances"] = multicate.fit_nuisances(
            **rows, outcome_model=regressor, propensity_model=classifier, cv=FOLDS, **common
        )

    def effects(learner):
        return learner.fit(**rows).predict(new).to_numpy()

    learners = {
        "T": multicate.TLearner(outcome_model=regressor, **common),
        "S": multicate.SLearner(outcome_model=regressor, **common),
        "naive X": multicate.NaiveXLearner(
            outcome_model=regressor, effect_model=regressor, **common
        ),
        "DR": multicate.DRLearner(effect_model=regressor, **common),
    }
    yield "nuisances", share
    for name, learner in learners.items():
        yield name, partial(effects, learner)


def main():
    """Print a line of JSON for each step: its name, CPU seconds and effects on the new rows."""
    library, seed, draw = sys.argv[1:]
    train, new = (pd.read_csv(Path(draw, name)) for name in ("train.csv", "new.csv"))
    steps = {"EconML": econml_steps, "multicate": multicate_steps}[library]
    for name, step in steps(train, new, int(seed)):
        start = time.process_time()
        effects = step()
        seconds = time.process_time() - start
        print(json.dumps([name, seconds, None if effects is None else effects.tolist()]))


if __name__ == "__main__":
    main()
