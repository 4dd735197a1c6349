"""From the bytes of an xlsx, xls or ods workbook to the grid of one sheet."""

import io
import json
import os
import sys
from pathlib import Path
from typing import Any

from lobstergrowth.data.parsing import limits
from lobstergrowth.data.parsing.cells import listed, quoted
from lobstergrowth.data.parsing.grid import Grid, batches, make_grid
from lobstergrowth.data.parsing.options import hint
from lobstergrowth.data.parsing.text import Score, top_rows
from lobstergrowth.errors import DataError

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SHRINK = (
    "Look for a stray cell far from the table (Ctrl+End goes to it), "
    f"choose one sheet with {hint('sheet', 'NAME')}, or save the table as CSV."
)


def read_workbook(raw: bytes, sheet: str | None, score: Score, notes: list[str]) -> Grid:
    """The named sheet or, without a name, the only one that holds records."""
    _check_unpacked_size(raw)
    sheets = _sheets(_unpack(raw, sheet), sheet)
    names = list(sheets)
    if not names:
        raise DataError("It is empty.")
    if len(names) > 1:
        names = [name for name in names if _has_header(sheets[name], score)] or names
    if len(names) > 1:
        raise DataError(
            f"The records could be on any of the sheets {listed([*map(quoted, names)], 20)}. "
            f"Choose one, as in {hint('sheet', names[0])}."
        )
    others = [quoted(name) for name in sheets if name != names[0]]
    notes.append(f"Sheet {quoted(names[0])}{f', and not {listed(others)}' if others else ''}.")
    return sheets[names[0]]


def _has_header(grid: Grid, score: Score) -> bool:
    return any(score(row) > 1 for row in top_rows(map(grid.texts, range(len(grid.rows)))))


def _check_unpacked_size(raw: bytes) -> None:
    import zipfile

    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return  # An xls file, or damage that calamine will describe.
    limits.check(size, limits.FILE_BYTES, "bytes when unpacked")


def _unpack(raw: bytes, sheet: str | None) -> bytes:
    import subprocess

    wanted = None if sheet is None else str(sheet)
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


def _sheets(output: bytes, wanted: str | None) -> dict[str, Grid]:
    sheets: list[tuple[str, int, list[bytes]]] = []
    for line in output.splitlines():
        if line.startswith(b"["):
            sheets[-1][2].append(line)
        elif "problem" in (opening := json.loads(line)):
            raise DataError(_explain(opening, wanted))
        else:
            sheets.append((opening["sheet"], opening["first_row"], []))
    return {
        name: make_grid(batches(enumerate(map(json.loads, lines), first)), None)
        for name, first, lines in sheets
    }


def _explain(report: dict[str, Any], wanted: str | None) -> str:
    if report["problem"] == "no sheet":
        names = report["names"] or ["NAME"]
        return (
            f"It has no sheet {wanted!r}, only {listed([*map(quoted, names)], 20)}. "
            f"Choose one by name, as in {hint('sheet', names[0])}."
        )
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
