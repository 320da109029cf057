"""One study in which any registered kinds can be declared, in Python and by the command.

A kind's example comes from its entry in the registry. Each option takes its value from `VALUES`,
under the option's name or else under what it holds, so a new kind needs no line here unless
those values do not suit it.
"""

import inspect
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pandas as pd

from multicate.study._registry import DESIGNS, OUTCOMES, TREATMENTS

ROWS = 420
COVARIATES = ["x", "age"]
VALUES = {
    "status": "died",
    "horizon": 9.0,
    "measure": "mean",
    "levels": [0.0, 1.0, 2.0],
    "ordinal": ["poor", "fair", "good"],
    "visits": ["y_with_gaps"],  # with more, the command gives a scorecard: see test_visits.py
    "column": "visits",
    "columns": ["early"],
    "number": 2.0,
}
OWN_TESTS = {"competing", "censored", "entry", "unit", "time"}  # test_events.py, test_visits.py
# The columns that a kind is declared on, where the plain ones will not do.
OUTCOME_COLUMN = {"incomplete": "y_with_gaps", "visits": "y_with_gaps", "ordinal": "grade"}
TREATMENT_COLUMNS = {"factors": ["arm", "tone"], "dose": ["amount"]}
OPTIONS = {
    "strata": {"strata": "site"},
    "clusters and weights": {"groups": "home", "weights": "weight"},
    "minimize": {"minimize": True},
    "modifiers": {"modifiers": ["x"]},
    "received": {"received": "took"},
    "frequency": {"frequency": "visits"},
    "assigned_at": {"assigned_at": "week"},
}


def study(seed):
    """Return a trial of three arms, in which the effect of arm 1 follows x, and of 2 opposes it."""
    rng = np.random.default_rng(seed)
    arm = np.repeat(rng.permutation(np.arange(ROWS // 2) % 3), 2)
    frame = pd.DataFrame(
        {"x": rng.normal(size=ROWS), "age": rng.integers(20, 70, ROWS), "arm": arm}
    )
    effect = np.choose(arm, [0, 0.5 + frame["x"], -frame["x"]])
    frame["y"] = (7 + frame["age"] / 50 + effect + rng.normal(size=ROWS)).clip(0.1)
    frame["early"] = frame["y"] + rng.normal(size=ROWS)
    frame["y_with_gaps"] = frame["y"].mask(rng.random(ROWS) < 0.15)
    frame["died"] = (rng.random(ROWS) < 0.8).astype(int)
    frame["visits"] = rng.integers(1, 3, ROWS)
    frame["tone"] = rng.integers(0, 2, ROWS)
    frame["amount"] = (arm + rng.uniform(-0.4, 0.4, ROWS)).clip(0.001, 2)
    frame["took"] = rng.random(ROWS) < 0.8 * (arm > 0)
    frame["home"], frame["site"] = np.arange(ROWS) // 2, np.arange(ROWS) * 3 // ROWS
    frame["weight"] = rng.uniform(0.5, 1.5, ROWS)
    frame.loc[frame["y"].nlargest(ROWS // 10).index, "y"] += 2  # each arm outlasts the horizon
    frame.loc[::15, "y"] = 10.0
    frame["week"], frame["one in 3"], frame["one in 6"] = np.arange(ROWS) // 84, 0.333, 0.167
    frame["grade"] = pd.qcut(frame["y"], 3, VALUES["ordinal"]).astype(str)
    return frame.round(3)


def flags(options):
    """Return some arguments of Python's as words of the command."""
    words = []
    for name, value in options.items():
        if isinstance(value, dict):
            value = [f"{key}={each}" for key, each in value.items()]
        text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
        words += ["--" + name.replace("_", "-"), *([] if value is True else [text])]
    return words


def example_options(kind):
    """Return a value for each of a registered kind's options."""
    return {
        o.name: True if o.holds == "switch" else VALUES.get(o.name) or VALUES[o.holds]
        for o in kind.options
        if o.name not in OWN_TESTS
    }


def declared(kind, columns):
    """Return a kind declared on some columns, as a user of Python would give it."""
    cls, options = kind.load(), example_options(kind)
    options = {o.argument or o.name: options[o.name] for o in kind.options if o.name in options}
    arguments = {k: v for k, v in options.items() if k in inspect.signature(cls).parameters}
    return cls(columns if len(columns) > 1 else columns[0], **arguments)


@dataclass(frozen=True)
class Case:
    """A kind of outcome, of treatment and of design, and a further option, each by its name."""

    outcome: str
    treatment: str
    design: str
    option: str = ""

    def __str__(self):
        return "-".join(filter(None, vars(self).values()))

    @property
    def outcome_column(self):
        return OUTCOME_COLUMN.get(self.outcome, "y")

    @property
    def treatment_columns(self):
        return TREATMENT_COLUMNS.get(self.treatment, ["arm"])

    def arms(self, frame):
        treatment = declared(TREATMENTS[self.treatment], self.treatment_columns)
        labels = treatment.settled(frame, None, None).labels(frame)
        return labels.drop_duplicates().sort_values().tolist()

    def assignment(self, frame):
        """Return the options that say how the arms were assigned."""
        if self.option == "strata" and self.design == "randomized":
            return OPTIONS["strata"]
        arms, options = self.arms(frame), {}
        for option in DESIGNS[self.design].options:
            shares = dict.fromkeys(arms, 1 / len(arms))
            options[option.name] = {
                "switch": True,
                "shares": shares,
                "column": f"one in {len(arms)}",
            }[option.holds]
        options |= OPTIONS["assigned_at"] if self.option == "assigned_at" else {}
        return options | (OPTIONS["strata"] if self.option == "strata" else {})

    def arguments(self, frame):
        """Return the arguments of `analyze`."""
        design = dict(self.assignment(frame))
        propensity = "randomized" if design.pop("randomized", False) else design.pop("shares", None)
        return {
            "outcome": declared(OUTCOMES[self.outcome], [self.outcome_column]),
            "treatment": declared(TREATMENTS[self.treatment], self.treatment_columns),
            "covariates": COVARIATES,
            "propensity": propensity,
            **design,  # in which a log's column takes that place
            **OPTIONS.get(self.option, {}),
        }

    def words(self, frame):
        """Return the same as words of the command."""
        words = ["--outcome", self.outcome_column]
        for name in self.treatment_columns:
            words += ["--treatment", name]
        options = example_options(OUTCOMES[self.outcome])
        options |= example_options(TREATMENTS[self.treatment])
        options |= {"covariates": COVARIATES} | self.assignment(frame)
        return words + flags(options | OPTIONS.get(self.option, {}))


def pairs(case):
    return set(combinations(vars(case).items(), 2))


def covering(excluded):
    """Return few cases, in which every two choices meet but for some excluded pairs of names."""
    every = (Case(*names) for names in product(OUTCOMES, TREATMENTS, DESIGNS, OPTIONS))
    cases = [c for c in every if not any({*pair} <= {*vars(c).values()} for pair in excluded)]
    unmet, chosen = set().union(*map(pairs, cases)), []
    while unmet:
        chosen.append(max(cases, key=lambda case: len(pairs(case) & unmet)))
        unmet -= pairs(chosen[-1])
    return chosen
