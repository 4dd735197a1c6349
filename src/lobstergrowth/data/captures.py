"""Tag recaptures, paired up from one row for each capture."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import YEAR
from lobstergrowth.data import identity, screening, stages, states, timing
from lobstergrowth.data.account import Account
from lobstergrowth.data.attempts import read_records
from lobstergrowth.data.counts import read_counts
from lobstergrowth.data.parsing import dates, headers
from lobstergrowth.data.parsing.cells import counted
from lobstergrowth.data.parsing.options import Options
from lobstergrowth.data.reading import Reading, Values
from lobstergrowth.data.records import Tags
from lobstergrowth.data.second_tags import read_second_tags, suggest_second_tags
from lobstergrowth.data.sources import Source
from lobstergrowth.data.tag_parts import ask_about_tags, refuse_unpaired
from lobstergrowth.errors import DataError


def read_captures(
    source: Source | Sequence[Source],
    *,
    pairs: str = "first-last",
    min_days: float = 0,
    immediate_days: float = 2,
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
    join_spellings: bool = False,
    replaced_tags: Source | Mapping[Any, Any] | None = None,
) -> Tags:
    """Read a table with one row for each capture, and pair up each animal's captures.

    It needs `id`, `size` and a `date` (or `year`, `month` and `day`, or a `time` such as decimal
    years), and may have `sex`, `molted` and `mature`. A record takes its row number and covariates
    from the capture that starts it. A tag number with two sexes, or with two sizes on one day, may
    belong to two animals, so all of its captures are left out and reported.

    Parameters
    ----------
    source : path, open file or DataFrame, or a list of them
        Text tables, or xlsx, xls or ods workbooks. Releases and recaptures may be in different
        sources, each under its own headers.
    pairs : str
        "first-last" gives one record for each animal, and "consecutive" one for each interval. An
        animal's consecutive records form an unbroken chain: each starts where the last ended.
    min_days : float
        The shortest time at liberty. In a chain, a capture that comes sooner is passed over.
    immediate_days : float
        An animal that is caught again within this many days is taken not to have grown. Its
        apparent increment goes into `Tags.measurement_error`, whatever `min_days` is.
    columns, sex_codes, sheet, names, size_unit, time_unit, date_order, decimal, encoding : optional
        As for `read_tags`. In `columns`, "second_id" names a column with an animal's other tag.
    drop_flagged : bool
        Leave out the records that would be flagged.
    join_spellings : bool
        Take tags that differ only in case, spaces, leading zeros, O for 0 or I for 1 as one.
    replaced_tags : dict, path or DataFrame, optional
        The new tag for each old one that was replaced. A table has the two as its columns.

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
        pairs=pairs,
        min_days=min_days,
        immediate_days=immediate_days,
        join_spellings=join_spellings,
        replaced_tags=replaced_tags,
    )
    return read_records(source, {headers.CAPTURES: assemble_captures}, options).records


def assemble_captures(account: Account) -> Tags:
    """The records of some sources with one row for each capture."""
    captures = stages.without_stray_recaptures(account, _histories(account))
    reused_tags = stages.second_releases(captures)
    captures = _consistent(account, captures)
    error = _measurement_error(account, captures)
    start, end = _pair(account, captures)
    frame = account.with_covariates(_records(captures, start, end))
    states.refuse_contradictions(account, frame, "release_size", "recapture_size")
    screening.flag_slipped_decimals(account, captures[["size"]])
    _carry_flags(account, start.index, end.index)
    screening.screen_records(account, frame, "release", "recapture")
    screening.flag_shared_tags(account, frame, captures, reused_tags)
    return Tags(**account.finish(frame), measurement_error=error)


def _values(reading: Reading) -> Values:
    """One source's captures. `day` counts from 1970, or from the zero of the source's times."""
    [size] = reading.sizes("size")
    values = reading.animals() | {"size": size} | read_counts(reading, size)
    values |= states.read_states(reading, "molted", "mature", "recapture_mature")
    if "recapture_mature" in values:  # In a file of recaptures, this is the state at the capture.
        values["mature"] = values.pop("recapture_mature")
    values |= read_second_tags(reading) | {"stage": stages.read_stages(reading)}
    untagged = pd.isna(values["id"]) & pd.isna(values.get("second_id", values["id"]))
    reading.exclude(untagged, "id is missing")
    reading.require_size("size", size)
    if timing.has_dates(reading, ""):
        values["day"] = values["date"] = timing.occasions(reading, [""])["date"]
        timing.exclude_undated(reading, "date", np.isnan(values["day"]))
    else:
        time = reading.numbers("time")
        reading.exclude_lacking("time", np.isnan(time))
        unit = timing.unit_of(reading, ["time"])
        values |= {"day": time * unit} | ({"time": time} if unit == YEAR else {})
    return values


def _histories(account: Account) -> pd.DataFrame:
    """The usable captures in order of `animal` and time, indexed by row."""
    captures = account.usable_rows(_values)
    account.require_records(captures)
    if "date" in captures and captures["date"].isna().any():
        raise DataError("Some sources have dates and others have times. Give dates in all.")
    captures = identity.identify(account, captures, by_capture=True)
    account.exclude(captures.index[captures["id"].isna()], "its tag number stands for no tag")
    captures = captures[captures["id"].notna()]
    captures = captures.assign(animal=pd.factorize(captures["id"])[0])
    captures = captures.iloc[np.lexsort((captures["day"], captures["animal"]))]
    ask_about_tags(account, captures)
    suggest_second_tags(account, captures)
    refuse_unpaired(account, captures)
    return captures


def _consistent(account: Account, captures: pd.DataFrame) -> pd.DataFrame:
    """Leave out contradictory tags and repeated captures, and give each animal its one sex."""
    if "sex" in captures:
        two_sexes = screening.two_sexes(captures["animal"], captures["sex"])
        account.exclude(captures.index[two_sexes], "its tag number has two sexes")
        captures = captures[~two_sexes]
        captures = captures.assign(sex=captures.groupby("animal")["sex"].transform("first"))
    steps = captures[["animal", "day", "size"]].diff()
    same_day = (steps["animal"] == 0) & (steps["day"] < 1 - 1e-6)
    two_sizes = captures["animal"].isin(captures["animal"][same_day & (steps["size"] != 0)])
    account.exclude(captures.index[two_sizes], "its tag number has two sizes on one day")
    repeated = same_day & ~two_sizes
    account.exclude(captures.index[repeated], "duplicate row: the same tag, day and size")
    return captures[~two_sizes & ~repeated]


def _measurement_error(account: Account, captures: pd.DataFrame) -> pd.DataFrame | None:
    """The mean and SD of the apparent increments of immediate recaptures (O'Malley 2009)."""
    within = account.options.immediate_days
    steps = captures[["animal", "day", "size"]].diff()
    increments = steps["size"][(steps["animal"] == 0) & (steps["day"] <= within + 1e-6)]
    if increments.empty:
        return None
    groups = dict(iter(increments.groupby(captures["sex"]))) if "sex" in captures else {}
    groups["all"] = increments
    largest = increments.index[int(increments.abs().argmax())]
    account.notes.append(
        f"Measurement error is from {counted(len(increments), 'recapture')} within {within:g} "
        f"days. The largest change is {increments[largest]:g} mm, at row {largest}."
    )
    return pd.DataFrame(
        [(group.mean(), group.std(), len(group)) for group in groups.values()],
        index=pd.Index(list(groups), name="group"),
        columns=["m", "s", "n"],
    )


def _pair(account: Account, captures: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The captures that start each record, and those that end it."""
    alone = ~captures["animal"].duplicated(keep=False)
    account.exclude(captures.index[alone], "the animal has only one usable capture", routine=True)
    captures = captures[~alone]
    account.require_records(captures)
    if account.options.pairs == "first-last":
        animal = captures["animal"]
        middle = animal.duplicated(keep="first") & animal.duplicated(keep="last")
        account.exclude(captures.index[middle], "between the first and last captures", routine=True)
        captures = captures[~middle]
    min_days = account.options.min_days
    chain = captures[_spaced(captures["animal"].tolist(), captures["day"].tolist(), min_days)]
    chain = chain[chain["animal"].duplicated(keep=False)]
    too_soon = captures.index.difference(chain.index)
    account.exclude(too_soon, f"under {min_days:g} days at liberty", routine=True)
    animal = chain["animal"]
    return chain[animal.duplicated(keep="last")], chain[animal.duplicated(keep="first")]


def _carry_flags(account: Account, start: pd.Index, end: pd.Index) -> None:
    """A record has the row of its first capture, so it takes the flags of its second too."""
    flagged = account.flagged()
    flagged = flagged[flagged["row"].isin(end)]
    reasons = [
        f"{reason}{',' if ':' in reason else ':'} at row {row}"
        for row, reason in zip(flagged["row"], flagged["reason"], strict=True)
    ]
    account.flag(start[end.get_indexer(pd.Index(flagged["row"]))], reasons)


def _spaced(animals: list[int], days: list[float], min_days: float) -> np.ndarray:
    """Which captures come at least `min_days` after the animal's last such capture."""
    spaced = np.zeros(len(days), dtype=bool)
    current, last = -1, 0.0
    for i, (animal, day) in enumerate(zip(animals, days, strict=True)):
        if animal != current or day - last >= min_days - 1e-6:
            spaced[i], current, last = True, animal, day
    return spaced


def _records(captures: pd.DataFrame, start: pd.DataFrame, end: pd.DataFrame) -> pd.DataFrame:
    first = {name: start[name].to_numpy() for name in start.columns}
    last = {name: end[name].to_numpy() for name in end.columns}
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
    return pd.DataFrame(columns, start.index)


def _molted_between(molted: pd.Series, start: pd.Index, end: pd.Index) -> np.ndarray:
    """A capture says whether the animal molted since the one before. A record may span several."""
    tally = pd.DataFrame({"yes": molted == 1, "unknown": molted.isna()}).cumsum()
    yes, unknown = (tally.loc[end].to_numpy() - tally.loc[start].to_numpy()).T
    return np.select([yes > 0, unknown > 0], [1.0, np.nan], 0.0)
