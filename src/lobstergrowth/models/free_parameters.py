"""From the parameters of several groups to the point that a search moves, and back."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth.models.base import Array, Parameter


class FreeParameters:
    """A point has one coordinate for each free parameter, which is its log if it is positive.

    Values, `places` and `constants` have shape (n_groups, n_parameters). `places[group, j]` numbers
    the free parameter behind parameter j, or is -1 where that is fixed at `constants[group, j]`.
    """

    def __init__(
        self, parameters: Sequence[Parameter], places: NDArray[np.intp], constants: Array
    ) -> None:
        self.places, self.constants = places, constants
        self.is_free = places >= 0
        self.count = int(places.max()) + 1
        column = np.zeros(self.count, int)
        column[places[self.is_free]] = np.nonzero(self.is_free)[1]
        free = [parameters[j] for j in column]
        self.logged = np.array([parameter.positive for parameter in free], bool)
        self.lower = self._to_search_scale(np.array([parameter.lower for parameter in free]))
        self.upper = self._to_search_scale(np.array([parameter.upper for parameter in free]))
        circular = np.array([parameter.circular for parameter in free], bool)
        # The longest step that a search should take at once.
        self.widest = np.where(self.logged | circular, 0.5, (self.upper - self.lower) / 4)

    def _to_search_scale(self, values: Array) -> Array:
        return np.where(self.logged, np.log(np.clip(values, 1e-150, 1e150)), values)

    def _point(self, values: ArrayLike) -> Array:
        """The free parameters. One that is shared takes the mean of its groups' values."""
        values = np.broadcast_to(np.asarray(values, float), self.places.shape)[self.is_free]
        places = self.places[self.is_free]
        means = np.bincount(places, values, self.count) / np.bincount(places, None, self.count)
        point = self._to_search_scale(means)
        for bound in (self.lower, self.upper):  # a value on a bound stays there despite rounding
            point = np.where(np.isclose(point, bound, rtol=1e-13, atol=0), bound, point)
        return np.clip(point, self.lower, self.upper)

    def _natural(self, point: Array) -> Array:
        return np.exp(point, out=point.copy(), where=self.logged)

    def _values(self, point: Array) -> Array:
        return np.where(
            self.is_free, np.append(self._natural(point), 0)[self.places], self.constants
        )

    def _gather(self, by_group: Array) -> Array:
        sums = np.bincount(self.places[self.is_free], by_group[self.is_free], self.count)
        return np.asarray(sums, float)

    def _stretch(self, point: Array) -> Array:
        """The derivative of each free parameter by its coordinate in the search."""
        return np.where(self.logged, self._natural(point), 1.0)
