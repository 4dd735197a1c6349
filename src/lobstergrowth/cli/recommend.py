"""The `recommend` command."""

from typing import Any

import click

from lobstergrowth.cli import values
from lobstergrowth.cli.advice import as_flags
from lobstergrowth.cli.options import option, recommend_options
from lobstergrowth.cli.reading import ALL_LAYOUTS, files_argument, read, reader_options
from lobstergrowth.cli.running import announce, finish, repeating_command, say_export
from lobstergrowth.data.example import example_tags
from lobstergrowth.data.records import Records
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import Model
from lobstergrowth.report.headline import headline
from lobstergrowth.workflow.analysis import model_class, study_model
from lobstergrowth.workflow.folder import check_recommendation_out, recommendation_files
from lobstergrowth.workflow.recommend import recommend as run_recommend


@click.command()
@files_argument
@option("--by", "A,B,...", "The groups, or none. By default the sexes, if there are two.")
@option("--models", "A,B,...", "The candidates, in place of the usual ones.")
@option("--year-start", "MONTH", "The month in which the matrices' year begins (1).", type=int)
@option("--weights", "AREA=N,...", "Each area's catch or abundance. By default, its tags.")
@option("--cluster", "A,B,...", "What makes a batch, or none. By default the area and year.")
@option("--bootstrap", "N", "Replicates, and so draws of each matrix.", type=int, default=200)
@recommend_options
@reader_options
def recommend(file: tuple[str, ...], **given: Any) -> None:
    """Choose a model for each sex, and write its annual matrix and a report.

    Without FILE it runs on a bundled example, which is simulated.
    """
    check_recommendation_out(given["out"])
    edges = values.edges(given["bins"])
    data = read(file, given, ALL_LAYOUTS)[1]
    if not file:
        data = example_tags(seasonal=True)
    announce(data)
    lists = {x: values.items(given[x]) for x in ("by", "cluster") if given[x] is not None}
    result = run_recommend(
        data,
        edges=edges,
        by=lists.get("by"),
        models=_models(given, data),
        year_start=given["year_start"],
        weights=_weights(given["weights"]),
        cluster=lists.get("cluster"),
        bootstrap=given["bootstrap"],
        rng=given["seed"],
        threads=given["threads"],
    )
    seed = result.settings["seed"]
    files = recommendation_files(result, repeating_command(seed), given["threads"], as_flags)
    doubts = [str(check) for check in result.checks.failed if check.name != "reading"]
    finish(given["out"], files, seed, headline(result), doubts)
    saved = "recommended_matrices.lgz"
    say_export(given["out"], result.matrices, saved, "The recommended matrices are")


def _models(given: dict[str, Any], data: Records) -> list[Model] | None:
    if given["models"] is None:
        if given["set"]:
            raise DataError("--set is for the models that you name. Add such as --models renewal.")
        return None
    kinds = {name: model_class(name) for name in values.items(given["models"])}
    settings = values.model_settings(kinds, given["set"])
    return [study_model(kind, data, **settings[name]) for name, kind in kinds.items()]


def _weights(text: str | None) -> dict[object, float] | None:
    if text is None:
        return None
    example = "north=120,south=45"
    pairs = values.assignments(values.items(text), "--weights", example)
    return dict(zip(pairs, values.numbers(pairs.values(), "--weights", example), strict=True))
