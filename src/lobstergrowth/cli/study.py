"""The `study` command."""

from typing import Any

import click

from lobstergrowth.cli import values
from lobstergrowth.cli.advice import as_flags
from lobstergrowth.cli.options import (
    option,
    run_options,
    say,
)
from lobstergrowth.cli.reading import TAG_LAYOUTS, files_argument, read, reader_options
from lobstergrowth.cli.running import announce, finish_findings, say_export
from lobstergrowth.data.records import Tags
from lobstergrowth.inference.sweep import PENALTIES
from lobstergrowth.report.summary import UNRANKED, sentences
from lobstergrowth.workflow.analysis import (
    model_class,
    study_model,
)
from lobstergrowth.workflow.folder import check_out
from lobstergrowth.workflow.study import MODELS
from lobstergrowth.workflow.study import study as run_study


@click.command()
@files_argument
@option("--models", "A,B,...", "Any tag models.", default=",".join(MODELS))
@option("--by", "A,B,...", "The groups, or none. By default the sexes, if there are two.")
@option("--bootstrap", "N", "Replicates for each model.", type=int, default=10_000)
@option("--slow-bootstrap", "N", "Those for renewal and random-coefficients.", type=int, default=0)
@option("--cluster", "A,B,...", "Resample whole batches, such as each area and year.")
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
def study(file: tuple[str, ...], **given: Any) -> None:
    """Fit, bootstrap, project and compare several models.

    Without FILE it runs on the bundled example, which is simulated.
    """
    kinds = {name: model_class(name) for name in values.items(given["models"])}
    check_out(given["out"], kinds)
    chosen = values.model_settings(kinds, given["set"])
    tags = read(file, given, TAG_LAYOUTS)[1]
    assert isinstance(tags, Tags)
    announce(tags)
    columns = [name for name in ("by", "factors", "cluster") if given[name] is not None]
    lists: dict[str, Any] = {name: values.items(given[name]) for name in columns}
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
    finish_findings(result, given, sentences(result))
    best = result._best
    if best is not None and best in result.matrices:
        what = f"The recommended matrices, of {result._titles[best]}, are"
        if result.comparison is None:
            what = "The matrices are"
        say_export(given["out"], result.matrices[best], f"{best}_matrices.lgz", what)
    elif best is None and result.matrices:
        say(as_flags(UNRANKED))
