"""Records whose sizes are too alike to show how growth changes with size.

A fit's own intervals cannot be left to say so: they are narrowest just when chance has made growth
seem to slow quickly. So this check asks only what the sizes and the scatter could reveal.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Check
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.evaluation import remedies
from lobstergrowth.evaluation.departures import Departures
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array

FEWEST_ANIMALS = 4  # whose sizes can stand for those of all the records
NARROW = 0.08  # the CV of size, which is that of sizes spread evenly from 60 to 80 mm
# The standard error of d log(growth) / d log(size). That slope is -1 half way to L_inf.
MOST_SLOPE_ERROR = 0.25


def narrow_range_checks(
    fit: Fit, group: str, found: Departures, gradients: pd.DataFrame
) -> Iterator[Check]:
    """`gradients` has a row for each record, and a column for each parameter that is not fixed."""
    if "recapture_upper" in found.records:  # classes: `found` lacks the largest animals
        return
    counts, sizes = found.counts, found.sizes
    weights = counts * found.predicted**2
    if not weights.any() or counts.sum() < FEWEST_ANIMALS:
        return
    # As in Gulland and Holt's plot, an animal tells of growth at its size half way through.
    halfway = sizes + found.predicted / 2
    relative_size = halfway / np.average(halfway, weights=weights) - 1
    spread = np.sqrt(np.average(relative_size**2, weights=weights))
    raw = found.observed - found.predicted
    scatter = np.sqrt(np.average(raw**2, weights=counts))
    animals = fit.records[group]
    information = weights @ relative_size**2 * animals / counts.sum()

    too_narrow = (
        spread < NARROW
        and scatter > MOST_SLOPE_ERROR * np.sqrt(information)
        and not _slope_is_given(fit, found, gradients, raw * found.predicted * relative_size)
    )
    low, high = weighted_quantile(sizes, counts, [0, 1])
    message = f"The sizes, {low:.3g} to {high:.3g} mm, are not too alike for this model."
    if too_narrow:
        names = fit.params.index.unique("parameter")
        what = "give L_inf and K" if "l_inf" in names else "show how growth changes with size"
        message = (
            f"{animals:,} animals of {low:.3g} to {high:.3g} mm cannot {what}, whatever the "
            "intervals say. Rely only on the growth at those sizes. "
            f"{remedies.for_narrow_range(fit, high)}"
        )
    yield Check("narrow range", not too_narrow, message, group)


def _slope_is_given(
    fit: Fit, found: Departures, gradients: pd.DataFrame, slope_gradient: Array
) -> bool:
    """Whether the slope comes from fixed or shared parameters, or from a second study.

    If so, the group's own parameters cannot mimic a change in it.
    """
    if len(fit.model._other_records()):
        return True
    shared = list(fit.model._settings().get("shared", ()))
    if not (shared or fit.model._fixed_values()):
        return False
    own = gradients.drop(columns=shared, errors="ignore").loc[found.records.index].to_numpy()
    root_counts = np.sqrt(found.counts)
    own, target = own * root_counts[:, None], slope_gradient * root_counts
    own = own / (np.linalg.norm(own, axis=0) + 1e-300)
    unexplained = target - own @ np.linalg.lstsq(own, target, rcond=None)[0]
    return bool(unexplained @ unexplained > target @ target / 2)
