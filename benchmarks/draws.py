"""The studies, drawn to files so that every method reads the same rows."""

import hashlib
import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from further import FURTHER
from suites import SUITES

from multicate import datasets

NEW_ROWS = 4000
NEW_SEED_OFFSET = 1000
REFERENCE = os.environ.get("MULTICATE_REFERENCE_DATA")
STUDIES = {
    "linear": datasets.make_linear,
    "hazard": datasets.make_hazard,
    "egs": partial(datasets.make_geothermal, Path(REFERENCE, "data/egs") if REFERENCE else None),
    "many": datasets.make_many,
    "confounded": datasets.make_confounded,
    "campaign": datasets.make_campaign,
    "constant": datasets.make_constant,
    "steps": datasets.make_steps,
}
ALL_STUDIES = STUDIES | FURTHER


@dataclass(frozen=True, eq=False)
class Draw:
    """One sample of a study. Its folder is named by its content, and does not hold the truth."""

    study: str
    seed: int
    folder: Path
    truth: np.ndarray
    overlap: np.ndarray  # the smaller true propensity of each effect's two arms
    noisy: np.ndarray | None = None  # unbiased draws of the effects
    published: float | None = None  # the least mean squared error that others report


def samples(study, seed):
    """Return a study's training rows, its new rows, and what else a `Draw` knows of those."""
    if study not in SUITES:
        make = ALL_STUDIES[study]
        return make(random_state=seed), make(n=NEW_ROWS, random_state=seed + NEW_SEED_OFFSET), ()
    whole, held, noisy, published = SUITES[study](seed)
    tables = {k: v for k, v in vars(whole).items() if isinstance(v, pd.DataFrame | pd.Series)}
    parts = (replace(whole, **{k: v[rows] for k, v in tables.items()}) for rows in (~held, held))
    return *parts, (None if noisy is None else noisy[held], published)


def draw(study, seed, cache):
    """Write a study's training rows and new rows; `arm` numbers the treatments from the control."""
    train, new, known = samples(study, seed)
    arm = train.outcomes.columns.get_indexer(train.treatment)
    files = {
        "train.csv": train.frame.assign(arm=arm).to_csv(index=False),
        "new.csv": new.X.to_csv(index=False),
    }
    digest = hashlib.sha256("".join(files.values()).encode()).hexdigest()
    folder = cache / f"{study}-{seed}-{digest[:12]}"
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        if not (folder / name).exists() or (folder / name).read_text() != text:
            (folder / name).write_text(text)
    overlap = np.minimum(
        *(new.propensity[each].to_numpy() for each in (new.effects.columns, [new.control]))
    )
    return Draw(study, seed, folder, new.effects.to_numpy(), overlap, *known)
