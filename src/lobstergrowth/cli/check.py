"""`lobstergrowth check`: how a file was read, and which models it can support."""

import textwrap
from dataclasses import replace
from typing import Any

import click

from lobstergrowth.cli import values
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
from lobstergrowth.data.records import Records, Tags
from lobstergrowth.data.seasons import checked_seasons, with_season
from lobstergrowth.export.encoding import model_classes
from lobstergrowth.inference.fitting import fit_quietly
from lobstergrowth.models.base import Model
from lobstergrowth.workflow.analysis import RECOVERABLE_ERRORS, default_groups, groups_for

# A trial takes at most this many records, by whether the model is slow to fit.
SAMPLES = {False: 20_000, True: 1_000}


@click.command()
@required_files_argument
@option("--by", "A,B,...", "The groups, or none. By default the sexes, if there are two.")
@click.option("--rows", is_flag=True, help="List every row that was left out or flagged.")
@click.option("--no-models", is_flag=True, help="Do not try the models.")
@reader_options
def check(
    files: tuple[str, ...], by: str | None, rows: bool, no_models: bool, **given: Any
) -> None:
    """Show how a file is read, and which models it can support.

    Each model is tried with its default settings. Nothing is written.
    """
    outcome = read_files(files, given, ALL_LAYOUTS)
    layout, data = outcome.layout, outcome.records
    groups = default_groups(data) if by is None else tuple(values.items(by))
    require_columns(with_season(data.frame, checked_seasons(None)), groups, "to group by")
    say(f"Read as {layout.name}: one row is {layout.row}. Sizes below are in mm and times in days.")
    say(data)
    for title, table in [("left out", data.excluded), ("flagged", data.flagged)] if rows else []:
        for row, reason in zip(table["row"], table["reason"], strict=True):
            say(f"Row {row} {title}: {reason}")
    if outcome.suggested:
        say(f"\nIf the suggestions above are right, run:\n  {command_with(outcome.suggested)}")
    if not no_models:
        say(f"\nModels{', by ' * bool(groups)}{' and '.join(groups)}:")
        for name, kind in sorted(model_classes().items()):
            answer, *reasons = _trial(kind(), data, groups)
            say(f"  {name:<21}{answer}")
            for reason in reasons:
                say(textwrap.indent(textwrap.fill(reason, 92), " " * 6))


def _trial(model: Model, data: Records, by: tuple[str, ...]) -> list[str]:
    """Whether the model can be fitted, and then any reasons for doubt."""
    if not isinstance(data, model._records):
        return [f"no: it needs {'tag recaptures' if model._records is Tags else 'tank molts'}"]
    most, note = SAMPLES[getattr(model, "_costly", False)], ""
    if len(data) > most:
        data = replace(data, frame=data.frame.sample(most, random_state=0).sort_index())
        note = f" (tried on a sample of {most:,})"
    try:
        fit = fit_quietly(model, data, by=groups_for(model, data, by))
    except RECOVERABLE_ERRORS as error:
        pooled = by and _trial(model, data, ())[0].startswith("yes")
        return [f"{'only with the groups pooled' if pooled else 'no'}{note}", str(error)]
    doubts = [str(check) for check in fit.checks.failed]
    used = counted(int(fit.records.sum()), "record")
    return [f"yes{', with warnings' * bool(doubts)}: {used}{note}", *doubts]
