"""Seasonal matrices by sex and area, as the file GROWTHSPEC.DAT of IMuLT.

IMuLT finds a heading by its first words and then counts lines, so no comment can be added between a
heading and its numbers. Indices start at 0, and females come first.
"""

import itertools
import re
import textwrap
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from lobstergrowth._utils.display import Check, Checks
from lobstergrowth._utils.validation import one_of, whole, within_limit
from lobstergrowth.data.factors import label
from lobstergrowth.errors import DataError
from lobstergrowth.export.assessment import (
    MATURITY_LEVELS,
    Classes,
    class_counts,
    folded,
    levels,
    provenance,
    remarks,
    reported,
    transposed_lines,
    whole_year,
)
from lobstergrowth.export.output import PathLike, seal, write_file
from lobstergrowth.export.tables import require_matrices
from lobstergrowth.models.base import Array
from lobstergrowth.projection.result import Matrices

SEXES = ("female", "male")  # in IMuLT's order
NO_GROWTH = -1
SHRINKAGE_TOLERANCE = 0.01
MAX_POINTERS = 10_000_000


class Source(NamedTuple):
    """Where the growth of one sex in one area is."""

    seasonal: Matrices
    annual: Matrices
    group: str


class Pattern(NamedTuple):
    """What one matrix of the file is for. `sex` is IMuLT's index."""

    sex: int
    area: str
    season: str


def write_imult(
    matrices: Matrices | Mapping[str, Matrices],
    path: PathLike,
    *,
    areas: int | Sequence[str] | None = None,
    sexes: Sequence[str] | None = None,
    steps: Sequence[str | None] | None = None,
    ages: int = 1,
    years: int = 96,
    classes: Classes = None,
) -> Checks:
    """Write the mean seasonal matrices as IMuLT's growth file, GROWTHSPEC.DAT.

    The numbers of areas, sexes, time steps, ages and size classes must be the assessment's.

    Parameters
    ----------
    matrices : Matrices or dict
        Matrices whose groups are sexes, areas or both, as from ``fit(..., by=["sex", "area"])``.
        Or each area's own Matrices under its name, such as the `strata` of `recommend`.
    path : str or Path
        A file of that name is replaced only if lobstergrowth wrote it and it has not been edited.
    areas : int or list of str, optional
        For each of IMuLT's areas in turn, the area whose growth it takes. Names may repeat. By
        default each area once. If growth is the same everywhere, give the number of areas.
    sexes : list of str, optional
        The sex whose growth each of IMuLT's takes. By default ``["female", "male"]``, or the only
        one there is. For two sexes with one growth, ``["all", "all"]``.
    steps : list, optional
        For each of IMuLT's time steps, the season whose growth happens in it, or None. "annual"
        puts the whole year's growth in one step. By default there is a step for each season.
    ages : int
        IMuLT's number of ages. All grow alike.
    years : int
        At least the assessment's number of years. IMuLT ignores any more, and all are alike.
    classes : int or dict, optional
        The number of size classes, or one for each sex. Larger bins are folded into the last.

    Returns
    -------
    Checks
        The order of the sexes, areas and steps, and how much shrinkage was left out.
    """
    sources = _sources(matrices)
    sexes = _chosen_sexes(sources, sexes)
    areas = _chosen_areas(sources, sexes, areas)
    example = sources[sexes[0], areas[0]].seasonal
    steps = _chosen_steps(list(example.seasons), steps)
    ages, years = whole("ages", ages, 1, 1_000), whole("years", years, 1, 1_000)
    pointers = len(sexes) * ages * len(areas) * len(steps) * years
    within_limit("entries", pointers, MAX_POINTERS, "Use fewer ages, areas, steps or years.")
    counts = class_counts(classes, sexes, len(example.edges))

    seasons = [season for season in steps if season is not None]
    patterns = {}
    for sex, area, season in itertools.product(range(len(sexes)), dict.fromkeys(areas), seasons):
        seasonal, annual, group = sources[sexes[sex], area]
        mean = (
            (seasonal if season in seasonal.seasons else annual).draws[group, season].mean(axis=0)
        )
        patterns[Pattern(sex, area, season)] = folded(mean, counts[sexes[sex]], group)

    order = f"Sexes: {_numbered(sexes)}. Areas: {_numbered(areas)}. Steps: {_numbered(steps)}."
    checks = [Check("order", True, order), *_shrinkage(list(patterns.values()))]
    used = dict.fromkeys(sources[sex, area].seasonal for sex in sexes for area in areas)
    origins = [line for part in used for line in provenance(part, "Growth for IMuLT")]
    lines = [
        *_opening_comments([*origins, *remarks(checks)]),
        *_pattern_lines(list(patterns)),
        *_pointer_lines(list(patterns), len(sexes), ages, areas, steps, years),
        *_matrix_lines(patterns, sexes),
        "# Growth parameters",
        "# None is estimated",
        "# Final check",
        "123456",
    ]
    content = "\n".join([*lines, ""]).encode()
    write_file(path, content + seal(content))
    return reported(checks)


def _sources(matrices: Matrices | Mapping[str, Matrices]) -> dict[tuple[str, str], Source]:
    """Each (sex, area)'s matrices. Either is "all" where the matrices are not divided by it."""
    by_area = matrices if isinstance(matrices, Mapping) and matrices else {None: matrices}
    sources: dict[tuple[str, str], Source] = {}
    first = require_matrices(next(iter(by_area.values())))
    for stratum, given in by_area.items():
        part = require_matrices(given)
        year = whole_year(part, None)  # which refuses matrices that span no time
        if not np.array_equal(part.edges, first.edges) or part.seasons != first.seasons:
            raise DataError(
                f"The matrices of {stratum!r} have other edges or seasons than the first area's. "
                "Make them all with the same."
            )
        for group in part.groups:
            if MATURITY_LEVELS & set(levels(group)):
                raise DataError(
                    f"IMuLT has no maturity states, and the group {group!r} is for one. "
                    "Fit immature and mature animals together."
                )
            sex = next((level for level in levels(group) if level in SEXES), "all")
            place = [] if stratum is None else [label(stratum)]
            place += [level for level in levels(group) if level not in (sex, "all")]
            sources[sex, ", ".join(place) or "all"] = Source(part, year, group)
    return sources


def _chosen_sexes(sources: Mapping[tuple[str, str], Source], sexes: object) -> list[str]:
    known = list(dict.fromkeys(sex for sex, _ in sources))
    if sexes is None:
        return [sex for sex in SEXES if sex in known] or known
    chosen = [one_of("Each of sexes", sex, known) for sex in _listed("sexes", sexes)]
    if len(chosen) > 2 or chosen == ["male", "female"]:
        raise DataError(f"sexes must be one or two names, with the females first, not {chosen}.")
    return chosen


def _chosen_areas(
    sources: Mapping[tuple[str, str], Source], sexes: list[str], areas: object
) -> list[str]:
    known = list(dict.fromkeys(area for sex, area in sources if sex in sexes))
    if areas is None:
        chosen = known
    elif isinstance(areas, Real):
        if len(known) > 1:
            raise DataError(
                "Growth differs between these areas, so areas must name the one for each of "
                f"IMuLT's. Try `areas={known}`."
            )
        chosen = known * whole("areas", areas, 1, 1_000)
    else:
        chosen = [one_of("Each of areas", label(area), known) for area in _listed("areas", areas)]
    for sex, area in itertools.product(sexes, chosen):
        if (sex, area) not in sources:
            raise DataError(
                f"There is no matrix for {sex!r} in {area!r}. In `areas`, name in its place an "
                "area that has every sex."
            )
    return chosen


def _chosen_steps(seasons: list[str], steps: object) -> list[str | None]:
    if steps is None:
        return [*seasons]
    chosen = _listed("steps", steps)
    growing = sorted(str(step) for step in chosen if step is not None)
    if growing not in (sorted(seasons), ["annual"]):
        raise DataError(
            "steps must hold each season once, or 'annual' once, with None for a step without "
            f"growth. Otherwise growth is lost or repeated. Try `steps={seasons}`."
        )
    return [None if step is None else str(step) for step in chosen]


def _listed(name: str, value: object) -> list[object]:
    if isinstance(value, str):
        return [value]
    if not isinstance(value, Sequence | np.ndarray) or not len(value):
        raise DataError(f"{name} must be a list of names, not {value!r}.")
    return list(value)


def _numbered(labels: Sequence[str | None]) -> str:
    return "; ".join(f"{index} is {label or 'no growth'}" for index, label in enumerate(labels))


def _shrinkage(matrices: list[Array]) -> list[Check]:
    most = max(np.tril(matrix, -1).sum(axis=1).max() for matrix in matrices)
    message = (
        f"Up to {most:.2g} of a class shrinks into a smaller one. IMuLT would lose those animals, "
        "so they stay in their class, which adds a little growth."
    )
    passed = bool(most <= SHRINKAGE_TOLERANCE)
    advice = "" if passed else " A model of molts, such as MoltRenewal, has no shrinkage."
    return [Check("shrinkage", passed, message + advice)] if most > 1e-10 else []


def _without_shrinkage(matrix: Array) -> Array:
    return np.triu(matrix) + np.diag(np.tril(matrix, -1).sum(axis=1))


def _pattern_lines(patterns: list[Pattern]) -> list[str]:
    return [
        "# Number of growth patterns",
        str(len(patterns)),
        "# Pattern Type Sex Extra Matrix Power",
        *(f"{number} 1 {pattern.sex} 0 {number} 1" for number, pattern in enumerate(patterns)),
    ]


def _pointer_lines(
    patterns: list[Pattern],
    sexes: int,
    ages: int,
    areas: list[str],
    steps: list[str | None],
    years: int,
) -> list[str]:
    number_of = {pattern: number for number, pattern in enumerate(patterns)}
    lines = ["# Specifications for growth", "# Sex Age Area Step, then the pattern in each year"]
    sizes = (sexes, ages, len(areas), len(steps))
    for sex, age, area, step in itertools.product(*map(range, sizes)):
        season = steps[step]
        number = NO_GROWTH if season is None else number_of[Pattern(sex, areas[area], season)]
        lines.append(" ".join(map(str, [sex, age, area, step, *[number] * years])))
    return lines


def _matrix_lines(patterns: Mapping[Pattern, Array], sexes: list[str]) -> list[str]:
    lines = [
        "# Number prespecified size-transition matrices",
        str(len(patterns)),
        "# Sex of each matrix",
        " ".join(str(pattern.sex) for pattern in patterns),
        "# A line is the class that an animal ends in, and a column the class that it starts in",
    ]
    for number, ((sex, area, season), matrix) in enumerate(patterns.items()):
        lines.append(_plain(f"# Matrix {number}: {sexes[sex]}, {area}, {season}")[:150])
        lines += transposed_lines(_without_shrinkage(matrix))
    return lines


def _opening_comments(texts: list[str]) -> list[str]:
    """R splits a line of over 100 words in two, and "##" cannot be taken for a heading."""
    return [f"## {line}" for text in texts for line in textwrap.wrap(_plain(text), 100)]


def _plain(text: str) -> str:
    """Without the quotes, question marks and other characters that R's reader acts on."""
    return re.sub(r"[^ -~]|[?\\]", "_", re.sub("['\"]", "", text))
