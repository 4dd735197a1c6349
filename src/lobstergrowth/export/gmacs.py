"""Annual matrices as the lines of the growth section of a GMACS 2.20 control file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lobstergrowth._utils.display import Check, Checks
from lobstergrowth._utils.validation import names, one_of
from lobstergrowth.data.gmacs import SEXES
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.export.assessment import (
    MATURITY_LEVELS,
    Classes,
    class_counts,
    comment,
    folded,
    levels,
    provenance,
    remarks,
    reported,
    transposed_lines,
    whole_year,
)
from lobstergrowth.export.gmacs_molting import closest_logistic, growth_given_molt
from lobstergrowth.export.output import PathLike, seal, write_file
from lobstergrowth.growth.base import bin_widths
from lobstergrowth.models.base import Array
from lobstergrowth.projection.result import Matrices

MOLTING_TOLERANCE = 0.1  # of the difference between GMACS's molt probability and ours

# For each form: its switches for the growth matrix and for molting, and what they say.
SWITCHES = {
    "whole": (
        ("2 0 0", "the whole transition is supplied; no increment model; no time blocks"),
        ("1 0", "the molt probability is one; no time blocks"),
    ),
    "molt": (
        ("1 0 0", "growth given a molt is supplied; no increment model; no time blocks"),
        ("2 0", "the molt probability is logistic; no time blocks"),
    ),
}


@dataclass
class GrowthLines:
    """The parts of a growth section. In a file, any lines on maturity follow each of them."""

    switches: list[str] = field(default_factory=list)
    parameters: list[str] = field(default_factory=list)
    matrices: list[str] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)


def write_gmacs(
    matrices: Matrices,
    path: PathLike,
    *,
    form: str = "whole",
    classes: Classes = None,
    groups: str | Sequence[str] | None = None,
    first: str | None = None,
) -> Checks:
    """Write the mean annual matrices, to paste into the growth section of a GMACS control file.

    `patch_gmacs` does the pasting too, and checks the size classes. The matrices are transposed, as
    GMACS expects, and every printed column sums to exactly 1. Comments say where they came from,
    and repeat any check that they failed.

    Parameters
    ----------
    matrices : Matrices
        From `transition_matrices` or `recommend`, with the assessment's size classes as its edges.
    path : str or Path
        A file of that name is replaced only if lobstergrowth wrote it and it has not been edited.
    form : {"whole", "molt"}
        "whole" is the whole transition, with every animal counted as having molted. "molt" is the
        same transition as a logistic molt probability and growth given a molt, for an assessment
        that tracks shell condition. It needs a molt model.
    classes : int or dict, optional
        The number of size classes, or one for each group, such as ``{"male": 20, "female": 16}``.
        Larger bins are folded into the last class. By default every bin is a class.
    groups : str or list of str, optional
        The one or two groups to write, with the males first. Needed unless the matrices have one
        group, or only "male" and "female". Name a group twice to use it for both sexes.
    first : str, optional
        The season with which the assessment's year begins. See `Matrices.annual`.

    Returns
    -------
    Checks
        With "molt", how far the logistic molt probability is from the model's.
    """
    form = one_of("form", form, SWITCHES)
    annual = whole_year(matrices, first)
    groups = _only_groups(annual.groups) if groups is None else named_groups(annual.groups, groups)
    counts = class_counts(classes, groups, len(annual.edges))
    midpoints = annual.edges + bin_widths(annual.edges) / 2
    growth = growth_lines(annual, form, [(group, counts[group]) for group in groups], midpoints)

    lines = [
        *heading(annual, growth.checks),
        comment("Keep the section's first two inputs: the recruits' classes, functional maturity."),
        comment("Delete its other switches, parameter lines and matrices of growth and molting."),
        *growth.switches,
        comment("Maturity switches, if the model has any, go here."),
        *growth.parameters,
        comment("Maturity parameter lines, if the model has any, go here."),
        *growth.matrices,
        comment("Supplied maturity probabilities, if the model has any, go here."),
    ]
    content = "\n".join([*lines, ""]).encode()
    write_file(path, content + seal(content))
    return reported(growth.checks)


def heading(annual: Matrices, checks: Sequence[Check]) -> list[str]:
    lines = [
        *provenance(annual, "Annual growth for GMACS 2.20"),
        f"The year begins with month {annual.seasons['annual'][0]}.",
        "A line is the class that an animal ends in, and a column the class that it starts in.",
        *remarks(dict.fromkeys(checks)),
    ]
    return [comment(line) for line in lines]


def growth_lines(
    annual: Matrices,
    form: str,
    sexes: Sequence[tuple[str, int]],
    midpoints: Array,
    runs: slice = slice(None),
) -> GrowthLines:
    """The mean of `runs`, for each of GMACS's `sexes`: a group and its number of classes."""
    if form == "molt" and annual._unmolted is None:
        raise FitError(
            "An assessment with shell condition needs a molt probability, and these matrices have "
            "no molts: they are from a curve, or from a model whose count of molts is unsettled. "
            "Fit a model of molts, such as MoltRenewal. If the assessment can count every animal "
            "as new-shelled, try `form='whole'`."
        )
    lines = GrowthLines()
    in_order = " and then ".join(group for group, _ in sexes)
    for switches, meaning in SWITCHES[form]:
        lines.switches += [comment(f"Switches for {in_order}: {meaning}"), *[switches] * len(sexes)]
    for group, classes in sexes:
        matrix = folded(annual.draws[group, "annual"][runs].mean(axis=0), classes, group)
        what = "Transition"
        if form == "molt":
            unmolted = annual._require_molts()[group, "annual"][runs].mean(axis=0)
            sizes, molting = midpoints[:classes], 1 - unmolted[:classes]
            curve = closest_logistic(sizes, molting, matrix)
            lines.parameters += [
                comment(f"Probability of molting in the year, {group}: mu and cv, both fixed"),
                _fixed_parameter(curve.mu),
                _fixed_parameter(curve.cv),
            ]
            lines.checks.append(_molting_check(group, sizes, molting, curve.probability(sizes)))
            what = "Growth given a molt"
            matrix = growth_given_molt(matrix, curve.probability(sizes))
        lines.matrices.append(comment(f"{what}, {group}: {classes} classes, the last a plus group"))
        lines.matrices += transposed_lines(matrix)
    return lines


def named_groups(available: list[str], groups: str | Sequence[str]) -> list[str]:
    listed = groups if isinstance(groups, list | tuple) else names("groups", groups)
    chosen = [one_of("Each of groups", group, available) for group in listed]
    if len(chosen) not in (1, 2) or (
        "female" in levels(chosen[0]) and "male" in levels(chosen[-1])
    ):
        raise DataError(f"groups must be one or two names, with the males first, not {chosen}.")
    return chosen


def unclear_groups(available: list[str], sexes: Sequence[str]) -> DataError:
    """The error for groups that are not simply GMACS's `sexes`."""
    example = [next((x for x in available if sex in levels(x)), available[0]) for sex in sexes]
    message = (
        "GMACS takes one matrix for each sex, and these are for "
        f"{', '.join(map(repr, available))}. Name one or two in `groups`, males first."
    )
    if any(MATURITY_LEVELS & set(levels(group)) for group in available):
        immature = [group for group in available if "immature" in levels(group)] or available
        example = [next((x for x in immature if sex in levels(x)), immature[0]) for sex in sexes]
        message += (
            " It cannot give mature animals a matrix of their own. With a terminal molt only the "
            "immature animals grow; without one, fit both states together."
        )
    return DataError(f"{message} Try `groups={example}`.")


def _only_groups(available: list[str]) -> Sequence[str]:
    if len(available) == 1:
        return available
    if set(available) != set(SEXES):
        raise unclear_groups(available, SEXES)
    return SEXES


def _fixed_parameter(value: float) -> str:
    """The value, its bounds, a uniform prior, a negative phase, and no change over time."""
    lower, upper = sorted([0, 2 * value])
    return f"{value:.12g} {lower:.12g} {upper:.12g} 0 0 999 -1 0 0 0 0 0 0 0.3"


def _molting_check(group: str, sizes: Array, ours: Array, logistic: Array) -> Check:
    differences = np.abs(logistic - ours)
    worst = differences.argmax()
    message = (
        f"GMACS's logistic molt probability is within {differences[worst]:.3f} of the model's "
        f"({logistic[worst]:.3f} against {ours[worst]:.3f}, at {sizes[worst]:g} mm). "
        "The annual matrix is unchanged."
    )
    passed = bool(differences[worst] <= MOLTING_TOLERANCE)
    if not passed:
        message += (
            " The shares of new and old shells will be off by that much. "
            "If the assessment can do without them, try `form='whole'`."
        )
    return Check("molting", passed, message, group)
