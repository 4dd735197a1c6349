"""Sizes as counts between edges, the one form in which the mixture sees a sample.

A recorded size stands for the interval that rounds to it. The likelihood of an interval is
bounded, whereas a density grows without limit as a class shrinks onto a run of tied sizes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lobstergrowth.errors import DataError
from lobstergrowth.population import inputs
from lobstergrowth.population.inputs import Floats

# Finely measured sizes are grouped into about this many bins, which loses next to nothing.
FINEST = 300
# Single precision stores 10.2 as 10.1999998, yet that size belongs in the bin that starts at 10.2.
NUDGE = 1 + 2e-7


@dataclass(frozen=True, eq=False)
class Histogram:
    """Counts between edges. One empty bin may stand for a long gap in the sizes."""

    edges: Floats
    counts: Floats

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    @property
    def centres(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def cumulative(self) -> Floats:
        """The number of animals below each edge."""
        return np.concatenate([[0.0], np.cumsum(self.counts)])

    def quantile(self, shares: ArrayLike) -> Floats:
        full = self.counts > 0
        middle = (self.cumulative[1:] - self.counts / 2)[full] / self.total
        return np.interp(np.asarray(shares, dtype=float), middle, self.centres[full])

    def width_at(self, sizes: Floats) -> Floats:
        """How finely the animals near each size were measured."""
        full = self.counts > 0
        return np.interp(sizes, self.centres[full], np.diff(self.edges)[full])


def from_sizes(sizes: Floats, counts: Floats) -> Histogram:
    """Bin sizes on the step to which they were recorded, or a multiple if that is very fine."""
    origin, step = sizes.min(), _common_step(sizes)
    span = np.ptp(np.quantile(sizes, [0.01, 0.99], method="nearest"))
    steps_in_bin = max(1, np.ceil(span / step / FINEST - 1e-6))
    bin_number = np.round((sizes - origin) / step) // steps_in_bin
    edge_numbers = np.union1d(bin_number, bin_number + 1)  # a run of empty bins becomes one
    binned = np.bincount(np.searchsorted(edge_numbers, bin_number), weights=counts)
    edges = origin + (edge_numbers * steps_in_bin - 0.5) * step
    return Histogram(edges, binned.astype(float))


def grouped(sizes: Floats, edges: Floats) -> Histogram:
    """Bin sizes between edges, each moved to where the rounding of the sizes really puts it.

    With whole millimetres, the bin from 60 to 65 holds the animals from 59.5 to 64.5.
    """
    from_edges(edges, count_between(sizes, edges))  # refuses edges that do not suit the sizes
    origin, step = sizes.min(), _common_step(sizes)
    first = np.ceil((edges / NUDGE - origin) / step)  # each bin's first value, in steps
    first[-1] = max(first[-1], np.round(np.ptp(sizes) / step) + 1)
    moved = np.unique(np.maximum(origin + (first - 0.5) * step, 0))
    return Histogram(moved, count_between(sizes, moved))


def _common_step(sizes: Floats) -> float:
    """The largest step that divides every gap, or a very fine one if there is none."""
    gaps = np.diff(np.unique(sizes))
    gaps = gaps[gaps > 1e-6 * np.median(sizes)]  # smaller gaps are floating-point noise
    if not len(gaps):
        raise DataError(
            f"Every size is {sizes[0]:g}, so there is no spread to divide into classes."
        )
    for divisor in range(1, 21):
        steps = gaps / gaps.min() * divisor
        if np.abs(steps - np.round(steps)).max() < 0.02:
            return float(gaps.sum() / np.round(steps).sum())
    return float(gaps.min() / 20)


def from_edges(edges: ArrayLike, counts: Floats) -> Histogram:
    bounds = inputs.bin_edges(edges)
    if len(bounds) != len(counts) + 1:
        raise DataError(
            f"{len(counts)} counts need {len(counts) + 1} edges, and there are {len(bounds)}. "
            "Include the upper edge of the last bin."
        )
    if bounds[0] < 0:
        raise DataError(f"`edges` starts at {bounds[0]:g}, and a size cannot be negative.")
    return Histogram(bounds, counts)


def count_between(sizes: Floats, edges: Floats, counts: Floats | None = None) -> Floats:
    """Counts in bins that hold their lower edge. The last holds its upper edge too."""
    if sizes.min() * NUDGE < edges[0] or sizes.max() > edges[-1] * NUDGE:
        raise DataError(
            f"The sizes run from {sizes.min():g} to {sizes.max():g}, but `edges` only from "
            f"{edges[0]:g} to {edges[-1]:g}. Widen the edges, or remove the sizes outside them."
        )
    nudged = np.minimum(sizes * NUDGE, edges[-1])
    return np.histogram(nudged, edges, weights=counts)[0].astype(float)
