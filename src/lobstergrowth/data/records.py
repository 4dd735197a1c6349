"""Validated records: tag recaptures and tank molts."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from lobstergrowth.display import Block, Displayed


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

    def __len__(self) -> int:
        return len(self.frame)

    def _blocks(self) -> Iterable[Block]:
        yield f"{type(self).__name__}: {len(self):,} records from {self.source}"
        yield from self.notes


@dataclass(frozen=True, repr=False, eq=False)
class Tags(Records):
    """Tag-recapture records: `release_size`, `recapture_size`, `days` and any covariates."""

    measurement_error: pd.DataFrame | None = None


class Molts(Records):
    """Molts seen in tanks: `premolt_size`, `increment`, `days` and any covariates."""
