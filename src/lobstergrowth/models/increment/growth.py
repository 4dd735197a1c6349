"""What a model of single molts implies: growth at a molt, and in a year if it knows who molts."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import ClassVar, NoReturn

import numpy as np
import pandas as pd

from lobstergrowth._core.increment import Mean, Spread, YearlyMolts
from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.display import Check
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.growth.base import (
    ONE_MOLT,
    Array,
    Growth,
    MatrixRequest,
    Projection,
    Scenario,
    Seasons,
)
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.models.increment.distribution import NO_GROWTH, IncrementDistribution

# A bin is averaged over this many sizes for each SD of the increment in its width, within limits.
NODES_PER_SD, FEWEST_NODES, MOST_NODES = 3, 12, 200


class SingleMolts(Growth):
    """What needs no knowledge of time: the increment at a molt, and the matrix given a molt."""

    usual_draws: ClassVar[int] = 100
    form: Mean
    family: Spread

    def distribution(self, values: Array) -> IncrementDistribution:
        return IncrementDistribution(self.form, self.family, values)

    def describe_molts(self, molts: pd.DataFrame) -> dict[str, Array]:
        size, increment = molts[["premolt_size", "increment"]].to_numpy(float).T
        fitted = self.distribution(self.values)
        below = fitted.tail(size, increment, above=False)
        above = fitted.tail(size, increment, above=True)
        return {"increment": np.array([fitted.mean(size), fitted.sd(size), below, above])}

    def probability_of_molting(self, sizes: Array) -> Array:
        """Within the matrix's time step, in the shape of `sizes`."""
        return np.ones(sizes.shape)

    def matrices(self, scenario: Scenario, request: MatrixRequest) -> Projection:
        """Animals are spread evenly within each bin, and one that would shrink keeps its size."""
        if len(request.seasons) != 1:
            raise FitError(f"{self.title} gives one matrix, and none for separate seasons.")
        edges = request.edges
        sizes, shares = self._sizes_within_bins(edges)
        molting = shares * self.probability_of_molting(sizes)  # shape (n_bins - 1, n_nodes)
        distinct, place_of_set = np.unique(self.sets, axis=0, return_inverse=True)
        matrices = np.array([self._matrix(values, edges, sizes, molting) for values in distinct])
        if not np.isfinite(matrices).all():
            raise FitError(
                f"{self.title} gives no finite growth in some bins, for some of the parameters "
                "drawn. Try `uncertainty=False`."
            )
        molted = np.append(molting.sum(axis=1), self.probability_of_molting(edges[-1:]))
        unmolted = np.tile(np.clip(1 - molted, 0, 1), (len(self.sets), 1, 1))
        return Projection(matrices[place_of_set.ravel(), None], unmolted)

    def matrix_checks(self, group: str, sizes: Array, seasons: Seasons) -> Iterable[Check]:
        stunted = sizes[self.distribution(self.values).mean(sizes) <= NO_GROWTH]
        if len(stunted):
            message = (
                f"The mean increment is not above zero from {stunted.min():.4g} to "
                f"{stunted.max():.4g} mm, so those animals hardly grow. Try `mean='power'`."
            )
            yield Check("increment", False, message, group)

    def _sizes_within_bins(self, edges: Array) -> tuple[Array, Array]:
        """Gauss-Legendre sizes, shape (n_bins - 1, n_nodes), and the share of a bin at each."""
        widths = np.diff(edges)
        sd = self.distribution(self.values).sd(edges[:-1] + widths / 2)
        wanted = np.nan_to_num(NODES_PER_SD * np.max(widths / sd))
        count = int(np.clip(wanted, FEWEST_NODES, MOST_NODES))
        nodes, weights = np.polynomial.legendre.leggauss(count)
        return edges[:-1, None] + widths[:, None] * (nodes + 1) / 2, weights / 2

    def _matrix(self, values: Array, edges: Array, sizes: Array, molting: Array) -> Array:
        distribution = self.distribution(values)
        # The probability of ending in each bin or a later one.
        reaching = np.tril(np.ones((len(edges), len(edges) + 1)))
        for row, size in enumerate(sizes):
            needed = edges[row + 1 :, None] - size
            reaching[row, row + 1 : -1] = distribution.tail(size, needed, above=True) @ molting[row]
        reaching = np.minimum.accumulate(reaching, axis=1)
        return reaching[:, :-1] - reaching[:, 1:]


class GrowthGivenMolt(SingleMolts):
    """With no molt probability, nothing can be said of any length of time."""

    def __init__(self, title: str, values: Array, form: Mean, family: Spread) -> None:
        super().__init__(title, values)
        self.form = form
        self.family = family

    def time_steps(self, seasons: Seasons | None) -> Seasons:
        if seasons is not None:
            self._refuse("a season or a year")
        return ONE_MOLT

    def matrix_checks(self, group: str, sizes: Array, seasons: Seasons) -> Iterable[Check]:
        yield from super().matrix_checks(group, sizes, seasons)
        yield Check("molting", True, "These matrices are given a molt, and not for a year.")

    def simulate(self, releases: pd.DataFrame, rng: np.random.Generator, threads: int) -> NoReturn:
        self._refuse("a time at liberty")

    def mean_growth(self, scenario: Scenario, sizes: Array, years: float, key: int) -> NoReturn:
        self._refuse("a year")

    def trajectory(self, scenario: Scenario, age: float, size: float, key: int) -> NoReturn:
        self._refuse("a lifetime")

    def _refuse(self, time: str) -> NoReturn:
        raise FitError(
            f"{self.title} gives the growth at one molt. It does not know how often animals molt, "
            f"so it cannot give the growth in {time}. Give the share that molts in a year: if "
            "they all do, try `MoltIncrement(molt_probability=1)`."
        )


class YearlyGrowth(SingleMolts, MoltGrowth):
    """Each animal has one chance to molt a year. Its matrix is exact, and the rest is simulated.

    `molt_probability` maps rising sizes (mm) to probabilities, which are interpolated.
    """

    def __init__(
        self,
        title: str,
        values: Array,
        form: Mean,
        family: Spread,
        molt_probability: Mapping[float, float],
    ) -> None:
        self.form = form
        self.family = family
        self.by_size = list(molt_probability), list(molt_probability.values())
        super().__init__(title, values, partial(YearlyMolts, form, family, *self.by_size, YEAR))

    def probability_of_molting(self, sizes: Array) -> Array:
        return np.asarray(np.interp(sizes, *self.by_size))

    def time_steps(self, seasons: Seasons | None) -> Seasons:
        if seasons is not None and len(seasons) > 1:
            raise DataError(
                f"{self.title} does not know when in the year animals molt, so it has no matrices "
                "by season. Leave out the seasons, to get the annual matrix."
            )
        return seasons or {"annual": tuple(range(1, 13))}

    def matrix_checks(self, group: str, sizes: Array, seasons: Seasons) -> Iterable[Check]:
        yield from super().matrix_checks(group, sizes, seasons)
        message = (
            "Animals molt at most once a year. The molt probability was given and not estimated, "
            "so the SDs leave out its uncertainty."
        )
        yield Check("molting", True, message)
