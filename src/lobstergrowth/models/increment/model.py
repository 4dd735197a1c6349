"""The increment at a molt as a function of the size before it, as crab assessments model it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from lobstergrowth._core.increment import IncrementLikelihood, Mean, Spread
from lobstergrowth._core.increment_knot import LEAST_SPREAD, KnotSearch
from lobstergrowth._core.problem import Status
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.parallel import run_kernel
from lobstergrowth._utils.validation import number, one_of, within_limit
from lobstergrowth.data.records import Molts, Records, animal_counts
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.models.base import Array, Estimate, Groups, Parameter, Refit
from lobstergrowth.models.florida.threshold import enough_molts
from lobstergrowth.models.increment.growth import GrowthGivenMolt, YearlyGrowth
from lobstergrowth.models.increment.knot import (
    KNOT,
    bend_in_residuals,
    knot_covariance,
    knots_to_try,
)
from lobstergrowth.models.likelihood import LikelihoodModel

NO_SCATTER = "The increments lie exactly on their mean, so they may be computed and not measured."

MEAN_PARAMETERS = {
    "linear": (Parameter("intercept", "a", "mm"), Parameter("slope", "b")),
    "power": (Parameter("coefficient", "a", positive=True), Parameter("exponent", "b")),
    "segmented": (
        Parameter("intercept", "a", "mm"),
        Parameter("slope", "b"),
        Parameter("slope_above", "c"),
        Parameter("knot", "L*", "mm", positive=True),
    ),
}
SPREAD_PARAMETERS = {
    "gamma": Parameter("scale", "beta", "mm"),
    "lognormal": Parameter("sigma", "sigma", "log mm"),
    "normal": Parameter("sd", "s", "mm"),
}
MEAN_METHODS = {
    "linear": "a + bL.",
    "power": "aL^b.",
    "segmented": "a + bL up to a knot L*, and changes by c for each mm beyond it.",
}
SPREAD_METHODS = {
    "gamma": "gamma, with a variance of beta times the mean",
    "lognormal": "lognormal, and their logs have SD sigma",
    "normal": "normal, with SD s",
}

# Twice the gain in log L that two lines make over one by chance in 5% of samples. The knot is
# searched for, so this is chi-squared with 3 degrees of freedom and not 2.
CHANCE_GAIN = 7.81
CHANCE_BEND = 3.29  # standard errors, exceeded in one sample of a thousand
ENOUGH_ON_A_LINE = 10  # molts
MOST_PROBABILITIES = 1_000


@dataclass(frozen=True, repr=False, kw_only=True)
class MoltIncrement(LikelihoodModel):
    """The increment at a molt against the size before it, from molts with no intermolt periods.

    Such molts do not say how often animals molt. So the transition matrix is the one given a molt,
    unless `molt_probability` makes it a year's.

    Parameters
    ----------
    mean : {"linear", "power", "segmented"}
        The mean increment at premolt size L: ``intercept + slope * L``, or
        ``coefficient * L**exponent``, or a line whose slope changes to `slope_above` at a fitted
        size, the `knot`.
    spread : {"gamma", "lognormal", "normal"}
        Gamma increments have a variance of `scale` times their mean. Lognormal ones have logs with
        SD `sigma`. Normal ones have one `sd`, and only they can be zero or negative.
    molt_probability : float or dict, optional
        The share of animals that molt in a year, at most once each. A dict or Series maps sizes in
        mm to shares, which are interpolated between those sizes and constant beyond them.
    fixed : dict, optional
        Parameters to hold at a value, or at a value for each group.
    shared : list of str, optional
        Parameters that have one value for all groups.
    """

    mean: str = "linear"
    spread: str = "gamma"
    molt_probability: float | Mapping[float, float] | None = None

    name: ClassVar[str] = "increment"
    title: ClassVar[str] = "Molt increment model"
    citation: ClassVar[str] = "the increment model of size-structured crab assessments"
    _records: ClassVar[type[Records]] = Molts
    _response: ClassVar[str | None] = "molt increment"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("mean", self.mean, MEAN_PARAMETERS)
        one_of("spread", self.spread, SPREAD_PARAMETERS)
        self._set(molt_probability=_checked_probability(self.molt_probability))
        if self.shared and self._searches_knot():
            raise DataError(
                "Groups cannot share parameters while the knot is searched for. Fix the knot too, "
                "or fit each group for itself: try `shared=[]`."
            )

    def _kinds(self) -> tuple[Mean, Spread]:
        return Mean[self.mean.upper()], Spread[self.spread.upper()]

    def _searches_knot(self) -> bool:
        return self.mean == "segmented" and "knot" not in self.fixed

    def _parameters(self) -> tuple[Parameter, ...]:
        spread = SPREAD_PARAMETERS[self.spread]
        spread = replace(spread, lower=LEAST_SPREAD, positive=True, at_lower=NO_SCATTER)
        return (*MEAN_PARAMETERS[self.mean], spread)

    def _unusable(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        if self.spread == "normal":
            return {}
        reason = "the animal did not grow, which only `spread='normal'` can describe"
        return {reason: ~(frame["increment"] > 0)}

    def _likelihood(self, frame: pd.DataFrame) -> IncrementLikelihood:
        return IncrementLikelihood(*self._kinds(), *_columns(frame))

    def _growth(self, values: Array) -> GrowthGivenMolt | YearlyGrowth:
        given = self.molt_probability
        if given is None:
            return GrowthGivenMolt(self.title, values, *self._kinds())
        by_size = given if isinstance(given, Mapping) else {0.0: given}
        return YearlyGrowth(self.title, values, *self._kinds(), by_size)

    def _method(self) -> str:
        time = (
            "The molts do not say how often animals molt, so a matrix is for one molt, not a year."
            if self.molt_probability is None
            else "An animal molts at most once a year, with a probability that was not estimated."
        )
        return (
            f"The mean increment at a molt is {MEAN_METHODS[self.mean]} Increments are "
            f"{SPREAD_METHODS[self.spread]}. They are fitted by maximum likelihood. {time}"
        )

    def _starts(self, frame: pd.DataFrame) -> Iterable[Sequence[float]]:
        """A level mean, which is positive at every size as gamma and lognormal increments need."""
        size, increment = _columns(frame)
        counts = animal_counts(frame)
        level = max(np.average(increment, weights=counts), 1e-3)
        variance = np.average((increment - level) ** 2, weights=counts) + (0.01 * level) ** 2
        spread = {
            "gamma": variance / level,
            "lognormal": np.sqrt(np.log1p(variance / level**2)),
            "normal": np.sqrt(variance),
        }[self.spread]
        bend = (0, size.mean()) if self.mean == "segmented" else ()
        yield level, 0, *bend, spread
        if self.fixed and self.mean != "power":
            # A fixed term may take a level mean below zero, but hardly a high and rising one.
            yield level + size.max(), 1, *bend, spread

    def _estimate(self, groups: Groups, start: Array | None = None) -> Estimate:
        trend = self._parameters()[1].name
        for frame in groups.values():
            if frame["premolt_size"].nunique() == 1 and trend not in (*self.fixed, *self.shared):
                raise FitError(
                    "every molt is from one size, so there is no trend to fit. "
                    "Try `MoltIncrement(fixed={'slope': 0})`."
                )
        if self._searches_knot():
            return self._estimate_knot(groups)
        return super()._estimate(groups, start)

    def _own_checks(self, group: str, frame: pd.DataFrame, values: Array) -> Iterable[Check]:
        level = {**self.fixed, self._parameters()[1].name: 0}
        simpler = f"If their sizes span little, a level mean needs fewer: try `fixed={level}`."
        if self.mean == "segmented":
            simpler = "Try `mean='linear'`."
        yield enough_molts(int(animal_counts(frame).sum()), group, simpler)
        if self.mean == "segmented" or self.fixed or self.shared:
            return
        mean, sd, *_ = self._growth(values).describe_molts(frame)["increment"]
        size, increment = _columns(frame)
        bend = bend_in_residuals(size, (increment - mean) / sd, animal_counts(frame))
        message = "The increments do not bend away from the fitted mean."
        if bend > CHANCE_BEND:
            message = (
                f"The increments bend away from the fitted mean (by {bend:.1f} standard errors), "
                "so it is wrong at some sizes and its errors are too small. Try `mean='segmented'`."
            )
        yield Check("mean", bend <= CHANCE_BEND, message, group)

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        if not self._searches_knot():
            return super()._refit(groups, values, parametric)
        (frame,) = groups.values()
        return Refit(self._knot_search(groups, values[0] if parametric else None), frame.index)

    def _knot_search(self, group: Groups, truth: Array | None = None) -> KnotSearch:
        (frame,) = group.values()
        knots = knots_to_try(frame["premolt_size"].to_numpy(float), animal_counts(frame))
        search = self._search(group)
        is_free = search.is_free[0]
        likelihood = self._likelihood(frame)
        starts = np.where(is_free, list(self._starts(frame)), search.constants[0])
        start = min(starts, key=lambda values: likelihood.per_record(values)[0].sum())
        return KnotSearch(likelihood, knots, start, is_free, truth)

    def _estimate_knot(self, groups: Groups) -> Estimate:
        ((group, frame),) = groups.items()
        size = frame["premolt_size"].to_numpy(float)
        counts = animal_counts(frame)
        search = self._knot_search(groups)
        status, values = run_kernel(lambda _, stop: search.solve(counts, stop))
        if status != Status.OK:
            raise FitError("no two lines fit these molts. Try `MoltIncrement(mean='linear')`.")

        likelihood = self._likelihood(frame)
        loglik = -likelihood.per_record(values)[0] @ counts
        is_free = np.array([name not in self.fixed for name in self._named(values)])
        covariance = knot_covariance(likelihood, size, counts, values, is_free)
        doubt = self._knot_doubt(groups, values, loglik, covariance)
        message = f"The lines meet at {values[KNOT]:.4g} mm, the best knot over the whole range."
        return Estimate(
            values[None],
            np.array([loglik]),
            covariance,
            int(is_free.sum()),
            (
                Check("knot", not doubt, doubt or message, group),
                *self._own_checks(group, frame, values),
            ),
            tuple("" if free else "fixed" for free in is_free),
        )

    def _knot_doubt(self, group: Groups, values: Array, loglik: float, covariance: Array) -> str:
        """Why the knot should not be trusted, or nothing."""
        (frame,) = group.values()
        fixed = {name: value for name, value in self.fixed.items() if name != "slope_above"}
        one_line = replace(self, mean="linear", fixed=fixed)._estimate(group)
        gain = loglik - one_line.loglik[0]
        if 2 * gain < CHANCE_GAIN:
            return (
                f"Two lines fit no better than one, beyond chance (log L changes by {gain:.2g}). "
                "Try `mean='linear'`."
            )
        knot = values[KNOT]
        with_knot = {**self.fixed, "knot": round(float(knot), 2)}
        hold = f"To take the knot as known, try `fixed={with_knot}`."
        size = frame["premolt_size"].to_numpy()
        counts = animal_counts(frame)
        fewest = min(counts @ (size < knot), counts @ (size > knot))
        if fewest < ENOUGH_ON_A_LINE:
            return (
                f"Only {fewest:.0f} molts lie on one side of the knot at {knot:.4g} mm, so it is "
                f"less sure than its standard error says: rely on the bootstrap. {hold}"
            )
        if np.isnan(covariance).any() or values[-1] <= 2 * LEAST_SPREAD:
            return f"The likelihood has no clear maximum, so it gives no standard errors. {hold}"
        return ""


def _columns(frame: pd.DataFrame) -> Array:
    return frame[["premolt_size", "increment"]].to_numpy(float).T


def _checked_probability(given: object) -> float | dict[float, float] | None:
    """None, one probability, or probabilities by size with the sizes rising."""
    if given is None:
        return None
    if isinstance(given, Sequence | np.ndarray) and not isinstance(given, str):
        raise DataError(
            "molt_probability needs the size (mm) at which each value holds. "
            "Try `molt_probability={60: 0.95, 120: 0.4}`."
        )
    if not isinstance(given, Mapping | pd.Series):
        return number("molt_probability", given, 0, 1)
    within_limit("molt probabilities", len(given), MOST_PROBABILITIES, "Give fewer sizes.")
    by_size = {
        _checked_size(size): number(f"molt_probability[{size!r}]", value, 0, 1)
        for size, value in given.items()
    }
    if not by_size or len(by_size) < len(given):
        raise DataError("molt_probability needs one value for each of one or more sizes.")
    return dict(sorted(by_size.items()))


def _checked_size(size: object) -> float:
    if isinstance(size, str) and size.replace(".", "", 1).isdecimal():  # from the command line or R
        size = float(size)
    return number("Each size in molt_probability", size, 0)
