"""The calendar model's transition matrices, from its tables and without simulation.

Each bin is cut into short segments. Growth from a segment's middle is followed on the fine grid
through the whole season, and only then shared among the bins.
"""

from dataclasses import dataclass

import numpy as np

from lobstergrowth._core.calendar_predictions import distributions
from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.parallel import Flags, run_kernel
from lobstergrowth.data.seasons import season_span
from lobstergrowth.growth.base import Array, MatrixRequest, Projection, Scenario, bin_widths
from lobstergrowth.models.calendar.pieces import compile_terms
from lobstergrowth.models.calendar.settings import CalendarSettings
from lobstergrowth.models.calendar.terms import population

MOST_SEGMENTS = 16  # in one bin
NUMBERS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Segments:
    """`per_bin` equal parts of each bin, in order. Sizes are in mm."""

    edges: Array
    per_bin: int

    @property
    def widths(self) -> Array:
        return np.repeat(bin_widths(self.edges) / self.per_bin, self.per_bin)

    @property
    def lowest(self) -> Array:
        places = np.tile(np.arange(self.per_bin), len(self.edges))
        return np.asarray(np.repeat(self.edges, self.per_bin) + places * self.widths)

    def passing(self, row: int, growth: Array) -> Array:
        """The share of the bin `row` that is in each segment and, with each growth, reaches each
        later bin or beyond. Shape (per_bin * n_growths, n_bins reached)."""
        own = slice(row * self.per_bin, (row + 1) * self.per_bin)
        width = self.widths[own][0]
        tops = (self.lowest[own, None] + width + growth).reshape(-1, 1)
        later = self.edges[row + 1 :]
        return np.clip((tops - later[later < tops.max()]) / width, 0, 1) / self.per_bin


def project(
    model: CalendarSettings,
    thetas: Array,
    scenario: Scenario,
    request: MatrixRequest,
    group_shares: Array,
    counts_molts: bool,
) -> Projection:
    edges, states = request.edges, 1 + (model.maturity is not None)
    per_bin = int(np.clip(np.ceil(np.diff(edges).max() / model._width), 1, MOST_SEGMENTS))
    segments = Segments(edges, per_bin)
    middles = segments.lowest + segments.widths / 2
    shape = (len(thetas), len(request.seasons), len(edges))
    moved, unmolted = np.zeros((states, *shape, len(edges))), np.zeros(shape)

    def fill(_: Flags, stop: Flags) -> None:
        for season, months in enumerate(request.seasons.values()):
            terms = population(model, scenario.animals, middles, *_timing(model, months))
            kernel = compile_terms(model, terms, None, group_shares)
            growth = model._cell * np.maximum(np.arange(-1.0, kernel.span), 0)
            passing = [segments.passing(row, growth) for row in range(len(edges))]
            step = max(NUMBERS_AT_ONCE // (len(middles) * len(growth)), 1)
            for first in range(0, len(thetas), step):
                sets = slice(first, first + step)
                found = distributions(kernel, thetas[sets], stop)
                if stop[0]:
                    return
                # Rounding leaves the sums a little off one, and the rest has outgrown the tables.
                found[:, :, -1, -1] += np.maximum(1 - 1e-5 - found.sum(axis=(2, 3)), 0)
                found /= found.sum(axis=(2, 3), keepdims=True)
                found = found.reshape(len(found), len(edges), per_bin, states, -1)
                unmolted[sets, season] = found[..., 0].sum(axis=3).mean(axis=2)
                for state in range(states):
                    moved[state, sets, season] = _binned(found[:, :, :, state], passing)

    run_kernel(fill)
    matured = moved[1] if model.maturity else None
    return Projection(moved.sum(axis=0), unmolted if counts_molts else None, matured=matured)


def _timing(model: CalendarSettings, months: tuple[int, ...]) -> tuple[float, float]:
    """A season's start and length, in years. Without dates, the length is its share of the yearly
    chance to molt."""
    start, days = season_span(months)
    if model._dated:
        return start / YEAR, days / YEAR
    return 0.0, float(model._months[0] in months) if model._months else days / YEAR


def _binned(growth: Array, passing: list[Array]) -> Array:
    """From the chances by set, bin, segment and cell to those by set, bin before and bin after."""
    sets, bins = growth.shape[:2]
    reached = np.zeros((sets, bins, bins + 1))  # the chance of ending in this bin or a later one
    for row, shares in enumerate(passing):
        reached[:, row, : row + 1] = growth[:, row].sum(axis=2).mean(axis=1)[:, None]
        reached[:, row, row + 1 :][:, : shares.shape[1]] = growth[:, row].reshape(sets, -1) @ shares
    return np.maximum(reached[..., :-1] - reached[..., 1:], 0)
