"""Molts seen in tanks, from one row for each molt."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lobstergrowth.data import identity, screening, states, timing
from lobstergrowth.data.account import Account
from lobstergrowth.data.attempts import read_records
from lobstergrowth.data.counts import read_counts
from lobstergrowth.data.parsing import dates, headers
from lobstergrowth.data.parsing.options import Options
from lobstergrowth.data.reading import Reading, Values
from lobstergrowth.data.records import Molts
from lobstergrowth.data.sources import Source


def read_molts(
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
) -> Molts:
    """Read molts from a table with one row for each.

    It needs `premolt_size`, and `postmolt_size` or `increment`. Where it has both and they
    disagree, the increment is used and the row is flagged. It may have `days` since the molt
    before (or that molt's date as `premolt_date`, and this one's as `postmolt_date`), `id`, `sex`,
    `count` and `mature`. All other columns stay as covariates. The options are those of
    `read_tags`.

    Returns
    -------
    Molts
        Sizes in mm and times in days, with the rows that were left out or flagged.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"Premolt CL": [40.0, 46.5], "Postmolt CL": [46.5, 52.0]})
    >>> read_molts(table).frame["increment"].tolist()
    [6.5, 5.5]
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
    return read_records(source, {headers.MOLTS: assemble_molts}, options).records


def assemble_molts(account: Account) -> Molts:
    """The records of some sources with one row for each molt."""
    frame = account.with_covariates(identity.identify(account, account.usable_rows(_values)))
    states.refuse_contradictions(account, frame, "premolt_size", "postmolt_size")
    screening.flag_slipped_decimals(account, frame[["premolt_size", "postmolt_size"]])
    account.flag(frame.index[frame["increment"] <= 0], "the animal did not grow at this molt")
    screening.screen_records(account, frame, "premolt", "postmolt")
    screening.flag_repeats(account, frame)
    return Molts(**account.finish(frame))


def _values(reading: Reading) -> Values:
    values = _sizes(reading) | _periods(reading) | reading.animals()
    values |= read_counts(reading, values["premolt_size"])
    return values | states.read_states(reading, "mature", "recapture_mature")


def _sizes(reading: Reading) -> Values:
    names = [name for name in ("postmolt_size", "increment") if reading.has(name)]
    before, *rest = reading.sizes("premolt_size", *names)
    given, unknown = dict(zip(names, rest, strict=True)), np.full(len(before), np.nan)
    written, increment = given.get("postmolt_size", unknown), given.get("increment", unknown)

    reading.require_size("premolt_size", before)
    reading.exclude_lacking(names[0], np.isnan(written) & np.isnan(increment))
    for name, values in given.items():
        reading.flag_unreadable(name, np.isnan(values))
    increment = np.where(np.isnan(increment), np.round(written - before, 10), increment)
    summed = np.round(before + increment, 10)
    gap = np.abs(summed - written)
    reading.flag(
        gap > np.maximum(1e-3 * before, 1e-9),
        lambda i: (
            "the increment disagrees with the sizes: "
            f"{increment[i]:g} is used, not {written[i] - before[i]:g}"
        ),
    )
    after = np.where(gap < 1e-9, written, summed)
    reading.require_size("postmolt_size", after)
    return {"premolt_size": before, "postmolt_size": after, "increment": increment}


def _periods(reading: Reading) -> Values:
    """The intermolt period. A molt without one still tells of the increment, so it is kept."""
    dated = reading.has("premolt_date", "postmolt_date")
    days = timing.stated_days(reading, dated)
    if days is not None:
        reading.flag_unreadable("days", np.isnan(days))
    columns = {}
    if dated:
        when = timing.occasions(reading, ["premolt_", "postmolt_"], days)
        days = timing.reconcile(reading, days, when["postmolt_date"] - when["premolt_date"])
        columns = {name: dates.as_datetimes(value) for name, value in when.items()}
    if days is None:
        return {}
    reading.flag(days <= 0, "days are not above zero, and are taken as unknown")
    return {"days": np.where(days > 0, days, np.nan)} | columns
