"""Time one fit in a process of its own, so that the peak memory is that fit's.

The arguments are the case as JSON and, for a peer, a file of rows. The result is printed as JSON.
"""

import json
import sys
import time
import warnings

import numpy as np
from memory import peak_bytes


def ours(case):
    """Return a function that fits multicate, one that predicts from the fit, and the truth."""
    from scale_studies import NEW_ROWS, simulate

    import multicate

    X, y, arm, _ = simulate(case, case["rows"], 0)
    new, _, _, truth = simulate(case, NEW_ROWS, 1000)
    labels = np.array([f"arm {k:02}" for k in range(arm.max() + 1)], dtype=object)
    work, treatment = getattr(multicate, case["work"]), labels[arm]
    settings = {"control": labels[0], "random_state": 0, "n_jobs": case["cores"]}

    def fit():
        if case["work"] != "analyze":
            return work(**settings).fit(X, y, treatment=treatment)
        result = work(X.assign(y=y, arm=treatment), "y", "arm", **settings)
        result.ate(), result.overlap()
        return result.model

    return fit, lambda model: model.predict(new).to_numpy(), truth


def peer(case, file):
    """Return the same for EconML's DRLearner, with the base learners of the accuracy runs."""
    from peer_models import standard_models
    from peers import ECONML

    data, models = dict(np.load(file)), standard_models(0)
    for model in (models.outcome, models.propensity, models.effect):
        model.set_params(n_jobs=case["cores"])
    return (
        lambda: ECONML["DR"](models).fit(data["y"], data["arm"], X=data["X"]),
        lambda model: model.const_marginal_effect(data["new"]),
        data["truth"],
    )


def main():
    """Fit, and print the costs and the mPEHE."""
    warnings.simplefilter("ignore")
    case, *file = json.loads(sys.argv[1]), *sys.argv[2:]
    fit, predict, truth = peer(case, *file) if file else ours(case)
    wall, cpu = time.perf_counter(), time.process_time()
    model = fit()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    error = np.sqrt(np.mean((predict(model) - truth) ** 2))
    gib = peak_bytes() / 2**30
    print(json.dumps({"seconds": wall, "cpu_seconds": cpu, "gib": gib, "mpehe": error}))


if __name__ == "__main__":
    main()
