"""From an optimum of the calendar model to its estimates, their covariance and their checks."""

from dataclasses import replace

import numpy as np

from lobstergrowth._utils.display import Check
from lobstergrowth._utils.parallel import Flags
from lobstergrowth.models.base import Array, Estimate
from lobstergrowth.models.calendar import checks
from lobstergrowth.models.calendar.objective import Objective, Optimum
from lobstergrowth.models.likelihood import bound_check


def bare_estimate(objective: Objective, optimum: Optimum, group: str, stop: Flags) -> Estimate:
    layout = objective.layout
    values = layout.values(optimum.point)
    for name, value in layout.known(group).items():
        values[layout.names.index(name)] = value
    loglik = np.array([objective.log_likelihood(optimum.point, stop)])
    unknown = np.full((len(values), len(values)), np.nan)
    return Estimate(values[None], loglik, unknown, int(objective.free.sum()))


def checked_estimate(
    objective: Objective, optimum: Optimum, information: Array, group: str, stop: Flags
) -> Estimate:
    """`information` is over the free parameters, on the kernel's scale."""
    layout, point, free = objective.layout, optimum.point, objective.free
    estimate = bare_estimate(objective, optimum, group, stop)
    [values] = estimate.values
    on_bound = free & ((point <= layout.lower) | (point >= layout.upper))
    inside = free & ~on_bound
    covariance = np.zeros((len(point), len(point)))
    covariance[np.ix_(inside, inside)] = np.linalg.inv(
        information[np.ix_(inside[free], inside[free])]
    )
    stretch = layout.stretch(values)
    message = "The search converged."
    if not optimum.converged:
        message = "The search did not converge, so these are not the best estimates. "
        message += "Try `windows=1`." if layout.model._window_count > 1 else "Try `MoltRenewal()`."
    found = [
        Check("converged", optimum.converged, message, group),
        *(bound_check(layout.parameters[j], values[j], group) for j in on_bound.nonzero()[0]),
        checks.molt_count(layout.model, group),
        *checks.record_checks(objective, point, group, stop),
    ]
    if layout.unused_windows():
        message = (
            f"This group has {layout.model._window_count} of the {layout.model._listed_windows} "
            "windows listed. The parameters of the rest are not used."
        )
        found.append(Check("windows", True, message, group))
    return replace(
        estimate,
        covariance=(covariance + covariance.T) / 2 * np.outer(stretch, stretch),
        checks=tuple(found),
        notes=tuple(np.select([on_bound, ~free], ["on a bound", "fixed"], "").tolist()),
    )
