"""Dates in any usual spelling. A date is a count of days from 1970, and NaN where there is none.

The time of day is dropped, because most files give it for some captures only.
"""

import datetime
import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from lobstergrowth.data.parsing.cells import Cell, Column, as_text, matching, quoted
from lobstergrowth.data.parsing.headers import words
from lobstergrowth.data.parsing.numerals import to_number
from lobstergrowth.data.parsing.options import DATE_ORDERS, Question, hint
from lobstergrowth.data.parsing.table import Table
from lobstergrowth.errors import DataError

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_MONTHS = {"sept": 9, "set": 9, "setiembre": 9} | {
    spelling: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3])
}
_FILLERS = re.compile(
    r"st|nd|rd|th|of|de|del|(mon|tues?|wed|wednes|thu|thurs?|fri|sat|satur|sun)(day)?|"
    r"lunes|martes|miercoles|jueves|viernes|sabado|domingo"
)
_CLOCK = re.compile(
    r"(?i)[T ,:]\s?\d\d?:\d\d(:\d\d([.,]\d+)?)?\s?([ap]\.?\s?m\.?)?"
    r"\s?(Z|UTC|GMT)?([+-][\d:]{2,5})?$"
)
_STRICT_ISO = "(?:19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}"
_ISO = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_THREE_NUMBERS = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d\d|\d{4})")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SERIAL_EPOCH = 25_569
# 1960 to 2099. Smaller numbers are more likely years, or the day counts of R, SAS or Stata.
_SERIALS = (21_916, 73_051)

Unordered = tuple[int, int, int]


def _day(year: int, month: int, day: int) -> float:
    if year < 100:
        year += 1900 if year >= 50 else 2000
        if year > datetime.date.today().year + 1:
            return math.nan
    try:
        count = datetime.date(year, month, day).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return math.nan
    return count if 1800 <= year <= 2200 else math.nan


def _ordered(date: float | Unordered, order: str) -> float:
    if not isinstance(date, tuple):
        return float(date)
    return float(_day(date[order.index("y")], date[order.index("m")], date[order.index("d")]))


def _is_serial(cell: Cell) -> bool:
    """Whether a cell is a spreadsheet's count of days. 030325 is a day, month and year instead."""
    return _SERIALS[0] <= to_number(cell) < _SERIALS[1] and not str(cell).startswith("0")


def _parse(cell: Cell, year_first: bool) -> float | Unordered:
    """A cell's date, or its three numbers if their order has yet to be settled."""
    text = as_text(cell)
    if len(text) > 60:
        return math.nan
    if ":" in text:
        text = _CLOCK.sub("", text).rstrip(", ")
    if found := _ISO.fullmatch(text):
        return _day(int(found[1]), int(found[2]), int(found[3]))
    if found := _THREE_NUMBERS.fullmatch(text):
        return int(found[1]), int(found[2]), int(found[3])
    if found := re.fullmatch(r"((?:19|20)\d\d)(0\d|1[0-2])(\d\d)(\.0)?", text):
        return _day(int(found[1]), int(found[2]), int(found[3]))
    if found := re.fullmatch(r"(\d\d)(\d\d)((?:19|20)\d\d)", text):
        return int(found[1]), int(found[2]), int(found[3])
    if _is_serial(cell):
        return math.floor(to_number(cell)) - _SERIAL_EPOCH
    parts = [word for word in words(text) if not _FILLERS.fullmatch(word)]
    numbers = [part for part in parts if part.isdigit()]
    months = [_MONTHS[part] for part in parts if part in _MONTHS]
    if (len(parts), len(numbers), len(months)) != (3, 2, 1):
        return math.nan
    day, year = numbers[::-1] if year_first or len(numbers[0]) == 4 else numbers
    return _day(int(year), months[0], int(day)) if len(year) in (2, 4) else math.nan


def _iso_dates(cells: list[Cell]) -> np.ndarray:
    """The dates that are written as 2001-03-25, all at once. NaN for the other cells."""
    days = np.full(len(cells), np.nan)
    found = matching(cells, _STRICT_ISO)
    with suppress(ValueError):  # One is not in the calendar, so take them singly.
        days[found] = np.array([cells[i] for i in found], dtype="datetime64[D]").astype(np.int64)
    return days


def rough_dates(cells: Sequence[Cell]) -> np.ndarray:
    """Some cells as dates, taken day first where that is possible. NaN for other cells."""
    parsed = [_parse(cell, year_first=False) for cell in cells]
    day_first = np.array([_ordered(date, "dmy") for date in parsed])
    return np.where(np.isnan(day_first), [_ordered(date, "mdy") for date in parsed], day_first)


def today() -> int:
    return datetime.date.today().toordinal() - _EPOCH


def to_month(cell: Cell) -> float:
    """A month's number, from its number or name, or NaN."""
    number = to_number(cell)
    if number in range(1, 13):
        return number
    return _MONTHS.get("".join(words(as_text(cell))), math.nan)


def _to_year(cell: Cell) -> float:
    """A year, also where a spreadsheet has grouped its thousands, as in 2,021."""
    grouped = re.fullmatch(r"([12])[.,](\d{3})", cell) if isinstance(cell, str) else None
    return float(grouped[1] + grouped[2]) if grouped else to_number(cell)


def from_parts(year: Column, month: Column, day: Column) -> np.ndarray:
    """Dates from three columns."""
    parts = [year.each(_to_year, float), month.each(to_month, float), day.each(to_number, float)]
    whole = np.logical_and.reduce([(part % 1 == 0) & (part >= 0) & (part < 1e4) for part in parts])
    packed = np.where(whole, parts[0] * 1e8 + parts[1] * 1e4 + parts[2], 0).astype(np.int64)
    distinct, codes = np.unique(packed, return_inverse=True)
    days = [_day(n // 10**8, n // 10**4 % 10**4, n % 10**4) for n in distinct.tolist()]
    return np.array(days, dtype=float)[codes]


def as_datetimes(days: np.ndarray) -> np.ndarray:
    """Dates as pandas holds them."""
    counts = np.nan_to_num(days).astype(np.int64).astype("datetime64[D]")
    return np.where(np.isnan(days), np.datetime64("NaT", "D"), counts).astype("datetime64[ns]")


def as_iso(day: float) -> str:
    """A date as in 2001-03-25."""
    return str(np.datetime64(int(day), "D"))


def month_of(days: np.ndarray) -> np.ndarray:
    """The month of each date."""
    months = as_datetimes(days).astype("datetime64[M]").astype(np.int64) % 12 + 1
    return np.where(np.isnan(days), np.nan, months)


class _Dates:
    """One column's dates under each order of day, month and year, and the orders that it allows."""

    def __init__(self, column: Column, order: str | None) -> None:
        self.column = column
        order = order or _stated_order(column.label)
        plain = _iso_dates(column.cells)
        rest = np.flatnonzero(np.isnan(plain))
        parsed = [_parse(column.cells[code], order == "ymd") for code in rest.tolist()]
        self.unordered = np.zeros(len(plain), dtype=bool)
        self.unordered[rest] = [isinstance(date, tuple) for date in parsed]
        self.under = {each: plain.copy() for each in DATE_ORDERS}
        for each, days in self.under.items():
            days[rest] = [_ordered(date, each) for date in parsed]
        self.orders = [order] if order and self.unordered.any() else self._possible_orders()

    def _possible_orders(self) -> list[str]:
        valid = {order: ~np.isnan(days) for order, days in self.under.items()}
        readable = valid["dmy"] | valid["mdy"]
        orders = [order for order in DATE_ORDERS if valid[order][readable].all()]
        if "ymd" in orders and (valid["ymd"] & ~readable).sum() > self.unordered.sum() / 20:
            return ["ymd"]
        if not orders:
            raise DataError(
                f"{self.column.place(int(np.argmax(readable & ~valid['mdy'])))} has the day first, "
                f"but {self.column.place(int(np.argmax(readable & ~valid['dmy'])))} has the month "
                f"first. Mend them, or leave out those that do not fit {hint('date_order', 'dmy')}."
            )
        return orders

    def days(self, order: str) -> np.ndarray:
        return self.under[order][self.column.codes]

    def settle(self, orders: list[str], table: Table) -> np.ndarray:
        """The dates, if those of the `orders` that the column allows all give the same."""
        first, *others = [order for order in self.orders if order in orders] or self.orders
        for other in others:
            differ = np.abs(self.under[first] - self.under[other]) > 0
            if not differ.any():
                continue
            code = int(differ.argmax())
            doubt = (
                f"{self.column.place(code)} could be {_ORDER_NAMES[first]} or "
                f"{_ORDER_NAMES[other]}, and no other date settles it. Say which, with "
                f"{hint('date_order', first)} or {hint('date_order', other)}."
            )
            # A two-digit year seldom comes first, unless hyphens follow it.
            if other != "ymd" or "-" in as_text(self.column.cells[code]):
                raise Question(doubt, date_order=first)
            table.doubts.append(f"{doubt} It is taken as {_ORDER_NAMES[first]}.")
        header, days = quoted(self.column.header), self.under[first]
        if self.unordered.any():
            table.notes.append(f"Dates in {header} are {_ORDER_NAMES[first]}.")
        if any(map(_is_serial, self.column.cells[:20])):
            table.notes.append(f"Numbers in {header} are spreadsheet dates, counted from 1900.")
            if _lost_their_zero(self.column.cells):
                table.doubts.append(
                    f"Numbers in {header} are taken as spreadsheet dates, but all would also be "
                    "dates like 030325 (2003-03-25) without the zero. If so, write years in full."
                )
        if self._half_converted(days):
            table.doubts.append(
                f"In {header}, only the dates after the 12th of a month are text like 25/03/2001. "
                "A spreadsheet may have swapped the day and month of all the others: check them."
            )
        return self.days(first)

    def _half_converted(self, days: np.ndarray) -> bool:
        """A spreadsheet set to the other order converts the dates that it can, and wrongly."""
        known = ~np.isnan(days)
        dates = as_datetimes(days[known]).astype("datetime64[D]")
        late = (dates - dates.astype("datetime64[M]")).astype(int) >= 12
        return bool(late.any() and (~late).sum() > 1 and (late == self.unordered[known]).all())


def _lost_their_zero(cells: list[Cell]) -> bool:
    """Whether all are a year, month and day, as counts of days over several months seldom are."""
    numbers = {int(to_number(cell)) for cell in cells if _is_serial(cell)}
    dates = [_day(number // 10_000, number // 100 % 100, number % 100) for number in numbers]
    return len(dates) > 3 and len({n // 100 for n in numbers}) > 1 and not np.isnan(dates).any()


def _stated_order(header: str) -> str | None:
    """The order in a header such as "Date (dd/mm/yyyy)"."""
    parts = [word for word in words(header) if re.fullmatch("d{1,2}|m{1,3}|y{1,4}|a{2,4}", word)]
    order = "".join(part[0] for part in parts).replace("a", "y")
    return order if order in DATE_ORDERS else None


def evident_order(column: Column) -> str | None:
    """Whether the day or the month comes first, if the column's own dates or header show it."""
    try:
        dates = _Dates(column, None)
    except DataError:
        return None
    orders = [order for order in dates.orders if order != "ymd"]
    return orders[0] if len(orders) == 1 else None


def read_dates(
    columns: Sequence[Column], order: str | None, table: Table, elapsed: np.ndarray | None = None
) -> list[np.ndarray]:
    """The dates in some columns of one table.

    Each column settles its own order if it can. Otherwise it follows the other column, or the
    order under which the two are `elapsed` days apart.
    """
    dates = [_Dates(column, order) for column in columns]
    orders = [order for order in DATE_ORDERS if all(order in each.orders for each in dates)]
    if elapsed is not None and len(dates) == 2 and len(orders) > 1:
        start, end = dates
        agree = {o: (np.abs(end.days(o) - start.days(o) - elapsed) <= 1).sum() for o in orders}
        if (most := max(agree.values())) > np.isfinite(elapsed).sum() / 2:
            orders = [order for order in orders if agree[order] == most]
    return [each.settle(orders, table) for each in dates]
