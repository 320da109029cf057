"""Small studies and quick learners that several test files share."""

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

import multicate

LEARNERS = [
    getattr(multicate, name)
    for name in multicate.__all__
    if name.endswith("Learner") and name != "Learner"
]
EFFECTS = {"none": 0.0, "a": 1.0, "b": 3.0}


def trial(n=600, seed=0, noise=1.0):
    """Return X, y and the treatment of an equal trial in which `a` adds 1 and `b` adds 3."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n)})
    t = pd.Series(rng.permutation(np.resize(list(EFFECTS), n)), name="arm")
    return X, (t.map(EFFECTS) + noise * rng.normal(size=n)).rename("y"), t


def make(kind, **settings):
    """Build a seeded learner with whichever of the settings it takes."""
    settings = {"control": "none", "random_state": 0, "cv": 3} | settings
    return kind(**{k: v for k, v in settings.items() if k in kind().get_params()})


def linear(kind, **settings):
    """Build a learner on least squares, which is quick and has no randomness."""
    models = {"outcome_model": LinearRegression(), "effect_model": LinearRegression()}
    return make(kind, **models | settings)
