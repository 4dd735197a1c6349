"""The readings of all sources as one set of rows, and what became of each row."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth.data.agreement import doubts_about_sizes
from lobstergrowth.data.factors import labels
from lobstergrowth.data.parsing import dates, headers, limits
from lobstergrowth.data.parsing.cells import counted, listed
from lobstergrowth.data.parsing.options import Question, hint
from lobstergrowth.data.reading import Reading, Values
from lobstergrowth.data.records import MAYBE_ANOTHER_ANIMAL, describe_rows
from lobstergrowth.data.sources import within
from lobstergrowth.errors import DataError

Rows = np.ndarray | pd.Index
NO_ANIMALS = "its count is zero"


class Account:
    """The rows that were left out or flagged, with notes and doubts, for the sources as a whole.

    `suggestions` are the doubts that an option would settle. A `routine` reason raises no warning.
    """

    def __init__(self, readings: Sequence[Reading], source: str) -> None:
        self.readings, self.source, self.options = readings, source, readings[0].options
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self.suggestions: list[Question] = []
        self.routine = {MAYBE_ANOTHER_ANIMAL, NO_ANIMALS}
        self._excluded: list[tuple[Rows, Any]] = []
        self._flagged: list[tuple[Rows, Any]] = []

    def exclude(self, rows: Rows, reason: str | Sequence[str], routine: bool = False) -> None:
        """Record why some rows are left out: one reason for all, or one for each."""
        self._excluded.append((rows, reason))
        if routine:
            self.routine.add(str(reason))

    def flag(self, rows: Rows, reason: str | Sequence[str]) -> None:
        """Mark rows that deserve a look."""
        self._flagged.append((rows, reason))

    def suggest(self, doubt: str, **answer: Any) -> None:
        """Raise a doubt that the options in `answer` would probably settle."""
        self.doubts.append(doubt)
        self.suggestions.append(Question(doubt, **answer))

    def excluded(self) -> pd.DataFrame:
        earlier = [entry for reading in self.readings for entry in reading.table.excluded]
        return _reason_table(earlier + self._excluded)

    def flagged(self) -> pd.DataFrame:
        earlier = [entry for reading in self.readings for entry in reading.table.flagged]
        return _reason_table(earlier + self._flagged)

    def usable_rows(self, read_values: Callable[[Reading], Values]) -> pd.DataFrame:
        """Each source's values, end to end and indexed by row, less the rows that it left out."""
        parts = []
        room = limits.RECORD_BYTES * sum(len(reading.kept) for reading in self.readings)
        for reading in self.readings:
            limits.require_memory(room)
            try:
                with within(reading.table.name, reading.several_sources):
                    values = read_values(reading)
            except Question as question:
                if "date_order" in question.answer:
                    question.answer["date_order"] = self._usual_order(question.answer["date_order"])
                raise
            rows = pd.Index(reading.table.rows[reading.kept], name="row")
            parts.append(pd.DataFrame({name: values[name][reading.kept] for name in values}, rows))
        limits.require_memory(room)
        if len(parts) > 1:
            self.doubts += doubts_about_sizes(self.readings, parts)
        if any("count" in part for part in parts):  # A row of the other sources is one animal.
            parts = [part if "count" in part else part.assign(count=1) for part in parts]
        return _stacked(parts)

    def _usual_order(self, otherwise: str) -> str:
        """The order of day and month that is evident in most of the sources' columns of dates."""
        found = [item for reading in self.readings for item in reading.found.items()]
        orders = [dates.evident_order(column) for name, column in found if name.endswith("date")]
        return max((otherwise, "dmy", "mdy"), key=orders.count)

    def require_records(self, frame: pd.DataFrame) -> None:
        if frame.empty:
            reasons = "; ".join(describe_rows(self.excluded()))
            raise DataError(f"None of its records can be used: {reasons}.")

    def with_covariates(self, frame: pd.DataFrame) -> pd.DataFrame:
        """`frame` with the other columns of its rows. Headers with the same words are one."""
        self.require_records(frame)
        parts, first_spelling = [], dict[str, str]()
        for reading in self.readings:
            positions = pd.Index(reading.table.rows).get_indexer(frame.index)
            positions = positions[positions >= 0]
            if len(positions):
                rows = pd.Index(reading.table.rows[positions], name="row")
                part = pd.DataFrame(reading.covariates(positions, frame.columns), rows)
                parts.append(_respelled(part, first_spelling))
        covariates = _stacked(parts).reindex(frame.index)
        return pd.concat([frame, covariates], axis=1) if covariates.shape[1] else frame

    def finish(self, frame: pd.DataFrame) -> dict[str, Any]:
        """The fields of the records. Each doubt becomes a warning, and is kept as a note."""
        if self.options.drop_flagged:
            frame = self._without_flagged(frame)
        excluded, flagged = self.excluded(), self.flagged()
        flagged = flagged[flagged["row"].isin(frame.index)].reset_index(drop=True)
        for reading in self.readings:
            reading.note_columns()
        notes = self._from_tables("notes") + self._numbering() + self.notes
        for name, what in [("sex", "Sex"), ("id", "The tag number")]:
            if name in frame and (count := int(frame[name].isna().sum())):
                notes.append(f"{what} is unknown in {counted(count, 'record')}.")
        doubts = self._from_tables("doubts") + self.doubts
        advice = f" Mend them, or leave them out with {hint('drop_flagged', True)}."
        warnings = self._warning("Left out", excluded) + self._warning(
            "Kept but flagged", flagged, advice
        )
        return {
            "frame": frame,
            "excluded": excluded,
            "flagged": flagged,
            "notes": (*notes, *doubts),
            "source": self.source,
            "sha256": self._sha256(),
            "_warnings": (*doubts, *warnings),
        }

    def _without_flagged(self, frame: pd.DataFrame) -> pd.DataFrame:
        flagged = self.flagged()
        flagged = flagged[flagged["reason"] != MAYBE_ANOTHER_ANIMAL]
        flagged = flagged[flagged["row"].isin(frame.index)].drop_duplicates("row")
        self.exclude(flagged["row"].to_numpy(), flagged["reason"].tolist())
        frame = frame.drop(flagged["row"].to_numpy())
        self.require_records(frame)
        return frame

    def _from_tables(self, kind: str) -> list[str]:
        """The tables' notes or doubts. With several sources, each says which it is about."""
        sources: dict[str, list[str]] = {}
        for reading in self.readings:
            for text in dict.fromkeys(getattr(reading.table, kind)):
                sources.setdefault(text, []).append(reading.table.name)
        return [
            text if len(names) == len(self.readings) else f"In {listed(names)}: {text}"
            for text, names in sources.items()
        ]

    def _numbering(self, most: int = 50) -> list[str]:
        if len(self.readings) == 1:
            return []
        firsts = [
            (r.table.rows[0], r.table.columns[0].rows[0], r.table.name) for r in self.readings
        ]
        examples = [f"{row} is row {own} of {name}" for row, own, name in firsts]
        return [f"A row's number starts with that of its source: {listed(examples, most)}."]

    def _warning(self, title: str, rows: pd.DataFrame, advice: str = "") -> list[str]:
        rows = rows[~rows["reason"].isin(self.routine)]
        if rows.empty:
            return []
        some, reasons = counted(rows["row"].nunique(), "row"), "; ".join(describe_rows(rows))
        sentences = [f"{title} {some} of {self.source}: {reasons}.", *self._numbering(most=2)]
        return [" ".join(sentences) + advice]

    def _sha256(self) -> str:
        """The source's hash or, for several, the hash of theirs."""
        digests = list(dict.fromkeys(reading.table.sha256 for reading in self.readings))
        if len(digests) == 1:
            return digests[0]
        return hashlib.sha256(" ".join(digests).encode()).hexdigest()


def _respelled(part: pd.DataFrame, first_spelling: dict[str, str]) -> pd.DataFrame:
    """A source's covariates under the headers of earlier sources, as "Tag type" for "TAG_TYPE"."""
    keys = {name: "".join(headers.words(name)) or name for name in part.columns}
    names: list[str] = []
    for name, key in keys.items():
        earlier = first_spelling.get(key, name)
        names.append(name if earlier in keys or earlier in names else earlier)
    for name, key in keys.items():
        first_spelling.setdefault(key, name)
    return part.set_axis(names, axis=1)


def _stacked(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Frames end to end. A column with text in one source and numbers in another becomes text."""
    parts = [part for part in parts if len(part)] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    frame = pd.concat(parts)
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        if pd.api.types.infer_dtype(frame[name]) not in ("string", "boolean"):
            frame[name] = labels(frame[name])
    return frame.infer_objects()


def _reason_table(entries: list[tuple[Any, Any]]) -> pd.DataFrame:
    """The `row` and `reason` of each entry, in order of row."""
    rows, reasons = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=object)]
    for numbers, reason in entries:
        if len(numbers):
            rows.append(np.asarray(numbers, dtype=np.int64))
            reasons.append(np.broadcast_to(np.array(reason, dtype=object), len(numbers)))
    all_rows, all_reasons = np.concatenate(rows), np.concatenate(reasons)
    order = np.argsort(all_rows, kind="stable")
    return pd.DataFrame(
        {"row": all_rows[order], "reason": pd.Series(all_reasons[order], dtype="str")}
    )
