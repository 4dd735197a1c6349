"""How much an animal can plausibly shrink or grow, judged by the other animals of its file.

No growth model is fitted, so the limits hold for molting and for smooth growth alike. They are
wide: bench/reading.py measures how many clean records they flag, and how many errors they find.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

FEWEST_RECORDS = 20  # to judge growth by, and in a block of similar times at liberty
MOST_BLOCKS = 30
SIZE_CLASSES = 5
ERROR_MEDIANS = 5.5  # The median size of a normal error is 0.67 SD, so this is 3.7 SD.
LARGE_MOLT = 1.75  # times the usual one
MOST_AT_A_MOLT = 0.4  # of the animal's size
LEAST_SHRINKAGE = 0.05  # of the median size
MOST_SHRINKAGE = 0.2  # Beyond this, common losses are of wrongly paired animals, and not error.


def shrinkage_limit(sizes: Array, growth: Array, days: Array) -> float:
    """The greatest loss of size, in mm, that the file's measurement error explains.

    Animals seldom really shrink, so small losses measure that error. The losses are taken in rising
    order, up to the first that is over `ERROR_MEDIANS` times the median of those before it.
    """
    median_size = float(np.median(sizes))
    # Three made-up losses stand in for the error in a file that has few of its own.
    lower, upper = _quantiles_by_time(growth, days, 0.25, 0.75)[1]
    spread = np.median(upper - lower) if len(sizes) >= FEWEST_RECORDS else 0
    assumed = max(0.007 * median_size, spread / 4, _rounding(sizes) / 2)
    losses = np.sort(np.append(-growth[growth < 0], [assumed] * 3))
    medians = losses[np.arange(len(losses)) // 2]
    limits = np.maximum(ERROR_MEDIANS * medians, LEAST_SHRINKAGE * median_size)
    too_large = (losses[1:] > limits[:-1]) & (losses[1:] > assumed)
    limit = float(limits[too_large.argmax()] if too_large.any() else limits[-1])
    return min(limit, max(MOST_SHRINKAGE * median_size, _rounding(sizes)))


def growth_limits(sizes: Array, growth: Array, days: Array, error: float) -> Array:
    """The most that each animal could plausibly have grown, in mm. Shape (n_records,).

    It is far above the growth of animals of its size and time at liberty. It always allows for a
    molt, which can come on any day. `error` is the `shrinkage_limit`.
    """
    if len(sizes) < FEWEST_RECORDS:
        return np.full(len(sizes), np.inf)
    by_size = _size_effect(sizes, growth, days)
    block_days, (q25, q50, q75, q90) = _quantiles_by_time(
        growth / by_size, days, 0.25, 0.5, 0.75, 0.9
    )
    # Tukey's "far out" fence resists many errors, but is too wide where only some have molted.
    fences = np.minimum(q75 + 3 * (q75 - q25), q90 + 1.25 * (q90 - q50))
    fences = np.maximum.accumulate(fences)  # More time cannot allow less growth.
    fence = np.interp(days, block_days, fences) * np.maximum(days / max(block_days[-1], 1), 1)
    # Large animals may grow less only because they molt less often, so their molt is no smaller.
    molt = _usual_molt(sizes, growth, error) * np.maximum(by_size, 1)
    return np.maximum(by_size * fence, LARGE_MOLT * molt) + error / 2


def _usual_molt(sizes: Array, growth: Array, error: float) -> float:
    """The median growth, in mm, of the animals that clearly grew. Most of them molted once."""
    grew = growth > error
    if grew.sum() < len(sizes) / 10:  # They are so few that many of them could be errors.
        grew &= growth < MOST_AT_A_MOLT * sizes
    return float(np.median(growth[grew])) if grew.any() else error


def _rounding(sizes: Array) -> float:
    """The coarsest of the usual steps that all sizes are rounded to, in mm, or else 0."""
    return next((step for step in (10.0, 5.0, 2.0, 1.0) if not (sizes % step).any()), 0.0)


def _blocks(values: Array, most: int) -> list[NDArray[np.intp]]:
    """The positions of equal blocks of records, in rising order of `values`."""
    count = int(np.clip(len(values) // FEWEST_RECORDS, 1, most))
    return np.array_split(np.argsort(values, kind="stable"), count)


def _quantiles_by_time(growth: Array, days: Array, *shares: float) -> tuple[Array, Array]:
    """For blocks of similar times at liberty, the median days and some quantiles of growth.

    Shapes (n_blocks,) and (n_shares, n_blocks).
    """
    # Ties are broken by a fixed shuffle, or a sorted file would put like growth in one block.
    shuffled = np.random.default_rng(0).permutation(len(days))
    blocks = [shuffled[block] for block in _blocks(days[shuffled], MOST_BLOCKS)]
    block_days = np.array([np.median(days[block]) for block in blocks])
    return block_days, np.transpose([np.quantile(growth[block], shares) for block in blocks])


def _size_effect(sizes: Array, growth: Array, days: Array) -> Array:
    """How animals of each one's size grow, relative to all at liberty for as long."""
    block_days, [upper] = _quantiles_by_time(growth, days, 0.75)
    usual = np.interp(days, block_days, upper)
    informative = (usual > 0) & (usual >= np.median(usual))
    if informative.sum() < FEWEST_RECORDS:
        return np.ones(len(sizes))
    relative, their_sizes = growth[informative] / usual[informative], sizes[informative]
    classes = _blocks(their_sizes, SIZE_CLASSES)
    middles = [np.median(their_sizes[each]) for each in classes]
    effects = [np.quantile(relative[each], 0.75) for each in classes]
    return np.clip(np.interp(sizes, middles, effects), 0.6, 3)
