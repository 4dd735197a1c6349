"""The Casal2 growth block whose annual matrix is closest to ours.

Casal2 takes no matrix. It gives an animal at a class's midpoint a normal increment, whose mean is a
line, or a line in the log, through two points. The SD is the larger of `min_sigma` and `cv` times
the mean. Negative growth stays in the class, and the last class is a plus group.
"""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from lobstergrowth._utils.display import Check, Checks
from lobstergrowth._utils.parallel import Seed
from lobstergrowth._utils.validation import number, one_of
from lobstergrowth.errors import DataError
from lobstergrowth.export.assessment import (
    comment,
    folded,
    provenance,
    remarks,
    reported,
    sizes_text,
    whole_year,
)
from lobstergrowth.export.output import PathLike, seal, write_file
from lobstergrowth.growth.base import bin_widths
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array
from lobstergrowth.projection.matrices import transition_matrices
from lobstergrowth.projection.result import Matrices

TYPES = ("basic", "exponential")
MISPLACED_TOLERANCE = 0.1  # of the share of animals that Casal2 puts in another class than we do
DIGITS = 6


class Increment(NamedTuple):
    """A block's values, under Casal2's names. The mean is g_alpha mm at l_alpha mm, and so on."""

    type: str
    l_alpha: float
    l_beta: float
    g_alpha: float
    g_beta: float
    cv: float
    min_sigma: float

    def mean(self, sizes: Array) -> Array:
        position = (sizes - self.l_alpha) / (self.l_beta - self.l_alpha)
        if self.type == "basic":
            return self.g_alpha + (self.g_beta - self.g_alpha) * position
        return self.g_alpha * (self.g_beta / self.g_alpha) ** position


def write_casal2(
    fit: Fit | Matrices,
    path: PathLike,
    *,
    edges: Iterable[float] | None = None,
    length_weight: str | Mapping[str, str] = "length_weight",
    time_step_proportions: Sequence[float] = (1.0,),
    rng: Seed = None,
    threads: int | None = None,
) -> Checks:
    """Write a Casal2 ``@growth_increment`` block for each group, as close as can be to its matrix.

    Closest is by least squares on the cumulative probabilities of every class's annual growth,
    which keeps the mean growth right where the shape cannot be matched. Both of Casal2's types of
    mean are tried.

    Parameters
    ----------
    fit : Fit or Matrices
        Matrices, such as those of `recommend`, must be on the assessment's length bins.
    path : str or Path
        A file of that name is replaced only if lobstergrowth wrote it and it has not been edited.
    edges : sequence of float, optional
        For a fit, the lower edges of the assessment's length bins. The last is a plus group.
    length_weight : str or dict
        The label of the assessment's ``@length_weight`` block, or one for each group.
    time_step_proportions : sequence of float
        The share of the year's growth in each of the assessment's time steps.
    rng, threads : optional
        For a fit, as in `transition_matrices`.

    Returns
    -------
    Checks
        For each group, how far Casal2's annual matrix is from ours. The file says so too.
    """
    proportions = _checked_proportions(time_step_proportions)
    if isinstance(fit, Fit):
        fit = transition_matrices(fit, edges=edges, rng=rng, threads=threads)
    elif not isinstance(fit, Matrices):
        raise DataError(f"Expected a fit or its matrices, not {type(fit).__name__}.")
    elif edges is not None:
        raise DataError("Matrices already have their edges. Leave `edges` out, or give the fit.")
    annual = whole_year(fit, None)
    weights = _length_weights(length_weight, annual.groups)

    checks, blocks = [], []
    for group, label in zip(annual.groups, _block_labels(annual.groups), strict=True):
        ours = folded(annual.draws[group, "annual"].mean(axis=0), len(annual.edges), group)
        increment = closest_increment(ours, annual.edges, proportions)
        theirs = casal2_matrix(increment, annual.edges, proportions)
        checks.append(_distance(ours, theirs, annual.edges, group))
        blocks += [
            "",
            *map(_comment, remarks(checks[-1:])),
            f"@growth_increment {label}",
            *(f"{name} {value}" for name, value in increment._asdict().items()),
            "distribution normal",
            f"length_weight {weights[group]}",
            f"time_step_proportions {sizes_text(proportions)}",
        ]
    opening = [
        *provenance(annual, "Growth for a length-based Casal2 model"),
        "In @model, those edges must be the length_bins, with length_plus true.",
    ]
    content = "\n".join([*map(_comment, opening), *blocks, ""]).encode()
    write_file(path, content + seal(content))
    return reported(checks)


def casal2_matrix(increment: Increment, edges: Array, proportions: Array) -> Array:
    """Casal2's transition over a year, shape (n_classes, n_classes), from a row to a column."""
    from scipy.special import ndtr

    midpoints = (edges[:-1] + edges[1:]) / 2  # of all but the plus group
    steps = []
    for share in proportions[proportions > 0]:
        mean = share * increment.mean(midpoints)
        sd = np.maximum(increment.min_sigma, increment.cv * mean)
        cumulative = np.ones((len(edges), len(edges)))
        cumulative[:-1, :-1] = ndtr((edges[1:] - (midpoints + mean)[:, None]) / sd[:, None])
        steps.append(np.diff(np.triu(cumulative), axis=1, prepend=0))
    return reduce(np.matmul, steps)


def closest_increment(ours: Array, edges: Array, proportions: Array) -> Increment:
    from scipy.optimize import least_squares

    widths = bin_widths(edges)
    midpoints = edges + widths / 2
    width = float(widths.mean())
    small, large = len(edges) // 4, max(2 * len(edges) // 3, 1)
    growth = np.maximum(ours @ midpoints - midpoints, width / 10)

    def increment(kind: str, values: Array) -> Increment:
        """Sizes are searched in units of a class's width, so that any unit of length serves."""
        g_alpha, g_beta, cv, min_sigma = values * [width, width, 1, width]
        found = (midpoints[small], midpoints[large], g_alpha, g_beta, cv, min_sigma)
        return Increment(kind, *map(float, found))

    def residuals(values: Array, kind: str) -> Array:
        theirs = casal2_matrix(increment(kind, values), edges, proportions)
        return ((theirs - ours).cumsum(axis=1) * np.sqrt(widths / width)).ravel()

    # The SD is the larger of two, and the search cannot see the smaller. So start with each ruling.
    spreads = [(0.05, 1.0), (0.3, 0.3), (0.8, 0.1), (0.8, 1.0)]
    results = []
    for kind, (cv, min_sigma) in itertools.product(TYPES, spreads):
        least_growth = -np.inf if kind == "basic" else 1e-4
        start = [growth[small] / width, growth[large] / width, cv, min_sigma]
        bounds = ([least_growth, least_growth, 0, 1e-3], np.inf)
        found = least_squares(residuals, start, bounds=bounds, args=(kind,), max_nfev=200)
        results.append((found.cost, increment(kind, found.x)))
    kind, *values = min(results, key=lambda result: result[0])[1]
    return Increment(kind, *(float(f"{value:.{DIGITS}g}") for value in values))


def _distance(ours: Array, theirs: Array, edges: Array, group: str) -> Check:
    differences = (theirs - ours)[:-1]  # the plus group does not grow
    misplaced = np.abs(differences).sum(axis=1) / 2
    growth_error = differences @ (edges + bin_widths(edges) / 2)
    worst = np.abs(growth_error).argmax()
    message = (
        f"The distance of Casal2's annual matrix from ours is {misplaced.mean():.3f}: the share of "
        f"a class that it misplaces, on average. The largest share is {misplaced.max():.3f}, and "
        f"the largest difference in an element {np.abs(theirs - ours).max():.3f}. Mean growth "
        f"differs most in the class from {edges[worst]:g} mm, by {growth_error[worst]:+.2f} mm."
    )
    passed = bool(misplaced.mean() <= MISPLACED_TOLERANCE)
    if not passed:
        message += (
            " Casal2's normal increment cannot take the shape of this growth. Wider length bins "
            "hide more of the shape, and GMACS and IMuLT take the matrix itself."
        )
    return Check("distance", passed, message, group)


def _checked_proportions(given: Sequence[float]) -> Array:
    listed = given if isinstance(given, list | tuple | np.ndarray) else [given]
    proportions = np.array([number("Each of time_step_proportions", x, 0, 1) for x in listed])
    if abs(proportions.sum() - 1) > 1e-9:
        raise DataError(
            f"time_step_proportions must sum to 1, not {proportions.sum():.10g}. "
            "Try `time_step_proportions=[0.5, 0.5]`."
        )
    return proportions


def _length_weights(given: str | Mapping[str, str], groups: list[str]) -> dict[str, str]:
    labels = dict(given) if isinstance(given, Mapping) else dict.fromkeys(groups, given)
    for group in labels:
        one_of("Each group in length_weight", group, groups)
    for group in groups:
        label = labels.get(group)
        if not (isinstance(label, str) and re.fullmatch(r"[\w.-]+", label, re.ASCII)):
            raise DataError(
                f"length_weight for {group!r} must be the label of a @length_weight block, in "
                f"one word, not {label!r}."
            )
    return labels


def _block_labels(groups: list[str]) -> list[str]:
    labels = ["growth_" + re.sub(r"[^A-Za-z0-9]+", "_", group) for group in groups]
    if len({label.lower() for label in labels}) < len(labels):
        return [f"{label}_{place}" for place, label in enumerate(labels, start=1)]
    return labels


def _comment(text: str) -> str:
    """A "/*" would open a comment of many lines."""
    return comment(text.replace("/*", "/ *"))
