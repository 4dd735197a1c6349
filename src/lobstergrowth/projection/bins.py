"""Size bins: checking a user's edges, and choosing some for the sizes in the data."""

import os
from collections.abc import Iterable
from itertools import islice

import numpy as np
import pandas as pd

from lobstergrowth._utils import constants, validation
from lobstergrowth.data.gmacs import gmacs_edges
from lobstergrowth.data.size_classes import LIMITS
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import Array

Edges = Iterable[float] | str | os.PathLike[str]

FLORIDA_EDGES = range(46, 142, 5)
SPAN = (0.001, 0.999)  # quantiles


def checked_edges(edges: Edges) -> Array:
    """Lower edges in mm, as given or from a GMACS data file."""
    if isinstance(edges, os.PathLike):
        return gmacs_edges(edges)
    if isinstance(edges, str) and (edges.lower().endswith(".dat") or os.path.isfile(edges)):
        return gmacs_edges(edges)
    if isinstance(edges, str) or not isinstance(edges, Iterable):
        raise DataError(f"edges must be sizes in mm, such as range(46, 142, 5), not {edges!r}.")
    found = np.array(
        [validation.number("Each edge", x, 0, 1e6) for x in islice(edges, constants.MAX_BINS + 1)]
    )
    if not 2 <= len(found) <= constants.MAX_BINS or (np.diff(found) <= 0).any():
        raise DataError(
            f"edges must be from 2 to {constants.MAX_BINS} sizes in rising order, "
            "such as range(46, 142, 5)."
        )
    return found


def default_edges(sizes: Array) -> Array:
    """The Florida bins if the sizes are like Florida's, and otherwise about 20 round ones."""
    low, high = np.quantile(sizes, SPAN) if len(sizes) else (46, 141)
    if 30 <= low <= 60 and 100 <= high <= 170:
        return np.array(FLORIDA_EDGES, float)
    return _round_edges(low, high)


def studied_edges(frame: pd.DataFrame) -> Array:
    """Round bins over the sizes at release, and on until few animals reach the plus group.

    Records that are known only by size class keep their classes, if those do not overlap.
    """
    if set(LIMITS) <= set(frame):
        classes = np.unique(frame[list(LIMITS)].to_numpy(float).reshape(-1, 2), axis=0)
        lower, upper = classes.T
        if 2 <= len(classes) <= constants.MAX_BINS and (upper[:-1] <= lower[1:] + 1e-9).all():
            return np.unique(np.append(lower, upper[:-1]).round(9))
    low, high = np.quantile(sizes_in(frame, at_release=True), SPAN)
    return _round_edges(low, max(high, np.quantile(sizes_in(frame), 0.99)))


def _round_edges(low: float, high: float) -> Array:
    """About 20 bins of a round width."""
    rough = max(high - low, high / 10) / 20
    widths = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    width = widths[np.argmin(np.abs(np.log(widths / rough)))]
    first = np.floor(low / width)
    return np.round(width * np.arange(first, max(np.floor(high / width), first + 1) + 1), 10)


def sizes_in(frame: pd.DataFrame, at_release: bool = False) -> Array:
    """Every size in a table of tags or molts, in rising order."""
    columns = ["release_size", "premolt_size"]
    columns += [] if at_release else ["recapture_size", "postmolt_size"]
    return np.sort(frame[[name for name in columns if name in frame]].to_numpy(float), axis=None)
