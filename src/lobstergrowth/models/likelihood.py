"""Models that are one smooth likelihood, in which any parameter can be fixed or shared."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd

from lobstergrowth._core.smooth import Likelihood
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.validation import names, number, one_of, within_limit
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.models.base import Array, Estimate, Groups, Model, Refit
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

    _costly: ClassVar[bool] = False  # whether one evaluation is worth several threads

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

    def _own_checks(self, group: str, frame: pd.DataFrame, values: Array) -> Iterable[Check]:
        """What this model has to say of one group's estimates, beyond the usual checks."""
        return ()

    def _bound_advice(self, name: str, value: float) -> str:
        """What it means that this parameter rests on a bound, and what to try."""
        return (
            f"The data would take it further, so it has no standard error. Fix {name} or drop it."
        )

    def _fitted_together(self) -> bool:
        return bool(self.shared)

    def _estimate(self, groups: Groups) -> Estimate:
        search = self._search(groups)
        records = sum(likelihood.records for likelihood in search.likelihoods)
        if records <= search.count:
            raise FitError(
                f"{records} records are too few for {search.count} parameters. "
                "Pool groups, or fix or share some parameters."
            )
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
        return Search(likelihoods, parameters, places, constants, costly=self._costly)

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
        message = (
            "The search converged."
            if optimum.converged
            else "The search did not converge, so these are not maximum-likelihood estimates. "
            "Try a simpler model, or fix a parameter."
        )
        yield Check("converged", optimum.converged, message, group)

        every = np.array([parameter.name for parameter in self._parameters()])
        flat = ", ".join(every[optimum.flat[place]])
        message = (
            f"The likelihood has no clear maximum in {flat} (the Hessian is singular), so there "
            "are no standard errors. Fix one of them, or use a simpler model."
            if flat
            else "The likelihood has a clear maximum."
        )
        yield Check("hessian", not flat, message, group)

        bounded = optimum.on_bound[place]
        for name, value in zip(
            every[bounded].tolist(), optimum.values[place, bounded], strict=True
        ):
            message = f"{name} rests on its bound of {value:.4g}. {self._bound_advice(name, value)}"
            yield Check("bounds", False, message, group)
        if not bounded.any():
            yield Check("bounds", True, "No parameter rests on a bound.", group)
