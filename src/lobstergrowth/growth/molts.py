"""The growth of animals that molt, found by running a compiled process animal by animal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._core.histories import molt_histories
from lobstergrowth._core.simulator import Process, Release
from lobstergrowth._utils.constants import MAX_BINS, YEAR
from lobstergrowth._utils.parallel import generator, new_key, run_kernel
from lobstergrowth._utils.validation import within_limit
from lobstergrowth.data.records import animal_counts
from lobstergrowth.data.seasons import release_day, season_span
from lobstergrowth.growth.base import Array, Growth, MatrixRequest, Projection, Scenario, Seasons
from lobstergrowth.growth.census import SimulatedCensus, refusing_absurd

ANIMALS = 2_000  # simulated for a mean


def no_covariates(animals: pd.DataFrame) -> Array:
    return np.empty((len(animals), 0))


@dataclass(frozen=True)
class Histories:
    """Every molt of `animals` simulated animals, in order of animal and age. Ages are in days."""

    start_size: float
    animals: int
    animal: NDArray[np.intp]
    age: Array
    increment: Array

    def mean_size(self, ages: Array) -> Array:
        """At each of `ages`, which rise. Shape (n_ages,)."""
        gains = np.bincount(np.searchsorted(ages, self.age), self.increment, len(ages) + 1)
        return self.start_size + gains[:-1].cumsum() / self.animals

    def sizes(self, ages: Array) -> Array:
        """At each of `ages`, which rise. Shape (n_animals, n_ages)."""
        gains = np.zeros((self.animals, len(ages) + 1))
        np.add.at(gains, (self.animal, np.searchsorted(ages, self.age)), self.increment)
        return self.start_size + gains[:, :-1].cumsum(axis=1)


class MoltGrowth(Growth):
    """Everything by simulation. A subclass overrides whatever it has a formula for.

    Parameters
    ----------
    make_process : callable
        Gives the compiled process, which says when an animal next molts and by how much.
    design : callable
        Gives the process's covariates for a table of animals. Shape (n_animals, n_covariates).
    seasons : dict, optional
        The months behind a `season` column, for releases whose date is unknown.
    """

    usual_draws: ClassVar[int] = 100
    starts_at_molt: ClassVar[bool] = True  # whether a history's first wait is a whole period

    def __init__(
        self,
        title: str,
        values: Array,
        make_process: Callable[[], Process],
        design: Callable[[pd.DataFrame], Array] = no_covariates,
        seasons: Seasons | None = None,
    ) -> None:
        super().__init__(title, values)
        self._make_process = make_process
        self.design = design
        self.seasons = seasons

    @cached_property
    def process(self) -> Process:
        return self._make_process()

    def grow(
        self, sizes: Array, start: Array, days: Array, design: Array, key: int, threads: int
    ) -> tuple[Array, Array]:
        """Each untagged animal's true growth (mm) and molts, in `days` from day `start`."""
        release = Release(self.process, sizes, start, start + days, design)
        with refusing_absurd(self.title):
            grown, molts = run_kernel(lambda _, stop: release.run(self.values, key, threads, stop))
        return np.asarray(grown - sizes), molts

    def simulate(
        self, releases: pd.DataFrame, rng: np.random.Generator, threads: int
    ) -> pd.DataFrame:
        start = self._start_days(releases, rng)
        sizes, days = releases[["release_size", "days"]].to_numpy(float).T
        growth, molts = self.grow(sizes, start, days, self.design(releases), new_key(rng), threads)
        return pd.DataFrame({"increment": growth, "molts": molts.astype(int)}, releases.index)

    def mean_growth(self, scenario: Scenario, sizes: Array, years: float, key: int) -> Array:
        within_limit("sizes", len(sizes), MAX_BINS, "Ask for fewer.")
        rng, count = generator(key), ANIMALS * len(sizes)
        design = self.sample_design(scenario.animals, count, rng)
        start = np.floor(YEAR * rng.uniform(0, 1, count))
        days = np.full(count, years * YEAR)
        growth, _ = self.grow(np.repeat(sizes, ANIMALS), start, days, design, new_key(rng), 1)
        return np.maximum(growth.reshape(len(sizes), ANIMALS).mean(axis=1), 0)

    def histories(
        self, scenario: Scenario, start_size: float, days: float, animals: int, key: int
    ) -> Histories:
        """Follow animals that have just molted to `start_size`, each on a random day of the year.

        One key gives the same animals under any parameters, which keeps noise out of differences.
        """
        rng = generator(key)
        start = np.floor(rng.uniform(0, YEAR, animals))
        design = self.sample_design(scenario.animals, animals, rng)
        with refusing_absurd(self.title):
            molts = molt_histories(self.process, self.values, key, start_size, start, days, design)
        return Histories(start_size, animals, *molts)

    def trajectory(self, scenario: Scenario, age: float, size: float, key: int) -> "MoltTrajectory":
        return MoltTrajectory(self, scenario, age, size, key)

    def matrices(self, scenario: Scenario, request: MatrixRequest) -> Projection:
        design = self.design(scenario.animals)
        if "count" in scenario.animals:
            design = self.sample_design(scenario.animals, 10 * ANIMALS, request.rng)
        design = design if design.shape[1] else design[:1]
        census = SimulatedCensus(self.title, self.process, design, scenario, request)
        if request.recruit_sizes is None:
            return census.of_cohorts(self.sets)
        return census.of_recruits(self.sets, request.recruit_sizes)

    def sample_design(self, animals: pd.DataFrame, count: int, rng: np.random.Generator) -> Array:
        """The covariates of animals drawn from these at random. Shape (count, n_covariates)."""
        last_of_row = animal_counts(animals).cumsum()
        drawn = rng.integers(int(last_of_row[-1]), size=count)
        return self.design(animals)[np.searchsorted(last_of_row, drawn, side="right")]

    def _start_days(self, releases: pd.DataFrame, rng: np.random.Generator) -> Array:
        """The day of each release; if it is unknown, a random day of its season or of the year."""
        known = release_day(releases)
        share = rng.uniform(0, 1, len(releases))
        guess = YEAR * share
        if "season" in releases and self.seasons:
            for name, months in self.seasons.items():
                first, length = season_span(months)
                guess = np.where(releases["season"].isin([name]), first + length * share, guess)
        return np.floor(np.where(np.isnan(known), guess, known))


@dataclass(frozen=True)
class MoltTrajectory:
    """The mean of animals that molt to `size` at `age`. Nothing is known of them before that."""

    growth: MoltGrowth
    scenario: Scenario
    age: float
    size: float
    key: int

    def sizes(self, ages: Array) -> Array:
        days, place = np.unique(np.maximum(ages - self.age, 0) * YEAR, return_inverse=True)
        histories = self.growth.histories(self.scenario, self.size, days[-1], ANIMALS, self.key)
        return np.where(ages < self.age, np.nan, histories.mean_size(days)[place])

    def ages(self, sizes: Array) -> Array:
        for years in (4, 16, 64):
            ages = self.age + np.linspace(0, years, 365 * years)
            means = self.sizes(ages)
            if means[-1] >= sizes.max():
                break
        found = np.append(ages, np.inf)[np.searchsorted(means, sizes)]
        return np.where(sizes < self.size, np.nan, found)
