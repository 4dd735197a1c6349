"""What the three models of the Florida study share: a threshold that decides who molted."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.display import Check
from lobstergrowth._utils.validation import number
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.models.base import Model, increments

# Databases export 65.2 - 63.2 in single precision, as 1.999996.
ROUNDING = 5e-5
ENOUGH_MOLTS = 30
EVERY_RECORD = "To use every record, try `MoltRenewal()`."


class _Default(float):
    """A default that can be told from the same number given by the user."""


USUAL_THRESHOLD = _Default(2.0)  # mm


def has_molted(frame: pd.DataFrame, threshold: float) -> NDArray[np.bool_]:
    return increments(frame) >= threshold - min(ROUNDING, threshold / 100)


@dataclass(frozen=True, repr=False)
class ThresholdModel(Model):
    """An animal counts as having molted if it grew by `threshold` mm or more."""

    threshold: float = field(default=USUAL_THRESHOLD, kw_only=True)
    _threshold_unset: bool = field(default=False, kw_only=True, compare=False)

    citation: ClassVar[str] = "Zhang and Yao (2018)"

    def __post_init__(self) -> None:
        if isinstance(self.threshold, _Default):
            self._set(_threshold_unset=True)
        self._set(threshold=number("threshold", self.threshold, above=0))

    def _is_unset(self, setting: str) -> bool:
        if setting == "threshold":
            return self._threshold_unset and self.threshold == USUAL_THRESHOLD
        return super()._is_unset(setting)

    def _unusable(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        return {"no time at liberty": frame["days"] <= 0}

    def _outcomes(self, frame: pd.DataFrame) -> NDArray[np.bool_]:
        """Who molted, given that some did and some did not."""
        molted = has_molted(frame, self.threshold)
        if molted.all() or not molted.any():
            animals = animal_counts(frame).sum()
            raise FitError(
                f"one outcome only: {'all' if molted.any() else 'none'} of the {animals:,.0f} "
                f"usable records grew by the threshold of {self.threshold:g} mm. Check the "
                "threshold and the unit of length, or use a model that needs no threshold: "
                "try `Francis()`."
            )
        return molted


def enough_molts(count: int, group: str, advice: str = EVERY_RECORD) -> Check:
    """`advice` is for a fit that has no groups to pool."""
    message = f"The increments rest on {count:,} molts."
    if count < ENOUGH_MOLTS:
        advice = advice if group == "all" else "Pool groups if you can: try `by=[]`."
        message = f"The increments rest on only {count} molts. {advice}"
    return Check("molts", count >= ENOUGH_MOLTS, message, group)


def rising_intermolt(rate: float, group: str) -> Check:
    message = "The intermolt period lengthens with size."
    if rate < 0:
        message = (
            "The intermolt period shortens with size, which is unusual in crustaceans. "
            f"Do not trust growth beyond the sizes studied. {EVERY_RECORD}"
        )
    return Check("intermolt", bool(rate >= 0), message, group)


def steps_table(loglik: dict[str, float], records: list[int]) -> pd.DataFrame:
    """Each step of a model, with its number of records and its log-likelihood."""
    return pd.DataFrame({"step": list(loglik), "records": records, "loglik": list(loglik.values())})
