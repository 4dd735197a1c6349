"""Numbers as people write them: with either decimal mark, grouped digits and codes for missing."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lobstergrowth.data.parsing.cells import Cell, Column, is_missing, joined, matching
from lobstergrowth.data.parsing.options import Question, hint

MISSING_CODES = (-1, -9, -99, -999, -9999, -99999, -99.9, -999.9)

_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
_ALL_PLAIN = re.compile(r"[-+0-9.eE\0]*")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 and 1,234 can be read in two ways.
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
# The minus sign and en dash, full-width marks, and the spaces and apostrophes that group digits.
_LOOKALIKES = str.maketrans("\u2212\u2013\uff0e\uff0c\xa0\u202f\u2009'\u2019", "--.,     ")
_MINUS = "-\u2212\u2013"
_LARGEST = 1e15
_NUMBER_AND_WORD = r"[-+.,\uff0e\d]++\s?[^\W\d_]{1,12}\.?"


def to_number(cell: Cell) -> float:
    """A cell's value, or NaN. A single point or comma is taken as the decimal mark."""
    if isinstance(cell, str):
        if not _PLAIN.fullmatch(cell):
            cell = cell.translate(_LOOKALIKES)
            if not _PLAIN.fullmatch(cell):
                grouped = _GROUPED.fullmatch(cell)
                if not grouped:
                    return math.nan
                cell = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
        cell = float(cell.replace(",", "."))
    return float(cell) if abs(cell) < _LARGEST else math.nan


def is_blank(cell: Cell) -> bool:
    """Whether a cell says that it has no value, with a mark such as NA or a code such as -99."""
    return is_missing(cell) or (str(cell)[0] in _MINUS and to_number(cell) in MISSING_CODES)


def to_numbers(cells: list[Cell]) -> np.ndarray:
    """The same for many cells, and at once if all are plain."""
    text = joined(cells)
    if _ALL_PLAIN.fullmatch(text) if text else str not in map(type, filter(None, cells)):
        with suppress(ValueError):
            written = np.array(cells, dtype=object)
            values = np.where(written == "", np.nan, written).astype(float)
            return np.where(np.abs(values) < _LARGEST, values, np.nan)
    return np.array([to_number(cell) for cell in cells], dtype=float)


def decimal_marks(cells: Sequence[Cell]) -> set[str]:
    """The decimal marks of those cells that can be read in one way only."""
    marks: set[str] = set()
    for mark, other in [(".", ","), (",", ".")]:
        ending = (c for c in cells if isinstance(c, str) and mark in c and c.count(mark) == 1)
        ending = (c for c in ending if c.rfind(mark) > c.rfind(other) and not _EITHER.fullmatch(c))
        if any(not math.isnan(to_number(cell)) for cell in ending):
            marks.add(mark)
    return marks


def size_marks(column: Column) -> set[str]:
    """The decimal marks of some sizes. If all are like 61.125, that mark cannot group thousands."""
    texts = [cell for cell in column.cells if isinstance(cell, str) and cell[:1].isdigit()]
    return decimal_marks(texts) or (
        {text[-4] for text in texts} if all(map(_EITHER.fullmatch, texts)) else set()
    )


def split_units(column: Column, units: Mapping[str, float]) -> tuple[Column, list[str]]:
    """The column with "61.5" for "61.5 mm", and each distinct cell's unit, or "" for none."""
    cells, written = list(column.cells), [""] * len(column.cells)
    for code in matching(cells, _NUMBER_AND_WORD):
        number, word = re.split(r"\s?(?=[^\W\d_])", str(cells[code]), maxsplit=1)
        if (unit := word.lower().rstrip(".")) in units:
            cells[code], written[code] = number, unit
    return replace(column, cells=cells) if any(written) else column, written


def read_numbers(
    column: Column, decimal: str | None, elsewhere: Callable[[], set[str]]
) -> np.ndarray:
    """A column's numbers, with NaN for any other cell.

    Such as "1,234" is settled by `decimal`, or else by the column's other cells, or else by the
    decimal marks that are used `elsewhere` in the table.
    """
    values = to_numbers(column.cells)
    either = {code: str(column.cells[code]) for code in matching(column.cells, _EITHER.pattern)}
    if either:
        marks = {decimal} if decimal else decimal_marks(column.cells) or elsewhere()
        if len(marks) != 1:
            raise Question(
                f"{column.place(next(iter(either)))} could have decimals or thousands. "
                f"Name the decimal mark with {hint('decimal', '.')} or {hint('decimal', ',')}.",
                decimal=_likeliest_mark(column, either),
            )
        for code, cell in either.items():
            if cell[-4] not in marks:
                values[code] = float(cell[:-4] + cell[-3:])
    return values[column.codes]


def _likeliest_mark(column: Column, either: dict[int, str]) -> str:
    """Among whole numbers such as 95, the mark in 1.200 probably groups thousands."""
    mark = next(iter(either.values()))[-4]
    others = np.delete(to_numbers(column.cells), list(either))
    groups_thousands = (others % 1 == 0).any() and not (others % 1 > 0).any()
    return {".": ",", ",": "."}[mark] if groups_thousands else mark
