"""What Fabens, Francis and Schnute share: a mean curve, with normal scatter about it."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._core.curves import NormalGrowth
from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.parallel import new_key
from lobstergrowth.data.seasons import release_day
from lobstergrowth.errors import FitError
from lobstergrowth.growth.curve import Curve
from lobstergrowth.models.base import Array, increments
from lobstergrowth.models.likelihood import LikelihoodModel
from lobstergrowth.models.rounding import increment_rounding

SLICES = 640  # over all bins: within each, the mean is taken as straight and the SD as constant
RATES = np.geomspace(1e-3, 20, 30)  # values of K times a typical time at liberty, to start from


@dataclass(frozen=True, repr=False)
class NormalCurve(LikelihoodModel, Curve):
    """A subclass names its parameters, and builds its kernel from arrays of records."""

    _least_sd: float = field(default=0.0, kw_only=True)  # the rounding error of an increment
    _range: Sequence[float] = field(default=(0.0, 1.0), kw_only=True)  # of the increments
    _mean_years: float = field(default=1.0, kw_only=True)  # at liberty
    _mean_release: float = field(default=0.0, kw_only=True)  # size

    _response: ClassVar[str | None] = "increment"
    _error: ClassVar[str]  # the name of the SD that does not depend on growth

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(_range=tuple(self._range))

    @abstractmethod
    def _kernel(self, size: Array, years: Array, start: Array, increment: Array) -> NormalGrowth:
        """The likelihood of these records."""

    def _error_is_growth(self) -> bool:
        """Whether the constant SD is all that the model has for the differences between animals.
        One that the user fixed is a known measurement error."""
        return self._error not in self.fixed

    def _bind(self, frame: pd.DataFrame, by: tuple[str, ...]) -> Self:
        if frame.empty:
            return self
        least_sd = increment_rounding(frame)
        low, high = np.quantile(increments(frame), [0, 1]).tolist()
        return replace(
            self,
            _least_sd=least_sd,
            _range=(low, max(high, low + least_sd)),
            _mean_years=max(float(frame["days"].mean()), 1) / YEAR,
            _mean_release=float(frame["release_size"].mean()),
        )

    def _likelihood(self, frame: pd.DataFrame) -> NormalGrowth:
        return self._kernel(*_releases(frame), increments(frame))

    def _growth(self, values: Array, size: ArrayLike, years: ArrayLike, start: ArrayLike) -> Array:
        """The mean and the SD of growth, stacked."""
        arrays = np.broadcast_arrays(size, years, start, 0.0)
        kernel = self._kernel(*(np.array(array, float).ravel() for array in arrays))
        return kernel.growth(values).reshape(2, *arrays[0].shape)

    def _mean_growth(
        self, values: Array, size: ArrayLike, years: ArrayLike, start: ArrayLike = np.nan
    ) -> Array:
        return self._growth(values, size, years, start)[0]

    def _projected(self, values: Array, size: Array, years: float, start: float) -> Array:
        """The mean and SD of growth in a matrix. The SD is never quite 0."""
        mean, sd = self._growth(values, size, years, start)
        if self._error_is_growth():
            sd = sd + self._named(values)[self._error] * (years / self._mean_years) ** 0.5
        return np.array([mean, np.maximum(sd, 1e-12 * np.max(size))])

    def _spread_note(self) -> str:
        if self._error_is_growth():
            return (
                f"This model cannot tell growth variability from measurement error, so all of "
                f"{self._error} counts as growth, with a variance in proportion to time."
            )
        return "The matrices hold true growth, without measurement error, bias or outliers."

    def _growth_above(
        self, values: Array, size: Array, growth: Array, years: float, start: float
    ) -> Array:
        from scipy.special import ndtr

        mean, sd = self._projected(values, size, years, start)
        return ndtr((mean - growth) / sd)

    def _growth_in_matrix(self, values: Array, size: Array, years: float, start: float) -> Array:
        mean, sd = self._projected(values, size, years, start)
        return sd * _normal_cdf_integral(mean / sd)

    def _passing(self, values: Array, edges: Array, years: float, start: float) -> Array:
        # Quadrature is poor where the SD is small beside a bin, so integrate slices exactly.
        slices = max(2, SLICES // len(edges))
        sizes = np.linspace(edges[:-1], edges[1:], slices + 1)[:, :, None]
        mean, sd = self._projected(values, sizes, years, start)
        beyond, sd = sizes + mean - edges[1:], (sd[1:] + sd[:-1]) / 2
        return _mean_normal_cdf(beyond[:-1] / sd, beyond[1:] / sd).mean(axis=0)

    def _draw_increments(
        self, values: Array, frame: pd.DataFrame, rng: np.random.Generator
    ) -> Array:
        size, years, start = _releases(frame)
        start = np.where(np.isnan(start), rng.random(len(start)), start)
        return self._kernel(size, years, start, np.zeros(len(size))).simulate(values, new_key(rng))

    def _increment_moments(self, values: Array, frame: pd.DataFrame) -> Array:
        named = self._named(values)
        mean, sd = self._growth(values, *_releases(frame))
        sd = np.maximum(np.hypot(sd, named[self._error]), 1e-100)
        return np.array([mean + named.get("m", 0), sd])

    def _increment_probability(
        self, values: Array, frame: pd.DataFrame, lower: Array, upper: Array
    ) -> Array:
        from scipy.special import ndtr

        mean, sd = self._increment_moments(values, frame)
        low, high = (lower - mean) / sd, (upper - mean) / sd
        regular = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
        p = self._named(values).get("p", 0)
        return (1 - p) * regular + p * self._outlier_probability(frame, lower, upper)

    def _outlier_probability(self, frame: pd.DataFrame, lower: Array, upper: Array) -> Array:
        """The likelihood gives every record the outliers' density of 1 / R. So their range keeps
        its width, but slides to cover a record that lies at or beyond one of its ends."""
        width, first = self._range[1] - self._range[0], np.full(len(frame), self._range[0])
        if "recapture_size" in frame:
            seen, margin = increments(frame), min(0.5, width / 2)
            first = np.fmin(np.fmax(first, seen + margin - width), seen - margin)
        return (np.clip(upper - first, 0, width) - np.clip(lower - first, 0, width)) / width

    def _own_checks(self, group: str, frame: pd.DataFrame, values: Array) -> Iterable[Check]:
        l_inf, _ = self._asymptote(values)
        smallest, largest = frame["release_size"].min(), frame["recapture_size"].max()
        if not np.isfinite(l_inf):
            message = (
                "The curve has no asymptote: its growth never falls to zero. So there is no L_inf, "
                "and it should be used only within the sizes of the data."
            )
        elif l_inf < smallest:
            message = (
                f"The asymptote, {l_inf:.4g} mm, is below every release size, so the curve has all "
                "the animals shrinking. Are the sizes at release and recapture swapped?"
            )
        elif l_inf > 3 * largest:
            message = (
                f"Growth barely slows with size: the asymptote, {l_inf:.4g} mm, is over three "
                f"times the largest animal. Do not rely on L_inf or K."
            )
        else:
            message = f"The curve has an asymptote, at {l_inf:.4g} mm."
        yield Check("asymptote", bool(smallest <= l_inf <= 3 * largest), message, group)


def rough_curve(frame: pd.DataFrame, rates: Array = RATES) -> tuple[float, float, float]:
    """L_inf, K and the residual SD by least squares, with K the best of a grid."""
    size, years, _ = _releases(frame)
    if not years.any():
        raise FitError("every animal was recaptured on the day of its release.")
    increment, found = increments(frame), []
    for k in rates / np.median(years[years > 0]):
        share = -np.expm1(-k * years)
        l_inf = share @ (increment + size * share) / (share @ share)
        found.append((np.mean((increment - (l_inf - size) * share) ** 2) ** 0.5, l_inf, k))
    sd, l_inf, k = min(found)
    return l_inf, k, sd


def _releases(frame: pd.DataFrame) -> tuple[Array, Array, Array]:
    size, days = frame["release_size"].to_numpy(float), frame["days"].to_numpy(float)
    return size, days / YEAR, release_day(frame) / YEAR


def _normal_cdf_integral(z: Array) -> Array:
    from scipy.special import ndtr

    return z * ndtr(z) + np.exp(-(np.clip(z, -40, 40) ** 2) / 2) / (2 * np.pi) ** 0.5


def _mean_normal_cdf(a: Array, b: Array) -> Array:
    """The mean of the normal distribution function between a and b."""
    from scipy.special import ndtr

    side = np.where(a + b > 0, -1, 1)  # work in the lower tail, where nothing cancels
    a, b, close = side * a, side * b, np.abs(b - a) < 1e-5
    area = _normal_cdf_integral(b) - _normal_cdf_integral(a)
    mean = np.where(close, ndtr(a / 2 + b / 2), area / (b - a + close))
    return np.where(side > 0, mean, 1 - mean)
