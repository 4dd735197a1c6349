"""Validated records: tag recaptures and tank molts."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.display import Block, Displayed
from lobstergrowth.data.parsing.cells import counted, listed
from lobstergrowth.errors import DataError

MEASURES = ("release_size", "recapture_size", "premolt_size", "postmolt_size", "increment", "days")


def _no_rows() -> pd.DataFrame:
    return pd.DataFrame({"row": pd.Series(dtype="int64"), "reason": pd.Series(dtype="str")})


@dataclass(frozen=True, repr=False, eq=False)
class Records(Displayed):
    """What `Tags` and `Molts` share.

    Attributes
    ----------
    frame : DataFrame
        The usable records, indexed by their row in the source. Sizes are in mm and times in days.
    excluded : DataFrame
        The `row` and `reason` of each record that was left out.
    flagged : DataFrame
        The `row` and `reason` of each record that was kept but deserves a look.
    notes : tuple of str
        How the source was read.
    source : str
        The file's name, or a description.
    sha256 : str
        The hash of the file, or of the table.
    """

    frame: pd.DataFrame
    excluded: pd.DataFrame = field(default_factory=_no_rows)
    flagged: pd.DataFrame = field(default_factory=_no_rows)
    notes: tuple[str, ...] = ()
    source: str = "a table"
    sha256: str = ""
    _warnings: tuple[str, ...] = field(default=(), kw_only=True)  # the reader's, for a report

    def __len__(self) -> int:
        return len(self.frame)

    def _blocks(self) -> Iterable[Block]:
        frame = self.frame
        yield f"{type(self).__name__}: {counted(len(self), 'record')} from {self.source}"
        measures = [name for name in MEASURES if name in frame]
        yield frame[measures].agg(["count", "min", "median", "max"]).T
        if "sex" in frame:
            sexes = frame["sex"].value_counts().sort_index()
            yield "Sex: " + listed([f"{sex} ({count:,})" for sex, count in sexes.items()])
        if others := [name for name in frame if name not in (*measures, "sex")]:
            yield f"Other columns: {listed(others, 30)}"
        yield from self.notes
        for rows, title in [(self.excluded, "Left out"), (self.flagged, "Kept but flagged")]:
            yield f"{title}: {counted(rows['row'].nunique(), 'row')}"
            yield from (f"  {line}" for line in describe_rows(rows))


@dataclass(frozen=True, repr=False, eq=False)
class Tags(Records):
    """Tag-recapture records: `release_size`, `recapture_size`, `days` and any covariates.

    Attributes
    ----------
    frame, excluded, flagged, notes, source, sha256
        The records, the rows that were left out or deserve a look, and how the source was read.
    measurement_error : DataFrame or None
        From `read_captures`, if any animal was recaptured at once: the mean `m`, SD `s` and count
        `n` of those apparent increments, for each sex and for "all".
    """

    measurement_error: pd.DataFrame | None = None

    def _blocks(self) -> Iterable[Block]:
        yield from super()._blocks()
        if self.measurement_error is not None:
            yield "Measurement error of an increment (mm):"
            yield self.measurement_error


class Molts(Records):
    """Molts: `premolt_size`, `postmolt_size`, `increment`, any `days` and any covariates."""


def require_tags(value: object) -> Tags:
    if not isinstance(value, Tags):
        raise DataError(f"tags must be the result of `read_tags`, not {type(value).__name__}.")
    return value


def animal_counts(frame: pd.DataFrame) -> NDArray[np.float64]:
    """How many animals each record stands for: its `count`, or else one. Shape (n_records,)."""
    if "count" not in frame:
        return np.ones(len(frame))
    return frame["count"].to_numpy(float)


def describe_rows(rows: pd.DataFrame) -> list[str]:
    """One line for each kind of reason, with its rows. A reason's details follow its colon."""
    kinds: dict[str, tuple[str, list[int]]] = {}
    for row, reason in zip(rows["row"].tolist(), rows["reason"].tolist(), strict=True):
        kinds.setdefault(reason.partition(":")[0], (reason, []))[1].append(row)
    return [
        f"{first} (row {numbers[0]})" if len(numbers) == 1 else f"{kind} (rows {listed(numbers)})"
        for kind, (first, numbers) in kinds.items()
    ]
