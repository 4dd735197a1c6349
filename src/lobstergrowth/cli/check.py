"""`lobstergrowth check`: how a file was read, and which models it can support."""

import textwrap
from typing import Any

import click

from lobstergrowth.cli import values
from lobstergrowth.cli.advice import as_flags
from lobstergrowth.cli.fit import fit as fit_command
from lobstergrowth.cli.options import option, say
from lobstergrowth.cli.reading import (
    ALL_LAYOUTS,
    command_with,
    read_files,
    reader_options,
    required_files_argument,
)
from lobstergrowth.data.factors import require_columns
from lobstergrowth.data.parsing.cells import counted
from lobstergrowth.data.records import Records, Tags, doubtful_rows, has_counts
from lobstergrowth.data.seasons import checked_seasons, with_season
from lobstergrowth.export.encoding import model_classes
from lobstergrowth.inference.fitting import fit_quietly
from lobstergrowth.models.base import Model
from lobstergrowth.workflow.analysis import RECOVERABLE_ERRORS, default_groups, groups_for

MOST_RECORDS = 20_000  # that a model is tried on. A fit to a sample would say little of the whole.


@click.command()
@required_files_argument
@option("--by", "A,B,...", "The groups, or none. By default the sexes, if there are two.")
@click.option("--rows", is_flag=True, help="List every row that was left out or flagged.")
@click.option("--no-models", is_flag=True, help="Do not try the models.")
@reader_options
def check(file: tuple[str, ...], by: str | None, rows: bool, no_models: bool, **given: Any) -> None:
    """Show how files are read, and which models they can support.

    Each model that is quick to fit is tried, with its default settings. Nothing is written.
    """
    outcome = read_files(file, given, ALL_LAYOUTS)
    layout, data = outcome.layout, outcome.records
    say(f"Read as {layout.name}: one row is {layout.row}. Sizes below are in mm and times in days.")
    say(data)
    if rows:
        _list_rows(data)
    if len(doubtful_rows(data)):
        say("Flagged rows go into a fit. Mend them (--rows lists them), or add --drop-flagged.")
    if outcome.suggested:
        say(f"\nIf the suggestions above are right, run:\n  {command_with(outcome.suggested)}")
    groups = default_groups(data) if by is None else tuple(values.items(by))
    require_columns(with_season(data.frame, checked_seasons(None)), groups, "to group by")
    if not no_models:
        _try_models(data, groups)


def _list_rows(data: Records) -> None:
    for title, table in [("left out", data.excluded), ("flagged", data.flagged)]:
        for row, reason in zip(table["row"], table["reason"], strict=True):
            say(f"Row {row} {title}: {reason}")


def _try_models(data: Records, by: tuple[str, ...]) -> None:
    say(f"\nModels, by {' and '.join(by)}:" if by else "\nModels:")
    for name, kind in sorted(model_classes().items()):
        answer, *reasons = _trial(kind(), data, by)
        say(f"  {name:<21}{answer}")
        for reason in reasons:
            with click.Context(fit_command):  # Its flags are those that the advice needs.
                say(textwrap.indent(textwrap.fill(as_flags(reason), 92), " " * 6))
    say("`lobstergrowth recommend` chooses among the models, and `lobstergrowth fit` fits any one.")


def _trial(model: Model, data: Records, by: tuple[str, ...]) -> list[str]:
    """Whether the model can be fitted, and then any reasons for doubt.

    A "yes" is always that of a fit to all the records, as `lobstergrowth fit` would make it.
    """
    if not isinstance(data, model._records):
        return [f"no: it needs {'tag recaptures' if model._records is Tags else 'single molts'}"]
    if model._costly or len(data) > MOST_RECORDS:
        return ["not tried: a fit is slow"]
    try:
        fit = fit_quietly(model, data, by=groups_for(model, data, by))
    except RECOVERABLE_ERRORS as error:
        fits_pooled = by and _trial(model, data, ())[0].startswith("yes")
        return ["only with the groups pooled" if fits_pooled else "no", str(error)]
    doubts = [str(check) for check in fit.checks.failed]
    used = counted(int(fit.records.sum()), "animal" if has_counts(data.frame) else "record")
    return [f"yes, with warnings: {used}" if doubts else f"yes: {used}", *doubts]
