"""Charts of the growth that matrices hold, over the growth that the animals showed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.records import animal_counts
from lobstergrowth.evaluation.whole_years import NEAR_ONE_YEAR, whole_years
from lobstergrowth.growth.base import Array
from lobstergrowth.models.base import increments
from lobstergrowth.plot.chart import Mark, Panel
from lobstergrowth.plot.classes import classes, mean_and_error
from lobstergrowth.plot.growth import PREMOLT, STEP, YEARLY
from lobstergrowth.projection.matrix_checks import sizes_studied
from lobstergrowth.report.answer import starting_sizes

RELEASE = "Size at release (mm)"
FEWEST_NEAR_A_YEAR = 50  # animals: with fewer, other times at liberty are scaled to a year
SCALED_YEARS = (0.5, 2.0)
CROPPED = 0.01  # the share of the observed growth at each end that may lie beyond the axis


@dataclass(frozen=True)
class Observed:
    """Which records show the growth that a matrix should hold. No model enters into it."""

    per_year: bool  # whether the matrices span a year, and not a molt
    scaled: bool  # whether too few animals were at liberty for close to a year

    @classmethod
    def of(cls, groups: Sequence[pd.DataFrame], per_year: bool) -> "Observed":
        tagged = [frame for frame in groups if "release_size" in frame]
        near_a_year = [animal_counts(frame) @ (whole_years(frame) == 1) for frame in tagged]
        return cls(per_year, any(animals < FEWEST_NEAR_A_YEAR for animals in near_a_year))

    def growth(self, records: pd.DataFrame) -> Array:
        """In mm, or NaN for a record that says nothing of it. Shape (n_records,)."""
        if "release_size" not in records:
            # A single molt is not a year's growth.
            return np.where(self.per_year, np.nan, records["increment"].to_numpy(float))
        if not self.scaled:
            return np.where(whole_years(records) == 1, increments(records), np.nan)
        years = records["days"] / YEAR
        return increments(records) / years.where(years.between(*SCALED_YEARS)).to_numpy()

    def caption(self, groups: Sequence[pd.DataFrame]) -> str:
        animals = sum(animal_counts(frame) @ np.isfinite(self.growth(frame)) for frame in groups)
        if not animals:
            return "No record shows the growth of about a year, so none is drawn."
        which = f"animals at liberty for a year, give or take {NEAR_ONE_YEAR} days"
        if self.scaled:
            which = "animals at liberty for 6 to 24 months, each divided by its years at liberty"
        elif not self.per_year:
            which = "molts"
        return (
            f"The points are the {animals:,.0f} {which}, with any beyond the axis on its end. "
            "Their means have whiskers of two standard errors."
        )

    def panel(
        self,
        title: str,
        records: pd.DataFrame,
        curves: Mapping[str, pd.DataFrame],
        legend: Sequence[str] = (),
    ) -> Panel:
        """`curves` are tables of growth by size. `legend` has every panel's labels, if several."""
        sizes, counts = starting_sizes(records).to_numpy(float), animal_counts(records)
        marks: list[Mark] = []
        limits: tuple[float, ...] = ()
        growth = self.growth(records)
        if (known := np.isfinite(growth)).any():
            marks = _cloud_and_means(sizes[known], growth[known], counts[known])
            tails = [CROPPED, 1 - CROPPED]
            limits = tuple(weighted_quantile(growth[known], counts[known], tails))
        for label, curve in curves.items():
            # An extrapolated band can be so wide that it would flatten the rest.
            studied = curve[curve["size"].between(*sizes_studied(records))]
            limits += () if legend else tuple(studied["upper"].dropna())
            place = legend.index(label) if legend else 0
            series = place + (place > 0)  # the observed means have the second colour
            marks[-1:-1] = curve_marks(curve, records, series, label, band=not legend)
        x_label = RELEASE if "release_size" in records else PREMOLT
        y_label = YEARLY if self.per_year else STEP
        return Panel(title, x_label, y_label, marks, y_range=(0, *limits), cropped=True)


def curve_marks(
    curve: pd.DataFrame, records: pd.DataFrame, series: int, label: str, band: bool
) -> list[Mark]:
    """A line that is faint beyond the sizes of the records, and any interval as a band."""
    marks = []
    if band and curve["lower"].notna().any():
        limits = curve["lower"], curve["upper"]
        marks.append(Mark("band", curve["size"], None, *limits, series, "95% interval"))
    studied = np.array(sizes_studied(records))
    sizes = np.union1d(curve["size"], studied.clip(curve["size"].min(), curve["size"].max()))
    growth = np.interp(sizes, curve["size"], curve["growth"])
    inside = (sizes >= studied[0]) & (sizes <= studied[1])
    if len(sizes) == 1:
        return [Mark("dots", sizes, growth, curve["lower"], curve["upper"], series, label)]
    return [
        *marks,
        Mark("line", sizes, growth, series=series, faint=True),
        Mark("line", sizes[inside], growth[inside], series=series, label=label),
    ]


def _cloud_and_means(x: Array, y: Array, counts: Array) -> list[Mark]:
    """The records, and the means of classes of them with two standard errors on each side."""
    rows = []
    for members in classes(x, counts):
        weights = counts[members]
        rows.append((np.average(x[members], weights=weights), *mean_and_error(y[members], weights)))
    middle, mean, error = np.transpose(rows)
    return [
        Mark("cloud", x, y, series=None, label="observed", counts=counts),
        Mark("dots", middle, mean, mean - 2 * error, mean + 2 * error, 1, "observed mean"),
    ]
