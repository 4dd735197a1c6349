"""The whole analysis of Zhang and Yao (2018) as one call."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import pandas as pd

from lobstergrowth._utils import constants, validation
from lobstergrowth._utils.display import Block, Displayed, verdict
from lobstergrowth._utils.parallel import Seed, chosen_seed, progress, thread_count, using_threads
from lobstergrowth.analyses.permutation import permutation_tests
from lobstergrowth.data.example import example_tags
from lobstergrowth.data.factors import require_columns
from lobstergrowth.data.records import Tags, require_tags
from lobstergrowth.data.seasons import SeasonMonths, checked_seasons, with_season
from lobstergrowth.errors import DataError, FitError, unwarned, warn
from lobstergrowth.evaluation import comparison
from lobstergrowth.export.output import PathLike, write_folder
from lobstergrowth.export.registry import register_result
from lobstergrowth.inference.batches import batch_numbers
from lobstergrowth.inference.differences import paired_differences
from lobstergrowth.inference.result import Fit
from lobstergrowth.inference.sweep import PENALTIES, penalty_sweep
from lobstergrowth.models.base import Model
from lobstergrowth.projection.bins import Edges, checked_edges
from lobstergrowth.report.findings import DATA, Findings, stacked
from lobstergrowth.report.summary import sentences
from lobstergrowth.workflow.analysis import (
    BATCH_REPLICATES,
    RECOVERABLE_ERRORS,
    Analysis,
    default_groups,
    groups_for,
    model_class,
    study_model,
)
from lobstergrowth.workflow.background import in_background
from lobstergrowth.workflow.folder import check_out, run_files

MODELS = ("likelihood", "generalized", "double", "renewal")
FOLDS = 5


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Study(Findings, Displayed):
    """Several models' fits and matrices for one set of tags. Made by `study`.

    Attributes
    ----------
    data : Tags
    fits : dict of Fit
        By the model's name, such as "likelihood".
    matrices : dict of Matrices
        The seasonal matrices, by the model's name.
    failures : dict
        Why each model that is not in `fits` could not be fitted.
    comparison : Comparison or None
        The models, ranked by how well they predict held-out records.
    tables : dict of DataFrame
        Every result as a long table, under the name of its CSV file.
    checks : Checks
    settings : dict
        Those of the run, with its `seed`.
    """

    def write(self, folder: PathLike) -> None:
        """Write report.html, run.json, a CSV file for each table, and the fits and matrices.

        They replace those of an earlier run, all at once, and never a file of the user's.
        """
        check_out(folder, self.fits)
        write_folder(folder, run_files(self, command=None, threads=1))

    def _blocks(self) -> Iterable[Block]:
        yield f"Growth study of {self.data.source}, with seed {self.settings['seed']}"
        yield from sentences(self)
        yield f"Tables: {', '.join(self.tables)}"
        yield from verdict(self.checks)


register_result("study", Study)


def study(
    tags: Tags | None = None,
    *,
    models: str | Model | Sequence[str | Model] = MODELS,
    by: str | Sequence[str] | None = None,
    bootstrap: int = 10_000,
    slow_bootstrap: int = 0,
    simulations: int = 100,
    shuffles: int = 10_000,
    edges: Edges | None = None,
    seasons: SeasonMonths | None = None,
    threshold: float | None = None,
    factors: str | Sequence[str] | None = None,
    penalties: Iterable[float] = PENALTIES,
    compare: bool | None = None,
    rng: Seed = None,
    threads: int | None = None,
    out: PathLike | None = None,
    cluster: str | Sequence[str] | None = None,
) -> Study:
    """Fit, bootstrap, test, project and compare several growth models.

    Parameters
    ----------
    tags : Tags, optional
        By default the bundled example, which is simulated.
    models : list of str or Model
        Any tag models, by name or with their settings: ``[MoltLikelihood(penalty=10), "double"]``.
        One that is given by name is seasonal if it can be and the tags have months of release.
    by : str or list of str, optional
        The groups. By default the sexes, if there are two; ``[]`` pools them. A model that has sex
        as a factor, as the generalized regression does, is not also split by it.
    bootstrap : int
        Replicates for each model. All see the same resamples. With 0 there is no bootstrap.
    slow_bootstrap : int
        Replicates for the renewal and random-coefficients models, which take far longer to refit.
        With 0 their uncertainty comes from their covariance.
    simulations : int
        Runs of the simulation of recruits, for the matrices. With 0 there are no matrices.
    shuffles : int
        For each permutation test. With 0 there are no tests.
    edges : sequence of float or path, optional
        The lower edges of the size bins, as in `transition_matrices`.
    seasons, threshold : optional
        Each season's months, and the least growth in mm that counts as a molt: for the tests, the
        matrices, and every model that was not given its own.
    factors : str or list of str, optional
        The columns for `permutation_tests`.
    penalties : sequence of float
        For the likelihood model's `penalty_sweep`, beside its own penalty.
    compare : bool, optional
        Whether to rank the models by cross-validation. By default they are ranked unless they are
        all from the Florida study.
    rng : int or Generator, optional
        Without one a seed is chosen. Either way it is in the result's `settings`.
    threads : int, optional
        With two or more, one more thread fits and ranks the models while these resample them.
    out : path, optional
        A folder for `Study.write`, which is checked before the work starts.
    cluster : str or list of str, optional
        Columns whose combinations are resampled whole, as in `bootstrap`. A covariance knows
        nothing of them, so a `slow_bootstrap` of 0 then becomes 200, or `bootstrap` if less.

    Returns
    -------
    Study
        A model that cannot be fitted is in its `failures`, and the others still finish.

    Raises
    ------
    FitError
        If no model can be fitted.
    """
    tags = example_tags() if tags is None else require_tags(tags)
    chosen = _chosen_models(models, tags, {"threshold": threshold, "seasons": seasons})
    seasons = checked_seasons(_common("seasons", seasons, chosen))
    threshold = _common("threshold", threshold, chosen)
    florida = all(_from_florida(model) for model in chosen.values())
    plan: dict[str, Any] = {
        "by": default_groups(tags) if by is None else validation.names("by", by),
        "bootstrap": validation.whole("bootstrap", bootstrap, 0, constants.MAX_REPLICATES),
        "slow_bootstrap": validation.whole(
            "slow_bootstrap", slow_bootstrap, 0, constants.MAX_REPLICATES
        ),
        "simulations": validation.whole("simulations", simulations, 0, constants.MAX_SIMULATIONS),
        "shuffles": validation.whole("shuffles", shuffles, 0, constants.MAX_REPLICATES),
        "edges": None if edges is None else checked_edges(edges).tolist(),
        "seasons": seasons,
        "start": "recruits",
        "threshold": validation.number("threshold", 2 if threshold is None else threshold, above=0),
        "factors": None if factors is None else validation.names("factors", factors),
        "penalties": _checked_penalties(penalties),
        "compare": len(chosen) > 1 and not florida if compare is None else bool(compare),
        "folds": FOLDS,
    }
    frame = with_season(tags.frame, seasons)
    require_columns(frame, plan["by"], "to group by")
    require_columns(frame, plan["factors"] or (), "to test")
    if cluster := validation.names("cluster", cluster):
        batch_numbers(tags.frame, cluster)  # refuses a missing column before the work
        plan["cluster"] = cluster
        plan["slow_bootstrap"] = plan["slow_bootstrap"] or min(plan["bootstrap"], BATCH_REPLICATES)
    if out is not None:
        check_out(out, chosen)
    with using_threads(threads):
        result = _run(Analysis(tags, chosen_seed(rng), thread_count()), chosen, plan)
    if out is not None:
        write_folder(out, run_files(result, command=None, threads=threads))
    for place, message in result._warnings():
        if message not in tags._warnings:
            warn(f"{place}: {message}")
    return result


def _chosen_models(models: object, tags: Tags, common: Mapping[str, Any]) -> dict[str, Model]:
    """The models by name. A second of one kind is "name-2"."""
    listed = models if isinstance(models, Iterable) and not isinstance(models, str) else [models]
    chosen, seen = {}, Counter[str]()
    for model in listed:
        if not isinstance(model, Model):
            model = study_model(model_class(model), tags)
        if model._records is not Tags:
            raise DataError(f"{model.title} is for tank molts, and a study is of tags. Use `fit`.")
        for name in model._settings():
            if common.get(name) is not None and model._is_unset(name):
                model = replace(model, **{name: common[name]})
        seen[model.name] += 1
        chosen[model.name + f"-{seen[model.name]}" * (seen[model.name] > 1)] = model
    if not chosen:
        raise DataError(f"Name at least one model, such as {MODELS[0]!r}.")
    return chosen


def _from_florida(model: Model) -> bool:
    """Whether it is one of the models that decide who molted by a threshold."""
    return "threshold" in model._settings()


def _common(name: str, given: Any, models: Mapping[str, Model]) -> Any:
    """A setting as given, or else that of the first model to have one."""
    values = [given, *(model._settings().get(name) for model in models.values())]
    return next((value for value in values if value is not None), None)


def _checked_penalties(penalties: object) -> list[float]:
    listed = penalties if isinstance(penalties, Iterable) else [penalties]
    return [validation.number("Each penalty", penalty, above=0) for penalty in listed]


def _run(work: Analysis, models: Mapping[str, Model], plan: Mapping[str, Any]) -> Study:
    titles = dict(zip(models, comparison.titles_of(list(models.values())), strict=True))
    # The bootstrap and the simulator use every thread. The other steps need only the point fits.
    threaded = thread_count() > 1 and bool(plan["bootstrap"] or plan["simulations"])
    failures = {}
    with progress("Study", len(models) + 1) as show, in_background(threaded) as background:
        outcomes = {
            name: background.start(partial(_point_fit, work, model, plan["by"]))
            for name, model in models.items()
        }
        compared = background.start(partial(_compared, work, outcomes, titles, plan))
        for done, name in enumerate(models, start=1):
            if isinstance(outcome := outcomes[name](), Fit):
                work.fits[name] = outcome
                _follow_up(work, name, plan)
            else:
                failures[name] = outcome
            show(done)
        if not work.fits:
            raise FitError("\n".join(["No model could be fitted.", *failures.values()]))
        _differences(work)
        side, ranking = compared()
        work.analyses |= side.analyses
        work.doubts += side.doubts
        _tests(work, plan)
    return Study(**work.found(plan), failures=failures, comparison=ranking, _titles=titles)


def _point_fit(work: Analysis, model: Model, by: Sequence[str]) -> Fit | str:
    """The fit, or why there is none."""
    try:
        return work.checked_fit(model, groups_for(model, work.data, by))
    except RECOVERABLE_ERRORS as error:
        return str(error)


def _compared(
    work: Analysis,
    outcomes: Mapping[str, Callable[[], Fit | str]],
    titles: Mapping[str, str],
    plan: Mapping[str, Any],
) -> tuple[Analysis, comparison.Comparison | None]:
    """The sweeps and the ranking. Their own Analysis keeps the results in a fixed order."""
    fits = {name: fit for name, outcome in outcomes.items() if isinstance(fit := outcome(), Fit)}
    side, ranking = Analysis(work.data, work.seed, thread_count(), fits), None
    _sweeps(side, plan["penalties"])
    if plan["compare"] and fits:
        with side.optional("comparison", "cross-validation"), unwarned():
            by_title = {titles[name]: fit for name, fit in fits.items()}
            ranking = comparison.compare(by_title, folds=FOLDS, rng=side.seed)
    return side, ranking


def _follow_up(work: Analysis, name: str, plan: Mapping[str, Any]) -> None:
    replicates = plan["slow_bootstrap" if work.fits[name].model._costly else "bootstrap"]
    with work.optional(name, "bootstrap"):
        work.bootstrap(name, replicates, cluster=plan.get("cluster", ()))
    with work.optional(name, "matrices"):
        work.project(
            name, **{key: plan[key] for key in ("edges", "seasons", "start", "simulations")}
        )


def _differences(work: Analysis) -> None:
    """Only within a family of models does one name stand for one quantity."""
    tables = []
    fits = {name: fit for name, fit in work.fits.items() if fit.replicates is not None}
    for (name, fit), (other_name, other) in combinations(fits.items(), 2):
        kin = fit.model._response == other.model._response is not None
        kin |= _from_florida(fit.model) and _from_florida(other.model)
        if kin and len(fit.params.index.intersection(other.params.index)):
            table = paired_differences(fit, other).reset_index()
            table.insert(0, "other_model", other_name)
            tables.append(stacked({name: table}))
    if tables:
        work.analyses["differences"] = pd.concat(tables, ignore_index=True)


def _sweeps(work: Analysis, penalties: list[float]) -> None:
    tables = {}
    for name, fit in work.fits.items():
        if penalties and (own := fit.model._settings().get("penalty")) is not None:
            with work.optional(name, "penalty sweep"):
                tables[name] = penalty_sweep(fit, penalties=sorted({own, *penalties}))
    if tables:
        work.analyses["penalty_sweep"] = stacked(tables)


def _tests(work: Analysis, plan: Mapping[str, Any]) -> None:
    if plan["shuffles"]:
        assert isinstance(work.data, Tags)
        options = {key: plan[key] for key in ("factors", "threshold", "seasons")}
        with work.optional(DATA, "permutation tests"):
            work.analyses["permutation_tests"] = permutation_tests(
                work.data, n=plan["shuffles"], rng=work.seed, threads=work.threads, **options
            )
