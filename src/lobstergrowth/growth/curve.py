"""What a continuous growth curve must provide for the verbs to work on it."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth.models.base import Array, Model

NODES_IN_BIN = 16


@dataclass(frozen=True, repr=False)
class Curve(Model):
    """A model in which animals grow continuously.

    `values` are one group's parameters, and the other arguments broadcast together. Times are in
    years. `start` is the share of the year gone at the outset; with NaN, seasons are averaged out.
    Growth is the true change in size, and an increment is what would be measured.
    """

    @abstractmethod
    def _mean_growth(
        self, values: Array, size: ArrayLike, years: ArrayLike, start: ArrayLike = np.nan
    ) -> Array:
        """The mean growth of animals of this size. It is negative above the asymptote."""

    @abstractmethod
    def _growth_above(
        self, values: Array, size: Array, growth: Array, years: float, start: float
    ) -> Array:
        """The chance that an animal of this size grows by more than `growth`, which is positive."""

    @abstractmethod
    def _draw_increments(
        self, values: Array, frame: pd.DataFrame, rng: np.random.Generator
    ) -> Array:
        """A simulated increment for each release."""

    @abstractmethod
    def _asymptote(self, values: Array) -> tuple[float, float]:
        """L_inf, which is infinite if the curve has none, and K per year."""

    def _origin(self) -> tuple[float, float] | None:
        """An age and the size at that age, if the model knows ages. Tags alone do not give them."""
        return None

    def _mean_size(self, values: Array, size: float, years: Array) -> Array:
        """The mean size of a cohort, `years` after (or before) it was at the origin's `size`."""
        return size + self._mean_growth(values, size, years)

    def _spread_note(self) -> str:
        """What the spread of growth in a transition matrix includes."""
        return "The matrices hold true growth, without measurement error."

    def _growth_in_matrix(
        self, values: Array, size: Array, years: float, start: float
    ) -> Array | None:
        """The mean growth when any shrinking counts as none; None if that is `_mean_growth`."""
        return None

    def _passing(self, values: Array, edges: Array, years: float, start: float) -> Array:
        """[i, j]: the chance that an animal, anywhere in bin i, passes the top of bin j.

        Only j >= i is used. There is one bin fewer than there are edges.
        """
        nodes, weights = np.polynomial.legendre.leggauss(NODES_IN_BIN)
        sizes = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2)[:, None, :]
        needed = np.abs(edges[None, 1:, None] - sizes)
        return self._growth_above(values, sizes, needed, years, start) @ weights / 2
