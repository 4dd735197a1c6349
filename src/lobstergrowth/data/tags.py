"""Tag recaptures, from one row for each recapture."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import YEAR
from lobstergrowth.data import identity, screening, states, timing
from lobstergrowth.data.account import Account
from lobstergrowth.data.attempts import read_records
from lobstergrowth.data.counts import read_counts
from lobstergrowth.data.parsing import dates, headers
from lobstergrowth.data.parsing.cells import Column
from lobstergrowth.data.parsing.numerals import to_number
from lobstergrowth.data.parsing.options import DAYS, Options, column_hint
from lobstergrowth.data.reading import Reading, Values
from lobstergrowth.data.records import Tags
from lobstergrowth.data.sexes import SEXES, read_sex
from lobstergrowth.data.size_classes import LIMITS, read_classes
from lobstergrowth.data.sources import Source
from lobstergrowth.data.tag_numbers import read_ids
from lobstergrowth.errors import DataError


def read_tags(
    source: Source | Sequence[Source],
    *,
    columns: Mapping[str, Any] | None = None,
    sex_codes: Mapping[Any, str | None] | None = None,
    sheet: str | Sequence[str] | None = None,
    names: Sequence[str] | None = None,
    size_unit: str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    drop_flagged: bool = False,
) -> Tags:
    """Read tag recaptures from a table with one row for each.

    It needs `release_size`, `recapture_size` (or `increment`) and `days`, or two dates or times
    from which to count the days. The sizes may be classes, such as "70-80". It may have
    `release_date`, `recapture_date`, `release_month`, `sex`, `id`, `count` (of animals), `molted`,
    `mature`, `recapture_mature` and `area`. The usual English and Spanish headers are recognised,
    and all other columns stay as covariates. An option is needed only when an error or a warning
    asks for it.

    Parameters
    ----------
    source : path, open file or DataFrame, or a list of them
        A text table, an xlsx, xls or ods workbook, or a GMACS data file. Several sources are read
        one after another, each under its own headers.
    columns : dict, optional
        The header for a name, as in ``{"release_size": "CL out"}``. None for a header says that
        there is no such column. Any other name renames a covariate. A list gives the parts of a
        tag, as in ``{"id": ["Prefix", "Number"]}``, or the headers in different sources.
    sex_codes : dict, optional
        What codes mean, as in ``{1: "male", 2: "female", 3: "unknown"}``.
    sheet : str or list of str, optional
        The names of the sheets to read, if several hold records, or "*" for all that do.
    names : list of str, optional
        A header for every column, for a file that has none.
    size_unit : {"mm", "cm", "in", "m"}, optional
        The unit of the source's sizes. The default is the headers' unit, or else mm.
    time_unit : {"days", "weeks", "months", "years"}, optional
        The unit of the source's times. The default is the headers' unit.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order in such as 03/04/05, if no other date settles it.
    decimal : {".", ","}, optional
        The decimal mark in such as 1,234, if no other number settles it.
    encoding : str, optional
        The encoding of a text file that is not in UTF-8, UTF-16 or Windows-1252.
    drop_flagged : bool
        Leave out the rows that would be flagged, such as those that shrank impossibly.

    Returns
    -------
    Tags
        Sizes in mm and times in days, with the rows that were left out or flagged.

    Raises
    ------
    DataError
        If the source is ambiguous, lacks a column or has no usable record.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"CL1 (cm)": [6.1, 7.4], "CL2 (cm)": [6.8, 7.4], "Days": [90, 12]})
    >>> read_tags(table).frame["recapture_size"].tolist()
    [68.0, 74.0]
    """
    options = Options(
        columns=columns,
        sex_codes=sex_codes,
        sheet=sheet,
        names=names,
        size_unit=size_unit,
        time_unit=time_unit,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        drop_flagged=drop_flagged,
    )
    return read_records(source, {headers.TAGS: assemble_tags}, options).records


def assemble_tags(account: Account) -> Tags:
    """The records of some sources with one row for each recapture."""
    frame = identity.identify(account, account.usable_rows(_values))
    if LIMITS[0] in frame and frame[LIMITS[0]].isna().any():
        raise DataError("Some sources have size classes and others have sizes. Read them apart.")
    frame = account.with_covariates(frame)
    states.refuse_contradictions(account, frame, "release_size", "recapture_size")
    screening.flag_slipped_decimals(account, frame[["release_size", "recapture_size"]])
    screening.screen_records(account, frame, "release", "recapture")
    screening.flag_repeats(account, frame)
    screening.flag_shared_tags(account, frame, screening.captures_of(frame), {})
    return Tags(**account.finish(frame))


def _values(reading: Reading) -> Values:
    values = (read_classes(reading) or _sizes(reading)) | _times(reading) | reading.animals()
    if "sex" in values:
        _flag_changes_of_sex(reading, values["sex"])
    if "id" in values:
        _flag_changes_of_tag(reading, values["id"])
    values |= read_counts(reading, values["release_size"])
    return values | states.read_states(reading, "molted", "mature", "recapture_mature")


def _at_recapture(reading: Reading, name: str) -> list[Column]:
    """Any columns with the `id` or `sex` at recapture. They stay as covariates."""
    pattern = headers.STAGED_ANIMAL[f"recapture_{name}"]
    return [c for c in reading.unclaimed() if re.fullmatch(pattern, headers.key(c.header))]


def _flag_changes_of_sex(reading: Reading, at_release: np.ndarray) -> None:
    """Another sex at recapture suggests that the tag was misread."""
    for column in _at_recapture(reading, "sex"):
        with suppress(DataError):  # A covariate raises no question.
            later = read_sex(column, reading.options.sex_codes or {})
            known = pd.Series(at_release).isin(SEXES) & pd.Series(later).isin(SEXES)
            reading.flag(known.to_numpy() & (later != at_release), "its tag number has two sexes")


def _flag_changes_of_tag(reading: Reading, at_release: np.ndarray) -> None:
    """Two lists side by side look like records, but each row is of two animals."""
    for column in _at_recapture(reading, "id"):
        later = pd.Series(read_ids(column, reading.table), dtype="str").str.removesuffix(".0")
        of_another = later.notna() & later.isin(at_release) & (later != at_release)
        reading.flag(of_another.to_numpy(), "the tag at recapture was released in another row")


def _sizes(reading: Reading) -> Values:
    from_increment = reading.has("increment") and not reading.has("recapture_size")
    second = "increment" if from_increment else "recapture_size"
    before, after = reading.sizes("release_size", second, signed="increment")
    reading.require_size("release_size", before)
    if from_increment:
        reading.exclude_lacking("increment", np.isnan(after))
        reading.flag(after == -1, "an increment of -1 is used, but may be a code for missing")
        after = np.round(before + after, 10)
    reading.require_size("recapture_size", after)
    return {"release_size": before, "recapture_size": after}


def _times(reading: Reading) -> Values:
    dated = timing.has_dates(reading, "release_") and timing.has_dates(reading, "recapture_")
    stated = timing.stated_days(reading, dated)
    when = timing.occasions(reading, ["release_", "recapture_"], stated)
    between, release_time = None, _release_time(reading)
    if dated:
        between = when["recapture_date"] - when["release_date"]
    elif reading.has("release_time", "recapture_time") and (
        stated is None or reading.found["release_time"].header != "release_time"  # Not the clock.
    ):
        between, release_time = _between_times(reading)

    if between is not None:
        reading.exclude(between < 0, "recaptured before release")
        days = timing.reconcile(reading, stated, between)
    else:
        assert stated is not None  # or the layout would have lacked a column
        days = stated
    _exclude_timeless(reading, days, when, stated is not None)

    columns = {"days": days} | {name: dates.as_datetimes(when[name]) for name in sorted(when)[::-1]}
    month = _month(reading, when)
    if month is not None and release_time is not None:
        _doubt_time_of_year(reading, release_time, month)
    optional = {"release_month": month, "release_time": release_time}
    return columns | {name: value for name, value in optional.items() if value is not None}


def _exclude_timeless(reading: Reading, days: np.ndarray, when: Values, stated: bool) -> None:
    lacking = np.isnan(days)
    if stated:
        reading.exclude_lacking("days", lacking)
        reading.flag_unreadable("days", np.isnan(reading.numbers("days")))
    for name, dated in when.items():
        timing.exclude_undated(reading, name, lacking & np.isnan(dated))
    reading.exclude(lacking, "the time of release or recapture is missing or cannot be read")
    reading.exclude(days < 0, "recaptured before release")
    reading.flag(np.isin(days, (9999, 99999)), "days look like a code for missing")


def _between_times(reading: Reading) -> tuple[np.ndarray, np.ndarray | None]:
    """The days between two times on one scale, and the first of them if that scale is years."""
    start, end = reading.numbers("release_time"), reading.numbers("recapture_time")
    unit = timing.unit_of(reading, ["release_time", "recapture_time"], end - start)
    reading.table.notes.append(f"days are the difference of two times, multiplied by {unit:g}.")
    return (end - start) * unit, start if unit == YEAR else None


def _release_time(reading: Reading) -> np.ndarray | None:
    """A time of release in years that stands alone. Under this header some keep the clock time."""
    if not reading.has("release_time"):
        return None
    column = reading.found["release_time"]
    unit = headers.time_unit(column.label)
    if unit is None and reading.options.time_unit:
        unit = DAYS[reading.options.time_unit]
    if unit is None and (column.header == "release_time" or "release_time" in reading.chosen):
        fractional = (column.each(to_number, float) % 1 > 0).any()
        unit = YEAR if fractional or reading.table.reread else None
    return reading.numbers("release_time") if unit == YEAR else None


def _doubt_time_of_year(reading: Reading, time: np.ndarray, month: np.ndarray) -> None:
    """The fraction of a time in years outranks the date, so it must count from 1 January."""
    months_apart = np.abs((12 * time - (month - 0.5) + 6) % 12 - 6)
    if (months_apart > 1.5).sum() > (months_apart <= 1.5).sum():
        reading.table.doubts.append(
            "Seasonal models take the time of year from the fraction of release_time, which "
            "mostly disagrees with the month of release. Count it in years from a 1 January or, "
            f"if it is a clock time, do without it, with {column_hint('release_time', None)}."
        )


def _month(reading: Reading, when: Values) -> np.ndarray | None:
    month = dates.month_of(when["release_date"]) if "release_date" in when else None
    if not reading.has("release_month"):
        return month
    stated = reading.use("release_month").each(dates.to_month, float)
    reading.flag_unreadable("release_month", np.isnan(stated))
    if month is None:
        return stated
    reading.flag(np.abs(stated - month) > 0, "release_month disagrees with the date, which is used")
    return np.where(np.isnan(month), stated, month)
