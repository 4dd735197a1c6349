"""Reasons to doubt a set of size classes."""

from collections.abc import Iterator

import numpy as np

from lobstergrowth._utils.display import Check
from lobstergrowth.population import inputs
from lobstergrowth.population.heaps import Heaps
from lobstergrowth.population.histogram import Histogram
from lobstergrowth.population.mixture import FEWEST_ANIMALS, MOST_CLASSES, Mixture, Search

# A smaller lead in BIC is not strong evidence.
CLOSE_BIC = 6.0
# Two equal classes show a single mode when their means are closer than this many SDs.
SEPARATION = 2.0
LOOK_AT_PROBIT = "Look for a size limit, gear selection or heaping in `lg.plot.probit(result)`."


def class_checks(fit: Mixture, sample: Histogram, search: Search, heaps: Heaps) -> Iterator[Check]:
    yield _choice_check(fit, search.fits)
    yield from _class_checks(fit)
    yield from _sample_checks(fit, search, heaps)
    yield _count_check(sample)
    yield _cut_check(search.histogram)


def _choice_check(fit: Mixture, fits: list[Mixture]) -> Check:
    rival = min((f for f in fits if len(f) != len(fit)), key=lambda f: f.bic, default=None)
    problem = ""
    if rival is not None and rival.bic < fit.bic + CLOSE_BIC:
        problem = (
            f"The number of classes is in doubt: BIC is {fit.bic:.1f} for {len(fit)} and "
            f"{rival.bic:.1f} for {len(rival)}. Compare the class means with a growth curve. "
            f"Try `classes={len(rival)}`."
        )
    elif len(fit) == MOST_CLASSES:
        problem = f"BIC was still falling at {MOST_CLASSES} classes. {LOOK_AT_PROBIT}"
    return inputs.check("number of classes", problem, "No other number of classes fits as well.")


def _class_checks(fit: Mixture) -> Iterator[Check]:
    number, mean, sd = fit.classes
    fewer = f"`classes={max(len(fit) - 1, 1)}`"
    close = np.flatnonzero(np.diff(mean) < SEPARATION * (sd[:-1] + sd[1:]) / 2) + 1
    problem = (
        f"Classes {inputs.listed(f'{i} and {i + 1}' for i in close)} lie within {SEPARATION:g} "
        "SDs of each other, so their numbers rest on the normal shape. "
        f"Mind their intervals, or try {fewer}."
    )
    yield inputs.check("separation", problem if len(close) else "", "The classes are distinct.")
    small = mean[number < FEWEST_ANIMALS]
    problem = (
        f"The class at {inputs.listed(f'{size:.4g}' for size in small)} has fewer than "
        f"{FEWEST_ANIMALS} animals. Check those sizes for errors, or try {fewer}."
    )
    yield inputs.check("class numbers", problem if len(small) else "", "No class is tiny.")


def _sample_checks(fit: Mixture, search: Search, heaps: Heaps) -> Iterator[Check]:
    refused = search.best_collapsed()
    problem = ""
    if len(heaps.sizes):
        problem = str(heaps)
    elif refused.bic < fit.bic:
        problem = (
            f"Many sizes are tied near {refused.size:.4g}. A class on that one value was refused. "
            "If the sizes are heaped on round numbers, put `edges` midway between the heaps; if "
            "they are binned, the bins are too wide for this class. "
            "To see which, try `lg.plot.size_classes(result)`."
        )
    yield inputs.check("ties", problem, "No value is heaped with ties.")
    p_value = _goodness_of_fit(fit, search.histogram)
    problem = f"The classes fit the sample poorly (chi-squared p = {p_value:.2g}). {LOOK_AT_PROBIT}"
    yield inputs.check("fit", problem if p_value < 0.001 else "", "The classes fit the sample.")


def _count_check(sample: Histogram) -> Check:
    problem = (
        "The counts are not whole numbers. BIC and the intervals take their sum as the number "
        "of animals measured, so scale raised frequencies or percentages to that number. "
        "With n animals measured, try `counts=np.round(n * np.divide(counts, sum(counts)))`."
    )
    whole = np.allclose(sample.counts, sample.counts.round(), rtol=0)
    return inputs.check("counts", "" if whole else problem, "The counts are whole numbers.")


def _goodness_of_fit(fit: Mixture, sample: Histogram) -> float:
    """Pearson's test, on bins merged until they expect about ten animals or more."""
    from scipy.special import chdtrc

    below = fit.classes.below(sample.edges).sum(axis=1)
    least = max(10.0, sample.total / 50)
    cuts = [0]
    below[0], below[-1] = 0, sample.total
    for edge in range(1, len(below) - 1):
        if min(below[edge] - below[cuts[-1]], sample.total - below[edge]) >= least:
            cuts.append(edge)
    cuts.append(len(below) - 1)
    expected = np.diff(below[cuts])
    observed = np.diff(sample.cumulative[cuts])
    chi_squared = np.sum((observed - expected) ** 2 / expected)
    df = len(expected) - 1 - fit.parameters
    return float(chdtrc(df, chi_squared)) if df > 0 else 1.0


def _cut_check(sample: Histogram) -> Check:
    """A normal tail thins out, so its first animals span far more sizes than the next as many."""
    few = max(25.0, sample.total / 20)
    start = np.flatnonzero(sample.counts)[0]
    low, middle, high = np.interp(
        [0, few, 2 * few], sample.cumulative[start:], sample.edges[start:]
    )
    cut = sample.total >= 8 * few and middle - low < 1.4 * (high - middle)
    problem = (
        f"The sample starts abruptly at {low:.4g}, as at a size limit or a mesh size. The mixture "
        "does not model a cut, and may invent classes to fit it. Do not trust the smallest ones. "
        "To see the cut, try `lg.plot.size_classes(result)`."
    )
    return inputs.check("size limit", problem if cut else "", "The smallest sizes thin out.")
