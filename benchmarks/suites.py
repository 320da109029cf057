"""Studies that others wrote. Their tables are in the folder that MULTICATE_REFERENCE_DATA names.

`acic` and `acic2017` are the Atlantic Causal Inference Conference's competitions of 2016 (Dorie,
Hill, Shalit, Scott and Cervone, 2019) and 2017 (Hahn, Dorie and Murray, 2019). `acic_arms` builds
five arms from the first one's surfaces. `ihdp` is Hill's (2011) study, as split by Shalit,
Johansson and Sontag (2017). `lalonde_cps` and `lalonde_psid` are RealCause's replications (Neal,
Huang and Raghupathi, 2020). `nie_wager` is Nie and Wager's (2021) simulation, and `hillstrom` is
Kevin Hillstrom's e-mail trial of 2008.
"""

import os
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from multicate import InputError
from multicate.datasets import Simulation

SETTING_STEP = 19  # between the settings that lend their effects to the four arms
NIE_WAGER_CELLS, NIE_WAGER_NEW_ROWS = 64, 2000
HILLSTROM_ROWS = 16_000
HILLSTROM_COVARIATES = ["recency", "history", "mens", "womens", "zip_code", "newbie", "channel"]


class Split(NamedTuple):
    """A study, its held-out rows, any noisy draws of its effects, and any published error."""

    whole: Simulation
    held: np.ndarray
    noisy: np.ndarray | None = None
    published: float | None = None


def _table(name):
    path = Path(os.environ.get("MULTICATE_REFERENCE_DATA", ""), "data", name)
    if not path.exists():
        raise InputError(f"There is no data/{name} under MULTICATE_REFERENCE_DATA.")
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)


def _every_tenth(whole):
    return Split(whole, whole.X.index % 10 == 9)


def _simulation(X, y, arm, outcomes, propensity):
    labels = np.array(["control", *"ABCD"][: outcomes.shape[1]])
    truth = (pd.DataFrame(each, columns=labels.tolist()) for each in (outcomes, propensity))
    columns = pd.Series(np.asarray(y)), pd.Series(labels[np.asarray(arm, int)])
    return Simulation(X.reset_index(drop=True), *columns, "control", *truth)


def _setting(number):
    return _table("acic2016/outcomes.parquet").query(f"setting == {number}")


def acic(setting):
    """Return one of the competition's 77 settings."""
    rows, X = _setting(setting), _table("acic2016/covariates.parquet")
    propensity = np.column_stack([1 - rows["e"], rows["e"]])
    outcomes = rows[["mu0", "mu1"]].to_numpy()
    return _every_tenth(_simulation(X, rows["y"], rows["z"], outcomes, propensity))


def _with_effect(X, y, arm, effect):
    """Return a study of two arms whose surfaces and propensities are not known."""
    outcomes = np.column_stack([np.zeros(len(X)), effect])
    return _simulation(X, y, arm, outcomes, outcomes * np.nan)


def acic2017(setting):
    """Return one of the competition's 32 settings."""
    rows = _table("acic2017/outcomes.parquet").query(f"setting == {setting}")
    X = _table("acic2017/covariates.parquet")
    return _every_tenth(_with_effect(X, rows["y"], rows["z"], rows["effect"]))


def ihdp(replication):
    """Return one of fifty replications."""
    rows = _table("ihdp/standard.parquet").query(f"replication == {replication}")
    whole = _with_effect(rows.filter(regex=r"^x"), rows["y"], rows["z"], rows["mu1"] - rows["mu0"])
    return Split(whole, rows["test"].to_numpy())


def lalonde(controls, replication):
    """Return one of ten replications. Published errors are against the noisy draws, `ite`."""
    rows = _table(f"lalonde/{controls}.parquet").query(f"replication == {replication}")
    whole = _with_effect(rows.loc[:, :"re75"], rows["y"], rows["z"], rows["effect"])
    return Split(whole, rows["test"].to_numpy(), rows[["ite"]].to_numpy())


def _nie_wager_truth(setup, x):
    """Return the baseline, the propensity and the effect."""
    first, second = np.maximum(x[:3].sum(0), 0), np.maximum(x[3] + x[4], 0)
    if setup == "A":
        wave = np.sin(np.pi * x[0] * x[1])
        baseline = wave + 2 * (x[2] - 0.5) ** 2 + x[3] + x[4] / 2
        return baseline, wave.clip(0.1, 0.9), (x[0] + x[1]) / 2
    if setup == "B":
        baseline = np.maximum(x[0] + x[1], x[2]).clip(0) + second
        return baseline, 0.5 + 0 * x[0], x[0] + np.logaddexp(0, x[1])
    if setup == "C":
        return 2 * np.logaddexp(0, x[:3].sum(0)), expit(-x[1] - x[2]), 1 + 0 * x[0]
    return (first + second) / 2, 1 / (1 + np.exp(-x[0]) + np.exp(-x[1])), first - second


def nie_wager(number):
    """Draw the cell whose row in the published table is `number`, modulo 64."""
    cell = _table("nie_wager.csv").iloc[number % NIE_WAGER_CELLS]
    rng, size = np.random.default_rng(number), (cell["n"] + NIE_WAGER_NEW_ROWS, cell["d"])
    x = rng.random(size) if cell["setup"] == "A" else rng.standard_normal(size)
    baseline, chance, effect = _nie_wager_truth(cell["setup"], x.T)
    arm = rng.random(len(x)) < chance
    y = rng.normal(baseline + (arm - 0.5) * effect, cell["sigma"])
    outcomes = baseline[:, None] + np.outer(effect, [-0.5, 0.5])
    X = pd.DataFrame(x).add_prefix("x")
    whole = _simulation(X, y, arm, outcomes, np.column_stack([1 - chance, chance]))
    return Split(whole, X.index >= cell["n"], published=cell["mse"])


def hillstrom(seed):
    """Fit on random rows of the real trial. The others' unbiased scores stand for their effects."""
    rows = _table("hillstrom.csv")
    arm = pd.Index(["No E-Mail", "Mens E-Mail", "Womens E-Mail"]).get_indexer(rows["segment"])
    held = np.random.default_rng(seed).permutation(len(rows)) >= HILLSTROM_ROWS
    y, given = rows["visit"].to_numpy(), np.eye(3)[arm]
    means = y[held] @ given[held] / given[held].sum(axis=0)
    scores = means + given / given[held].mean(axis=0) * (y - means[arm])[:, None]
    unknown = scores * np.nan
    whole = _simulation(rows[HILLSTROM_COVARIATES], y, arm, unknown, unknown)
    return Split(whole, held, scores[:, 1:] - scores[:, :1])


def acic_arms(setting):
    """Add four settings' effects to one's baseline, and confound the arms by that baseline."""
    rng, baseline = np.random.default_rng(setting), _setting(setting)["mu0"].to_numpy()
    lenders = (_setting(setting + SETTING_STEP * k) for k in range(4))
    effects = [(rows["mu1"] - rows["mu0"]).to_numpy() for rows in lenders]
    outcomes = baseline[:, None] + np.column_stack([0 * baseline, *effects])
    rank = 2 * pd.Series(baseline).rank(pct=True).to_numpy() - 1
    propensity = softmax(np.outer(rank, np.linspace(-1, 1, 5)), axis=1)
    arm = (np.log(propensity) + rng.gumbel(size=propensity.shape)).argmax(axis=1)
    y = outcomes[np.arange(len(arm)), arm] + rng.normal(size=len(arm))
    X = _table("acic2016/covariates.parquet")
    return _every_tenth(_simulation(X, y, arm, outcomes, propensity))


SUITES = {each.__name__: each for each in (acic, acic_arms, acic2017, ihdp, nie_wager, hillstrom)}
SUITES |= {f"lalonde_{controls}": partial(lalonde, controls) for controls in ("cps", "psid")}
# The draws that are reported. The accuracy chapter says on which the design was chosen.
REPORTED = {
    "acic": range(1, 78, 6),
    "acic_arms": range(4, 20, 3),
    "acic2017": range(1, 33),
    "ihdp": range(1, 51),
    "lalonde_cps": range(10),
    "lalonde_psid": range(10),
    "nie_wager": range(3 * NIE_WAGER_CELLS, 6 * NIE_WAGER_CELLS),
    "hillstrom": range(10),
}
