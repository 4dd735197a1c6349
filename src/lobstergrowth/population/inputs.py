"""Turn what a user passes into arrays, and account for every row that cannot be used."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._utils.display import Check
from lobstergrowth.data import factors
from lobstergrowth.data.parsing import cells
from lobstergrowth.errors import DataError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

MOST_ANIMALS_IN_ROW = 10**9


def _column(values: Any, name: str) -> pd.Series:
    try:
        one_column = np.ndim(values) == 1
    except ValueError:  # rows of unequal length
        one_column = False
    if not one_column:
        raise DataError(f"`{name}` must be one column of values, such as table['{name}'].")
    return pd.Series(values)


def numbers(values: ArrayLike, name: str) -> Floats:
    """One column as floats. A blank becomes NaN, and any other text is an error."""
    column = _column(values, name)
    if column.dtype.kind in "mMcb":
        raise DataError(f"`{name}` holds {column.dtype} values. Convert them to plain numbers.")
    converted = pd.to_numeric(column.astype(object), errors="coerce")
    failed = column[converted.isna() & column.notna()]
    text = failed[~_is_blank(failed)]
    if len(text):
        raise DataError(
            f"`{name}` holds {text.iloc[0]!r} at row {text.index[0]}, which is not a number. "
            "Correct it, or leave it blank."
        )
    return converted.to_numpy(dtype=float, na_value=np.nan, copy=True)


def frequencies(counts: ArrayLike | None, rows: pd.Index) -> Floats:
    """How many animals each row stands for: one, unless `counts` is given."""
    if counts is None:
        return np.ones(len(rows))
    values = numbers(counts, "counts")
    bad = ~np.isfinite(values) | (values < 0)
    if bad.any():
        raise DataError(
            f"The count is missing or negative at row {listed(rows[bad])}. "
            "Write 0 for an empty bin."
        )
    return values


def whole_frequencies(counts: ArrayLike | None, rows: pd.Index) -> NDArray[np.int64]:
    """`frequencies`, for tests that need real numbers of animals."""
    values = frequencies(counts, rows)
    bad = (values != values.round()) | (values > MOST_ANIMALS_IN_ROW)
    if bad.any():
        raise DataError(
            f"The count at row {listed(rows[bad])} is not a whole number up to "
            f"{MOST_ANIMALS_IN_ROW:,}. Give the numbers of animals that were measured."
        )
    return values.astype(np.int64)


def joined(by: Any) -> Any:
    """A table of grouping columns as one column of names, such as "male, 1985", as in a fit."""
    if not isinstance(by, pd.DataFrame) or by.columns.empty:
        return by
    first, *others = (
        factors.labels(column.mask(_is_blank(column))).astype("string") for _, column in by.items()
    )
    for column in others:
        first = first + ", " + column  # missing if either is
    return first


def _is_blank(column: pd.Series) -> pd.Series:
    return column.astype(str).str.strip() == ""


def labels(values: ArrayLike, name: str) -> pd.Categorical:
    """One column as groups: sorted, unless the user's own categories give an order."""
    column = _column(values, name)
    if column.dtype == object:  # pandas would read a tuple as the levels of an index
        column = column.map(lambda v: ", ".join(map(str, v)) if isinstance(v, tuple) else v)
    return pd.Categorical(column.mask(_is_blank(column)))


def row_labels(**columns: Any) -> pd.Index:
    """Check that the columns line up, and return the user's own names for the rows."""
    given = {name: _column(v, name) for name, v in columns.items() if v is not None}
    if len({len(column) for column in given.values()}) > 1:
        lengths = ", ".join(f"`{name}` has {len(column)}" for name, column in given.items())
        raise DataError(f"The columns differ in length: {lengths}. Give one value a row in each.")
    indexes = [v.index for v in columns.values() if isinstance(v, pd.Series)]
    for other in indexes[1:]:
        if not other.equals(indexes[0]) and set(other) == set(indexes[0]):
            raise DataError(
                f"The columns {', '.join(given)} hold the same rows in different orders. "
                "Take them all from one table."
            )
    return indexes[0] if indexes else next(iter(given.values())).index


def positive(values: Floats) -> Flags:
    return np.isfinite(values) & (values > 0)


def screen(rows: pd.Index, faults: Mapping[str, Flags]) -> tuple[Flags, pd.DataFrame]:
    """Which rows to keep, and the `row` and first `reason` of each of the others."""
    reason = np.select(list(faults.values()), list(faults), default="")
    keep = reason == ""
    return keep, pd.DataFrame({"row": list(rows[~keep]), "reason": reason[~keep]})


def exclusion_check(excluded: pd.DataFrame) -> Check:
    if excluded.empty:
        return Check("rows used", True, "Every row was used.")
    reasons = "; ".join(
        f"{len(rows)} where {reason} (first at row {rows.iloc[0]})"
        for reason, rows in excluded.groupby("reason", sort=False)["row"]
    )
    return Check("rows used", False, f"Rows were left out: {reasons}. See `.excluded`.")


def check(name: str, problem: str, otherwise: str) -> Check:
    """A check that fails if there is a `problem` to report."""
    return Check(name, not problem, problem or otherwise)


def listed(items: Any) -> str:
    """A few of the user's labels, for a message."""
    return cells.listed(list(items), most=8)


def bin_edges(edges: ArrayLike) -> Floats:
    values = numbers(edges, "edges")
    if len(values) < 2 or not np.isfinite(values).all() or (np.diff(values) <= 0).any():
        raise DataError("`edges` must be finite sizes that rise, such as range(40, 145, 5).")
    return values
