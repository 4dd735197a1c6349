"""Statistics of values that each stand for `counts` animals, as if every animal were written out.

`values` and `counts` have shape (n_records,). The cost does not depend on the counts.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray


def weighted_quantile(
    values: ArrayLike,
    counts: ArrayLike,
    shares: ArrayLike,
    method: Literal["linear", "higher"] = "linear",
) -> NDArray[np.float64]:
    """``np.quantile(np.repeat(values, counts), shares, method=method)``."""
    order = np.argsort(values)
    in_order = np.asarray(values, float)[order]
    so_far = np.cumsum(np.asarray(counts, float)[order])
    rank = np.asarray(shares, float) * (so_far[-1] - 1)  # of an animal, from 0
    below = in_order[np.searchsorted(so_far, np.floor(rank), side="right")]
    above = in_order[np.searchsorted(so_far, np.ceil(rank), side="right")]
    return np.asarray(above if method == "higher" else below + (rank % 1) * (above - below))


def weighted_sd(values: ArrayLike, counts: ArrayLike) -> float:
    """The sample SD, which divides by one less than the number of animals. NaN for one animal."""
    values, counts = np.asarray(values, float), np.asarray(counts, float)
    if counts.sum() <= 1:
        return math.nan
    departures = values - np.average(values, weights=counts)
    return math.sqrt(counts @ departures**2 / (counts.sum() - 1))
