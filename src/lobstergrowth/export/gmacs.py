"""Annual matrices as text to paste into the growth section of a GMACS 2.20 control file."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lobstergrowth._utils.constants import __version__
from lobstergrowth._utils.validation import names, one_of, whole
from lobstergrowth.errors import DataError, warn
from lobstergrowth.export.output import PathLike, seal, write_file
from lobstergrowth.export.tables import require_matrices
from lobstergrowth.models.base import Array
from lobstergrowth.projection.result import Matrices

DECIMALS = 10
SEXES = ("male", "female")  # in GMACS's order

# For each form: its switches for the growth matrix and for molting, and what they say.
SWITCHES = {
    "whole": (
        ("2 0 0", "the whole transition is supplied; no increment model; no time blocks"),
        ("1 0", "the molt probability is one; no time blocks"),
    ),
    "molt": (
        ("1 0 0", "growth given a molt is supplied; no increment model; no time blocks"),
        ("0 0", "molt probabilities are supplied; no time blocks"),
    ),
}


def write_gmacs(
    matrices: Matrices,
    path: PathLike,
    *,
    form: str = "whole",
    classes: int | Mapping[str, int] | None = None,
    groups: str | Sequence[str] | None = None,
    first: str | None = None,
) -> None:
    """Write the mean annual matrices for the growth section of a GMACS 2.20 control file.

    The matrices are transposed, as GMACS expects, and every printed column sums to exactly 1.
    Comments say where they came from, and repeat any check that they failed.

    Parameters
    ----------
    matrices : Matrices
        From `transition_matrices`, with the assessment's size classes as its edges.
    path : str or Path
        A file of that name is replaced only if lobstergrowth wrote it and it has not been edited.
    form : {"whole", "molt"}
        "whole" is the whole transition, with every animal counted as having molted. "molt" is the
        transition given at least one molt, and the molt probabilities, for an assessment that
        tracks shell condition. It needs a molt model.
    classes : int or dict, optional
        The number of size classes, or one for each group, such as ``{"male": 20, "female": 16}``.
        Larger bins are folded into the last class. By default every bin is a class.
    groups : str or list of str, optional
        The one or two groups to write, with the males first. Needed unless the matrices have one
        group, or only "male" and "female". Name a group twice to use it for both sexes.
    first : str, optional
        The season with which the assessment's year begins. See `Matrices.annual`.
    """
    content = gmacs_bytes(matrices, form=form, classes=classes, groups=groups, first=first)
    write_file(path, content)


def gmacs_bytes(
    matrices: Matrices,
    *,
    form: str = "whole",
    classes: int | Mapping[str, int] | None = None,
    groups: str | Sequence[str] | None = None,
    first: str | None = None,
) -> bytes:
    """What `write_gmacs` writes."""
    form = one_of("form", form, SWITCHES)
    annual = require_matrices(matrices).annual(first=first)
    groups = _chosen_groups(annual.groups, groups)
    counts = _class_counts(classes, groups, len(annual.edges))
    transitions = annual.mean if form == "whole" else annual.given_molt

    lines = [_comment(line) for line in _provenance(annual)]
    for switches, meaning in SWITCHES[form]:
        lines.append(_comment(f"Switches for {' and then '.join(groups)}: {meaning}"))
        lines += [switches] * len(groups)
    lines.append(_comment("Maturity switches, if the model has any, go here."))
    for group in groups:
        what = "Transition" if form == "whole" else "Growth given at least one molt"
        lines.append(_comment(f"{what}, {group}: {counts[group]} classes, the last a plus group"))
        lines += _block(transitions[group, "annual"].to_numpy(), counts[group], group)
    for group in groups if form == "molt" else ():
        molting = annual.molt_probability[group, "annual"].to_numpy()[: counts[group]]
        lines.append(_comment(f"Probability of at least one molt in the year, {group}"))
        lines.append(_numbers(molting.clip(0, 1)))
    content = "\n".join([*lines, ""]).encode()
    return content + seal(content)


def _chosen_groups(available: list[str], groups: str | Sequence[str] | None) -> Sequence[str]:
    if groups is None:
        if len(available) > 1 and set(available) != set(SEXES):
            raise DataError(
                "GMACS takes one matrix for each sex, and these are for "
                f"{', '.join(map(repr, available))}. Name one or two in `groups`, males first."
            )
        return available if len(available) == 1 else SEXES
    groups = list(groups) if isinstance(groups, list | tuple) else names("groups", groups)
    groups = [one_of("Each of groups", group, available) for group in groups]
    levels = [group.split(", ") for group in groups]
    if len(groups) not in (1, 2) or ("female" in levels[0] and "male" in levels[-1]):
        raise DataError(f"groups must be one or two names, with the males first, not {groups}.")
    return groups


def _class_counts(
    classes: int | Mapping[str, int] | None, groups: Sequence[str], bins: int
) -> dict[str, int]:
    if not isinstance(classes, Mapping):
        classes = dict.fromkeys(groups, bins if classes is None else classes)
    for group in classes:
        one_of("Each group in classes", group, groups)
    return {
        group: whole(f"The number of classes for {group!r}", classes.get(group, bins), 2, bins)
        for group in groups
    }


def _provenance(annual: Matrices) -> Iterator[str]:
    made = dict(annual.provenance)
    yield f"Annual growth for a GMACS 2.20.x control file, from lobstergrowth {__version__}."
    yield "GMACS 2.10 reads other switches."
    yield f"Model: {made.pop('title')}, {made.pop('model', '')}"
    yield f"Data: {made.pop('source')}"
    yield f"Data sha256: {made.pop('sha256', '') or 'none'}"
    yield f"Seed: {made.pop('seed', 'none')}"
    yield "Settings: " + ", ".join(f"{name}={value}" for name, value in made.items() if value != {})
    yield "Lower edges (mm): " + " ".join(f"{edge:.10g}" for edge in annual.edges)
    yield f"The year begins with month {annual.seasons['annual'][0]}."
    yield "A line is the class that an animal ends in, and a column the class that it starts in."
    yield from (f"WARNING: {check}" for check in annual.checks.failed)


def _block(matrix: Array, classes: int, group: str) -> Iterator[str]:
    if not (matrix >= 0).all() or not np.allclose(matrix.sum(axis=1), 1, rtol=0, atol=1e-6):
        raise DataError(f"The matrix of {group!r} has rows that are not probabilities.")
    folded = np.add.reduceat(matrix[:classes], np.arange(classes), axis=1)
    shrinking = np.tril(folded, -1).sum(axis=1)
    if shrinking.max() > 10.0**-DECIMALS:
        message = (
            f"{group}: up to {shrinking.max():.2g} of a class shrinks into a smaller one. "
            "GMACS takes a triangular matrix, so those animals stay in their class."
        )
        warn(message)
        yield _comment(f"WARNING: {message}")
    yield from map(_numbers, _rounded(np.triu(folded) + np.diag(shrinking)).T)


def _rounded(rows: Array) -> Array:
    """Rows that sum to 1 as printed: the units left over go to the largest remainders."""
    units, remainders = np.divmod(rows / rows.sum(axis=1, keepdims=True) * 10**DECIMALS, 1)
    ranks = np.argsort(np.argsort(-remainders, axis=1, kind="stable"), axis=1)
    units += ranks < 10**DECIMALS - units.sum(axis=1, keepdims=True)
    return units / 10**DECIMALS


def _numbers(values: Array) -> str:
    return " ".join(f"{value:.{DECIMALS}f}" for value in values)


def _comment(text: str) -> str:
    """One line, whatever a user's names hold."""
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)
