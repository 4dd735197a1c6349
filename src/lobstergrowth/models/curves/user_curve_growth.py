"""Size at age and the asymptote of a user's curve, which has no formula for either."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from lobstergrowth.models.base import Array
from lobstergrowth.models.curves.normal_growth import NormalCurveGrowth
from lobstergrowth.models.curves.user_curve_likelihood import IN_RANGE

if TYPE_CHECKING:
    from lobstergrowth.models.curves.user_curve import GrowthCurve

LONGEST_LIFE = 200  # years, beyond which an animal keeps its size
# Sizes a year earlier, as shares of a size. They are close near 0, where a curve may bend sharply.
EARLIER_SIZES = np.union1d(np.geomspace(1e-9, 1, 2000), np.linspace(0, 1, 2001)[1:])


class UserCurveGrowth(NormalCurveGrowth):
    """Life is followed a year at a time, each from the size that the last one reached.

    A function such as the inverse logistic is in proportion to time, so one call for many years
    would never slow down. For a true curve of size on age, the steps give that curve.
    """

    def __init__(self, model: "GrowthCurve", values: Array) -> None:
        super().__init__(model, values)
        self._function = model._function
        self._curve = model._curve_values(self.values)
        self._later_sizes: dict[float, list[float]] = {}  # at each birthday, by the first size

    def grows_from(self, size: float) -> bool:
        return bool(self._function(np.array([size], float), np.ones(1), **self._curve)[0] > 1e-9)

    def mean_size(self, size: float, years: Array) -> Array:
        years = np.clip(years, -LONGEST_LIFE, LONGEST_LIFE)
        later = self._after(size, math.floor(years.max(initial=0)))
        earlier = self._before(size, math.ceil(-years.min(initial=0)))
        times, sizes = np.array([*reversed(earlier), *enumerate(later)]).T
        step = np.maximum(np.searchsorted(times, years, side="right") - 1, 0)
        into_step = np.maximum(years - times[step], 0)
        return np.asarray(sizes[step] + self._growth(sizes[step], into_step))

    def _growth(self, size: Array, years: Array) -> Array:
        """No time gives no growth, whatever the function says of it."""
        growth, passing = np.zeros(np.shape(size)), years > 0
        if passing.any():
            growth[passing] = self._function.finite(
                size[passing], years[passing], self._curve, IN_RANGE
            )
        return growth

    def _after(self, size: float, years: int) -> list[float]:
        """The size now and after each whole year."""
        sizes, year = self._later_sizes.setdefault(size, [size]), np.ones(1)
        while len(sizes) <= years:
            growth = self._function.finite(np.array(sizes[-1:], float), year, self._curve, IN_RANGE)
            sizes.append(sizes[-1] + max(growth[0], 0))
        return sizes

    def _before(self, size: float, years: int) -> list[tuple[float, float]]:
        """The time and the size a year ago, two years ago, and so on back to a size of 0."""
        if not years or size <= 0:
            return []
        grid = size * EARLIER_SIZES
        growth = self._function(grid, np.ones(len(grid)), **self._curve)
        grows = np.isfinite(growth) & (growth > 0)
        if not grows.any():
            return []
        grid, year_on = grid[grows], np.maximum.accumulate((grid + growth)[grows])
        steps: list[tuple[float, float]] = []
        while len(steps) < years and year_on[0] <= size <= year_on[-1]:
            size = float(np.interp(size, year_on, grid))
            steps.append((-len(steps) - 1, size))
        if len(steps) < years and size < year_on[0]:  # the animal was under a year old
            spans = np.linspace(0, 1, 1001)
            reached = grid[0] + self._growth(np.full(len(spans), grid[0]), spans)
            steps.append((-len(steps) - float(np.interp(size, reached, spans)), grid[0]))
        return steps


def asymptote_of(annual_growth: Callable[[Array], Array], usual_size: float) -> tuple[float, float]:
    """L_inf, the size at which growth falls to zero, and K from the slope just below it.

    Without such a size they are infinite and NaN. Growth that only fades away has none.
    """
    sizes = usual_size * np.geomspace(0.01, 100, 401)
    growth = annual_growth(sizes)
    stops = (growth[:-1] > 1e-6 * usual_size) & (growth[1:] <= 0)
    stops[:-1] |= (growth[:-2] > 1e-6 * usual_size) & (growth[2:] <= 0)
    if not stops.any():
        return math.inf, math.nan
    first = int(np.argmax(stops))
    low, high = sizes[first], sizes[min(first + 2, len(sizes) - 1)]
    for _ in range(5):  # each round narrows the range 200-fold
        sizes = np.linspace(low, high, 201)
        stopped = max(int(np.argmax(annual_growth(sizes) <= 0)), 1)
        low, high = sizes[stopped - 1], sizes[stopped]
    near = low * np.array([1 - 1e-6, 1])
    slope = np.diff(annual_growth(near))[0] / np.diff(near)[0]
    return float(high), -math.log1p(slope) if slope > -1 else math.nan
