"""Tests of size between groups whose variances may differ."""

from collections.abc import Hashable
from itertools import combinations
from string import ascii_letters
from typing import NamedTuple

import numpy as np
import pandas as pd

from lobstergrowth.population import intervals
from lobstergrowth.population.inputs import Floats

EXACT_KS_ANIMALS = 10_000  # in either sample, as in SciPy; beyond it the p-value is Smirnov's


class Sample(NamedTuple):
    """One group's distinct sizes in rising order, and the number of animals of each."""

    sizes: Floats
    counts: Floats

    @property
    def n(self) -> float:
        return float(self.counts.sum())

    @property
    def mean(self) -> float:
        return float(self.counts @ self.sizes / self.n)

    @property
    def variance(self) -> float:
        return float(self.counts @ (self.sizes - self.mean) ** 2 / (self.n - 1))

    @property
    def median(self) -> float:
        middle_ranks = [(self.n + 1) // 2, self.n // 2 + 1]
        return float(self.sizes[np.searchsorted(self.counts.cumsum(), middle_ranks)].mean())

    def number_up_to(self, sizes: Floats) -> Floats:
        """How many animals are no larger than each of `sizes`."""
        cumulative = np.append(0, self.counts.cumsum())
        return cumulative[np.searchsorted(self.sizes, sizes, side="right")]


Samples = dict[Hashable, Sample]


def tally(values: Floats, counts: Floats) -> Sample:
    distinct, place = np.unique(values, return_inverse=True)
    return Sample(distinct, np.bincount(place, counts).astype(float))


def moments(samples: Samples) -> Floats:
    """Each group's number, mean and squared standard error. Shape (3, n_groups)."""
    rows = [(sample.n, sample.mean, sample.variance / sample.n) for sample in samples.values()]
    return np.array(rows).reshape(-1, 3).T


def welch(samples: Samples) -> tuple[float, float, float, float]:
    """Welch's (1951) F, its two degrees of freedom and its p-value."""
    from scipy.special import fdtrc

    n, mean, squared_error = moments(samples)
    k = len(samples)
    weight = 1 / squared_error
    grand_mean = np.average(mean, weights=weight)
    between = weight @ (mean - grand_mean) ** 2 / (k - 1)
    imbalance = np.sum((1 - weight / weight.sum()) ** 2 / (n - 1)) / (k**2 - 1)
    f = between / (1 + 2 * (k - 2) * imbalance)
    df = 1 / (3 * imbalance)
    return f, k - 1, df, fdtrc(k - 1, df, f)


def kruskal_wallis(samples: Samples) -> tuple[float, float]:
    """H, corrected for ties, and its p-value. SciPy's test takes no counts."""
    from scipy.special import chdtrc

    pooled = tally(*np.hstack(list(samples.values())))
    midranks = pooled.counts.cumsum() - (pooled.counts - 1) / 2
    centred = midranks - (pooled.n + 1) / 2
    between = sum(
        (sample.counts @ centred[np.searchsorted(pooled.sizes, sample.sizes)]) ** 2 / sample.n
        for sample in samples.values()
    )
    h = (pooled.n - 1) * between / (pooled.counts @ centred**2)
    return h, chdtrc(len(samples) - 1, h)


def _kolmogorov_smirnov(first: Sample, second: Sample) -> tuple[float, float]:
    """The largest gap between two cumulative distributions, and its p-value."""
    from scipy.stats import ks_2samp, kstwo

    if max(first.n, second.n) <= EXACT_KS_ANIMALS:
        a, b = (np.repeat(x.sizes, x.counts.astype(int)) for x in (first, second))
        test = ks_2samp(a, b)
        return test.statistic, test.pvalue
    sizes = np.union1d(first.sizes, second.sizes)
    gap = np.abs(first.number_up_to(sizes) / first.n - second.number_up_to(sizes) / second.n).max()
    effective_n = first.n * second.n / (first.n + second.n)
    return gap, kstwo.sf(gap, np.round(effective_n))


def _holm(p_values: Floats) -> Floats:
    """The p-values, adjusted for their number by Holm's step-down method."""
    order = np.argsort(p_values)
    tests_left = np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * tests_left)
    return adjusted.clip(max=1)


def _differences(samples: Samples) -> tuple[Floats, Floats, Floats]:
    """Each pair's difference in means, its standard error, and Welch's degrees of freedom."""
    n, mean, squared_error = moments(samples)
    first, second = np.triu_indices(len(n), 1)
    variance = squared_error[first] + squared_error[second]
    variance_of_error = squared_error**2 / (n - 1)
    df = variance**2 / (variance_of_error[first] + variance_of_error[second])
    return mean[first] - mean[second], np.sqrt(variance), df


def _range_p_value(t: Floats, k: int, df: Floats) -> Floats:
    """Games and Howell's p-value. In the far tail, Bonferroni's bound beats the quadrature."""
    from scipy.special import stdtr
    from scipy.stats import studentized_range

    p_value = k * (k - 1) * stdtr(df, -t)
    if k > 2 and (large := p_value > 1e-8).any():
        p_value[large] = studentized_range.sf(t[large] * np.sqrt(2), k, df[large])
    return p_value


def _range_reach(level: float, k: int, df: Floats) -> Floats:
    """The simultaneous interval's half-width, in standard errors."""
    from scipy.stats import studentized_range

    def log_reach(inverse_df: Floats) -> Floats:
        return np.log(studentized_range.ppf(level, k, 1 / inverse_df) / np.sqrt(2))

    if k <= 2:
        return intervals.critical(level, df)
    inverse, place = np.unique((1 / df).round(12), return_inverse=True)
    if len(inverse) <= 6:
        return np.exp(log_reach(inverse))[place]
    # A quantile is slow to find, and its logarithm is almost linear in 1 / df.
    curve = np.polynomial.Chebyshev.interpolate(log_reach, 5, domain=inverse[[0, -1]])
    return np.exp(curve(1 / df))


def pairs(samples: Samples, level: float) -> pd.DataFrame:
    """Games-Howell differences in means, and Kolmogorov-Smirnov tests with Holm's adjustment."""
    k = len(samples)
    difference, sd, df = _differences(samples)
    table = intervals.symmetric(difference, sd, _range_reach(level, k, df))
    table = table.assign(df=df, p_value=_range_p_value(abs(difference) / sd, k, df))
    shapes = [_kolmogorov_smirnov(a, b) for a, b in combinations(samples.values(), 2)]
    gaps, p_values = np.transpose(shapes)
    table = table.assign(ks_statistic=gaps, ks_p_value=_holm(p_values))
    names = list(combinations(samples, 2))
    return table.set_axis(pd.MultiIndex.from_tuples(names, names=["first", "second"]))


def letters(samples: Samples, level: float) -> list[str]:
    """Letters that two groups share if, and only if, their Games-Howell test is not significant."""
    from scipy.special import stdtr

    k, alpha = len(samples), 1 - level
    difference, sd, df = _differences(samples)
    t = np.abs(difference) / sd
    # The slow test is needed only where the plain t test and Bonferroni's disagree.
    plain = 2 * stdtr(df, -t)
    alike = plain >= alpha
    unsure = ~alike & (plain * len(t) >= alpha)
    alike[unsure] = _range_p_value(t[unsure], k, df[unsure]) >= alpha
    matrix = np.eye(k, dtype=bool)
    matrix[np.triu_indices(k, 1)] = alike
    order = np.argsort(moments(samples)[1], kind="stable")
    sets = _cover((matrix | matrix.T)[np.ix_(order, order)])
    names = [ascii_letters[i % 52] + "'" * (i // 52) for i in range(len(sets))]
    return [
        "".join(name for name, members in zip(names, sets, strict=True) if rank in members)
        for rank in np.argsort(order)
    ]


def _cover(alike: np.ndarray) -> list[list[int]]:
    """Sets of groups that are all alike, until every alike pair is together in one."""
    sets, covered = [], np.zeros_like(alike)
    alone = np.diag(alike.sum(axis=1) == 1)
    for i, j in np.argwhere(np.triu(alike, 1) | alone):
        if not covered[i, j]:
            members = {int(i), int(j)}
            for other in range(len(alike)):
                if alike[other, list(members)].all():
                    members.add(other)
            sets.append(sorted(members))
            covered[np.ix_(sets[-1], sets[-1])] = True
    return sorted(sets)
