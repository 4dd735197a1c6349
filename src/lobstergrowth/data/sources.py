"""The files, sheets and DataFrames that a reader is given, opened as far as their tables."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import pandas as pd

from lobstergrowth.data.assessment_tables import gmacs_growth
from lobstergrowth.data.gmacs import is_gmacs_data
from lobstergrowth.data.parsing import limits
from lobstergrowth.data.parsing.cells import listed, quoted
from lobstergrowth.data.parsing.headers import Layout
from lobstergrowth.data.parsing.matching import header_score
from lobstergrowth.data.parsing.options import ALL_SHEETS, Options, several
from lobstergrowth.data.parsing.table import Table, from_frame, from_grid
from lobstergrowth.data.parsing.text import Score, read_text
from lobstergrowth.data.parsing.workbook import SIGNATURES, Workbook, open_workbook
from lobstergrowth.errors import DataError

Source = str | os.PathLike[str] | IO[Any] | pd.DataFrame


def source_name(source: object) -> str:
    """What messages and reports call a source."""
    name = source if isinstance(source, str | os.PathLike) else None
    if not isinstance(source, pd.DataFrame):
        name = name or getattr(source, "name", None)
    if not isinstance(name, str | os.PathLike):
        return "a table"
    return (Path(name).name or str(name)).encode(errors="replace").decode()


@contextmanager
def within(name: str, several_sources: bool = True) -> Iterator[None]:
    """Where there are several sources, start a DataError with the name of the one at fault."""
    try:
        yield
    except DataError as error:
        if several_sources:
            error.args = (f"In {name}: {error}",)
        raise


class Sources:
    """One or several sources. Each is read once, however many layouts and options are tried."""

    def __init__(self, given: Source | Sequence[Source]) -> None:
        self._sources = list(given) if isinstance(given, list | tuple) else [given]
        if not self._sources:
            raise DataError("The list of sources is empty. Give a path or a DataFrame.")
        names = [source_name(source) for source in self._sources]
        self._names = [
            name if names.count(name) == 1 else f"{name.removeprefix('a ')} ({number})"
            for number, name in enumerate(names, 1)
        ]
        self.name = " and ".join(self._names) if len(names) < 3 else listed(self._names)
        self._contents: dict[int, bytes] = {}
        self._workbooks: dict[tuple[int, str], Workbook] = {}
        self._tables: dict[tuple[str, str], list[Table]] = {}

    def tables(self, layout: Layout, options: Options) -> list[Table]:
        """A table for each file, chosen sheet or DataFrame. The layout helps to find its header."""
        key = layout.name, repr(options.sheet)
        if key not in self._tables:
            score: Score = partial(header_score, layout=layout, chosen=options.headers)
            if options.names is not None:
                score = partial(_width_score, width=len(options.names))
            tables = []
            for position, name in enumerate(self._names):
                with within(name, len(self._names) > 1):
                    tables += self._open(position, options, score)
            self._require_sheets(options)
            self._tables[key] = tables
        return self._tables[key]

    def _open(self, position: int, options: Options, score: Score) -> list[Table]:
        source, name = self._sources[position], self._names[position]
        if isinstance(source, pd.DataFrame):
            return [replace(from_frame(source, options.names), name=name)]
        if position not in self._contents:
            self._contents[position] = read_bytes(source)
        content = self._contents[position]
        if content.startswith(SIGNATURES):
            tables = self._open_sheets(position, options, score)
        elif options.names is None and is_gmacs_data(content):
            growth, note = gmacs_growth(content)
            tables = [replace(from_frame(growth, None), name=name, notes=[note])]
        else:
            notes: list[str] = []
            grid = read_text(content, options.encoding, score, notes)
            table = from_grid(grid, options.names, score)
            tables = [replace(table, name=name, notes=notes + table.notes)]
        digest = hashlib.sha256(content).hexdigest()
        return [replace(table, sha256=digest) for table in tables]

    def _open_sheets(self, position: int, options: Options, score: Score) -> list[Table]:
        wanted, key = several(options.sheet), (position, repr(options.sheet))
        if key not in self._workbooks:
            self._workbooks[key] = open_workbook(self._contents[position], wanted)
        book = self._workbooks[key]
        if wanted and ALL_SHEETS not in wanted and not any(map(book.has_sheet, wanted)):
            raise book.lacks(_sheet_names(options)[wanted[0]])
        sheets = book.sheets_to_read(wanted, score)
        tables = {}
        for sheet in sheets:
            with within(f"sheet {quoted(sheet)}", len(sheets) > 1):
                tables[sheet] = from_grid(book.grids[sheet], options.names, score)
        # The sheet of a year without captures has only its header.
        tables = {sheet: table for sheet, table in tables.items() if len(table.rows)} or tables
        note = f"Sheet{'s' if len(tables) > 1 else ''} {listed([*map(quoted, tables)], 20)}"
        if unread := [quoted(sheet) for sheet in book.grids if sheet not in tables]:
            note += f", and not {listed(unread)}"
        name = self._names[position]
        for sheet, table in tables.items():
            table.sheet = sheet if len(tables) > 1 else ""
            table.name = f"sheet {quoted(sheet)} of {name}" if table.sheet else name
            table.notes.insert(0, f"{note}.")
        return list(tables.values())

    def _require_sheets(self, options: Options) -> None:
        """Each sheet that the user named must be in some workbook, if there is any."""
        books = [book for key, book in self._workbooks.items() if key[1] == repr(options.sheet)]
        for name, spelled in _sheet_names(options).items():
            if books and name != ALL_SHEETS and not any(book.has_sheet(name) for book in books):
                raise books[0].lacks(spelled)


def _sheet_names(options: Options) -> dict[str, str]:
    """Each named sheet as text, and as it was typed, so that 0 shows as a number."""
    given = options.sheet if isinstance(options.sheet, list | tuple) else [options.sheet]
    return {str(name): repr(name) for name in given if name is not None and name != ""}


def _width_score(cells: Sequence[str], width: int) -> int:
    """Where the user names the columns, a row fits by having as many cells."""
    return 2 if len(cells) == width else 0


def read_bytes(source: Any) -> bytes:
    """The content of a path or an open file."""
    try:
        if hasattr(source, "read"):
            raw = source.read(limits.FILE_BYTES + 1)
            limits.check(len(raw), limits.FILE_BYTES, "bytes or more")
            return raw.encode(errors="replace") if isinstance(raw, str) else raw
        if not isinstance(source, str | os.PathLike):
            raise DataError(f"Give a path or a DataFrame, not {type(source).__name__}.")
        path = Path(os.path.expanduser(source))
        if not path.is_file():
            raise DataError(f"There is no file at {str(path)!r}. Check the path.")
        limits.check(path.stat().st_size, limits.FILE_BYTES, "bytes")
        return path.read_bytes()
    except (OSError, UnicodeError) as error:
        raise DataError(f"It cannot be read: {error}.") from None
