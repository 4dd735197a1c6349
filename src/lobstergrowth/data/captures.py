"""Tag recaptures, paired up from one row for each capture."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import YEAR
from lobstergrowth.data import screening, states, timing
from lobstergrowth.data.counts import read_counts
from lobstergrowth.data.parsing import dates, headers
from lobstergrowth.data.parsing.cells import counted, quoted
from lobstergrowth.data.parsing.options import Options
from lobstergrowth.data.parsing.table import Source
from lobstergrowth.data.reading import Reading, naming
from lobstergrowth.data.records import Tags
from lobstergrowth.errors import DataError


def read_captures(
    source: Source,
    *,
    pairs: str = "first-last",
    min_days: float = 0,
    immediate_days: float = 2,
    columns: Mapping[str, Any] | None = None,
    sex_codes: Mapping[Any, str | None] | None = None,
    sheet: str | None = None,
    names: Sequence[str] | None = None,
    size_unit: str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Tags:
    """Read a table with one row for each capture, and pair up each animal's captures.

    It needs `id`, `size` and a `date` (or `year`, `month` and `day`, or a `time` such as decimal
    years), and may have `sex`. A record takes its row number and covariates from the capture that
    starts it. A tag number with two sexes, or with two sizes on one day, may belong to two
    animals, so all of its captures are left out and reported.

    Parameters
    ----------
    source : path, open file or DataFrame
        A text table, or an xlsx, xls or ods workbook.
    pairs : str
        "first-last" gives one record for each animal, and "consecutive" one for each interval. An
        animal's consecutive records form an unbroken chain: each starts where the last ended.
    min_days : float
        The shortest time at liberty. In a chain, a capture that comes sooner is passed over.
    immediate_days : float
        An animal that is caught again within this many days is taken not to have grown. Its
        apparent increment goes into `Tags.measurement_error`, whatever `min_days` is.
    columns, sex_codes, sheet, names, size_unit, time_unit, date_order, decimal, encoding : optional
        As for `read_tags`.

    Returns
    -------
    Tags
        Every capture that is in no record is listed in `excluded`.

    Examples
    --------
    >>> import pandas as pd
    >>> dates = ["2001-03-01", "2001-06-09", "2002-03-01"]
    >>> table = pd.DataFrame({"Tag": "007", "Date": dates, "CL": [60.0, 66.5, 75.0]})
    >>> read_captures(table, pairs="consecutive").frame["days"].tolist()
    [100.0, 265.0]
    """
    if pairs not in ("first-last", "consecutive"):
        raise DataError(f'pairs must be "first-last" or "consecutive", not {pairs!r}.')
    for name, value in [("min_days", min_days), ("immediate_days", immediate_days)]:
        if not (isinstance(value, Real) and 0 <= value < np.inf):
            raise DataError(f"{name} must be a number of days, zero or more, not {value!r}.")
    options = Options(
        columns, sex_codes, sheet, names, size_unit, time_unit, date_order, decimal, encoding
    )
    with naming(source):
        reading = Reading(source, headers.CAPTURES, options)
        captures = _consistent(reading, _captures(reading))
        error = _measurement_error(reading, captures, immediate_days)
        start, end = _pair(reading, captures, pairs, min_days)
        frame = reading.frame(_records(captures, start, end), start.index.to_numpy())
        states.refuse_contradictions(frame, "release_size", "recapture_size")
        return Tags(**reading.finish(frame), measurement_error=error)


def _captures(reading: Reading) -> pd.DataFrame:
    """The usable captures, in order of animal and time, and indexed by position in the table."""
    reading.use("id")
    [size] = reading.sizes("size")
    columns = reading.animals() | {"size": size}
    columns |= read_counts(reading, size) | states.read_states(reading, "molted", "mature")
    reading.exclude(pd.isna(columns["id"]), "id is missing")
    reading.require_size("size", size)
    columns["animal"] = pd.factorize(columns["id"])[0]
    if timing.has_dates(reading, ""):
        columns["day"] = columns["date"] = timing.occasions(reading, [""])["date"]
        timing.exclude_undated(reading, "date", np.isnan(columns["day"]))
    else:
        if not reading.has("time"):
            reading.use("date", instead=", nor for year, month and day")
        time = reading.numbers("time")
        reading.exclude_lacking("time", np.isnan(time))
        unit = timing.unit_of(reading, ["time"])
        columns |= {"day": time * unit} | ({"time": time} if unit == YEAR else {})
    screening.flag_slipped_decimals(reading, size)
    _doubt_spellings(reading, columns["id"][reading.kept])
    return pd.DataFrame(columns)[reading.kept].sort_values(["animal", "day"], kind="stable")


def _doubt_spellings(reading: Reading, ids: np.ndarray) -> None:
    """Tags 0012 and 12 stay two animals, but may be one whose zeros a spreadsheet removed."""
    seen: dict[str, str] = {}
    for tag in pd.unique(ids):
        first = seen.setdefault(re.sub(r"^0+|\s|\.0$", "", tag.lower()), tag)
        if first != tag:
            reading.table.doubts.append(
                f"Tag numbers such as {quoted(first)} and {quoted(tag)} are taken as two animals. "
                "If they are one, spell them alike."
            )
            return


def _exclude(reading: Reading, rows: pd.DataFrame, reason: str, routine: bool = False) -> None:
    mask = np.zeros(len(reading.kept), dtype=bool)
    mask[rows.index] = True
    reading.exclude(mask, reason, routine)


def _consistent(reading: Reading, captures: pd.DataFrame) -> pd.DataFrame:
    """Leave out contradictory tags and repeated captures, and give each animal its one sex."""
    if "sex" in captures:
        _exclude(reading, captures[screening.two_sexes(captures)], "its tag number has two sexes")
        captures = captures.assign(sex=captures.groupby("animal")["sex"].transform("first"))
    steps = captures[["animal", "day", "size"]].diff()
    same_day = (steps["animal"] == 0) & (steps["day"] < 1 - 1e-6)
    doubtful = captures["animal"].isin(captures["animal"][same_day & (steps["size"] != 0)])
    _exclude(reading, captures[doubtful], "its tag number has two sizes on one day")
    _exclude(reading, captures[same_day], "duplicate row: the same tag, day and size")
    return captures[reading.kept[captures.index]]


def _measurement_error(
    reading: Reading, captures: pd.DataFrame, within: float
) -> pd.DataFrame | None:
    """The mean and SD of the apparent increments of immediate recaptures (O'Malley 2009)."""
    steps = captures[["animal", "day", "size"]].diff()
    increments = steps["size"][(steps["animal"] == 0) & (steps["day"] <= within + 1e-6)]
    if increments.empty:
        return None
    groups = dict(iter(increments.groupby(captures["sex"]))) if "sex" in captures else {}
    groups["all"] = increments
    largest = increments.index[int(increments.abs().argmax())]
    reading.table.notes.append(
        f"Measurement error is from {counted(len(increments), 'recapture')} within {within:g} "
        f"days. The largest change is {increments[largest]:g} mm, at row "
        f"{reading.table.rows[largest]}."
    )
    return pd.DataFrame(
        [(group.mean(), group.std(), len(group)) for group in groups.values()],
        index=pd.Index(list(groups), name="group"),
        columns=["m", "s", "n"],
    )


def _pair(
    reading: Reading, captures: pd.DataFrame, pairs: str, min_days: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The captures that start each record, and those that end it."""
    animal = captures["animal"]
    alone = ~animal.duplicated(keep=False)
    _exclude(reading, captures[alone], "the animal has only one usable capture", routine=True)
    if pairs == "first-last":
        middle = animal.duplicated(keep="first") & animal.duplicated(keep="last")
        _exclude(reading, captures[middle], "between the first and last captures", routine=True)
        captures = captures[~middle]
    chain = captures[_spaced(captures["animal"].tolist(), captures["day"].tolist(), min_days)]
    chain = chain[chain["animal"].duplicated(keep=False)]
    reason = f"under {min_days:g} days at liberty"
    _exclude(reading, captures.drop(chain.index), reason, routine=True)
    animal = chain["animal"]
    return chain[animal.duplicated(keep="last")], chain[animal.duplicated(keep="first")]


def _spaced(animals: list[int], days: list[float], min_days: float) -> np.ndarray:
    """Which captures come at least `min_days` after the animal's last such capture."""
    spaced = np.zeros(len(days), dtype=bool)
    current, last = -1, 0.0
    for i, (animal, day) in enumerate(zip(animals, days, strict=True)):
        if animal != current or day - last >= min_days - 1e-6:
            spaced[i], current, last = True, animal, day
    return spaced


def _records(
    captures: pd.DataFrame, start: pd.DataFrame, end: pd.DataFrame
) -> dict[str, np.ndarray]:
    first, last = ({name: side[name].to_numpy() for name in side} for side in (start, end))
    columns = {
        "release_size": first["size"],
        "recapture_size": last["size"],
        "days": last["day"] - first["day"],
    }
    if "date" in first:
        columns["release_date"] = dates.as_datetimes(first["date"])
        columns["recapture_date"] = dates.as_datetimes(last["date"])
        columns["release_month"] = dates.month_of(first["date"])
    elif "time" in first:
        columns["release_time"] = first["time"]
    columns |= {name: first[name] for name in ("id", "sex", "count") if name in first}
    if "molted" in captures:
        columns["molted"] = _molted_between(captures["molted"], start.index, end.index)
    if "mature" in captures:
        columns |= {"mature": first["mature"], "recapture_mature": last["mature"]}
    return columns


def _molted_between(molted: pd.Series, start: pd.Index, end: pd.Index) -> np.ndarray:
    """A capture says whether the animal molted since the one before. A record may span several."""
    tally = pd.DataFrame({"yes": molted == 1, "unknown": molted.isna()}).cumsum()
    yes, unknown = (tally.loc[end].to_numpy() - tally.loc[start].to_numpy()).T
    return np.select([yes > 0, unknown > 0], [1.0, np.nan], 0.0)
