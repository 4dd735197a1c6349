"""The checks that compare a fit with its own records, cheaply enough to follow every fit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lobstergrowth._utils.display import Check
from lobstergrowth.evaluation import remedies
from lobstergrowth.evaluation.batch_spread import batch_checks
from lobstergrowth.evaluation.departures import departures
from lobstergrowth.evaluation.influence import influence_checks
from lobstergrowth.evaluation.narrow_range import narrow_range_checks
from lobstergrowth.evaluation.strata import strata_checks, unused_columns
from lobstergrowth.evaluation.trends import trend_checks
from lobstergrowth.inference.result import Fit

NAMES = ("influence", "narrow range", "size trend", "time trend", "batches", "strata")


def misfit_checks(fit: Fit, averaged_over: Sequence[str] = ()) -> Iterator[Check]:
    """A model that is fitted in steps, with no one likelihood, is screened only for strata."""
    if fit.data is None:
        return
    frames = fit._frames()
    gradients = [
        fit._model(place)._record_gradients(frame, fit._values()[place])
        for place, frame in enumerate(frames.values())
    ]
    columns = [name for name in unused_columns(fit) if name not in averaged_over]
    if gradients[0] is None and not columns:
        return
    found = departures(fit, frames)
    notes = np.reshape(fit._notes, (len(fit.groups), -1))
    for group, of_group, table, note in zip(fit.groups, found, gradients, notes, strict=True):
        if table is None or not len(of_group.counts):
            continue
        table = table.where(np.isfinite(table), 0.0)
        free, not_fixed = table.loc[:, note == ""], table.loc[:, note != "fixed"]
        influence = list(influence_checks(fit, group, frames, free))
        yield from influence
        yield from narrow_range_checks(fit, group, of_group, not_fixed)
        # A wild record bends the fit, and the advice for a trend would then mislead.
        # Nor is a trend repeated that the model's own check of its mean has found.
        earlier = [*influence, *(c for c in fit.checks if (c.name, c.group) == ("mean", group))]
        if all(check.passed for check in earlier):
            yield from trend_checks(fit, group, of_group)
        if not fit._resampling.startswith("batches"):
            yield from batch_checks(fit, group, of_group, free)
    yield from strata_checks(fit, found, columns)


def wild_records_first(fit: Fit, checks: list[Check]) -> list[Check]:
    """Lead with any wild records, and withdraw the advice for the bounds that they may cause.

    One record can drive a parameter to its bound. Dropping that parameter would hide the fault.
    """
    wild = [check for check in checks if check.name == "influence" and not check.passed]
    groups = {check.group for check in wild}

    def reworded(check: Check) -> Check:
        if check.passed or check.name != "bounds" or check.group not in groups:
            return check
        finding = check.message.partition(". ")[0]
        message = f"{finding}. The wild records may be the cause. {remedies.for_wild_records(fit)}"
        return replace(check, message=message)

    return [*wild, *(reworded(check) for check in checks if check not in wild)]
