"""Tests of size between groups whose variances may differ."""

from collections.abc import Hashable
from itertools import combinations
from string import ascii_letters

import numpy as np
import pandas as pd

from lobstergrowth.population import intervals
from lobstergrowth.population.inputs import Floats

Samples = dict[Hashable, Floats]


def moments(samples: Samples) -> Floats:
    """Each group's count, mean and squared standard error."""
    rows = [(len(x), x.mean(), x.var(ddof=1) / len(x)) for x in samples.values()]
    return np.array(rows).reshape(-1, 3).T


def welch(samples: Samples) -> tuple[float, float, float, float]:
    """Welch's F, its two degrees of freedom and its p-value."""
    from scipy.special import fdtrc

    n, mean, error = moments(samples)
    k, weight = len(n), 1 / error
    between = weight @ (mean - np.average(mean, weights=weight)) ** 2 / (k - 1)
    imbalance = np.sum((1 - weight / weight.sum()) ** 2 / (n - 1)) / (k**2 - 1)
    f, df = between / (1 + 2 * (k - 2) * imbalance), 1 / (3 * imbalance)
    return f, k - 1, df, fdtrc(k - 1, df, f)


def _differences(samples: Samples) -> tuple[Floats, Floats, Floats]:
    """Each pair's difference in means, its standard error, and Welch's degrees of freedom."""
    n, mean, error = moments(samples)
    i, j = np.triu_indices(len(n), 1)
    variance = error[i] + error[j]
    df = variance**2 / (error[i] ** 2 / (n[i] - 1) + error[j] ** 2 / (n[j] - 1))
    return mean[i] - mean[j], np.sqrt(variance), df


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
    from scipy.stats import ks_2samp

    difference, sd, df = _differences(samples)
    table = intervals.symmetric(difference, sd, _range_reach(level, len(samples), df))
    table = table.assign(df=df, p_value=_range_p_value(abs(difference) / sd, len(samples), df))
    shapes = [ks_2samp(a, b) for a, b in combinations(samples.values(), 2)]
    p_value = np.array([test.pvalue for test in shapes])
    order = np.argsort(p_value)
    p_value[order] = np.maximum.accumulate(p_value[order] * np.arange(len(order), 0, -1))
    table = table.assign(ks_statistic=[t.statistic for t in shapes], ks_p_value=p_value.clip(max=1))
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
