"""Models that are one smooth likelihood, in which any parameter can be fixed or shared."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._core.smooth import Likelihood
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.validation import names, number, one_of, within_limit
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.models.base import Array, Estimate, Groups, Model, Parameter, Refit
from lobstergrowth.models.optimise import Optimum, Search

MAX_FREE_PARAMETERS = 300


@dataclass(frozen=True, repr=False)
class LikelihoodModel(Model):
    """A subclass gives its parameters, its compiled likelihood and where to start looking.

    `fixed` maps a parameter to its value, or to a value for each group. Those in `shared` have one
    value for all groups; the others are split by group.
    """

    fixed: Mapping[str, float | Mapping[str, float]] = field(default_factory=dict, kw_only=True)
    shared: Sequence[str] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.fixed, Mapping):
            raise DataError(f"fixed must map parameters to their values, not {self.fixed!r}.")
        fixed = {
            name: {str(group): number(f"fixed[{name!r}]", x) for group, x in value.items()}
            if isinstance(value, Mapping | pd.Series)
            else number(f"fixed[{name!r}]", value)
            for name, value in self.fixed.items()
        }
        self._set(fixed=fixed, shared=names("shared", self.shared))

    @abstractmethod
    def _likelihood(self, frame: pd.DataFrame) -> Likelihood:
        """One group's likelihood, with one record for each of `_rows(frame)`."""

    @abstractmethod
    def _starts(self, frame: pd.DataFrame) -> Iterable[Sequence[float]]:
        """Parameter sets from which to search: the same number for any group."""

    def _rows(self, frame: pd.DataFrame) -> pd.Index:
        """For each of the likelihood's records, a source row of the same animal."""
        return frame.index

    def _weights(self, frame: pd.DataFrame) -> Array:
        """For each of the likelihood's records, how many animals it stands for."""
        rows = self._rows(frame)
        return animal_counts(frame.loc[rows]) if "count" in frame else np.ones(len(rows))

    def _own_checks(self, group: str, frame: pd.DataFrame, values: Array) -> Iterable[Check]:
        """What this model has to say of one group's estimates, beyond the usual checks."""
        return ()

    def _fixed_values(self) -> Mapping[str, float | Mapping[str, float]]:
        return self.fixed

    def _fitted_together(self) -> bool:
        return bool(self.shared)

    def _estimate(self, groups: Groups, start: Array | None = None) -> Estimate:
        search = self._search(groups)
        records = int(sum(weights.sum() for weights in search.weights))
        if records <= search.count:
            raise FitError(
                f"{records} records are too few for {search.count} parameters. "
                "Pool groups, or fix or share some parameters."
            )
        optimum = None if start is None else search.maximise([start])
        if optimum is None or not optimum.converged:
            optimum = self._maximise(search, groups)
        circular = [parameter.circular for parameter in self._parameters()]
        values = np.where(circular & search.is_free, optimum.values % 1, optimum.values)
        checks: list[Check] = []
        for place, (group, frame) in enumerate(groups.items()):
            checks += self._usual_checks(group, place, optimum)
            checks += self._own_checks(group, frame, values[place])
        notes = np.where(search.is_free, np.where(optimum.on_bound, "on a bound", ""), "fixed")
        return Estimate(
            values,
            optimum.loglik,
            optimum.covariance,
            search.count,
            tuple(checks),
            tuple(notes.ravel().tolist()),
        )

    def _maximise(self, search: Search, groups: Groups) -> Optimum:
        return search.maximise(zip(*map(self._starts, groups.values()), strict=True))

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        first, *others = (self._rows(frame) for frame in groups.values())
        return Refit(self._search(groups).objective(values, parametric), first.append(others))

    def _record_gradients(self, frame: pd.DataFrame, values: Array) -> pd.DataFrame:
        rows = self._rows(frame)
        gradients = self._likelihood(frame).per_record(values)[1:, : len(rows)]
        table = pd.DataFrame(gradients.T, rows, list(self._named(values)))
        return table.groupby(level=0).sum()

    def _search(self, groups: Groups) -> Search:
        parameters = self._parameters()
        for name in (*self.fixed, *self.shared):
            one_of("A fixed or shared parameter", name, (p.name for p in parameters))
        places = np.full((len(groups), len(parameters)), -1)
        constants = np.zeros(places.shape)
        free: dict[tuple[str, str | None], int] = {}
        for (row, column), _ in np.ndenumerate(places):
            group, name = list(groups)[row], parameters[column].name
            if name in self.fixed:
                constants[row, column] = self._fixed_value(column, group)
            else:
                owner = None if name in self.shared else group
                places[row, column] = free.setdefault((name, owner), len(free))
        within_limit(
            "parameters in one search", len(free), MAX_FREE_PARAMETERS, "Use fewer groups."
        )
        likelihoods = [self._likelihood(frame) for frame in groups.values()]
        weights = [self._weights(frame) for frame in groups.values()]
        return Search(
            likelihoods, parameters, places, constants, costly=self._costly, weights=weights
        )

    def _fixed_value(self, column: int, group: str) -> float:
        parameter = self._parameters()[column]
        value = self.fixed[parameter.name]
        if isinstance(value, Mapping):
            value = value[one_of(f"With {parameter.name} fixed by group, each group", group, value)]
        # A positive parameter's bounds only guard the search, so a known value may lie past them.
        if parameter.positive:
            return number(f"fixed[{parameter.name!r}]", value, above=0)
        return number(f"fixed[{parameter.name!r}]", value, parameter.lower, parameter.upper)

    def _usual_checks(self, group: str, place: int, optimum: Optimum) -> Iterable[Check]:
        parameters, values = self._parameters(), optimum.values[place]
        loosest = int(np.argmax(optimum.looseness[place]))
        hold_loosest = holding(self.fixed, parameters[loosest], values[loosest])
        message = "The search converged."
        if not optimum.converged:
            message = (
                "The search did not converge, so these are not maximum-likelihood estimates. To "
                f"fix the parameter that the records say least about, try {hold_loosest}."
            )
        yield Check("converged", optimum.converged, message, group)

        flat = ", ".join(parameters[column].name for column in np.flatnonzero(optimum.flat[place]))
        message = "The likelihood has a clear maximum."
        if flat:
            message = (
                f"The likelihood has no clear maximum in {flat} (the Hessian is singular), so "
                "there are no standard errors. Fix one, at a value from another study if you can. "
                f"To hold it where it is, try {hold_loosest}."
            )
        yield Check("hessian", not flat, message, group)

        bounded = optimum.on_bound[place]
        for column in np.flatnonzero(bounded):
            yield bound_check(parameters[column], values[column], group, self.fixed)
        if not bounded.any():
            yield Check("bounds", True, "No parameter rests on a bound.", group)


def bound_check(
    parameter: Parameter, value: float, group: str, fixed: Mapping[str, Any] | None = None
) -> Check:
    """What it means that this estimate rests on a bound, and what to try."""
    at_lower = abs(value - parameter.lower) <= abs(value - parameter.upper)
    side, advice = ("lower", parameter.at_lower) if at_lower else ("upper", parameter.at_upper)
    message = f"{parameter.name} rests on its bound of {value:.4g}."
    if side in parameter.harmless:
        return Check("bounds", True, f"{message} {advice}".strip(), group)
    advice = advice or "The data would take it further, so it has no standard error."
    if not advice.endswith("`."):
        advice += f" To hold it there, try {holding(fixed or {}, parameter, value)}."
    return Check("bounds", False, f"{message} {advice}", group)


def fixing(fixed: Mapping[str, Any], more: Mapping[str, float]) -> str:
    """As advice: the setting that fixes `more`, and keeps what the user has fixed already."""
    return f"`fixed={ {**fixed, **more}!r}`"


def holding(fixed: Mapping[str, Any], parameter: Parameter, value: float) -> str:
    """The same for one parameter, at a short value near this one that is within its bounds."""
    nearby = (float(f"{value * nudge:.4g}") for nudge in (1, 1.001, 0.999))
    allowed = (x for x in nearby if parameter.lower <= x <= parameter.upper)
    return fixing(fixed, {parameter.name: next(allowed, float(value))})
