"""One group's penalised likelihood under the calendar model, and the climb to its optimum."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lobstergrowth._core.calendar_search import CalendarSearch
from lobstergrowth._utils.parallel import Flags
from lobstergrowth.data.records import animal_counts
from lobstergrowth.models.base import Array
from lobstergrowth.models.calendar import terms as records
from lobstergrowth.models.calendar.fishery import fishery_of
from lobstergrowth.models.calendar.parameters import Layout
from lobstergrowth.models.calendar.pieces import compile_terms
from lobstergrowth.models.calendar.settings import CalendarSettings
from lobstergrowth.models.calendar.terms import Indices, Terms

DIFFERENCE = 0.01  # of a parameter's stride: well above the noise of single precision
TOLERANCE = 1e-3  # in log L
MOST_EVALUATIONS = 400  # in one climb
MOST_CLIMBS = 6
LONG, VERY_LONG = 1.2, 4.2  # years at liberty
FEW_VERY_LONG = 0.05  # as a share of the kinds of record
KINDS_PER_PARAMETER = 20  # of records, which are enough for a first guess at the curvature


@dataclass(frozen=True)
class Observations:
    """A group's tags and then its single molts, with equal records merged into one kind.

    Record i stands for `counts[i]` animals of the kind `kinds[i]`. Term j counts `weights[j]`
    times for each animal of the kind `owners[j]`.
    """

    terms: Terms
    owners: Indices
    weights: Array
    kinds: Indices
    counts: Array


def observe(model: CalendarSettings, frame: pd.DataFrame, molts: pd.DataFrame) -> Observations:
    """A tie counts half in the interval above it and half in that below, since rounding all of
    them one way would bias growth."""
    terms, tied = records.recaptures(model, frame)
    counts = animal_counts(frame)
    if len(molts):
        singles, tied_singles = records.single_molts(model, molts)
        terms, tied = records.both(terms, singles), np.append(tied, tied_singles)
        counts = np.append(counts, animal_counts(molts))
    # In order of time at liberty, neighbours need much the same parts of the tables.
    columns = terms.columns
    kinds, examples = records.distinct(columns["years"], columns["start"], *columns.values())
    tied = tied[examples]
    owners = np.append(np.arange(len(examples)), np.flatnonzero(tied))
    terms = terms.at(examples[owners])
    is_upper_half = np.arange(len(owners)) >= len(examples)
    is_lower_half = tied[owners] & ~is_upper_half
    terms = terms.changed(
        lower=terms.columns["lower"] + model._width * is_upper_half,
        upper=terms.columns["upper"] - model._width * is_lower_half,
    )
    return Observations(terms, owners, np.where(tied[owners], 0.5, 1), kinds, counts)


def _given_survival(seen: Observations, legal_size: float) -> Observations:
    """Divide each record that could have grown into the fishery by its chance of surviving."""
    columns = seen.terms.columns
    exposed = (columns["size"] - columns["spread"] / 2 < legal_size) & (columns["single"] == 0)
    survivors = seen.terms.at(exposed).whatever_happened()
    return Observations(
        Terms(records.joined(seen.terms.columns, survivors.columns), seen.terms.profiles),
        np.append(seen.owners, seen.owners[exposed]),
        np.append(seen.weights, -seen.weights[exposed]),
        seen.kinds,
        seen.counts,
    )


def _sparse_years(model: CalendarSettings, terms: Terms) -> tuple[float, ...]:
    """The times at liberty beyond which a fit can do with fewer nodes of size.

    Long records take most of the work, and their growth changes slowly with the size at release.
    That is not so near maturity or the legal size. Predictions always use every node.
    """
    if model.maturity or model.fishing_mortality:
        return ()
    are_few = np.mean(terms.columns["years"] > VERY_LONG) <= FEW_VERY_LONG
    return (LONG, VERY_LONG) if are_few else (LONG,)


@dataclass(frozen=True)
class Optimum:
    """`loss` includes the prior, and `curvature` is over the free parameters."""

    point: Array
    loss: float
    converged: bool
    curvature: Array


class Objective:
    """Points hold every parameter, on the kernel's scale.

    With a fishery, the windows are held as they are in `origin`, because they set how long each
    animal was exposed to it.
    """

    def __init__(
        self,
        model: CalendarSettings,
        seen: Observations,
        known: dict[str, float],
        origin: Array | None = None,
    ) -> None:
        self.layout = layout = Layout(model)
        self.mean, self.precision = layout.prior()
        self.free = np.array([name not in known for name in layout.names])
        given = layout.point(np.array([known.get(name, 0.5) for name in layout.names]))
        self.held = np.where(self.free, self.mean if origin is None else origin, given)
        fishery = fishery_of(model, layout.theta(self.held))
        if fishery is not None:
            self.free &= [not name.endswith((":centre", ":sd")) for name in layout.names]
            seen = _given_survival(seen, fishery.legal_size)
        self.seen = seen
        self.kind_counts = np.bincount(seen.kinds, seen.counts)
        self.likelihood = compile_terms(
            model, seen.terms, fishery, sparse_years=_sparse_years(model, seen.terms)
        )
        self.search = self.problem(self.held)

    def problem(self, point: Array, gradients: Array | None = None) -> CalendarSearch:
        layout, free = self.layout, self.free
        precision = self.precision[np.ix_(free, free)]
        # The prior of the free parameters, given those that are held.
        pull = self.precision[np.ix_(free, ~free)] @ (point - self.mean)[~free]
        mean = self.mean[free] - np.linalg.solve(precision, pull) if pull.any() else self.mean[free]
        return CalendarSearch(
            self.likelihood,
            self.seen.kinds,
            self.seen.owners,
            self.seen.weights,
            layout.theta(point),
            layout.places,
            layout.places[free],
            layout.lower[free],
            layout.upper[free],
            layout.strides[free],
            mean,
            precision,
            gradients,
        )

    def log_likelihood(self, point: Array, stop: Flags) -> float:
        [losses] = self.search.losses([point[self.free]], self.seen.counts, stop)
        return float(-losses @ self.kind_counts)

    def gradients(self, point: Array, stop: Flags, central: bool = True, every: int = 1) -> Array:
        """Of the loss of one animal of each kind, by differences. Shape (n_free, n_kinds).

        With `every`, only one kind in so many is worked out, and the others are left at 0.
        """
        here, steps = point[self.free], DIFFERENCE * self.layout.strides[self.free]
        behind = here - np.diag(steps) if central else [here]
        counts = self.seen.counts * (self.seen.kinds % every == 0)
        losses = self.search.losses([*(here + np.diag(steps)), *behind], counts, stop)
        change = losses[: len(here)] - losses[len(here) :]
        return np.asarray(change / (steps[:, None] * (2 if central else 1)))

    def information(self, point: Array, stop: Flags, every: int = 1) -> Array:
        """The sum of squares of the animals' gradients, plus the prior's precision."""
        gradients = self.gradients(point, stop, central=False, every=every)
        squares = every * (gradients * self.kind_counts) @ gradients.T
        return np.asarray(squares + self.precision[np.ix_(self.free, self.free)])

    def climb(
        self,
        start: Array,
        stop: Flags,
        evaluations: int = MOST_EVALUATIONS,
        tolerance: float = TOLERANCE,
        curvature: Array | None = None,
    ) -> Optimum:
        point = np.where(self.free, np.clip(start, self.layout.lower, self.layout.upper), self.held)
        if curvature is None:
            enough = KINDS_PER_PARAMETER * max(int(self.free.sum()), 1)
            every = max(len(self.kind_counts) // enough, 1)
            curvature = self.information(point, stop, every)
        converged, loss, point[self.free], curvature, _ = self.search.minimise(
            point[self.free], curvature, self.seen.counts, evaluations, tolerance, stop
        )
        return Optimum(point, loss, converged, curvature)

    def finish(self, start: Array, stop: Flags) -> tuple[Optimum, Array]:
        """Climb, and begin afresh for as long as that helps. Also gives the `information` there."""
        best = self.climb(start, stop)
        least_gain = max(10 * TOLERANCE, 1e-6 * self.kind_counts.sum())
        for _ in range(MOST_CLIMBS):
            information = self.information(best.point, stop)
            before, best = best, self.climb(best.point, stop, curvature=information)
            if best.converged and best.loss > before.loss - least_gain:
                return best, information
        return replace(best, converged=False), information
