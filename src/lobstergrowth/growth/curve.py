"""The growth of animals that grow continuously, whose matrices are integrals over each bin."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.display import Check
from lobstergrowth.data.seasons import season_span
from lobstergrowth.errors import FitError
from lobstergrowth.growth.base import Array, Growth, MatrixRequest, Projection, Scenario, Seasons

SEARCH_YEARS = np.sinh(np.linspace(-10, 10, 257)) / 10  # for an age: 1,100 years either way


class CurveGrowth(Growth):
    """A subclass gives the mean increment, its spread and the asymptote.

    Times are in years. `start` is the share of the calendar year gone at the outset, and with NaN
    the seasons are averaged out.
    """

    has_formula: ClassVar[bool] = True
    usual_draws: ClassVar[int] = 1_000

    @abstractmethod
    def mean_increment(self, size: ArrayLike, years: ArrayLike, start: ArrayLike = np.nan) -> Array:
        """The mean growth (mm), negative above the asymptote. The arguments broadcast together."""

    @abstractmethod
    def exceedance_probability(
        self, values: Array, edges: Array, years: float, start: float
    ) -> Array:
        """Probability that an animal anywhere in bin i passes the top of bin j, under `values`.

        Shape (n_edges - 1, n_edges - 1). Only j >= i is used.
        """

    @abstractmethod
    def asymptote(self) -> tuple[float, float]:
        """L_inf in mm, which is infinite if the curve has none, and K per year."""

    @abstractmethod
    def spread_note(self) -> str:
        """What the spread of growth in a transition matrix includes."""

    def mean_size(self, size: float, years: Array) -> Array:
        """The mean size of a cohort, `years` after (or before) it was at `size`."""
        return size + self.mean_increment(size, years)

    def mean_growth(self, scenario: Scenario, sizes: Array, years: float, key: int) -> Array:
        return np.maximum(self.mean_increment(sizes, years), 0)

    def trajectory(
        self, scenario: Scenario, age: float, size: float, key: int
    ) -> "CurveTrajectory":
        return CurveTrajectory(self, age, size)

    def grows_from(self, size: float) -> bool:
        return bool(self.mean_size(size, np.ones(1))[0] > size + 1e-9)

    def size_at_mean_age(self, ages: Array, sizes: Array) -> tuple[float, Array]:
        """By Gauss-Newton steps, of which one is exact for the von Bertalanffy curve."""
        size, residuals = super().size_at_mean_age(ages, sizes)
        if not np.ptp(ages):
            return size, residuals
        years = ages - ages.mean()
        for _ in range(20):
            fitted = self.mean_size(size, years)
            residuals = sizes - fitted
            gradient = (self.mean_size(size * 1.0001, years) - fitted) / (size * 1e-4)
            step = float(gradient @ residuals / (gradient @ gradient))
            size = max(size + step, size / 2)
            if abs(step) < 1e-7 * size:
                break
        return size, residuals

    def matrices(self, scenario: Scenario, request: MatrixRequest) -> Projection:
        distinct, place_of_set = np.unique(self.sets, axis=0, return_inverse=True)
        spans = list(spans_in_years(request.seasons))
        matrices = np.array(
            [[self._matrix(values, request.edges, *span) for span in spans] for values in distinct]
        )
        if not np.isfinite(matrices).all():
            raise FitError(
                f"{self.title} gives no finite growth in some bins. Keep to sizes near the data, "
                "or use uncertainty=False if only some draws are extreme."
            )
        return Projection(matrices[place_of_set.ravel()])

    def matrix_checks(self, group: str, sizes: Array, seasons: Seasons) -> Iterable[Check]:
        yield Check("spread", True, self.spread_note())

    def _matrix(self, values: Array, edges: Array, start: float, years: float) -> Array:
        # The probability of ending in each bin or a later one. One that would shrink stays put.
        reaching = np.zeros((len(edges), len(edges) + 1))
        passing = self.exceedance_probability(values, edges, years, start)
        reaching[:-1, 1:-1] = np.clip(passing, 0, 1)
        reaching[np.tril_indices(len(edges))] = 1
        reaching = np.minimum.accumulate(reaching, axis=1)
        return reaching[:, :-1] - reaching[:, 1:]


def spans_in_years(seasons: Seasons) -> Iterable[tuple[float, float]]:
    """When each season starts, and how long it lasts."""
    for months in seasons.values():
        first_day, days = season_span(months)
        yield first_day / YEAR, days / YEAR


@dataclass(frozen=True)
class CurveTrajectory:
    """The curve that passes through `size` at `age`."""

    growth: CurveGrowth
    age: float
    size: float

    def sizes(self, ages: Array) -> Array:
        return np.maximum(self._size_after(ages - self.age), 0)

    def ages(self, sizes: Array) -> Array:
        """When each size is passed: infinite if never. A coarse grid places a fine one."""
        reached = np.maximum.accumulate(self._size_after(SEARCH_YEARS))
        step = np.searchsorted(reached, sizes, side="right")
        inside = np.clip(step, 1, len(SEARCH_YEARS) - 1)
        grid = np.linspace(SEARCH_YEARS[inside - 1], SEARCH_YEARS[inside], 129, axis=1)
        gaps = self._size_after(grid) - sizes[:, None]

        # Interpolate between the last point short of each size and the first beyond it.
        rows = np.arange(len(sizes))
        last = np.argmax(gaps[:, 1:] > 0, axis=1)
        short, over = gaps[rows, last], gaps[rows, last + 1]
        years = grid[rows, last] + (grid[:, 1] - grid[:, 0]) * short / (short - over)
        never, always = step == len(SEARCH_YEARS), step == 0
        return self.age + np.select([never, always], [np.inf, -np.inf], years)

    def t0(self) -> float:
        """The age at size 0, or NaN for a curve that never has that size."""
        if self.size == 0:
            return self.age
        if self.growth.origin or not self.growth.grows_from(0):
            return np.nan
        from_nothing = replace(self, age=0, size=0)
        age = self.age - from_nothing.ages(np.array([self.size]))[0]
        return age if np.isfinite(age) else np.nan

    def _size_after(self, years: Array) -> Array:
        """An animal that starts above the asymptote keeps its size."""
        sizes = self.growth.mean_size(self.size, years.ravel()).reshape(years.shape)
        return np.where(years < 0, np.minimum(sizes, self.size), np.maximum(sizes, self.size))
