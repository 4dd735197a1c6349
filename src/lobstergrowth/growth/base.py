"""The Growth contract: what anything that projects or scores may ask of a model's parameters."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.display import Check
from lobstergrowth.data.seasons import checked_seasons
from lobstergrowth.errors import FitError

Array = NDArray[np.float64]
Seasons = Mapping[str, tuple[int, ...]]  # each season's months, from its first
ONE_MOLT: Seasons = {"given a molt": ()}  # in place of the seasons, where no time is known


@dataclass(frozen=True)
class Scenario:
    """One of a fit's groups, or one sex within it. `animals` gives the mix of covariates."""

    name: str
    group: int  # its row among the fit's values
    animals: pd.DataFrame
    share: float  # of all the fit's animals


@dataclass(frozen=True)
class MatrixRequest:
    """The matrices that are wanted. The fields from `animals` on matter only to a simulation."""

    edges: Array  # mm: the lower edge of each bin. The last bin is a plus group.
    seasons: Seasons
    animals: int  # in each bin of a cohort
    rng: np.random.Generator
    threads: int
    recruit_sizes: Array | None = None  # mm, observed below the first edge. None: use cohorts.


@dataclass(frozen=True)
class Projection:
    """One scenario's matrices, for each parameter set.

    Attributes
    ----------
    matrices : ndarray of shape (n_sets, n_seasons, n_bins, n_bins)
        The probability of moving from the bin of each row to the bin of each column.
    unmolted : ndarray of shape (n_sets, n_seasons, n_bins), optional
        The share that does not molt. None if the model has no molts, or cannot count them.
    filled : ndarray of shape (n_seasons, n_bins - 1), optional
        In how many runs too few recruits reached a row, so that a cohort filled it.
    matured : ndarray, shaped like `matrices`, optional
        The part of each element that is mature at the end of the season.
    """

    matrices: Array
    unmolted: Array | None = None
    filled: Array | None = None
    matured: Array | None = None


class Trajectory(Protocol):
    """The mean size (mm) at each age (years), and its inverse."""

    def sizes(self, ages: Array) -> Array: ...

    def ages(self, sizes: Array) -> Array: ...


class Growth(ABC):
    """The growth that a stack of parameter sets implies, for one group of animals.

    `matrices` answers for every set, and the other methods for the first, which is `values`.
    `releases` is a table with `release_size` (mm), `days` at liberty and the model's covariates.
    Growth is the true change in size, and an increment is the change that would be measured.
    """

    # Whether the model describes measurement too, and so has `probability` by formula.
    has_formula: ClassVar[bool] = False
    usual_draws: ClassVar[int]  # parameter sets behind an interval, unless the user says
    origin: tuple[float, float] | None = None  # an age and the size then, if the model knows ages
    growth_groups: Mapping[str, float] = {}  # shares of the animals that stay slow or fast for life

    def __init__(self, title: str, values: Array) -> None:
        self.title = title
        self.sets = np.atleast_2d(values)  # shape (n_sets, n_parameters)
        self.values = self.sets[0]

    @abstractmethod
    def simulate(
        self, releases: pd.DataFrame, rng: np.random.Generator, threads: int
    ) -> pd.DataFrame:
        """A simulated `increment` (mm) for each release, and its `molts` if the model has any."""

    def probability(self, releases: pd.DataFrame, lower: Array, upper: Array) -> Array:
        """Probability of an increment above `lower` and up to `upper` mm. Shape (n_records,).

        Without a formula, `evaluation.prediction` simulates it and adds a measurement error.
        """
        raise NotImplementedError

    def moments(self, releases: pd.DataFrame) -> Array | None:
        """Each increment's mean and SD, shape (2, n_records); None to sum `probability` instead."""
        return None

    def molt_counts(self, releases: pd.DataFrame, given_growth: bool) -> Array:
        """The probabilities of 0, 1, 2, ... molts at liberty. Shape (n_records, n_counts)."""
        raise FitError(f"{self.title} does not count molts. Use MoltRenewal.")

    def describe_molts(self, molts: pd.DataFrame) -> dict[str, Array]:
        """For a model of single molts, its prediction of their "increment" and of any "days".

        Each has shape (4, n_molts): the mean, the SD, and the probabilities below and above the
        value observed.
        """
        raise FitError(f"{self.title} does not predict single molts. Give it tags.")

    @abstractmethod
    def mean_growth(self, scenario: Scenario, sizes: Array, years: float, key: int) -> Array:
        """The mean growth (mm) from each size, with the seasons averaged out. Never negative.

        One `key` gives the same simulated animals under any parameters.
        """

    @abstractmethod
    def trajectory(self, scenario: Scenario, age: float, size: float, key: int) -> Trajectory:
        """The mean size through life of animals that have this size at this age."""

    def size_at_mean_age(self, ages: Array, sizes: Array) -> tuple[float, Array]:
        """The size at the mean age that best fits animals of known age, and their residuals."""
        return sizes.mean(), sizes - sizes.mean()

    def grows_from(self, size: float) -> bool:
        """Whether ages can be counted from this size."""
        return True

    def time_steps(self, seasons: Seasons | None) -> Seasons:
        """What each matrix spans: the seasons that were asked for, or else the usual ones."""
        return checked_seasons(seasons)

    @abstractmethod
    def matrices(self, scenario: Scenario, request: MatrixRequest) -> Projection:
        """Transition matrices for every parameter set and season."""

    def error_is_in_matrices(self) -> bool:
        """Whether the matrices count measurement error as growth, having no way to tell."""
        return False

    def matrix_checks(self, group: str, sizes: Array, seasons: Seasons) -> Iterable[Check]:
        """What this kind of growth has to say of its matrices, for animals of these sizes."""
        return ()


def bin_widths(edges: Array) -> Array:
    """In mm. The plus group is given the width of the bin before it."""
    return np.append(np.diff(edges), edges[-1] - edges[-2])
