"""Whether the column taken for the tag is the tag, and all of it: not so without its prefix."""

import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pandas as pd

from lobstergrowth.data.account import Account
from lobstergrowth.data.parsing import headers
from lobstergrowth.data.parsing.cells import Cell, Column, as_text, counted, listed, quoted
from lobstergrowth.data.parsing.numerals import is_blank, to_number
from lobstergrowth.data.parsing.options import Question, column_hint
from lobstergrowth.data.reading import Reading
from lobstergrowth.data.records import describe_rows
from lobstergrowth.data.stages import event_column
from lobstergrowth.errors import DataError

_KINDS = {
    "prefix": "prefix|prefijo|letters?",
    "series": "series?",
    "colour": "colou?r|col|clr",
    "suffix": "suffix",
    "type": "(?<=tag)type|(?:type|tipo)(?=(?:of|de)?(?:tag|marca))",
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
        and column is not event_column(reading)
    }


def is_surely_of_tag(column: Column) -> bool:
    """A bare "colour" may be the shell's, and a finder may mistake a tag's type."""
    return not re.fullmatch(f"{_KINDS['colour']}|.*(?:type|tipo).*", headers.key(column.header))


def ask_about_tags(account: Account, captures: pd.DataFrame) -> None:
    """`captures` are in order of animal and time. A user who named the `id` is not asked."""
    readings = [reading for reading in account.readings if "id" not in reading.chosen]
    _ask_about_row_numbers(readings)
    _ask_about_parts(account, readings, captures)


def _ask_about_row_numbers(readings: Sequence[Reading]) -> None:
    """A database numbers each table's rows under "ID", which would pair animals by position."""
    rivals: dict[str, str] = {}  # The likelier header, and that which was taken.
    for reading in readings:
        taken = reading.found["id"]
        if headers.key(taken.header) != "id" or len(taken.codes) < 3:
            continue
        if not (np.diff(taken.each(to_number, float)) > 0).all():
            continue
        tags = [c for c in reading.unclaimed() if re.search("tag|marca", headers.key(c.header))]
        tags = [c for c in tags if "date" not in c.header.lower()]
        tags = [c for c in tags if len(c.cells) > len(c.codes) / 4]
        if tags:
            rivals[max(tags, key=lambda column: len(column.cells)).header] = taken.header
    if rivals:
        named, numbering = list(rivals), next(iter(rivals.values()))
        raise Question(
            f"{quoted(numbering)} seems to number the rows, and {quoted(named[0])} to be the "
            f"tag. If so, use {column_hint('id', named if len(named) > 1 else named[0])}, and if "
            f"not, {column_hint('id', numbering)}.",
            columns={"id": named},
        )


def _ask_about_parts(account: Account, readings: Sequence[Reading], captures: pd.DataFrame) -> None:
    """Ask if a prefix, series or colour differs between captures that the number would pair."""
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
        shrank = (differs & (size < 0.9 * size.shift())).sum()
        must_ask = must_ask or is_surely_of_tag(first) or shrank > differs.sum() / 20
    if must_ask:
        raise Question(question, columns={"id": differing + numbers})
    if question:
        account.doubts.append(question)


def refuse_unpaired(account: Account, captures: pd.DataFrame) -> None:
    """Stop if no tag is seen twice, or if one source's tags lack a part that the others' have."""
    readings = account.readings
    in_parts = [r.table.rows for r in readings if len(r.match.tag_parts) > 1]
    if 0 < len(in_parts) < len(readings):
        is_whole = captures.index.isin(np.concatenate(in_parts))
        if captures["id"][is_whole].isin(captures["id"][~is_whole]).any():
            return
    elif captures["animal"].duplicated().any():
        return
    if account.suggestions:
        raise account.suggestions[0]
    if len(readings) == 1:
        _refuse_single_captures(account)

    tags = {r.table.name: captures["id"][captures.index.isin(r.table.rows)] for r in readings}
    examples = [f"{quoted(ids.iloc[0])} in {name}" for name, ids in tags.items() if len(ids)]
    message = f"The sources' tags do not match: they are written as {listed(examples)}."
    unused = [c for r in readings if "id" not in r.chosen for c in tag_part_columns(r).values()]
    if not unused:
        raise DataError(f"{message} Write them alike, with any prefix or colour in every source.")
    whole = [column.header for column in (*unused, *(r.found["id"] for r in readings))]
    whole = list(dict.fromkeys(whole))
    advice = f"If {quoted(whole[0])} is part of the tag, use {column_hint('id', whole)}."
    raise Question(f"{message} {advice}", columns={"id": whole})


def _refuse_single_captures(account: Account) -> NoReturn:
    message = "One row is a capture, and each animal has only one usable capture."
    if reasons := describe_rows(account.excluded()):
        message += f" Left out: {'; '.join(reasons)}."
    if any(reason.startswith("id is missing") for reason in reasons):
        message += " If an empty cell or a ditto mark stands for the tag above it, fill it in."
    raise DataError(
        f"{message} If the releases and the recaptures are in different files, give both, as in "
        "read_captures([RELEASES, RECAPTURES]) (lobstergrowth check RELEASES RECAPTURES)."
    )


def _spelled(cell: Cell) -> str | None:
    return None if is_blank(cell) else as_text(cell).lower()
