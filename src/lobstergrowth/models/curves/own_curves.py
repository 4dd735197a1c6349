"""What the random-coefficients model predicts for an animal of which one size is known."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._core.random_coefficients import Releases
from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.parallel import thread_count
from lobstergrowth.growth.curve import CurveGrowth
from lobstergrowth.models.base import Array
from lobstergrowth.models.curves.chains import chain

AT_ONCE = 100  # releases, to bound the memory and hear Ctrl-C
SLICES = 64  # over all bins: within each, every size is taken to grow alike
FAR = 1e6  # mm, which stands for infinity
# Nodes along and across the ridge. Moments need few; a distribution made of the nodes needs more.
FOR_MOMENTS, FOR_DISTRIBUTIONS = 32, 48


class OwnCurves(CurveGrowth):
    """Each prediction averages over the curves and ages that could have led to that size."""

    def __init__(self, title: str, values: Array, initial_size: float, largest: float) -> None:
        super().__init__(title, values)
        self.initial_size = initial_size
        self.origin = (0.0, initial_size)
        self._largest = largest  # size in the data, which sets the scale

    def _mixtures(
        self, values: Array, size: ArrayLike, since: ArrayLike, years: ArrayLike, nodes: int
    ) -> Iterator[Array]:
        """For each release, the weights, means and SDs of normals that add up to its increment."""
        kernel = Releases(values, self.initial_size, thread_count())
        for rows in _in_parts(size, since, years):
            yield from kernel.mixtures(rows, nodes)

    def _without_error(self, values: Array) -> Array:
        return np.append(values[:-1], 1e-6 * self._largest)

    def probability(self, releases: pd.DataFrame, lower: Array, upper: Array) -> Array:
        kernel = Releases(self.values, self.initial_size, thread_count())
        parts = _in_parts(*_releases(releases), *np.clip([lower, upper], -FAR, FAR))
        return np.minimum(np.concatenate([[], *map(kernel.chances, parts)]), 1)

    def moments(self, releases: pd.DataFrame) -> Array:
        moments = []
        for weights, means, sds in self._mixtures(self.values, *_releases(releases), FOR_MOMENTS):
            mean = weights @ means
            moments.append((mean, np.sqrt(weights @ ((means - mean) ** 2 + sds**2))))
        return np.array(moments).T

    def simulate(
        self, releases: pd.DataFrame, rng: np.random.Generator, threads: int
    ) -> pd.DataFrame:
        drawn = []
        for weights, means, sds in self._mixtures(
            self.values, *_releases(releases), FOR_DISTRIBUTIONS
        ):
            node = np.searchsorted(weights.cumsum()[:-1], rng.random())
            drawn.append(means[node] + sds[node] * rng.standard_normal())
        return pd.DataFrame({"increment": drawn}, releases.index, dtype=float)

    def mean_increment(self, size: ArrayLike, years: ArrayLike, start: ArrayLike = np.nan) -> Array:
        size, years, _ = np.broadcast_arrays(size, years, start)
        found = self._mixtures(
            self._without_error(self.values), size.ravel(), 0, years.ravel(), FOR_MOMENTS
        )
        return np.reshape([weights @ growth for weights, growth, _ in found], size.shape)

    def exceedance_probability(
        self, values: Array, edges: Array, years: float, start: float
    ) -> Array:
        # Exact integrals would take a second a matrix. Here each node moves a whole slice of a bin.
        bins = len(edges) - 1
        slices = max(2, SLICES // bins)
        widths = np.repeat(np.diff(edges) / slices, slices)
        tops = edges[0] + widths.cumsum()
        mixtures = self._mixtures(
            self._without_error(values),
            tops - widths / 2,
            0,
            years,
            FOR_DISTRIBUTIONS,
        )
        passing = np.zeros((len(tops), bins))
        for row, (weights, growth, _) in enumerate(mixtures):
            kept, first = ~(weights < 1e-9), row // slices
            beyond = tops[row] + growth[kept] - edges[first + 1 :, None]
            passing[row, first:] = beyond.clip(0, widths[row]) @ weights[kept] / widths[row]
        return passing.reshape(bins, slices, bins).mean(axis=1)

    def spread_note(self) -> str:
        return (
            "The matrices hold the true growth of animals with the ages of those first captured, "
            "among whom the largest are the fastest growers."
        )

    def asymptote(self) -> tuple[float, float]:
        return self.values[0], self.values[1]

    def mean_size(self, size: float, years: Array) -> Array:
        if size != self.initial_size:
            return super().mean_size(size, years)
        l_inf, k, l_inf_sd, log_k_sd, correlation = self.values[:5]
        z = np.linspace(-8, 8, 129)
        weights = np.exp(-z * z / 2)
        shares = -np.expm1(-np.multiply.outer(np.maximum(years, 0), k * np.exp(log_k_sd * z)))
        gaps = l_inf - size + correlation * l_inf_sd * z
        return size + shares @ (weights * gaps) / weights.sum()


def _in_parts(*columns: ArrayLike) -> Iterator[Array]:
    """The columns side by side, AT_ONCE rows at a time."""
    rows = np.column_stack(np.broadcast_arrays(*columns))
    return (rows[first : first + AT_ONCE] for first in range(0, len(rows), AT_ONCE))


def _releases(frame: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Each one's size, years since first capture, and years at liberty. An animal released for a
    second time is older than one of its size that is newly tagged, and so a slower grower."""
    since = chain(frame).since if "recapture_size" in frame else np.zeros(len(frame))
    return frame["release_size"].to_numpy(float), since, frame["days"].to_numpy(float) / YEAR
