"""Predicted increments from a molt model that has no formula for them.

Each record's growth is simulated many times. Measurement error is added by formula and not by
drawing it, which makes the prediction smooth, and a share of outliers with a Cauchy distribution
keeps every outcome possible.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.parallel import new_key
from lobstergrowth.data.records import animal_counts
from lobstergrowth.data.seasons import release_day
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.models.base import Array, increments

FIRST_DRAWS, MOST_DRAWS = 64, 8192  # for one record
# The most relative error in a record's chance: when it is wanted for itself, and for an average.
FINE, COARSE = 0.1, 0.25
RECORDS_AT_ONCE = 500
ANIMALS_AT_ONCE = 60_000
REACH = 5  # error SDs, beyond which a draw adds nothing beside the outliers' share


@dataclass(frozen=True)
class Noise:
    """What lies between true growth and a recorded increment. The defaults are for no data."""

    sd: float = 1.0
    outliers: float = 0.01
    centre: float = 0.0  # of the outliers
    scale: float = 10.0

    def outlier_below(self, x: Array) -> Array:
        return np.arctan2(self.scale, self.centre - x) / np.pi

    def mixed(self, ordinary: Array, lower: Array, upper: Array) -> Array:
        """The chance of (lower, upper], given its chance for a record that is no outlier."""
        outlying = self.outlier_below(upper) - self.outlier_below(lower)
        return (1 - self.outliers) * ordinary + self.outliers * outlying


def error_within(gap: Array | float, width: float, sd: float) -> Array:
    """The chance that a normal error falls in a window of this width, `gap` away from zero."""
    from scipy.special import ndtr

    return ndtr((width / 2 - np.abs(gap)) / sd) - ndtr((-width / 2 - np.abs(gap)) / sd)


@dataclass(frozen=True)
class Draws:
    """Simulated growth. Most draws are exactly zero, so those are only counted."""

    record: NDArray[np.intp]
    growth: Array
    zeros: Array  # for each record
    count: Array

    def mean(self, of_growth: Array, of_zero: Array | float) -> Array:
        """For each record the mean of a quantity, given its value at each draw and at zero."""
        total = np.bincount(self.record, of_growth, len(self.count))
        return (total + self.zeros * of_zero) / self.count

    def below(self, x: Array, sd: float) -> Array:
        """The chance that growth plus error is at most x."""
        from scipy.special import ndtr

        return self.mean(ndtr((x[self.record] - self.growth) / sd), ndtr(x / sd))

    def total_within(self, x: Array, width: float, sd: float) -> Array:
        """Summed over the draws, the chance that growth plus error is within width / 2 of x."""
        gap = np.abs(x[self.record] - self.growth)
        near = np.flatnonzero(gap < width / 2 + REACH * sd)
        total = np.bincount(self.record[near], error_within(gap[near], width, sd), len(x))
        return total + self.zeros * error_within(x, width, sd)


class Simulator:
    """Draws the growth of one group's releases."""

    def __init__(
        self,
        growth: MoltGrowth,
        frame: pd.DataFrame,
        rng: np.random.Generator,
        threads: int,
    ) -> None:
        self.growth, self.rng, self.threads = growth, rng, threads
        self.design = growth.design(frame)
        self.size, self.days = frame[["release_size", "days"]].to_numpy(float).T
        self.day, self.observed = release_day(frame), increments(frame)
        self.animals = animal_counts(frame)

    def batches(self) -> Iterator[NDArray[np.intp]]:
        """The records' places, few enough at a time for their draws to fit in memory."""
        for first in range(0, len(self.size), RECORDS_AT_ONCE):
            yield np.arange(first, min(first + RECORDS_AT_ONCE, len(self.size)))

    def draw(self, batch: NDArray[np.intp], counts: NDArray[np.intp] | int) -> Draws:
        """So many draws for each record of the batch."""
        counts = np.broadcast_to(counts, len(batch))
        record = np.repeat(np.arange(len(batch)), counts)
        pieces = np.array_split(batch[record], -(-len(record) // ANIMALS_AT_ONCE))
        growth = np.concatenate([self._grow(animals) for animals in pieces])
        grew = np.flatnonzero(growth)
        zeros = counts - np.bincount(record[grew], minlength=len(batch))
        return Draws(record[grew], growth[grew], zeros.astype(float), counts.astype(float))

    def draw_enough(
        self, batch: NDArray[np.intp], width: float, noise: Noise, precision: float
    ) -> tuple[list[Draws], Array]:
        """Rounds of draws, and the chance of each observed increment.

        The log of a noisy estimate is biased low, which would be unfair to simulated models. So a
        record's draws are doubled until its chance is known to within `precision`.
        """
        observed, peak = self.observed[batch], error_within(0, width, noise.sd)
        counts, done = np.full(len(batch), FIRST_DRAWS), np.zeros(len(batch), int)
        rounds, total = [], np.zeros(len(batch))
        while counts.any():
            rounds.append(self.draw(batch, counts))
            total += rounds[-1].total_within(observed, width, noise.sd)
            done += counts
            chance = noise.mixed(total / done, observed - width / 2, observed + width / 2)
            # No draw adds more than `peak`, which bounds the error. Allow for a few not yet seen.
            error = np.sqrt(peak * (total + 3 * peak)) / done
            counts = np.where((error > precision * chance) & (done < MOST_DRAWS), done, 0)
        return rounds, chance

    def _grow(self, animals: NDArray[np.intp]) -> Array:
        size, start = self.size[animals], self.day[animals]
        unknown = np.isnan(start)
        start[unknown] = self.rng.uniform(0, YEAR, np.count_nonzero(unknown))
        days, design, key = self.days[animals], self.design[animals], new_key(self.rng)
        return self.growth.grow(size, np.floor(start), days, design, key, self.threads)[0]
