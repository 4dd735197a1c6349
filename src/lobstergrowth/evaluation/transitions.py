"""Observed against predicted moves between size bins, each over its own time at liberty."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lobstergrowth.data.records import animal_counts
from lobstergrowth.evaluation.prediction import Predictor
from lobstergrowth.growth.base import Growth
from lobstergrowth.models.base import Array
from lobstergrowth.projection.bins import checked_edges, default_edges

# Sizes are rounded, and one that is recorded at an edge belongs to the bin above.
NUDGE = 1e-6


def size_edges(edges: Iterable[float] | None, sizes: Array) -> Array:
    """Lower edges that cover every size: if need be, a first bin from zero is added."""
    found = default_edges(sizes) if edges is None else checked_edges(edges)
    if edges is None:
        width = found[1] - found[0]
        steps = np.arange(min(np.ceil((found[0] - sizes.min()) / width), len(found)), 0, -1)
        found = np.append(np.round(found[0] - width * steps, 10), found)
        found = found[found >= 0]
    return np.append(0.0, found) if sizes.min() < found[0] else found


def count_transitions(
    predict: Predictor, growth: Growth, frame: pd.DataFrame, edges: Array, step: float
) -> pd.DataFrame:
    """One group's animals. Increments are recorded as multiples of `step`, if that is not 0."""
    release, recapture = frame[["release_size", "recapture_size"]].to_numpy(float).T
    before, after = np.searchsorted(edges, np.array([release, recapture]) + NUDGE, "right") - 1
    # The increment that takes each animal to each edge. Shape (n_edges - 1, n_records).
    needed = edges[1:, None] - release - NUDGE
    if step:
        needed = step * (np.ceil(needed / step) - 0.5)
    chances = np.diff(predict.below(growth, frame, needed), axis=0, prepend=0, append=1)
    bins, counts = len(edges), animal_counts(frame)
    predicted = np.array([np.bincount(before, counts * chance, bins) for chance in chances]).T
    observed = np.bincount(before * bins + after, counts, bins**2).astype(int).reshape(bins, bins)
    rows = np.unique(before)
    return pd.DataFrame(
        {"observed": observed[rows].ravel(), "predicted": np.maximum(predicted[rows].ravel(), 0)},
        pd.MultiIndex.from_product([edges[rows], edges], names=["from_size", "to_size"]),
    )
