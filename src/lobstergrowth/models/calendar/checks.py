"""What a calendar fit must say of itself."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lobstergrowth._core.calendar_predictions import by_molts, distributions
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.parallel import Flags
from lobstergrowth.models.base import Array
from lobstergrowth.models.calendar.objective import Objective
from lobstergrowth.models.calendar.parameters import Layout
from lobstergrowth.models.calendar.pieces import GROWTH_GROUPS, compile_terms
from lobstergrowth.models.calendar.settings import CalendarSettings
from lobstergrowth.models.calendar.terms import population

WIDEST_MOLT_RATIO = 1.25  # between the most and the fewest molts a year
MOST_LOST = 0.001  # of a record's probability
MOST_OUTLIERS = 0.1
FEWEST_MOLTERS = 20


def molts_in_a_year(layout: Layout, point: Array, size: float, stop: Flags) -> float:
    """The mean number from this size, for a model with no covariates."""
    model = layout.model
    start = np.nan if model._dated else 0.0
    terms = population(model, pd.DataFrame(index=[0]), np.array([size]), start, 1.0)
    kernel = compile_terms(model, terms)
    chances = by_molts(kernel, layout.theta(point), model._window_count + 1, stop)[:, 0]
    return float(chances @ np.arange(len(chances)))


def counts_molts(model: CalendarSettings) -> bool:
    """Whether the number of molts is settled."""
    if model.windows is not None or model._saw_molts or not model._molts_a_year:
        return True
    fewest, most = model._molts_a_year
    return most <= WIDEST_MOLT_RATIO * fewest


def molt_count(model: CalendarSettings, group: str) -> Check:
    if model._saw_molts:
        message = "Molts were observed, so the fit gives their number as well as total growth."
    elif model.windows is not None:
        message = "The windows were given, and the number of molts rests on them."
    elif not model._dated:
        message = "The records have no months, so one chance to molt a year was assumed."
    elif not model._molts_a_year:
        message = (
            "The windows were kept from an earlier fit, and the number of molts rests on them."
        )
    else:
        fewest, most = model._molts_a_year
        message = f"Calendars that fit about as well give {fewest:.2f} to {most:.2f} molts a year."
        if not counts_molts(model):
            message += (
                " So the tags give total growth and the matrices, but not the number of molts, "
                "and the molt probability is withheld. To get it, add a `molted` column or single "
                "molts, or say how often the species is known to molt: if that is at most twice a "
                "year, try `windows=2`."
            )
    return Check("molt count", counts_molts(model), message, group)


def record_checks(objective: Objective, point: Array, group: str, stop: Flags) -> Iterator[Check]:
    model = objective.layout.model
    yield _lost_probability(objective, point, group, stop)

    columns = objective.seen.terms.columns
    animals = objective.kind_counts[objective.seen.owners] * objective.seen.weights.clip(0)
    grew = animals @ (columns["lower"] >= np.maximum(model._width, columns["spread"] / 2))
    advice = (
        "" if grew >= FEWEST_MOLTERS else " That is too few to trust. Try `by=[]` or `Fabens()`."
    )
    yield Check("molts", not advice, f"{grew:,.0f} animals clearly grew.{advice}", group)

    if model.outliers:
        share = model._named(objective.layout.values(point))["outlier_share"]
        advice = "" if share <= MOST_OUTLIERS else " Molts may not keep to a calendar. "
        advice += advice and "Try `MoltRenewal()`."
        yield Check("outliers", not advice, f"{share:.1%} of records are outliers.{advice}", group)
        return
    [losses] = objective.search.losses([point[objective.free]], objective.seen.counts, stop)
    if wild := objective.kind_counts @ (losses > 20):
        message = f"{wild:,.0f} records are all but impossible under this fit. Try `outliers=True`."
        yield Check("outliers", False, message, group)


def _lost_probability(objective: Objective, point: Array, group: str, stop: Flags) -> Check:
    """The grid has a largest increment, and a largest growth."""
    model, terms = objective.layout.model, objective.seen.terms
    theta, largest = objective.layout.theta(point), model._band * model._cell
    lost = _beyond_band(objective, theta)
    advice = f"Try `largest_increment={2 * largest:.3g}`."
    open_ended = np.isinf(terms.columns["upper"])
    if open_ended.any():
        kernel = compile_terms(model, terms.at(open_ended).whatever_happened())
        lost = max(lost, 1 - distributions(kernel, [theta], stop)[0].sum(axis=(1, 2)).min())
    if lost <= MOST_LOST:
        return Check("grid", True, "The grid of sizes holds all of each record's growth.", group)
    message = (
        f"For some records, {lost:.1%} of the probability lies beyond the grid, which allows "
        f"increments of up to {largest:g} mm. {advice}"
    )
    return Check("grid", False, message, group)


def _beyond_band(objective: Objective, theta: Array) -> float:
    """The greatest chance, over the releases, that an animal's next chance to molt would bring a
    larger increment than the grid allows."""
    model, terms = objective.layout.model, objective.seen.terms
    cells = np.round(np.clip(terms.columns["size"], *model._size_limits) / model._cell).astype(int)
    grid = model._size_grid(cells.max() + 1, 3 * model._band)
    profiles, worst = terms.columns["profile"].astype(int), 0.0
    # With numeric covariates there may be a profile for each record, so take the fastest.
    effects = terms.profiles @ theta[len(theta) - 2 * terms.profiles.shape[1] :: 2]
    used = np.unique(profiles)
    for profile in used[np.argsort(-effects[used])[:20]]:
        beyond = np.zeros(cells.max() + 1)
        for number, share in enumerate(GROWTH_GROUPS.values()):
            increments, molting, _ = grid.law(theta, terms.profiles[profile], number, False)
            tail = increments[model._band :].sum(axis=0) * molting.max(axis=0)
            beyond += share * tail[: len(beyond)]
        worst = max(worst, beyond[cells[profiles == profile]].max())
    return worst
