"""The steps of `recommend` for tag records: choose, calibrate, resample and project."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from lobstergrowth._utils.display import Checks
from lobstergrowth._utils.tasks import run_tasks
from lobstergrowth.data.factors import levels_of
from lobstergrowth.data.records import Tags
from lobstergrowth.evaluation.calibration import Calibration
from lobstergrowth.report.recommended import STOCK
from lobstergrowth.workflow import stock, verdicts
from lobstergrowth.workflow.candidates import candidates_for, checked_models, too_few_for_molts
from lobstergrowth.workflow.choice import make_group, try_candidates
from lobstergrowth.workflow.decision import Choice, choose, with_draws
from lobstergrowth.workflow.plan import Plan
from lobstergrowth.workflow.recommendation import Recommendation


def from_tags(tags: Tags, models: object, plan: Plan) -> Recommendation:
    given = checked_models(models)
    groups = [make_group(name, records, plan) for name, records in plan.groups(tags).items()]
    try_candidates(groups, {x.name: candidates_for(x.tags, given) for x in groups}, plan.threads)
    first = run_tasks([partial(choose, x, plan) for x in groups], plan.threads, "Calibrating")
    choices, projected = zip(*(with_draws(choice, plan) for choice in first), strict=True)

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
                x.group, x.calibration, given is None and too_few_for_molts(x.group.tags)
            )
            for x in choices
        },
        _rivals={choice.group.name: choice.rivals for choice in choices},
    )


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
