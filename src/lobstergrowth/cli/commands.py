"""The commands that write results: study, fit and export."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import click

from lobstergrowth._utils import constants, validation
from lobstergrowth._utils.display import Checks
from lobstergrowth._utils.parallel import chosen_seed, thread_count
from lobstergrowth.cli import values
from lobstergrowth.cli.options import (
    option,
    read,
    reader_options,
    repeating_command,
    run_options,
    say,
)
from lobstergrowth.data.records import Records, Tags
from lobstergrowth.data.seasons import checked_seasons
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.export.encoding import model_classes
from lobstergrowth.export.gmacs import write_gmacs
from lobstergrowth.export.output import write_folder
from lobstergrowth.export.saved import load
from lobstergrowth.export.tables import write_csv
from lobstergrowth.inference.sweep import PENALTIES
from lobstergrowth.projection.bins import checked_edges
from lobstergrowth.projection.result import Matrices
from lobstergrowth.projection.scenarios import scenarios
from lobstergrowth.report.findings import Findings
from lobstergrowth.report.summary import sentences
from lobstergrowth.workflow.analysis import (
    Analysis,
    model_class,
    setting_names,
    study_model,
)
from lobstergrowth.workflow.folder import check_out, run_files
from lobstergrowth.workflow.study import MODELS
from lobstergrowth.workflow.study import study as run_study

TAG_LAYOUTS = ("tags", "captures")
FORMATS = ("gmacs", "gmacs-molt", "long", "wide", "draws")


@click.command()
@click.argument("file", required=False)
@option("--models", "A,B,...", "Any tag models.", default=",".join(MODELS))
@option("--by", "A,B,...", "The groups, or none. By default the sexes, if there are two.")
@option("--bootstrap", "N", "Replicates for each model.", type=int, default=10_000)
@option("--slow-bootstrap", "N", "Those for renewal and random-coefficients.", type=int, default=0)
@option("--shuffles", "N", "For each permutation test.", type=int, default=10_000)
@option("--factors", "A,B,...", "The columns to test. By default sex, season, zone and the like.")
@option("--penalties", "A,B,...", "For the sweep.", default=",".join(f"{p:g}" for p in PENALTIES))
@click.option(
    "--compare/--no-compare",
    default=None,
    help="Rank the models by cross-validation. On unless all are Florida models.",
)
@run_options
@reader_options
def study(file: str | None, **given: Any) -> None:
    """Fit, bootstrap, project and compare several models.

    Without FILE it runs on the bundled example, which is simulated.
    """
    kinds = {name: model_class(name) for name in values.items(given["models"])}
    check_out(given["out"], kinds)
    chosen = values.model_settings(kinds, given["set"])
    tags = read(file, given, TAG_LAYOUTS)[1]
    assert isinstance(tags, Tags)
    _announce(tags)
    lists: dict[str, Any] = {
        name: values.items(given[name]) for name in ("by", "factors") if given[name] is not None
    }
    plain = ("bootstrap", "slow_bootstrap", "simulations", "shuffles", "threshold", "compare")
    result = run_study(
        tags,
        models=[study_model(kind, tags, **chosen[name]) for name, kind in kinds.items()],
        edges=values.edges(given["bins"]),
        seasons=values.seasons(given["seasons"]),
        penalties=values.numbers(values.items(given["penalties"]), "--penalties", "5,10,20"),
        rng=given["seed"],
        threads=given["threads"],
        **{name: given[name] for name in plain} | lists,
    )
    _finish(result, given, *sentences(result))


@click.command()
@click.argument("file")
@option("--model", "NAME", f"One of {', '.join(sorted(model_classes()))}.", required=True)
@option("--by", "A,B,...", "The columns whose levels get their own parameters, such as sex.")
@option("--bootstrap", "N", "Replicates.", type=int, default=0)
@click.option("--parametric", is_flag=True, help="Simulate the replicates from the fit.")
@click.option("--matrices", is_flag=True, help="Make matrices, as any option for them also does.")
@option("--start", "KIND", "How simulated animals begin: cohort or recruits.", default="cohort")
@option("--at", "NAME=VALUE", "A covariate's value in the matrices; repeatable.", multiple=True)
@run_options
@reader_options
def fit(file: str, **given: Any) -> None:
    """Fit one model, with its residuals and any bootstrap and matrices."""
    name, kind = given["model"], model_class(given["model"])
    check_out(given["out"], [name])
    common = {"threshold": given["threshold"], "seasons": values.seasons(given["seasons"])}
    if common["threshold"] is not None and "threshold" not in setting_names(kind):
        raise DataError(f"{kind.title} needs no threshold. Leave out --threshold.")
    own = {key: x for key, x in common.items() if x is not None and key in setting_names(kind)}
    model = kind(**own | values.model_settings({name: kind}, given["set"])[name])
    replicates = validation.whole("--bootstrap", given["bootstrap"], 0, constants.MAX_REPLICATES)
    if given["parametric"] and not replicates:
        raise DataError("--parametric is a kind of bootstrap. Add --bootstrap N.")
    projection = _projection(given, common["seasons"], for_model="seasons" in own)
    threads = thread_count(given["threads"])

    data = read(file, given, TAG_LAYOUTS if kind._records is Tags else ["molts"])[1]
    _announce(data)
    work = Analysis(data, chosen_seed(given["seed"]), threads)
    work.fit(name, model, values.items(given["by"] or ""))
    scenarios(work.fits[name], projection.get("at"))  # a slip there should not cost a bootstrap
    work.bootstrap(name, replicates, given["parametric"])
    with work.optional(name, "matrices"):
        work.project(name, **projection)
    work.residuals(name)
    plan = {"bootstrap": replicates, "parametric": given["parametric"], **projection}
    found = Findings(**work.found(plan), failures={}, comparison=None, _titles={name: model.title})
    lines = repr(replace(work.fits[name], checks=Checks())).splitlines()  # warnings come last
    _finish(found, given, *lines)
    if projection["simulations"] and not found.matrices:
        raise FitError(
            "The fit was written, but without its matrices. The warning gives the cause."
        )


def _projection(given: Mapping[str, Any], seasons: Any, for_model: bool) -> dict[str, Any]:
    """The options of the matrices, with no simulations unless the user asked for some."""
    source = click.get_current_context().get_parameter_source
    names = ["matrices", "bins", "simulations", "start", "at", *["seasons"] * (not for_model)]
    if all(source(name) != click.core.ParameterSource.COMMANDLINE for name in names):
        return {"simulations": 0}
    edges, at = values.edges(given["bins"]), values.assignments(given["at"], "--at", "zone=upper")
    runs = validation.whole("--simulations", given["simulations"], 0, constants.MAX_SIMULATIONS)
    return {
        "simulations": runs,
        "edges": None if edges is None else checked_edges(edges),
        "seasons": None if seasons is None else checked_seasons(seasons),
        "start": validation.one_of("--start", given["start"], ("cohort", "recruits")),
        "at": at,
    }


def _announce(data: Records) -> None:
    """The reader's doubts come first, as they may be a reason to stop."""
    for message in data._warnings:
        say(f"Warning: {message}", err=True)


def _finish(findings: Findings, given: Mapping[str, Any], *lines: str) -> None:
    """Write before printing, so that a closed pipe loses nothing."""
    seed = findings.settings["seed"]
    write_folder(given["out"], run_files(findings, repeating_command(seed), given["threads"]))
    say("\n".join(lines))
    for place, message in findings._warnings():
        if message not in findings.data._warnings:
            say(f"Warning: {place}: {message}", err=True)
    say(f"Wrote {os.path.join(given['out'], 'report.html')} and its tables. The seed was {seed}.")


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
