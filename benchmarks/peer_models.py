"""The peers' base learners: standard ones, and ones tuned on the training rows."""

from dataclasses import dataclass

from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

FOLDS = 3
QUIET = {"n_jobs": 1, "verbose": -1}
SMALL = {"n_estimators": 100, "num_leaves": 8, "learning_rate": 0.05, "min_child_samples": 50}
SHALLOW = {"n_estimators": 100, "num_leaves": 4, "learning_rate": 0.1, "min_child_samples": 20}
BRIEF = {"n_estimators": 50, "num_leaves": 3, "learning_rate": 0.05, "min_child_samples": 50}
LONG = {"n_estimators": 400, "num_leaves": 8, "learning_rate": 0.1, "min_child_samples": 5}


@dataclass(frozen=True)
class Models:
    """A peer's base learners. With `tuned`, a forest also chooses the size of its leaves."""

    outcome: BaseEstimator
    propensity: BaseEstimator
    effect: BaseEstimator
    seed: int
    tuned: bool = False


class BestRegressor(RegressorMixin, BaseEstimator):
    """Whichever candidate has the least cross-validated squared error on the rows it is given."""

    def __init__(self, seed=0):
        self.seed = seed

    def fit(self, X, y, sample_weight=None):
        """Choose a candidate, and refit it on all the rows."""
        boosters = [LGBMRegressor(**each, **QUIET) for each in ({}, SMALL, SHALLOW, LONG)]
        folds = KFold(FOLDS, shuffle=True, random_state=self.seed)
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}

        def loss(model):
            held_out = cross_val_predict(model, X, y, cv=folds, params=weights)
            return mean_squared_error(y, held_out, **weights)

        best = min([DummyRegressor(), LinearRegression(), *boosters], key=loss)
        self.best_ = best.fit(X, y, **weights)
        return self

    def predict(self, X):
        """Predict with the chosen candidate."""
        return self.best_.predict(X)


class BestClassifier(ClassifierMixin, BaseEstimator):
    """Whichever candidate has the least cross-validated log loss on the rows it is given."""

    def __init__(self, seed=0):
        self.seed = seed

    def fit(self, X, y):
        """Choose a candidate, and refit it on all the rows."""
        logit = make_pipeline(StandardScaler(), LogisticRegression())
        boosters = [LGBMClassifier(**each, **QUIET) for each in (SMALL, BRIEF)]
        folds = StratifiedKFold(FOLDS, shuffle=True, random_state=self.seed)

        def loss(model):
            return log_loss(y, cross_val_predict(model, X, y, cv=folds, method="predict_proba"))

        self.best_ = min([DummyClassifier(), logit, *boosters], key=loss).fit(X, y)
        self.classes_ = self.best_.classes_
        return self

    def predict_proba(self, X):
        """Give the chosen candidate's probabilities."""
        return self.best_.predict_proba(X)

    def predict(self, X):
        """Give the chosen candidate's likeliest class."""
        return self.best_.predict(X)


def standard_models(seed):
    """Return default LightGBM for outcomes, and a regularised one for the noisier targets."""
    return Models(
        outcome=LGBMRegressor(**QUIET, random_state=seed),
        propensity=LGBMClassifier(**SMALL, **QUIET, random_state=seed),
        effect=LGBMRegressor(**SMALL, **QUIET, random_state=seed),
        seed=seed,
    )


def tuned_models(seed):
    """Return base learners that tune themselves at every fit; the standard ones are candidates."""
    return Models(BestRegressor(seed), BestClassifier(seed), BestRegressor(seed), seed, tuned=True)
