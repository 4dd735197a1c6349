"""When things happened: dates, the time between them, and the unit of a time."""

import numpy as np

from lobstergrowth._utils.constants import YEAR
from lobstergrowth.data.parsing import dates, headers
from lobstergrowth.data.parsing.cells import listed, quoted
from lobstergrowth.data.parsing.options import DAYS, Question, column_hint, hint
from lobstergrowth.data.reading import Reading
from lobstergrowth.errors import DataError

_PARTS = ("year", "month", "day")
# Databases and spreadsheets write their own first day where a date was left empty.
_NO_DATE = np.array(["1899-12-30", "1899-12-31", "1900-01-01", "1904-01-01"], "M8[D]").astype(int)
# Such a column is more likely the time on deck than the time at liberty.
_BRIEF_UNITS = {"min", "mins", "minutes", "minutos", "sec", "secs", "seconds", "segundos"}


def has_dates(reading: Reading, prefix: str) -> bool:
    """Whether one column or three give the dates of an occasion, such as "release_"."""
    return reading.has(f"{prefix}date") or reading.has(*(prefix + part for part in _PARTS))


def occasions(
    reading: Reading, prefixes: list[str], elapsed: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """The dates of those occasions that have them. Rows with an unreadable date are flagged."""
    names = [f"{prefix}date" for prefix in prefixes if reading.has(f"{prefix}date")]
    columns = [reading.use(name) for name in names]
    order = reading.options.date_order
    if reading.several_sources and order in ("dmy", "mdy"):
        # The option is for those sources that need it. Another may have the other order.
        order = next(filter(None, map(dates.evident_order, columns)), order)
    read = dates.read_dates(columns, order, reading.table, elapsed)
    found = dict(zip(names, read, strict=True))
    for name, days in found.items():
        days[np.isin(days, _NO_DATE)] = np.nan
        if np.isnan(days).all() and not (blank := reading.blank(name)).all():
            column = reading.found[name]
            raise DataError(
                f"{column.place(column.codes[blank.argmin()])} is not a date, nor is any other "
                "cell of its column. Write dates as 2001-03-25, name another column with "
                f"{column_hint(name)}, or do without, with {column_hint(name, None)}."
            )
        reading.flag_unreadable(name, np.isnan(days))
    for prefix in prefixes:
        if f"{prefix}date" not in found and has_dates(reading, prefix):
            parts = [reading.found[prefix + part] for part in _PARTS]
            days = found[f"{prefix}date"] = dates.from_parts(*parts)
            spelled = listed([quoted(part.header) for part in parts])
            reading.table.notes.append(f"{prefix}date comes from {spelled}.")
            written = ~np.any([reading.blank(prefix + part) for part in _PARTS], axis=0)
            reading.flag(np.isnan(days) & written, f"{prefix}date is not in the calendar")
    for name, days in found.items():
        _exclude_future(reading, name, days)
    return found


def _exclude_future(reading: Reading, name: str, days: np.ndarray) -> None:
    """A date after tomorrow is a slip. If most are, the records must be a plan or a simulation."""
    future = days > dates.today() + 1  # It may be tomorrow already where the animal was caught.
    if future.sum() > max(np.isfinite(days).sum() / 4, 2):
        reading.table.doubts.append(
            f"{name} is in the future in {future.sum():,} rows, too many for slips, so they are "
            "kept. Check the dates, unless the records are simulated."
        )
    else:
        reading.exclude(future, lambda i: f"{name} is in the future: {dates.as_iso(days[i])}")


def exclude_undated(reading: Reading, name: str, lacking: np.ndarray) -> None:
    """Leave out the rows that need a date and lack it."""
    if reading.has(name):
        reading.exclude_lacking(name, lacking)
    else:
        reading.exclude(lacking, f"{name} is incomplete or not in the calendar")


def unit_of(reading: Reading, names: list[str], spans: np.ndarray | None = None) -> float:
    """The days in one unit of some columns of times. The `spans` that they hold may show it."""
    labels = [reading.found[name].label for name in names]
    stated = {unit for label in labels if (unit := headers.time_unit(label))}
    spelled, table = listed([*map(quoted, labels)]), reading.table
    ask = f"{hint('time_unit', 'years')}, or days, weeks or months"
    if given := reading.options.time_unit:
        if stated - {DAYS[given]}:
            table.doubts.append(f"time_unit={given!r} overrides the unit of {spelled}.")
        return DAYS[given]
    if len(stated) == 1:
        return stated.pop()
    if not stated and _BRIEF_UNITS.intersection(headers.words(" ".join(labels))):
        raise DataError(
            f"Times in {spelled} seem to be minutes or seconds. Convert them to days, or say that "
            f"they are days already with {hint('time_unit', 'days')}."
        )
    likeliest = "years"
    if spans is not None and not stated:
        spans = spans[spans > 0]
        likeliest = "years" if len(spans) and np.median(spans) < 10 else "days"
        short = likeliest == "years" and (spans % 1 != 0).any()
        # Tagging software keeps years under these headers. Under others they could be months.
        if short and all("".join(headers.words(label)) in ("t1", "t2", "dt") for label in labels):
            table.doubts.append(
                f"Times in {spelled} look like years, and are taken as years. "
                f"Confirm or change that with {ask}."
            )
            return YEAR
        if not short and (not len(spans) or spans.max() > 60 or "days" in reading.chosen):
            table.notes.append(f"Times in {spelled} state no unit, and are taken as days.")
            return 1.0
    elif spans is None and not _are_calendar_years(reading.numbers(names[0])):
        likeliest = "days"
    raise Question(
        f"The unit of time in {spelled} is not clear. Give it with {ask}.", time_unit=likeliest
    )


def _are_calendar_years(times: np.ndarray) -> bool:
    times = times[~np.isnan(times)]
    return bool(((times > 1900) & (times < 2200)).all())


def stated_days(reading: Reading, dated: bool) -> np.ndarray | None:
    """The column of durations, in days. Dates outrank one that is not known to be in days."""
    if not reading.has("days"):
        return None
    asked = "days" in reading.chosen or reading.options.time_unit
    if dated and not asked and headers.time_unit(reading.found["days"].label) != 1:
        return None
    cell_units = reading.take_cell_units("days", DAYS, headers.time_unit)
    values = reading.numbers("days")
    unit = unit_of(reading, ["days"], values)
    if unit != 1:
        reading.table.notes.append(f"Durations were multiplied by {unit:g} to give days.")
    return values * np.where(np.isnan(cell_units), unit, cell_units)


def reconcile(reading: Reading, stated: np.ndarray | None, between: np.ndarray) -> np.ndarray:
    """The stated days, or else those `between` the dates. Where they disagree, say so."""
    if stated is None:
        return between
    reading.flag(
        np.abs(stated - between) > 1,  # Some count both the first day and the last.
        lambda i: f"days disagree with the dates: {stated[i]:g} is used, not {between[i]:g}",
    )
    return np.where(np.isnan(stated), between, stated)
