"""The von Bertalanffy curve by maximum likelihood, as in GROTAG (Francis 1988)."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from lobstergrowth._core.curves import FrancisGrowth, NormalGrowth, Variability
from lobstergrowth._utils.validation import flag, number, one_of
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.records import animal_counts
from lobstergrowth.data.seasons import release_day
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import Array, Parameter, increments
from lobstergrowth.models.curves.normal_curve import RATES, NormalCurve, rough_curve
from lobstergrowth.models.terms import Levels

SLOTS = ("g_alpha", "g_beta", "shape", "nu", "tau", "s", "m", "p", "u", "w")  # the kernel's order
FORMS = ("linear", "power", "saturating", "capped")
# At nu = 0 or u = 0 the likelihood is level, and a search that landed there could not leave.
ALMOST_NONE = 1e-3

ONLY_ROUNDING = (
    "That is the rounding error of the recorded sizes. Left free, s falls towards 0, and where "
    "many increments are exactly zero the likelihood then has no maximum. Fix s at the known "
    "measurement error, or try `variability=None`."
)
NO_OUTLIERS = "No record needs to be an outlier. For the same fit, try `outliers=False`."
NO_SEASON = "The records show no season, so w means nothing. Try `seasonal=False`."
SHARP_SEASON = (
    "Growth stops in the slow season, and is more seasonal than a sine wave can show. "
    "Try `MoltRenewal(seasonal=True)`."
)
EVEN_SCATTER = "The scatter does not rise with growth. Try `variability=None`."
WRONG_FORM = "The records do not support this form of variability. Try `variability={!r}`."


@dataclass(frozen=True, repr=False)
class Francis(NormalCurve):
    """Mean annual growth at two sizes, with growth variability and measurement error (GROTAG).

    By default it fits `g_alpha`, `g_beta`, `nu` and `s`: an increment is normal, with the von
    Bertalanffy mean mu and variance (nu mu)^2 + s^2.

    Parameters
    ----------
    alpha, beta : float, optional
        The sizes, in mm, at which `g_alpha` and `g_beta` are the mean annual growth. By default,
        round sizes near the 10th and 90th percentiles of the release sizes.
    variability : {"linear", "power", "saturating", "capped", None}
        The SD of growth: nu mu, nu mu^tau, tau (1 - exp(-nu mu)), min(nu mu, tau), or none.
    bias : bool
        Fit `m`, the mean measurement error.
    outliers : bool
        Fit `p`, the share of records that are uniform over the range of the increments.
    seasonal : bool
        Fit `u`, the amplitude of a yearly cycle in growth, and `w`, the share of the year at which
        it peaks. This needs the date or the month of release.
    fixed : dict, optional
        Known values, such as ``{"s": 0.12, "m": 0.13}``, or a value for each group. Fixing or
        sharing `m` or `p` puts it in the model.
    shared : list of str, optional
        Parameters with one value for all groups.
    """

    alpha: float | None = None
    beta: float | None = None
    _: KW_ONLY
    variability: str | None = "linear"
    bias: bool = False
    outliers: bool = False
    seasonal: bool = False

    name: ClassVar[str] = "francis"
    title: ClassVar[str] = "Francis curve"
    citation: ClassVar[str] = "Francis (1988)"
    _error: ClassVar[str] = "s"
    _kernel_class: ClassVar[type[NormalGrowth]] = FrancisGrowth

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("alpha", "beta"):
            if getattr(self, name) is not None:
                self._set(**{name: number(name, getattr(self, name), highest=1e6, above=0)})
        if self.alpha is not None and self.beta is not None and self.alpha >= self.beta:
            raise DataError(f"alpha ({self.alpha:g}) must be smaller than beta ({self.beta:g}).")
        if self.variability is not None:
            one_of("variability, if not None,", self.variability, FORMS)
        for name in ("bias", "outliers", "seasonal"):
            self._set(**{name: flag(name, getattr(self, name))})

    def _bind(self, frame: pd.DataFrame, by: tuple[str, ...]) -> Self:
        if frame.empty:
            return self
        low, high = weighted_quantile(frame["release_size"], animal_counts(frame), [0.1, 0.9])
        gap = max(high - low, high / 10)
        digits = -int(np.floor(np.log10(gap / 5) + 1e-9))
        alpha = self.alpha or round(low, digits) or low
        beta = self.beta or round(max(low, alpha) + gap, digits)
        if alpha >= beta:
            alpha = max(beta - gap, beta / 2)
        return replace(super()._bind(frame, by), alpha=alpha, beta=beta)

    def _bind_typed(self, levels: Levels, by: tuple[str, ...]) -> Self:
        if self.alpha is None or self.beta is None:
            raise DataError(
                "g_alpha and g_beta are the growth at two sizes, which you must give. With your "
                f"own sizes, try `{type(self).__name__}(alpha=50, beta=80)`."
            )
        return replace(self, _range=(0.0, self.beta / 2))

    def _unusable(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        if not self.seasonal:
            return {}
        unknown = pd.Series(np.isnan(release_day(frame)), frame.index)
        return {"no date or month of release, which the season needs": unknown}

    def _parameters(self) -> tuple[Parameter, ...]:
        named = (*self.fixed, *self.shared)
        found = [
            Parameter("g_alpha", f"g_{self.alpha:g}" if self.alpha else "g_alpha", "mm/year"),
            Parameter("g_beta", f"g_{self.beta:g}" if self.beta else "g_beta", "mm/year"),
            *self._variability_parameters(),
            Parameter("s", "s", "mm", self._least_sd, positive=True, at_lower=ONLY_ROUNDING),
        ]
        if self.bias or "m" in named:
            found.append(Parameter("m", "m", "mm"))
        if self.outliers or "p" in named:
            found.append(Parameter("p", "p", "", 0, 0.5, at_lower=NO_OUTLIERS))
        if self.seasonal:
            found.append(
                Parameter("u", "u", "", ALMOST_NONE, 1, at_lower=NO_SEASON, at_upper=SHARP_SEASON)
            )
            found.append(Parameter("w", "w", "years", circular=True))
        return tuple(found)

    def _variability_parameters(self) -> tuple[Parameter, ...]:
        width = self._range[1] - self._range[0]
        simpler = WRONG_FORM.format(None if self.variability == "linear" else "linear")
        parameter = partial(Parameter, at_lower=simpler, at_upper=simpler)
        ratio = parameter("nu", "nu", "", ALMOST_NONE, 1e3, at_lower=EVEN_SCATTER)
        ceiling = parameter("tau", "tau", "mm", width * 1e-4, width * 1e4, positive=True)
        match self.variability:
            case "linear":
                return (ratio,)
            case "power":
                nu = parameter("nu", "nu", "mm^(1 - tau)", 1e-12, 1e12, positive=True)
                return nu, parameter("tau", "tau", "", 0.05, 4)
            case "saturating":
                nu = parameter("nu", "nu", "per mm", 1e-2 / width, 1e4 / width, positive=True)
                return nu, ceiling
            case "capped":
                return ratio, ceiling
        return ()

    def _fixed_value(self, column: int, group: str) -> float:
        name = self._parameters()[column].name
        value = self.fixed[name]
        if name in ("nu", "u") and (value.get(group) if isinstance(value, dict) else value) == 0:
            return 0.0
        return super()._fixed_value(column, group)

    def _error_is_growth(self) -> bool:
        uniform = self.variability is None or self.fixed.get("nu") == 0
        return uniform and super()._error_is_growth()

    def _has_corner(self) -> bool:
        return self.variability == "capped"

    @cached_property
    def _slots(self) -> list[int]:
        names = [parameter.name for parameter in self._parameters()]
        return [names.index(name) if name in names else -1 for name in SLOTS]

    @property
    def _form(self) -> Variability:
        return Variability[(self.variability or "none").upper()]

    @property
    def _references(self) -> tuple[float, float]:
        assert self.alpha is not None
        assert self.beta is not None
        return self.alpha, self.beta

    def _kernel(self, size: Array, years: Array, start: Array, increment: Array) -> NormalGrowth:
        return self._kernel_class(
            size, years, start, increment, self._slots, self._form, self._range, *self._references
        )

    def _asymptote(self, values: Array) -> tuple[float, float]:
        """O'Malley (2009), equation 2, gives K, but lacks its minus sign."""
        alpha, beta = self._references
        g_alpha, g_beta = values[:2]
        slope = max((g_beta - g_alpha) / (beta - alpha), 1e-12 - 1)
        l_inf = alpha - g_alpha / slope if slope < 0 else np.inf
        return l_inf, -np.log1p(slope)

    def _starts(self, frame: pd.DataFrame) -> Iterable[Sequence[float]]:
        names = [parameter.name for parameter in self._parameters()]
        return ([guess[name] for name in names] for guess in self._guesses(frame))

    def _guesses(self, frame: pd.DataFrame) -> list[dict[str, float]]:
        """The least-squares curve, with its scatter put down mostly to error or mostly to growth;
        and a level curve, since a line that falls below zero inside the data can trap a search."""
        guesses: list[dict[str, float]] = []
        for rates, error_share in [(RATES[:-4], 0.9), (RATES[:-4], 0.3), (RATES[:1], 0.5)]:
            l_inf, k, sd = rough_curve(frame, rates)
            g_alpha, g_beta = (l_inf - np.array(self._references)) * -np.expm1(-k)
            guess = {"g_alpha": g_alpha, "g_beta": g_beta}
            guess |= self._error_guess(frame, sd, error_share)
            peaks = (np.arange(3) + len(guesses) / 9) / 3 if self.seasonal else [0]
            guesses += [guess | {"u": 0.4, "w": w} for w in peaks]
        return guesses

    def _error_guess(self, frame: pd.DataFrame, sd: float, error_share: float) -> dict[str, float]:
        """Errors that give about this SD around the curve, with that share of it in `s`."""
        sd = max(sd, self._least_sd)
        usual_growth = np.average(increments(frame) ** 2, weights=animal_counts(frame)) ** 0.5
        spread = self._spread_guess(max(usual_growth, sd), sd * (1 - error_share**2) ** 0.5)
        return {"s": error_share * sd, "m": 0, "p": 0.01, **spread}

    def _spread_guess(self, growth: float, sd: float) -> dict[str, float]:
        """nu and tau that give about this SD at this growth."""
        if self.variability == "saturating":
            return {"nu": 0.7 / growth, "tau": 2 * sd}
        if self.variability == "capped":
            return {"nu": 1.5 * sd / growth, "tau": sd}
        return {"nu": sd / growth, "tau": 1}

    def _method(self) -> str:
        errors = "has one SD for both variation between animals and measurement error"
        if self.variability:
            errors = "tells variation between animals from measurement error"
        return (
            "Growth follows a von Bertalanffy curve, given by the mean annual increments at two "
            f"reference sizes. The likelihood {errors}, and allows for any bias, outliers and "
            "season in the table of estimates."
        )
