"""The steps of `recommend` for single molts: choose the increment's form, resample and project."""

from dataclasses import replace

import pandas as pd

from lobstergrowth._utils.display import Check, Checks
from lobstergrowth._utils.parallel import generator
from lobstergrowth.data.records import Molts
from lobstergrowth.errors import DataError
from lobstergrowth.growth.base import ONE_MOLT
from lobstergrowth.inference.draws import draw_parameters
from lobstergrowth.inference.fitting import fit_quietly
from lobstergrowth.models.increment.model import MoltIncrement
from lobstergrowth.projection.matrix_checks import matrix_checks
from lobstergrowth.projection.scenarios import scenarios
from lobstergrowth.report.recommended import STOCK
from lobstergrowth.workflow import stock, verdicts
from lobstergrowth.workflow.increments import choose_increment_model
from lobstergrowth.workflow.plan import Plan
from lobstergrowth.workflow.recommendation import Recommendation

ONLY_GIVEN_A_MOLT = (
    "These matrices are given a molt, and are not a year's growth, because the records do not say "
    "how often animals molt. If all molt once a year, try `MoltIncrement(molt_probability=1)`."
)


def from_molts(molts: Molts, models: object, plan: Plan) -> Recommendation:
    probability = _molt_probability(models)
    if plan.weights is not None:
        raise DataError("Single molts are not divided by area. Leave out weights.")
    fits, comparisons, sentences, projections, growth = {}, {}, {}, {}, []
    checks = plan.record_checks(molts)
    for group, records in plan.groups(molts).items():
        chosen, table, sentences[group] = choose_increment_model(
            records, molt_probability=probability, rng=plan.seed
        )
        comparisons[group] = _comparison(table, probability)
        batches = plan.batches(records.frame)
        fit = fit_quietly(chosen.model, records, by=plan.by)
        fits[group] = fit = plan.resampled(fit, batches is not None)

        if probability is None:
            plan = replace(plan, seasons=ONE_MOLT)
        draws = max(plan.bootstrap, 1)
        sets, _ = draw_parameters(fit, draws, generator(plan.seed), bool(plan.bootstrap))
        (kind,) = scenarios(fit)
        projections[group] = fit._growth(0, sets[:, 0]).matrices(kind, plan.request(draws, 1))
        widening = stock.interval_widening(records.frame, batches)
        growth.append(stock.growth_table({group: projections[group]}, plan.edges, STOCK, widening))

        own = [*fit.checks, *matrix_checks(fit, [kind], plan.edges, plan.seasons, {}, 1)]
        if plan.bootstrap and batches is None:
            own.append(verdicts.fallback_check(plan.cluster))
        checks += [replace(check, group=group) for check in own]
    if probability is None:
        checks.insert(0, Check("molt probability", False, ONLY_GIVEN_A_MOLT))

    failed = tuple(check for check in checks if not check.passed)
    return Recommendation(
        data=molts,
        matrices=plan.matrices(projections, molts, MoltIncrement.title, failed),
        stratified_by=None,
        strata={},
        weights=pd.DataFrame(columns=stock.WEIGHT_COLUMNS),
        fits=fits,
        growth=pd.concat(growth, ignore_index=True),
        comparison=pd.concat(comparisons, names=["group"]),
        calibration=None,
        checks=Checks(tuple(checks)),
        settings=plan.settings(),
        _verdicts=sentences,
    )


def _molt_probability(models: object) -> float | dict[float, float] | None:
    """The one setting that `models` may give, since the form of the increment is to be chosen."""
    model = models[0] if isinstance(models, list | tuple) and len(models) == 1 else models
    if model is None or (isinstance(model, str) and model == MoltIncrement.name):
        return None
    if (
        isinstance(model, MoltIncrement)
        and replace(model, molt_probability=None) == MoltIncrement()
    ):
        return model._settings()["molt_probability"]
    raise DataError(
        "For single molts, `recommend` chooses the form of the increment, and `models` can only "
        "give the share that molts in a year, as in `MoltIncrement(molt_probability=0.8)`. For a "
        "model of your own choice, use `fit`."
    )


def _comparison(
    table: pd.DataFrame, probability: float | dict[float, float] | None
) -> pd.DataFrame:
    """With the columns that a comparison of tag models has."""
    forms = list(zip(table["mean"], table["spread"], strict=True))
    models = [
        MoltIncrement(mean=mean, spread=spread, molt_probability=probability)
        for mean, spread in forms
    ]
    columns = {
        "log_score": table["score"],
        "difference": table["difference"],
        "sd": table["sd"],
        "worse": ~(-table["difference"] <= 1.96 * table["sd"]) & ~table["chosen"],
        "parameters": [len(model._parameters()) for model in models],
        "call": list(map(repr, models)),
        "chosen": table["chosen"],
        "failure": table["note"],
    }
    titles = pd.Index(
        [f"Molt increment ({mean}, {spread})" for mean, spread in forms], name="model"
    )
    return pd.DataFrame(columns).set_index(titles).sort_values("log_score", ascending=False)
