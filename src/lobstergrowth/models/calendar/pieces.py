"""From terms to the compiled likelihood.

Whatever is uncertain about a release, or lies between the points of a grid, splits its term into
pieces with shares. Pieces are columns like those of the terms, with a `term` and a `share` too.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lobstergrowth._core.calendar_likelihood import CalendarLikelihood
from lobstergrowth._core.calendar_tables import Tables, lanes
from lobstergrowth._utils.constants import MAX_STORED_NUMBERS
from lobstergrowth._utils.validation import within_limit
from lobstergrowth.models.base import Array
from lobstergrowth.models.calendar.fishery import Fishery
from lobstergrowth.models.calendar.settings import CalendarSettings, whole_lanes
from lobstergrowth.models.calendar.terms import (
    Columns,
    Terms,
    distinct,
    joined,
    outlier_chances,
    take,
)

GROWTH_GROUPS = {"slow": 1 / 6, "average": 2 / 3, "fast": 1 / 6}  # Gauss-Hermite weights
EVERY_GROUP = tuple(GROWTH_GROUPS.values())
NODE_CELLS = 4  # between the sizes from which the tables start
CLASS_POINTS = 10  # sizes that stand for a class
COVARIATE_NODES = 7  # values of a numeric covariate that have tables
ERROR_MARGIN = 18  # times the resolution: five SDs of the widest error, and a little more
TOO_MUCH = "Look for times or sizes in the wrong unit, or use fewer factors and covariates."


def compile_terms(
    model: CalendarSettings,
    terms: Terms,
    fishery: Fishery | None = None,
    group_shares: ArrayLike = EVERY_GROUP,
    sparse_years: Sequence[float] = (),
) -> CalendarLikelihood:
    """The kernel for these terms. A column `term` joins rows into one term, by their `share`.

    Beyond each of `sparse_years` at liberty, every other node of size is skipped.
    """
    pieces = {"term": np.arange(len(terms), dtype=float), "share": np.ones(len(terms))}
    pieces |= terms.columns
    pieces = _across_classes(pieces)
    pieces = _across_months(pieces)
    pieces = _across_maturity(model, pieces)
    pieces, strata = _across_covariates(model, pieces, terms.profiles)
    pieces["most"] = _most_chances(model, pieces)
    span = _span(model, pieces)
    pieces = _with_removal(model, pieces, fishery, span)
    pieces = _between_nodes(model, pieces, sparse_years)
    pieces = take(pieces, np.argsort(pieces["term"], kind="stable"))

    origin, tables = _tables(model, pieces, strata, span, fishery, group_shares)
    timing, timings = _timings(model, pieces, fishery)
    outcome, outcomes = _outcomes(model, pieces)
    numbered = {"origin": origin, "timing": timing, "outcome": outcome}
    numbered |= {"term": pieces["term"].astype(np.intp), "share": pieces["share"]}
    outliers = np.zeros(numbered["term"][-1] + 1)
    if "term" not in terms.columns:
        outliers = outlier_chances(model, terms)
    return CalendarLikelihood(tables, timings, outcomes, numbered, outliers)


def _split(pieces: Columns, which: np.ndarray, shares: ArrayLike, **columns: ArrayLike) -> Columns:
    """Replace the pieces `which` by several. `shares` and the new `columns` have shapes that
    broadcast to (n_parts, n_replaced)."""
    if not which.any():
        return pieces
    shares = np.asarray(shares) * pieces["share"][which]
    parts = take(pieces, np.tile(np.flatnonzero(which), len(shares)))
    for name, column in {**columns, "share": shares}.items():
        parts[name] = np.broadcast_to(column, shares.shape).ravel().astype(float)
    within_limit("parts of records", shares.size, MAX_STORED_NUMBERS // 40, TOO_MUCH)
    return joined(take(pieces, ~which), take(parts, parts["share"] > 0))


def _across_classes(pieces: Columns) -> Columns:
    """A release that is known by class is spread evenly over it."""
    which = pieces["spread"] > 0
    places = (np.arange(CLASS_POINTS)[:, None] + 0.5) / CLASS_POINTS - 0.5
    shift = places * pieces["spread"][which]
    return _split(
        pieces,
        which,
        np.full(places.shape, 1 / CLASS_POINTS),
        size=pieces["size"][which] + shift,
        lower=np.round(pieces["lower"][which] - shift, 9),
        upper=np.round(pieces["upper"][which] - shift, 9),
    )


def _across_months(pieces: Columns) -> Columns:
    middles = (np.arange(12)[:, None] + 0.5) / 12
    return _split(pieces, np.isnan(pieces["start"]), np.full((12, 1), 1 / 12), start=middles)


def _across_maturity(model: CalendarSettings, pieces: Columns) -> Columns:
    which = np.isnan(pieces["mature"])
    half, most = model.ogive or model._ogive
    logit = math.log(19) * (pieces["size"][which] - half) / (most - half)
    mature = 1 / (1 + np.exp(-np.clip(logit, -30, 30)))
    return _split(pieces, which, np.array([1 - mature, mature]), mature=[[0], [1]])


def _across_covariates(
    model: CalendarSettings, pieces: Columns, profiles: Array
) -> tuple[Columns, Array]:
    """Interpolate each numeric covariate between its nodes. Also gives each stratum's covariates,
    and `profile` becomes the number of the stratum."""
    first = profiles.shape[1] - len(model._centres)
    for column, (name, centre) in enumerate(model._centres.items(), first):
        if len(np.unique(profiles[:, column])) <= COVARIATE_NODES:
            continue
        low, high = np.array(model._spans[name]) - centre
        gap = (high - low) / (COVARIATE_NODES - 1)
        below, above = profiles.copy(), profiles.copy()
        node, share = np.divmod((profiles[:, column] - low) / gap, 1)
        below[:, column], above[:, column] = low + gap * node, low + gap * (node + 1)
        profile = pieces["profile"].astype(np.intp)
        shares = np.array([1 - share[profile], share[profile]])
        both = np.array([profile, profile + len(profiles)])
        pieces = _split(pieces, np.ones(len(profile), bool), shares, profile=both)
        profiles = np.vstack([below, above])
    stratum, examples = distinct(np.zeros(len(profiles)), *profiles.T)
    pieces["profile"] = stratum[pieces["profile"].astype(np.intp)].astype(float)
    return pieces, profiles[examples]


def _most_chances(model: CalendarSettings, pieces: Columns) -> Array:
    """The most whole numbers that the clock can pass at liberty."""
    within_limit("years at liberty", pieces["years"].max(), 1_000, TOO_MUCH)
    return np.asarray((np.floor(pieces["years"]) + 1) * model._window_count)


def _span(model: CalendarSettings, pieces: Columns) -> int:
    """The cells of growth that the tables hold: as many as an animal could grow, or could be seen
    to, and no more than would take the smallest to twice the largest size in the data."""
    possible = (pieces["most"].max() + 1) * model._band
    seen = (pieces["upper"].max() + ERROR_MARGIN * model._width) / model._cell
    plausible = (2 * model._size_limits[1] - pieces["size"].min()) / model._cell
    return whole_lanes(min(possible, max(seen, 0), max(plausible, 4 * model._band)))


def _with_removal(
    model: CalendarSettings, pieces: Columns, fishery: Fishery | None, span: int
) -> Columns:
    """`legal` is the cells of growth that bring an animal into the fishery. The tables remove such
    animals between chances, and a piece that is `removed` takes off those lost after the last."""
    pieces |= {"legal": np.full(len(pieces["size"]), float(span))}
    pieces |= {"removed": np.zeros(len(pieces["size"]))}
    if fishery is None:
        return pieces
    cells = np.ceil((fishery.legal_size - pieces["size"]) / model._cell - 1e-9)
    exposed = (cells > 0) & (cells < span) & (pieces["single"] == 0)
    pieces["legal"][exposed] = cells[exposed]
    return _split(pieces, exposed, np.ones((2, 1)), removed=[[0], [1]])


def _between_nodes(
    model: CalendarSettings, pieces: Columns, sparse_years: Sequence[float]
) -> Columns:
    sizes = np.clip(pieces["size"], 0, 3 * model._size_limits[1])
    gap = 2.0 ** np.searchsorted(sparse_years, pieces["years"])
    node, share = np.divmod(sizes / (gap * NODE_CELLS * model._cell), 1)
    pieces["node"] = node
    nodes = gap * np.array([node, node + 1])
    return _split(pieces, np.ones(len(node), bool), np.array([1 - share, share]), node=nodes)


def _tables(
    model: CalendarSettings,
    pieces: Columns,
    strata: Array,
    span: int,
    fishery: Fishery | None,
    group_shares: ArrayLike,
) -> tuple[np.ndarray, Tables]:
    names = ("profile", "node", "mature", "single", "legal")
    origin, examples = distinct(*(pieces[name] for name in names))
    stratum, node, state, single, legal = (pieces[name][examples].astype(int) for name in names)
    chances = np.zeros(len(examples), int)
    np.maximum.at(chances, origin, pieces["most"].astype(int) + 1)
    cells = NODE_CELLS * node.max() + span + lanes
    numbers = (chances + 1).sum() * model._window_count * span + len(strata) * cells * model._band
    within_limit("numbers in the tables of growth", 5 * numbers, MAX_STORED_NUMBERS, TOO_MUCH)
    survival = np.ones(model._window_count) if fishery is None else fishery.between_chances()
    return origin, Tables(
        model._size_grid(cells),
        strata,
        stratum,
        NODE_CELLS * node,
        state,
        chances,
        single,
        legal,
        survival,
        group_shares,
        span,
    )


def _timings(
    model: CalendarSettings, pieces: Columns, fishery: Fishery | None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A dated timing runs in years from 1 January. Any other gives the clock's own readings."""
    names = ("years", "start", "single", "removed")
    timing, examples = distinct(*(pieces[name] for name in names))
    years, start, single, removed = (pieces[name][examples] for name in names)
    factors = np.ones((len(examples), 2))
    if fishery is not None:
        lost = 1 - fishery.since_last_chance(start, years)
        factors = np.where(removed[:, None] == 1, -lost, factors)
    return timing, {
        "start": start,
        "end": np.where(single == 1, 1, start + years),
        "dated": (model._dated & (single == 0)).astype(int),
        "most": pieces["most"][examples].astype(np.intp),
        "factors": factors,
    }


def _outcomes(model: CalendarSettings, pieces: Columns) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Limits are in cells. `agreement` is the chance of the recorded states for an animal that is
    immature, mature, unmolted and molted."""
    pieces = pieces | {"least": pieces["legal"] * pieces["removed"]}
    names = ("error_group", "lower", "upper", "least", "molted", "recapture_mature")
    outcome, examples = distinct(*(pieces[name] for name in names))
    error_group, lower, upper, least, molted, mature = (pieces[name][examples] for name in names)
    read_as_molted = np.abs(molted - (model.misreading or 0))
    agreement = np.column_stack([1 - mature, mature, 1 - read_as_molted, read_as_molted])
    return outcome, {
        "lower": lower / model._cell,
        "upper": upper / model._cell,
        "least": least.astype(np.intp),
        "error_group": error_group.astype(np.intp),
        "agreement": np.nan_to_num(agreement, nan=1),
    }
