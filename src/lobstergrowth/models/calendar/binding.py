"""Filling in the calendar model's settings from the records, all but the number of windows."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_LEVELS, YEAR
from lobstergrowth._utils.validation import within_limit
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.factors import labels, require_columns
from lobstergrowth.data.records import animal_counts
from lobstergrowth.data.seasons import release_day
from lobstergrowth.data.states import states_of
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import increments
from lobstergrowth.models.calendar import scale
from lobstergrowth.models.calendar.settings import CalendarSettings, numbers
from lobstergrowth.models.terms import find_levels

Settings = TypeVar("Settings", bound=CalendarSettings)

WHOLE_YEAR_DAYS = 60  # within which a time at liberty counts as whole years
FEWEST_OBSERVED = 20  # animals whose molting was seen, for it to settle the number of molts


def is_whole_years(frame: pd.DataFrame) -> np.ndarray:
    days = frame["days"].to_numpy(float)
    return np.asarray(np.abs(days - YEAR * np.maximum(np.round(days / YEAR), 1)) <= WHOLE_YEAR_DAYS)


def is_dated(frame: pd.DataFrame) -> bool:
    """Whether to follow the calendar. Without it, only whole years at liberty can be used."""
    counts = animal_counts(frame)
    with_month = counts @ ~np.isnan(release_day(frame))
    return bool(with_month > 0 and with_month >= counts @ is_whole_years(frame) / 2)


def is_bound_to(model: CalendarSettings, frame: pd.DataFrame) -> bool:
    """Whether the model's knots were chosen for much the same animals as these."""
    if not model._knots or model._dated != is_dated(frame):
        return False
    median = weighted_quantile(frame["release_size"], animal_counts(frame), 0.5)
    return bool(model._knots[0] <= median <= model._knots[-1])


def with_scale(model: Settings, frame: pd.DataFrame, molts: pd.DataFrame) -> Settings:
    sizes = frame
    if len(molts):
        as_tags = {"release_size": molts["premolt_size"], "recapture_size": molts["postmolt_size"]}
        parts = [frame.assign(count=animal_counts(frame))]
        parts += [pd.DataFrame(as_tags).assign(days=0.0, count=animal_counts(molts))]
        sizes = pd.concat(parts)
    knots = model.knots or scale.choose_knots(sizes)
    reference = (knots[1] + knots[2]) / 2
    resolution = model.resolution or scale.choose_resolution(frame, reference)
    growth = increments(sizes)
    return replace(
        model,
        _molts_a_year=(),
        _knots=knots,
        _limits=scale.size_limits(sizes, knots),
        _resolution=resolution,
        _largest_increment=min(
            scale.choose_largest_increment(sizes, reference, resolution), 150 * resolution
        ),
        _range=(float(growth.min() - resolution / 2), float(growth.max() + resolution / 2)),
    )


def with_covariates(model: Settings, frame: pd.DataFrame, by: tuple[str, ...]) -> Settings:
    """A model that was bound before keeps its centres, and the levels that these records lack."""
    columns = list(dict.fromkeys((*model.factors, *model.covariates)))
    require_columns(frame, columns, "to use as a covariate")
    columns = [name for name in columns if name not in by]  # each group has its own already
    if model.molts is not None:
        purpose = "in the single molts. Add one, with the value that they stand for"
        require_columns(model.molts.frame, [*by, *columns], purpose)
    numeric = [x for x in columns if x not in model.factors and frame[x].dtype.kind in "iuf"]
    levels = find_levels(frame, (name for name in columns if name not in numeric))
    for factor, found in levels.items():
        if set(found) <= set(model._levels.get(factor, ())):
            levels[factor] = tuple(model._levels[factor])
    spans = {name: model._spans.get(name) or _span(frame, name) for name in numeric}
    return replace(
        model,
        _levels=levels,
        _spans=spans,
        _centres={name: _centre(*span) for name, span in spans.items()},
        _error_levels=_error_levels(model, frame),
    )


def _span(frame: pd.DataFrame, name: str) -> tuple[float, float]:
    """A covariate's range, beyond which its effect is taken not to change."""
    values = numbers(frame[name])
    known = ~np.isnan(values)
    if not known.any():
        return 0.0, 0.0
    low, high = weighted_quantile(values[known], animal_counts(frame)[known], [0.005, 0.995])
    return (float(low), float(high)) if high > low else (values[known].min(), values[known].max())


def _centre(low: float, high: float) -> float:
    """The middle of the range, rounded so that it can be printed."""
    if low == high:
        return float(low)
    return float(round((low + high) / 2, 1 - math.floor(math.log10(high - low))))


def _error_levels(model: CalendarSettings, frame: pd.DataFrame) -> tuple[str, ...]:
    """The commonest comes first."""
    if model.error_by is None:
        return ()
    require_columns(frame, [model.error_by], "to give each of its levels its own error")
    animals = (
        pd.Series(animal_counts(frame)).groupby(labels(frame[model.error_by]).to_numpy()).sum()
    )
    within_limit(f"levels of {model.error_by!r}", len(animals), MAX_LEVELS, "Merge some of them.")
    if set(animals.index) <= set(model._error_levels):
        return tuple(model._error_levels)
    return tuple(animals.sort_values(ascending=False, kind="stable").index)


def with_states(model: Settings, frame: pd.DataFrame, molts: pd.DataFrame) -> Settings:
    """What the records say of molting and of maturity."""
    counts = animal_counts(frame)
    observed = 0 if model.misreading is None else counts @ ~np.isnan(states_of(frame, "molted"))
    observed += animal_counts(molts).sum()
    model = replace(model, _saw_molts=bool(observed >= FEWEST_OBSERVED))
    if model.maturity is None:
        return model
    could_mature = states_of(frame, "mature") != 1
    saw_maturing = (could_mature & ~np.isnan(states_of(frame, "recapture_mature"))).any()
    return replace(model, _saw_maturing=bool(saw_maturing), _ogive=model.ogive or _ogive(frame))


def _ogive(frame: pd.DataFrame) -> tuple[float, float]:
    """The sizes at which 50% and 95% of releases are mature, by logistic regression."""
    from scipy.optimize import minimize

    mature = states_of(frame, "mature")
    known = ~np.isnan(mature)
    if not known.any():
        raise DataError(
            "Maturity needs a column `mature`, of yes or no at release, or else the sizes at which "
            "50% and 95% are mature. Try `ogive=(70, 85)`, with your species' sizes."
        )
    sizes, counts = frame["release_size"].to_numpy(float)[known], animal_counts(frame)[known]
    median, signs = float(weighted_quantile(sizes, counts, 0.5)), 1 - 2 * mature[known]

    def loss(point: np.ndarray) -> float:
        """Of the logs of the half size and the width over the median, with a weak prior."""
        half, width = median * np.exp(point)
        misfit = counts @ np.logaddexp(0, signs * math.log(19) * (sizes - half) / width)
        return float(misfit + 2 * point[0] ** 2 + (point[1] + 2) ** 2 / 2)

    found = minimize(loss, [0, -2], method="Nelder-Mead", bounds=[(-2, 2), (-5, 2)])
    half, width = median * np.exp(found.x)
    return float(f"{half:.4g}"), float(f"{half + width:.4g}")
