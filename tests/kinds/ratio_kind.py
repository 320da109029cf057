"""A kind of outcome that the library does not have: the ratio of two means."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from multicate.runtime._errors import Bools, Floats, InputError
from multicate.study._kinds import OutcomeKind
from multicate.study._outcome import Composite, Outcome, finite_numbers
from multicate.study._registry import Kind, Option


class RatioOfMeans(Composite):
    """The mean of the first component over that of the second."""

    @staticmethod
    def combine(means: Floats) -> tuple[Floats, Floats]:
        """Return the ratio, and its derivative in each of the two means."""
        top, bottom = means[..., 0], means[..., 1]
        return top / bottom, np.stack([1 / bottom, -top / bottom**2], axis=-1)


@dataclass(frozen=True)
class Ratio(OutcomeKind):
    """The total of one column per unit of another, such as clicks per session."""

    per: Hashable

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The numerator and the denominator."""
        return self.name, self.per

    @property
    def title(self) -> str:
        """What a report calls the outcome."""
        return f"{self.name} per {self.per}"

    @property
    def quantity(self) -> str:
        """What is estimated for each arm."""
        return f"the mean per unit of {self.per!r}"

    def usable(self, frame: pd.DataFrame) -> Bools:
        """Mark the rows that have both columns."""
        return frame[list(self.columns)].notna().all(axis=1).to_numpy()

    def read(self, rows: pd.DataFrame) -> Outcome:
        """Return the two columns as the components of a ratio."""
        top, bottom = (finite_numbers(rows[c], "A ratio", "Correct it.") for c in self.columns)
        if bottom.min() < 0 or not bottom.any():
            raise InputError(f"{self.per!r} is negative, or always 0. Give an amount or a count.")
        return RatioOfMeans.of(Outcome(top), Outcome(bottom))


RATIO = Kind(
    f"{__name__}:Ratio",
    (Option("per", "column", "The outcome is a total per unit of this column.", "COL"),),
)
