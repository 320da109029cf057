"""Further studies, each built to break a learner in one way.

A study gives a baseline, the effects and the arms' log odds, from covariates `x[0]`, `x[1]`, ...
"""

from functools import partial

import numpy as np
from scipy.special import expit, softmax

from multicate.datasets._simulated import simulation


def normal(rng, n, p):
    """Draw independent standard normal covariates."""
    return rng.standard_normal((n, p))


def gaussian(rng, mean):
    """Add standard normal noise."""
    return rng.normal(mean)


def simulate(truth, *, n, p, random_state, covariates=normal, observe=gaussian, numbered=False):
    """Draw a study from its truth."""
    rng = np.random.default_rng(random_state)
    x = covariates(rng, n, p)
    baseline, effects, odds = truth(x.T)
    mu = np.column_stack([baseline, *(baseline + effect for effect in effects)])
    r = softmax(np.zeros_like(mu) + odds, axis=1)
    arm = (rng.random((n, 1)) > r.cumsum(axis=1)[:, :-1]).sum(axis=1)
    labels = [k if numbered else f"arm {k:02}" for k in range(mu.shape[1])]
    return simulation(x, observe(rng, mu[np.arange(n), arm]), arm, mu, r, labels)


def tiny(x):
    """Three hundred rows."""
    return x[0] + x[1], [1 + x[0], 0.5], 0


def wide(x):
    """Three hundred covariates, of which ten matter."""
    baseline = x[:10].sum(0) / 2 + abs(x[3])
    return baseline, [x[0], np.sin(2 * x[1]), 1], np.outer(x[2], [0, 0.5, -0.5, 0])


def heavy(x):
    """Noise from Student's t with two degrees of freedom."""
    return x[0] + x[1] ** 2, [1 + x[2], x[3] > 0], 0


def spend(x):
    """Nine outcomes in ten are zero, and the rest are log-normal."""
    baseline = np.exp(0.4 * x[0])
    return baseline, [baseline / 2, baseline * (x[1] > 0)], 0


def codes(x):
    """Twelve unrelated arms, labelled with numbers."""
    sizes = enumerate(np.random.default_rng(5).normal(size=(11, 3)))
    effects = [a + b * x[k % 4] / 2 + c * (x[(k + 1) % 6] > 0) / 2 for k, (a, b, c) in sizes]
    return np.sin(2 * x[0]), effects, 0


def skewed(x):
    """Log-normal covariates."""
    odds = np.outer(np.tanh(np.log(x[0])), [0, 0.7, -0.7])
    return np.log(x[0]) + np.sqrt(x[1]), [np.log(x[2]) / 2, np.minimum(x[0], 2)], odds


def unequal(x):
    """Arms with 85%, 11%, 3% and 1% of the rows."""
    effects = [level + 0.7 * x[2] for level in (1, 1.2, 0.8)]
    return x[0] * x[1], effects, np.log([0.85, 0.11, 0.03, 0.01])


def dense(x):
    """Thirty covariates, each with a faint say in everything."""
    effects = [x[:20].sum(0) / 10, -x[10:].sum(0) / 10]
    return 0.3 * x.sum(0), effects, np.outer(0.15 * x.sum(0), [0, 1, -1])


def rough(x):
    """Stripes that confound the outcome and the arm."""
    stripes = np.sign(np.sin(3 * x[0])) * (x[1] > 0)
    effects = [0.7 * np.sin(2 * x[0]) * x[1], x[2] ** 2 + x[3] ** 2 < 1]
    return 2 * stripes + np.sin(3 * x[2] * x[3]), effects, np.outer(stripes, [-1, 0, 1])


def peak(x):
    """Sixteen doses, with a best dose that depends on the unit."""
    doses, best = np.linspace(0, 1, 16)[:, None], expit(x[0] + x[1])
    response = 2 * np.exp(-(((doses - best) / 0.25) ** 2))
    return x[2] + response[0], response[1:] - response[0], np.outer(x[0], doses.ravel() - 0.5)


def counts(x):
    """Poisson outcomes, with effects that multiply their rate."""
    rate = np.exp(0.5 * x[0] + 0.3 * abs(x[1]))
    effects = [0.3 * rate, rate * (np.exp(0.4 * np.tanh(x[2])) - 1)]
    return rate, effects, np.outer(x[0], [0, 0.4, -0.4])


def niche(x):
    """Two arms, and an effect only where three correlated covariates agree."""
    effect = (x[0] > 0) * (x[3] > -0.5) * (x[6] < 0.5)
    return np.maximum(x[0] + x[1], x[2]), [effect], np.outer(np.tanh(x[1]), [0, 1])


def _earnings(x):
    return np.exp(1 + 0.5 * x[0] + 0.3 * x[1] - 0.3 * (x[2] > 0) + 0.2 * np.sin(2 * x[3]))


def scale(x):
    """Offers that multiply revenue, whose noise grows with it."""
    baseline = _earnings(x)
    return (
        baseline,
        [0.1 * baseline, 0.3 * baseline, -0.2 * baseline],
        np.outer(x[1], [0, 0.3, -0.3, 0]),
    )


def floor(x):
    """Grants that top earnings up to a floor, given mostly to those who earn least."""
    baseline = _earnings(x)
    effects = [np.maximum(level - baseline, 0) for level in (2, 3.5)]
    return baseline, effects, np.outer(x[0], [0, -0.7, -0.7]) - [0, 1, 1]


def cap(x):
    """Rules that cap a score."""
    baseline = x[0] + x[1] * x[2] + abs(x[3]) + x[4] / 2
    return baseline, [np.minimum(level - baseline, 0) for level in (0, 1.5)], 0


def replaced(x):
    """Small arms, seen in a corner, whose outcomes owe nothing to the baseline."""
    baseline = _earnings(x)
    effects = [3 - baseline, 2 + x[4] - baseline]
    return baseline, effects, np.outer(x[0], [0, -1.2, -1.2]) - [0, 2.8, 2.8]


def _spent(rng, mean):
    return 10 * mean * (rng.random(len(mean)) < 0.1) * rng.lognormal(-0.32, 0.8, len(mean))


def _correlated(rng, n, p):
    return (normal(rng, n, p) + normal(rng, n, 1)) / np.sqrt(2)


SETTINGS = {
    tiny: {"n": 300, "p": 5},
    wide: {"n": 2000, "p": 300},
    heavy: {"n": 5000, "p": 8, "observe": lambda rng, mean: mean + rng.standard_t(2, len(mean))},
    spend: {"n": 20_000, "p": 6, "observe": _spent},
    codes: {"n": 6000, "p": 6, "numbered": True},
    skewed: {"n": 5000, "p": 6, "covariates": lambda rng, n, p: rng.lognormal(0, 1.5, (n, p))},
    unequal: {"n": 6000, "p": 6},
    dense: {"n": 4000, "p": 30},
    rough: {"n": 6000, "p": 6},
    peak: {"n": 6000, "p": 5, "numbered": True},
    counts: {"n": 6000, "p": 8, "observe": lambda rng, mean: rng.poisson(mean).astype(float)},
    scale: {"n": 6000, "p": 8, "observe": lambda rng, mean: rng.gamma(3, mean / 3)},
    floor: {"n": 3000, "p": 8},
    cap: {"n": 3000, "p": 8},
    replaced: {"n": 3000, "p": 8},
    niche: {"n": 6000, "p": 12, "covariates": _correlated},
}
FURTHER = {truth.__name__: partial(simulate, truth, **each) for truth, each in SETTINGS.items()}
