"""The steps of `recommend` for tag records: choose, calibrate, resample and project."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from lobstergrowth._utils.display import Check, Checks
from lobstergrowth._utils.parallel import generator
from lobstergrowth._utils.tasks import run_tasks
from lobstergrowth.data.factors import levels_of
from lobstergrowth.data.records import Tags
from lobstergrowth.errors import FitError
from lobstergrowth.evaluation.calibration import Calibration, calibrate
from lobstergrowth.inference.draws import draw_parameters
from lobstergrowth.inference.result import Fit
from lobstergrowth.projection.matrix_checks import matrix_checks
from lobstergrowth.projection.result import Matrices
from lobstergrowth.projection.scenarios import scenarios
from lobstergrowth.report.recommended import STOCK, deciding_failures
from lobstergrowth.workflow import stock, verdicts
from lobstergrowth.workflow.advice import for_recommend, second_opinion
from lobstergrowth.workflow.candidates import candidates_for, checked_models, too_few_for_some
from lobstergrowth.workflow.checked_fit import with_misfit_checks
from lobstergrowth.workflow.choice import Group, make_group, try_candidates
from lobstergrowth.workflow.plan import Plan
from lobstergrowth.workflow.recommendation import Recommendation


@dataclass(frozen=True)
class Choice:
    """One group's chosen model, with what was found of it."""

    group: Group
    title: str
    fit: Fit
    calibration: Calibration
    checks: tuple[Check, ...]
    rivals: Mapping[str, Matrices]


def from_tags(tags: Tags, models: object, plan: Plan) -> Recommendation:
    given = checked_models(models)
    groups = [make_group(name, records, plan) for name, records in plan.groups(tags).items()]
    try_candidates(groups, {x.name: candidates_for(x.tags, given) for x in groups}, plan.threads)
    _require_trials(groups)
    choices = run_tasks([partial(_choose, x, plan) for x in groups], plan.threads, "Calibrating")
    choices = [_resampled(choice, plan) for choice in choices]
    projected = [_projected(choice, plan) for choice in choices]

    calibration = _joined_calibration([choice.calibration for choice in choices])
    checks = [*calibration.checks, *(check for choice in choices for check in choice.checks)]
    checks += plan.record_checks(tags)
    failed = tuple(check for check in checks if not check.passed)
    title = "; ".join(x.title + (f" ({x.group.name})" if plan.by else "") for x in choices)
    stratified = any(choice.group.is_stratified(choice.fit) for choice in choices)
    levels = levels_of(tags.frame[plan.area]) if stratified else []

    tables, matrices = [], {}
    for level in (None, *levels):
        of_groups: stock.Projections = {}
        for by_level in projected:
            found = by_level.of_stock(plan.weights) if level is None else by_level.of_level(level)
            widening = by_level.widening(level)
            tables.append(stock.growth_table(found, plan.edges, level or STOCK, widening))
            of_groups |= found
        matrices[level] = plan.matrices(of_groups, tags, title, failed, level)
    return Recommendation(
        data=tags,
        matrices=matrices[None],
        stratified_by=plan.area if stratified else None,
        strata={level: matrices[level] for level in levels},
        weights=_weights_table(choices, levels, plan),
        fits={choice.group.name: choice.fit for choice in choices},
        growth=pd.concat(tables).sort_values("group", kind="stable", ignore_index=True),
        comparison=pd.concat({x.group.name: _comparison(x) for x in choices}, names=["group"]),
        calibration=calibration,
        checks=Checks(tuple(dict.fromkeys(checks))),
        settings=plan.settings(),
        _verdicts={
            x.group.name: verdicts.verdict(
                x.group, x.calibration, given is None and too_few_for_some(x.group.tags)
            )
            for x in choices
        },
        _rivals={choice.group.name: choice.rivals for choice in choices},
    )


def _require_trials(groups: Sequence[Group]) -> None:
    for group in groups:
        if not group.trials:
            causes = [f"{title}: {cause}" for title, cause in group.failures.items()]
            advice = ["To pool the groups, try `by=[]`."] if len(groups) > 1 else []
            whose = "these records" if group.name == "all" else repr(group.name)
            raise FitError("\n".join([f"No model could be fitted to {whose}.", *causes, *advice]))


def _choose(group: Group, plan: Plan) -> Choice:
    """The first surviving model whose annual matrix passes calibration, or else the first."""
    survivors, calibrations = group.survivors(), {}
    for title in survivors:
        folds = group.scoring.folds
        fits = group.trials[title].held_out.fits
        calibrations[title] = calibrate(
            [(fit, folds.held_out(fold)) for fold, fit in enumerate(fits)],
            plan.edges,
            year_start=plan.seasons["annual"][0],
            stratum=None if group.levels is None else group.area,
            by=plan.by,
            batches=group.batches,
            advice=second_opinion(group, title),
        )
        if deciding_failures(calibrations[title], group.name).empty:
            break
    else:
        title = survivors[0]

    fit = with_misfit_checks(group.trials[title].fit, averaged_over=group.averaged_over(plan))
    request = plan.request(1, 1)
    checks = [
        *matrix_checks(fit, scenarios(fit), plan.edges, request.seasons, {}, 1),
        *verdicts.flagged_checks(group, fit),
    ]
    if plan.weights is not None and not group.is_stratified(fit):
        checks.append(verdicts.unused_weights_check(group))
    rivals = {}
    for rival in survivors:
        other = group.trials[rival].fit
        by_level = stock.project(group, other, other._values(), request)
        rivals[rival] = plan.matrices(by_level.of_stock(plan.weights), group.tags, rival)
    return Choice(group, title, fit, calibrations[title], tuple(checks), rivals)


def _resampled(choice: Choice, plan: Plan) -> Choice:
    """With its replicates, and with the fit's checks among its own."""
    group = choice.group
    fit = plan.resampled(choice.fit, group.batches is not None)
    fell_back = plan.bootstrap and group.batches is None
    checks = [verdicts.fallback_check(plan.cluster)] if fell_back else []
    # Without replicates there are no intervals to be too narrow.
    own = [check for check in fit.checks if plan.bootstrap or check.name != "batches"]
    found = (*own, *checks, *choice.checks)
    named = [for_recommend(check, group, choice.title) for check in found]
    return replace(choice, fit=fit, checks=tuple(named))


def _projected(choice: Choice, plan: Plan) -> stock.ByLevel:
    draws = max(plan.bootstrap, 1)
    sets, _ = draw_parameters(choice.fit, draws, generator(plan.seed), bool(plan.bootstrap))
    return stock.project(choice.group, choice.fit, sets[:, 0], plan.request(draws, plan.threads))


def _joined_calibration(parts: Sequence[Calibration]) -> Calibration:
    def joined(table: Callable[[Calibration], pd.DataFrame]) -> pd.DataFrame:
        tables = [table(part) for part in parts]
        return pd.concat([each for each in tables if len(each)] or tables[:1])

    return replace(
        parts[0],
        table=joined(lambda part: part.table),
        rows=joined(lambda part: part.rows),
        stratum=next((part.stratum for part in parts if part.stratum), None),
        excluded=joined(lambda part: part.excluded).sort_values("row", ignore_index=True),
        checks=Checks(tuple(check for part in parts for check in part.checks)),
    )


def _comparison(choice: Choice) -> pd.DataFrame:
    group = choice.group
    table = group.ranking().sort_values("log_score", ascending=False, kind="stable")
    table = table.drop(columns=["lower", "upper", "p_value"])
    table["call"] = [group.trials[title].call for title in table.index]
    table = table.reindex([*table.index, *group.failures])
    return table.assign(
        worse=[title in group.failures or bool(table["worse"][title]) for title in table.index],
        call=table["call"].fillna(""),
        chosen=table.index == choice.title,
        failure=[group.failures.get(title, "") for title in table.index],
    ).rename_axis("model")


def _weights_table(choices: Sequence[Choice], levels: Sequence[str], plan: Plan) -> pd.DataFrame:
    rows = []
    for choice in choices:
        group = choice.group
        for level in levels:
            animals = int(group.animals_by_area.get(level, 0))
            share = animals / group.animals_by_area.sum()
            weight = share if plan.weights is None else plan.weights[level]
            own = group.is_stratified(choice.fit) and level in group.own_levels
            rows.append((group.name, level, animals, weight, own))
    return pd.DataFrame(rows, columns=stock.WEIGHT_COLUMNS).astype({"own_estimate": bool})
