"""The search for the calendar model's best optimum, with no start values from the user."""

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


def explore(objective: Objective, stop: Flags) -> list[Optimum]:
    """The leading optima, best first."""
    begun = [objective.climb(start, stop, FIRST_EVALUATIONS) for start in _starts(objective)]
    begun.sort(key=lambda found: found.loss)
    finished = [
        objective.climb(found.point, stop, tolerance=ROUGH_TOLERANCE, curvature=found.curvature)
        for found in begun[:FINISHED]
    ]
    return sorted(finished, key=lambda found: found.loss)


def _starts(objective: Objective) -> list[Array]:
    layout, model = objective.layout, objective.layout.model
    windows, increment = model._window_count, _typical_increment(objective)
    starts = []
    for turn in range(TURNS):
        named = dict(zip(layout.names, layout.values(objective.mean), strict=True))
        named |= {"increment:spread": 0.15, "molt:spread": 0.5}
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
    point = point.copy()
    places = {
        term: [layout.names.index(f"window{k + 1}:{term}") for k in range(model._window_count)]
        for term in ("molt", "size", "centre", "sd")
    }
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
