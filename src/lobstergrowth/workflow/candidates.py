"""The models that `recommend` tries, and how many animals each needs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth.data.records import Tags, animal_counts
from lobstergrowth.data.seasons import release_day
from lobstergrowth.data.size_classes import LIMITS
from lobstergrowth.errors import DataError
from lobstergrowth.evaluation.comparison import titles_of
from lobstergrowth.inference.fitting import MUCH_MISSING, fit_quietly, refit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Model
from lobstergrowth.models.calendar.binding import is_whole_years
from lobstergrowth.models.calendar.model import MoltCalendar
from lobstergrowth.models.curves.francis import Francis
from lobstergrowth.models.curves.schnute import Schnute
from lobstergrowth.models.renewal.model import MoltRenewal
from lobstergrowth.workflow.analysis import RECOVERABLE_ERRORS, is_dated, model_class, study_model


@dataclass(frozen=True)
class Candidate:
    """A model, and the settings in `optional` that are switched off unless the data need them."""

    title: str
    model: Model
    fewest_animals: int = 0
    optional: tuple[str, ...] = ()
    needs_calendar: bool = False  # months of release, or else whole years at liberty
    takes_classes: bool = False  # whether it knows that a size class is an interval


CURVE_TERMS = ("seasonal", "outliers")
FEWEST_FOR_MOLTS = 80

# With fewer animals, five folds cannot tell these models apart from a curve.
# The slowest come first, so that threads end together.
BUILT_IN = (
    Candidate(
        "Molt calendar", MoltCalendar(), FEWEST_FOR_MOLTS, needs_calendar=True, takes_classes=True
    ),
    Candidate(
        "Molt renewal with a bend", MoltRenewal(seasonal=True, bend=True), 300, ("seasonal",)
    ),
    Candidate("Molt renewal", MoltRenewal(seasonal=True), FEWEST_FOR_MOLTS, ("seasonal",)),
    Candidate("Schnute curve", Schnute(seasonal=True, outliers=True), 120, CURVE_TERMS),
    Candidate("Francis curve", Francis(seasonal=True, outliers=True), 0, CURVE_TERMS),
)
FEWEST_FOR_SEASON = 100


def checked_models(models: object) -> dict[str, str | Model] | None:
    """The user's `models` by title, each a Model or a model's name. None for the built-in ones."""
    if models is None:
        return None
    if isinstance(models, Mapping):
        titles, given = list(map(str, models)), list(models.values())
    else:
        is_list = isinstance(models, Iterable) and not isinstance(models, str)
        titles, given = [], list(models) if is_list else [models]  # type: ignore[call-overload]
    if not given:
        raise DataError("Name at least one model, or leave out `models` to try the usual ones.")
    made = [each if isinstance(each, Model) else model_class(each)() for each in given]
    for model in made:
        if model._records is not Tags:
            raise DataError(f"{model.title} is for single molts, and these records are tags.")
    return dict(zip(titles or titles_of(made), given, strict=True))


def candidates_for(tags: Tags, models: Mapping[str, str | Model] | None) -> list[Candidate]:
    """The user's models, or else those that one group's records can support."""
    if models is not None:
        return [
            Candidate(title, x if isinstance(x, Model) else study_model(model_class(x), tags))
            for title, x in models.items()
        ]
    if set(LIMITS) <= set(tags.frame):
        return [candidate for candidate in BUILT_IN if candidate.takes_classes]
    animals, dated = animal_counts(tags.frame).sum(), is_dated(tags)
    on_calendar = _is_on_calendar(tags.frame)
    found = []
    for candidate in BUILT_IN:
        if animals < candidate.fewest_animals or (candidate.needs_calendar and not on_calendar):
            continue
        if "seasonal" in candidate.optional and not (dated and animals >= FEWEST_FOR_SEASON):
            candidate = replace(candidate, model=_without(candidate.model, "seasonal"))
        found.append(candidate)
    return found


def _is_on_calendar(frame: pd.DataFrame) -> bool:
    """Whether nearly all the animals have a month of release, or nearly all whole years."""
    counts = animal_counts(frame)
    known = max(counts @ ~np.isnan(release_day(frame)), counts @ is_whole_years(frame))
    return bool(known >= (1 - MUCH_MISSING) * counts.sum())


def too_few_for_molts(tags: Tags) -> bool:
    """Whether the molt models need more animals than these."""
    return animal_counts(tags.frame).sum() < FEWEST_FOR_MOLTS


def fit_candidate(candidate: Candidate, tags: Tags, by: tuple[str, ...]) -> Fit:
    """The fit, less each optional term that does not lower Akaike's criterion."""
    fit = fit_quietly(candidate.model, tags, by=by)
    for setting in candidate.optional:
        if not fit.model._settings()[setting]:
            continue
        # Likelihoods can be compared only on the same records.
        used = replace(tags, frame=tags.frame.drop(fit.excluded["row"]))
        try:
            simpler = refit(fit, used, _without(fit.model, setting), bare=True)
        except RECOVERABLE_ERRORS:
            continue
        if _aic(simpler) <= _aic(fit):
            fit = refit(simpler, tags)
    return fit


def _without(model: Model, setting: str) -> Model:
    changes: dict[str, Any] = {setting: False}
    return replace(model, **changes)


def _aic(fit: Fit) -> float:
    return 2 * fit.free_parameters - 2 * float(fit.loglik.sum())
