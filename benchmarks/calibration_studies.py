"""The studies on which intervals and tests are checked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from further import simulate

from multicate import datasets
from multicate.datasets._simulated import simulation

CLUSTER = 15


@dataclass(frozen=True)
class Study:
    """How to draw a study, and what the analysis is told of its design."""

    draw: Callable
    rows: int = 1500
    propensity: str | None = None
    cluster: int = 1
    only_power: bool = False


def randomised(x):
    """Three equal arms, each best for some."""
    return x[0] + np.sin(2 * x[1]), [0.2 + 0.6 * x[0], (x[2] > 0) - 0.3], 0


def unbalanced(x):
    """Arms with 85%, 11% and 4% of the rows, and constant effects of which two tie."""
    return x[0] + x[1] ** 2 / 2, [0.3, 0.3], np.log([0.85, 0.11, 0.04])


def clustered(n, random_state):
    """Randomise whole clusters, which share a covariate and half their noise; constant effects."""
    rng, cluster = np.random.default_rng(random_state), np.arange(n) // CLUSTER
    shared = rng.standard_normal((cluster[-1] + 1, 2))[cluster]
    x = np.column_stack([rng.standard_normal((n, 3)), shared[:, 0]])
    mu = (x[:, 0] + x[:, 3] / 2)[:, None] + [0, 0.2, 0.5]
    arm = rng.integers(3, size=cluster[-1] + 1)[cluster]
    y = mu[np.arange(n), arm] + (shared[:, 1] + rng.standard_normal(n)) / np.sqrt(2)
    return simulation(x, y, arm, mu, np.full(mu.shape, 1 / 3), ["control", "A", "B"])


def _drawn(truth, n, random_state):
    return simulate(truth, n=n, p=4, random_state=random_state)


STUDIES = {
    "randomised": Study(partial(_drawn, randomised), propensity="randomized"),
    "confounded": Study(datasets.make_confounded, rows=2000),
    "binary": Study(datasets.make_campaign, rows=2000, propensity="randomized"),
    "clustered": Study(clustered, propensity="randomized", cluster=CLUSTER),
    "unbalanced": Study(partial(_drawn, unbalanced), propensity="randomized"),
    "constant": Study(datasets.make_constant),
    "hazard": Study(datasets.make_hazard, only_power=True),
    "steps": Study(datasets.make_steps, only_power=True),
}
