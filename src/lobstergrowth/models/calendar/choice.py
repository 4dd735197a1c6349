"""The choice of the number of windows, by AIC, and what the rival calendars say of molting."""

from dataclasses import dataclass, replace

import numpy as np

from lobstergrowth._utils.parallel import Flags
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.models.base import Array
from lobstergrowth.models.calendar.checks import molts_in_a_year
from lobstergrowth.models.calendar.objective import Objective, Observations
from lobstergrowth.models.calendar.parameters import Layout
from lobstergrowth.models.calendar.settings import MAX_WINDOWS, CalendarSettings
from lobstergrowth.models.calendar.starts import explore, searched

# A calendar is a rival unless its AIC is worse by this much, and by this much for each animal.
# The second allows for no calendar being the truth, which a large study would otherwise not.
RIVAL_AIC, RIVAL_AIC_PER_ANIMAL = 10.0, 0.1


@dataclass(frozen=True)
class Calendar:
    """One optimum, for one group and number of windows."""

    layout: Layout
    point: Array
    aic: float


@dataclass(frozen=True)
class Choice:
    """The chosen calendar's optimum, and its rivals' fewest and most molts a year."""

    windows: int
    point: list[float]
    molts_a_year: tuple[float, float]


def pooled(model: CalendarSettings) -> CalendarSettings:
    """The model without its covariates, error groups or fishery."""
    return replace(
        model,
        error_by=None,
        legal_size=None,
        fishing_mortality=None,
        _levels={},
        _centres={},
        _error_levels=(),
        _listed_windows=0,
    )


def choose_windows(model: CalendarSettings, group: str, seen: Observations, stop: Flags) -> Choice:
    """For one group's records. `model` is pooled."""
    objectives = {}
    for windows in range(1, MAX_WINDOWS + 1):
        tested = replace(model, _windows=windows)
        objectives[windows] = Objective(tested, seen, Layout(tested).known(group))
    tried = {
        windows: [_calendar(objective, found.point, stop) for found in explore(objective, stop)]
        for windows, objective in objectives.items()
    }
    chosen = min(tried, key=lambda windows: tried[windows][0].aic)
    if chosen < MAX_WINDOWS:
        # More windows have more local optima, so one more may have lost only by a short search.
        for windows in (chosen, chosen + 1):
            point = searched(objectives[windows], tried[windows][0].point, stop)
            tried[windows].insert(0, _calendar(objectives[windows], point, stop))
        chosen = min(tried, key=lambda windows: tried[windows][0].aic)
    sizes, counts = seen.terms.columns["size"], np.bincount(seen.kinds, seen.counts)
    median = float(weighted_quantile(sizes[: len(counts)], counts, 0.5))
    limit = tried[chosen][0].aic + max(RIVAL_AIC, RIVAL_AIC_PER_ANIMAL * counts.sum())
    rivals = [
        found
        for optima in tried.values()
        for found in optima
        if found.aic <= min(limit, optima[0].aic + RIVAL_AIC)
    ]
    molts = [molts_in_a_year(found.layout, found.point, median, stop) for found in rivals]
    return Choice(chosen, tried[chosen][0].point.tolist(), (min(molts), max(molts)))


def _calendar(objective: Objective, point: Array, stop: Flags) -> Calendar:
    aic = 2 * objective.free.sum() - 2 * objective.log_likelihood(point, stop)
    return Calendar(objective.layout, point, aic)
