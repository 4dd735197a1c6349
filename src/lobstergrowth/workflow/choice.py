"""Choosing each group's model, and whether it needs the areas, by a proper held-out score."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.parallel import thread_count
from lobstergrowth._utils.tasks import run_tasks
from lobstergrowth.data.records import Tags, animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.evaluation.cells import cell_width
from lobstergrowth.evaluation.cross_validation import (
    SMALLEST_LEAD,
    HeldOut,
    Scoring,
    cross_validate,
    ranked,
)
from lobstergrowth.evaluation.folds import deal_animals, deal_batches
from lobstergrowth.inference.fitting import fit_quietly
from lobstergrowth.inference.result import Fit
from lobstergrowth.workflow.analysis import RECOVERABLE_ERRORS
from lobstergrowth.workflow.candidates import Candidate, fit_candidate
from lobstergrowth.workflow.plan import Plan
from lobstergrowth.workflow.strata import Levels, animals_by_level, find_levels

FOLDS = 5
FEWEST_BATCHES_TO_DEAL = 20
LEVEL = 0.95  # of the test by which a model is clearly worse


@dataclass(frozen=True)
class Trial:
    """A candidate's fit to all of a group's records, and its held-out scores."""

    fit: Fit
    held_out: HeldOut

    @property
    def call(self) -> str:
        """The Python that makes its model."""
        return repr(self.fit.model)


@dataclass
class Group:
    """One group's records, and what has been tried on them.

    If the group has `levels`, its column of areas holds the levels as a model sees them. `batches`
    is None if it has too few batches to resample.
    """

    name: str
    by: tuple[str, ...]
    scoring: Scoring
    batches: pd.Series | None
    area: str | None
    animals_by_area: pd.Series  # as recorded
    levels: Levels | None
    trials: dict[str, Trial] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    @property
    def tags(self) -> Tags:
        return self.scoring.tags

    @property
    def own_levels(self) -> tuple[str, ...]:
        return () if self.levels is None else self.levels.own

    def is_stratified(self, fit: Fit) -> bool:
        return self.levels is not None and self.area in fit.model._covariates()

    def averaged_over(self, plan: Plan) -> list[str]:
        """The columns, such as the year, whose differences the batch intervals allow for."""
        return [] if self.batches is None else [x for x in plan.cluster if x != self.area]

    def ranking(self) -> pd.DataFrame:
        """The trials in order of preference, which is that of their scores but for the first.

        Of those that predict almost as well as the best, the simplest is put first.
        """
        scores = pd.DataFrame({title: x.held_out.scores for title, x in self.trials.items()})
        scores = scores.dropna()
        if len(scores) < 2:
            raise FitError(f"The models can score too few of the records of {self.name} alike.")
        table = ranked(scores, self.scoring.folds, LEVEL)
        table["parameters"] = [self.trials[title].fit.free_parameters for title in table.index]
        animals = animal_counts(self.tags.frame.loc[scores.index]).sum()
        close = table[-table["difference"] * animals <= SMALLEST_LEAD]
        first = close["parameters"].idxmin()
        return table.loc[[first, *table.index.drop(first)]]

    def survivors(self) -> list[str]:
        """The trials that are not clearly worse than the best, in order of preference."""
        if not self.trials:
            causes = [f"{title}: {cause}" for title, cause in self.failures.items()]
            advice = ["To pool the groups, try `by=[]`."] if self.by else []
            whose = repr(self.name) if self.by else "these records"
            raise FitError("\n".join([f"No model could be fitted to {whose}.", *causes, *advice]))
        table = self.ranking()
        return list(table.index[~table["worse"]])

    def record(self, titles: Iterable[str], outcomes: Iterable[Trial | str]) -> None:
        for title, outcome in zip(titles, outcomes, strict=True):
            if isinstance(outcome, Trial):
                self.trials[title] = outcome
            else:
                self.failures[title] = outcome

    def reject(self, title: str, cause: str) -> None:
        del self.trials[title]
        self.failures[title] = cause


def make_group(name: str, tags: Tags, plan: Plan) -> Group:
    """Nothing here depends on which other groups are in the file."""
    frame, area, seed = tags.frame, plan.area, plan.seed
    animals = pd.Series(dtype=float) if area is None else animals_by_level(frame, area)
    levels = None if area is None else find_levels(frame, area)
    if levels is not None:
        frame = frame.assign(**{str(area): levels.fitted})
    batches = plan.batches(frame)
    rng = np.random.default_rng(seed)
    if batches is not None and batches.nunique() >= FEWEST_BATCHES_TO_DEAL:
        folds = deal_batches(frame, batches, FOLDS, rng)
    else:
        folds = deal_animals(frame, FOLDS, rng)
    scoring = Scoring(replace(tags, frame=frame), folds, cell_width(frame), True, seed)
    return Group(name, plan.by, scoring, batches, area, animals, levels)


def try_candidates(
    groups: Sequence[Group], candidates: Mapping[str, Iterable[Candidate]], threads: int
) -> None:
    """Fit and score each group's candidates, and then the likeliest of them with the areas.

    The largest group's search by area takes longest, so the other groups are done beside it.
    """
    group, *others = sorted(groups, key=lambda group: -len(group.tags))
    pooled = {
        candidate.title: partial(fit_candidate, candidate, group.tags, group.by)
        for candidate in candidates[group.name]
    }
    tasks = [partial(_attempt, group, make_fit) for make_fit in pooled.values()]
    group.record(pooled, run_tasks(tasks, threads, "Comparing models"))

    by_area = {
        f"{title}, by {group.area}": partial(_with_area, group, group.trials[title].fit)
        for title in _worth_stratifying(group)
    }
    tasks = [partial(_attempt, group, make_fit) for make_fit in by_area.values()]
    rest = [lambda: try_candidates(others, candidates, thread_count())] if others else []
    outcomes: list[Any] = run_tasks([*rest, *tasks], threads, "Comparing areas and other groups")
    group.record(by_area, outcomes[len(rest) :])


def _worth_stratifying(group: Group) -> list[str]:
    """Of the models that take factors: the best, and each other kind's best unless it is worse."""
    if group.levels is None or not group.trials:
        return []
    table = group.ranking()
    best_of_kind: dict[str, str] = {}
    for title in table.index:
        fit = group.trials[title].fit
        if "factors" in fit.model._settings() and not group.is_stratified(fit):
            best_of_kind.setdefault(fit.model.title, title)
    able = list(best_of_kind.values())
    return able[:1] + [title for title in able[1:] if not table["worse"][title]]


def _with_area(group: Group, pooled: Fit) -> Fit:
    """It is searched afresh, since the best optimum is often far from the pooled one."""
    factors = pooled.model._settings()["factors"] or ()
    model = replace(pooled.model, factors=(*factors, group.area))  # type: ignore[call-arg]
    return fit_quietly(model, group.tags, by=group.by)


def _attempt(group: Group, make_fit: Callable[[], Fit]) -> Trial | str:
    """The trial, or why there is none."""
    try:
        fit = make_fit()
        return Trial(fit, cross_validate(fit, group.scoring, bare=True))
    except RECOVERABLE_ERRORS as error:
        return str(error)
