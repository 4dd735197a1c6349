"""The calendar model: chances to molt in yearly windows, with an exact likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from lobstergrowth._utils.parallel import Flags, run_kernel
from lobstergrowth._utils.validation import within_limit
from lobstergrowth.data.factors import labels
from lobstergrowth.data.records import animal_counts
from lobstergrowth.data.seasons import release_day
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.models.base import (
    Array,
    Estimate,
    Groups,
    Parameter,
    Refit,
    refuse_parametric,
    usable,
)
from lobstergrowth.models.calendar import binding, checks, scale
from lobstergrowth.models.calendar.choice import Choice, choose_windows, pooled
from lobstergrowth.models.calendar.estimate import bare_estimate, checked_estimate
from lobstergrowth.models.calendar.growth import CalendarGrowth
from lobstergrowth.models.calendar.objective import Objective, Observations, observe
from lobstergrowth.models.calendar.parameters import Layout
from lobstergrowth.models.calendar.pieces import GROWTH_GROUPS
from lobstergrowth.models.calendar.settings import CalendarSettings, numbers
from lobstergrowth.models.calendar.starts import explore, extended, searched
from lobstergrowth.models.calendar.terms import MATURITY_STATES
from lobstergrowth.models.likelihood import MAX_FREE_PARAMETERS

FEWEST_ANIMALS = 30
NO_CALENDAR = "the month of release is unknown"
NOT_WHOLE_YEARS = "with no month of release, the time at liberty must be near whole years"


@dataclass(frozen=True, repr=False, kw_only=True)
class MoltCalendar(CalendarSettings):
    """One to three chances to molt a year, each in its own season, fitted to every record.

    At each chance an animal molts with a probability that depends on its size, and grows by a gamma
    increment whose mean is a spline in size. Animals differ lastingly in both. The likelihood and
    the matrices are exact. For animals that molt more often or at any time, use `MoltRenewal`.

    Parameters
    ----------
    windows : int or list of int, optional
        The number of chances a year, or their months. By default AIC chooses from 1 to 3.
    factors : list of str
        Columns, such as the area, whose levels shift the increment and the chance of molting.
        Levels are shrunk towards their mean, and records with no level form one of their own.
    covariates : list of str
        Numeric columns that shift both. A column of text is taken as a factor.
    error_by : str, optional
        A column, such as the tag type, whose levels each have their own measurement error.
    outliers : bool
        Fit a share of records whose increments are unrelated to growth.
    molts : Molts, optional
        Single molts, whose increments join the likelihood.
    misreading : float or None
        The share of a `molted` column that is wrong. None ignores the column.
    maturity : {"slower", "terminal"}, optional
        Mature animals have their own increment and chance of molting, or never molt. It needs a
        `mature` column or an `ogive`, and uses any `recapture_mature` column.
    ogive : (float, float), optional
        The sizes (mm) at which 50% and 95% are mature. Unless maturity was recorded at recapture,
        it is also the chance of maturing at a molt to each size.
    legal_size, fishing_mortality : float, optional
        Allow for a fishery that takes animals of this size (mm) and over, at this yearly rate.
    knots : list of float, optional
        The four sizes (mm) at which the mean increment is estimated.
    resolution : float, optional
        Increments are taken as known to this many mm. By default, about 2% of the median size.
    largest_increment : float, optional
        At one molt, in mm. By default it comes from the data.
    priors : dict, optional
        A mean and an SD to replace a parameter's prior. The SD is of the log for a parameter that
        must be positive, and of the logit for a share.
    fixed : dict, optional
        Parameters' known values, or a value for each group.

    Examples
    --------
    >>> MoltCalendar(windows=[3, 10], factors=["area"])
    MoltCalendar(windows=(3, 10), factors=('area',))
    """

    name: ClassVar[str] = "calendar"
    title: ClassVar[str] = "Molt calendar"
    citation: ClassVar[str] = "This package"
    _costly: ClassVar[bool] = True
    _group_settings: ClassVar[tuple[str, ...]] = (
        *("_knots", "_limits", "_resolution", "_largest_increment", "_range"),
        *("_ogive", "_saw_maturing", "_saw_molts", "_molts_a_year", "_windows"),
    )

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self)

    def _parameters(self) -> tuple[Parameter, ...]:
        return self._layout.parameters

    def _fixed_values(self) -> Mapping[str, float | Mapping[str, float]]:
        return self.fixed

    def _states(self) -> Mapping[str, tuple[str, ...]]:
        maturity = {"maturity": MATURITY_STATES} if self.maturity else {}
        return {"growth_group": tuple(GROWTH_GROUPS), **maturity}

    def _unusable(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        reasons = {f"{x} is missing": np.isnan(numbers(frame[x])) for x in self._centres}
        if self._dated:
            reasons[NO_CALENDAR] = np.isnan(release_day(frame))
        else:
            reasons[NOT_WHOLE_YEARS] = ~binding.is_whole_years(frame)
        return {reason: pd.Series(applies, frame.index) for reason, applies in reasons.items()}

    def _bind(self, frame: pd.DataFrame, by: tuple[str, ...]) -> Self:
        """A model that is already bound to such animals keeps its knots and its windows."""
        if frame.empty:
            return self
        model, molts = replace(self, _by=by, _found={}), self._other_records()
        if not binding.is_bound_to(model, frame):
            dated = binding.is_dated(frame)
            model = replace(model, _windows=0, _listed_windows=0, _dated=dated, _by_group={})
            model = binding.with_scale(model, frame, molts)
        if not model._dated and model._window_count > 1:
            raise DataError(
                "More than one window needs the month of each release, and these records have "
                "none. Try `windows=1`."
            )
        return binding.with_states(binding.with_covariates(model, frame, by), frame, molts)

    def _bind_groups(self, groups: Groups, by: tuple[str, ...]) -> Self:
        """Each group gets its own knots, grid and number of windows."""
        groups = {group: usable(self, frame) for group, frame in groups.items()}
        groups = {group: frame for group, frame in groups.items() if len(frame)}
        models = {}
        for group, frame in groups.items():
            own, molts = self._for_group(group), self._molts_for(frame)
            if group not in self._by_group and len(groups) > 1:
                own = binding.with_scale(own, frame, molts)
            models[group] = binding.with_states(own, frame, molts) if len(groups) > 1 else own
        model = self
        if self.windows is None and not self._windows and self._dated:
            found = {}
            for group, frame in groups.items():
                if animal_counts(frame).sum() >= FEWEST_ANIMALS:  # `_estimate` refuses any other
                    choice = models[group]._choose_windows(group, frame)
                    found[group] = choice.point
                    models[group] = replace(
                        models[group], _windows=choice.windows, _molts_a_year=choice.molts_a_year
                    )
            most = max((own._windows for own in models.values()), default=0)
            model = replace(self, _windows=most, _listed_windows=most, _found=found)
        by_group = {
            group: {name: np.asarray(vars(own)[name]).tolist() for name in self._group_settings}
            for group, own in models.items()
        }
        if len(groups) == 1:
            return replace(model, _by_group={}, **by_group.popitem()[1])
        return replace(model, _by_group=by_group)

    def _choose_windows(self, group: str, frame: pd.DataFrame) -> Choice:
        if any(name.startswith("window") for name in (*self.fixed, *self.priors)):
            raise DataError(
                "To fix a window's parameter or give it a prior, say how many windows there are. "
                "Try `windows=2`."
            )
        self._layout.check_names(group)
        simple = pooled(self)
        seen = self._observe(simple, frame)
        return run_kernel(lambda _, stop: choose_windows(simple, group, seen, stop))

    def _bind_typed(self, levels: Mapping[str, Sequence[str]], by: tuple[str, ...]) -> Self:
        if self._knots:
            return self
        if self.knots is None or self.windows is None or self.covariates or self.error_by:
            raise DataError(
                "Typed parameters need the model's knots and windows, and no covariates or "
                "error_by. Try `MoltCalendar(windows=2, knots=[45, 52, 58, 75])`."
            )
        if self.maturity and self.ogive is None:
            raise DataError("Typed parameters need the sizes at maturity. Try `ogive=(70, 85)`.")
        resolution = self.resolution or scale.usual_resolution(self._reference)
        return replace(
            self,
            _by=by,
            _knots=self.knots,
            _resolution=resolution,
            _largest_increment=self._reference / 2,
            _range=(-self._reference / 2, self._reference / 2),
            _levels={factor: tuple(found[1:]) for factor, found in levels.items()},
            _saw_maturing=True,
        )

    def _molts_for(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The single molts of the group that these tags belong to, indexed by their place."""
        if self.molts is None:
            return pd.DataFrame()
        molts = self._prepare(self.molts.frame).reset_index(drop=True)
        for column in self._by:
            molts = molts[labels(molts[column]) == labels(frame[column].iloc[:1]).iloc[0]]
        return molts.dropna(subset=list(self._centres))

    def _other_records(self) -> pd.DataFrame:
        return pd.DataFrame() if self.molts is None else self.molts.frame

    def _observe(self, model: CalendarSettings, frame: pd.DataFrame) -> Observations:
        return observe(model, frame, self._molts_for(frame))

    def _objective(self, frame: pd.DataFrame, group: str, point: Array | None) -> Objective:
        return Objective(self, self._observe(self, frame), self._layout.known(group), point)

    def _estimate(self, groups: Groups, start: Array | None = None) -> Estimate:
        [(group, frame)] = groups.items()
        animals = animal_counts(frame).sum()
        if animals < FEWEST_ANIMALS:
            raise FitError(
                f"{animals:.0f} records are too few, and it needs {FEWEST_ANIMALS}. "
                "Try `by=[]` or `Fabens()`."
            )
        self._layout.check_names(group)
        within_limit(
            "parameters", len(self._layout.names), MAX_FREE_PARAMETERS, "Use fewer factors."
        )
        try:
            return run_kernel(lambda _, stop: self._fit(frame, group, start, stop))
        except ArithmeticError:
            raise FitError(
                "the likelihood cannot be computed for these records. Look for sizes or times "
                "in the wrong unit, and at any parameters that you fixed."
            ) from None

    def _bare_estimate(self, groups: Groups, start: Array) -> Estimate:
        [(group, frame)] = groups.items()
        if self.fishing_mortality or animal_counts(frame).sum() < FEWEST_ANIMALS:
            return self._estimate(groups, start)
        objective = self._objective(frame, group, None)
        optimum = run_kernel(lambda _, stop: objective.climb(self._layout.point(start[0]), stop))
        if not optimum.converged:
            return self._estimate(groups, start)
        return run_kernel(lambda _, stop: bare_estimate(objective, optimum, group, stop))

    def _fit(self, frame: pd.DataFrame, group: str, start: Array | None, stop: Flags) -> Estimate:
        unfished = replace(self, legal_size=None, fishing_mortality=None)
        objective = unfished._objective(frame, group, None)
        if start is None:
            point = searched(objective, self._pooled_start(frame, group, stop), stop)
        else:
            point = self._layout.point(start[0])
        optimum, information = objective.finish(point, stop)
        if self.fishing_mortality:  # the windows stay as they were found without the fishery
            objective = self._objective(frame, group, optimum.point)
            optimum, information = objective.finish(optimum.point, stop)
        return checked_estimate(objective, optimum, information, group, stop)

    def _pooled_start(self, frame: pd.DataFrame, group: str, stop: Flags) -> Array:
        """The best optimum of the model without covariates."""
        simple = Layout(pooled(self))
        if group in self._found:
            return extended(np.array(self._found[group]), simple, self._layout)
        objective = Objective(simple.model, self._observe(simple.model, frame), simple.known(group))
        return extended(explore(objective, stop)[0].point, simple, self._layout)

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        refuse_parametric(self, parametric)
        [(group, frame)] = groups.items()
        layout, point = self._layout, self._layout.point(values[0])
        objective = self._objective(frame, group, point)
        gradients = run_kernel(lambda _, stop: objective.gradients(point, stop, central=False))
        molts = self._molts_for(frame).index.to_numpy(np.intp)
        return Refit(
            objective.problem(point, gradients),
            frame.index.append(frame.index[:1].repeat(len(molts))),
            lambda points: np.where(objective.free, layout.values(points), values),
            np.append(np.full(len(frame), -1), molts),
        )

    def _record_gradients(self, frame: pd.DataFrame, values: Array) -> pd.DataFrame:
        layout, point = self._layout, self._layout.point(values)
        objective = Objective(self, observe(self, frame, pd.DataFrame()), {}, point)
        gradients = np.zeros((len(point), len(objective.kind_counts)))
        gradients[objective.free] = run_kernel(lambda _, stop: objective.gradients(point, stop))
        by_record = gradients.T[objective.seen.kinds] / np.maximum(layout.stretch(values), 1e-15)
        return pd.DataFrame(by_record, frame.index, layout.names)

    def _prior_precision(self, values: Array) -> Array:
        stretch = np.maximum(self._layout.stretch(values), 1e-15)
        return np.asarray(self._layout.prior()[1] / np.outer(stretch, stretch))

    def _growth(self, values: Array) -> CalendarGrowth:
        return CalendarGrowth(self, values, checks.counts_molts(self))

    def _method(self) -> str:
        counts = {group: self._for_group(group)._window_count for group in self._by_group}
        most = self._window_count
        chances = "one chance" if most == 1 else f"{most} chances"
        if fewer := [f"{count} for {group}" for group, count in counts.items() if count < most]:
            chances += f" ({', '.join(fewer)})"
        timing = (
            "each at a normally distributed date in its own window"
            if self._dated
            else "which was assumed, because the months of release are unknown"
        )
        text = (
            f"An animal has {chances} to molt a year, {timing}. It molts with a probability that "
            "is logistic in its size L, and grows by a gamma increment whose log mean is a natural "
            "cubic spline in L. A lasting normal effect of the animal shifts both. The likelihood "
            "sums over every sequence of molts in the time at liberty t, and is that of the "
            f"interval of {self._width:g} mm, or the size class, that holds the increment. The "
            "measurement error is a mixture of two normals. Weak normal priors steady the fit."
        )
        if self.maturity:
            effect = "molt no more" if self.maturity == "terminal" else "have their own growth"
            text += f" A molt may bring maturity, and mature animals {effect}."
        if self.fishing_mortality:
            text += (
                f" Each record is conditional on surviving a fishing mortality of "
                f"{self.fishing_mortality:g} a year from {self.legal_size:g} mm."
            )
        return text
