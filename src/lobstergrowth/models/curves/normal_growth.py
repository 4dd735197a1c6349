"""The growth of a mean curve with normal scatter about it (Francis 1988)."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.parallel import new_key
from lobstergrowth.data.seasons import release_day
from lobstergrowth.growth.base import Array, Seasons
from lobstergrowth.growth.curve import CurveGrowth, spans_in_years
from lobstergrowth.models.base import increments

if TYPE_CHECKING:
    from lobstergrowth.models.curves.normal_curve import NormalCurve

SLICES = 640  # over all bins: within each, the mean is taken as straight and the SD as constant
SHRINKING_TOLERANCE = 0.1  # of the curve's mean growth


class NormalCurveGrowth(CurveGrowth):
    """True growth is normal. An increment adds a bias `m`, an error and a share `p` of outliers."""

    def __init__(self, model: "NormalCurve", values: Array) -> None:
        super().__init__(model.title, values)
        self.model = model

    def mean_increment(self, size: ArrayLike, years: ArrayLike, start: ArrayLike = np.nan) -> Array:
        return self._mean_and_sd(self.values, size, years, start)[0]

    def asymptote(self) -> tuple[float, float]:
        return self.model._asymptote(self.values)

    def simulate(
        self, releases: pd.DataFrame, rng: np.random.Generator, threads: int
    ) -> pd.DataFrame:
        size, years, start = release_arrays(releases)
        start = np.where(np.isnan(start), rng.random(len(start)), start)
        kernel = self.model._kernel(size, years, start, np.zeros(len(size)))
        drawn = kernel.simulate(self.values, new_key(rng))
        return pd.DataFrame({"increment": drawn}, releases.index)

    def moments(self, releases: pd.DataFrame) -> Array:
        named = self.model._named(self.values)
        mean, growth_sd = self._mean_and_sd(self.values, *release_arrays(releases))
        sd = np.maximum(np.hypot(growth_sd, named[self.model._error]), 1e-100)
        return np.array([mean + named.get("m", 0), sd])

    def probability(self, releases: pd.DataFrame, lower: Array, upper: Array) -> Array:
        from scipy.special import ndtr

        mean, sd = self.moments(releases)
        low, high = (lower - mean) / sd, (upper - mean) / sd
        # In the upper tail, the difference of two numbers near 1 would lose its digits.
        regular = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
        outlier_share = self.model._named(self.values).get("p", 0)
        outlying = self._outlier_probability(releases, lower, upper)
        return (1 - outlier_share) * regular + outlier_share * outlying

    def exceedance_probability(
        self, values: Array, edges: Array, years: float, start: float
    ) -> Array:
        # Quadrature is poor where the SD is small beside a bin, so integrate slices exactly.
        slices = max(2, SLICES // len(edges))
        sizes = np.linspace(edges[:-1], edges[1:], slices + 1)[:, :, None]
        mean, sd = self._in_matrix(values, sizes, years, start)
        beyond_top = sizes + mean - edges[1:]
        slice_sd = (sd[1:] + sd[:-1]) / 2
        return _mean_normal_cdf(beyond_top[:-1] / slice_sd, beyond_top[1:] / slice_sd).mean(axis=0)

    def error_is_in_matrices(self) -> bool:
        return self.model._error_is_growth()

    def spread_note(self) -> str:
        if self.error_is_in_matrices():
            return (
                f"This model cannot tell growth variability from measurement error, so all of "
                f"{self.model._error} counts as growth, with a variance in proportion to time."
            )
        return "The matrices hold true growth, without measurement error, bias or outliers."

    def matrix_checks(self, group: str, sizes: Array, seasons: Seasons) -> Iterable[Check]:
        """Whether keeping animals from shrinking adds much to the curve's growth."""
        yield from super().matrix_checks(group, sizes, seasons)
        in_matrices = on_curve = 0.0
        for start, years in spans_in_years(seasons):
            mean, sd = self._in_matrix(self.values, sizes, years, start)
            in_matrices += (sd * _normal_cdf_integral(mean / sd)).mean()
            on_curve += np.maximum(mean, 0).mean()
        passed = bool(in_matrices <= (1 + SHRINKING_TOLERANCE) * on_curve + 1e-9 * sizes.max())
        message = (
            f"Summed over the seasons, mean growth is {in_matrices:.3g} mm in these matrices and "
            f"{on_curve:.3g} mm on the curve."
        )
        if not passed:
            message += (
                " The curve's scatter has many animals shrinking, which a matrix counts as no "
                "growth, so the matrices overstate growth. Try `MoltRenewal()`."
            )
        yield Check("growth", passed, message, group)

    def _mean_and_sd(
        self, values: Array, size: ArrayLike, years: ArrayLike, start: ArrayLike
    ) -> Array:
        """Of true growth, in mm. Shape (2, ...), after broadcasting the arguments."""
        arrays = np.broadcast_arrays(size, years, start, 0.0)
        kernel = self.model._kernel(*(np.array(array, float).ravel() for array in arrays))
        return kernel.growth(values).reshape(2, *arrays[0].shape)

    def _in_matrix(self, values: Array, size: Array, years: float, start: float) -> Array:
        """The mean and SD of growth in a matrix. The SD is never quite 0."""
        mean, sd = self._mean_and_sd(values, size, years, start)
        if self.model._error_is_growth():
            scatter = self.model._named(values)[self.model._error]
            sd = sd + scatter * (years / self.model._mean_years) ** 0.5
        return np.array([mean, np.maximum(sd, 1e-12 * np.max(size))])

    def _outlier_probability(self, releases: pd.DataFrame, lower: Array, upper: Array) -> Array:
        """Outliers are uniform over the range of the fitted increments.

        The likelihood gives that density to every record. So the range keeps its width, but slides
        to cover a record that lies at or beyond one of its ends.
        """
        least, greatest = self.model._range
        width = greatest - least
        first = np.full(len(releases), least)
        if "recapture_size" in releases:
            observed = increments(releases)
            margin = min(0.5, width / 2)
            first = np.fmax(first, observed + margin - width)
            first = np.fmin(first, observed - margin)
        return (np.clip(upper - first, 0, width) - np.clip(lower - first, 0, width)) / width


def release_arrays(frame: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Each release's size (mm), years at liberty, and share of the calendar year gone."""
    size = frame["release_size"].to_numpy(float)
    years = frame["days"].to_numpy(float) / YEAR
    return size, years, release_day(frame) / YEAR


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
