"""From the bytes of a text file to a grid of cells: its encoding, separator and quoting."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from lobstergrowth.data.parsing import limits
from lobstergrowth.data.parsing.grid import Grid, batches, make_grid, unquoted_batches
from lobstergrowth.data.parsing.options import hint
from lobstergrowth.errors import DataError

Score = Callable[[Sequence[str]], int]  # How much a row looks like the header.

# In order of preference. The last two stand for any run of white space, and for a wide one.
SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    " ": "white space",
    "  ": "two or more spaces",
}
_SPACED_CELL = {
    " ": re.compile(r'"[^"]*"|\S+(?: [(\[]\w+[)\]])?'),  # "CL (mm)" is one cell.
    "  ": re.compile(r"\S+(?: \S+)*"),
}
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Western words have few accents in a row, and Windows-1252 leaves five bytes unused.
_NOT_WESTERN = re.compile("[\udc80-\udcff][^\x00-\x7f]{2}|[\udc81\udc8d\udc8f\udc90\udc9d]")
_SAMPLE_LINES = 200


def read_text(raw: bytes, encoding: str | None, score: Score, notes: list[str]) -> Grid:
    """Split a text file with the separator under which its header and rows make most sense."""
    raw, encoding = _to_utf8(raw, encoding)
    raw = raw.replace(b"\0", b"")  # Fixed-width exports pad with these.
    _check_lines(raw)
    sample = list(islice((line for line in _lines(raw) if line.strip()), _SAMPLE_LINES))
    present = [separator for separator in SEPARATORS if separator in "".join(sample)] or [","]
    separator = present[0]
    if len(present) > 1:
        separator = max(present, key=lambda separator: _merit(sample, separator, score))
    limits.check(_cells(raw, separator), limits.CELLS, "cells")
    notes.append(f"Text in {encoding}, separated by {SEPARATORS[separator]}.")
    if separator in _SPACED_CELL or b'"' in raw:
        return make_grid(batches(_rows(_lines(raw), separator)), separator)
    return make_grid(unquoted_batches(raw.removeprefix(codecs.BOM_UTF8), separator), separator)


def top_rows(rows: Iterable[list[str]]) -> list[list[str]]:
    """The rows among which to look for the header: as far as the first twenty or so records."""
    top, records = [], 0
    for row in islice(rows, _SAMPLE_LINES):
        top.append(row)
        records += sum(cell[:1].isdigit() for cell in row) > 1
        if records == 20:
            break
    return top


def _to_utf8(raw: bytes, encoding: str | None) -> tuple[bytes, str]:
    encoding = encoding or _wide_encoding(raw)
    if encoding:
        try:
            return raw.decode(encoding).encode(), encoding
        except (LookupError, ValueError) as error:
            raise DataError(
                f"It cannot be read as {encoding}: {error}. Save it as UTF-8, "
                f"or name its encoding, as in {hint('encoding', 'cp1252')}."
            ) from None
    start = raw[:4096]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50 or re.match(
        rb"(?i)\x1f\x8b|%PDF|\s*<(\?xml|!doctype|html|table)", start
    ):
        raise DataError("It is neither a text table nor a workbook. Save it as CSV or xlsx.")
    if raw.isascii():
        return raw, "UTF-8"
    # Files that were edited on several systems mix the two encodings, so mend byte by byte.
    text = raw.decode("utf-8", "surrogateescape")
    if not re.search("[\udc80-\udcff]", text):
        return raw, "UTF-8"
    if foreign := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, foreign.start()) + 1
        raise DataError(
            f"Line {line} is in neither UTF-8 nor Windows-1252. Save the file as UTF-8, "
            f"or name its encoding, as in {hint('encoding', 'cp1251')}."
        )
    return text.translate(_WINDOWS).encode(), "Windows-1252"


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if abs(even - odd) > len(raw[:200]) / 3:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    return None


def _check_lines(raw: bytes) -> None:
    """Refuse too many lines or an endless one, before anything is built from them."""
    limits.check(raw.count(b"\n") + raw.count(b"\r") - raw.count(b"\r\n"), limits.ROWS, "rows")
    start, most = 0, limits.LINE_BYTES
    while len(raw) - start > most:
        window = start, start + most + 1
        start = max(raw.rfind(b"\n", *window), raw.rfind(b"\r", *window)) + 1
        if not start:
            line = raw.count(b"\n", 0, window[0]) or raw.count(b"\r", 0, window[0])
            raise DataError(
                f"A line is over the limit of {most:,} bytes (line {line + 1:,}). "
                "Is this file a table?"
            )


def _cells(raw: bytes, separator: str) -> int:
    """About how many cells there are, without making any."""
    if separator not in _SPACED_CELL:
        return raw.count(separator.encode())
    parts = np.array_split(np.frombuffer(raw, np.uint8), len(raw) // 1_000_000 + 1)
    return sum(int(np.count_nonzero(np.diff(part > ord(" ")))) for part in parts) // 2


def _lines(raw: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(raw), encoding="utf-8-sig")


def _merit(sample: list[str], separator: str, score: Score) -> tuple[int, int]:
    """How good the best header is, and how many rows from there on are equally wide."""
    try:
        rows = top_rows(cells for _, cells in _rows(sample, separator, check=False))
    except DataError:
        return 0, 0
    scores = [score(cells) if len(cells) > 1 else 0 for cells in rows] or [0]
    best = max(scores)
    rows = rows[scores.index(best) :]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    even = max(widths.values(), default=0)
    if separator not in _SPACED_CELL or not rows:
        return best, even
    # The spaces are probably inside cells if no record is as wide as the header, or all are ragged.
    widest = max(map(len, rows[1:]), default=0)
    if widest < len(rows[0]) - (rows[0][:1] == ["#"]):
        best = min(best, 1 if widest > 1 else 0)
    return best, even if even >= widths.total() - 1 else 0


def _rows(
    lines: Iterable[str], separator: str, check: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, with the line on which it starts."""
    if separator in _SPACED_CELL:
        for number, line in enumerate(lines, 1):
            yield number, [cell.strip('"') for cell in _SPACED_CELL[separator].findall(line)]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number, width = 1, 0
    try:
        for cells in reader:
            if check and reader.line_num > number and _swallows(cells, separator, width):
                raise csv.Error
            yield number, cells
            number, width = reader.line_num + 1, len(cells) or width
    except csv.Error:
        raise DataError(
            f'A quotation mark (") on line {number} is not closed, so the rows after it would '
            "be read as one cell. Remove it or close it."
        ) from None


def _swallows(cells: list[str], separator: str, width: int) -> bool:
    """Whether a quoted cell that runs over several lines holds a whole row's separators."""
    return any("\n" in cell and cell.count(separator) >= max(width - 1, 2) for cell in cells)
