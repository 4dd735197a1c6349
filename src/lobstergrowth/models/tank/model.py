"""Foo and Wang's models of molts seen in tanks: a lognormal period, then a skewed increment."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from lobstergrowth._core.tank import TankLikelihood
from lobstergrowth._utils.display import Check
from lobstergrowth.data.records import Molts, Records, animal_counts
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.models.base import Array, Estimate, Groups, Parameter
from lobstergrowth.models.florida.regression import mean_and_sd
from lobstergrowth.models.florida.threshold import enough_molts
from lobstergrowth.models.likelihood import LikelihoodModel, fixing
from lobstergrowth.models.tank.growth import TankGrowth

L_INF = 3  # its place among the parameters
FEWEST_MOLTS = 4
# As multiples of the largest premolt size.
FARTHEST_ASYMPTOTE = 100
CREDIBLE_ASYMPTOTE = 3

FEWER_PARAMETERS = "If the periods are not needed, try `MoltIncrement()`."
LEVEL_PERIOD = (
    "The intermolt period does not lengthen with size in these molts, and the model does not let "
    "it shorten. Do not trust it beyond the sizes studied."
)
NO_ASYMPTOTE = (
    "Growth does not slow with size in these molts, so there is no asymptote: only the product of "
    "l_inf and k means anything. Fix l_inf at a known value, or add larger animals."
)


@dataclass(frozen=True, repr=False)
class TankModel(LikelihoodModel):
    """What the two models share. They differ only in the distribution of the increment."""

    _largest: float = field(default=1e3, kw_only=True)  # premolt size, which scales the bounds

    citation: ClassVar[str] = "Foo and Wang"
    _records: ClassVar[type[Records]] = Molts
    _response: ClassVar[str | None] = "intermolt period and molt increment"
    _group_settings: ClassVar[tuple[str, ...]] = ("_largest",)
    _is_gamma: ClassVar[bool]

    @abstractmethod
    def _spread(self) -> Parameter:
        """The parameter that sets the variance of the increments."""

    @abstractmethod
    def _spread_start(self, squares: float, gaps: Array, shares: Array, counts: Array) -> float:
        """Its moment estimate, from the sum of `squares` around mean increments of gaps * shares.

        `gaps` are l_inf - L, and `shares` 1 - exp(-k T). Each array has shape (n_molts,).
        """

    def _parameters(self) -> tuple[Parameter, ...]:
        farthest = FARTHEST_ASYMPTOTE * self._largest
        return (
            Parameter("intermolt_scale", "alpha", "days", positive=True),
            Parameter("intermolt_rate", "beta", "per mm", lower=0, at_lower=LEVEL_PERIOD),
            Parameter("intermolt_sigma", "sigma", "log days", lower=1e-4, positive=True),
            Parameter("l_inf", "L_inf", "mm", upper=farthest, positive=True, at_upper=NO_ASYMPTOTE),
            Parameter("k", "k", "per day", upper=10, positive=True),
            self._spread(),
        )

    def _bind(self, frame: pd.DataFrame, by: tuple[str, ...]) -> Self:
        if "days" not in frame:
            raise DataError(
                f"{type(self).__name__} needs each molt's intermolt period. Name its column, as in "
                "read_molts(..., columns={'days': 'INT'}), or give the dates of both molts. "
                "For the increments alone, try `MoltIncrement()`."
            )
        return replace(self, _largest=float(frame["premolt_size"].max())) if len(frame) else self

    def _unusable(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        return {
            "the intermolt period is unknown": ~(frame["days"] > 0),
            "the animal did not grow, which this model cannot describe": ~(frame["increment"] > 0),
        }

    def _likelihood(self, frame: pd.DataFrame) -> TankLikelihood:
        return TankLikelihood(self._is_gamma, *_columns(frame))

    def _rows(self, frame: pd.DataFrame) -> pd.Index:
        return frame.index.append(frame.index)

    def _growth(self, values: Array) -> TankGrowth:
        return TankGrowth(self.title, values, self._is_gamma)

    def _method(self) -> str:
        family = "a gamma" if self._is_gamma else "an inverse Gaussian"
        return (
            "The intermolt period T is lognormal with mean alpha exp(beta L). The increment has "
            f"{family} distribution with mean (L∞ - L)(1 - exp(-kT)). Both are fitted by maximum "
            "likelihood."
        )

    def _starts(self, frame: pd.DataFrame) -> Iterable[Sequence[float]]:
        """Moment estimates, for a near asymptote and for a far one."""
        size, period, increment = _columns(frame)
        counts = animal_counts(frame)
        of_periods = _period_start(size, period, counts)
        mean_period = np.average(period, weights=counts)
        # A shared l_inf starts at the mean of the groups' starts, so each must clear every group.
        for l_inf in (self._largest + increment.max()) * np.array([1.2, 3]):
            gaps = l_inf - size
            k = -np.log1p(-(counts @ increment) / (counts @ gaps)) / mean_period
            shares = -np.expm1(-k * period)
            squares = (increment - gaps * shares) ** 2 + (0.01 * increment) ** 2
            yield *of_periods, l_inf, k, self._spread_start(counts @ squares, gaps, shares, counts)

    def _estimate(self, groups: Groups, start: Array | None = None) -> Estimate:
        for group, frame in groups.items():
            self._refuse_unfittable(group, frame)
        estimate = super()._estimate(groups, start)
        steps = []
        for (group, frame), values in zip(groups.items(), estimate.values, strict=True):
            counts = animal_counts(frame)
            losses = self._likelihood(frame).per_record(values)[0]
            of_periods, of_increments = losses.reshape(2, -1) @ counts
            steps.append((group, "intermolt", int(counts.sum()), -of_periods))
            steps.append((group, "increment", int(counts.sum()), -of_increments))
        table = pd.DataFrame(steps, columns=["group", "step", "records", "loglik"])
        return replace(estimate, tables={"steps": table})

    def _refuse_unfittable(self, group: str, frame: pd.DataFrame) -> None:
        molts = int(animal_counts(frame).sum())
        if molts < FEWEST_MOLTS and not (self.fixed or self.shared):
            raise FitError(f"too few molts: {molts}, and it needs {FEWEST_MOLTS}. Pool groups.")
        largest = frame["premolt_size"].max()
        if "l_inf" in self.fixed and self._fixed_value(L_INF, group) <= largest:
            others = {name: value for name, value in self.fixed.items() if name != "l_inf"}
            raise FitError(
                f"l_inf must exceed every premolt size, and row {frame['premolt_size'].idxmax()} "
                f"has {largest:g} mm. Fix it higher, or leave it free: try `fixed={others}`."
            )

    def _own_checks(self, group: str, frame: pd.DataFrame, values: Array) -> Iterable[Check]:
        yield enough_molts(int(animal_counts(frame).sum()), group, FEWER_PARAMETERS)
        if "l_inf" in self.fixed:
            return
        ratio = values[L_INF] / frame["premolt_size"].max()
        message = f"l_inf is {ratio:.3g} times the largest premolt size."
        if ratio > CREDIBLE_ASYMPTOTE:
            held = fixing(self.fixed, {"l_inf": math.ceil(2 * self._largest)})
            message += (
                " It is an extrapolation, so use the fit only near the sizes studied, or fix l_inf "
                f"at the species' known value. For twice the largest size, try {held}."
            )
        yield Check("asymptote", bool(ratio <= CREDIBLE_ASYMPTOTE), message, group)


@dataclass(frozen=True, repr=False)
class GammaProcess(TankModel):
    """Tank molts with a lognormal intermolt period and a gamma increment (Foo and Wang).

    At premolt size L the period T has mean ``intermolt_scale * exp(intermolt_rate * L)`` days, and
    its log has SD `intermolt_sigma`. The increment has mean ``(l_inf - L) * (1 - exp(-k * T))``,
    with `k` per day, and its variance is that mean divided by `gamma_rate`.

    Parameters
    ----------
    fixed : dict, optional
        Parameters to hold at a value, or at a value for each group.
    shared : list of str, optional
        Parameters that have one value for all groups.
    """

    name: ClassVar[str] = "gamma"
    title: ClassVar[str] = "Gamma process"
    _is_gamma: ClassVar[bool] = True

    def _spread(self) -> Parameter:
        return Parameter("gamma_rate", "lambda", "per mm", upper=1e8 / self._largest, positive=True)

    def _spread_start(self, squares: float, gaps: Array, shares: Array, counts: Array) -> float:
        return float(counts @ (gaps * shares) / squares)


@dataclass(frozen=True, repr=False)
class InverseGaussianProcess(TankModel):
    """Tank molts with a lognormal period and an inverse Gaussian increment (Foo and Wang).

    The period and the mean increment are those of `GammaProcess`. The increment's variance is
    ``dispersion * (l_inf - L)**3 * (1 - exp(-k * T))``, so it falls faster with size.

    Parameters
    ----------
    fixed : dict, optional
        Parameters to hold at a value, or at a value for each group.
    shared : list of str, optional
        Parameters that have one value for all groups.
    """

    name: ClassVar[str] = "inverse-gaussian"
    title: ClassVar[str] = "Inverse Gaussian process"
    _is_gamma: ClassVar[bool] = False

    def _spread(self) -> Parameter:
        return Parameter("dispersion", "a", "per mm", lower=1e-12 / self._largest, positive=True)

    def _spread_start(self, squares: float, gaps: Array, shares: Array, counts: Array) -> float:
        return float(squares / (counts @ (gaps**3 * shares)))


def _period_start(size: Array, period: Array, counts: Array) -> tuple[float, float, float]:
    """alpha, beta and sigma, from a regression of log T on size (Foo and Wang, section 3.1)."""
    log_period = np.log(period)
    centred = size - np.average(size, weights=counts)
    slope = counts @ (centred * log_period) / (counts @ centred**2) if np.ptp(size) else 0.0
    rate = max(float(slope), 0.0)
    intercept, sd = mean_and_sd(log_period - rate * size, counts)
    sigma = max(float(sd), 0.01)
    return float(np.exp(intercept + sigma**2 / 2)), rate, sigma


def _columns(frame: pd.DataFrame) -> Array:
    return frame[["premolt_size", "days", "increment"]].to_numpy(float).T
