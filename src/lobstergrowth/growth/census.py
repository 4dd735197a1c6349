"""Transition matrices of a molt model, by counting simulated animals."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lobstergrowth._core.simulator import Census
from lobstergrowth._utils.parallel import run_kernel
from lobstergrowth.data.seasons import season_span, season_starts
from lobstergrowth.errors import FitError
from lobstergrowth.models.base import Array, MoltModel
from lobstergrowth.projection.bins import bin_widths
from lobstergrowth.projection.scenarios import Scenario

YEARS = 30
RECRUITS_PER_DAY = 5
FEWEST_SMALL_SIZES = 20  # observed below the first edge, for recruits to take their sizes
FEWEST_IN_ROW = 100  # recruits counted in one run, for a row to stand without a cohort


@dataclass(frozen=True)
class Projection:
    """One scenario's matrices, by run, season, bin before and bin after."""

    matrices: Array
    unmolted: Array | None = None  # the share that did not molt, by run, season and bin
    filled: Array | None = None  # in how many runs a cohort filled each season's row


@contextmanager
def refusing_absurd(model: MoltModel) -> Iterator[None]:
    try:
        yield
    except ArithmeticError as error:
        raise FitError(
            f"{model.title} cannot be simulated: {error}. Look at the fit's checks, keep to sizes "
            "near the data, or use uncertainty=False if only some draws are extreme."
        ) from None


@dataclass(frozen=True)
class Simulation:
    """The settings that every scenario of one call shares."""

    model: MoltModel
    edges: Array
    seasons: Mapping[str, tuple[int, ...]]
    animals: int  # in each bin of a cohort
    rng: np.random.Generator
    threads: int

    def cohort(self, scenario: Scenario, thetas: Array) -> Projection:
        bins = len(self.edges)
        counts = np.zeros((len(thetas), len(self.seasons), bins, bins + 1))
        self._fill(counts, np.ones(counts.shape[:3], bool), scenario, thetas)
        return _shares(counts, None)

    def recruits(self, scenario: Scenario, thetas: Array, small_sizes: Array) -> Projection:
        days = season_starts(self.seasons, YEARS)
        per_day = RECRUITS_PER_DAY * scenario.share
        sizes, widths = small_sizes, np.zeros(len(small_sizes))
        if len(sizes) < FEWEST_SMALL_SIZES:
            widths = np.minimum(bin_widths(self.edges)[:1], self.edges[0])
            sizes = self.edges[0] - widths
        animals = int(per_day * (days[-1] - days[0]))
        counts = self._count(scenario, thetas, days, animals, per_day, sizes, widths)
        thin = counts.sum(axis=3) < FEWEST_IN_ROW
        thin[:, :, -1] = True  # recruits are not followed inside the plus group
        self._fill(counts, thin, scenario, thetas)
        return _shares(counts, thin.sum(axis=0)[:, :-1].astype(float))

    def _fill(self, counts: Array, wanted: np.ndarray, scenario: Scenario, thetas: Array) -> None:
        """Replace the `wanted` rows (by run, season and bin) with a cohort's."""
        for season, months in enumerate(self.seasons.values()):
            start, length = season_span(months)
            days = np.floor(start) + np.array([0, length])
            # Most runs want the plus group alone. The rest share one cohort, to run in parallel.
            needy = wanted[:, season, :-1].any(axis=1)
            for runs in (np.flatnonzero(needy), np.flatnonzero(~needy)):
                if len(runs):
                    bins = wanted[runs, season].any(axis=0)
                    sizes, widths = self.edges[bins], bin_widths(self.edges)[bins]
                    animals = self.animals * len(sizes)
                    found = self._count(scenario, thetas[runs], days, animals, 0, sizes, widths)
                    chosen = wanted[runs, season, :, None]
                    counts[runs, season] = np.where(chosen, found[:, 0], counts[runs, season])

    def _count(
        self,
        scenario: Scenario,
        thetas: Array,
        days: Array,
        animals: int,
        per_day: float,
        sizes: ArrayLike,
        widths: ArrayLike,
    ) -> Array:
        """Molters by run, season, bin before and bin after, with the others in a last column."""
        seasons = len(self.seasons) if per_day else 1
        design = self.model._design(
            scenario.animals if self.model._covariates() else scenario.animals[:1]
        )
        census = Census(
            self.model._process(),
            self.edges,
            days,
            seasons,
            animals,
            per_day,
            sizes,
            widths,
            design,
        )
        keys = self.rng.integers(2**64, size=len(thetas), dtype=np.uint64)
        label = f"Simulating: {self.model.title}, {scenario.name}"
        with refusing_absurd(self.model):
            moved, unmolted = run_kernel(
                lambda done, stop: census.run(thetas, keys, self.threads, done, stop),
                len(thetas),
                label if animals * len(thetas) > 1e6 else None,
            )
        return np.concatenate([moved, unmolted[..., None]], axis=3, dtype=float)


def _shares(counts: Array, filled: Array | None) -> Projection:
    totals = counts.sum(axis=3)
    matrices, unmolted = counts[..., :-1], counts[..., -1]
    diagonal = np.arange(matrices.shape[-1])
    matrices[..., diagonal, diagonal] += unmolted
    return Projection(matrices / totals[..., None], unmolted / totals, filled)
