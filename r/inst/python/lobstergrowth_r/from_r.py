"""R's values as Python's. R/to-python.R writes what this reads."""

from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth_r.to_r import Handle

EPOCH = np.datetime64("1970-01-01T00:00:00")
SEX_HEADERS = ("sex", "sexo", "gender")


class Vector(list):
    """An R vector as a list, with None for NA. `column` is the same with its type kept."""

    column: pd.Series


def decoded(value: dict[str, Any]) -> Any:
    """A vector of one value becomes that value, and anything with names becomes a dict."""
    kind = value["kind"]
    if kind == "null":
        return None
    if kind == "object":
        held = value["object"]
        return held.value if isinstance(held, Handle) else held
    if kind == "bytes":
        return bytes(value["bytes"])
    if kind == "table":
        return _table(value)
    if kind == "matrix":
        return _matrix(value)
    items = [decoded(item) for item in value["items"]] if kind == "list" else _vector(value)
    if "names" in value:
        return dict(zip(value["names"], items, strict=True))
    return items[0] if kind != "list" and len(items) == 1 and not value["as_is"] else items


def _vector(value: dict[str, Any]) -> Vector:
    column = _column(value)
    vector = Vector(None if pd.isna(item) else item for item in column.tolist())
    vector.column = column
    return vector


def _column(value: dict[str, Any]) -> pd.Series:
    """A vector, numbered from 1. Every kind arrives as doubles, with NaN for NA."""
    kind, numbers = value["kind"], np.frombuffer(value["numbers"], "<f8").copy()
    missing = np.isnan(numbers)
    values: Any = numbers
    if kind in ("text", "factor"):
        codes = np.where(missing, 0, numbers).astype(np.int64) - 1
        values = pd.Categorical.from_codes(codes, pd.Index(value["levels"], dtype=object))
        values = values.remove_unused_categories() if kind == "factor" else values.astype(object)
    elif kind == "integer" and not missing.any():
        values = numbers.astype(np.int64)
    elif kind == "logical":
        values = pd.arrays.BooleanArray(numbers == 1, missing) if missing.any() else numbers == 1
    elif kind in ("date", "duration"):  # in seconds
        values = np.where(np.isfinite(numbers), numbers.round(), np.nan).astype("timedelta64[s]")
        values = EPOCH + values if kind == "date" else values
    return pd.Series(values, pd.RangeIndex(1, len(numbers) + 1))


def _table(value: dict[str, Any]) -> pd.DataFrame:
    columns = [_column(column) for column in value["items"]]
    for place, (name, column) in enumerate(zip(value["names"], columns, strict=True)):
        # In a file of females alone, read.csv takes every F for FALSE.
        if name.lower() in SEX_HEADERS and column.dtype.kind == "b" and not column.any():
            columns[place] = column.map({False: "F"})
    table = pd.concat(columns, axis=1) if columns else pd.DataFrame()
    table.columns = pd.Index(value["names"])
    table.attrs["rows_from_one"] = True
    return table


def _matrix(value: dict[str, Any]) -> np.ndarray | pd.DataFrame:
    numbers = np.frombuffer(value["numbers"], "<f8").reshape(value["shape"], order="F").copy()
    if value["rows"] and value["columns"]:
        return pd.DataFrame(numbers, value["rows"], value["columns"])
    return numbers
