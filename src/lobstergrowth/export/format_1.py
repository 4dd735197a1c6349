"""Bringing a result of format 1 up to date.

In format 1 every record was one animal, and a column named `count` was the user's own: the catch
in a pot, say. It would now weight the records, so it is given another name.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from lobstergrowth.data.records import Records
from lobstergrowth.errors import warn
from lobstergrowth.inference.result import Fit, parameter_index


def upgraded(result: Any) -> Any:
    """The result with the meaning that it had when it was saved."""
    if not isinstance(result, Fit) or result.data is None:
        return result
    settings = {field.name: getattr(result.model, field.name) for field in fields(result.model)}
    studies = [result.data, *(value for value in settings.values() if isinstance(value, Records))]
    columns = {column for records in studies for column in records.frame}
    if "count" not in columns:
        return result
    name = "own_count"
    while name in columns:
        name = f"own_{name}"
    warn(
        "This fit took each record for one animal, and a column named count now gives a number of "
        f"animals. Its column of that name has been renamed {name}, so the fit is unchanged."
    )
    model = replace(result.model, **{key: _renamed(x, name) for key, x in settings.items()})
    index = parameter_index(model, result.groups)
    return replace(
        result,
        model=model,
        data=_renamed(result.data, name),
        by=_renamed(result.by, name),
        params=result.params.set_axis(index),
        replicates=None if result.replicates is None else result.replicates.set_axis(index, axis=1),
        _checksum=None,
    )


def _renamed(value: Any, name: str) -> Any:
    """With `name` for the column count, also in a parameter such as "increment:count"."""
    if isinstance(value, Records):
        return replace(value, frame=value.frame.rename(columns={"count": name}))
    if isinstance(value, Mapping):
        return {_renamed(key, name): item for key, item in value.items()}
    if isinstance(value, tuple | list):
        return tuple(_renamed(item, name) for item in value)
    if isinstance(value, str):
        term, bracket, level = value.partition("[")
        part, colon, column = term.rpartition(":")
        if column == "count":
            return part + colon + name + bracket + level
    return value
