"""The sex of each animal, from words or codes."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lobstergrowth.data.parsing.cells import (
    Cell,
    Column,
    as_text,
    listed,
    quoted,
)
from lobstergrowth.data.parsing.numerals import is_blank, to_number
from lobstergrowth.data.parsing.options import sex_hint
from lobstergrowth.data.parsing.table import Table
from lobstergrowth.errors import DataError

UNKNOWN = "none|unk|unknown|desconocid[oa]|nil|blank|notrecorded|nodata|x+"
_SEXES = {
    "male": re.compile("m|males?|machos?|masculino|\N{MALE SIGN}"),
    "female": re.compile("[fh]|fem|females?|hembras?|femenino|\N{FEMALE SIGN}"),
    "unknown": re.compile(f"{UNKNOWN}|[uij]|ind|indet|indeterminate|indeterminado|juv|juvenile?"),
}


def _sex_code(cell: Cell) -> str:
    """So that 1, 1.0 and "1" are one code, as are "F" and "f"."""
    number = to_number(cell)
    return as_text(cell).strip().lower().rstrip(".") if math.isnan(number) else as_text(number)


def _named_sex(code: str) -> str | None:
    if is_blank(code):
        return "unknown"
    return next((sex for sex, spelling in _SEXES.items() if spelling.fullmatch(code)), None)


def read_sex(column: Column, given: Mapping[Any, str | None], table: Table) -> np.ndarray:
    """Each row's sex: "female", "male", a numeric code that has no name, or NaN."""
    named = {_sex_code(str(code)): _named_sex(_sex_code(sex or "")) for code, sex in given.items()}
    if None in named.values():
        raise DataError(f"A sex is male, female or unknown, as in {sex_hint('1', '2')}.")
    codes = [_sex_code(cell) for cell in column.cells]
    if {"f", "h"} <= set(codes) and "h" not in named:
        raise DataError(
            f"{column.place(codes.index('h'))} could be hembra or, beside F, hermaphrodite. "
            'Say which, with sex_codes={"H": "female"} (--sex-codes H=female) or H=unknown.'
        )
    sexes = {code: named.get(code) or _named_sex(code) for code in set(codes)}
    unnamed = sorted(code for code, sex in sexes.items() if sex is None)
    numeric = [code for code in unnamed if not math.isnan(to_number(code))]
    if numeric:
        table.doubts.append(
            f"The sex codes {listed(numeric)} stay as written, because programmes differ in what "
            f"they mean. Name them, as in {sex_hint(*numeric[:2])} or the other way round."
        )
    if strange := sorted(set(unnamed) - set(numeric)):
        table.doubts.append(
            f"The sex is taken as unknown where it is {listed([*map(quoted, strange)])}. "
            f"Name such codes, as in {sex_hint(strange[0][:40])}."
        )
    labels: dict[str, str] = {code: sex for code, sex in sexes.items() if sex in ("male", "female")}
    labels |= {code: code for code in numeric}
    return np.array([labels.get(code, np.nan) for code in codes], dtype=object)[column.codes]
