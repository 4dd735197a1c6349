"""The options that say how to read a file, and the reading itself."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import click

from lobstergrowth.cli import values
from lobstergrowth.cli.options import option, together
from lobstergrowth.data.account import Account
from lobstergrowth.data.attempts import Outcome, Unreadable, read_records
from lobstergrowth.data.captures import assemble_captures
from lobstergrowth.data.example import example_tags
from lobstergrowth.data.molts import assemble_molts
from lobstergrowth.data.parsing.headers import CAPTURES, LAYOUTS, MOLTS, TAGS, Layout
from lobstergrowth.data.parsing.options import Options, as_flags, shell_word
from lobstergrowth.data.records import Records
from lobstergrowth.data.tags import assemble_tags
from lobstergrowth.errors import DataError

TAG_LAYOUTS = ("tags", "captures")
ALL_LAYOUTS = tuple(layout.name for layout in LAYOUTS)
ASSEMBLERS: dict[Layout, Callable[[Account], Records]] = {
    TAGS: assemble_tags,
    MOLTS: assemble_molts,
    CAPTURES: assemble_captures,
}
PASSED_ON = ("sheet", "size_unit", "time_unit", "date_order", "decimal", "encoding", "drop_flagged")
PAIRING = ("pairs", "min_days", "immediate_days", "join_spellings", "replaced_tags")

files_argument = click.argument("file", metavar="[FILE]...", nargs=-1)
required_files_argument = click.argument("file", metavar="FILE...", nargs=-1, required=True)
reader_options = together(
    option("--column", "NAME=HEADER", "The header of a column; repeatable.", multiple=True),
    option("--sex-codes", "CODE=SEX,...", "What codes mean, as in 1=male,2=female."),
    option("--sheet", "NAME", 'A sheet of a workbook, or "*" for all; repeatable.', multiple=True),
    option("--names", "A,B,...", "A header for every column, if the file has none."),
    option("--size-unit", "UNIT", "mm, cm, in or m, if the headers do not say."),
    option("--time-unit", "UNIT", "days, weeks, months or years, if the headers do not say."),
    option("--date-order", "ORDER", "dmy, mdy or ymd, if no date settles it."),
    option("--decimal", "MARK", "A point or a comma, if no number settles it."),
    option("--encoding", "NAME", "If not UTF-8, UTF-16 or Windows-1252."),
    click.option("--drop-flagged", is_flag=True, help="Leave out the rows that look like errors."),
    click.option(
        "--layout",
        type=click.Choice(ALL_LAYOUTS),
        help="One row is a recapture, a capture or a molt. By default the headers tell.",
    ),
    option("--pairs", "KIND", "How captures pair up: first-last (the default) or consecutive."),
    option("--min-days", "DAYS", "The shortest time between paired captures.", type=float),
    option("--immediate-days", "DAYS", "Captures this close give measurement error.", type=float),
    click.option("--join-spellings", is_flag=True, help="Take such tags as K01 and ko1 as one."),
    option("--replaced-tags", "FILE", "A table with the columns Old tag and New tag."),
)

Files = str | Sequence[str] | None


def read(files: Files, given: Mapping[str, Any], layouts: Sequence[str]) -> tuple[str, Records]:
    """The layout of some files and their records. Without files, the simulated example."""
    if files:
        outcome = read_files(files, given, layouts)
        return outcome.layout.name, outcome.records
    for name in ("column", "sex_codes", "names", "layout", *PASSED_ON, *PAIRING):
        if given[name]:
            flag = "--" + name.replace("_", "-")
            raise DataError(f"{flag} needs a FILE. Without one, the simulated example is used.")
    return "tags", example_tags()


def read_files(
    files: str | Sequence[str], given: Mapping[str, Any], layouts: Sequence[str]
) -> Outcome[Records]:
    """Read under the first of `layouts` that fits. An error ends with the command to try."""
    pairing = {name: given[name] for name in PAIRING if given[name] not in (None, "")}
    if not pairing["join_spellings"]:
        del pairing["join_spellings"]
    if layout := given["layout"] or ("captures" if pairing else None):
        if layout not in layouts:
            raise DataError(f"This needs a file of {' or '.join(layouts)}, not of {layout}.")
        if pairing and layout != "captures":
            flag = "--" + next(iter(pairing)).replace("_", "-")
            raise DataError(f"{flag} is for --layout captures.")
        layouts = [layout]
    readers = {each: ASSEMBLERS[each] for each in LAYOUTS if each.name in layouts}
    try:
        return read_records(files, readers, Options(**_reader_arguments(given), **pairing))
    except Unreadable as error:
        if not error.suggested:
            raise
        command = command_with(error.suggested)
        raise DataError(f"{error.causes}\nIf that is right, run:\n  {command}") from None


def command_with(options: Mapping[str, Any]) -> str:
    """The command that is running, with some of the readers' options set anew."""
    replaced = {"column" if name == "columns" else name for name in options}
    flags = [word for name, value in options.items() for word in as_flags(name, value)]
    return " ".join(map(shell_word, [*typed_words(replaced), *flags]))


def typed_words(without: Collection[str]) -> list[str]:
    """The words of the command that is running, but for the parameters named in `without`."""
    context = click.get_current_context()
    words = ["lobstergrowth", str(context.info_name)]
    for parameter in context.command.params:
        name = str(parameter.name)
        is_typed = context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE
        if name in without or not is_typed:
            continue
        value = context.params[name]
        if isinstance(value, bool):
            words.append((parameter.opts if value else parameter.secondary_opts)[0])
            continue
        flag = [] if isinstance(parameter, click.Argument) else parameter.opts[:1]
        for each in value if isinstance(value, tuple) else [value]:
            words += [*flag, str(each)]
    return words


def _reader_arguments(given: Mapping[str, Any]) -> dict[str, Any]:
    columns: dict[str, list[str]] = {}
    for text in given["column"]:
        [(name, header)] = values.assignments([text], "--column", "release_size=CL1").items()
        columns[name] = list(dict.fromkeys([*columns.get(name, []), header]))
    codes = values.items(given["sex_codes"] or "")
    return {name: given[name] for name in PASSED_ON} | {
        "columns": columns,
        "sex_codes": values.assignments(codes, "--sex-codes", "1=male,2=female"),
        "names": given["names"] and [name.strip() for name in given["names"].split(",")],
    }
