"""The options that say how to read a file, and the reading itself."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

from lobstergrowth.cli import values
from lobstergrowth.cli.options import option, together
from lobstergrowth.data.captures import read_captures
from lobstergrowth.data.example import example_tags
from lobstergrowth.data.molts import read_molts
from lobstergrowth.data.parsing.table import source_name
from lobstergrowth.data.records import Records
from lobstergrowth.data.tags import read_tags
from lobstergrowth.errors import DataError

TAG_LAYOUTS = ("tags", "captures")
READERS: dict[str, Callable[..., Records]] = {
    "tags": read_tags,
    "molts": read_molts,  # before captures, which a file of dated molts can also pass for
    "captures": read_captures,
}
PASSED_ON = ("sheet", "size_unit", "time_unit", "date_order", "decimal", "encoding")
PAIRING = ("pairs", "min_days", "immediate_days")

reader_options = together(
    option("--column", "NAME=HEADER", "The header of a column; repeatable.", multiple=True),
    option("--sex-codes", "CODE=SEX,...", "What codes mean, as in 1=male,2=female."),
    option("--sheet", "NAME", "The sheet of a workbook."),
    option("--names", "A,B,...", "A header for every column, if the file has none."),
    option("--size-unit", "UNIT", "mm, cm, in or m, if the headers do not say."),
    option("--time-unit", "UNIT", "days, weeks, months or years, if the headers do not say."),
    option("--date-order", "ORDER", "dmy, mdy or ymd, if no date settles it."),
    option("--decimal", "MARK", "A point or a comma, if no number settles it."),
    option("--encoding", "NAME", "If not UTF-8, UTF-16 or Windows-1252."),
    click.option(
        "--layout",
        type=click.Choice(list(READERS)),
        help="One row is a recapture, a capture or a molt. By default the headers tell.",
    ),
    option("--pairs", "KIND", "How captures pair up: first-last (the default) or consecutive."),
    option("--min-days", "DAYS", "The shortest time between paired captures.", type=float),
    option("--immediate-days", "DAYS", "Captures this close give measurement error.", type=float),
)


def read(file: str | None, given: Mapping[str, Any], layouts: Sequence[str]) -> tuple[str, Records]:
    """The file's layout and its records. A layout is passed over only if it lacks its columns."""
    if file is None:
        for name in ("column", "sex_codes", "names", "layout", *PASSED_ON, *PAIRING):
            if given[name]:
                flag = "--" + name.replace("_", "-")
                raise DataError(f"{flag} needs a FILE. Without one, the simulated example is used.")
        return "tags", example_tags()
    pairing = {name: given[name] for name in PAIRING if given[name] is not None}
    if layout := given["layout"] or ("captures" if pairing else None):
        if layout not in layouts:
            raise DataError(f"This needs a file of {' or '.join(layouts)}, not of {layout}.")
        if pairing and layout != "captures":
            raise DataError("--pairs, --min-days and --immediate-days are for --layout captures.")
        layouts = [layout]
    options = _reader_arguments(given) | pairing
    errors: list[DataError] = []
    for layout in layouts:
        try:
            return layout, READERS[layout](file, **options)
        except DataError as error:
            if not _wrong_layout(error, file):
                raise (errors[0] if errors and "None of its" in str(error) else error) from None
            errors.append(error)
    raise errors[0]


def _wrong_layout(error: DataError, file: str) -> bool:
    cause = str(error).removeprefix(f"Cannot read {source_name(file)}.")
    return bool(re.search("no column for|header", cause)) and not re.search(r"\(--\w+-unit", cause)


def _reader_arguments(given: Mapping[str, Any]) -> dict[str, Any]:
    columns = values.assignments(given["column"], "--column", "release_size=CL1")
    codes = values.items(given["sex_codes"] or "")
    return {name: given[name] for name in PASSED_ON} | {
        "columns": {name: header or None for name, header in columns.items()},
        "sex_codes": values.assignments(codes, "--sex-codes", "1=male,2=female"),
        "names": given["names"] and [name.strip() for name in given["names"].split(",")],
    }
