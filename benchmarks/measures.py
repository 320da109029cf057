"""How near a method's effects are to a draw's truth, and how well its intervals hold it."""

import numpy as np

from multicate.metrics import mpehe


def measures(draw, effects, lower=None, upper=None, best=None):
    """Score some tables for the new rows."""
    found = {}
    if draw.noisy is not None:
        error = np.mean((effects - draw.noisy) ** 2)
        found["noisy_error"] = np.sqrt(error)
        found["gain"] = np.mean((effects.mean(axis=0) - draw.noisy) ** 2) - error
    if np.isnan(draw.truth).any():
        return found
    found["mpehe"] = mpehe(effects, draw.truth)
    if draw.published is not None:
        found["relative_mse"] = found["mpehe"] ** 2 / draw.published
    if lower is not None:
        held, width = (lower <= draw.truth) & (draw.truth <= upper), upper - lower
        found["coverage"], found["width"] = held.mean(), width.mean()
        found["coverage_widest"] = held[width >= np.quantile(width, 0.9)].mean()
        if not np.isnan(draw.overlap).any():
            least = draw.overlap <= np.quantile(draw.overlap, 0.1)
            found["coverage_least_overlap"] = held[least].mean()
    if best is not None:
        values = np.column_stack([np.zeros(len(best)), draw.truth])
        found["best_held"] = best[np.arange(len(best)), values.argmax(axis=1)].mean()
        found["best_size"] = best.sum(axis=1).mean()
    return found
