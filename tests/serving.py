"""Studies and policies with every kind of column and term, for tests of serving."""

import hashlib
from functools import cache

import numpy as np
import pandas as pd
from decisions import TERMS, campaign
from onnxruntime import InferenceSession

from multicate import scorecard

COVARIATES = ["x", "z", "basket", "region", "joined", "member"]


def customers(n=900, seed=0):
    """Return a campaign in which nobody in the east got a call, with gaps, text and dates."""
    rng, frame = np.random.default_rng(seed + 100), campaign(n, seed)
    frame["region"] = rng.choice(["North", "South", "East", None], n, p=[0.4, 0.3, 0.25, 0.05])
    frame["joined"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(700, size=n), "D")
    frame["member"], frame["id"] = rng.random(n) < 0.4, [f"c-{k}" for k in range(n)]
    frame["y"] += (
        2 * (frame["arm"] == "gift") * ((frame["region"] == "South") - 1.0 * frame["member"])
    )
    frame["bought"] = (frame["y"] > 0.5).astype(int)
    frame.loc[rng.random(n) < 0.05, "z"] = np.nan
    return frame[(frame["region"] != "East") | (frame["arm"] != "call") | (seed > 0)]


def newcomers(n=300):
    """Return later rows, with an unseen category and a gap where the study had none."""
    frame = customers(n, seed=1)
    frame.loc[::17, "region"], frame.loc[::23, "x"], frame.loc[::29, "joined"] = (
        "West",
        np.nan,
        None,
    )
    return frame


@cache
def card():
    outcomes = ["y", "harm", "paid", "bought"]
    return scorecard(customers(), outcomes, "arm", "none", COVARIATES, cv=2, repeats=1, n_jobs=1)


POLICIES = {
    "free": {},
    "budget": {"costs": {"gift": 2, "call": 6}, "budget": 1.0},
    "by row": TERMS | {"budget": 1.5, "at_most": {"harm": 0.15}},
    "cost outcome": {"cost_outcome": "paid", "value": 5, "budget": 1.0, "cautious": True},
    "tree": {"capacity": {"gift": 0.1, "call": 0}, "depth": 2},
    "tree by row": TERMS | {"budget": 1.0, "depth": 2},
    "yes or no": {"outcome": "bought", "at_least": {"y": 0.2}, "minimize": True},
}


@cache
def policy(name):
    terms = {"outcome": "y"} | POLICIES[name]
    return card().policy(terms.pop("outcome"), **terms)


def lots(keys):
    """Return each key's draw, by the rule that the guide gives."""
    return np.array([int(hashlib.sha256(k.encode()).hexdigest()[:8], 16) / 16**8 for k in keys])


def run_onnx(path, frame, **more):
    """Feed a file the raw columns, as the guide says to, and return its outputs by name."""
    session, feed = InferenceSession(path), {}
    for each in session.get_inputs():
        column = frame[each.name]
        if each.type == "tensor(string)":
            feed[each.name] = column.fillna("").astype(str).to_numpy(object)
        elif column.dtype.kind == "M":
            feed[each.name] = (column - pd.Timestamp(0)).dt.total_seconds().to_numpy()
        else:
            feed[each.name] = column.to_numpy(float)
    feed |= {k: v for k, v in more.items() if session.get_overridable_initializers()}
    names = [each.name for each in session.get_outputs()]
    return dict(zip(names, session.run(None, feed), strict=True))
