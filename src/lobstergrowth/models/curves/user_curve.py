"""A model from the user's own function for the mean increment."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.validation import number, one_of
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.models.base import Array, Groups, Parameter, Refit, increments
from lobstergrowth.models.curves.francis import Francis
from lobstergrowth.models.curves.normal_curve import NormalCurve
from lobstergrowth.models.curves.normal_growth import release_arrays
from lobstergrowth.models.curves.user_curve_function import UserFunction
from lobstergrowth.models.curves.user_curve_growth import UserCurveGrowth, asymptote_of
from lobstergrowth.models.curves.user_curve_likelihood import UserLikelihood
from lobstergrowth.models.terms import Levels

ERROR_NAMES = ("nu", "tau", "s", "m", "p")
USUAL_SIZE = 100.0  # mm: the scale of typed parameters, which have no records
SAMPLES = 9  # values of the function that a saved file keeps, to know it again
AT_START = "It needs a value for every record. Mend the function, or change `start`."


@dataclass(frozen=True, repr=False)
class GrowthCurve(NormalCurve):
    """Your own curve for the mean increment, with the errors of `Francis`.

    Parameters
    ----------
    function : callable
        ``function(size, years, **parameters)`` gives the mean increment in mm. `size` (mm, at
        release) and `years` (at liberty) are arrays of one length, and so is the result. It must
        be smooth in the parameters. NaN tells the search that their values are impossible.
    start : dict
        Each of the function's parameters, with a rough value from which to search.
    bounds : dict, optional
        The least and greatest value of any of them, as in ``{"g": (0, None)}``.
    variability : {"linear", "power", "saturating", "capped", None}
        How the SD of growth follows its mean, as in `Francis`. With None there is one SD, `s`.
    bias, outliers : bool
        Fit the mean measurement error `m`, and the share of outliers `p`.
    fixed, shared : optional
        Known values, and the parameters that all groups share, as in `Francis`.

    Notes
    -----
    `save` keeps the function's name and not its code. Give it again with
    ``load(path, function=...)``.

    Examples
    --------
    >>> def level(size, years, g):
    ...     return g * years
    >>> GrowthCurve(level, start={"g": 10})
    GrowthCurve(function=level, start={'g': 10.0})
    """

    function: Callable[..., Any]
    _: KW_ONLY
    start: Mapping[str, float]
    bounds: Mapping[str, Sequence[float | None]] | None = None
    variability: str | None = "linear"
    bias: bool = False
    outliers: bool = False
    # Sizes, years and the function's increments there, with the parameters of `_sample_values`.
    _samples: Sequence[Sequence[float]] = field(default=(), compare=False)

    name: ClassVar[str] = "growth-curve"
    title: ClassVar[str] = "Growth curve"
    citation: ClassVar[str] = "the user's own curve, with the errors of Francis (1988)"
    _error: ClassVar[str] = "s"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function):
            raise DataError(
                "The first argument must be a function of size, years and the parameters, "
                f"not {self.function!r:.60}."
            )
        if not isinstance(self.function, UserFunction):
            name = str(getattr(self.function, "__name__", ""))
            name = name if name.isidentifier() else "function"  # a lambda has no name
            self._set(function=UserFunction(name, self.function))
        self._set(start=_checked_start(self.start), title=f"Growth curve {self._function.name}")
        if self.bounds is not None:
            self._set(bounds=_checked_bounds(self.bounds, self.start))
        self._set(bias=self._errors.bias, outliers=self._errors.outliers)

    @property
    def _function(self) -> UserFunction:
        assert isinstance(self.function, UserFunction)
        return self.function

    @cached_property
    def _errors(self) -> Francis:
        """The Francis model with these errors. Its own curve, g_alpha and g_beta, goes unused."""
        return Francis(
            variability=self.variability,
            bias=self.bias,
            outliers=self.outliers,
            fixed=self.fixed,
            shared=self.shared,
            _least_sd=self._least_sd,
            _range=self._range,
        )

    def _limits(self, name: str) -> tuple[float, float]:
        lower, upper = (self.bounds or {}).get(name, (None, None))
        return -math.inf if lower is None else lower, math.inf if upper is None else upper

    def _curve_values(self, values: Array) -> dict[str, float]:
        """The function's own arguments, from all the parameters."""
        return dict(zip(self.start, values[: len(self.start)].tolist(), strict=True))

    def _parameters(self) -> tuple[Parameter, ...]:
        curve = (Parameter(name, name, "", *self._limits(name)) for name in self.start)
        return (*curve, *self._errors._parameters()[2:])

    def _fixed_value(self, column: int, group: str) -> float:
        if column < len(self.start):
            return super()._fixed_value(column, group)
        return self._errors._fixed_value(column - len(self.start) + 2, group)

    def _error_is_growth(self) -> bool:
        return self._errors._error_is_growth()

    def _bind(self, frame: pd.DataFrame, by: tuple[str, ...]) -> Self:
        if frame.empty:
            return self
        shares = np.linspace(0, 1, SAMPLES)
        sizes = np.quantile(frame["release_size"], shares)
        years = np.quantile(frame["days"], shares[::-1]) / YEAR
        return super()._bind(frame, by)._with_samples(sizes, years)

    def _bind_typed(self, levels: Levels, by: tuple[str, ...]) -> Self:
        sizes = USUAL_SIZE * np.geomspace(0.1, 2, SAMPLES)
        model = replace(self, _range=(0.0, USUAL_SIZE / 2))
        return model._with_samples(sizes, np.linspace(2, 0.5, SAMPLES))

    def _with_samples(self, sizes: Array, years: Array) -> Self:
        mean = self._function(sizes, years, **self._sample_values())
        samples = np.column_stack([sizes, years, mean])
        known = samples[np.isfinite(samples).all(axis=1)]
        return replace(self, _samples=tuple(map(tuple, known.tolist())))

    def _sample_values(self) -> dict[str, float]:
        """A little off the start, where a value of 0 or 1 could hide a change to the function."""
        values = {}
        for place, (name, start) in enumerate(self.start.items(), start=1):
            lower, upper = self._limits(name)
            shift = (abs(start) or 1) * 1e-4 * math.sqrt(place)
            values[name] = start + shift if start + shift <= upper else max(start - shift, lower)
        return values

    def _with_function(self, candidates: Iterable[Callable[..., Any]]) -> Self | None:
        """This loaded model with the first candidate that gives the saved increments, if any."""
        sizes, years, saved = np.array(self._samples, float).reshape(-1, 3).T
        for candidate in candidates:
            code = candidate.code if isinstance(candidate, UserFunction) else candidate
            function = UserFunction(self._function.name, code)
            with suppress(DataError, FitError):  # it takes other parameters, say
                found = function(sizes, years, **self._sample_values())
                if np.allclose(found, saved, rtol=1e-9, atol=1e-12):
                    return replace(self, function=function)
        return None

    def _kernel(  # type: ignore[override]
        self, size: Array, years: Array, start: Array, increment: Array
    ) -> UserLikelihood:
        return UserLikelihood(self, size, years, increment)

    def _starts(self, frame: pd.DataFrame) -> Iterable[Sequence[float]]:
        """The least-squares curve, with its scatter put down mostly to error or mostly to growth;
        and the user's start itself."""
        size, years, _ = release_arrays(frame)
        increment = increments(frame)
        known = {name: value for name, value in self.fixed.items() if isinstance(value, float)}
        start = {name: known.get(name, value) for name, value in self.start.items()}
        self._function.finite(size, years, start, AT_START)
        fitted = self._least_squares(frame, start)
        for curve, error_share in [(fitted, 0.9), (fitted, 0.3), (start, 0.9)]:
            residuals = increment - self._function(size, years, **curve)
            sd = np.average(residuals**2, weights=animal_counts(frame)) ** 0.5
            guess = curve | self._errors._error_guess(frame, sd, error_share)
            yield [guess[parameter.name] for parameter in self._parameters()]

    def _has_corner(self) -> bool:
        return self._errors._has_corner()

    def _least_squares(self, frame: pd.DataFrame, start: dict[str, float]) -> dict[str, float]:
        from scipy.optimize import least_squares

        free = [name for name in start if name not in self.fixed]
        if not free:
            return start
        size, years, _ = release_arrays(frame)
        increment, weight = increments(frame), np.sqrt(animal_counts(frame))

        def residuals(values: Array) -> Array:
            mean = self._function(size, years, **(start | dict(zip(free, values, strict=True))))
            return weight * np.nan_to_num(mean - increment, nan=1e30).clip(-1e30, 1e30)

        lower, upper = np.transpose([self._limits(name) for name in free])
        first = [start[name] for name in free]
        with np.errstate(all="ignore"):
            found = least_squares(residuals, first, bounds=(lower, upper), x_scale="jac")
        return start | dict(zip(free, found.x.tolist(), strict=True))

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        search = self._search(groups)

        def unless_it_raised(outputs: Array) -> Array:
            """The compiled solver cannot raise what the function did, so that is done here."""
            for likelihood in search.likelihoods:
                assert isinstance(likelihood, UserLikelihood)
                if likelihood.error is not None:
                    raise likelihood.error
            return outputs

        first, *others = (frame.index for frame in groups.values())
        return Refit(search.objective(values, parametric), first.append(others), unless_it_raised)

    def _growth(self, values: Array) -> UserCurveGrowth:
        return UserCurveGrowth(self, values)

    def _asymptote(self, values: Array) -> tuple[float, float]:
        def annual_growth(sizes: Array) -> Array:
            try:
                return self._function(sizes, np.ones(len(sizes)), **self._curve_values(values))
            except DataError:  # the search runs far beyond the records, where it may have no value
                return np.full(len(sizes), np.nan)

        return asymptote_of(annual_growth, self._mean_release or USUAL_SIZE)

    def _own_checks(self, group: str, frame: pd.DataFrame, values: Array) -> Iterable[Check]:
        """A user's curve need not have an asymptote, but one that it has should be plausible."""
        if math.isfinite(self._asymptote(values)[0]):
            return super()._own_checks(group, frame, values)
        return [Check("asymptote", True, "The curve has no asymptote, and so no L_inf.", group)]

    def _method(self) -> str:
        return (
            f"The mean increment is the user's function {self._function.name} of L and t, with the "
            f"parameters {', '.join(self.start)}. Increments are normal about it, with the "
            "variation between animals, measurement error and any outliers of Francis (1988)."
        )


def _checked_start(start: object) -> dict[str, float]:
    if not isinstance(start, Mapping) or not start or not all(isinstance(x, str) for x in start):
        raise DataError(
            "start must give each of the function's parameters a rough value, as in "
            f"{{'l_inf': 150, 'k': 0.3}}, not {start!r:.60}."
        )
    for name in start:
        if name in ERROR_NAMES:
            raise DataError(
                f"The names {', '.join(ERROR_NAMES)} are those of the errors' parameters. "
                f"Give the function's {name} another name."
            )
    return {name: number(f"start[{name!r}]", value) for name, value in start.items()}


def _checked_bounds(
    bounds: object, start: Mapping[str, float]
) -> dict[str, tuple[float | None, float | None]]:
    if not isinstance(bounds, Mapping):
        raise DataError(f"bounds must be a dict such as {{'k': (0, None)}}, not {bounds!r:.60}.")
    checked = {}
    for name, pair in bounds.items():
        one_of("A parameter in bounds", name, start)
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise DataError(f"bounds[{name!r}] must be a pair such as (0, None), not {pair!r}.")
        lower, upper = (
            None if end is None or end == no_limit else number(f"bounds[{name!r}]", end)
            for end, no_limit in zip(pair, (-math.inf, math.inf), strict=True)
        )
        if lower is not None and upper is not None and lower >= upper:
            raise DataError(
                f"bounds[{name!r}] must rise. To hold it, try `fixed={{{name!r}: {lower:g}}}`."
            )
        if (lower is not None and start[name] < lower) or (
            upper is not None and start[name] > upper
        ):
            raise DataError(f"start[{name!r}] is {start[name]:g}, outside its bounds of {pair}.")
        checked[name] = (lower, upper)
    return checked
