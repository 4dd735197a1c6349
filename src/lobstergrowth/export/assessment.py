"""What the files for all assessment programs share: size classes, numbers and comments."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from lobstergrowth._utils.constants import __version__
from lobstergrowth._utils.display import Check, Checks, warn_failed
from lobstergrowth._utils.validation import one_of, whole
from lobstergrowth.errors import DataError
from lobstergrowth.export.tables import require_matrices
from lobstergrowth.models.base import Array
from lobstergrowth.projection.result import Matrices

DECIMALS = 10
MATURITY_LEVELS = {"immature", "mature"}

Classes = int | Mapping[str, int] | None


def whole_year(matrices: Matrices, first: str | None) -> Matrices:
    """The annual matrices for an assessment: those that were binned only once, if there are any."""
    return require_matrices(matrices)._whole_year(first)


def levels(group: str) -> list[str]:
    """The parts of a group's name, such as "male" and "north"."""
    return group.split(", ")


def class_counts(classes: Classes, groups: Sequence[str], bins: int) -> dict[str, int]:
    if not isinstance(classes, Mapping):
        classes = dict.fromkeys(groups, bins if classes is None else classes)
    for group in classes:
        one_of("Each group in classes", group, groups)
    return {
        group: whole(f"The number of classes for {group!r}", classes.get(group, bins), 2, bins)
        for group in groups
    }


def folded(matrix: Array, classes: int, group: str) -> Array:
    """The first `classes` rows and columns, with all larger sizes in the last column."""
    if not (matrix >= 0).all() or not np.allclose(matrix.sum(axis=1), 1, rtol=0, atol=1e-6):
        raise DataError(f"The matrix of {group!r} has rows that are not probabilities.")
    return np.add.reduceat(matrix[:classes], np.arange(classes), axis=1)


def transposed_lines(matrix: Array) -> list[str]:
    """A line for each class that animals end in. As printed, every column sums to exactly 1."""
    shares = matrix / matrix.sum(axis=1, keepdims=True)
    units, remainders = np.divmod(shares * 10**DECIMALS, 1)
    # The units that rounding down leaves over go to the largest remainders.
    ranks = np.argsort(np.argsort(-remainders, axis=1, kind="stable"), axis=1)
    units += ranks < 10**DECIMALS - units.sum(axis=1, keepdims=True)
    return [" ".join(f"{x:.{DECIMALS}f}" for x in line) for line in units.T / 10**DECIMALS]


def provenance(matrices: Matrices, purpose: str) -> Iterator[str]:
    """Where the matrices came from, and every check that they failed."""
    made = dict(matrices.provenance)
    yield f"{purpose}, from lobstergrowth {__version__}."
    title, call = made.pop("title"), made.pop("model", "")
    yield f"Model: {title}" if call in ("", title) else f"Model: {title}, {call}"
    yield f"Data: {made.pop('source')}"
    yield f"Data sha256: {made.pop('sha256', '') or 'none'}"
    yield f"Seed: {made.pop('seed', 'none')}"
    yield "Settings: " + ", ".join(f"{name}={value}" for name, value in made.items() if value != {})
    yield f"Lower edges (mm): {sizes_text(matrices.edges)}"
    yield from remarks(matrices.checks.failed)


def sizes_text(sizes: Array) -> str:
    return " ".join(f"{size:.10g}" for size in sizes)


def remarks(checks: Iterable[Check]) -> list[str]:
    return [str(check) if check.passed else f"WARNING: {check}" for check in checks]


def comment(text: str) -> str:
    """One line, whatever a user's names hold."""
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)


def reported(checks: Iterable[Check]) -> Checks:
    """What a writer returns, having warned of each check that failed."""
    result = Checks(tuple(dict.fromkeys(checks)))
    warn_failed(result)
    return result
