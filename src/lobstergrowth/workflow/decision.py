"""From a group's ranked trials to its one model: calibrated, resampled and projected.

A model whose matrices cannot be made, at its estimate or for its draws, gives way to the next.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from lobstergrowth._utils.display import Check
from lobstergrowth._utils.parallel import generator
from lobstergrowth.errors import FitError
from lobstergrowth.evaluation.calibration import Calibration, calibrate
from lobstergrowth.inference.draws import draw_parameters
from lobstergrowth.inference.result import Fit
from lobstergrowth.projection.matrix_checks import matrix_checks
from lobstergrowth.projection.result import Matrices
from lobstergrowth.projection.scenarios import scenarios
from lobstergrowth.report.recommended import deciding_failures
from lobstergrowth.workflow import stock, verdicts
from lobstergrowth.workflow.advice import for_recommend, second_opinion
from lobstergrowth.workflow.background import in_background
from lobstergrowth.workflow.checked_fit import with_misfit_checks
from lobstergrowth.workflow.choice import Group
from lobstergrowth.workflow.plan import Plan


@dataclass(frozen=True)
class Choice:
    """One group's chosen model, with what was found of it."""

    group: Group
    title: str
    fit: Fit
    calibration: Calibration
    rivals: Mapping[str, Matrices]
    checks: tuple[Check, ...] = ()


def choose(group: Group, plan: Plan) -> Choice:
    """The first surviving model whose annual matrix passes calibration, or else the first."""
    while True:
        survivors = group.survivors()
        rivals, calibrations = {}, {}
        try:
            for title in survivors:
                rivals[title] = _at_estimate(group, title, plan)
            for title in survivors:
                calibrations[title] = _calibration(group, title, plan)
                if deciding_failures(calibrations[title], group.name).empty:
                    break
            else:
                title = survivors[0]
            fit = group.trials[title].fit
            fit = with_misfit_checks(fit, averaged_over=group.averaged_over(plan))
        except FitError as error:
            group.reject(title, str(error))
        else:
            return Choice(group, title, fit, calibrations[title], rivals)


def with_draws(choice: Choice, plan: Plan) -> tuple[Choice, stock.ByLevel]:
    """The choice with its replicates and all its checks, and a projection of each replicate."""
    group, draws = choice.group, max(plan.bootstrap, 1)
    while True:
        try:
            with in_background(plan.threads > 1) as background:
                other_checks = background.start(partial(_matrix_checks, choice, plan))
                fit = plan.resampled(choice.fit, group.batches is not None)
                of_matrices = other_checks()
            sets, _ = draw_parameters(fit, draws, generator(plan.seed), bool(plan.bootstrap))
            projected = stock.project(group, fit, sets[:, 0], plan.request(draws, plan.threads))
            break
        except FitError as error:
            group.reject(choice.title, str(error))
            choice = choose(group, plan)

    # Without replicates there are no intervals to be too narrow.
    checks = [check for check in fit.checks if plan.bootstrap or check.name != "batches"]
    if plan.bootstrap and group.batches is None:
        checks.append(verdicts.fallback_check(plan.cluster))
    named = [for_recommend(check, group, choice.title) for check in (*checks, *of_matrices)]
    return replace(choice, fit=fit, checks=tuple(named)), projected


def _at_estimate(group: Group, title: str, plan: Plan) -> Matrices:
    fit = group.trials[title].fit
    by_level = stock.project(group, fit, fit._values(), plan.request(1, 1))
    return plan.matrices(by_level.of_stock(plan.weights), group.tags, title)


def _calibration(group: Group, title: str, plan: Plan) -> Calibration:
    """Each fold's records against the matrix of the fit that did not see them."""
    folds, fits = group.scoring.folds, group.trials[title].held_out.fits
    return calibrate(
        [(fit, folds.held_out(fold)) for fold, fit in enumerate(fits)],
        plan.edges,
        year_start=plan.seasons["annual"][0],
        stratum=None if group.levels is None else group.area,
        by=plan.by,
        batches=group.batches,
        advice=second_opinion(group, title),
    )


def _matrix_checks(choice: Choice, plan: Plan) -> list[Check]:
    group, fit = choice.group, choice.fit
    checks = [
        *matrix_checks(fit, scenarios(fit), plan.edges, plan.seasons, {}, 1),
        *verdicts.flagged_checks(group, fit),
    ]
    if plan.weights is not None and not group.is_stratified(fit):
        checks.append(verdicts.unused_weights_check(group))
    return checks
