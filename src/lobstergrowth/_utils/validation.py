"""Checks on what users pass in."""

import math
from collections.abc import Iterable
from numbers import Real

import numpy as np

from lobstergrowth.errors import DataError


def number(
    name: str,
    value: object,
    lowest: float = -math.inf,
    highest: float = math.inf,
    *,
    above: float = -math.inf,
) -> float:
    """`value` as a finite float from `lowest` to `highest`, and greater than `above`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    result = float(value) if is_number and abs(value) < 1e300 else math.nan  # type: ignore
    if lowest <= result <= highest and result > above:
        return result
    limits = [("above", above), ("at least", lowest), ("at most", highest)]
    wanted = " and ".join(f"{words} {x:,.12g}" for words, x in limits if math.isfinite(x))
    raise DataError(f"{name} must be a number{wanted and ', '}{wanted}, not {value!r}.")


def whole(name: str, value: object, lowest: int, highest: int) -> int:
    """`value` as an int from `lowest` to `highest`."""
    result = number(name, value, lowest, highest)
    if not result.is_integer():
        raise DataError(f"{name} must be a whole number, not {value!r}.")
    return int(result)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def checked_level(level: float) -> float:
    """The level of an interval or a test."""
    if not (isinstance(level, Real) and 0 < level <= 1 - 1e-12):
        raise DataError(f"level must lie between 0 and 1, such as 0.95, and not {level!r}.")
    return float(level)


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def names(name: str, value: object) -> tuple[str, ...]:
    """One name, several or None, as a tuple without repeats."""
    if value is None:
        return ()
    found = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(item, str) for item in found):
        raise DataError(f"{name} must be a name or a list of names, not {value!r}.")
    return tuple(dict.fromkeys(map(str, found)))


def within_limit(what: str, amount: float, limit: int, remedy: str) -> None:
    if amount > limit:
        raise DataError(f"That would be {amount:,.0f} {what}; the limit is {limit:,}. {remedy}")
