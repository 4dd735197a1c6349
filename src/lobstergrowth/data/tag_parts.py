"""Columns such as a prefix, series or colour, without which a tag's number may not be unique."""

import re

import pandas as pd

from lobstergrowth.data.account import Account
from lobstergrowth.data.parsing import headers
from lobstergrowth.data.parsing.cells import Cell, Column, as_text, counted, quoted
from lobstergrowth.data.parsing.numerals import is_blank
from lobstergrowth.data.parsing.options import Question, column_hint
from lobstergrowth.data.reading import Reading

_KINDS = {
    "prefix": "prefix|prefijo|letters?",
    "series": "series?",
    "colour": "colou?r|col",
    "suffix": "suffix",
}


def tag_part_columns(reading: Reading) -> dict[str, Column]:
    """The column of each kind that could be part of the tag."""
    return {
        kind: column
        for kind, words in _KINDS.items()
        for column in reading.unclaimed()
        if re.fullmatch(
            f"(?:tag)?(?:{words})(?:(?:of|de)?(?:tag|marca))?", headers.key(column.header)
        )
    }


def is_surely_of_tag(column: Column) -> bool:
    """A bare "colour" may be the shell's."""
    return not re.fullmatch(_KINDS["colour"], headers.key(column.header))


def ask_about_tag_parts(account: Account, captures: pd.DataFrame) -> None:
    """Ask if such a column differs between captures that the number alone would pair.

    `captures` are in order of animal and time. A user who named the `id` has answered already.
    """
    readings = [reading for reading in account.readings if "id" not in reading.chosen]
    numbers = list(dict.fromkeys(reading.found["id"].header for reading in readings))
    parts = [(reading, tag_part_columns(reading)) for reading in readings]
    differing: list[str] = []
    question, must_ask = "", False
    for kind in _KINDS:
        columns = {reading: found[kind] for reading, found in parts if kind in found}
        if not columns:
            continue
        written = pd.concat(
            pd.Series(column.each(_spelled), reading.table.rows)
            for reading, column in columns.items()
        )
        written = written.reindex(captures.index).dropna()
        animal, size = captures["animal"][written.index], captures["size"][written.index]
        differs = (animal == animal.shift()) & (written != written.shift())
        if not differs.any():
            continue

        first, row = next(iter(columns.values())), differs.idxmax()
        differing += dict.fromkeys(column.header for column in columns.values())
        question = (
            f"{quoted(first.header)} differs between captures of one tag number, as for "
            f"{quoted(captures['id'][row])} at row {row} ({counted(int(differs.sum()), 'time')} in "
            f"all). If it is part of the tag, use {column_hint('id', differing + numbers)}, "
            f"and if not, {column_hint('id', numbers if len(numbers) > 1 else numbers[0])}."
        )
        shrank = (differs & (size < 0.9 * size.shift())).any()
        must_ask = must_ask or is_surely_of_tag(first) or bool(shrank)
    if must_ask:
        raise Question(question, columns={"id": differing + numbers})
    if question:
        account.doubts.append(question)


def _spelled(cell: Cell) -> str | None:
    return None if is_blank(cell) else as_text(cell).lower()
