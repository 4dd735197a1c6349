"""Columns that are not measurements: sex, tag numbers and covariates."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth.data.parsing.cells import (
    Cell,
    Column,
    as_text,
    counted,
    is_missing,
    joined,
    listed,
    matching,
    quoted,
)
from lobstergrowth.data.parsing.headers import words
from lobstergrowth.data.parsing.numerals import MISSING_CODES, is_blank, to_number
from lobstergrowth.data.parsing.options import sex_hint
from lobstergrowth.data.parsing.table import Table
from lobstergrowth.errors import DataError

_UNKNOWN = "none|unk|unknown|desconocid[oa]|nil|blank|notrecorded|nodata|x+"
_SEXES = {
    "male": re.compile("m|males?|machos?|masculino|\N{MALE SIGN}"),
    "female": re.compile("[fh]|fem|females?|hembras?|femenino|\N{FEMALE SIGN}"),
    "unknown": re.compile(f"{_UNKNOWN}|[uij]|ind|indet|indeterminate|indeterminado|juv|juvenile?"),
}
_NO_TAG = re.compile(
    f"{_UNKNOWN}|no|notag|untagged|lost|taglost|losttag|unreadable|illegible|"
    "sn|sinmarca|sinnumero|ninguna?|perdida"
)
_ODD_TAG = r"[^\d\0]*+|[-=#][^\0]*+|[^+\0]*+\+[^\0]*+"  # Any other is a tag as it stands.
_ROUNDED_TAG = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d+")
_PADDED = r"0\d\d+"  # Such as 007 is a label and not a number.
# Covariates in which -1 is a value like any other. No temperature or latitude reaches -99.
_NEAR_ZERO = re.compile(r"(?<!at)temp(?!orada)|sst|^lat(?:itude?)?$")
_SIGNED = re.compile(r"anom|^lat|^lon|inc(?![ei])|growth|diff|change|^dl$")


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


def _tag(text: str) -> str | float:
    if text.startswith('="') and text.endswith('"'):  # How exports protect leading zeros.
        text = text[2:-1]
    spelled = re.sub(r"[\W_]", "", text.lower())
    absent = not spelled or is_blank(text) or _NO_TAG.fullmatch(spelled)
    return math.nan if absent or _ROUNDED_TAG.fullmatch(text) else text


def read_ids(column: Column, table: Table) -> np.ndarray:
    """Tag numbers as written, and NaN for whatever could join two animals into one."""
    texts: list[Any] = column.cells
    if not joined(texts):
        # A spreadsheet keeps 15 digits of a number.
        texts = [f"{c:e}" if type(c) is float and c >= 1e15 else as_text(c) for c in texts]
    tags = np.array(texts, dtype=object)
    odd = matching(texts, _ODD_TAG)
    tags[odd] = np.array([_tag(texts[code]) for code in odd], dtype=object)
    if rounded := [code for code in odd if _ROUNDED_TAG.fullmatch(texts[code])]:
        table.doubts.append(
            f"A spreadsheet has rounded long tag numbers such as {column.place(rounded[0])}, "
            "so they count as missing. Store them as text."
        )
    return tags[column.codes]


def read_covariate(column: Column, numbers: Callable[[Column], np.ndarray], table: Table) -> Any:
    """Numbers if every cell is one, and text otherwise. A DataFrame's own types are kept."""
    series = column.series
    if series is not None and (table.reread or not pd.api.types.is_string_dtype(series.dtype)):
        if table.reread or series.dtype.kind not in "if":
            return series.array
        values = series.to_numpy(float, na_value=np.nan)
        coded = _coded(values, column.header, table)
        return np.where(coded, np.nan, values) if coded.any() else series.array
    if len(column.cells) < 3 and {str(cell).lower() for cell in column.cells} <= {"true", "false"}:
        return column.each(lambda cell: str(cell).lower() == "true", bool)
    try:
        values = numbers(column)
    except DataError as error:
        table.notes.append(f"{error} The column stays as text.")
        return column.each(_text)
    if not _are_numbers(column, values, table):
        return column.each(_text)
    if not table.reread:
        values[_coded(values, column.header, table)] = np.nan
    return values.astype(np.int64) if (values % 1 == 0).all() else values


def _text(cell: Cell) -> str | float:
    return math.nan if is_blank(cell) else as_text(cell)


def _are_numbers(column: Column, values: np.ndarray, table: Table) -> bool:
    unread = pd.unique(column.codes[np.isnan(values)]).tolist()
    others = [code for code in unread if not is_missing(column.cells[code])]
    if 0 < len(others) < len(column.cells) - len(unread):
        table.notes.append(f"{column.place(others[0])} is not a number, so its column is text.")
    return not others and not matching(column.cells, _PADDED)


def _coded(values: np.ndarray, header: str, table: Table) -> np.ndarray:
    """Where a covariate holds a code for missing. -1 is one only if it cannot be a value."""
    coded = np.isin(values, MISSING_CODES)
    if not coded.any():
        return coded
    contrast, spelled = set(np.unique(values)) == {-1, 1}, "".join(words(header))
    if _NEAR_ZERO.search(spelled):
        coded &= values <= -99
    elif contrast or (values[~coded] < 0).any() or _SIGNED.search(spelled):
        coded &= values <= -999
    if coded.any():
        codes = listed([as_text(code) for code in np.unique(values[coded]).tolist()])
        table.notes.append(
            f"In {quoted(header)}, {codes} means missing ({counted(int(coded.sum()), 'row')})."
        )
    return coded
