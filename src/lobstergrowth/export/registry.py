"""The only classes that `load` will build: the registered results, and the models that have a name.

A new result is a frozen dataclass and one line, in its own module or any higher one:

    register_result("study", Study)

Its fields may hold numbers, text, tuples, dicts, arrays, pandas objects, models and other
registered results. Files store the names of the result and of its fields, so neither may change,
and a field that is added later needs a default.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import Field, dataclass, fields
from inspect import isabstract
from numbers import Integral, Real
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from lobstergrowth._utils.display import Check, Checks
from lobstergrowth.data.records import Molts, Tags
from lobstergrowth.evaluation.calibration import Calibration
from lobstergrowth.evaluation.comparison import Comparison
from lobstergrowth.export import soundness
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Model
from lobstergrowth.models.curves.user_curve_function import UserFunction
from lobstergrowth.projection.result import Matrices

# What may stand in a field that is annotated with the key.
_ALSO_ACCEPTED: dict[type, Any] = {bool: bool | np.bool_, int: Integral, float: Real}


@dataclass(frozen=True)
class SavedResult:
    """A class of result, the name that files give it, and its own test of soundness."""

    name: str
    kind: type
    check: Callable[[Any], object] | None


RESULTS: dict[str, SavedResult] = {}


def register_result(name: str, kind: type, check: Callable[[Any], object] | None = None) -> None:
    """Let `save` and `load` take a frozen dataclass, alone or inside another result.

    Its fields must match their annotations. `check(result)` may ask more, by raising a ValueError.
    """
    RESULTS[name] = SavedResult(name, kind, check)


def registered(value: object) -> SavedResult | None:
    """The entry for exactly this value's class. A subclass would not come back as itself."""
    return next((entry for entry in RESULTS.values() if type(value) is entry.kind), None)


def saved_fields(value: Any) -> list[Field[Any]]:
    """The fields of a dataclass, but those marked with ``metadata={"saved": False}``."""
    return [field for field in fields(value) if field.init and field.metadata.get("saved", True)]


def require_sound(result: object) -> None:
    """Raise a ValueError that names the first wrong part of a registered result."""
    entry = registered(result)
    assert entry is not None
    annotations = get_type_hints(entry.kind)
    for field in saved_fields(result):
        if not _matches(getattr(result, field.name), annotations[field.name]):
            raise ValueError(f"its {entry.kind.__name__} has the wrong kind of {field.name}")
    if entry.check is not None:
        entry.check(result)


def _matches(value: Any, annotation: Any) -> bool:
    """Whether a value is of the annotated type, and so are the items in it."""
    kind, parts = get_origin(annotation) or annotation, get_args(annotation)
    if kind in (Union, UnionType):
        return any(_matches(value, part) for part in parts)
    if kind in (Mapping, dict) and parts:
        return isinstance(value, Mapping) and all(
            _matches(key, parts[0]) and _matches(item, parts[1]) for key, item in value.items()
        )
    if kind in (Sequence, list, tuple) and parts:
        if not isinstance(value, list | tuple):
            return False
        if kind is tuple and parts[-1] is not Ellipsis:
            return len(value) == len(parts) and all(map(_matches, value, parts))
        return all(_matches(item, parts[0]) for item in value)
    if kind is Any or not isinstance(kind, type):
        return True
    return isinstance(value, _ALSO_ACCEPTED.get(kind, kind))


def named_models() -> dict[str, type[Model]]:
    """Every model by its name. A user's class may have a new name, but never a built-in one."""
    every = _subclasses(Model)
    named = [kind for kind in every if "name" in vars(kind) and not isabstract(kind)]
    built_in = [kind for kind in named if kind.__module__.startswith("lobstergrowth.models.")]
    return {kind.name: kind for kind in named} | {kind.name: kind for kind in built_in}


def _subclasses(parent: type[Any]) -> Iterator[type[Model]]:
    """At every depth. Each follows its own subclasses, and so keeps its name from them."""
    for child in parent.__subclasses__():
        yield from _subclasses(child)
        yield child


register_result("check", Check)
register_result("checks", Checks)
register_result("function", UserFunction)
register_result("tags", Tags, soundness.check_records)
register_result("molts", Molts, soundness.check_records)
register_result("fit", Fit, soundness.check_fit)
register_result("matrices", Matrices, soundness.check_matrices)
register_result("comparison", Comparison)
register_result("calibration", Calibration)
