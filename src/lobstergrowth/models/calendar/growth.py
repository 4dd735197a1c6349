"""The growth of the calendar model. Paths come from the simulator, and the rest from the tables."""

from collections.abc import Iterable, Iterator, Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from lobstergrowth._core.calendar_likelihood import CalendarLikelihood, blur
from lobstergrowth._core.calendar_predictions import by_molts, distributions, evaluate
from lobstergrowth._core.calendar_process import CalendarMolts
from lobstergrowth._utils.constants import MAX_BINS, YEAR
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.parallel import run_kernel
from lobstergrowth._utils.validation import one_of, within_limit
from lobstergrowth.growth.base import Array, MatrixRequest, Projection, Scenario, Seasons
from lobstergrowth.growth.census import refusing_absurd
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.models.calendar import terms as records
from lobstergrowth.models.calendar.fishery import fishery_of
from lobstergrowth.models.calendar.matrices import project
from lobstergrowth.models.calendar.parameters import FIRST_ERROR, PER_ERROR, Layout
from lobstergrowth.models.calendar.pieces import GROWTH_GROUPS, compile_terms
from lobstergrowth.models.calendar.settings import CalendarSettings
from lobstergrowth.models.calendar.terms import Terms
from lobstergrowth.models.renewal.mixture import Outliers

CHUNK = 2048  # records whose tables are held at once
LONGEST = 12  # years of mean growth that come from the tables, and not from the simulator


class CalendarGrowth(MoltGrowth):
    """Tagged animals have the model's errors, outliers and fishery. Projected ones have none."""

    has_formula: ClassVar[bool] = True
    starts_at_molt: ClassVar[bool] = False
    growth_groups: Mapping[str, float] = GROWTH_GROUPS

    def __init__(self, model: CalendarSettings, values: Array, counts_molts: bool = True) -> None:
        layout = Layout(model)
        values = np.atleast_2d(values)
        # The simulator is handed `values`, so they are the kernel's theta.
        super().__init__(
            model.title, layout.theta(layout.point(values)), self._process, self._kinds
        )
        self.model, self.counts_molts = model, counts_molts
        self.outlier_share = model._named(values[0]).get("outlier_share", 0.0)
        self.fishery = fishery_of(model, self.values)

    def _process(self) -> CalendarMolts:
        model = self.model
        half, most = model.ogive or model._ogive
        grid = model._size_grid(int(model._size_limits[1] / model._cell) + 2)
        return CalendarMolts(grid, model._dated, YEAR, (half, np.log(19) / (most - half)))

    def _kinds(self, animals: pd.DataFrame) -> Array:
        """The process's covariates: the model's, then maturity and growth group, or -1 for any."""
        mature = np.nan_to_num(records.maturity_of(self.model, animals), nan=-1)
        shares = group_shares(animals)
        group = np.full(len(animals), shares.argmax() if shares.max() == 1 else -1)
        return np.column_stack([self.model._design(animals), mature, group])

    def probability(self, releases: pd.DataFrame, lower: Array, upper: Array) -> Array:
        terms = records.releases(self.model, releases).changed(lower=lower, upper=upper)
        found = np.zeros(len(terms))
        for rows, part in _chunks(terms):
            found[rows] = self._with_outliers(part)
            if self.fishery is not None:
                found[rows] /= self._with_outliers(part.whatever_happened())
        return np.clip(found, 0, 1)

    def _with_outliers(self, terms: Terms) -> Array:
        with refusing_absurd(self.title):
            chances = evaluate(self._kernel(terms), self.values, np.ones(len(terms)), False)[2]
        outliers = records.outlier_chances(self.model, terms)
        return (1 - self.outlier_share) * chances + self.outlier_share * outliers

    def _kernel(self, terms: Terms) -> CalendarLikelihood:
        return compile_terms(self.model, terms, self.fishery)

    def _true_growth(self, kernel: CalendarLikelihood) -> Array:
        """Shape (n_terms, 1 + n_cells): the chance of no molt, and then of each cell of growth."""
        with refusing_absurd(self.title):
            found = run_kernel(lambda _, stop: distributions(kernel, self.sets[:1], stop))
        return np.maximum(found[0].sum(axis=1), 0)

    def _cell_growth(self, chances: Array) -> Array:
        """The growth (mm) that each column of `_true_growth` stands for."""
        return self.model._cell * np.maximum(np.arange(chances.shape[1]) - 1.0, 0)

    def _errors(self, terms: Terms) -> tuple[Array, Array, Array]:
        """Each term's narrow SD and wide SD (mm), and the share of wide errors."""
        first = FIRST_ERROR + PER_ERROR * terms.columns["error_group"].astype(int)
        narrow, wide, odds = (np.exp(self.values[first + place]) for place in range(PER_ERROR))
        return narrow, wide, odds / (1 + odds)

    def moments(self, releases: pd.DataFrame) -> Array:
        centre, reach, tail = Outliers(*self.model._range).shape
        spread = (reach**3 / 3 + tail * (reach**2 + 2 * reach * tail + 2 * tail**2)) / (
            reach + tail
        )
        found = np.zeros((2, len(releases)))
        for rows, terms in _chunks(records.releases(self.model, releases)):
            chances = self._true_growth(self._kernel(terms))
            chances /= chances.sum(axis=1, keepdims=True)
            growth = self._cell_growth(chances)
            narrow, wide, wide_share = self._errors(terms)
            error = (1 - wide_share) * narrow**2 + wide_share * wide**2
            error += (1 - chances[:, 0]) * blur * self.model._cell**2
            share = self.outlier_share
            mean = (1 - share) * chances @ growth + share * centre
            square = (1 - share) * (chances @ growth**2 + error) + share * (spread + centre**2)
            found[:, rows] = mean, np.sqrt(square - mean**2)
        return found

    def simulate(
        self, releases: pd.DataFrame, rng: np.random.Generator, threads: int
    ) -> pd.DataFrame:
        terms = records.releases(self.model, releases)
        if self.fishery is None:
            simulated = super().simulate(releases, rng, threads)
        else:
            simulated = pd.DataFrame({"increment": self._survivors(terms, rng)}, releases.index)
        narrow, wide, wide_share = self._errors(terms)
        errors = rng.normal(0, np.where(rng.random(len(terms)) < wide_share, wide, narrow))
        centre, reach, tail = Outliers(*self.model._range).shape
        distance = rng.uniform(0, reach + tail, len(terms))
        distance = np.where(distance > reach, reach + rng.exponential(tail, len(terms)), distance)
        wild = centre + distance * rng.choice([-1, 1], len(terms))
        is_outlier = rng.random(len(terms)) < self.outlier_share
        return simulated.assign(
            increment=np.where(is_outlier, wild, simulated["increment"] + errors)
        )

    def _survivors(self, terms: Terms, rng: np.random.Generator) -> Array:
        """True growth (mm) of animals that the fishery has left."""
        found = np.zeros(len(terms))
        for rows, part in _chunks(terms):
            so_far = self._true_growth(self._kernel(part)).cumsum(axis=1)
            column = (so_far < rng.random((len(part), 1)) * so_far[:, -1:]).sum(axis=1)
            blurred = rng.normal(0, np.sqrt(blur) * self.model._cell, len(part)) * (column > 0)
            found[rows] = self._cell_growth(so_far)[column] + blurred
        return found

    def molt_counts(self, releases: pd.DataFrame, given_growth: bool) -> Array:
        terms = records.releases(self.model, releases)
        seen = records.recaptures(self.model, releases)[0] if given_growth else terms
        most = (int(terms.columns["years"].max()) + 1) * self.model._window_count + 1
        found = np.zeros((len(terms), most + 1))
        for rows, part in _chunks(seen):
            found[rows] = before = self._by_molts(part.whatever_happened(), most)
            if given_growth:  # an outlier's increment says nothing of its molts
                outliers = self.outlier_share * records.outlier_chances(self.model, part) + 1e-30
                found[rows] = (1 - self.outlier_share) * self._by_molts(part, most)
                found[rows] += outliers[:, None] * before / before.sum(axis=1, keepdims=True)
        return np.asarray(found / found.sum(axis=1, keepdims=True))

    def _by_molts(self, terms: Terms, most: int) -> Array:
        kernel = self._kernel(terms)
        with refusing_absurd(self.title):
            chances = run_kernel(lambda _, stop: by_molts(kernel, self.values, most, stop))
        return np.maximum(chances.T, 0)

    def mean_growth(self, scenario: Scenario, sizes: Array, years: float, key: int) -> Array:
        if years > LONGEST:
            return super().mean_growth(scenario, sizes, years, key)
        within_limit("sizes", len(sizes), MAX_BINS, "Ask for fewer.")
        start = np.nan if self.model._dated else 0.0
        terms = records.population(self.model, scenario.animals, sizes, start, years)
        kernel = compile_terms(self.model, terms, None, group_shares(scenario.animals))
        chances = self._true_growth(kernel)
        if chances.sum(axis=1).min() < 1 - 1e-4:  # some outgrew the tables
            return super().mean_growth(scenario, sizes, years, key)
        return np.asarray(chances @ self._cell_growth(chances))

    def matrices(self, scenario: Scenario, request: MatrixRequest) -> Projection:
        with refusing_absurd(self.title):
            shares = group_shares(scenario.animals)
            return project(self.model, self.sets, scenario, request, shares, self.counts_molts)

    def matrix_checks(self, group: str, sizes: Array, seasons: Seasons) -> Iterable[Check]:
        if not self.model._dated and not self.model._months and len(seasons) > 1:
            message = (
                "The records have no months, so each season was given its share of the yearly "
                "chance to molt. Ask for one season of twelve months, or give the month of the "
                "molt. Try `windows=[9]`, with your species' month."
            )
            yield Check("seasons", False, message, group)


def group_shares(animals: pd.DataFrame) -> Array:
    """Of the growth groups. A projection asks for one by the column `growth_group`."""
    if "growth_group" not in animals or animals["growth_group"].nunique() != 1:
        return np.array(list(GROWTH_GROUPS.values()))
    chosen = one_of("growth_group", animals["growth_group"].iloc[0], GROWTH_GROUPS)
    return np.array([float(name == chosen) for name in GROWTH_GROUPS])


def _chunks(terms: Terms) -> Iterator[tuple[np.ndarray, Terms]]:
    """Those in one chunk are alike, so that they need few tables."""
    order = np.lexsort([terms.columns[name] for name in ("size", "profile")])
    for first in range(0, len(terms), CHUNK):
        rows = order[first : first + CHUNK]
        yield rows, terms.at(rows)
