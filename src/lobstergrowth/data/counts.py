"""Rows that stand for several animals."""

import re

import numpy as np

from lobstergrowth.data.account import NO_ANIMALS
from lobstergrowth.data.parsing import headers
from lobstergrowth.data.parsing.cells import Column, is_missing, quoted
from lobstergrowth.data.parsing.numerals import to_number
from lobstergrowth.data.parsing.options import Question, column_hint
from lobstergrowth.data.reading import Reading
from lobstergrowth.errors import DataError

MOST_ANIMALS = 10**9  # in one row
# These may be a count, but also a serial number or the times that an animal was caught.
_MAYBE_COUNT = re.compile("n|no|num|number|numero|nobs|total|qty|quantity")


def read_counts(reading: Reading, sizes: np.ndarray) -> dict[str, np.ndarray]:
    """The column `count`, if the table has one. `sizes` are each row's first size, in mm."""
    column = _count_column(reading, sizes)
    if column is None:
        return {}
    reading.found["count"] = column
    counts = reading.numbers("count", codes=())
    impossible = (counts < 0) | (counts % 1 > 0) | (counts > MOST_ANIMALS)
    if impossible.any():
        raise DataError(
            f"{column.place(column.codes[impossible.argmax()])} cannot be a number of animals, "
            f"which is whole and from 0 to {MOST_ANIMALS:,}. Mend it or, if the column means "
            f"something else, say so with {column_hint('count', None)}."
        )
    reading.exclude_lacking("count", np.isnan(counts))
    reading.exclude(counts == 0, NO_ANIMALS)
    return {"count": np.nan_to_num(counts).astype(np.int64)}


def _count_column(reading: Reading, sizes: np.ndarray) -> Column | None:
    if "count" in reading.chosen:
        return reading.found.get("count")
    numeric = [column for column in reading.unclaimed() if _could_be_named_count(column)]
    exact = [column for column in numeric if column.header == "count"]
    sure = [column for column in numeric if headers.is_count(column.header)]
    tagged = reading.has("id")
    if exact:
        if tagged and _could_be_counts(exact[0]) and not reading.table.reread:
            reading.table.doubts.append(
                "Each row is taken as many animals as its 'count' says, although it has a tag "
                f"number. If the column means something else, use {column_hint('count', None)}."
            )
        return exact[0]
    if len(sure) == 1 and not tagged:
        # A column of ones changes nothing, and so can keep its header.
        return None if (sure[0].each(to_number, float) == 1).all() else sure[0]

    # A row with a tag number is one animal, unless a header clearly says otherwise.
    doubtful = [column for column in (sure if tagged else numeric) if _could_be_counts(column)]
    if not doubtful or reading.table.reread:
        return None
    header = doubtful[0].header
    question = (
        f"{quoted(header)} could be the number of animals that a row stands for. If it is, use "
        f"{column_hint('count', header)}, and if not, {column_hint('count', None)}."
    )
    looks_grouped = not tagged and not (sizes % 0.5 > 0).any()
    if looks_grouped:
        raise Question(question, columns={"count": header})
    reading.table.doubts.append(f"Each row is taken as one animal, but {question}")
    return None


def _could_be_named_count(column: Column) -> bool:
    """Whether the header may mean a count, and the column is mostly numbers."""
    if not (headers.is_count(column.header) or _MAYBE_COUNT.fullmatch(headers.key(column.header))):
        return False
    numbers = ~np.isnan(column.each(to_number, float))
    written = ~column.each(is_missing, bool)
    return bool(numbers.sum() > written.sum() / 2)


def _could_be_counts(column: Column) -> bool:
    """Whether a column holds whole numbers, some above one, that do not just number the rows."""
    values = column.each(to_number, float)
    values = values[~np.isnan(values)]
    whole = ((values >= 0) & (values % 1 == 0)).all()
    serial = len(values) > 2 and (np.diff(values) > 0).all() and np.median(np.diff(values)) == 1
    return bool(whole and (values > 1).any() and not serial)
