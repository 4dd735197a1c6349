"""The options that all three readers take, and how a message names them."""

import json
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lobstergrowth._utils.constants import YEAR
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


@dataclass(frozen=True)
class Options:
    """A reader's options, as `read_tags` describes them."""

    columns: Mapping[str, Any] | None = None
    sex_codes: Mapping[Any, str | None] | None = None
    sheet: str | None = None
    names: Sequence[str] | None = None
    size_unit: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None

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
            raise DataError(f"sex_codes maps codes to sexes: {sex_hint('1', '2')}.")
        if isinstance(self.names, str):
            raise DataError(f"names is a list of headers: {NAMES_HINT}.")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _literal(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def shell_word(text: str) -> str:
    """Text as one argument. Double quotes suit every shell, and Windows' cmd knows no others."""
    if shlex.quote(text) == text:
        return text
    if sys.platform == "win32" or not set(text) & set('"$`!\\'):
        return '"' + text.replace('"', '\\"') + '"'
    return shlex.quote(text)


def hint(name: str, value: str) -> str:
    """An option as it is typed in Python and on the command line."""
    return f"{name}={_literal(value)} ({_flag(name)} {shell_word(value)})"


def column_hint(name: str, header: str | None = "HEADER") -> str:
    """How to name a column's header or, with None, to say that there is no such column."""
    flag = shell_word(f"{name}={header or ''}")
    return f'columns={{"{name}": {_literal(header) if header else None}}} (--column {flag})'


def sex_hint(*codes: str) -> str:
    """How to name one or two sex codes."""
    pairs = dict(zip(codes, ("male", "female"), strict=False))
    flag = ",".join(f"{code}={sex}" for code, sex in pairs.items())
    return f"sex_codes={_literal(pairs)} (--sex-codes {shell_word(flag)})"


NAMES_HINT = 'names=["first", "second", ...] (--names first,second,...)'
