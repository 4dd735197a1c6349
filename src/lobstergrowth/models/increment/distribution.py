"""The distribution of the increment at one molt, for animals of given sizes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lobstergrowth._core.increment import Mean, Spread, mean_increments
from lobstergrowth.growth.base import Array

NO_GROWTH = 1e-100  # mm: stands for a mean that is extrapolated to zero or below


@dataclass(frozen=True)
class IncrementDistribution:
    """One parameter set: the mean's parameters, and then the spread's. Everything is in mm."""

    form: Mean
    family: Spread
    values: Array

    def mean(self, sizes: ArrayLike) -> Array:
        """In the shape of `sizes`. Only a normal increment can have a mean below zero."""
        mean = mean_increments(self.form, self.values, sizes)
        return mean if self.family == Spread.NORMAL else np.maximum(mean, NO_GROWTH)

    def sd(self, sizes: ArrayLike) -> Array:
        mean = self.mean(sizes)
        spread = self.values[-1]
        if self.family == Spread.GAMMA:
            return np.asarray(np.sqrt(mean * spread))
        if self.family == Spread.LOGNORMAL:
            return np.asarray(mean * np.sqrt(np.expm1(spread**2)))
        return np.full(mean.shape, spread)

    def tail(self, sizes: ArrayLike, increments: Array, *, above: bool) -> Array:
        """Probability of an increment above, or else below, each of `increments`.

        Each tail is computed for itself, since one less the other would lose a small one.
        """
        from scipy.special import gammainc, gammaincc, ndtr

        mean = self.mean(sizes)
        spread = self.values[-1]
        if self.family == Spread.GAMMA:
            gamma_tail = gammaincc if above else gammainc
            return np.asarray(gamma_tail(mean / spread, np.maximum(increments, 0) / spread))
        if self.family == Spread.LOGNORMAL:
            with np.errstate(divide="ignore"):
                z = np.log(np.maximum(increments, 0) / mean) / spread + spread / 2
        else:
            z = (increments - mean) / spread
        return np.asarray(ndtr(-z if above else z))
