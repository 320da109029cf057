"""Studies of any size, for the runs of `scale.py`."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from multicate.datasets import make_confounded

NEW_ROWS = 4000


def confounded(rows, seed):
    """Return the `confounded` study as covariates, outcomes, arm numbers and true effects."""
    data = make_confounded(rows, random_state=seed)
    arm = data.outcomes.columns.get_indexer(data.treatment)
    return data.X, data.y.to_numpy(), arm, data.effects.to_numpy()


def spread(rows, arms, covariates, seed):
    """Return a study like it with any number of arms, each of whose effects has its own slope."""
    rng, k = np.random.default_rng(seed), np.arange(arms)
    x = rng.random((rows, covariates))
    x1, x2, x3, x4, x5 = x.T[:5]
    baseline = 2 * np.sin(np.pi * x1 * x2) + 4 * (x3 - 0.5) ** 2 + 2 * x4 + x5
    effects = (k > 0) * (0.5 + np.cos(k) * x[:, k % 5])
    r = softmax(np.outer(baseline - 2.9, np.linspace(-0.8, 0.8, arms)), axis=1)
    arm = (rng.random((rows, 1)) > r.cumsum(axis=1)[:, :-1]).sum(axis=1)
    y = rng.normal(baseline + effects[np.arange(rows), arm])
    return pd.DataFrame(x).add_prefix("x"), y, arm, effects[:, 1:]


def simulate(case, rows, seed):
    """Return the rows of a case. An eleventh covariate of `confounded` is meaningless text."""
    if case["experiment"] in ("arms", "covariates"):
        return spread(rows, case["arms"], case["covariates"], seed)
    X, *rest = confounded(rows, seed)
    if case["covariates"] > X.shape[1]:
        codes = np.random.default_rng([seed, 1]).permutation(max(rows, 100_000))[:rows] % 100_000
        X = X.assign(note="id " + pd.Series(codes).astype(str))
    return X, *rest
