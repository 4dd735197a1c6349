"""The columns that the readers give no meaning to, as numbers or as text."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth.data.parsing.cells import (
    Cell,
    Column,
    as_text,
    counted,
    is_missing,
    listed,
    matching,
    quoted,
)
from lobstergrowth.data.parsing.headers import words
from lobstergrowth.data.parsing.numerals import MISSING_CODES, is_blank
from lobstergrowth.data.parsing.table import Table
from lobstergrowth.errors import DataError

_PADDED = r"0\d\d+"  # Such as 007 is a label and not a number.
# Covariates in which -1 is a value like any other. No temperature or latitude reaches -99.
_NEAR_ZERO = re.compile(r"(?<!at)temp(?!orada)|sst|^lat(?:itude?)?$")
_SIGNED = re.compile(r"anom|^lat|^lon|inc(?![ei])|growth|diff|change|^dl$")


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
