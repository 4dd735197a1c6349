"""Columns as groups and factors."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lobstergrowth.errors import DataError


def require_columns(frame: pd.DataFrame, columns: Iterable[str], purpose: str) -> None:
    for column in columns:
        if column not in frame:
            raise DataError(
                f"There is no column {column!r} {purpose}. "
                f"The records have: {', '.join(map(str, frame.columns))}."
            )


def label(value: object) -> str:
    """A level's name. Area 918 is "918" even if a gap in its column made it a float."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def labels(column: pd.Series) -> pd.Series:
    """Each record's level, with missing values left missing."""
    codes, names = _coded(column)
    return pd.Series(names[codes], column.index, name=column.name)


def _coded(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each record's place in an array of levels, whose last stands for a missing value."""
    codes, values = pd.factorize(column)
    return codes, np.array([*map(label, values.astype(object)), np.nan], object)


def levels_of(column: pd.Series) -> list[str]:
    """The levels in sorted order: by value if they are numbers, and otherwise by name."""
    values = column.dropna().drop_duplicates().astype(object)  # the same objects as in `labels`
    in_order = sorted(values) if pd.api.types.is_numeric_dtype(column) else sorted(values, key=str)
    return list(dict.fromkeys(label(value) for value in in_order))


def split(frame: pd.DataFrame, by: Iterable[str]) -> dict[str, pd.DataFrame]:
    """The records of each group, in sorted order. With no columns the one group is "all"."""
    groups: dict[tuple[str, ...], pd.DataFrame] = {(): frame}
    for column in by:
        finer = {}
        for key, part in groups.items():
            codes, names = _coded(part[column])
            number = {name: place for place, name in enumerate(names)}  # 1 and "1" are one level
            rows = part.groupby(np.array([number[name] for name in names])[codes]).indices
            for level in levels_of(part[column]):
                finer[*key, level] = part.iloc[rows[number[level]]]
        groups = finer
    named = {", ".join(key) if key else "all": part for key, part in groups.items()}
    if len(named) < len(groups):
        raise DataError("Two groups have the same name. Remove the commas from their levels.")
    return named
