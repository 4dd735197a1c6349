"""The renewal model's distribution of measured growth: outliers, selectivity and intervals.

Selectivity is a broken line, so it is a sum of hinges, and a hinge's mean is an expected excess
over a point. Every probability here is therefore exact, and is built from the nearer tail.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._core.renewal import skewed_tails
from lobstergrowth._utils.validation import number, within_limit
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import Array

MAX_KNOTS = 200
OUTLIER_TAIL = 0.05  # of the increments' range: the scale on which outliers thin out beyond it

# At distances from a distribution's mean: the chance of lying further out, and the mean excess.
Tails = Callable[[Array], Any]


def checked_selectivity(curve: Any) -> tuple[tuple[float, float], ...]:
    """(size, selectivity) pairs in order of size, scaled to a peak of 1."""
    try:
        pairs = dict(curve.items() if isinstance(curve, Mapping | pd.Series) else curve)
    except (TypeError, ValueError):
        pairs = {}
    within_limit("points on the selectivity curve", len(pairs), MAX_KNOTS, "A dozen is plenty.")
    points = sorted(
        (number("A size in selectivity", size, 0, 1e6), number(f"selectivity[{size}]", value, 0))
        for size, value in pairs.items()
    )
    peak = max((value for _, value in points), default=0)
    if len(points) < 2 or not peak:
        raise DataError(
            "selectivity must map at least two sizes to relative chances of recapture, not all "
            f"zero, as in {{60: 0.1, 76: 1}}; not {curve!r}."
        )
    if np.diff([size for size, _ in points]).min() < 1e-6 * points[-1][0]:
        raise DataError("Two sizes in selectivity are almost equal. Move them a little apart.")
    return tuple((size, value / peak) for size, value in points)


class Selectivity:
    """A broken line through the points, which is level beyond them. With none, it is 1."""

    def __init__(self, points: Sequence[Sequence[float]] | None) -> None:
        self.sizes, self.values = np.array(points or [(0, 1)], float).T
        self.first = self.values[0]
        turns = np.diff(np.diff(self.values) / np.diff(self.sizes), prepend=0, append=0)
        self.knots, self.turns = self.sizes[turns != 0], turns[turns != 0]

    def at(self, size: Array) -> Array:
        return np.interp(size, self.sizes, self.values)


@dataclass(frozen=True)
class Component:
    """One way to arrive at a measured size: so many molts, or an outlier."""

    mean: Array  # size at recapture
    tails: Tails
    selectivity: Selectivity

    def beyond(self, distance: Array, side: Array | int) -> Array:
        """The chance of being caught further than this from the mean, on this side of it."""
        chance, _ = self.tails(side * distance)
        chance = chance * self.selectivity.at(self.mean + side * distance)
        for knot, turn in zip(self.selectivity.knots, self.selectivity.turns, strict=True):
            chance += turn * self.tails(side * np.maximum(side * (knot - self.mean), distance))[1]
        return chance

    def caught(self) -> Array:
        near = np.full(len(self.mean), 1e-14) * np.abs(self.mean) + 1e-300
        return self.beyond(near, -1) + self.beyond(near, 1)

    def between(self, lower: Array, upper: Array, caught: Array) -> Array:
        """The chance of being caught at a size in (lower, upper]."""
        sides = [np.where(limit < self.mean, -1, 1) for limit in (lower, upper)]
        outer = [
            side * self.beyond(np.abs(limit - self.mean), side)
            for limit, side in zip((lower, upper), sides, strict=True)
        ]
        return np.maximum(outer[0] - outer[1] + caught * (sides[0] < sides[1]), 0)


@dataclass(frozen=True)
class Outliers:
    """Flat over the fitted increments, and thinning out beyond, so that none is impossible."""

    low: float
    high: float

    @property
    def shape(self) -> tuple[float, float, float]:
        """The centre, the reach of the flat part, and the scale of the tails."""
        width = self.high - self.low
        return self.low + width / 2, width / 2, OUTLIER_TAIL * width

    def density(self, growth: Array) -> Array:
        centre, reach, tail = self.shape
        return np.exp(-np.maximum(np.abs(growth - centre) - reach, 0) / tail) / (2 * (reach + tail))

    def tails(self, distance: Array) -> tuple[Array, Array]:
        centre, reach, tail = self.shape
        flat, height = np.maximum(reach - np.abs(distance), 0), self.density(centre + distance)
        return height * (flat + tail), height * (flat**2 / 2 + flat * tail + tail**2)

    def component(self, size: Array, selectivity: Selectivity) -> Component:
        return Component(size + self.shape[0], self.tails, selectivity)


def _normal_tails(sd: Array, distance: Array) -> tuple[Array, Array]:
    from scipy.special import ndtr

    z = np.minimum(np.abs(distance) / sd, 40)
    return ndtr(-z), sd * (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z))


def _skewed_tails(is_gamma: bool, sd: Array, shape: Array, distance: Array) -> tuple[Array, Array]:
    point = np.minimum(1 + shape * distance / sd, 1e100)
    point = np.where(distance < 0, np.minimum(point, 1 - 1e-15), point)  # keep to its side
    chance, excess = skewed_tails(is_gamma, point, shape**2)
    return chance, excess * sd / shape


class Mixture:
    """Tag records' growth, from the kernel's table by number of molts."""

    def __init__(
        self,
        table: Array,
        size: Array,
        is_gamma: bool,
        outliers: Outliers,
        outlier_share: float,
        selectivity: Selectivity,
    ) -> None:
        self.chance, self.mean, self.sd, self.shape, self.density, self.caught = table
        self.size, self.is_gamma, self.selectivity = size, is_gamma, selectivity
        self.outliers, self.share = outliers, outlier_share
        self.outlier = outliers.component(size, selectivity)

    def probability(self, lower: Array, upper: Array) -> Array:
        """Of growth in (lower, upper], among the animals that are recaptured."""
        lower, upper = (self.size + np.clip(limit, -1e30, 1e30) for limit in (lower, upper))
        caught = self.outlier.caught()
        inside, total = self.share * self.outlier.between(lower, upper, caught), self.share * caught
        for molts, chances in enumerate((1 - self.share) * self.chance):
            some = np.flatnonzero(chances != 0)
            sd, shape, caught = (x[molts, some] for x in (self.sd, self.shape, self.caught))
            tails = partial(_skewed_tails, self.is_gamma, sd, shape)
            part = Component(
                self.size[some] + self.mean[molts, some],
                tails if molts else partial(_normal_tails, sd),
                self.selectivity,
            )
            inside[some] += chances[some] * part.between(lower[some], upper[some], caught)
            total[some] += chances[some] * caught
        return np.clip(inside / np.maximum(total, 1e-13), 0, 1)

    def moments(self) -> Array:
        """The mean and the SD of growth, before any selection."""
        centre, reach, tail = self.outliers.shape
        spread = (reach**3 / 3 + tail * (reach**2 + 2 * reach * tail + 2 * tail**2)) / (
            reach + tail
        )
        weights = (1 - self.share) * self.chance
        mean = (weights * self.mean).sum(axis=0) + self.share * centre
        variance = (weights * (self.sd**2 + (self.mean - mean) ** 2)).sum(axis=0)
        return np.array([mean, np.sqrt(variance + self.share * (spread + (centre - mean) ** 2))])

    def molts(self, growth: Array | None) -> Array:
        """By record, the chance of 0, 1, 2, ... molts, given the `growth` if that is known.

        An outlier's size says nothing of its molts.
        """
        if growth is None:
            return self.chance.T
        outlier = self.share * self.outliers.density(growth) + 1e-200
        joint = self.chance * ((1 - self.share) * self.density + outlier)
        return (joint / joint.sum(axis=0)).T
