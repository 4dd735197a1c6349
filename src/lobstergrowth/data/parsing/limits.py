"""How much a reader accepts. The largest tagging programmes hold about a million records."""

import numpy as np

from lobstergrowth.errors import DataError

FILE_BYTES = 200_000_000
ROWS = 2_000_000
COLUMNS = 1_000
CELLS = 30_000_000
LINE_BYTES = 65_536
WORKBOOK_CELLS = 5_000_000
WORKBOOK_MEMORY = 1_000_000_000
WORKBOOK_SECONDS = 60
HASH_BYTES = 80  # for each value that pandas hashes: its table, the one it outgrew, and the codes
RECORD_BYTES = 200  # for each row, in reading its values, and again in pairing and screening


def check(count: int, limit: int, what: str) -> None:
    """Refuse an input that is over a limit."""
    if count > limit:
        raise DataError(
            f"It has {count:,} {what}, and the limit is {limit:,}. "
            "Keep only the rows and columns that the analysis needs."
        )


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too long, too wide or too large."""
    check(rows, ROWS, "rows")
    check(columns, COLUMNS, "columns")
    check(rows * columns, CELLS, "cells")


def require_memory(size: int) -> None:
    """Raise MemoryError now if `size` bytes cannot be had.

    The hash tables of pandas do not check their allocations, and so crash the interpreter when
    memory runs out. The bytes are asked for but never touched, which takes no time.
    """
    np.empty(size, dtype=np.uint8)
