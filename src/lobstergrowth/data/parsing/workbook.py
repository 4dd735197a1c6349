"""From the bytes of an xlsx, xls or ods workbook to the grids of its sheets."""

import io
import json
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lobstergrowth.data.parsing import limits
from lobstergrowth.data.parsing.cells import listed, quoted
from lobstergrowth.data.parsing.grid import Grid, batches, make_grid
from lobstergrowth.data.parsing.headers import LAYOUTS, name_of
from lobstergrowth.data.parsing.options import ALL_SHEETS, Question, hint
from lobstergrowth.data.parsing.text import Score, top_rows
from lobstergrowth.errors import DataError

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SHRINK = (
    "Look for a stray cell far from the table (Ctrl+End goes to it), "
    f"choose one sheet with {hint('sheet', 'NAME')}, or save the table as CSV."
)


@dataclass(frozen=True)
class Workbook:
    """The names of a workbook's sheets, and the grids of those that were opened and hold cells."""

    visible: list[str]
    hidden: list[str]
    grids: dict[str, Grid]

    def has_sheet(self, name: str) -> bool:
        return _plain(name) in map(_plain, self.visible + self.hidden)

    def lacks(self, name: str) -> DataError:
        """The error for a sheet that is not here."""
        names = self.visible or ["NAME"]
        return DataError(
            f"It has no sheet {name}, only {listed([*map(quoted, names)], 20)}. "
            f"Choose one by name, as in {hint('sheet', names[0])}."
        )

    def sheets_to_read(self, wanted: list[str], score: Score) -> list[str]:
        """The `wanted` sheets or, if none is named, those that hold records."""
        names = list(self.grids)
        if not names:
            raise DataError("It is empty." if wanted or not self.hidden else self._only_hidden())
        if wanted and ALL_SHEETS not in wanted:
            return names
        names = [name for name in names if _has_header(self.grids[name], score)] or names
        if wanted:
            return self._with_series(names)
        if len(names) > 1:
            raise self._which_sheets(names)
        return names

    def _with_series(self, names: list[str]) -> list[str]:
        """With "2019" goes "2020", even if its headers are odd: it must not be passed over."""
        series = {re.sub(r"\d+", "0", name) for name in names if re.search(r"\d\d", name)}
        return [name for name in self.grids if name in names or re.sub(r"\d+", "0", name) in series]

    def _which_sheets(self, candidates: list[str]) -> Question:
        """The likeliest answer leaves out such sheets as a list of trips, with no tag or size."""
        columns = {name: _columns_named(grid) for name, grid in self.grids.items()}
        tables = [name for name in columns if len(columns[name]) > 1 or name in candidates]
        of_animals = [name for name in tables if columns[name] & {"id", "size"}]
        likeliest = self._with_series(of_animals or tables)
        is_all = likeliest == self._with_series(tables)
        shown = self._with_series(tables)
        return Question(
            f"The records could be on any of the sheets {listed([*map(quoted, shown)], 20)}. "
            f"Choose one, as in {hint('sheet', likeliest[0])}, or read "
            + (f"them all, with {hint('sheet', ALL_SHEETS)}." if is_all else "several in a list."),
            sheet=ALL_SHEETS if is_all else likeliest,
        )

    def _only_hidden(self) -> str:
        example = hint("sheet", self.hidden[0])
        return f"Its visible sheets are empty. A hidden one is read if named, as in {example}."


def open_workbook(raw: bytes, wanted: list[str]) -> Workbook:
    """Open the `wanted` sheets or, if none is named, every sheet that is not hidden."""
    _check_unpacked_size(raw)
    lines = _unpack(raw, [] if ALL_SHEETS in wanted else [*map(_plain, wanted)]).splitlines()
    names: dict[str, list[str]] = {}
    sheets: list[tuple[str, int, list[bytes]]] = []
    for line in lines:
        if line.startswith(b"["):
            sheets[-1][2].append(line)
        elif "problem" in (opening := json.loads(line)):
            raise DataError(_explain(opening))
        elif "visible" in opening:
            names = opening
        else:
            sheets.append((opening["sheet"], opening["first_row"], []))
    grids = {
        name: make_grid(batches(enumerate(map(json.loads, rows), first_row)), None)
        for name, first_row, rows in sheets
    }
    return Workbook(names["visible"], names["hidden"], grids)


def _plain(name: str) -> str:
    return name.strip().lower()


def _top_rows(grid: Grid) -> list[list[str]]:
    return top_rows(map(grid.texts, range(len(grid.rows))))


def _has_header(grid: Grid, score: Score) -> bool:
    return any(score(row) > 1 for row in _top_rows(grid))


def _columns_named(grid: Grid) -> set[str]:
    """What the best header of a sheet names under any layout: "size", "date", "id" and so on."""
    named = [
        {name for cell in row[:100] for layout in LAYOUTS if (name := name_of(cell, layout))}
        for row in _top_rows(grid)
    ]
    kinds = [{name.rpartition("_")[2] for name in row} for row in named]
    return max(kinds, key=len, default=set())


def _check_unpacked_size(raw: bytes) -> None:
    import zipfile

    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return  # An xls file, or damage that calamine will describe.
    limits.check(size, limits.FILE_BYTES, "bytes when unpacked")


def _unpack(raw: bytes, wanted: list[str]) -> bytes:
    import subprocess

    settings = [wanted, limits.WORKBOOK_MEMORY, limits.WORKBOOK_CELLS, limits.FILE_BYTES]
    script = Path(__file__).with_name("unpack.py")
    path = os.pathsep.join(folder for folder in sys.path if folder)
    try:
        return subprocess.run(
            [sys.executable, "-P", str(script), json.dumps(settings)],
            input=raw,
            capture_output=True,
            check=True,
            timeout=limits.WORKBOOK_SECONDS,
            env=os.environ | {"PYTHONPATH": path, "RUST_BACKTRACE": "0"},
        ).stdout
    except subprocess.CalledProcessError:
        cause = f"It is damaged, or over the limit of {limits.WORKBOOK_MEMORY / 1e9:g} GB in memory"
    except subprocess.TimeoutExpired:
        cause = f"Opening it took longer than the limit of {limits.WORKBOOK_SECONDS} seconds"
    except OSError as error:
        raise DataError(f"No process could be started to open it ({error}). Use CSV.") from None
    raise DataError(f"{cause}. {_SHRINK}")


def _explain(report: dict[str, Any]) -> str:
    if report["problem"] == "too large":
        row, column = report["end"]
        return (
            f"Sheet {quoted(report['sheet'])} reaches row {row:,} and column {column:,}, which "
            f"takes the workbook over the limit of {limits.WORKBOOK_CELLS:,} cells. {_SHRINK}"
        )
    if report["problem"] == "no library":
        return (
            f"The library that opens workbooks did not load ({report['detail']}). Run "
            "`pip install --force-reinstall python-calamine`, or save the table as CSV."
        )
    if "limit" in report["detail"]:  # Newer versions of calamine have one of their own.
        return f"It is over the limit of {limits.WORKBOOK_CELLS:,} cells. {_SHRINK}"
    return (
        f"It cannot be opened as a workbook ({report['detail']}). If it is damaged, zipped or "
        "has a password, open it and save it again as xlsx or CSV."
    )
