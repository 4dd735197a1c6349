"""Cells, and the grids and columns that hold them.

Each distinct cell is stored once and referred to by a code. Whatever is slow, such as trimming
text or parsing a date, is then done once for each distinct cell and spread over rows by indexing.
"""

import re
import unicodedata
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth.data import limits

Cell = str | float  # An empty cell is "".

_MISSING = frozenset(
    ["", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", ".", "?", "??", "*", "na", "n/a", "n.a."]
) | frozenset(
    ["nan", "nat", "<na>", "null", "\\n", "nd", "n/d", "n.d.", "s/d", "missing", "sin dato"]
)
_SPREADSHEET_ERROR = re.compile(r"#(n/[ad]|[¡¿]?(value|valor|ref|num|null|div/0|name|nombre)[!?])")
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff\ud800-\udfff]")


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty or holds one of the usual marks for no value."""
    if not isinstance(cell, str):
        return False
    text = cell.lower()
    return text in _MISSING or (text[0] == "#" and bool(_SPREADSHEET_ERROR.fullmatch(text)))


def has_figures(cell: Cell) -> bool:
    """Whether a cell starts as a number or a date does. Records have such cells; headers few."""
    return not isinstance(cell, str) or cell.lstrip("+-.")[:1].isdigit()


def as_text(cell: Cell) -> str:
    """A cell as text, with 12.0 as "12", since spreadsheets store every number as a float."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def quoted(cell: Cell) -> str:
    """A cell as a message shows it: short, and on one line."""
    text = as_text(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: Sequence[Any], most: int = 6) -> str:
    """The first few items, for a message."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _tidy(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return cell.strip()


class _Codes(dict[Cell, int]):
    """Gives each distinct tidied cell the next code. The empty cell is 0."""

    def __init__(self) -> None:
        super().__init__({"": 0})
        self.cells: list[Cell] = [""]

    def __missing__(self, cell: Cell) -> int:
        tidy = _tidy(cell)
        if tidy not in self:
            self[tidy] = len(self.cells)
            self.cells.append(tidy)
        code = self[cell] = self[tidy]
        return code


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table. Row `rows[i]` of the source holds `cells[codes[i]]`."""

    header: str
    cells: list[Cell]
    codes: np.ndarray
    rows: np.ndarray
    unit: str = ""  # From a row of units under the header.
    series: pd.Series | None = None  # As a DataFrame held it.

    @property
    def label(self) -> str:
        """The header with any unit."""
        return f"{self.header} ({self.unit})" if self.unit else self.header

    def each(self, convert: Callable[[Cell], Any], dtype: Any = object) -> np.ndarray:
        """Convert the distinct cells, and give the result for every row."""
        return np.array([convert(cell) for cell in self.cells], dtype=dtype)[self.codes]

    def place(self, code: int) -> str:
        """A distinct cell and where it first stands, for a message."""
        row = self.rows[np.argmax(self.codes == code)]
        return f"{quoted(self.cells[code])} (row {row}, column {quoted(self.header)})"

    def take(self, positions: np.ndarray) -> "Column":
        """Some rows of the column."""
        codes, used = pd.factorize(self.codes[positions])
        return replace(
            self,
            cells=[self.cells[code] for code in used.tolist()],
            codes=codes,
            rows=self.rows[positions],
            series=None if self.series is None else self.series.iloc[positions],
        )


def series_column(header: str, series: pd.Series, rows: np.ndarray) -> Column:
    """A DataFrame's column as cells."""
    values, unit = series, ""
    if series.dtype.kind == "m":
        values, unit = series / pd.Timedelta(days=1), "days"
    elif series.dtype.kind == "M":
        values = series.dt.tz_localize(None).dt.floor("D")
    elif series.dtype == object:  # It may hold anything, even lists.
        values = series.map(_object_cell, na_action="ignore")
    codes, distinct = pd.factorize(values)
    cells: list[Cell]
    if series.dtype.kind == "M":
        cells = np.datetime_as_string(distinct.to_numpy(), unit="D").tolist()
    elif values.dtype == np.float32:  # So that 61.1 does not become 61.099998.
        cells = distinct.to_numpy(np.float32).astype(str).astype(float).tolist()
    elif distinct.dtype.kind in "iuf":
        cells = distinct.tolist()
    else:
        cells = [_tidy(_object_cell(value)) for value in distinct.tolist()]
    if (codes < 0).any():
        codes = np.where(codes < 0, len(cells), codes)
        cells.append("")
    return Column(header, cells, codes, rows, unit, series)


def _object_cell(value: object) -> Cell:
    return float(value) if isinstance(value, float) else str(value)


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows of a file or sheet that are not empty, before any is known to be the header."""

    cells: list[Cell]
    codes: np.ndarray  # Rows by columns.
    rows: np.ndarray
    widths: np.ndarray  # How many cells each row was written with.
    separator: str | None  # None in a workbook.

    def texts(self, position: int) -> list[str]:
        """The cells of one row."""
        codes = self.codes[position, : self.widths[position]]
        return [as_text(self.cells[code]) for code in codes.tolist()]


def make_grid(rows: Iterable[tuple[int, Sequence[Cell]]], separator: str | None) -> Grid:
    """Gather numbered rows of cells."""
    known = _Codes()
    code_of = known.__getitem__
    flat, numbers, lengths = array("i"), array("q"), array("q")
    for number, cells in rows:
        if len(cells) > limits.COLUMNS:  # Spreadsheets may pad every row with empty cells.
            last = max((i for i, cell in enumerate(cells) if cell != ""), default=0)
            limits.check(last + 1, limits.COLUMNS, f"columns in row {number}")
            cells = cells[: limits.COLUMNS]
        flat.extend(map(code_of, cells))
        numbers.append(number)
        lengths.append(len(cells))
        if len(flat) > limits.CELLS:
            limits.check(len(flat), limits.CELLS, "cells or more")
    widths = np.array(lengths)
    width = int(widths.max(initial=0))
    limits.check_shape(len(widths), width)
    codes = np.zeros((len(widths), width), dtype=np.int32)
    codes[np.arange(width) < widths[:, None]] = flat
    filled = codes.any(axis=1)
    return Grid(known.cells, codes[filled], np.array(numbers)[filled], widths[filled], separator)
