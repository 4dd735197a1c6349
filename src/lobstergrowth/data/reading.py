"""One table whose columns have been named: its values, and which of its rows can be used."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth.data.covariates import read_covariate
from lobstergrowth.data.parsing import headers, matching
from lobstergrowth.data.parsing.cells import Column, is_missing, listed, quoted
from lobstergrowth.data.parsing.numerals import (
    MISSING_CODES,
    is_blank,
    read_numbers,
    size_marks,
    split_units,
)
from lobstergrowth.data.parsing.options import MILLIMETRES, Options, Question, column_hint, hint
from lobstergrowth.data.parsing.table import Table
from lobstergrowth.data.sexes import read_sex
from lobstergrowth.data.tag_numbers import read_ids
from lobstergrowth.errors import DataError

Values = dict[str, np.ndarray]  # Columns by name, each with a value for every row.
Reason = str | Callable[[int], str]  # One text, or a function of a row's position.

# No covariate may take a name to which the models give a meaning.
_RESERVED = {"row", "id", "sex", "days", "release_month", "release_time"} | {
    f"{stage}_{kind}"
    for stage in headers.TAGS.stages + headers.MOLTS.stages
    for kind in ("size", "date")
}
_UNITS_HEADER = re.compile(f"(?:{headers.SIZE}|measurement)?(?:units?|unidad(?:es)?)")
_OTHER_UNIT = re.compile(r"(?i)\b(cm|centim\w+|inch(es)?|pulgadas)\b")


class Reading:
    """A table under one layout. `found` has the column of each name, and `kept` the usable rows.

    `chosen` holds those of the user's headers that are in this table.
    """

    def __init__(
        self,
        table: Table,
        layout: headers.Layout,
        options: Options,
        chosen: matching.Chosen,
        several_sources: bool,
    ) -> None:
        self.table, self.layout, self.options, self.chosen = table, layout, options, chosen
        self.several_sources = several_sources
        self.match = matching.match(table.columns, layout, chosen, several_sources)
        self.found = self.match.found
        self.kept = np.ones(len(table.rows), dtype=bool)
        self._renamed = {
            column: name
            for name, column in self.found.items()
            if name in headers.FACTORS or name not in layout.patterns
        }
        self._used: dict[str, Column] = {}
        self._marks = cache(self._decimal_marks)

    def has(self, *names: str) -> bool:
        """Whether there is a column with something in it for each name."""
        return all(name in self.found and not self._empty(self.found[name]) for name in names)

    def unclaimed(self) -> list[Column]:
        """The columns with something in them that no name has been given to."""
        free = self.match.unclaimed(self.table.columns)
        return [c for c in free if c not in self._used.values() and not self._empty(c)]

    def _empty(self, column: Column) -> bool:
        return not self.table.reread and all(map(is_missing, column.cells))

    def use(self, name: str) -> Column:
        """A column that is read under its name, and that will therefore not be a covariate."""
        self._used.setdefault(name, self.found[name])
        return self.found[name]

    def exclude(self, mask: np.ndarray, reason: Reason) -> None:
        """Leave rows out."""
        self.table.excluded.append(self._with_reasons(mask, reason))
        self.kept &= ~mask

    def flag(self, mask: np.ndarray, reason: Reason) -> None:
        """Mark rows that deserve a look."""
        self.table.flagged.append(self._with_reasons(mask, reason))

    def _with_reasons(self, mask: np.ndarray, reason: Reason) -> tuple[np.ndarray, Any]:
        positions = np.flatnonzero(mask & self.kept)
        reasons = [*map(reason, positions.tolist())] if callable(reason) else reason
        return self.table.rows[positions], reasons

    def blank(self, name: str) -> np.ndarray:
        """Where a column says that it has no value."""
        return self.found[name].each(is_blank, bool)

    def _unreadable(self, name: str, position: int) -> str:
        column = self.found[name]
        return f"{name} cannot be read: {quoted(column.cells[column.codes[position]])}"

    def exclude_lacking(self, name: str, lacking: np.ndarray) -> None:
        """Leave out the rows that lack a value, and say whether it was missing or unreadable."""
        if lacking.any():
            self.exclude(lacking & self.blank(name), f"{name} is missing")
            self.exclude(lacking, partial(self._unreadable, name))

    def flag_unreadable(self, name: str, lacking: np.ndarray) -> None:
        """Flag the rows that can do without a value, but had something written for it."""
        if lacking.any():
            self.flag(lacking & ~self.blank(name), partial(self._unreadable, name))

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

    def take_cell_units(
        self, name: str, units: Mapping[str, float], header_unit: Callable[[str], float | None]
    ) -> np.ndarray:
        """Turn such cells as "61.5 mm" into numbers. Gives each row's unit, or NaN for none.

        A unit that most rows have counts as the header's, if that states none.
        """
        column, written = split_units(self.use(name), units)
        if not any(written):
            return np.full(len(column.codes), np.nan)
        by_row = pd.Series(np.array(written, dtype=object)[column.codes])
        commonest = by_row[by_row != ""].mode()[0]
        if (
            header_unit(column.label) is None
            and (by_row != "").sum() > (~self.blank(name)).sum() / 2
        ):
            column = replace(column, unit=commonest)
        self.found[name] = column
        return by_row.map(units).to_numpy(float)

    def sizes(self, *names: str, signed: str = "") -> list[np.ndarray]:
        """Some columns of sizes, in mm. In the `signed` one, -1 and -9 are values."""
        self._require_one_measure(names)
        cell_units = [self.take_cell_units(name, MILLIMETRES, headers.size_unit) for name in names]
        cell_units = self._with_column_of_units(names, cell_units)
        sizes = []
        for name, own, unit in zip(names, cell_units, self.size_units(*names), strict=True):
            values = self.numbers(name, MISSING_CODES[2:] if name == signed else MISSING_CODES)
            scale = np.where(np.isnan(own), unit, own)
            sizes.append(np.where(scale == 1, values, np.round(values * scale, 10)))
            for factor in np.unique(scale[scale != 1]):
                where = "" if factor == unit else ", where its cell states that unit"
                self.table.notes.append(f"{name} was multiplied by {factor:g} to give mm{where}.")
        return sizes

    def _with_column_of_units(
        self, names: Sequence[str], cell_units: list[np.ndarray]
    ) -> list[np.ndarray]:
        """Sizes that state no unit take their row's from a column such as "Units", if any."""
        is_stated = any(headers.size_unit(self.found[name].label) for name in names)
        fits = [c for c in self.unclaimed() if _UNITS_HEADER.fullmatch(headers.key(c.header))]
        if is_stated or self.options.size_unit or self.table.reread or len(fits) != 1:
            return cell_units
        written = pd.Series(fits[0].each(lambda cell: "".join(headers.words(str(cell)))))
        units = written.map(MILLIMETRES).to_numpy(float)
        is_known = np.isin(units, (1, 10, 25.4))  # Metres would be a depth.
        is_strange = ~is_known & ~fits[0].each(is_missing, bool)
        if is_strange.sum() > is_known.sum() or not (units[is_known] > 1).any():
            return cell_units
        self._used["size_unit"] = fits[0]
        self.exclude(is_strange, lambda i: f"its unit of size cannot be read: {written[i]!r}")
        for name in names:
            self.found[name] = replace(self.found[name], unit=written[is_known].mode()[0])
        return [np.where(np.isnan(own), units, own) for own in cell_units]

    def _require_one_measure(self, names: Sequence[str]) -> None:
        labels = [self.found[name].label for name in names]
        for name, label in zip(names, labels, strict=True):
            if headers.is_share_or_rate(label):
                raise DataError(
                    f"{quoted(label)} is a percentage or a rate, but {name} is a length. "
                    f"Convert it, or name another column with {column_hint(name)}."
                )
        if len({headers.measure_of(label) for label in labels} - {None}) > 1:
            self.table.doubts.append(
                f"{listed([*map(quoted, labels)])} look like different measures of the animal, "
                "and their difference would not be growth. Convert one."
            )

    def size_units(self, *names: str) -> list[float]:
        """The millimetres in one unit of each of some columns of sizes."""
        labels = [self.found[name].label for name in names]
        stated = [headers.size_unit(label) for label in labels]
        spelled = listed([*map(quoted, labels)])
        if given := self.options.size_unit:
            if set(stated) - {None, MILLIMETRES[given]}:
                self.table.doubts.append(f"size_unit={given!r} overrides the headers {spelled}.")
            return [MILLIMETRES[given]] * len(names)
        if set(stated) == {None}:
            self._doubt_other_units(spelled)
            self.table.notes.append("Sizes state no unit, and are taken as mm.")
        is_scaled = any(unit is not None and np.isnan(unit) for unit in stated)
        if is_scaled or (None in stated and set(stated) - {None, 1}):
            plain = [name for name in ("cm", "in", "m") if MILLIMETRES[name] in stated]
            raise Question(
                f"The headers {spelled} leave the unit of a size in doubt. State a plain unit in "
                f"each, or give one for all, as in {hint('size_unit', [*plain, 'cm'][0])}.",
                **({} if is_scaled or not plain else {"size_unit": plain[0]}),
            )
        return [unit or 1.0 for unit in stated]

    def _doubt_other_units(self, spelled: str) -> None:
        """Sizes with no unit are in mm, unless the text around them names another."""
        in_title = _OTHER_UNIT.search(self.table.title)
        if mention := in_title or _OTHER_UNIT.search(self.table.remarks):
            unit = "cm" if mention[0].lower().startswith("c") else "in"
            doubt = (
                f"mentions {mention[0]!r}, but {spelled} state no unit. "
                f"Give the unit of the sizes, as in {hint('size_unit', unit)}."
            )
            if in_title:
                raise Question(f"The text above the header {doubt}", size_unit=unit)
            self.table.doubts.append(f"Text around the records {doubt}")

    def require_size(self, name: str, sizes: np.ndarray) -> None:
        """Leave out the rows without a usable size."""
        if name in self._used:
            self.exclude_lacking(name, np.isnan(sizes))
        self.exclude(~(sizes > 0), lambda i: f"{name} is not above zero: {sizes[i]:g}")

    def animals(self) -> Values:
        """The columns `id` and `sex`, where the table has them."""
        values = {}
        if self.has("id"):
            values["id"] = read_ids(self.use("id"), self.table, self.match.tag_parts)
        if self.has("sex"):
            values["sex"] = read_sex(self.use("sex"), self.options.sex_codes or {})
        return values

    def covariates(self, positions: np.ndarray, taken: Collection[str]) -> dict[str, Any]:
        """The unused columns of the rows at `positions`, under names that are not `taken`."""
        declined = {name for name in headers.OPTIONAL if self.chosen.get(name) == []}
        reserved = _RESERVED | declined | set(self._renamed.values())
        is_whole = np.array_equal(positions, np.arange(len(self.kept)))
        covariates: dict[str, Any] = {}
        for column in self.table.columns:
            if column in self._used.values() or column in self.match.tag_parts:
                continue
            if self._empty(column):
                self.table.notes.append(f"The column {quoted(column.header)} is empty.")
                continue
            name = self._renamed.get(column, column.header)
            forbidden = {*taken, *covariates, *(_RESERVED if column in self._renamed else reserved)}
            while name in forbidden:
                name += "_"
            part = column if is_whole else column.take(positions)
            covariates[name] = read_covariate(part, self._numbers, self.table)
        return covariates

    def note_columns(self) -> None:
        """Say which header each name was read from, where the two differ."""
        used = self._used | {name: column for column, name in self._renamed.items()}
        spelled = {name: quoted(c.header) for name, c in used.items() if c.header != name}
        if self.match.tag_parts:
            spelled["id"] = " + ".join(quoted(part.header) for part in self.match.tag_parts)
        if spelled:
            pairs = ", ".join(f"{name} = {header}" for name, header in spelled.items())
            self.table.notes.append(f"Columns: {pairs}.")
