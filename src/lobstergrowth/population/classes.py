"""Size classes in a size-frequency sample."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.population import histogram, inputs, intervals
from lobstergrowth.population.histogram import Histogram
from lobstergrowth.population.mixture import FEWEST_ANIMALS, SPREADS, Mixture, Search

MOST_CLASSES = 12
SMALLEST_SAMPLE = 10
# A smaller lead in BIC is not strong evidence.
CLOSE_BIC = 6.0
# Two equal classes show a single mode when their means are closer than this many SDs.
SEPARATION = 2.0


@dataclass(frozen=True, repr=False, eq=False)
class SizeClasses(Displayed):
    """A sample divided into normal size classes, from `size_classes`.

    Attributes
    ----------
    candidates : DataFrame
        The `loglik`, number of `parameters`, `bic` and `delta_bic` of each mixture that could be
        fitted, by number of classes and spread, best first.
    excluded : DataFrame
        The `row` and `reason` of each size left out.
    checks : Checks
    level : float
    """

    candidates: pd.DataFrame
    excluded: pd.DataFrame
    checks: Checks
    level: float
    _fit: Mixture
    _histogram: Histogram

    @property
    def classes(self) -> pd.DataFrame:
        """The `mean`, `sd`, `number` and `proportion` of each class, from 1, the smallest."""
        number, mean, sd = self._fit.classes
        columns = {"mean": mean, "sd": sd, "number": number, "proportion": number / number.sum()}
        return pd.DataFrame(columns, index=pd.RangeIndex(1, len(mean) + 1, name="class"))

    @property
    def params(self) -> pd.Series:
        """The table of classes as a Series, indexed by (class, parameter)."""
        return self.summary()["estimate"]

    @property
    def spread(self) -> str:
        """How the classes' SDs are related: "proportional", "equal" or "free"."""
        return self._fit.spread

    def summary(self) -> pd.DataFrame:
        """Each estimate with its standard error and interval, given the number of classes."""
        from scipy.special import expit, logit

        (number, mean, sd), cov, k = self._fit.classes, self._fit.cov, len(self._fit)
        reach, errors = intervals.critical(self.level), np.sqrt(np.diag(cov))
        share = number / number.sum()
        jacobian = np.diag(share) - np.outer(share, share)
        share_sd = np.sqrt(np.diag(jacobian @ cov[:k, :k] @ jacobian))
        half = reach * share_sd / np.maximum(share * (1 - share), 1e-300)
        shares = intervals.table(
            share, share_sd, expit(logit(share) - half), expit(logit(share) + half)
        )
        tables = {
            "mean": intervals.symmetric(mean, errors[k : 2 * k], reach),
            "sd": intervals.lognormal(sd, errors[2 * k :], reach),
            "number": shares * number.sum(),
            "proportion": shares,
        }
        index = pd.MultiIndex.from_product([range(1, k + 1), tables], names=["class", "parameter"])
        return pd.concat(tables.values()).sort_index(kind="stable").set_axis(index)

    def _blocks(self) -> Iterable[Block]:
        yield (
            f"Size classes: {len(self._fit)} among {self._histogram.total:,.0f} animals, "
            f"with {self.spread} SDs; BIC = {self._fit.bic:.1f}"
        )
        numbers = self.summary().xs("number", level="parameter")
        yield self.classes.assign(number_lower=numbers["lower"], number_upper=numbers["upper"])
        yield from verdict(self.checks)


def size_classes(
    sizes: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    classes: int | None = None,
    spread: str | None = None,
    level: float = 0.95,
) -> SizeClasses:
    """Divide a size sample into normal classes by maximum likelihood. It needs no start values.

    Parameters
    ----------
    sizes : array_like, optional
        One size an animal; or, with `counts`, the midpoints of bins of equal width.
    counts : array_like, optional
        The number of animals measured in each bin.
    edges : array_like, optional
        The bins' edges: one more than `counts`. With `sizes` alone, the sizes are first grouped
        into these bins, which helps when they are heaped on round numbers.
    classes : int, optional
        The number of classes, up to 12. By default, BIC chooses.
    spread : {"proportional", "equal", "free"}, optional
        Whether the classes' SDs are proportional to their means, all equal, or unrelated. By
        default, BIC chooses.
    level : float
        The confidence level.

    Returns
    -------
    SizeClasses
        With the table `.classes`, and `.summary()`, `.candidates` and `.checks`.

    Examples
    --------
    >>> import lobstergrowth as lg
    >>> counts = [2, 24, 68, 68, 24, 3, 12, 34, 34, 12, 1]
    >>> lg.size_classes(counts=counts, edges=range(25, 85, 5)).classes["mean"].round().tolist()
    [40.0, 65.0]
    """
    intervals.require_level(level)
    if classes is not None and not (isinstance(classes, Integral) and 1 <= classes <= MOST_CLASSES):
        raise DataError(f"`classes` must be a whole number from 1 to {MOST_CLASSES}, or None.")
    if spread is not None and spread not in SPREADS:
        raise DataError(f"`spread` must be one of {', '.join(SPREADS)}, and not {spread!r}.")
    sample, excluded = _read(sizes, counts, edges)
    search = Search(sample, [spread] if spread else SPREADS)
    search.run(classes or MOST_CLASSES, stop_early=classes is None)
    fits = sorted(search.fits, key=lambda fit: fit.bic)
    fit = next((fit for fit in fits if classes in (None, len(fit))), None)
    if fit is None:
        raise FitError(
            f"These sizes do not support {classes or 'any'} classes: in every fit a class "
            "vanished, merged with another or shrank onto one value. "
            + ("Ask for fewer classes, or let BIC choose." if fits else "Use narrower bins.")
        )
    doubts = (
        inputs.exclusion_check(excluded),
        _choice_check(fit, fits, classes),
        *_class_checks(fit),
        *_sample_checks(fit, search),
    )
    warn_failed(doubts)
    return SizeClasses(_candidates(fits), excluded, Checks(doubts), level, fit, sample)


def _read(
    sizes: ArrayLike | None, counts: ArrayLike | None, edges: ArrayLike | None
) -> tuple[Histogram, pd.DataFrame]:
    if (sizes is None) != (counts is not None and edges is not None):
        raise DataError("Give `sizes`; or `counts` with either `edges` or the bins' midpoints.")
    rows = inputs.row_labels(sizes=sizes, counts=counts)
    weights = np.ones(len(rows)) if counts is None else inputs.numbers(counts, "counts")
    if (bad := ~np.isfinite(weights) | (weights < 0)).any():
        raise DataError(
            f"The count is missing or negative at row {inputs.listed(rows[bad])}. "
            "Write 0 for an empty bin."
        )
    values = np.ones(len(rows)) if sizes is None else inputs.numbers(sizes, "sizes")
    unusable = {"the size is missing, zero or negative": ~inputs.positive(values)}
    keep, excluded = inputs.screen(rows, unusable)
    values, weights = values[keep], weights[keep]
    if weights.sum() < SMALLEST_SAMPLE:
        raise DataError(
            f"Size classes need at least {SMALLEST_SAMPLE} measured animals, and there are "
            f"{weights.sum():g}. Counts must be numbers of animals, and not proportions."
        )
    if edges is None:
        sample = histogram.from_sizes(values, weights)
        if counts is not None:
            _require_even_midpoints(values, sample)
    elif counts is None:
        bounds = inputs.bin_edges(edges)
        sample = histogram.from_edges(bounds, histogram.count_between(values, bounds))
    else:
        sample = histogram.from_edges(edges, weights)
    if np.count_nonzero(sample.counts) < 3:
        raise DataError(
            "The sizes take fewer than 3 values, which cannot show a class's mean and SD. "
            "Use narrower bins or finer measurements."
        )
    return sample, excluded


def _require_even_midpoints(midpoints: inputs.Floats, sample: Histogram) -> None:
    """Bins of mixed widths, read as narrow ones with gaps between, would look like classes."""
    gaps = np.diff(np.unique(midpoints))
    if gaps.min() > 1.01 * sample.width_at(midpoints).max():
        raise DataError("The midpoints are not evenly spaced. Give `counts` with `edges` instead.")


def _candidates(fits: list[Mixture]) -> pd.DataFrame:
    rows = [(len(f), f.spread, f.loglik, f.parameters, f.bic, f.bic - fits[0].bic) for f in fits]
    columns = ["classes", "spread", "loglik", "parameters", "bic", "delta_bic"]
    return pd.DataFrame(rows, columns=columns).set_index(["classes", "spread"])


def _choice_check(fit: Mixture, fits: list[Mixture], asked: int | None) -> Check:
    rival = next((other for other in fits if len(other) != len(fit)), None)
    problem = ""
    if rival is not None and rival.bic < fit.bic + CLOSE_BIC:
        problem = (
            f"The number of classes is in doubt: BIC is {fit.bic:.1f} for {len(fit)} and "
            f"{rival.bic:.1f} for {len(rival)}. Compare the class means with a growth curve."
        )
    elif asked is None and len(fit) == MOST_CLASSES:
        problem = f"BIC was still falling at {MOST_CLASSES} classes. See the probit plot."
    return inputs.check("number of classes", problem, "No other number of classes fits as well.")


def _class_checks(fit: Mixture) -> Iterator[Check]:
    number, mean, sd = fit.classes
    close = np.flatnonzero(np.diff(mean) < SEPARATION * (sd[:-1] + sd[1:]) / 2) + 1
    problem = (
        f"Classes {inputs.listed(f'{i} and {i + 1}' for i in close)} lie within {SEPARATION:g} "
        "SDs of each other, so their numbers rest on the normal shape. Mind their intervals."
    )
    yield inputs.check("separation", problem if len(close) else "", "The classes are distinct.")
    small = mean[number < FEWEST_ANIMALS]
    problem = (
        f"The class at {inputs.listed(f'{size:.4g}' for size in small)} has fewer than "
        f"{FEWEST_ANIMALS} animals. Check those sizes for errors."
    )
    yield inputs.check("class numbers", problem if len(small) else "", "No class is tiny.")


def _sample_checks(fit: Mixture, search: Search) -> Iterator[Check]:
    bic, size = min(search.collapsed, default=(np.inf, 0.0))
    problem = (
        f"Many sizes are tied near {size:.4g}. A class on that one value was refused. If the "
        "sizes are heaped on round numbers, group them with `edges`; if they are binned, the "
        "bins are too wide for this class."
    )
    yield inputs.check("ties", problem if bic < fit.bic else "", "No value is heaped with ties.")
    p_value = _goodness_of_fit(fit, search.histogram)
    problem = (
        f"The classes fit the sample poorly (chi-squared p = {p_value:.2g}). Look at the probit "
        "plot for a size limit, gear selection or heaping."
    )
    yield inputs.check("fit", problem if p_value < 0.001 else "", "The classes fit the sample.")
    problem = (
        "The counts are not whole numbers. BIC and the intervals take their sum as the number "
        "of animals measured, so scale raised frequencies or percentages to that number."
    )
    whole = np.allclose(search.histogram.counts, search.histogram.counts.round(), rtol=0)
    yield inputs.check("counts", "" if whole else problem, "The counts are whole numbers.")


def _goodness_of_fit(fit: Mixture, sample: Histogram) -> float:
    """Pearson's test, on bins merged until they expect about ten animals or more."""
    from scipy.special import chdtrc

    below = fit.classes.below(sample.edges).sum(axis=1)
    cuts, least = [0], max(10.0, sample.total / 50)
    below[0], below[-1] = 0, sample.total
    for edge in range(1, len(below) - 1):
        if min(below[edge] - below[cuts[-1]], sample.total - below[edge]) >= least:
            cuts.append(edge)
    cuts.append(len(below) - 1)
    expected, observed = np.diff(below[cuts]), np.diff(sample.cumulative[cuts])
    df = len(expected) - 1 - fit.parameters
    return float(chdtrc(df, np.sum((observed - expected) ** 2 / expected))) if df > 0 else 1.0
