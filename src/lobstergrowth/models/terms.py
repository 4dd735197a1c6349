"""Covariates as the columns of a regression."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_LEVELS
from lobstergrowth._utils.validation import within_limit
from lobstergrowth.data.factors import labels, levels_of
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import Array

# For each factor its levels, with the reference first.
Levels = Mapping[str, Sequence[str]]

REFERENCE_LEVELS = {"sex": "female", "season": "summer"}


def find_levels(frame: pd.DataFrame, factors: Iterable[str]) -> dict[str, tuple[str, ...]]:
    found = {}
    for factor in factors:
        levels = levels_of(frame[factor])
        within_limit(f"levels of {factor!r}", len(levels), MAX_LEVELS, "Merge some of them.")
        reference = REFERENCE_LEVELS.get(factor)
        found[factor] = tuple(sorted(levels, key=lambda level: level != reference))
    return found


def level_names(levels: Levels) -> list[str]:
    return [f"{factor}[{level}]" for factor in levels for level in levels[factor][1:]]


def indicators(frame: pd.DataFrame, levels: Levels) -> Array:
    """One row a record and one column for each of `level_names`."""
    columns = [np.empty((len(frame), 0))]
    for factor, known in levels.items():
        found = labels(frame[factor])
        codes = pd.Index(known).get_indexer(pd.Index(found))
        if (codes < 0).any():
            raise DataError(
                f"The fit has no estimate for {factor} = {found[codes < 0].iloc[0]!r}. "
                f"It knows: {', '.join(known)}."
            )
        columns.append(np.eye(len(known))[codes, 1:])
    return np.hstack(columns)


def missing_values(frame: pd.DataFrame, columns: Iterable[str]) -> dict[str, pd.Series]:
    """Reasons to leave records out, for `Model._unusable`."""
    return {f"{column} is missing": frame[column].isna() for column in columns}
