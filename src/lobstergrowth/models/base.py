"""The Model contract: what a model must provide to be fitted, resampled and reported."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._core.problem import Problem, Status
from lobstergrowth._utils.display import Check, PublicSignature
from lobstergrowth.data.records import Records, Tags
from lobstergrowth.errors import FitError
from lobstergrowth.growth.base import Array, Growth

Groups = Mapping[str, pd.DataFrame]

FAILURES = {
    Status.NOT_CONVERGED: "the optimiser did not converge",
    Status.TOO_FEW_MOLTS: "too few molts",
    Status.ONE_OUTCOME: "one outcome only",
    Status.TOO_FEW_BINS: "too few usable size bins",
    Status.SEPARATED: "separation",
    Status.SINGULAR: "a term cannot be told from the others",
    Status.NO_OPTIMUM: "no optimum",
    Status.NO_RECORDS: "no records",
}


@dataclass(frozen=True)
class Parameter:
    """A parameter's name, the paper's symbol for it, and the values that it may take.

    `at_lower` and `at_upper` say what it means for an estimate to rest on that bound, and what to
    try. A bound named in `harmless`, as "lower" or "upper", is noted and fails no check.
    """

    name: str
    symbol: str
    unit: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    positive: bool = False  # searched for, drawn and given intervals on the log scale
    circular: bool = False  # a share of a year, so that 0 and 1 are the same
    at_lower: str = ""
    at_upper: str = ""
    harmless: tuple[str, ...] = ()


class OutOfScope(str):
    """A reason to leave records out that is part of a method, and so no cause for a warning."""


@dataclass(frozen=True)
class Estimate:
    """What fitting gives for some groups, each with a row of `values`.

    `covariance` is over the flattened values, and NaN where it is unknown. `notes` marks those
    that have no error of their own, as "fixed" or "on a bound". Each table gains a group column.
    """

    values: Array
    loglik: Array
    covariance: Array
    free_parameters: int
    checks: tuple[Check, ...] = ()
    notes: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


@dataclass(frozen=True)
class Refit:
    """A compiled problem for the bootstrap.

    `rows` are the source rows of its records, in its order. `convert` turns its outputs, one row a
    replicate, into the flattened parameters of the groups. `others` overrides `rows` for a record
    that comes from the model's `_other_records`, with its place there; for the rest it is -1.
    """

    problem: Problem
    rows: pd.Index
    convert: Callable[[Array], Array] = np.asarray
    others: NDArray[np.intp] | int = -1


@dataclass(frozen=True, repr=False)
class Model(ABC):
    """A model's settings. Its methods serve the package, and are not part of the public interface.

    Settings are numbers, text, tuples and dicts, so that they can be saved. Those whose names start
    with an underscore are filled in from the data by `_bind`. `values` are one group's parameters.
    """

    # For each group, its own values of `_group_settings`.
    _by_group: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, kw_only=True)

    name: ClassVar[str]  # on the command line, and in saved files
    title: ClassVar[str]
    citation: ClassVar[str]
    _records: ClassVar[type[Records]] = Tags
    # Log-likelihoods can be compared only between models with the same response. None: never.
    _response: ClassVar[str | None] = None
    _costly: ClassVar[bool] = False  # whether a refit takes far longer than a curve's
    _group_settings: ClassVar[tuple[str, ...]] = ()  # which `_bind` finds anew for each group

    __signature__ = PublicSignature()

    def __init_subclass__(cls) -> None:
        # Otherwise `dataclass` would hash every field, and some are dicts.
        cls.__hash__ = Model.__hash__  # type: ignore[method-assign]

    def __hash__(self) -> int:
        simple = (x for x in self._settings().values() if isinstance(x, str | int | float))
        return hash((type(self), *simple))

    def __repr__(self) -> str:
        changed = (
            f"{setting.name}={getattr(self, setting.name)!r}"
            for setting in fields(self)
            if setting.name[0] != "_" and getattr(self, setting.name) not in (setting.default, {})
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def _settings(self) -> dict[str, Any]:
        """The settings that a user can give, by name."""
        names = (setting.name for setting in fields(self))
        return {name: getattr(self, name) for name in names if not name.startswith("_")}

    def _is_unset(self, setting: str) -> bool:
        """Whether the user left this setting out, so that a study's own may take its place."""
        return self._settings()[setting] is None

    def _set(self, **settings: object) -> None:
        """Store checked settings from `__post_init__`, although the class is frozen."""
        for name, value in settings.items():
            object.__setattr__(self, name, value)

    def _prepare(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The records with any columns that this model derives, such as the season."""
        return frame

    def _bind(self, frame: pd.DataFrame, by: tuple[str, ...]) -> Self:
        """This model with the settings that default from the data filled in."""
        return self

    def _bind_groups(self, groups: Groups, by: tuple[str, ...]) -> Self:
        """After `_bind`: keep each group's own settings, so that no other group changes its fit."""
        by_group = {}
        if len(groups) > 1 and self._group_settings and not self._fitted_together():
            for group, frame in groups.items():
                alone = vars(self._bind(frame, by))
                by_group[group] = {x: np.asarray(alone[x]).tolist() for x in self._group_settings}
        return replace(self, _by_group=by_group)

    def _for_group(self, group: str) -> Self:
        """The model as it applies to one group."""
        own = self._by_group.get(group)
        return replace(self, _by_group={}, **own) if own else self

    def _bind_typed(self, levels: Mapping[str, Sequence[str]], by: tuple[str, ...]) -> Self:
        """In place of `_bind` for typed parameters, which come with no records.

        `levels` are those of the factors in the parameters' names, reference first.
        """
        return self

    def _unusable(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        """For each reason to leave records out, which they are."""
        return {}

    def _fitted_together(self) -> bool:
        """Whether groups share parameters. If not, the methods below get one group at a time."""
        return False

    @abstractmethod
    def _parameters(self) -> tuple[Parameter, ...]: ...

    def _fixed_values(self) -> Mapping[str, float | Mapping[str, float]]:
        """The parameters that the settings fix, each with a value or one for each group."""
        return {}

    def _named(self, values: Array) -> dict[str, float]:
        return {p.name: float(x) for p, x in zip(self._parameters(), values, strict=True)}

    @abstractmethod
    def _estimate(self, groups: Groups, start: Array | None = None) -> Estimate:
        """The point fit. `start`, of shape (n_groups, n_parameters), is a fit to much the same
        records, which a model may refine instead of searching afresh."""

    def _bare_estimate(self, groups: Groups, start: Array) -> Estimate:
        """The same estimates, for a fit that is only scored. It needs no covariance or checks."""
        return self._estimate(groups, start)

    @abstractmethod
    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        """The bootstrap's problem, starting from the estimates: a row of `values` a group."""

    @abstractmethod
    def _growth(self, values: Array) -> Growth:
        """What one parameter set, or a stack of shape (n_sets, n_parameters), implies."""

    @abstractmethod
    def _method(self) -> str:
        """A paragraph for the report. L is the size, and t the time at liberty."""

    def _record_gradients(self, frame: pd.DataFrame, values: Array) -> pd.DataFrame | None:
        """The gradient of -log L for one animal of each record, or None without one likelihood.

        It is indexed by source row, with a column for each parameter.
        """
        return None

    def _prior_precision(self, values: Array) -> Array | None:
        """That of any priors, on the scale of `_record_gradients`. Shape (n_parameters,) * 2."""
        return None

    def _adjust_draws(self, values: Array, draws: Array) -> Array:
        """Draws from the covariance (by draw, group and parameter), moved to follow the likelihood
        where it is known not to be an ellipse around the estimates."""
        return draws

    def _other_records(self) -> pd.DataFrame:
        """Any records of a second study that the settings hold, for the bootstrap to resample."""
        return pd.DataFrame()

    def _covariates(self) -> tuple[str, ...]:
        """The columns, beyond size and time, on which an animal's growth depends."""
        return ()

    def _states(self) -> Mapping[str, tuple[str, ...]]:
        """Kinds of animal that `at` may choose among, although records need no such column."""
        return {}

    def _known_levels(self) -> Mapping[str, Sequence[str]]:
        """The levels of each factor that the model cannot predict for any other level."""
        return {}


def left_out(frame: pd.DataFrame, reasons: Mapping[str, pd.Series]) -> pd.Series:
    """The first reason that applies to each record that has one, indexed by row."""
    found = np.full(len(frame), None, dtype=object)
    for reason, applies in reversed(list(reasons.items())):
        found[np.asarray(applies, dtype=bool)] = reason
    return pd.Series(found, index=frame.index, dtype=object).dropna()


def reason_table(reasons: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"row": reasons.index.to_numpy(), "reason": reasons.to_numpy(str)})


def count_reasons(reasons: pd.Series) -> str:
    return "; ".join(f"{count:,}: {reason}" for reason, count in reasons.value_counts().items())


def usable(model: Model, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.drop(left_out(frame, model._unusable(frame)).index)


def increments(frame: pd.DataFrame) -> Array:
    return (frame["recapture_size"] - frame["release_size"]).to_numpy(float)


def refuse_parametric(model: Model, parametric: bool) -> None:
    if parametric:
        raise FitError(
            f"{type(model).__name__} has no parametric bootstrap, because it does not describe "
            "every measurement. Leave out parametric=True to resample the records."
        )
