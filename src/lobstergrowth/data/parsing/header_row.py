"""Find the header of a grid, under any titles and with any row of groups or of units."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from lobstergrowth.data.parsing.cells import have_figures
from lobstergrowth.data.parsing.grid import Grid
from lobstergrowth.data.parsing.headers import words
from lobstergrowth.data.parsing.options import DAYS, LENGTHS, NAMES_HINT
from lobstergrowth.data.parsing.text import Score, top_rows
from lobstergrowth.errors import DataError


class NoHeader(DataError):
    """No row names the columns of the layout that was tried."""


@dataclass(frozen=True)
class Header:
    """The header's cells, and the positions in the grid at which it starts and the records do."""

    cells: list[str]
    units: list[str]
    start: int
    end: int


def commonest(counts: np.ndarray) -> int:
    """The commonest of some counts, and the largest of them in a tie."""
    tally = np.bincount(counts, minlength=1)
    return len(tally) - 1 - int(tally[::-1].argmax())


def given_header(grid: Grid, names: Sequence[str], figures: np.ndarray) -> Header:
    """The user's names, in place of whatever stands above the first record."""
    records = figures > 1
    start = int(records.argmax())
    width = commonest(grid.widths[records])
    used = np.flatnonzero(grid.codes[records, :width].any(axis=0)).max(initial=-1) + 1
    if not used <= len(names) <= width:
        raise DataError(
            f"names (--names) has {len(names)} headers, but the records have {width} columns. "
            "Give one for each column, in order."
        )
    return Header([str(name) for name in names], [], start, start)


def find_header(grid: Grid, score: Score, figures: np.ndarray) -> Header:
    """The row that names the most columns. `figures` counts each row's numbers and dates."""
    rows = top_rows(map(grid.texts, range(len(grid.rows))))
    filled = np.count_nonzero(grid.codes, axis=1)
    usual = commonest(filled[figures > 1])
    grouped = [
        _with_groups(row, rows[i - 1], score) if i and figures[i] + figures[i - 1] == 0 else row
        for i, row in enumerate(rows)
    ]

    def merit(i: int) -> tuple[bool, bool, bool, int, bool]:
        named, wide = score(grouped[i]), filled[i] > usual / 2
        return named > 1, wide, figures[i] <= filled[i] / 2, named, rows[i][0][:1] != "#"

    at = max(range(len(rows)), key=merit)
    if score(grouped[at]) < 2 and (figures[at] > filled[at] / 2 or merit(at)[1:3] != (True, True)):
        raise NoHeader(
            f"It has no header that can be found: row {grid.rows[at]} looks like a record or a "
            f"title. Add a header, or name the columns in order with {NAMES_HINT}."
        )
    cells = [grouped[at][0].lstrip("# "), *grouped[at][1:]]
    if rows[at][0] == "#" and len(cells) == commonest(grid.widths[figures > 1]) + 1:
        cells = cells[1:]  # In a white-space table the mark stands apart.
    units = rows[at + 1] if at + 1 < len(rows) and _are_units(rows[at + 1]) else []
    if _has_measures(units) and any(map(_has_measures, rows[at + 2 :])):
        units = []  # "0.1 mm" could be a unit, but not if the records are written so too.
    units = [unit.strip("#()[] -") for unit in units]
    return Header(cells, units, at - (grouped[at] != rows[at]), at + 1 + bool(units))


def _with_groups(row: list[str], above: list[str], score: Score) -> list[str]:
    """Join "Release" above "Date" and "CL" into two headers, where that makes them known."""
    if sum(map(bool, above)) < 2 or score(above) > score(row) + 3:
        return row
    joined, group = [], ""
    for cell, own in zip(row, above + [""] * len(row), strict=False):
        group = own or group
        both = f"{group} {cell}".strip() if cell else own
        known = score([both]) and not score([cell])
        joined.append(both if known or (cell and row.count(cell) > 1) else cell)
    return joined if score(joined) > score(row) else row


def _are_units(row: list[str]) -> bool:
    units = [cell for cell in row if _is_unit(cell)]
    if not "".join(row).strip("-"):  # Dashes, for no unit.
        return True
    return bool(units) and not have_figures([cell for cell in row if cell not in units]).any()


def _has_measures(row: list[str]) -> bool:
    """Whether a row has such a cell as "61.5 mm"."""
    return any(cell[:1].isdigit() and _is_unit(cell) for cell in row)


def _is_unit(cell: str) -> bool:
    found = words(cell)
    if cell[:1] + cell[-1:] in ("()", "[]") or cell in ("d", "y"):
        return True
    # Single letters are more often an animal's sex than metres or hours.
    return len(found) < 4 and any(len(w) > 1 and (w in LENGTHS or w in DAYS) for w in found)


def same_header(row: Sequence[str], header: Sequence[str]) -> bool:
    """Whether a row repeats the header, as it does in files that were joined end to end."""
    return all(words(a) == words(b) for a, b in zip_longest(row, header, fillvalue=""))
