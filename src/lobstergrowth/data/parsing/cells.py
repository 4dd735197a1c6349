"""Cells, and the grids and columns that hold them.

Each distinct cell is stored once and referred to by a code. Whatever is slow, such as trimming
text or parsing a date, is then done once for each distinct cell and spread over rows by indexing.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress, count
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth.data.parsing import limits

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


def have_figures(cells: Sequence[Cell]) -> np.ndarray:
    """Which cells start as a number or a date does. Records have such cells, and headers few."""
    starts = np.array(cells, dtype=object).astype("U2").view(np.uint32).reshape(-1, 2)
    digits = (starts >= ord("0")) & (starts <= ord("9"))
    return digits[:, 0] | (digits[:, 1] & np.isin(starts[:, 0], [*map(ord, "+-.")]))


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


def counted(number: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _tidy(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return cell.strip()


def joined(cells: Sequence[Any]) -> str:
    """Cells as one text with a NUL around each, to search them at once. "" unless all are text."""
    try:
        return "\0" + "\0".join(cells) + "\0"
    except TypeError:
        return ""


def matching(cells: Sequence[Cell], pattern: str) -> list[int]:
    """The positions of the text cells that match a pattern, which must not capture or match NUL."""
    text = joined(cells) or joined([cell for cell in cells if isinstance(cell, str)])
    found = set(re.findall(f"\0({pattern})(?=\0)", text))
    return list(compress(count(), map(found.__contains__, cells))) if found else []


def tidied(cells: list[Cell]) -> list[Cell]:
    """Cells without spaces around them, invisible characters or loose accents."""
    text = joined(cells).replace("\0", "|", len(cells) + 1)
    if text and text.isascii() and text.isprintable() and "| " not in text and " |" not in text:
        return cells
    return [_tidy(cell) for cell in cells]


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
        limits.require_memory(len(positions) * limits.HASH_BYTES)
        codes, used = pd.factorize(self.codes[positions])
        return replace(
            self,
            cells=list(map(self.cells.__getitem__, used.tolist())),
            codes=codes,
            rows=self.rows[positions],
            series=None if self.series is None else self.series.iloc[positions],
        )


def series_column(header: str, series: pd.Series, rows: np.ndarray) -> Column:
    """A DataFrame's column as cells."""
    values, unit = series, ""
    if series.dtype.kind == "m":
        values, unit = series.dt.total_seconds() / 86_400, "days"
    elif series.dtype.kind == "M":
        values = series.dt.tz_localize(None).dt.floor("D")
    elif series.dtype == object and pd.api.types.infer_dtype(series) != "string":  # Even lists.
        values = series.map(_object_cell, na_action="ignore")
    limits.require_memory(len(values) * limits.HASH_BYTES)
    codes, distinct = pd.factorize(values)
    cells: list[Cell]
    if series.dtype.kind == "M":
        cells = np.datetime_as_string(distinct.to_numpy(), unit="D").tolist()
    elif values.dtype == np.float32:  # So that 61.1 does not become 61.099998.
        cells = distinct.to_numpy(np.float32).astype(str).astype(float).tolist()
    elif distinct.dtype.kind in "iuf":
        cells = distinct.tolist()
    else:
        cells = distinct.tolist()
        cells = tidied(cells if set(map(type, cells)) == {str} else [*map(_object_cell, cells)])
    if (codes < 0).any():
        codes = np.where(codes < 0, len(cells), codes)
        cells.append("")
    return Column(header, cells, codes, rows, unit, series)


def _object_cell(value: object) -> Cell:
    return float(value) if isinstance(value, float) else str(value)
