"""Transition matrices of a molt process, by counting simulated animals.

Counts have the shape (n_sets, n_seasons, n_bins, n_bins + 1): the animals that molted, by their bin
before and after, and in a last column those that did not.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lobstergrowth._core.census import Census, Cohort
from lobstergrowth._core.recruits import Recruits
from lobstergrowth._core.simulator import Process
from lobstergrowth._utils.parallel import run_kernel
from lobstergrowth.data.seasons import season_span, season_starts
from lobstergrowth.errors import FitError
from lobstergrowth.growth.base import Array, MatrixRequest, Projection, Scenario, bin_widths

# The design of Zhang and Yao (2018).
YEARS = 30
RECRUITS_PER_DAY = 5

FEWEST_SMALL_SIZES = 20  # observed below the first edge, for recruits to take their sizes
FEWEST_IN_ROW = 100  # recruits counted in one run, for a row to stand without a cohort


@contextmanager
def refusing_absurd(title: str) -> Iterator[None]:
    try:
        yield
    except ArithmeticError as error:
        raise FitError(
            f"{title} cannot be simulated: {error}. Look at the fit's checks, keep to sizes "
            "near the data, or use uncertainty=False if only some draws are extreme."
        ) from None


@dataclass(frozen=True)
class SimulatedCensus:
    """Counts one scenario's animals at the start and end of each season."""

    title: str
    process: Process
    design: Array  # the covariates from which animals are drawn, shape (n_kinds, n_covariates)
    scenario: Scenario
    request: MatrixRequest

    def of_cohorts(self, sets: Array) -> Projection:
        """Animals start evenly inside every bin, at a random moment of their molt cycle."""
        bins = len(self.request.edges)
        counts = np.zeros((len(sets), len(self.request.seasons), bins, bins + 1))
        every_row = np.ones(counts.shape[:3], bool)
        self._fill_with_cohorts(counts, every_row, sets)
        return _shares(counts, None)

    def of_recruits(self, sets: Array, small_sizes: Array) -> Projection:
        """Animals enter below the first bin every day, and are followed for the years left."""
        edges = self.request.edges
        days = season_starts(self.request.seasons, YEARS)
        per_day = RECRUITS_PER_DAY * self.scenario.share
        sizes, widths = small_sizes, np.zeros(len(small_sizes))
        if len(sizes) < FEWEST_SMALL_SIZES:
            widths = np.minimum(bin_widths(edges)[:1], edges[0])
            sizes = edges[0] - widths
        animals = int(per_day * (days[-1] - days[0]))
        seasons = len(self.request.seasons)
        recruits = Recruits(
            self.process, edges, days, animals, sizes, widths, self.design, seasons, per_day
        )
        counts = self._count(recruits, sets, animals)
        thin = counts.sum(axis=3) < FEWEST_IN_ROW
        thin[:, :, -1] = True  # recruits are not followed inside the plus group
        self._fill_with_cohorts(counts, thin, sets)
        return _shares(counts, thin.sum(axis=0)[:, :-1].astype(float))

    def _fill_with_cohorts(self, counts: Array, wanted: NDArray[np.bool_], sets: Array) -> None:
        """Replace the `wanted` rows, of shape (n_sets, n_seasons, n_bins), with a cohort's."""
        edges = self.request.edges
        for season, months in enumerate(self.request.seasons.values()):
            start, length = season_span(months)
            days = np.floor(start) + np.array([0, length])
            # Most runs want the plus group alone. The rest share one cohort, to run in parallel.
            wants_more = wanted[:, season, :-1].any(axis=1)
            for runs in (np.flatnonzero(wants_more), np.flatnonzero(~wants_more)):
                if not len(runs):
                    continue
                bins = wanted[runs, season].any(axis=0)
                sizes, widths = edges[bins], bin_widths(edges)[bins]
                animals = self.request.animals * len(sizes)
                cohort = Cohort(self.process, edges, days, animals, sizes, widths, self.design)
                found = self._count(cohort, sets[runs], animals)
                chosen = wanted[runs, season, :, None]
                counts[runs, season] = np.where(chosen, found[:, 0], counts[runs, season])

    def _count(self, census: Census, sets: Array, animals: int) -> Array:
        request = self.request
        keys = request.rng.integers(2**64, size=len(sets), dtype=np.uint64)
        label = f"Simulating: {self.title}, {self.scenario.name}"
        with refusing_absurd(self.title):
            moved, unmolted = run_kernel(
                lambda done, stop: census.run(sets, keys, request.threads, done, stop),
                len(sets),
                label if animals * len(sets) > 1e6 else None,
            )
        return np.concatenate([moved, unmolted[..., None]], axis=3, dtype=float)


def _shares(counts: Array, filled: Array | None) -> Projection:
    totals = counts.sum(axis=3)
    matrices, unmolted = counts[..., :-1], counts[..., -1]
    diagonal = np.arange(matrices.shape[-1])
    matrices[..., diagonal, diagonal] += unmolted
    return Projection(matrices / totals[..., None], unmolted / totals, filled)
