"""Whether residuals differ between levels, such as areas or classes of size.

Animals of one batch grow alike. So levels are compared within batches where they can be, and
otherwise the batches are the replicates.
"""

import numpy as np
from numpy.typing import NDArray

from lobstergrowth.models.base import Array

MIXED_SHARE = 0.25  # of the variation in level that must lie within batches, to compare there
FEWEST_SPARE_CELLS = 4  # beyond one a level, for the spread between batches to be estimated


def level_means(values: Array, counts: Array, level: NDArray[np.intp]) -> Array:
    """The mean over each level's animals. Levels are numbered from 0, and none is empty."""
    return np.bincount(level, counts * values) / np.bincount(level, counts)


def equal_means_p_value(
    residuals: Array, counts: Array, level: NDArray[np.intp], batch: NDArray[np.intp]
) -> float:
    """An F test that the levels have one mean residual. Each array has shape (n_records,)."""
    from scipy.special import fdtrc

    # A cell is the part of a level that lies in one batch. Tables have shape (n_batches, n_levels).
    batch = np.unique(batch, return_inverse=True)[1]
    animals, totals = np.zeros((2, batch.max() + 1, level.max() + 1))
    np.add.at(animals, (batch, level), counts)
    np.add.at(totals, (batch, level), counts * residuals)
    means = totals / np.maximum(animals, 1)
    freedom = animals.sum() - np.count_nonzero(animals)
    if freedom < 1:
        return 1.0
    within = max(counts @ (residuals - means[batch, level]) ** 2 / freedom, 1e-12)

    # Two-way analysis of variance: what is known of the levels once each batch has its own mean.
    of_level, shares = animals.sum(axis=0), animals / animals.sum(axis=1, keepdims=True)
    information = np.diag(of_level) - animals.T @ shares
    if np.trace(information) > MIXED_SHARE * of_level @ (1 - of_level / of_level.sum()):
        adjusted = totals.sum(axis=0) - totals.sum(axis=1) @ shares
        effects, _, contrasts, _ = np.linalg.lstsq(information, adjusted, rcond=1e-10)
        statistic = effects @ adjusted / within
    else:
        contrasts = len(of_level) - 1
        statistic, freedom = _between_batches(means, animals / within, freedom)
    return float(fdtrc(contrasts, freedom, max(statistic, 0) / contrasts))


def _between_batches(means: Array, weights: Array, freedom: float) -> tuple[float, float]:
    """The weighted sum of squares between levels, and the degrees of freedom of its weights.

    The variance between a level's cells is by the method of DerSimonian and Laird (1986). This
    holds its significance level with few batches, where a sandwich estimate does not.
    """
    spare_cells = np.count_nonzero(weights) - weights.shape[1]
    if spare_cells >= FEWEST_SPARE_CELLS:
        scatter = (weights * (means - np.average(means, axis=0, weights=weights)) ** 2).sum()
        scale = weights.sum() - ((weights**2).sum(axis=0) / weights.sum(axis=0)).sum()
        between = max(scatter - spare_cells, 0) / scale
        weights, freedom = weights / (1 + between * weights), spare_cells
    of_level = np.average(means, axis=0, weights=weights)
    overall = np.average(means, weights=weights)
    return float(weights.sum(axis=0) @ (of_level - overall) ** 2), freedom
