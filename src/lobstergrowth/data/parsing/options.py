"""The options that all three readers take, and how a message names them."""

import json
import math
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.validation import flag
from lobstergrowth.errors import DataError


def _spelled(units: Mapping[str, float]) -> dict[str, float]:
    return {word: value for words, value in units.items() for word in words.split()}


MILLIMETRES = _spelled(
    {
        "mm millimetres millimeters milimetros": 1.0,
        "cm cms centimetres centimeters centimetros": 10.0,
        "in inch inches pulg pulgadas": 25.4,
        "m metres meters metros": 1000.0,
    }
)
# Headers may state micrometres too, which must not pass for metres or for no unit.
LENGTHS = MILLIMETRES | _spelled({"um microns micrometres micrometers micras": 0.001})
DAYS = _spelled(
    {
        "hours hour hrs h horas": 1 / 24,
        "days day d dias": 1.0,
        "weeks week wks wk semanas": 7.0,
        "months month mo meses": YEAR / 12,
        "years year yrs yr y anos": YEAR,
    }
)
DATE_ORDERS = ("dmy", "mdy", "ymd")
ALL_SHEETS = "*"  # No sheet can have this name.


class Question(DataError):
    """A source that an option would make readable. `answer` holds the likeliest such options."""

    def __init__(self, message: str, **answer: Any) -> None:
        super().__init__(message)
        self.answer = answer


@dataclass(frozen=True, kw_only=True)
class Options:
    """A reader's options, as `read_tags` and `read_captures` describe them."""

    columns: Mapping[str, Any] | None = None
    sex_codes: Mapping[Any, str | None] | None = None
    sheet: str | Sequence[str] | None = None
    names: Sequence[str] | None = None
    size_unit: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    drop_flagged: bool = False
    pairs: str = "first-last"
    min_days: float = 0
    immediate_days: float = 2
    join_spellings: bool = False
    replaced_tags: Any = None

    def __post_init__(self) -> None:
        for name, known, usual in [
            ("size_unit", MILLIMETRES, "mm, cm, in or m"),
            ("time_unit", DAYS, "days, weeks, months or years"),
            ("date_order", DATE_ORDERS, "dmy, mdy or ymd"),
            ("decimal", (".", ","), "'.' or ','"),
        ]:
            value = getattr(self, name)
            if value is not None and value not in tuple(known):
                raise DataError(f"{name} ({_flag(name)}) must be {usual}, not {value!r}.")
        if not isinstance(self.columns, Mapping | None):
            raise DataError(f"columns maps names to headers: {column_hint('release_size')}.")
        if not isinstance(self.sex_codes, Mapping | None):
            raise DataError(f"sex_codes maps codes to sexes: {SEX_HINT}.")
        if isinstance(self.names, str):
            raise DataError(f"names is a list of headers: {NAMES_HINT}.")
        if self.pairs not in ("first-last", "consecutive"):
            raise DataError(f'pairs must be "first-last" or "consecutive", not {self.pairs!r}.')
        for name in ("min_days", "immediate_days"):
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise DataError(f"{name} must be a number of days, zero or more, not {value!r}.")
        flag("drop_flagged", self.drop_flagged)
        flag("join_spellings", self.join_spellings)

    @property
    def headers(self) -> dict[str, list[str]]:
        """The headers that `columns` gives each name. There are none if it declines the name."""
        return {name: several(given) for name, given in (self.columns or {}).items()}

    def answered(self, answer: Mapping[str, Any]) -> "Options":
        """These options with some more. Columns and codes that were named already stay so."""
        changes = dict(answer)
        if "columns" in answer:
            named = self.headers
            for name, more in answer["columns"].items():
                named[name] = list(dict.fromkeys([*named.get(name, []), *several(more)]))
            changes["columns"] = {
                name: headers if len(headers) > 1 else "".join(headers) or None
                for name, headers in named.items()
            }
        if "sex_codes" in answer:
            changes["sex_codes"] = {**(self.sex_codes or {}), **answer["sex_codes"]}
        return replace(self, **changes)


def several(given: object) -> list[str]:
    """One name, a list of names or None, as a list."""
    names = given if isinstance(given, list | tuple) else [given]
    return [str(name) for name in names if name is not None and name != ""]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _literal(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(key)}: {_literal(value[key])}" for key in value) + "}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | list) else repr(value)


def shell_word(text: str) -> str:
    """Text as one argument. Double quotes suit every shell, and Windows' cmd knows no others."""
    if shlex.quote(text) == text:
        return text
    if sys.platform == "win32" or not set(text) & set('"$`!\\'):
        return '"' + text.replace('"', '\\"') + '"'
    return shlex.quote(text)


def as_flags(name: str, value: Any) -> list[str]:
    """An option as the words of a command line."""
    if name == "columns":
        pairs = [f"{key}={header}" for key in value for header in several(value[key]) or [""]]
        return [word for pair in pairs for word in ("--column", pair)]
    if name == "sex_codes":
        return ["--sex-codes", ",".join(f"{code}={sex}" for code, sex in value.items())]
    if value is True:
        return [_flag(name)]
    return [word for each in several(value) for word in (_flag(name), each)]


def as_keyword(name: str, value: Any) -> str:
    """An option as a Python keyword argument."""
    return f"{name}={_literal(value)}"


def hint(name: str, value: Any) -> str:
    """An option as it is typed in Python and on the command line."""
    return f"{as_keyword(name, value)} ({' '.join(map(shell_word, as_flags(name, value)))})"


def column_hint(name: str, header: str | list[str] | None = "HEADER") -> str:
    """How to name a column's header or, with None, to say that there is no such column."""
    return hint("columns", {name: header})


SEX_HINT = hint("sex_codes", {"1": "male", "2": "female"})
NAMES_HINT = 'names=["first", "second", ...] (--names first,second,...)'
