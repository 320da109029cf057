"""Bayesian causal forests (Hahn, Murray and Carvalho, 2020), for two arms, from stochtree."""

import numpy as np
import pandas as pd
from stochtree import BCFModel
from worker import serve

SWEEPS = {"num_gfr": 10, "num_burnin": 100, "num_mcmc": 400}


def estimate(method, train, new, seed):
    """Return the posterior mean of the new rows' effects, and its central 95% interval."""
    both = pd.get_dummies(pd.concat([train[new.columns], new]), dtype=float).to_numpy()
    x, y, arm = both[: len(train)], train["y"].to_numpy(float), train["arm"].to_numpy(float)
    model, settings = BCFModel(), {"random_seed": seed, "num_threads": 1}
    model.sample(x, arm, y, general_params=settings, **SWEEPS)
    treated = np.ones(len(new))
    draws = pd.DataFrame(model.predict(both[len(train) :], treated, terms="cate"))
    lower, upper = (draws.quantile(level, axis=1) for level in (0.025, 0.975))
    return {"effects": draws.mean(axis=1), "lower": lower, "upper": upper}


if __name__ == "__main__":
    serve(estimate)
