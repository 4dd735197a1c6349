"""One reading of a source: the steps, and the account of every row, that all readers share."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth.data.covariates import read_covariate
from lobstergrowth.data.parsing import headers
from lobstergrowth.data.parsing.cells import Column, counted, is_missing, listed, quoted
from lobstergrowth.data.parsing.numerals import MISSING_CODES, is_blank, read_numbers, size_marks
from lobstergrowth.data.parsing.options import MILLIMETRES, Options, column_hint, hint
from lobstergrowth.data.parsing.table import Source, read_table, source_name
from lobstergrowth.data.records import describe_rows
from lobstergrowth.data.sexes import read_sex
from lobstergrowth.data.tag_numbers import read_ids
from lobstergrowth.errors import DataError, warn

# No covariate may take a name to which the models give a meaning.
_RESERVED = {"row", "id", "sex", "days", "release_month", "release_time", "count"} | {
    f"{stage}_{kind}"
    for stage in headers.TAGS.stages + headers.MOLTS.stages
    for kind in ("size", "date")
}
_OTHER_UNIT = re.compile(r"(?i)\b(cm|centim\w+|inch(es)?|pulgadas)\b")


@contextmanager
def naming(source: Source) -> Iterator[None]:
    """Start every DataError with the name of the source."""
    try:
        yield
    except DataError as error:
        raise DataError(f"Cannot read {source_name(source)}. {error}") from None
    except MemoryError:
        raise DataError(f"There is not enough memory to read {source_name(source)}.") from None


class Reading:
    """A table whose columns have been recognised, and which of its rows are still `kept`."""

    def __init__(self, source: Source, layout: headers.Layout, options: Options) -> None:
        self.source, self.options = source_name(source), options
        self.chosen = dict(options.columns or {})
        score = partial(headers.header_score, layout=layout, chosen=self.chosen)
        self.table = read_table(source, options, score)
        if not len(self.table.rows):
            raise DataError("It has no records.")
        self.found = headers.match(self.table.columns, layout, self.chosen)
        self.kept = np.ones(len(self.table.rows), dtype=bool)
        self._renamed = {
            column: name
            for name, column in self.found.items()
            if name in headers.FACTORS or name not in layout.patterns
        }
        self._used: dict[str, Column] = {}
        self._routine: set[str] = set()
        self._marks = cache(self._decimal_marks)

    def has(self, *names: str) -> bool:
        """Whether there is a column with something in it for each name."""
        return all(name in self.found and not self._empty(self.found[name]) for name in names)

    def unclaimed(self) -> list[Column]:
        """The columns with something in them that no name has been given to."""
        claimed = self.found.values()
        return [c for c in self.table.columns if c not in claimed and not self._empty(c)]

    def _empty(self, column: Column) -> bool:
        return not self.table.reread and all(map(is_missing, column.cells))

    def use(self, name: str, instead: str = "") -> Column:
        """A column that is needed, and that will therefore not be a covariate."""
        if not self.has(name):
            lack = "is no column" if name not in self.found else "are no values in the column"
            raise DataError(
                f"There {lack} for {name}{instead}. {headers.headers_found(self.table.columns)} "
                f"Name the right one with {column_hint(name)}."
            )
        self._used[name] = self.found[name]
        return self.found[name]

    def exclude(self, mask: np.ndarray, reason: Any, routine: bool = False) -> None:
        """Leave rows out. `reason` is one text, or a function of a row's position."""
        self.table.excluded.append(self._with_reasons(mask, reason, routine))
        self.kept &= ~mask

    def flag(self, mask: np.ndarray, reason: Any, routine: bool = False) -> None:
        """Mark rows that deserve a look. A `routine` reason raises no warning."""
        self.table.flagged.append(self._with_reasons(mask, reason, routine))

    def _with_reasons(self, mask: np.ndarray, reason: Any, routine: bool) -> tuple[np.ndarray, Any]:
        positions = np.flatnonzero(mask & self.kept)
        if routine:
            self._routine.add(reason)
        if callable(reason):
            reason = [reason(position) for position in positions.tolist()]
        return self.table.rows[positions], reason

    def blank(self, name: str) -> np.ndarray:
        """Where a column says that it has no value."""
        return self.found[name].each(is_blank, bool)

    def unreadable(self, name: str, position: int) -> str:
        """The reason for a cell that holds something, but not what it should."""
        column = self.found[name]
        return f"{name} cannot be read: {quoted(column.cells[column.codes[position]])}"

    def exclude_lacking(self, name: str, lacking: np.ndarray) -> None:
        """Leave out the rows that lack a value, and say whether it was missing or unreadable."""
        if lacking.any():
            self.exclude(lacking & self.blank(name), f"{name} is missing")
            self.exclude(lacking, partial(self.unreadable, name))

    def flag_unreadable(self, name: str, lacking: np.ndarray) -> None:
        """Flag the rows that can do without a value, but had something written for it."""
        if lacking.any():
            self.flag(lacking & ~self.blank(name), partial(self.unreadable, name))

    def _decimal_marks(self) -> set[str]:
        sizes = [column for name, column in self.found.items() if name.endswith("size")]
        marks = {mark for column in sizes for mark in size_marks(column)}
        return marks or ({"."} if self.table.separator == "," else set())

    def _numbers(self, column: Column) -> np.ndarray:
        return read_numbers(column, self.options.decimal, self._marks)

    def numbers(self, name: str, codes: Sequence[float] = MISSING_CODES) -> np.ndarray:
        """A column's numbers, with NaN for the `codes` that mean missing."""
        values = self._numbers(self.use(name))
        values[np.isin(values, codes)] = np.nan
        return values

    def sizes(self, *names: str, signed: str = "") -> list[np.ndarray]:
        """Some columns of sizes, in mm. In the `signed` one, -1 and -9 are values."""
        columns = [self.use(name) for name in names]
        for name, column in zip(names, columns, strict=True):
            if headers.is_share_or_rate(column.label):
                raise DataError(
                    f"{quoted(column.label)} is a percentage or a rate, but {name} is a length. "
                    f"Convert it, or name another column with {column_hint(name)}."
                )
        if len({headers.measure_of(column.label) for column in columns} - {None}) > 1:
            self.table.doubts.append(
                f"{listed([quoted(column.label) for column in columns])} look like different "
                "measures of the animal, and their difference would not be growth. Convert one."
            )
        sizes = []
        for name, unit in zip(names, self.size_units(*names), strict=True):
            values = self.numbers(name, MISSING_CODES[2:] if name == signed else MISSING_CODES)
            sizes.append(values if unit == 1 else np.round(values * unit, 10))
            if unit != 1:
                self.table.notes.append(f"{name} was multiplied by {unit:g} to give mm.")
        return sizes

    def size_units(self, *names: str) -> list[float]:
        """The millimetres in one unit of each of some columns of sizes."""
        columns = [self.found[name] for name in names]
        stated = [headers.size_unit(column.label) for column in columns]
        spelled = listed([quoted(column.label) for column in columns])
        if given := self.options.size_unit:
            if set(stated) - {None, MILLIMETRES[given]}:
                self.table.doubts.append(f"size_unit={given!r} overrides the headers {spelled}.")
            return [MILLIMETRES[given]] * len(columns)
        if set(stated) == {None}:
            advice = (
                f"but {spelled} state no unit. "
                f"Give the unit of the sizes, as in {hint('size_unit', 'cm')}."
            )
            if unit := _OTHER_UNIT.search(self.table.title):
                raise DataError(f"The text above the header mentions {unit[0]!r}, {advice}")
            if unit := _OTHER_UNIT.search(self.table.remarks):
                self.table.doubts.append(f"Text around the records mentions {unit[0]!r}, {advice}")
            self.table.notes.append("Sizes state no unit, and are taken as mm.")
        elif any(unit != unit for unit in stated) or (None in stated and set(stated) != {None, 1}):
            raise DataError(
                f"The headers {spelled} leave the unit of a size in doubt. State a plain unit in "
                f"each, or give one for all, as in {hint('size_unit', 'cm')}."
            )
        return [unit or 1.0 for unit in stated]

    def require_size(self, name: str, sizes: np.ndarray) -> None:
        """Leave out the rows without a usable size."""
        if name in self._used:
            self.exclude_lacking(name, np.isnan(sizes))
        self.exclude(~(sizes > 0), lambda i: f"{name} is not above zero: {sizes[i]:g}")

    def animals(self) -> dict[str, np.ndarray]:
        """The columns `id` and `sex`, where the table has them."""
        columns = {}
        if self.has("id"):
            columns["id"] = read_ids(self.use("id"), self.table)
        if self.has("sex"):
            codes = self.options.sex_codes or {}
            columns["sex"] = read_sex(self.use("sex"), codes, self.table)
        elif self.options.sex_codes:
            self.table.doubts.append(f"There is no column for sex. Try {column_hint('sex')}.")
        return columns

    def frame(self, columns: Mapping[str, np.ndarray], positions: np.ndarray) -> pd.DataFrame:
        """The records: `columns`, then the covariates of the rows at `positions`."""
        if not len(positions):
            reasons = describe_rows(_account(self.table.excluded))
            raise DataError(f"None of its records can be used: {'; '.join(reasons)}.")
        data: dict[str, Any] = dict(columns)
        unused = [column for column in self.table.columns if column not in self._used.values()]
        declined = {name for name in headers.OPTIONAL if self.chosen.get(name, True) in (None, "")}
        reserved = _RESERVED | declined | set(self._renamed.values())
        whole = np.array_equal(positions, np.arange(len(self.kept)))
        for column in unused:
            if self._empty(column):
                self.table.notes.append(f"The column {quoted(column.header)} is empty.")
                continue
            name = self._renamed.get(column, column.header)
            while name in data or name in (_RESERVED if column in self._renamed else reserved):
                name += "_"
            part = column if whole else column.take(positions)
            data[name] = read_covariate(part, self._numbers, self.table)
        return pd.DataFrame(data, index=pd.Index(self.table.rows[positions], name="row"))

    def finish(self, frame: pd.DataFrame) -> dict[str, Any]:
        """The fields of the records. Each doubt is raised as a warning and kept as a note."""
        table = self.table
        excluded, flagged = _account(table.excluded), _account(table.flagged)
        if len(flagged):
            flagged = flagged[flagged["row"].isin(table.rows[self.kept])].reset_index(drop=True)
        used = self._used | {name: column for column, name in self._renamed.items()}
        sources = [f"{name} = {quoted(c.header)}" for name, c in used.items() if c.header != name]
        notes = table.notes + [f"Columns: {', '.join(sources)}."] * bool(sources)
        for name, what in [("sex", "Sex"), ("id", "The tag number")]:
            if name in frame and (count := int(frame[name].isna().sum())):
                notes.append(f"{what} is unknown in {counted(count, 'record')}.")
        warnings = list(table.doubts)
        for rows, what in [(excluded, "Left out"), (flagged, "Kept but flagged")]:
            if len(rows) and len(rows := rows[~rows["reason"].isin(self._routine)]):
                some, reasons = counted(rows["row"].nunique(), "row"), describe_rows(rows)
                warnings.append(f"{what} {some} of {self.source}: {'; '.join(reasons)}.")
        for message in warnings:
            warn(message)
        return {
            "frame": frame,
            "excluded": excluded,
            "flagged": flagged,
            "notes": (*notes, *table.doubts),
            "source": self.source,
            "sha256": table.sha256,
            "_warnings": tuple(warnings),
        }


def _account(entries: list[tuple[np.ndarray, Any]]) -> pd.DataFrame:
    entries = [entry for entry in entries if len(entry[0])]
    rows = np.concatenate([np.zeros(0, dtype=np.int64), *(rows for rows, _ in entries)])
    reasons = np.concatenate(
        [np.zeros(0, dtype=object)]
        + [np.broadcast_to(np.array(why, dtype=object), len(rows)) for rows, why in entries]
    )
    order = np.argsort(rows, kind="stable")
    return pd.DataFrame({"row": rows[order], "reason": pd.Series(reasons[order], dtype="str")})
