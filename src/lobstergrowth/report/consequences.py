"""What the choice of a model costs: what each one's annual matrix implies for a stock."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobstergrowth.growth.base import Array
from lobstergrowth.plot.chart import Chart, Panel, on_one_scale
from lobstergrowth.plot.growth import STEP, YEARLY
from lobstergrowth.plot.style import group_title
from lobstergrowth.projection.result import Matrices
from lobstergrowth.report.answer import amount, bin_middles, bins_at, growth_by_size, mean_matrix
from lobstergrowth.report.layout import Table
from lobstergrowth.report.observed import curve_marks

MORTALITY = 0.2  # a year. It is only a common ground on which to compare the models.
LONGEST = 100  # years
SIZE_SHARES = [0.02, 0.5, 0.98]  # the quantiles of size of a small, a middling and a large animal


def years_to_reach(matrix: Array, start: int, target: int) -> float:
    """The years until half of the animals from the bin `start` are in the bin `target` or beyond.

    It is interpolated within the year, and infinite if it is over `LONGEST`.
    """
    animals, before = np.eye(len(matrix))[start], 0.0
    for year in range(LONGEST):
        animals = animals @ matrix
        reached = animals[target:].sum()
        if reached >= 0.5:
            return float(year + (0.5 - before) / (reached - before))
        before = reached
    return np.inf


def unfished_size(matrix: Array, middles: Array, start: int, mortality: float) -> float:
    """The mean size (mm) of an unfished stock whose recruits enter the bin `start` every year.

    The numbers per recruit solve N = recruits + exp(-mortality) N G, where G is the matrix.
    """
    identity = np.eye(len(matrix))
    numbers = np.linalg.solve((identity - np.exp(-mortality) * matrix).T, identity[start])
    return float(numbers @ middles / numbers.sum())


@dataclass(frozen=True)
class Rivals:
    """One group's surviving models. `matrices` is by title, and each has one span."""

    group: str
    records: pd.DataFrame
    matrices: Mapping[str, Matrices]

    @property
    def per_year(self) -> bool:
        return all(matrices._spans_time() for matrices in self.matrices.values())

    @property
    def has_powers(self) -> bool:
        """Whether a matrix holds year after year. It does not for animals that mature."""
        return self.per_year and all(each._matured is None for each in self.matrices.values())

    def table(self) -> Table:
        edges = next(iter(self.matrices.values())).edges
        middles = bin_middles(edges)
        places = np.unique(bins_at(edges, self.records, SIZE_SHARES))
        start = places[0]
        target = max(places[-1], start + 1)
        headers = ["Model", *(f"Growth at {middles[place]:g}\xa0mm" for place in places)]
        if self.has_powers:
            headers += [f"Years from {middles[start]:g} to {edges[target]:g}\xa0mm"]
            headers += ["Unfished mean size (mm)"]
        rows = []
        for title, matrices in self.matrices.items():
            matrix = mean_matrix(matrices, self.group)
            growth = matrix @ middles - middles
            rows.append([title, *(amount(value) for value in growth[places])])
            if self.has_powers:
                years = years_to_reach(matrix, start, target)
                rows[-1].append(f"{years:.1f}" if np.isfinite(years) else f"over {LONGEST}")
                rows[-1].append(f"{unfished_size(matrix, middles, start, MORTALITY):.1f}")
        return Table(headers, rows, [header != "Model" for header in headers])


def rivals_chart(groups: list[Rivals]) -> Chart:
    """Each model's growth by size. A model has one colour in every panel."""
    titles = list(dict.fromkeys(title for rivals in groups for title in rivals.matrices))
    panels = []
    for rivals in groups:
        marks = []
        for title, matrices in rivals.matrices.items():
            curve = growth_by_size(matrices, rivals.group)
            marks += curve_marks(curve, rivals.records, titles.index(title), title, band=False)
        y_label = YEARLY if rivals.per_year else STEP
        panels.append(Panel(group_title(rivals.group), "Size (mm)", y_label, marks, y_range=(0,)))
    return Chart(on_one_scale(panels))
