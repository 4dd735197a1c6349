"""The step to which sizes were rounded, which sets a floor under a model's measurement error.

An error much finer than that step would fit nothing but the increments of exactly zero.
"""

import numpy as np
import pandas as pd

from lobstergrowth.models.base import Array


def recording_step(frame: pd.DataFrame) -> float:
    """The step of most sizes, in whatever unit; a millionth of a size if they are not rounded."""
    sizes = frame[["release_size", "recapture_size"]].to_numpy(float)
    return max(common_step(sizes), _usual_step(sizes))


def increment_rounding(frame: pd.DataFrame) -> float:
    """The SD that rounding gives an increment: each of its sizes has variance step^2 / 12."""
    return recording_step(frame) / 6**0.5


def common_step(sizes: Array) -> float:
    """The step that divides every gap between sizes."""
    noise = 1e-6 * float(np.median(sizes))  # single precision stays within this
    gaps = np.diff(np.unique(sizes))
    gaps = np.unique(gaps[gaps > 10 * noise])[:200]
    for parts in range(1, 101 if len(gaps) else 0):
        multiples = np.round(gaps * parts / gaps[0])
        step = gaps.sum() / multiples.sum()
        if step > 100 * noise and np.abs(gaps - step * multiples).max() < min(step / 50, 5 * noise):
            return float(step)
    return noise


def _usual_step(sizes: Array) -> float:
    """The step between the commonest sizes, or 0. It survives some being converted from another
    measure."""
    values, counts = np.unique(sizes, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    commonest = values[order[: 1 + np.searchsorted(np.cumsum(counts[order]), sizes.size / 2)]]
    gaps = np.diff(np.sort(commonest))
    usual = float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 0.0
    alike = np.isclose(gaps, usual, rtol=1e-3, atol=0)
    if alike.sum() < max(10, len(gaps) / 3):
        return 0.0
    # Releases may lie on a grid by design, but only rounding puts grown animals on it too.
    steps = (sizes[sizes[:, 1] != sizes[:, 0], 1] - commonest[0]) / usual
    on_grid = np.abs(steps - np.round(steps)) < 0.01
    return usual if on_grid.sum() >= len(on_grid) / 3 else 0.0
