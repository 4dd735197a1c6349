"""R's arguments in the shapes that a Python function expects, which its annotations tell.

R does not tell a number from a vector of one, its names are always text, and a vector may carry
names that mean nothing.
"""

import difflib
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from types import UnionType
from typing import Any, Union, get_args, get_origin

import pandas as pd

import lobstergrowth as lg
from lobstergrowth.data.records import Records
from lobstergrowth.models.base import Model
from lobstergrowth.workflow.analysis import model_class
from lobstergrowth_r.from_r import Vector

SEQUENCES = (Sequence, Iterable, list, tuple)
# Arguments that are columns of the user's data, whose rows are named in messages.
COLUMNS = {
    lg.length_weight: ("size", "weight", "by"),
    lg.leslie: ("catch", "effort"),
    lg.size_classes: ("sizes", "counts"),
    lg.size_composition: ("sizes", "by", "sex", "counts"),
}


def called(function: Callable[..., Any], given: Iterable[tuple[str, Any]]) -> Any:
    """Call a function with (name, value) pairs. A value whose name is "" goes by position."""
    positional, keywords = [], {}
    for name, value in given:
        if name in keywords:
            raise lg.DataError(f"`{name}` is given twice.")
        if name:
            keywords[name] = value
        else:
            positional.append(value)
    if not str(getattr(function, "__module__", "")).startswith("lobstergrowth"):
        return function(*positional, **keywords)

    signature = inspect.signature(function)
    if "seed" in keywords and "rng" not in keywords:
        keywords["rng"] = keywords.pop("seed")
    if not any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values()):
        require_known(keywords, signature.parameters)
    try:
        bound = signature.bind(*positional, **keywords)
    except TypeError as error:
        names = ", ".join(signature.parameters)
        raise lg.DataError(f"{str(error).capitalize()}. The arguments are {names}.") from None
    for name, value in bound.arguments.items():
        parameter = signature.parameters[name]
        if name in COLUMNS.get(function, ()):
            bound.arguments[name] = _as_column(value)
        elif function is lg.plot.penalty_sweep:
            bound.arguments[name] = _with_index(value, ["group", "penalty"])
        elif parameter.kind is not parameter.VAR_KEYWORD:
            bound.arguments[name] = _adapted(value, parameter.annotation)
    return function(*bound.args, **bound.kwargs)


def require_known(names: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            remedy = f"Did you mean `{close[0]}`?" if close else f"Use {', '.join(known)}."
            raise lg.DataError(f"There is no argument `{name}`. {remedy}")


def _as_column(value: Any) -> Any:
    if isinstance(value, Vector):
        return value.column
    if value is None or isinstance(value, pd.DataFrame):
        return value
    items = list(value.values()) if isinstance(value, dict) else value
    items = items if isinstance(items, list) else [items]
    return pd.Series(items, pd.RangeIndex(1, len(items) + 1))


def _with_index(table: Any, keys: list[str]) -> Any:
    """A table as it was before it went to R, where its index became columns."""
    has_keys = isinstance(table, pd.DataFrame) and set(keys) <= set(table)
    return table.set_index(keys) if has_keys else table


def _choices(annotation: Any) -> dict[Any, tuple[Any, ...]]:
    """Each type that an annotation allows, with the types of its items."""
    annotation = getattr(annotation, "__value__", annotation)  # of an alias
    if get_origin(annotation) in (Union, UnionType):
        parts = map(_choices, get_args(annotation))
        return {kind: items for part in parts for kind, items in part.items()}
    return {get_origin(annotation) or annotation: get_args(annotation)}


def _adapted(value: Any, annotation: Any) -> Any:
    choices = _choices(annotation)
    if value is None or {Any, object, inspect.Parameter.empty} & set(choices):
        return list(value) if isinstance(value, Vector) else value
    sequence = next((kind for kind in SEQUENCES if kind in choices), None)

    if isinstance(value, dict) and Mapping in choices:
        keys, items = choices[Mapping]
        return {_key(key, keys): _adapted(item, items) for key, item in value.items()}
    if isinstance(value, dict) and all(map(pd.api.types.is_scalar, value.values())):
        value = list(value.values())  # the names mean nothing here
        value = value[0] if len(value) == 1 else value
    if isinstance(value, list):
        if not value and Mapping in choices and sequence is None:
            return {}
        items = choices[sequence][0] if choices.get(sequence) else Any
        value = [_adapted(item, items) for item in value]
        return tuple(value) if sequence is tuple else value

    if isinstance(value, lg.Recommendation) and lg.Matrices in choices:
        return value if lg.Recommendation in choices else value.matrices
    if isinstance(value, str) and Model in choices and str not in choices:
        return model_class(value)()
    is_source = isinstance(value, str | pd.DataFrame) and type(value) not in choices
    if is_source and (lg.Tags in choices or Records in choices):
        return lg.read_tags(value)
    is_one = isinstance(value, str | int | float | Model | lg.Fit)
    if sequence and is_one and not _allowed(value, choices):
        return _adapted([value], annotation)
    return value


def _allowed(value: object, choices: Mapping[Any, Any]) -> bool:
    """Whether one value may be given as it is. Any number will do where some number is wanted."""
    if isinstance(value, int | float):
        return int in choices or float in choices
    return any(kind in choices for kind in type(value).__mro__)


def _key(key: str, annotation: Any) -> object:
    if annotation is float:
        with suppress(ValueError):
            return float(key)
    return key
