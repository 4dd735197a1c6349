"""The search for the calendar model's best optimum, with no start values from the user."""

from collections.abc import Iterator

import numpy as np

from lobstergrowth._utils.parallel import Flags
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.models.base import Array
from lobstergrowth.models.calendar.objective import Objective, Optimum
from lobstergrowth.models.calendar.parameters import KNOTS, Layout

TURNS = 4  # starts, with the windows turned through the year
FIRST_EVALUATIONS = 20  # from each start
FINISHED = 2  # the best starts, which are followed to their optima
ROUGH_TOLERANCE = 0.02  # in log L
FIRST_SPREADS = {"increment:spread": 0.15, "molt:spread": 0.5}

MOVE, MOVED_SD = 0.15, 0.06  # years: how far a window is moved, and the SD that all then start from
MOVE_EVALUATIONS = 12
MOVES_FINISHED = 3
SAME_OPTIMUM, CLEAR_GAIN = 0.15, 0.5  # in log L
MOST_ROUNDS = 3

SCATTERED = 20  # starts, of which the better half go on
SECOND_EVALUATIONS = 20


def explore(objective: Objective, stop: Flags) -> list[Optimum]:
    """The leading optima, best first."""
    begun = [objective.climb(start, stop, FIRST_EVALUATIONS) for start in _starts(objective)]
    finished = [_followed(objective, found, stop) for found in sorted(begun, key=_loss)[:FINISHED]]
    return sorted(finished, key=_loss)


def searched(objective: Objective, pooled: Array, stop: Flags) -> Array:
    """A point close to the best optimum, from that of the model without covariates."""
    has_effects = objective.layout.model._effect_names()
    start = _best_scattered(objective, pooled, stop) if has_effects else pooled
    return in_calendar_order(objective.layout, _best_nearby(objective, start, stop))


def _best_scattered(objective: Objective, start: Array, stop: Flags) -> Array:
    """Climb from `start`, and from calendars drawn at random, always the same ones.

    Once areas have their own growth, the best calendar can be quite unlike the pooled one. On the
    males of CRA 5, a climb from the pooled one ends 45 short in log L.
    """
    first = objective.climb(start, stop, tolerance=ROUGH_TOLERANCE)
    rng = np.random.default_rng(0)
    starts = [_with_random_windows(objective.layout, first.point, rng) for _ in range(SCATTERED)]
    curvature = objective.information(starts[0], stop)
    begun = [objective.climb(x, stop, MOVE_EVALUATIONS, ROUGH_TOLERANCE, curvature) for x in starts]
    further = [
        objective.climb(found.point, stop, SECOND_EVALUATIONS, ROUGH_TOLERANCE, found.curvature)
        for found in sorted(begun, key=_loss)[: SCATTERED // 2]
    ]
    leading = sorted(further, key=_loss)[:MOVES_FINISHED]
    return min([first, *(_followed(objective, found, stop) for found in leading)], key=_loss).point


def _with_random_windows(layout: Layout, point: Array, rng: np.random.Generator) -> Array:
    """The same increments and errors, with other chances of molting."""
    places, point = _window_places(layout), point.copy()
    windows = layout.model._window_count
    point[places["molt"]] = rng.normal(0.5, 1.5, windows)
    point[places["size"]] = rng.normal(0, 0.5, windows) * layout.strides[places["size"]]
    if layout.model._dated and not layout.model._months:
        point[places["centre"]] = np.sort(rng.random(windows))
        point[places["sd"]] = np.log(0.08)
    for effect in layout.model._effect_names():
        point[layout.names.index(f"molt:{effect}")] = 0
    for name, spread in FIRST_SPREADS.items():
        point[layout.names.index(name)] = spread
    return point


def _best_nearby(objective: Objective, start: Array, stop: Flags) -> Array:
    """Climb from `start`, and then try other dates for its windows.

    Tags place molts only roughly in the year, so optima that differ in one window are common.
    """
    best = objective.climb(start, stop, tolerance=ROUGH_TOLERANCE)
    for _ in range(MOST_ROUNDS):
        curvature, before = objective.information(best.point, stop), best.loss
        begun = [
            objective.climb(moved, stop, MOVE_EVALUATIONS, ROUGH_TOLERANCE, curvature)
            for moved in _moves(objective.layout, best.point)
        ]
        others = [found for found in begun if abs(found.loss - before) > SAME_OPTIMUM]
        for found in sorted(others, key=_loss)[:MOVES_FINISHED]:
            best = min(best, _followed(objective, found, stop), key=_loss)
        if best.loss > before - CLEAR_GAIN:
            break
    return best.point


def _loss(optimum: Optimum) -> float:
    return optimum.loss


def _followed(objective: Objective, begun: Optimum, stop: Flags) -> Optimum:
    return objective.climb(begun.point, stop, tolerance=ROUGH_TOLERANCE, curvature=begun.curvature)


def _moves(layout: Layout, point: Array) -> Iterator[Array]:
    if layout.model._dated:
        yield from _with_moved_windows(layout, point)
    if layout.model._effect_names():
        yield from _with_other_molters(layout, point)


def _with_other_molters(layout: Layout, point: Array) -> Iterator[Array]:
    """Each window in turn taken by other sizes, and by another share of the animals."""
    places = _window_places(layout)
    usual_slope = np.abs(point[places["size"]]).mean()
    for logit, slope in zip(places["molt"], places["size"], strict=True):
        other = point.copy()
        other[slope] = -usual_slope if point[slope] > 0 else 0
        other[logit] = 0 if abs(point[logit]) > 1.5 else 3
        yield other


def _with_moved_windows(layout: Layout, point: Array) -> Iterator[Array]:
    """Each window earlier and later, and the chances of molting passed round among the windows."""
    places, narrowed = _window_places(layout), point.copy()
    narrowed[places["sd"]] = np.log(MOVED_SD)
    for window, centre in enumerate(places["centre"]):
        for move in (-MOVE, MOVE):
            moved = narrowed.copy()
            moved[centre] += move
            yield moved
        passed = narrowed.copy()
        for term in ("molt", "size"):
            passed[places[term]] = np.roll(point[places[term]], window)
        yield passed


def _window_places(layout: Layout) -> dict[str, list[int]]:
    windows = range(1, layout.model._window_count + 1)
    return {
        term: [layout.names.index(f"window{window}:{term}") for window in windows]
        for term in ("molt", "size", *(("centre", "sd") if layout.model._dated else ()))
    }


def _starts(objective: Objective) -> list[Array]:
    layout, model = objective.layout, objective.layout.model
    windows, increment = model._window_count, _typical_increment(objective)
    starts = []
    for turn in range(TURNS):
        named = dict(zip(layout.names, layout.values(objective.mean), strict=True))
        named |= FIRST_SPREADS
        if model._dated and not model._months:
            scale = 1.0
            for window in range(windows):
                named[f"window{window + 1}:centre"] = ((turn + 0.5) / TURNS + window) / windows
        else:  # the windows are known, so try fewer and larger molts, or more and smaller
            scale = (1.0, 0.7, 0.5, 1.3)[turn]
        named |= dict.fromkeys(layout.names[:KNOTS], scale * increment)
        starts.append(layout.point(np.array(list(named.values()))))
    return starts


def _typical_increment(objective: Objective) -> float:
    """The median growth (mm) in a year or less, among animals that clearly grew."""
    seen, width = objective.seen, objective.layout.model._width
    columns, counts = seen.terms.columns, objective.kind_counts[seen.owners] * seen.weights
    grew = (columns["lower"] > width) & np.isfinite(columns["upper"]) & (counts > 0)
    if not grew.any():
        return 2 * width
    growth = (columns["lower"][grew] + columns["upper"][grew]) / 2
    years = np.maximum(np.round(columns["years"][grew]), 1)
    return float(weighted_quantile(growth / years, np.ceil(counts[grew]), 0.5))


def in_calendar_order(layout: Layout, point: Array) -> Array:
    """The same model, with every centre within the year and the windows in order from January.

    Moving a centre back by a year adds one to every reading of the clock, so each chance passes
    its logit to the next window.
    """
    model = layout.model
    is_named = any(name.startswith("window") for name in (*model.fixed, *model.priors))
    if not model._dated or model._months or is_named:
        return point
    point, places = point.copy(), _window_places(layout)
    years, centres = np.divmod(point[places["centre"]], 1)
    order = np.argsort(centres)
    point[places["centre"]], point[places["sd"]] = centres[order], point[places["sd"]][order]
    for term in ("molt", "size"):
        point[places[term]] = np.roll(point[places[term]], int(years.sum()))
    return point


def extended(point: Array, simple: Layout, full: Layout) -> Array:
    """A start for a model with covariates or error groups, from the optimum of one without."""
    named = dict(zip(simple.names, point, strict=True))
    start = full.prior()[0]
    for place, name in enumerate(full.names):
        pooled = f"error:{name.rpartition(':')[2]}" if name.startswith("error[") else name
        start[place] = named.get(pooled, start[place])
    return start
