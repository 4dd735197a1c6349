"""The `export` command."""

import os
from typing import Any

import click

from lobstergrowth.cli import values
from lobstergrowth.cli.options import (
    option,
    say,
)
from lobstergrowth.errors import DataError
from lobstergrowth.export.gmacs import write_gmacs
from lobstergrowth.export.saved import load
from lobstergrowth.export.tables import write_csv
from lobstergrowth.projection.result import Matrices

FORMATS = ("gmacs", "gmacs-molt", "long", "wide", "draws")


@click.command()
@click.argument("saved")
@option("--out", "FILE", "The file to write.", required=True)
@click.option(
    "--format",
    "form",
    type=click.Choice(FORMATS),
    default="gmacs",
    show_default=True,
    help="For GMACS: the whole transition, or growth given a molt with the molt probabilities. "
    "As CSV: a line for each element, for each row, or for each row of every run.",
)
@option("--classes", "N", "GMACS's size classes: a number, or such as male=20,female=16.")
@option("--groups", "A,B", "The one or two groups for GMACS, with the males first.")
@option("--first", "SEASON", "The season with which the year begins.")
@click.option("--annual", is_flag=True, help="Write the annual matrices to CSV, not the seasons'.")
def export(saved: str, out: str, form: str, first: str | None, **given: Any) -> None:
    """Write saved matrices for GMACS, or as CSV.

    SAVED is a file such as DIR/likelihood_matrices.lgz, from `study` or `fit --matrices`.
    """
    if os.path.isdir(saved):
        found = sorted(name for name in os.listdir(saved) if name.endswith("_matrices.lgz"))
        if len(found) != 1:
            raise DataError(f"Name a file of matrices. {saved} has {', '.join(found) or 'none'}.")
        saved = os.path.join(saved, found[0])
    if not isinstance(matrices := load(saved), Matrices):
        raise DataError(f"{saved} holds a fit. Name a file of matrices, from `fit --matrices`.")
    if form.startswith("gmacs"):
        groups = given["groups"] and _groups(given["groups"], matrices)
        kind = "molt" if form == "gmacs-molt" else "whole"
        classes = _classes(given["classes"])
        write_gmacs(matrices, out, form=kind, classes=classes, groups=groups, first=first)
    elif given["classes"] or given["groups"]:
        raise DataError("--classes and --groups are for the GMACS formats.")
    else:
        if given["annual"] or first:
            matrices = matrices.annual(first=first)
        write_csv(matrices, out, form=form)
    for check in matrices.checks.failed:
        say(f"Warning: {check}", err=True)
    say(f"Wrote {out}, from {matrices.provenance['title']} on {matrices.provenance['source']}.")


def _groups(text: str, matrices: Matrices) -> list[str]:
    """One or two groups, whose own names may hold commas."""
    splits = [[text], *([text[:i], text[i + 1 :]] for i, c in enumerate(text) if c == ",")]
    trimmed = ([name.strip() for name in split] for split in splits)
    return next((s for s in trimmed if set(s) <= set(matrices.groups)), values.items(text))


def _classes(text: str | None) -> Any:
    if text is None or "=" not in text:
        return None if text is None else values.value(text)
    counts = values.assignments(values.items(text), "--classes", "male=20,female=16")
    return {group: values.value(count) for group, count in counts.items()}
