"""The covariance that a user gives with typed parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth.data.factors import label
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import Array

Key = tuple[str, str]  # a group and a parameter

ROUNDING = 0.01  # printed correlations may miss a possible matrix by about this much


def checked_covariance(
    covariance: Any, typed: list[Key], index: pd.MultiIndex, fixed: NDArray[np.bool_]
) -> Array:
    """The covariance in the order of `index`, from one in the `typed` order or with labels.

    A parameter that is `fixed`, or left out of the labels, has no variance. With no covariance at
    all, the others' is NaN. Shape (n_parameters, n_parameters), over all groups.
    """
    if covariance is None:
        return np.where(fixed[:, None] | fixed, 0, np.nan)
    if isinstance(covariance, Mapping):
        blocks = _group_blocks(covariance, typed)
    else:
        blocks = [_labelled(covariance, typed)]
    whole = np.zeros((len(index), len(index)))
    for keys, matrix in blocks:
        places = index.get_indexer(pd.MultiIndex.from_tuples(keys))
        for key, place, variance in zip(keys, places, np.diag(matrix), strict=True):
            if place < 0 and key not in typed:
                raise DataError(f"The covariance names {key}, which is not among the parameters.")
            if variance != 0 and (place < 0 or fixed[place]):
                raise DataError(f"{key[1]} is fixed in this model, so its variance must be 0.")
        used = places >= 0
        whole[np.ix_(places[used], places[used])] = matrix[np.ix_(used, used)]
    _require_possible(whole)
    return (whole + whole.T) / 2


def _group_blocks(covariance: Mapping[Any, Any], typed: list[Key]) -> list[tuple[list[Key], Array]]:
    given = {
        ", ".join(map(label, key)) if isinstance(key, tuple) else label(key): part
        for key, part in covariance.items()
    }
    groups = list(dict.fromkeys(group for group, _ in typed))
    if set(given) != set(groups):
        raise DataError(
            f"A dict of covariances needs a matrix for each group: {', '.join(groups)}. "
            "For standard errors alone, give np.diag(np.square(errors))."
        )
    return [_labelled(given[group], [key for key in typed if key[0] == group]) for group in groups]


def _labelled(covariance: Any, typed: list[Key]) -> tuple[list[Key], Array]:
    """A square matrix, and the group and parameter of each of its rows."""
    keys: list[Any] = typed
    if isinstance(covariance, pd.DataFrame) and not isinstance(covariance.index, pd.RangeIndex):
        rows = covariance.index
        if not rows.is_unique or set(rows) != set(covariance.columns):
            raise DataError("The covariance needs the same names, once each, on rows and columns.")
        groups = {group for group, _ in typed}
        if rows.nlevels == 2:
            keys = [(label(group), name) for group, name in rows]
        elif len(groups) == 1:
            keys = [(typed[0][0], name) for name in rows]
        else:
            raise DataError("There are several groups, so give a dict with each one's covariance.")
        covariance = covariance[rows]
    try:
        matrix = np.array(covariance, float)
    except (TypeError, ValueError):
        raise DataError("The covariance must be a square table of numbers.") from None
    if not keys or matrix.shape != (len(keys), len(keys)):
        raise DataError(
            f"The covariance must be {len(keys)} by {len(keys)}, with a row for each typed value, "
            f"not {matrix.shape}. For standard errors alone, give np.diag(np.square(errors))."
        )
    return keys, matrix


def _require_possible(covariance: Array) -> None:
    variances = np.diag(covariance)
    if not np.isfinite(covariance).all() or (variances < 0).any():
        raise DataError("The covariance must be finite, with no negative variance.")
    sd = np.sqrt(np.where(variances > 0, variances, 1))
    correlation = covariance / sd / sd[:, None]
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-6):
        raise DataError("The covariance must be symmetric. Fill in both of its triangles.")
    if covariance[variances == 0].any() or np.linalg.eigvalsh(correlation)[0] < -ROUNDING:
        raise DataError(
            "No parameters can have this covariance: its correlations contradict each other, or "
            "pass 1. Check that it holds variances and covariances, not SDs or correlations."
        )
