"""Misfit that changes with size or with time at liberty."""

from collections.abc import Iterator

import numpy as np

from lobstergrowth._utils.display import Check
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.evaluation import remedies
from lobstergrowth.evaluation.departures import Departures
from lobstergrowth.evaluation.levels import equal_means_p_value, level_means
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array
from lobstergrowth.projection.matrix_checks import CLASS_SHARES, span

SIGNIFICANCE = 0.005
MOST_CLASSES = 6
CLASS_ANIMALS = 12  # at least, on average
MANY_ANIMALS = 1_000  # from which the classes reach into the tails
# A large sample shows any flaw. To matter, a class's mean growth must be off by all of these.
SHARE_OF_OWN, SHARE_OF_OVERALL, STANDARD_ERRORS = 0.1, 0.05, 2.5


def trend_checks(fit: Fit, group: str, found: Departures) -> Iterator[Check]:
    """Whether classes of size, or of time at liberty, grow more or less than predicted."""
    if found.counts.sum() < 2 * CLASS_ANIMALS:
        return
    misses = _misses(found, found.sizes, "animals of {} mm")
    message = "The residuals show no large trend with size."
    if misses:
        message = f"The model misses how growth changes with size: {misses}. "
        message += remedies.for_size(fit)
    yield Check("size trend", not misses, message, group)

    if "release_size" not in found.records:
        return
    misses = _misses(found, found.records["days"].to_numpy(float), "animals out for {} days")
    message = "The residuals show no large trend with time at liberty."
    if misses:
        message = f"The model misses how growth adds up over time: {misses}. "
        message += remedies.for_time(fit, found.records)
    yield Check("time trend", not misses, message, group)


def _misses(found: Departures, values: Array, who: str) -> str:
    """The two classes of `values` that are furthest off, in words. Empty if there is no trend."""
    counts = found.counts
    classes = int(min(counts.sum() // CLASS_ANIMALS, MOST_CLASSES))
    shares = np.arange(1, classes) / classes if counts.sum() < MANY_ANIMALS else CLASS_SHARES
    cuts = weighted_quantile(values, counts, shares)
    level = np.unique(np.searchsorted(cuts, values), return_inverse=True)[1]
    if level.max() == 0:
        return ""
    if equal_means_p_value(found.residuals, counts, level, found.batches) >= SIGNIFICANCE:
        return ""

    observed = level_means(found.observed, counts, level)
    predicted = level_means(found.predicted, counts, level)
    scatter = found.observed - found.predicted - (observed - predicted)[level]
    error = np.sqrt(level_means(scatter**2, counts, level) / np.bincount(level, counts))
    overall = abs(np.average(found.observed, weights=counts))
    allowed = np.maximum(SHARE_OF_OWN * np.abs(observed), STANDARD_ERRORS * error)
    excess = np.abs(observed - predicted) / np.maximum(allowed, SHARE_OF_OVERALL * overall + 1e-9)
    worst = sorted(place for place in np.argsort(-excess)[:2] if excess[place] > 1)

    def describe(place: int) -> str:
        inside = values[level == place]
        animals = who.format(span(inside.min(), inside.max()))
        return f"{animals} grew {observed[place]:.3g} mm, where it gives {predicted[place]:.3g}"

    return "; ".join(map(describe, worst))
