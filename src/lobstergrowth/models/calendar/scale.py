"""What the calendar model takes from the sizes in the data: its knots, its cells and its limits."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.records import animal_counts
from lobstergrowth.models.base import Array, increments
from lobstergrowth.models.rounding import recording_step

KNOT_SHARES = (0.02, 0.30, 0.70, 0.98)  # of the sizes at release
LEAST_KNOT_GAP = 0.02  # of the median size
RESOLUTION = 0.02  # of the median size, before rounding
COARSE_SHARE = 0.1  # of the records, whose rounding then sets the resolution
LEAST_BAND = 16  # times the resolution: the largest increment is at least this
ROUND_NUMBERS = np.outer(10.0 ** np.arange(-6, 6), [1, 2, 5]).ravel().round(6)


def in_classes(frame: pd.DataFrame) -> bool:
    return {"release_lower", "recapture_lower", "recapture_upper"} <= set(frame.columns)


def choose_knots(frame: pd.DataFrame) -> tuple[float, ...]:
    """Four sizes (mm) across the releases, moved apart if many are equal."""
    knots = weighted_quantile(frame["release_size"], animal_counts(frame), KNOT_SHARES)
    least_gap = LEAST_KNOT_GAP * knots[1:3].mean()
    knots[2] = max(knots[2], knots[1] + least_gap)
    knots[0] = min(knots[0], knots[1] - least_gap)
    knots[3] = max(knots[3], knots[2] + least_gap)
    return tuple(float(f"{knot:.3g}") for knot in knots)


def size_limits(frame: pd.DataFrame, knots: Sequence[float]) -> tuple[float, float]:
    """The sizes (mm) beyond which the data say nothing, so that molts are taken not to change."""
    counts = animal_counts(frame)
    smallest, largest = weighted_quantile(frame["release_size"], counts, [0.005, 0.995])
    largest = max(largest, weighted_quantile(frame["recapture_size"], counts, 0.995))
    largest = min(largest, 3 * knots[-1])  # a few sizes in the wrong unit must not stretch the grid
    return min(float(smallest), knots[0]), max(float(largest), knots[-1])


def usual_resolution(size: float) -> float:
    """The round number (mm) nearest to 2% of this size."""
    return float(ROUND_NUMBERS[np.abs(np.log(ROUND_NUMBERS / (RESOLUTION * size))).argmin()])


def choose_resolution(frame: pd.DataFrame, size: float) -> float:
    """The usual one, or the coarsest rounding that a tenth of the records share if that is more."""
    usual = usual_resolution(size)
    if in_classes(frame):
        return usual
    grew = frame[increments(frame) != 0]  # two equal sizes are round together by mere chance
    if grew.empty:
        return usual
    finest = recording_step(frame)
    resolution = finest if 1.001 * usual < finest <= size / 4 else usual
    sizes, counts = grew[["release_size", "recapture_size"]].to_numpy(float), animal_counts(grew)

    def share_rounded_to(step: float) -> float:
        is_round = np.abs(sizes / step - np.round(sizes / step)) < 1e-6
        return float(np.average(is_round.all(axis=1), weights=counts))

    for step in ROUND_NUMBERS[(resolution < ROUND_NUMBERS) & (size / 10 >= ROUND_NUMBERS)]:
        unit = 10.0 ** math.ceil(math.log10(step) - 1)  # the next finer power of ten
        by_chance = share_rounded_to(unit) * (max(unit, finest) / step) ** 2
        noise = math.sqrt(0.25 / counts.sum())
        if share_rounded_to(step) - by_chance > COARSE_SHARE + 3 * noise:
            resolution = float(step)
    return resolution


def choose_largest_increment(frame: pd.DataFrame, size: float, resolution: float) -> float:
    """Half as much again as the fastest animals grew in a year, in mm."""
    years = np.maximum(np.round(frame["days"].to_numpy(float) / YEAR), 1)
    growth, counts = increments(frame) / years, animal_counts(frame)
    grew = growth > resolution
    fastest = float(weighted_quantile(growth[grew], counts[grew], 0.98)) if grew.any() else 0.0
    return max(min(1.6 * fastest, size), LEAST_BAND * resolution)


def spline_shares(knots: Sequence[float], sizes: Array) -> Array:
    """Each knot's share in a natural cubic spline, straight beyond the ends. Shape (4, n_sizes).

    The basis is that of Hastie, Tibshirani and Friedman (2009), equations 5.4 and 5.5.
    """
    first, last = knots[0], knots[-1]
    places = (np.array(knots) - first) / (last - first)

    def basis(x: Array) -> Array:
        beyond_last = np.maximum(x - 1, 0) ** 3
        cubics = [(np.maximum(x - at, 0) ** 3 - beyond_last) / (1 - at) for at in places[:-1]]
        return np.array([np.ones_like(x), x, cubics[0] - cubics[2], cubics[1] - cubics[2]])

    return np.asarray(np.linalg.solve(basis(places), basis((sizes - first) / (last - first))))
