"""Foo and Wang's models of molts seen in tanks: a lognormal period, then a skewed increment."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from lobstergrowth._core.tank import TankLikelihood
from lobstergrowth._utils.display import Check
from lobstergrowth.data.records import Molts, Records
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.models.base import Array, Estimate, Groups, Parameter
from lobstergrowth.models.florida.threshold import enough_molts
from lobstergrowth.models.likelihood import LikelihoodModel
from lobstergrowth.models.tank.growth import TankGrowth

# As multiples of the largest premolt size.
FARTHEST_ASYMPTOTE = 100
CREDIBLE_ASYMPTOTE = 3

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
    _is_gamma: ClassVar[bool]

    @abstractmethod
    def _spread(self) -> Parameter:
        """The parameter that sets the variance of the increments."""

    @abstractmethod
    def _spread_start(self, variances: Array, gaps: Array, shares: Array) -> float:
        """Its moment estimate, from squared residuals around means of gaps * shares."""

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
                "read_molts(..., columns={'days': 'INT'}), or give the dates of both molts."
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
        size, period, increment = _columns(frame)
        centred, logs = size - size.mean(), np.log(period)
        rate = max(centred @ logs / (centred @ centred), 0) if np.ptp(size) else 0.0
        residuals = logs - rate * size
        sigma = max(residuals.std(), 0.01)
        scale = np.exp(residuals.mean() + sigma**2 / 2)
        # A shared l_inf starts at the mean of the groups' starts, so each must clear every group.
        for l_inf in (self._largest + increment.max()) * np.array([1.2, 3]):
            gaps = l_inf - size
            k = -np.log1p(-increment.sum() / gaps.sum()) / period.mean()
            shares = -np.expm1(-k * period)
            variances = (increment - gaps * shares) ** 2 + (0.01 * increment) ** 2
            yield scale, rate, sigma, l_inf, k, self._spread_start(variances, gaps, shares)

    def _estimate(self, groups: Groups, start: Array | None = None) -> Estimate:
        for group, frame in groups.items():
            self._refuse_unfittable(group, frame)
        estimate = super()._estimate(groups, start)
        steps = [
            (group, step, len(frame), -losses.sum())
            for (group, frame), values in zip(groups.items(), estimate.values, strict=True)
            for step, losses in zip(
                ("intermolt", "increment"),
                np.split(self._likelihood(frame).per_record(values)[0], 2),
                strict=True,
            )
        ]
        table = pd.DataFrame(steps, columns=["group", "step", "records", "loglik"])
        return replace(estimate, tables={"steps": table})

    def _refuse_unfittable(self, group: str, frame: pd.DataFrame) -> None:
        if len(frame) < 4 and not (self.fixed or self.shared):
            raise FitError(f"too few molts: {len(frame)}, and it needs 4. Pool groups.")
        largest = frame["premolt_size"].max()
        if "l_inf" in self.fixed and self._fixed_value(3, group) <= largest:
            raise FitError(
                f"l_inf must exceed every premolt size, and row {frame['premolt_size'].idxmax()} "
                f"has {largest:g} mm. Fix it higher, or leave it free."
            )

    def _own_checks(self, group: str, frame: pd.DataFrame, values: Array) -> Iterable[Check]:
        yield enough_molts(len(frame), group)
        ratio = values[3] / frame["premolt_size"].max()
        if "l_inf" not in self.fixed:
            message = f"l_inf is {ratio:.3g} times the largest premolt size."
            if ratio > CREDIBLE_ASYMPTOTE:
                message += " It is an extrapolation, so use the fit only near the sizes studied."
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

    def _spread_start(self, variances: Array, gaps: Array, shares: Array) -> float:
        return float((gaps * shares).sum() / variances.sum())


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

    def _spread_start(self, variances: Array, gaps: Array, shares: Array) -> float:
        return float(variances.sum() / (gaps**3 * shares).sum())


def _columns(frame: pd.DataFrame) -> Array:
    return frame[["premolt_size", "days", "increment"]].to_numpy(float).T
