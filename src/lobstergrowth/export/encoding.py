"""Results as plain JSON and bare arrays, and back. docs/output.md describes the format.

Decoding builds only the types named here and in registry.py, from numbers and text. It trusts
nothing in the file: whatever it raises, `load` reports as damage.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, fields
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_REPLICATES
from lobstergrowth.errors import DataError
from lobstergrowth.export.registry import (
    RESULTS,
    named_models,
    registered,
    require_sound,
    saved_fields,
)
from lobstergrowth.models.base import Model
from lobstergrowth.models.curves.user_curve import GrowthCurve
from lobstergrowth.projection.result import ByGroupAndSeason

_ARRAY_TYPE = re.compile(r"\|[biu]1|<[iuf][248]|<[Mm]8\[(s|ms|us|ns)\]")
_NULLABLE_TYPE = re.compile(r"string|boolean|U?Int(8|16|32|64)|Float(32|64)")


class UnknownToThisVersion(Exception):
    """A file names a model, setting or type that this version does not have."""


class WrongFunction(Exception):
    """None of the functions given to `load` is the one, named here, of a saved `GrowthCurve`."""


def model_classes() -> dict[str, type[Model]]:
    """The models that can be made from their names alone, as on the command line."""

    def needs_arguments(kind: type[Model]) -> bool:
        return any(f.default is MISSING and f.default_factory is MISSING for f in fields(kind))

    return {name: kind for name, kind in named_models().items() if not needs_arguments(kind)}


class Encoder:
    """Turns a value into JSON's types, and sets its arrays aside by name."""

    def __init__(self) -> None:
        self.arrays: dict[str, bytes] = {}
        self.results: list[object] = []  # each registered result, after those inside it
        self._numbers: dict[int, int] = {}  # their places in that list, by id()

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"type": "float", "value": repr(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if id(value) in self._numbers:  # the fits of a study all hold the same records
            return {"type": "repeat", "number": self._numbers[id(value)]}
        kind, parts = self._take_apart(value)
        encoded = {"type": kind} | {name: self.encode(part) for name, part in parts.items()}
        if kind in RESULTS:
            self._numbers[id(value)] = len(self.results)
            self.results.append(value)
        return encoded

    def _take_apart(self, value: Any) -> tuple[str, dict[str, Any]]:
        match value:
            case tuple():
                return "tuple", {"items": list(value)}
            case Mapping():
                kind = "by_group_and_season" if isinstance(value, ByGroupAndSeason) else "dict"
                return kind, {"items": [list(item) for item in value.items()]}
            case np.ndarray() if value.dtype.kind in "biufMm":
                return "array", self._set_aside(value)
            case pd.RangeIndex():
                limits = {"start": value.start, "stop": value.stop, "step": value.step}
                return "range", {"name": value.name, **limits}
            case pd.MultiIndex():
                parts = {"levels": list(value.levels), "codes": list(value.codes)}
                return "multi_index", {"names": list(value.names), **parts}
            case pd.Index():
                return "index", {"name": value.name, "values": _values(value)}
            case pd.Series():
                parts = {"index": value.index, "values": _values(value)}
                return "series", {"name": value.name, **parts}
            case pd.DataFrame():
                is_block = len(value.columns) and (value.dtypes == np.float64).all()
                values = value.to_numpy() if is_block else [_values(x) for _, x in value.items()]
                return "frame", {"index": value.index, "columns": value.columns, "values": values}
            case pd.Categorical():
                parts = {"categories": value.categories, "codes": value.codes}
                return "categorical", {"ordered": value.ordered, **parts}
            case np.ndarray() | pd.api.extensions.ExtensionArray():
                return "labels", _labels(value)
            case Model():
                _require_own_name(value)
                return "model", {"name": value.name, "settings": _attributes(value)}
        if entry := registered(value):
            return entry.name, _attributes(value)
        raise DataError(f"A {type(value).__name__} cannot be saved. Use pickle for this result.")

    def _set_aside(self, array: np.ndarray) -> dict[str, Any]:
        # The order is kept because it decides that of sums, and so their last bits.
        order = "F" if np.isfortran(array) else "C"
        array = array.astype(array.dtype.newbyteorder("<"), copy=False)
        file = f"arrays/{len(self.arrays)}"
        self.arrays[file] = array.tobytes(order)  # type: ignore[arg-type]
        return {"file": file, "dtype": array.dtype.str, "shape": list(array.shape), "order": order}


def _require_own_name(model: Model) -> None:
    """A file holds a model's name, and would bring back whichever class has it."""
    owner = named_models().get(model.name)
    if owner is not type(model):
        raise DataError(
            f"A {type(model).__name__} cannot be saved, because its name {model.name!r} belongs to "
            "another class. Give the class a `name` of its own, or use pickle."
        )


def _attributes(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in saved_fields(value)}


def _values(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _labels(column: Any) -> dict[str, Any]:
    """A column of text or mixed values, as its distinct values and each cell's place among them."""
    cells = np.asarray(column, dtype=object)
    if pd.api.types.infer_dtype(cells) != "string":
        cells = np.array([_plain(cell) for cell in cells], dtype=object)
    codes, values = pd.factorize(cells)
    dtype = str(column.dtype)
    dtype = dtype if dtype == "str" or _NULLABLE_TYPE.fullmatch(dtype) else "object"
    return {"dtype": dtype, "values": values.tolist(), "codes": codes.astype(np.int32)}


def _plain(cell: Any) -> object:
    """Any other object in a user's column becomes the text by which it names a group."""
    if pd.isna(cell) is True:
        return None
    return cell if isinstance(cell, str | float | Integral | np.bool_) else str(cell)


class Decoder:
    """The inverse of `Encoder`. `read` gives an array's bytes, and `functions` are the user's."""

    def __init__(
        self, read: Callable[[str], bytes], functions: Sequence[Callable[..., Any]] = ()
    ) -> None:
        self._read, self._functions = read, functions
        self._results: list[object] = []  # in the order of `Encoder.results`

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        parts = {name: self.decode(part) for name, part in value.items()}
        kind = parts.pop("type")
        if kind == "array":
            return _array(self._read(parts.pop("file")), **parts)
        if kind == "model":
            return self._with_function(_model(**parts))
        if kind == "repeat":
            return self._results[parts["number"]]
        if kind in RESULTS:
            result = _instance(RESULTS[kind].kind, parts)
            require_sound(result)
            self._results.append(result)
            return result
        if kind not in _BUILDERS:
            raise UnknownToThisVersion(f"a value of type {kind!r:.60}")
        return _BUILDERS[kind](**parts)

    def _with_function(self, model: Model) -> Model:
        if not (self._functions and isinstance(model, GrowthCurve)):
            return model
        whole = model._with_function(self._functions)
        if whole is None:
            raise WrongFunction(model.function)
        return whole


def _instance(kind: type, attributes: dict[str, Any]) -> Any:
    for name in attributes.keys() - {field.name for field in fields(kind)}:
        raise UnknownToThisVersion(f"a {kind.__name__} with {name!r:.60}")
    return kind(**attributes)


def _model(name: str, settings: dict[str, Any]) -> Model:
    if name not in named_models():
        raise UnknownToThisVersion(f"the model {name!r:.60}")
    return _instance(named_models()[name], settings)


def _array(content: bytes, dtype: str, shape: list[int], order: Any) -> np.ndarray:
    # An empty array could claim any length, and cost memory when it is used.
    if not _ARRAY_TYPE.fullmatch(dtype) or not all(0 <= n <= 2**28 for n in shape):
        raise ValueError("an array has an impossible type or shape")
    return np.frombuffer(content, dtype).reshape(shape, order=order).copy("K")


def _range(name: Any, start: int, stop: int, step: int) -> pd.RangeIndex:
    if len(range(start, stop, step)) > 10 * MAX_REPLICATES:
        raise ValueError("a table is impossibly long")
    return pd.RangeIndex(start, stop, step, name=name)


def _from_labels(dtype: str, values: list[Any], codes: np.ndarray) -> Any:
    if not all(isinstance(value, str | int | float) for value in values):
        raise ValueError("a column holds something other than numbers and text")
    cells = np.array([*values, np.nan], dtype=object)[codes]
    if _NULLABLE_TYPE.fullmatch(dtype) or (dtype == "str" and pd.Series([""]).dtype != object):
        return pd.array(cells, dtype=dtype)  # type: ignore[call-overload]
    return cells  # before version 3, pandas keeps text as objects


def _series(values: Any, index: pd.Index | None = None, name: Any = None) -> pd.Series:
    return pd.Series(values, index, values.dtype, name)


def _frame(index: pd.Index, columns: pd.Index, values: Any) -> pd.DataFrame:
    if isinstance(values, np.ndarray):
        return pd.DataFrame(values, index, columns, copy=False)
    if any(len(column) != len(index) for column in values):
        raise ValueError("a table's columns differ in length")
    frame = pd.DataFrame(dict(enumerate(map(_series, values))), pd.RangeIndex(len(index)))
    return frame.set_axis(index).set_axis(columns, axis=1)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "float": lambda value: float(value),
    "tuple": lambda items: tuple(items),
    "dict": lambda items: dict(items),
    "by_group_and_season": lambda items: ByGroupAndSeason(items),
    "range": _range,
    "index": lambda name, values: pd.Index(values, values.dtype, name=name),
    "multi_index": lambda names, levels, codes: pd.MultiIndex(levels, codes, names=names),
    "series": _series,
    "frame": _frame,
    "categorical": lambda ordered, categories, codes: pd.Categorical.from_codes(
        codes, categories, ordered
    ),
    "labels": _from_labels,
}
