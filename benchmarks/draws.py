"""The studies, drawn to files so that every method reads the same rows."""

import hashlib
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from further import FURTHER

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


def draw(study, seed, cache):
    """Write a study's training rows and new rows; `arm` numbers the treatments from the control."""
    train = ALL_STUDIES[study](random_state=seed)
    new = ALL_STUDIES[study](n=NEW_ROWS, random_state=seed + NEW_SEED_OFFSET)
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
    return Draw(study, seed, folder, new.effects.to_numpy())
