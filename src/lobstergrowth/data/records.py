"""Validated records: tag recaptures and tank molts."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.display import Block, Displayed
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.parsing.cells import counted, listed
from lobstergrowth.errors import DataError

MEASURES = ("release_size", "recapture_size", "premolt_size", "postmolt_size", "increment", "days")
# Different animals often have the same sizes and days, so this flag casts no doubt on a row.
MAYBE_ANOTHER_ANIMAL = "duplicate row, unless it is another animal"


def _no_rows() -> pd.DataFrame:
    return pd.DataFrame({"row": pd.Series(dtype="int64"), "reason": pd.Series(dtype="str")})


def _as_bytes(column: pd.Series) -> bytes:
    """A column's values, alike for 3 and 3.0, and for each way of storing text or dates."""
    if column.dtype.kind in "biuf":
        numbers = column.to_numpy(float, na_value=np.nan)
        return np.where(np.isnan(numbers), np.nan, numbers + 0.0).astype("<f8").tobytes()
    texts = column.astype(object).map(str).where(column.notna(), "")
    return json.dumps(texts.tolist()).encode()


def _summary(values: pd.Series, counts: pd.Series) -> dict[str, float]:
    """The count, range and median of a measure over the animals that have it."""
    known = values.notna().to_numpy()
    if not known.any():
        return {"count": 0, "min": np.nan, "median": np.nan, "max": np.nan}
    low, median, high = weighted_quantile(
        values.to_numpy(float)[known], counts.to_numpy(float)[known], [0, 0.5, 1]
    )
    return {"count": counts[known].sum(), "min": low, "median": median, "max": high}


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

    def _fingerprint(self) -> str:
        """A hash of the records' rows, columns and values, whatever source they came from."""
        digest = hashlib.sha256(self.frame.index.to_numpy("<i8").tobytes())
        for name in sorted(self.frame, key=str):
            digest.update(json.dumps(str(name)).encode())
            digest.update(_as_bytes(self.frame[name]))
        return digest.hexdigest()

    def _blocks(self) -> Iterable[Block]:
        frame = self.frame
        amount = counted(len(self), "record")
        if has_counts(frame):
            amount += f" of {counted(int(animal_counts(frame).sum()), 'animal')}"
        yield f"{type(self).__name__}: {amount} from {self.source}"
        measures = [name for name in MEASURES if name in frame]
        counts = pd.Series(animal_counts(frame), frame.index).astype("int64")
        yield pd.DataFrame({name: _summary(frame[name], counts) for name in measures}).T
        if isinstance(self, Tags) and len(frame):
            growth = frame["recapture_size"] - frame["release_size"]
            yield f"Mean increment: {np.average(growth, weights=counts):.1f} mm"
        if "sex" in frame:
            sexes = counts.groupby(frame["sex"]).sum()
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


def has_counts(frame: pd.DataFrame) -> bool:
    """Whether there is a `count` of animals, and not a covariate of text under that header."""
    return "count" in frame and frame["count"].dtype.kind in "iuf" and not frame["count"].hasnans


def animal_counts(frame: pd.DataFrame) -> NDArray[np.float64]:
    """How many animals each record stands for: its `count`, or else one. Shape (n_records,)."""
    if not has_counts(frame):
        return np.ones(len(frame))
    return frame["count"].to_numpy(float)


def doubtful_rows(records: Records) -> pd.Index:
    """The flagged rows that `drop_flagged` leaves out: all but equal rows with no tag number."""
    doubtful = records.flagged["row"][records.flagged["reason"] != MAYBE_ANOTHER_ANIMAL]
    return records.frame.index[records.frame.index.isin(doubtful)]


def describe_rows(rows: pd.DataFrame) -> list[str]:
    """One line for each kind of reason, with its rows. A reason's details follow its colon."""
    kinds: dict[str, tuple[str, list[int]]] = {}
    for row, reason in zip(rows["row"].tolist(), rows["reason"].tolist(), strict=True):
        kinds.setdefault(reason.partition(":")[0], (reason, []))[1].append(row)
    return [
        f"{first} (row {numbers[0]})" if len(numbers) == 1 else f"{kind} (rows {listed(numbers)})"
        for kind, (first, numbers) in kinds.items()
    ]
