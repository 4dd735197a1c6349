"""Size classes in a size-frequency sample."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._utils.display import Block, Checks, Displayed, verdict, warn_failed
from lobstergrowth._utils.validation import checked_level, one_of, whole
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.population import histogram, inputs, intervals
from lobstergrowth.population.class_checks import class_checks
from lobstergrowth.population.heaps import find_heaps
from lobstergrowth.population.histogram import Histogram
from lobstergrowth.population.mixture import MOST_CLASSES, SPREADS, Mixture, Search

SMALLEST_SAMPLE = 10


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

        number, mean, sd = self._fit.classes
        k = len(self._fit)
        reach = intervals.critical(self.level)
        _, mean_error, log_sd_error = np.sqrt(np.diag(self._fit.cov)).reshape(3, k)

        # The delta method, from the log numbers to the shares and then to their logits.
        share = number / number.sum()
        jacobian = np.diag(share) - np.outer(share, share)
        share_sd = np.sqrt(np.diag(jacobian @ self._fit.cov[:k, :k] @ jacobian))
        half_width = reach * share_sd / np.maximum(share * (1 - share), 1e-300)
        lower = expit(logit(share) - half_width)
        upper = expit(logit(share) + half_width)
        shares = intervals.table(share, share_sd, lower, upper)
        tables = {
            "mean": intervals.symmetric(mean, mean_error, reach),
            "sd": intervals.lognormal(sd, log_sd_error, reach),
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
        into these bins. If they are heaped on round numbers, put the edges midway between heaps.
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
    checked_level(level)
    if classes is not None:
        classes = whole("classes", classes, 1, MOST_CLASSES)
    spreads = SPREADS if spread is None else [one_of("spread", spread, SPREADS)]
    sample, excluded = _read(sizes, counts, edges)
    heaps = find_heaps(sample)
    if np.count_nonzero(heaps.levelled.counts) < 3:
        raise DataError(
            "Nearly all the sizes are tied on a few values, which cannot show a class's mean and "
            "SD. Use narrower bins or finer measurements."
        )
    search = Search(heaps.levelled, spreads)
    search.run(classes or MOST_CLASSES, stop_early=classes is None)
    fits = sorted(search.fits, key=lambda fit: fit.bic)
    fit = _chosen(fits, search, classes)
    doubts = (inputs.exclusion_check(excluded), *class_checks(fit, sample, search, heaps))
    fit = replace(fit, classes=heaps.restore(fit.classes))
    warn_failed(doubts)
    return SizeClasses(_candidates(fits), excluded, Checks(doubts), level, fit, sample)


def _chosen(fits: list[Mixture], search: Search, classes: int | None) -> Mixture:
    """The first of `fits`, which are in order of BIC, that has the number of classes asked for."""
    fit = next((fit for fit in fits if classes in (None, len(fit))), None)
    if fit is None:
        remedy = "Ask for fewer classes, or let BIC choose." if fits else "Use narrower bins."
        raise FitError(
            f"These sizes do not support {classes or 'any'} classes: in every fit a class "
            f"vanished, merged with another or shrank onto one value. {remedy}"
        )
    refused = search.best_collapsed()
    if classes is None and refused.bic < fit.bic - 10 and refused.classes < len(fit):
        raise FitError(
            f"The class near {refused.size:.4g} is too narrow for its bins, and fitting around it "
            "would invent other classes. Use narrower bins, or leave those sizes out."
        )
    return fit


def _read(
    sizes: ArrayLike | None, counts: ArrayLike | None, edges: ArrayLike | None
) -> tuple[Histogram, pd.DataFrame]:
    if (sizes is None) != (counts is not None and edges is not None):
        raise DataError("Give `sizes`; or `counts` with either `edges` or the bins' midpoints.")
    rows = inputs.row_labels(sizes=sizes, counts=counts)
    weights = inputs.frequencies(counts, rows)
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
        sample = histogram.grouped(values, inputs.bin_edges(edges))
    else:
        sample = histogram.from_edges(edges, weights)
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
