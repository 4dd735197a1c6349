"""The cells of a file or sheet, before any row is known to be the header."""

import io
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

from lobstergrowth.data.parsing import limits
from lobstergrowth.data.parsing.cells import Cell, as_text, tidied

_BATCH_CELLS = 200_000
_BATCH_BYTES = 1_000_000
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], dtype=np.uint64)


class Batch(NamedTuple):
    """Some rows of a source. Taking a few at a time keeps a large file small in memory."""

    rows: np.ndarray
    widths: np.ndarray
    codes: np.ndarray  # Of all the rows' cells, end to end.
    cells: list[Cell]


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
    """Gather numbered rows of cells."""
    rows = iter(rows)
    while True:
        numbers, widths, cells = [], [], list[Cell]()
        for number, row in rows:
            numbers.append(number)
            widths.append(len(row))
            cells += row
            if len(cells) > _BATCH_CELLS:
                break
        if not numbers:
            return
        limits.require_memory(len(cells) * limits.HASH_BYTES)
        codes, distinct = pd.factorize(np.array(cells, dtype=object))
        yield Batch(np.array(numbers), np.array(widths), codes, distinct.tolist())


def unquoted_batches(raw: bytes, separator: str) -> Iterator[Batch]:
    """The same from UTF-8 without quotation marks, and without making a string of every cell."""
    file, number = io.BytesIO(raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")), 1
    while block := file.read(_BATCH_BYTES) + file.readline():
        data = np.frombuffer(block.removesuffix(b"\n") + b"\n", np.uint8)
        ends = np.flatnonzero((data == ord(separator)) | (data == ord("\n")))
        widths = np.diff(np.flatnonzero(data[ends] == ord("\n")), prepend=-1)
        lengths = np.diff(ends, prepend=-1) - 1
        limits.require_memory(len(ends) * 2 * limits.HASH_BYTES)
        codes = _equal_cells(block, ends - lengths, lengths)
        new = np.diff(np.maximum.accumulate(codes), prepend=-1) > 0
        text = data[np.repeat(new, lengths + 1)].tobytes().decode().replace("\n", separator)
        yield Batch(number + np.arange(len(widths)), widths, codes, [*text.split(separator)[:-1]])
        number += len(widths)


def _equal_cells(block: bytes, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Codes in order of first appearance, from comparing cells eight bytes at a time."""
    words: np.ndarray = np.ndarray(len(block) + 1, "<u8", block + bytes(8), strides=1)
    codes, longer = np.zeros(len(starts), dtype=np.int64), np.arange(len(starts))
    for done in (0, 8, 16):
        word = words[starts[longer] + done] & _FIRST_BYTES[np.minimum(lengths[longer] - done, 8)]
        # A block has fewer than 2**21 cells, so three codes fit in one integer.
        codes[longer] = (codes[longer] << 21) + pd.factorize(word)[0] + 1
        longer = longer[lengths[longer] > done + 8]
    codes[longer] = -1 - longer  # The longest are compared later, as strings.
    return pd.factorize(codes)[0]


def make_grid(source: Iterable[Batch], separator: str | None) -> Grid:
    """Join the batches, and refuse as soon as there are too many cells."""
    known: defaultdict[Cell, int] = defaultdict(count(1).__next__, {"": 0})
    none = np.zeros(0, dtype=np.int64)
    rows, widths, blocks, total = [none], [none], [], 0
    for batch in source:
        width = int(batch.widths.max())
        total += len(batch.rows) * width
        limits.check(total, limits.CELLS, "cells or more")
        block = np.zeros((len(batch.rows), width), dtype=np.int32)
        recoded = np.fromiter(map(known.__getitem__, tidied(batch.cells)), np.int32)
        block[np.arange(width) < batch.widths[:, None]] = recoded[batch.codes]
        # Spreadsheets may pad every row with thousands of empty cells.
        used = np.flatnonzero(block.any(axis=0)).max(initial=0) + 1
        limits.check(int(used), limits.COLUMNS, "columns")
        filled = block.any(axis=1)
        rows.append(batch.rows[filled])
        widths.append(batch.widths[filled])
        blocks.append(block[filled, : limits.COLUMNS])
    width = max((block.shape[1] for block in blocks), default=0)
    limits.check_shape(sum(map(len, rows)), width)
    blocks = [np.pad(block, [(0, 0), (0, width - block.shape[1])]) for block in blocks]
    codes = np.concatenate([np.zeros((0, width), dtype=np.int32), *blocks])
    return Grid(list(known), codes, np.concatenate(rows), np.concatenate(widths), separator)
