"""The `export` command."""

from collections.abc import Iterable
from typing import Any

import click

from lobstergrowth._utils.display import Check
from lobstergrowth.cli import values
from lobstergrowth.cli.options import option
from lobstergrowth.cli.saved import (
    advising,
    named_groups,
    saved_matrices,
    saved_strata,
    say_written,
)
from lobstergrowth.errors import DataError
from lobstergrowth.export.assessment import levels
from lobstergrowth.export.casal2 import write_casal2
from lobstergrowth.export.gmacs import write_gmacs
from lobstergrowth.export.imult import write_imult
from lobstergrowth.export.tables import write_csv
from lobstergrowth.projection.result import Matrices

GMACS_OPTIONS = ("classes", "groups", "first", "annual")
CSV_OPTIONS = ("first", "annual")
# The options that each format takes.
FORMATS = {
    "gmacs": GMACS_OPTIONS,
    "gmacs-molt": GMACS_OPTIONS,
    "imult": ("classes", "areas", "sexes", "steps", "ages", "years"),
    "casal2": ("length_weight", "time_step_proportions"),
    "long": CSV_OPTIONS,
    "wide": CSV_OPTIONS,
    "draws": CSV_OPTIONS,
}
OWN_FLAGS = {"form='whole'": "--format gmacs"}


@click.command()
@click.argument("saved")
@option("--out", "FILE", "The file to write.", required=True)
@click.option(
    "--format",
    "form",
    type=click.Choice(list(FORMATS)),
    default="gmacs",
    show_default=True,
    help="For GMACS: the whole transition, or a molt probability and growth given a molt. "
    "For IMuLT or Casal2. As CSV: a line for each element, for each row, or for each row of every "
    "run.",
)
@option("--classes", "N", "GMACS's or IMuLT's size classes: a number, or male=20,female=16.")
@option("--groups", "A,B", "The one or two groups for GMACS, with the males first.")
@option("--first", "SEASON", "The season with which the year begins.")
@click.option("--annual", is_flag=True, help="Write the annual matrices to CSV, not the seasons'.")
@option("--areas", "A,B,...", "The area whose growth each of IMuLT's takes, or their number.")
@option("--sexes", "A,B", "The sex whose growth each of IMuLT's takes, with the females first.")
@option("--steps", "A,B,...", "The season that grows in each of IMuLT's time steps, or none.")
@option("--ages", "N", "IMuLT's number of ages (1).", type=int)
@option("--years", "N", "At least IMuLT's number of years (96).", type=int)
@option("--length-weight", "LABEL", "Casal2's @length_weight block, or male=A,female=B.")
@option("--time-step-proportions", "A,B,...", "The share of growth in each of Casal2's steps (1).")
def export(saved: str, out: str, form: str, **options: Any) -> None:
    """Write saved matrices for GMACS, IMuLT or Casal2, or as CSV.

    SAVED is the folder that `recommend` wrote, or a file such as DIR/likelihood_matrices.lgz, from
    `study` or `fit --matrices`. To put them into a GMACS control file, use `patch-gmacs`.
    """
    given = {name: value for name, value in options.items() if value is not None}
    if not given["annual"]:
        del given["annual"]
    for name in given:
        if name not in FORMATS[form]:
            takers = ", ".join(other for other, names in FORMATS.items() if name in names)
            raise DataError(f"--{name.replace('_', '-')} is for the formats {takers}, not {form}.")
    matrices = saved_matrices(saved)
    if "classes" in given:
        given["classes"] = _classes(given["classes"])
    with advising(OWN_FLAGS):
        checks = _write(saved, matrices, out, form, given)
    say_written(out, matrices, checks, OWN_FLAGS)


def _write(
    saved: str, matrices: Matrices, out: str, form: str, given: dict[str, Any]
) -> Iterable[Check]:
    if form == "imult":
        return _write_imult(saved, matrices, out, given)
    if form == "casal2":
        return write_casal2(matrices, out, **_casal2_options(given))
    if form.startswith("gmacs"):
        return write_gmacs(
            matrices,
            out,
            form="molt" if form == "gmacs-molt" else "whole",
            classes=given.get("classes"),
            groups=named_groups(given.get("groups"), matrices),
            first=given.get("first"),
        )
    if "annual" in given or "first" in given:
        matrices = matrices.annual(first=given.get("first"))
    write_csv(matrices, out, form=form)
    return ()


def _write_imult(
    saved: str, matrices: Matrices, out: str, given: dict[str, Any]
) -> Iterable[Check]:
    options = dict(given)
    for name in given.keys() & {"areas", "sexes", "steps"}:
        options[name] = values.items(given[name])
    if "steps" in given:
        options["steps"] = [None if step.lower() == "none" else step for step in options["steps"]]
    if "areas" not in given:
        return write_imult(matrices, out, **options)
    strata = saved_strata(saved)
    known = {*strata, *(level for group in matrices.groups for level in levels(group))}
    if given["areas"].isdecimal() and given["areas"] not in known:  # a name may be a number too
        options["areas"] = int(given["areas"])
        return write_imult(matrices, out, **options)
    return write_imult(strata or matrices, out, **options)


def _casal2_options(given: dict[str, Any]) -> dict[str, Any]:
    options = dict(given)
    if "=" in given.get("length_weight", ""):
        texts = values.items(given["length_weight"])
        options["length_weight"] = values.assignments(texts, "--length-weight", "male=A,female=B")
    if "time_step_proportions" in given:
        texts = values.items(given["time_step_proportions"])
        options["time_step_proportions"] = values.numbers(texts, "--time-step-proportions", "0,1")
    return options


def _classes(text: str) -> Any:
    if "=" not in text:
        return values.value(text)
    counts = values.assignments(values.items(text), "--classes", "male=20,female=16")
    return {group: values.value(count) for group, count in counts.items()}
