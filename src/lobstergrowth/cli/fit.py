"""The `fit` command."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import click

from lobstergrowth._utils import constants, validation
from lobstergrowth._utils.display import Checks
from lobstergrowth._utils.parallel import chosen_seed, thread_count
from lobstergrowth.cli import values
from lobstergrowth.cli.options import (
    option,
    run_options,
)
from lobstergrowth.cli.reading import (
    ALL_LAYOUTS,
    TAG_LAYOUTS,
    read,
    reader_options,
    required_files_argument,
)
from lobstergrowth.cli.running import announce, finish_findings
from lobstergrowth.data.records import Molts, Tags
from lobstergrowth.data.seasons import checked_seasons
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.export.encoding import model_classes
from lobstergrowth.models.increment.model import MoltIncrement
from lobstergrowth.projection.bins import checked_edges
from lobstergrowth.projection.scenarios import scenarios
from lobstergrowth.report.findings import Findings
from lobstergrowth.workflow.analysis import (
    BATCH_REPLICATES,
    Analysis,
    model_class,
    setting_names,
)
from lobstergrowth.workflow.folder import check_out


@click.command()
@required_files_argument
@option("--model", "NAME", f"One of {', '.join(sorted(model_classes()))}.")
@option("--by", "A,B,...", "The columns whose levels get their own parameters, such as sex.")
@option("--bootstrap", "N", "Replicates.", type=int, default=0)
@option("--cluster", "A,B,...", f"Resample whole batches, by default {BATCH_REPLICATES} times.")
@click.option("--parametric", is_flag=True, help="Simulate the replicates from the fit.")
@click.option("--matrices", is_flag=True, help="Make matrices, as any option for them also does.")
@option("--start", "KIND", "How simulated animals begin: cohort or recruits.", default="cohort")
@option("--at", "NAME=VALUE", "A covariate's value in the matrices; repeatable.", multiple=True)
@run_options
@reader_options
def fit(file: tuple[str, ...], **given: Any) -> None:
    """Fit one model, with its residuals and any bootstrap and matrices."""
    name = given["model"] or _only_model(file, given)
    kind = model_class(name)
    check_out(given["out"], [name])
    common = {"threshold": given["threshold"], "seasons": values.seasons(given["seasons"])}
    if common["threshold"] is not None and "threshold" not in setting_names(kind):
        raise DataError(f"{kind.title} needs no threshold. Leave out --threshold.")
    own = {key: x for key, x in common.items() if x is not None and key in setting_names(kind)}
    model = kind(**own | values.model_settings({name: kind}, given["set"])[name])
    replicates = validation.whole("--bootstrap", given["bootstrap"], 0, constants.MAX_REPLICATES)
    cluster = values.items(given["cluster"] or "")
    if cluster and not replicates:
        replicates = BATCH_REPLICATES
    if given["parametric"] and not replicates:
        raise DataError("--parametric is a kind of bootstrap. Add --bootstrap N.")
    projection = _projection(given, common["seasons"], for_model="seasons" in own)
    threads = thread_count(given["threads"])

    data = read(file, given, TAG_LAYOUTS if kind._records is Tags else ["molts"])[1]
    announce(data)
    work = Analysis(data, chosen_seed(given["seed"]), threads)
    work.fit(name, model, values.items(given["by"] or ""))
    scenarios(work.fits[name], projection.get("at"))  # a slip there should not cost a bootstrap
    work.bootstrap(name, replicates, given["parametric"], cluster)
    with work.optional(name, "matrices"):
        work.project(name, **projection)
    work.residuals(name)
    plan = {"bootstrap": replicates, "parametric": given["parametric"], **projection}
    plan |= {"cluster": cluster} if cluster else {}
    found = Findings(**work.found(plan), failures={}, comparison=None, _titles={name: model.title})
    lines = repr(replace(work.fits[name], checks=Checks())).splitlines()  # warnings come last
    finish_findings(found, given, lines)
    if projection["simulations"] and not found.matrices:
        raise FitError(
            "The fit was written, but without its matrices. The warning gives the cause."
        )


def _only_model(file: tuple[str, ...], given: dict[str, Any]) -> str:
    """Single molts with no periods have one model. For any other records the user must choose."""
    with suppress(DataError):
        data = read(file, given, ALL_LAYOUTS)[1]
        if isinstance(data, Molts) and "days" not in data.frame:
            return MoltIncrement.name
    raise click.UsageError(
        f"Missing option '--model': one of {', '.join(sorted(model_classes()))}. To have one "
        "chosen for you, use lobstergrowth recommend."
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
