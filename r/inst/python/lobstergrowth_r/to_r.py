"""Python's values as R's. R/from-python.R reads what this writes."""

import inspect
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

import lobstergrowth as lg
from lobstergrowth._utils.display import Checks
from lobstergrowth.export.registry import registered
from lobstergrowth.export.saved import saved_bytes
from lobstergrowth.models.base import Model
from lobstergrowth_r.advice import in_r

LARGEST_INTEGER = 2**31 - 1  # in R
ADVICE_COLUMNS = ("message", "call", "failure")
NULL = {"kind": "null"}


class Handle:
    """Holds an object that stays in Python, so that reticulate tries no conversion of its own."""

    def __init__(self, value: Any) -> None:
        self.value = value


def clean(text: str) -> str:
    """Text without what R's strings cannot hold."""
    return text.replace("\0", "").encode(errors="replace").decode()


def encoded(value: Any) -> dict[str, Any]:
    if value is None:
        return NULL
    if isinstance(value, bytes):
        return {"kind": "bytes", "bytes": bytearray(value)}
    if isinstance(value, Checks):
        return _table(value.frame.astype({"passed": bool}))  # even if there are none
    if isinstance(value, pd.DataFrame):
        return _table(value)
    if isinstance(value, pd.Series):
        return _sequence(value, value.index)
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return _array(value)
    if isinstance(value, Mapping):
        return _mapping(value)
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index):
        return _sequence(value)
    if _is_scalar(value):
        return _column(pd.Series([value]))
    if isinstance(value, os.PathLike):
        return encoded(os.fspath(value))
    if inspect.isroutine(value) or inspect.isclass(value):
        return _function(value)
    return _object(value)


def labels(index: Iterable[Any]) -> list[str]:
    """Such as "male.g_alpha" for a group and a parameter, and "46" for a size of 46.0."""
    if isinstance(index, pd.MultiIndex) and index.names[0] == "group":
        is_pooled = set(index.get_level_values(0)) == {"all"}
        index = index.droplevel(0) if is_pooled else index
    return [".".join(map(_label, key)) if isinstance(key, tuple) else _label(key) for key in index]


def _label(key: object) -> str:
    return f"{key:.12g}" if isinstance(key, float) else clean(str(key))


def _is_scalar(value: object) -> bool:
    return isinstance(value, str | Real | np.bool_ | pd.Timestamp)


def _sequence(values: Any, index: pd.Index | None = None) -> dict[str, Any]:
    """A vector if the values are of one kind, and otherwise a list."""
    names = {} if index is None else {"names": labels(index)}
    if getattr(values, "dtype", object) != object:  # noqa: E721, for NumPy's dtype
        return _column(pd.Series(values)) | names
    if all(map(_is_scalar, values)) and len({isinstance(x, str) for x in values}) < 2:
        return _column(pd.Series(list(values))) | names
    return {"kind": "list", "items": [encoded(item) for item in values]} | names


def _mapping(mapping: Mapping[Any, Any]) -> dict[str, Any]:
    """A named list. Keys such as (group, season) give a list of lists."""
    if mapping and all(isinstance(key, tuple) and len(key) == 2 for key in mapping):
        nested: dict[Any, dict[Any, Any]] = {}
        for (outer, inner), item in mapping.items():
            nested.setdefault(outer, {})[inner] = item
        mapping = nested
    return {"kind": "list", "items": [*map(encoded, mapping.values())], "names": labels(mapping)}


def _doubles(values: Any) -> bytearray:
    return bytearray(np.asarray(values, "<f8").tobytes(order="F"))


def _column(column: pd.Series) -> dict[str, Any]:
    """Every kind goes as doubles, with NaN for NA. Text goes as codes from 1, and their levels."""
    if column.dtype == object:
        column = column.convert_dtypes(convert_integer=False, convert_string=False)
    stored = column.dtype.kind
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _coded("factor", column.cat.codes.to_numpy(), column.cat.categories)
    if stored == "M":
        days = (column.dt.tz_localize(None) - pd.Timestamp(0).as_unit("s")).dt.days
        return {"kind": "date", "numbers": _doubles(days)}
    if stored == "m":
        return {"kind": "duration", "numbers": _doubles(column.dt.total_seconds() / 86_400)}
    if stored not in "biuf":
        return _coded("text", *pd.factorize(column))
    numbers = column.to_numpy(float, na_value=np.nan)
    is_integer = stored in "iu" and not (np.abs(numbers) > LARGEST_INTEGER).any()
    kind = "logical" if stored == "b" else "integer" if is_integer else "double"
    return {"kind": kind, "numbers": _doubles(numbers)}


def _coded(kind: str, codes: np.ndarray, levels: Iterable[Any]) -> dict[str, Any]:
    numbers = _doubles(np.where(codes < 0, np.nan, codes + 1.0))
    return {"kind": kind, "numbers": numbers, "levels": labels(list(levels))}


def _array(array: np.ndarray) -> dict[str, Any]:
    return {"kind": "array", "numbers": _doubles(array), "shape": list(array.shape)}


def _table(table: pd.DataFrame) -> dict[str, Any]:
    """A data frame with the index as its first columns; or a matrix, where it is one."""
    if table.columns.name == "to_size" or (len(table) and table.columns.equals(table.index)):
        axes = table.index, table.columns
        dimnames = {axis.name or str(n): labels(axis) for n, axis in enumerate(axes)}
        sides = encoded(dimnames if table.columns.name == "to_size" else [*dimnames.values()])
        return _array(table.to_numpy(float)) | {"dimnames": sides}
    keys = [name for name in table.index.names if name is not None and name not in table]
    columns = [table.index.get_level_values(name).to_series() for name in keys]
    for name, column in table.items():
        is_advice = name in ADVICE_COLUMNS and column.dtype.kind == "O"
        columns.append(column.map(_advice) if is_advice else column)
    names = [*keys, *labels(table.columns)]
    result = {"kind": "table", "items": [*map(_column, columns)], "names": names}
    is_labelled = table.index.names == [None] and table.index.dtype.kind == "O"
    return result | {"rows": labels(table.index) if is_labelled else len(table)}


def _advice(cell: object) -> object:
    return in_r(cell) if isinstance(cell, str) else cell


def _function(function: Any) -> dict[str, Any]:
    seed = None
    with suppress(ValueError):  # some built-in functions have no signature
        seed = inspect.signature(function).parameters.get("rng")
    needs_seed = seed is not None and seed.default is None
    return {"kind": "function", "handle": Handle(function), "needs_seed": needs_seed}


def _object(value: object) -> dict[str, Any]:
    """A handle; and, so that it outlives this session as R's values do, the bytes of `save`."""
    name = "Model" if isinstance(value, Model) else type(value).__name__
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
    result = {"kind": "object", "handle": Handle(value), "class": f"lobstergrowth_{words}"}
    if registered(value):
        with suppress(lg.DataError):  # such as a user's column of a type that no file can hold
            result["saved"] = bytearray(saved_bytes(value))
    return result
