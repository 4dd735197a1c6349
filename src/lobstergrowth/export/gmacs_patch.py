"""A copy of a GMACS control file with our matrices as its growth section."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from lobstergrowth._utils.display import Check, Checks
from lobstergrowth._utils.validation import one_of, whole
from lobstergrowth.data.gmacs import SEXES, TAG_TYPES, GmacsData, Stock, read_gmacs_data
from lobstergrowth.data.gmacs_control import GrowthSection, Span, find_growth_section
from lobstergrowth.data.gmacs_fields import file_content
from lobstergrowth.errors import DataError
from lobstergrowth.export.assessment import (
    MATURITY_LEVELS,
    comment,
    levels,
    reported,
    sizes_text,
    whole_year,
)
from lobstergrowth.export.gmacs import (
    MOLTING_TOLERANCE,
    SWITCHES,
    GrowthLines,
    growth_lines,
    heading,
    named_groups,
    unclear_groups,
)
from lobstergrowth.export.output import (
    PathLike,
    check_folder,
    checked_path,
    write_file,
    write_folder,
)
from lobstergrowth.projection.result import Matrices

MAX_DRAWS = 2_000


def patch_gmacs(
    matrices: Matrices,
    control: PathLike,
    *,
    data: PathLike,
    out: PathLike,
    form: str | None = None,
    groups: str | Sequence[str] | None = None,
    first: str | None = None,
    draws: int = 0,
) -> Checks:
    """Copy a GMACS 2.20 control file, with the mean annual matrices as its growth.

    Only the growth section differs from the original. Growth and molting are fixed in the copy,
    and the lines on maturity are kept. To run it, name the copy in gmacs.dat.

    Parameters
    ----------
    matrices : Matrices
        From `transition_matrices` or `recommend`, with the data file as its `edges`.
    control, data : str or Path
        The assessment's control file and data file. Neither is changed.
    out : str or Path
        A file of that name is replaced only if lobstergrowth wrote it and it has not been edited.
    form : {"whole", "molt"}, optional
        As in `write_gmacs`. By default "molt" if the stock has new and old shells, else "whole".
    groups : str or list of str, optional
        The group for each of the stock's sexes, with the males first. By default "male" and
        "female". Name a group twice to use it for both sexes.
    first : str, optional
        The season with which the assessment's year begins. See `Matrices.annual`.
    draws : int
        Also write a control file for each of this many runs of the matrices, in a folder named
        after `out`: stock_new_draws for stock_new.ctl. Running the assessment on each carries the
        uncertainty of growth into its results.

    Returns
    -------
    Checks
        What was replaced, how far GMACS's molt probability is from the model's, and any doubts.

    Raises
    ------
    DataError
        If the size classes differ, or a file is not in a known layout. Nothing is then written.
    """
    annual = whole_year(matrices, first)
    inputs = read_gmacs_data(data)
    stock = inputs.stock
    original = file_content(control, "a GMACS control file")
    section = find_growth_section(original, str(control), stock)
    _require_same_classes(annual, stock, data)
    _require_one_matrix_for_tags(inputs, data)
    if form is None:
        form = "molt" if stock.shell_states == 2 else "whole"
    form = one_of("form", form, SWITCHES)
    groups = _groups_by_sex(annual.groups, groups, stock)
    sexes = list(zip(groups, stock.classes, strict=True))
    draws = _checked_draws(draws, annual)
    out = checked_path(out)
    folder = out.parent / f"{out.stem}_draws"
    _protect([control, data], out, folder if draws else None)

    notes = [
        *_notes(stock, section, form, groups),
        *_maturity_doubts(annual, stock, section, form, groups),
        *_double_counting(inputs, data),
    ]
    mean = growth_lines(annual, form, sexes, stock.midpoints)
    files = {}
    for run in range(draws):
        growth = growth_lines(annual, form, sexes, stock.midpoints, slice(run, run + 1))
        title = [comment(f"Draw {run + 1} of {draws}."), *heading(annual, notes + growth.checks)]
        files[f"draw_{run + 1:04}.ctl"] = _patched(original, section, title, growth)

    if files:
        check_folder(folder, files)
    write_file(out, _patched(original, section, heading(annual, notes + mean.checks), mean))
    if files:
        write_folder(folder, files)
        notes.append(
            Check("draws", True, f"{folder} has a control file for each of {draws} draws.")
        )
    return reported(notes + mean.checks)


def _patched(original: bytes, section: GrowthSection, title: list[str], new: GrowthLines) -> bytes:
    start, end = section.span
    found = re.search(rb"\r\n|\r|\n", original[start:])
    line_end = found[0] if found else b"\n"

    def written(lines: list[str]) -> bytes:
        return b"".join(line_end + line.encode() for line in lines)

    def kept(span: Span) -> bytes:
        return original[span[0] : span[1]]

    parts = [
        original[:start],
        written(title + new.switches),
        kept(section.maturity_switches),
        written(new.parameters),
        kept(section.maturity_parameters),
        written(new.matrices),
        kept(section.maturity_probabilities),
        original[end:],
    ]
    return b"".join(parts)


def _require_same_classes(annual: Matrices, stock: Stock, data: PathLike) -> None:
    ours, theirs = annual.edges, stock.edges
    if len(ours) != len(theirs) or not np.allclose(ours, theirs, rtol=1e-9, atol=1e-6):
        raise DataError(
            f"The matrices are on other size classes than {data}. Their {len(ours)} lower edges "
            f"are {sizes_text(ours)}, and its {len(theirs)} are {sizes_text(theirs)}. "
            f"Make the matrices again on its classes: try `edges={str(data)!r}`."
        )


def _require_one_matrix_for_tags(inputs: GmacsData, data: PathLike) -> None:
    """GMACS would look for a matrix that the copy does not have."""
    tags = inputs.growth
    if "matrix" in tags and (tags["matrix"] > 1).any():
        raise DataError(
            f"The tag on line {tags.index[tags['matrix'] > 1][0]} of {data} belongs to a later "
            "period of growth, and the copy would have only one. Set the fifth column of every "
            "tag to 1, or take the tags out."
        )


def _groups_by_sex(
    available: list[str], groups: str | Sequence[str] | None, stock: Stock
) -> list[str]:
    sexes = stock.sexes
    if groups is None:
        if set(sexes) <= set(available):
            return list(sexes)
        if available == ["all"]:
            return available * len(sexes)
        raise unclear_groups(available, sexes)
    chosen = named_groups(available, groups)
    if len(chosen) != len(sexes):
        raise DataError(
            f"The stock has {'one sex' if len(sexes) == 1 else 'two sexes'}, and groups must name "
            f"one group for each. Try `groups={chosen[:1] * len(sexes)}`."
        )
    return chosen


def _checked_draws(draws: int, annual: Matrices) -> int:
    draws = whole("draws", draws, 0, MAX_DRAWS)
    if not draws:
        return 0
    all_alike = all((runs == runs[0]).all() for runs in annual.draws.values())
    # Simulated runs of one parameter set differ too, but only by the noise of simulation.
    one_set = any("run used the estimate" in check.message for check in annual.checks)
    if all_alike or one_set:
        raise DataError(
            "Every run of these matrices has the same parameters, so their draws would carry no "
            "uncertainty. Make the matrices again from a fit with a bootstrap or a covariance."
        )
    runs = len(next(iter(annual.draws.values())))
    if draws > runs:
        raise DataError(
            f"The matrices have {runs} runs, too few for {draws} draws. Make them again with more "
            f"runs, or try `draws={runs}`."
        )
    return draws


def _protect(inputs: Sequence[PathLike], out: Path, folder: Path | None) -> None:
    """Even a control file that lobstergrowth wrote is the user's, once it is named as an input."""
    for path in map(checked_path, inputs):
        is_out = os.path.exists(out) and out.samefile(path)
        if is_out or (folder and folder.resolve() in path.resolve().parents):
            raise DataError(
                f"Writing {out} would replace {path}, which is an input. "
                f"Try `out={str(out.with_stem(out.stem + '_new'))!r}`."
            )


def _notes(stock: Stock, section: GrowthSection, form: str, groups: list[str]) -> Iterator[Check]:
    """What the assessment will now do, and where that may not be what the user means."""
    uses = ", and ".join(f"{sex}s take {x!r}" for sex, x in zip(SEXES, groups, strict=False))
    yield Check("form", True, f"Growth is fixed, in the form {form!r}: {uses}.")
    if section.varies_in_time:
        yield Check("time", True, "The old growth changed over the years, and the new does not.")
    if form == "whole" and stock.shell_states == 2:
        message = (
            "The stock has new and old shells, and in this form every animal that can molt counts "
            "as new-shelled. Unless the data ignore shell condition, try `form='molt'`."
        )
        yield Check("shells", False, message)


def _maturity_doubts(
    annual: Matrices, stock: Stock, section: GrowthSection, form: str, groups: list[str]
) -> Iterator[Check]:
    """GMACS has one matrix for both maturity states, and lets only animals that molt mature."""
    if form == "whole" and stock.maturity_states == 2 and annual._unmolted is not None:
        skipping = max(annual._unmolted[group, "annual"].mean(axis=0).max() for group in groups)
        if skipping > MOLTING_TOLERANCE:
            message = (
                f"Up to {skipping:.0%} of a class do not molt in a year. In this form GMACS counts "
                "them as having molted, and so lets them mature. Try `form='molt'`."
            )
            yield Check("maturing", False, message)
    if section.terminal_molt and not all("immature" in levels(group) for group in groups):
        message = (
            "The stock has a terminal molt, so GMACS grows only immature animals by these "
            "matrices. If mature animals were among the records, growth is too slow. "
            "Fit the immature animals alone."
        )
        yield Check("terminal molt", False, message)
    if not section.terminal_molt and any(MATURITY_LEVELS & set(levels(x)) for x in groups):
        message = (
            "The stock has no terminal molt, so GMACS grows immature and mature animals by the "
            "same matrix, and this one is for one state only. Fit both states together."
        )
        yield Check("maturity", False, message)


def _double_counting(inputs: GmacsData, data: PathLike) -> Iterator[Check]:
    """Tags stay in GMACS's likelihood. Increments do not, once it has no model of them."""
    if inputs.growth_type in TAG_TYPES and len(inputs.growth):
        lines = inputs.growth.index
        message = (
            f"{data} has {inputs.growth['count'].sum():,} tags, which stay in GMACS's likelihood. "
            "If the matrices came from the same tags, they count twice. To leave them out, delete "
            f"lines {lines[0]} to {lines[-1]}, and set the type and number of growth records to 0."
        )
        yield Check("tags", False, message)
