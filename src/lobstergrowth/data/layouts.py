"""Which layout some sources have, or everything that they lack for the likeliest one."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from lobstergrowth.data import guessing
from lobstergrowth.data.agreement import refuse_copies
from lobstergrowth.data.parsing import matching
from lobstergrowth.data.parsing.cells import listed, quoted
from lobstergrowth.data.parsing.header_row import NoHeader
from lobstergrowth.data.parsing.headers import LAYOUTS, MOLTS, TAGS, Layout
from lobstergrowth.data.parsing.options import Options, Question, column_hint
from lobstergrowth.data.parsing.table import Table
from lobstergrowth.data.reading import Reading
from lobstergrowth.data.sources import Sources, within
from lobstergrowth.errors import DataError

# What would do instead of a missing column.
_INSTEAD = {
    "recapture_size": "increment",
    "postmolt_size": "increment",
    "days": "both release_date and recapture_date",
    "release_date": "days",
    "recapture_date": "days",
    "date": "year, month and day",
    "year": "date",
    "month": "date",
    "day": "date",
}


def open_readings(sources: Sources, layouts: Sequence[Layout], options: Options) -> list[Reading]:
    """A reading of each table, under the first of `layouts` whose columns all the tables have."""
    # Such a name as "day" belongs to one layout, and would be a slip in the others.
    layouts = sorted(layouts, key=lambda layout: -len({*options.headers} & {*layout.patterns}))
    tried: dict[Layout, list[Reading]] = {}
    headless: list[NoHeader] = []
    for layout in layouts:
        try:
            readings = tried[layout] = _readings(sources, layout, options)
        except NoHeader as error:
            headless.append(error)
            continue
        if any(map(guessing.lacking, readings)):
            continue
        if (
            layout is MOLTS
            and TAGS in tried
            and guessing.could_be_tags(readings[0], tried[TAGS][0])
        ):
            raise _what_is_lacking(tried[TAGS])
        _ask_between_headers(readings)
        return readings
    if not tried:
        raise headless[0]
    raise _diagnosis(sources, tried, options)


def _readings(sources: Sources, layout: Layout, options: Options) -> list[Reading]:
    tables = sources.tables(layout, options)
    several = len(tables) > 1
    chosen = _chosen_in_each(tables, options)
    # With several sources, 2007 is row 7 of the second.
    last_row = max(int(rows.max(initial=0)) for table in tables for rows in _all_rows(table))
    step = 10 ** max(len(str(last_row)), 3) if several else 0
    readings = []
    for number, (table, own) in enumerate(zip(tables, chosen, strict=True), 1):
        with within(table.name, several):
            if not len(table.rows):
                raise DataError("It has no records.")
            readings.append(Reading(table.renumbered(number * step), layout, options, own, several))
    refuse_copies(tables)
    return readings


def _all_rows(table: Table) -> list[np.ndarray]:
    return [table.rows, *(rows for rows, _ in table.excluded)]


def _chosen_in_each(tables: Sequence[Table], options: Options) -> list[dict[str, list[str]]]:
    """The user's headers that each table has. One that none has goes to all, to be refused."""
    chosen: list[dict[str, list[str]]] = [{} for _ in tables]
    for name, wanted in options.headers.items():
        present = [[h for h in wanted if matching.with_header(t.columns, h)] for t in tables]
        nowhere = [header for header in wanted if not any(header in each for each in present)]
        for own, headers in zip(chosen, present, strict=True):
            if headers or nowhere or not wanted:
                own[name] = nowhere or headers
    return chosen


def _ask_between_headers(readings: Sequence[Reading]) -> None:
    for reading in readings:
        with within(reading.table.name, len(readings) > 1):
            for question in reading.match.questions:
                raise question


def _diagnosis(sources: Sources, tried: dict[Layout, list[Reading]], options: Options) -> Question:
    """The error for sources that lack columns under every layout that was allowed."""
    others = {}
    for layout in LAYOUTS:
        if layout not in tried:
            with suppress(DataError):
                others[layout] = _readings(sources, layout, options)
    nearest = max(tried.values(), key=guessing.likeness)
    rival = max(others.values(), key=guessing.likeness, default=nearest)
    if guessing.likeness(rival) <= max(guessing.likeness(nearest), 0):
        return _what_is_lacking(nearest)

    layout, asked = rival[0].layout, nearest[0].layout
    lines = [
        f"It looks like one row is {layout.row}. Such a file is for read_{layout.name} "
        f"(--layout {layout.name})."
    ]
    lines += _missing_columns(rival, with_guesses=True)
    lines += [f"Taken as {asked.name}, where one row is {asked.row}:"]
    lines += _missing_columns(nearest, with_guesses=False)
    return Question("\n".join([*lines, _how_to_name(nearest)]))


def _what_is_lacking(readings: Sequence[Reading]) -> Question:
    layout = readings[0].layout
    guesses = [guessing.guess(reading) for reading in readings]
    is_hopeful = all(all(each.values()) for each in guesses)
    opening = "It looks like" if guessing.likeness(readings) > -1 else "It was tried as if"
    lines = [f"{opening} one row is {layout.row}.", *_missing_columns(readings, with_guesses=True)]
    columns: dict[str, list[str]] = {}
    for each in guesses:
        for name, headers in each.items():
            columns[name] = [*columns.get(name, []), *headers]
    message = "\n".join([*lines, _how_to_name(readings)])
    return Question(message, **({"columns": columns} if is_hopeful else {}))


def _missing_columns(readings: Sequence[Reading], with_guesses: bool) -> list[str]:
    """A line for each column that a reading lacks, and one for the headers that it has."""
    sources: dict[tuple[str, ...], list[str]] = {}  # Those that lack the same share their lines.
    for reading in readings:
        guesses, lines = guessing.guess(reading), []
        for name, headers in guesses.items():
            lack = "are no values in the column" if name in reading.found else "is no column"
            line = f"There {lack} for {name}"
            line += f", nor for {_INSTEAD[name]}." if name in _INSTEAD else "."
            if headers and with_guesses:
                line += f" The likeliest header is {' with '.join(map(quoted, headers))}."
            lines.append(line)
        if guesses:
            lines.append(matching.headers_found(reading.table.columns))
            sources.setdefault(tuple(lines), []).append(reading.table.name)
    return [
        f"  In {listed(names, 2)}: {line}" if len(readings) > 1 else f"  {line}"
        for shared, names in sources.items()
        for line in shared
    ]


def _how_to_name(readings: Sequence[Reading]) -> str:
    name = next(name for reading in readings for name in guessing.lacking(reading))
    return f"  A column is named as in {column_hint(name)}."
