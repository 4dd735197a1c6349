"""What the commands that export share: finding saved matrices, and saying what was written."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from lobstergrowth._utils.display import Check
from lobstergrowth.cli import values
from lobstergrowth.cli.advice import as_flags
from lobstergrowth.cli.options import say
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.export.saved import load
from lobstergrowth.projection.result import Matrices
from lobstergrowth.workflow.recommendation import Recommendation

RECOMMENDED = "recommended_matrices.lgz"


def saved_matrices(saved: str) -> Matrices:
    """Those in a file, or in a folder: the recommended ones, or else the only ones."""
    if os.path.isdir(saved):
        found = sorted(name for name in os.listdir(saved) if name.endswith("_matrices.lgz"))
        if RECOMMENDED in found:
            found = [RECOMMENDED]
        if len(found) != 1:
            raise DataError(f"Name a file of matrices. {saved} has {', '.join(found) or 'none'}.")
        saved = os.path.join(saved, found[0])
    result = load(saved)
    if isinstance(result, Recommendation):
        return result.matrices
    if not isinstance(result, Matrices):
        raise DataError(
            f"{saved} holds a {type(result).__name__.lower()}. Name a file of matrices, from "
            "`recommend` or `fit --matrices`."
        )
    return result


def saved_strata(saved: str) -> Mapping[str, Matrices]:
    """Each area's matrices, if `saved` is a recommendation or its folder, and it has any."""
    path = os.path.join(saved, "recommendation.lgz") if os.path.isdir(saved) else saved
    result = load(path) if os.path.isfile(path) else None
    return result.strata if isinstance(result, Recommendation) else {}


def named_groups(text: str | None, matrices: Matrices) -> list[str] | None:
    """One or two groups, whose own names may hold commas."""
    if not text:
        return None
    splits = [[text], *([text[:i], text[i + 1 :]] for i, c in enumerate(text) if c == ",")]
    trimmed = ([name.strip() for name in split] for split in splits)
    return next((s for s in trimmed if set(s) <= set(matrices.groups)), values.items(text))


@contextmanager
def advising(own_flags: Mapping[str, str]) -> Iterator[None]:
    """Give an error's advice as flags. `own_flags` has those for advice that `as_flags` lacks."""
    try:
        yield
    except (DataError, FitError) as error:
        raise type(error)(_with_flags(error, own_flags)) from None


def _with_flags(message: object, own_flags: Mapping[str, str]) -> str:
    text = str(message)
    for python, flags in own_flags.items():
        text = text.replace(f"`{python}`", f"`{flags}`")
    return as_flags(text)


def _without_advice(check: Check) -> str:
    """Its advice is for the command that made the matrices, and this one has other flags."""
    sentences = re.split(r"(?<=\.) (?=[A-Z])", str(check))
    return " ".join([sentences[0], *(each for each in sentences[1:] if "`" not in each)])


def say_written(
    out: str, matrices: Matrices, checks: Iterable[Check], own_flags: Mapping[str, str]
) -> None:
    for check in matrices.checks.failed:
        say(f"Warning from the fit: {_without_advice(check)}", err=True)
    for check in checks:
        text = _with_flags(check, own_flags)
        say(text if check.passed else f"Warning: {text}", err=not check.passed)
    say(f"Wrote {out}, from {matrices.provenance['title']} on {matrices.provenance['source']}.")
