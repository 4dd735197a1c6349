"""From a grid or a DataFrame to named columns, with the rows that are not records set aside."""

import hashlib
import marshal
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth.data.parsing import limits
from lobstergrowth.data.parsing.cells import (
    Cell,
    Column,
    as_text,
    have_figures,
    is_missing,
    listed,
    matching,
    series_column,
    tidied,
)
from lobstergrowth.data.parsing.grid import Grid
from lobstergrowth.data.parsing.header_row import (
    Header,
    commonest,
    find_header,
    given_header,
    same_header,
)
from lobstergrowth.data.parsing.options import NAMES_HINT
from lobstergrowth.data.parsing.text import Score
from lobstergrowth.errors import DataError

_COMMENT = r"#[^\0]*"
_SUMMARY = (
    r"(?i:(?:grand |sub-?)?total(?:s|es)?|sum|suma|mean|median|average|promedio)(?:[: ][^\0]*)?"
)
_SURE_SUMMARY = r"(?i:mean|promedio|sub-?total):?"
_EXTREMES = (r"(?i:m[ií]n(?:imum|imo|\.)?):?", r"(?i:m[aá]x(?:imum|imo|\.)?):?")
_MORE_SUMMARY = "|".join([*_EXTREMES, r"(?i:s\.?[de]\.?|st\.? ?dev|count|n):?"])
_ANY_LABEL = r"(?:#|[A-Za-z](?![0-9]))[^\0]*"  # A quick first sieve for those above.
_ROW_NUMBER = "0|[1-9][0-9]{0,8}"


@dataclass
class Table:
    """A source's columns, and what was learned on the way to them."""

    name: str = ""  # of the file, with that of the sheet if several are read
    sheet: str = ""  # if several of a workbook are read
    sha256: str = ""
    columns: list[Column] = field(default_factory=list)
    rows: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    separator: str | None = None
    title: str = ""  # All the text above the header.
    remarks: str = ""  # Any row of groups, comments and footnotes.
    reread: bool = False  # It is the frame of records that were read before.
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    excluded: list[tuple[np.ndarray, Any]] = field(default_factory=list)  # Rows and reasons.
    flagged: list[tuple[np.ndarray, Any]] = field(default_factory=list)

    def renumbered(self, offset: int) -> "Table":
        """A copy to take notes in, with `offset` added to each row's number."""
        return replace(
            self,
            rows=self.rows + offset,
            notes=list(self.notes),
            doubts=list(self.doubts),
            excluded=[(rows + offset, reason) for rows, reason in self.excluded],
            flagged=[(rows + offset, reason) for rows, reason in self.flagged],
        )


def from_grid(grid: Grid, names: Sequence[str] | None, score: Score) -> Table:
    """The table in a file or sheet, under its own header or under the user's `names`."""
    table = Table()
    if not len(grid.rows):
        raise DataError("It is empty.")
    figures = have_figures(grid.cells)[grid.codes].sum(axis=1)
    if names is None:
        header = find_header(grid, score, figures)
        _check_one_header(grid, header, score, figures)
    else:
        header = given_header(grid, names, figures)
    records = _records(table, grid, header, figures)
    header = _with_row_names(grid, header, records, score)
    _add_columns(table, grid, header, _aligned(table, grid, len(header.cells), records))
    return table


def from_frame(frame: pd.DataFrame, names: Sequence[str] | None) -> Table:
    """A DataFrame's table. Its rows count from 0, unless its index is that of some records."""
    limits.check_shape(*frame.shape)
    if names is not None and len(names) != frame.shape[1]:
        raise DataError(f"names has {len(names)} headers for {frame.shape[1]} columns.")
    written = frame.columns if names is None else names
    headers = [str(header) for header in tidied([*map(str, written)])]
    series = [frame.iloc[:, j] for j in range(len(headers))]
    index = frame.index
    for level, name in enumerate(index.names):  # Such as the tag number after set_index.
        if name not in (None, "row") and name not in headers:
            headers.append(str(name))
            series.append(index.get_level_values(level).to_series())
    first_row = 1 if frame.attrs.get("rows_from_one") else 0  # as the R package asks
    table = Table(rows=np.arange(len(frame)) + first_row, reread=index.name == "row")
    if table.reread and index.dtype.kind == "i" and index.is_unique and not index.hasnans:
        table.rows = index.to_numpy(np.int64)
    table.columns = [series_column(*pair, table.rows) for pair in zip(headers, series, strict=True)]
    digest = hashlib.sha256()
    for column in table.columns:
        digest.update(marshal.dumps([column.header, column.cells], 2))
        digest.update(column.codes.astype("<i8").tobytes())
    table.sha256 = digest.hexdigest()
    _take_row_numbers(table)
    return table


def _check_one_header(grid: Grid, header: Header, score: Score, figures: np.ndarray) -> None:
    """A second table with its columns in another order must not be read under the first header."""
    wordy = np.flatnonzero(figures == 0)
    own = [grid.texts(i) for i in range(header.start, header.end)]
    for i in wordy[wordy >= header.end][:1000]:
        row = grid.texts(i)
        if row[0][:1] != "#" and score(row) > 1 and not any(same_header(row, h) for h in own):
            raise DataError(
                f"Row {grid.rows[i]} starts a second table, whose header differs from that of row "
                f"{grid.rows[header.start]}. Join them under one header, or read them apart."
            )


def _records(table: Table, grid: Grid, header: Header, figures: np.ndarray) -> np.ndarray:
    """Which rows are records, and not titles, comments, totals or a check number."""
    filled = np.count_nonzero(grid.codes, axis=1)
    position = np.arange(len(filled))
    body = position >= header.end
    firsts = grid.codes[position, (grid.codes != 0).argmax(axis=1)]
    labels = {code: grid.cells[code] for code in matching(grid.cells, _ANY_LABEL)}
    commented = _starting(firsts, labels, _COMMENT)
    if commented[body & (figures > 1)].all():  # Tags written as #123.
        commented &= figures < 2
    footer = position > np.flatnonzero(filled > 1).max(initial=0)
    summary = _summaries(firsts, labels, filled, body, commented | footer)
    header_rows = grid.codes[header.start : header.end, None]
    repeated = (grid.codes == header_rows).all(axis=2).any(axis=0)

    records = body & ~(commented | summary | repeated | footer)
    other = ~records & (body | (position < header.start))
    # Whatever could be mistaken for a record is listed with the records that were left out.
    alike = other & (figures > 1) & (filled > len(header.cells) / 2)
    for mask, reason in [
        (commented, "commented out with #"),
        (summary, "a row of totals or means"),
        (~body, "above the header"),
    ]:
        table.excluded.append((grid.rows[alike & mask], reason))
        other &= ~(alike & mask)
        alike &= ~mask
    if other.any():
        skipped = listed(grid.rows[other].tolist())
        table.notes.append(f"Rows skipped as titles, comments or other text: {skipped}.")
    above = [[cell for cell in grid.texts(i) if cell] for i in range(min(header.start, 200))]
    table.title = " ".join(cell for row in above for cell in row)
    groups = range(header.start, header.end - 1 - bool(header.units))
    remarks = [*groups, *np.flatnonzero(other & body & ~repeated)[-200:]]
    table.remarks = " ".join(cell for i in remarks for cell in grid.texts(i))
    if above and not header.end > header.start and re.fullmatch(r"\d{1,9}", " ".join(above[-1])):
        stated, count = int(above[-1][0]), int(records.sum())
        if stated != count:
            table.doubts.append(f"The count line says {stated:,} records, but {count:,} follow.")
    return records


def _summaries(
    firsts: np.ndarray,
    labels: dict[int, Cell],
    filled: np.ndarray,
    body: np.ndarray,
    remarks: np.ndarray,
) -> np.ndarray:
    """The rows of totals and means, and of the other statistics that may end a table."""
    summary = _starting(firsts, labels, _SUMMARY) & body
    if summary.any():
        # A label that starts many full rows is a value, such as SUM for summer.
        value = (np.bincount(firsts)[firsts] > 1) & (filled >= commonest(filled[body]))
        summary &= ~value | _starting(firsts, labels, _SURE_SUMMARY)
    more = _starting(firsts, labels, _MORE_SUMMARY) & body
    more[: np.flatnonzero(body & ~(more | summary | remarks)).max(initial=0)] = False
    # Alone, N or SE may be a zone and Max an animal.
    ranged = all((more & _starting(firsts, labels, end)).any() for end in _EXTREMES)
    return summary | more if summary.any() or ranged else summary


def _starting(firsts: np.ndarray, labels: dict[int, Cell], pattern: str) -> np.ndarray:
    """The rows whose first cell, given by its code, is a label that matches a pattern."""
    codes, cells = list(labels), list(labels.values())
    return np.isin(firsts, [codes[i] for i in matching(cells, pattern) if not is_missing(cells[i])])


def _with_row_names(grid: Grid, header: Header, records: np.ndarray, score: Score) -> Header:
    """R's write.table numbers the rows in a first column, and gives that column no header."""
    wider = len(header.cells) + 1
    if grid.separator in (" ", "\t") and np.unique(grid.widths[records]).tolist() == [wider]:
        first = [as_text(grid.cells[code]) for code in grid.codes[records, 0][:1000]]
        counting = first == [str(i + 1) for i in range(len(first))]
        numbered = score([header.cells[0], "id"]) == score(header.cells[:1])  # A column of ids.
        if counting and not numbered and grid.codes[records, len(header.cells)].any():
            return replace(header, cells=["", *header.cells])
    return header


def _aligned(table: Table, grid: Grid, width: int, records: np.ndarray) -> np.ndarray:
    """Leave out the records whose cells cannot be matched to the headers."""
    if grid.separator is None or not records.any():
        return records
    shifted = grid.codes[:, width:].any(axis=1)
    if grid.separator.startswith(" "):  # White space cannot mark an empty cell.
        shifted |= grid.widths < width
    shifted &= records
    if shifted.sum() > records.sum() / 2:
        first = shifted.argmax()
        raise DataError(
            f"Row {grid.rows[first]} has {grid.widths[first]} cells for {width} headers, and most "
            "rows are as uneven. If cells hold the separator, as decimal commas do, save the file "
            f"with semicolons or tabs. If headers are missing, give them all with {NAMES_HINT}."
        )
    reason = f"its cells do not line up with the {width} headers"
    table.excluded.append((grid.rows[shifted], reason))
    records = records & ~shifted
    usual = width if width in grid.widths[records] else commonest(grid.widths[records])
    uneven = records & (grid.widths != usual)
    table.flagged.append((grid.rows[uneven], "has more or fewer separators than other rows"))
    return records


def _add_columns(table: Table, grid: Grid, header: Header, records: np.ndarray) -> None:
    table.rows, table.separator = grid.rows[records], grid.separator
    positions = np.flatnonzero(records)
    blanks = [""] * grid.codes.shape[1]
    for j, (codes, name, unit) in enumerate(
        zip(grid.codes.T, header.cells + blanks, header.units + blanks, strict=False)
    ):
        name = " ".join(name.split())
        column = Column(name or f"column {j + 1}", grid.cells, codes, grid.rows, unit)
        column = column.take(positions)
        if name or (codes[positions].any() and not (j == 0 and _row_numbers(column) is not None)):
            table.columns.append(column)
    _take_row_numbers(table)


def _row_numbers(column: Column) -> np.ndarray | None:
    texts = [as_text(cell) for cell in column.cells]
    if len(matching(texts, _ROW_NUMBER)) == len(column.codes):
        return np.array(texts, dtype=np.int64)[column.codes]
    return None


def _take_row_numbers(table: Table) -> None:
    """The frame of some records, written to a file, starts with their rows in the first source."""
    headers = [column.header for column in table.columns]
    ours = headers[:1] == ["row"] and {"release_size", "premolt_size"} & set(headers)
    if ours and (rows := _row_numbers(table.columns[0])) is not None:
        table.reread = True
        if not any(len(rows) for rows, _ in table.excluded + table.flagged):
            table.rows = rows
            table.notes.append("Rows are numbered as in the column 'row'.")
        table.columns = [replace(column, rows=table.rows) for column in table.columns[1:]]
