"""Whether batches of releases disagree by more than a fit's intervals allow."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Check
from lobstergrowth.evaluation.departures import Departures
from lobstergrowth.inference.batches import FEWEST_BATCHES, default_cluster
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array

SIGNIFICANCE = 0.001
MUCH_WIDER = 1.5
RIDGE = 1e-6  # of each parameter's information, in case two cannot be told apart
ONE_RECORDS_SHARE = 0.3  # of a parameter's information
REMOVED = 0.95  # of a batch's information: not all, since it may be the only one to inform a term


def batch_checks(
    fit: Fit, group: str, found: Departures, gradients: pd.DataFrame
) -> Iterator[Check]:
    """`gradients` has a row for each record, and a column for each parameter that is free."""
    batches = len(np.unique(found.batches))
    if batches < FEWEST_BATCHES or gradients.empty:
        return
    assert fit.data is not None
    cluster = list(default_cluster(fit.data.frame))
    widening, p_value = jackknife(found, gradients.loc[found.records.index].to_numpy())
    disagree = widening > MUCH_WIDER and p_value < SIGNIFICANCE
    which = f"{batches} batches of releases (by {' and '.join(cluster)})"
    message = f"The {which} agree about as well as the intervals assume."
    if disagree:
        message = (
            f"The {which} grew differently, so the intervals are too narrow: that of mean growth "
            f"should be about {widening:.2g} times as wide. To bootstrap whole batches, try "
            f"`cluster={cluster!r}`."
        )
    yield Check("batches", not disagree, message, group)


def jackknife(found: Departures, gradients: Array) -> tuple[float, float]:
    """The SD of mean growth by a one-step jackknife of batches, over its SD by records.

    Also returns the p-value of so large a ratio, if the batches are really alike.
    `gradients` has shape (n_records, n_parameters).
    """
    from scipy.special import chdtrc

    counts = found.counts
    scores = gradients - np.average(gradients, axis=0, weights=counts)
    scores = scores / (np.sqrt(counts @ scores**2) + 1e-300)
    # A parameter that rests on a record or two, as an outlier share may, says nothing of batches.
    scores = scores[:, (scores**2).max(axis=0) < ONE_RECORDS_SHARE]
    weighted = scores * counts[:, None]
    information = weighted.T @ scores + RIDGE * np.eye(scores.shape[1])
    # The derivative of a mean is the covariance of the variable with the score.
    d_growth = weighted.T @ (found.observed - found.predicted)
    by_record = scores @ np.linalg.solve(information, d_growth)  # each animal's effect on it
    plain_variance = counts @ by_record**2
    if not plain_variance > 0:
        return 1.0, 1.0

    batch = np.unique(found.batches, return_inverse=True)[1]
    shifts = []
    for inside in (batch == number for number in range(batch.max() + 1)):
        without = information - REMOVED * weighted[inside].T @ scores[inside]
        shifts.append(d_growth @ np.linalg.solve(without, weighted[inside].sum(axis=0)))
    variance = np.sum(np.square(shifts)) * (len(shifts) - 1) / len(shifts)

    # The test adds each batch's effects as they stand, so that one wild record cannot fail it.
    usual = np.bincount(batch, counts * by_record**2)
    seen = np.bincount(batch, counts * by_record) ** 2
    freedom = usual.sum() ** 2 / (usual @ usual)  # after Satterthwaite
    p_value = chdtrc(freedom, freedom * seen.sum() / usual.sum())
    return float(np.sqrt(variance / plain_variance)), float(p_value)
