"""Named seasons, and where in the year each record falls."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.validation import whole
from lobstergrowth.errors import DataError

SeasonMonths = Mapping[str, Iterable[int]]

FLORIDA_SEASONS = {"summer": (5, 6, 7, 8, 9, 10), "winter": (11, 12, 1, 2, 3, 4)}
MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTH_STARTS = np.cumsum(MONTH_DAYS) - MONTH_DAYS


def checked_seasons(seasons: SeasonMonths | None) -> dict[str, tuple[int, ...]]:
    """The seasons in calendar order, each with its months from its first."""
    if seasons is None:
        return dict(FLORIDA_SEASONS)
    example = f"For example: {FLORIDA_SEASONS}."
    if not isinstance(seasons, Mapping) or not all(
        isinstance(months, Iterable) for months in seasons.values()
    ):
        raise DataError(f"seasons must map each name to a list of months. {example}")
    found = {
        str(name): [whole(f"A month of {name!r}", month, 1, 12) for month in months]
        for name, months in seasons.items()
    }
    if sorted(month for months in found.values() for month in months) != list(range(1, 13)):
        raise DataError(f"seasons must hold each month from 1 to 12 exactly once. {example}")
    ordered = {}
    for name, months in found.items():
        starts = [month for month in months if (month - 2) % 12 + 1 not in months] or months[:1]
        if len(starts) != 1:
            raise DataError(f"Season {name!r} must be one unbroken run of months, not {months}.")
        ordered[name] = tuple((starts[0] - 1 + step) % 12 + 1 for step in range(len(months)))
    return dict(sorted(ordered.items(), key=lambda season: season[1][0]))


def season_span(months: tuple[int, ...]) -> tuple[float, float]:
    """The day on which a season starts, counted from 0 on 1 January, and its length in days."""
    return float(MONTH_STARTS[months[0] - 1]), float(MONTH_DAYS[np.array(months) - 1].sum())


def season_starts(seasons: Mapping[str, tuple[int, ...]], years: int) -> NDArray[np.float64]:
    """The first day of every season of `years` years, and of the one after them."""
    starts = np.array([season_span(months)[0] for months in seasons.values()])
    days = np.add.outer(YEAR * np.arange(years + 1), starts).ravel()
    return np.floor(days[: years * len(seasons) + 1])


def with_season(frame: pd.DataFrame, seasons: Mapping[str, tuple[int, ...]]) -> pd.DataFrame:
    """`frame` with a `season` column from the month of release, if it has that month."""
    if "release_month" not in frame or frame["release_month"].isna().all():
        return frame
    season_of = {month: name for name, months in seasons.items() for month in months}
    return frame.assign(season=frame["release_month"].map(season_of))


def replaced_seasons(given: pd.DataFrame, derived: pd.DataFrame) -> str:
    """A warning if `with_season` contradicted the records' own column, and otherwise nothing."""
    if "season" not in given:
        return ""
    own, used = (frame["season"].dropna().astype(str).str.lower() for frame in (given, derived))
    count = int((own != used.reindex(own.index)).sum())
    message = (
        f"Seasons were taken from the month of release, and differ from the column 'season' in "
        f"{count:,} of the records. Set `seasons` to match it, or rename it to use it as a factor."
    )
    return message if count else ""


def release_day(frame: pd.DataFrame) -> NDArray[np.float64]:
    """Days from 1 January to each release: NaN if unknown, and mid-month if only that is known."""
    day = np.full(len(frame), np.nan)
    if "release_month" in frame:
        middles = dict(enumerate(MONTH_STARTS + MONTH_DAYS / 2, start=1))
        day = frame["release_month"].map(middles).to_numpy(float, na_value=np.nan)
    if "release_date" in frame:
        dates = pd.to_datetime(frame["release_date"]).dt
        share = (dates.day_of_year - 0.5) / (365 + dates.is_leap_year)
        day = np.where(share.notna(), YEAR * share.to_numpy(float, na_value=np.nan), day)
    if "release_time" in frame:
        time = frame["release_time"].to_numpy(float, na_value=np.nan)
        day = np.where(np.isnan(time), day, YEAR * (time % 1))
    return day
