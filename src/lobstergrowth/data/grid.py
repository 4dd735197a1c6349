"""The cells of a file or sheet, before any row is known to be the header."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
import pandas as pd

from lobstergrowth.data import limits
from lobstergrowth.data.cells import Cell, as_text, tidied

# Some rows: their numbers, how many cells each has, and all their cells end to end. Only one
# batch of cells exists as Python objects at a time, which is what keeps a large file small.
Batch = tuple[Sequence[int], Sequence[int] | np.ndarray, Sequence[Cell]]
BATCH_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows that are not empty. A cell is `cells[code]`, and the empty cell's code is 0."""

    cells: list[Cell]
    codes: np.ndarray  # Rows by columns.
    rows: np.ndarray
    widths: np.ndarray  # How many cells each row was written with.
    separator: str | None  # None in a workbook.

    def texts(self, position: int) -> list[str]:
        """The cells of one row."""
        codes = self.codes[position, : self.widths[position]]
        return [as_text(self.cells[code]) for code in codes.tolist()]


def batches(rows: Iterable[tuple[int, Sequence[Cell]]]) -> Iterator[Batch]:
    """Gather numbered rows."""
    numbers: list[int] = []
    widths: list[int] = []
    cells: list[Cell] = []
    for number, row in rows:
        numbers.append(number)
        widths.append(len(row))
        cells += row
        if len(cells) > BATCH_CELLS:
            yield numbers, widths, cells
            numbers, widths, cells = [], [], []
    yield numbers, widths, cells


def make_grid(source: Iterable[Batch], separator: str | None) -> Grid:
    """Code the cells, and refuse as soon as there are too many."""
    known: defaultdict[Cell, int] = defaultdict(count(1).__next__, {"": 0})
    parts, total = [], 0
    for numbers, lengths, cells in source:
        total += len(cells)
        limits.check(total, limits.CELLS, "cells or more")
        local, distinct = pd.factorize(np.array(cells, dtype=object), use_na_sentinel=False)
        coded = np.fromiter(map(known.__getitem__, tidied(distinct.tolist())), np.int32)[local]
        widths = np.array(lengths, dtype=np.int64)
        row = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
        column = np.arange(len(coded)) - (np.cumsum(widths) - widths)[row]
        filled = np.flatnonzero(coded)  # Spreadsheets may pad rows with thousands of empty cells.
        limits.check(int(column[filled].max(initial=0)) + 1, limits.COLUMNS, "columns")
        row, used = pd.factorize(row[filled])
        places = row.astype(np.int32), column[filled].astype(np.int16)
        parts.append((np.array(numbers, dtype=np.int64)[used], widths[used], places, coded[filled]))
    rows, widths = (np.concatenate([part[i] for part in parts]) for i in (0, 1))
    width = min(int(widths.max(initial=0)), limits.COLUMNS)
    limits.check_shape(len(rows), width)
    codes, start = np.zeros((len(rows), width), dtype=np.int32), 0
    for numbered, _, places, coded in parts:
        codes[start:][places] = coded
        start += len(numbered)
    return Grid(list(known), codes, rows, widths, separator)
