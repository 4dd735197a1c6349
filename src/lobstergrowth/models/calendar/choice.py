"""The choice of the number of windows, by AIC, and what the rival calendars say of molting."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lobstergrowth._utils.parallel import Flags
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.models.base import Array
from lobstergrowth.models.calendar.checks import molts_in_a_year
from lobstergrowth.models.calendar.objective import Objective, Observations
from lobstergrowth.models.calendar.parameters import Layout
from lobstergrowth.models.calendar.settings import MAX_WINDOWS, CalendarSettings
from lobstergrowth.models.calendar.starts import explore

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
    """By group: the chosen calendar's optimum, and its rivals' fewest and most molts a year."""

    windows: int
    found: dict[str, list[float]]
    molts_a_year: dict[str, tuple[float, float]]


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
    )


def choose_windows(
    models: Mapping[str, CalendarSettings], groups: Mapping[str, Observations], stop: Flags
) -> Choice:
    """One number for all groups, so that they have the same parameters. `models` are pooled."""
    tried: dict[int, dict[str, list[Calendar]]] = {}
    for windows in range(1, MAX_WINDOWS + 1):
        tried[windows] = {
            group: _calendars(replace(models[group], _windows=windows), group, seen, stop)
            for group, seen in groups.items()
        }
    chosen = min(tried, key=lambda windows: sum(found[0].aic for found in tried[windows].values()))
    molts_a_year = {}
    for group, seen in groups.items():
        sizes, counts = seen.terms.columns["size"], np.bincount(seen.kinds, seen.counts)
        median = float(weighted_quantile(sizes[: len(counts)], counts, 0.5))
        limit = tried[chosen][group][0].aic + max(RIVAL_AIC, RIVAL_AIC_PER_ANIMAL * counts.sum())
        rivals = [
            found
            for by_group in tried.values()
            for found in by_group[group]
            if found.aic <= min(limit, by_group[group][0].aic + RIVAL_AIC)
        ]
        molts = [molts_in_a_year(found.layout, found.point, median, stop) for found in rivals]
        molts_a_year[group] = (float(min(molts)), float(max(molts)))
    best = {group: tried[chosen][group][0].point.tolist() for group in groups}
    return Choice(chosen, best, molts_a_year)


def _calendars(
    model: CalendarSettings, group: str, seen: Observations, stop: Flags
) -> list[Calendar]:
    objective = Objective(model, seen, Layout(model).known(group))
    penalty = 2 * objective.free.sum()
    return [
        Calendar(
            objective.layout, found.point, penalty - 2 * objective.log_likelihood(found.point, stop)
        )
        for found in explore(objective, stop)
    ]
