"""Degree-days, as a clock for the renewal model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._core.renewal import clock_cells
from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.validation import number
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.models.base import Array

LONGEST_GAP = 35  # days between readings that are bridged by a line, so monthly means will do
EXAMPLE = "a Series of temperatures indexed by date"


def checked_temperature(series: Any) -> dict[str, float]:
    """The mean reading on each date that has one, in order."""
    if not isinstance(series, Mapping | pd.Series) or not len(series):
        raise DataError(f"temperature must be {EXAMPLE}, not {type(series).__name__}.")
    series = pd.Series(series).dropna()
    dates = pd.to_datetime(series.index.astype(str).str[:10], format="%Y-%m-%d", errors="coerce")
    if dates.hasnans or series.empty:
        found = repr(series.index[dates.isna()][0]) if len(series) else "only missing values"
        raise DataError(f"temperature must be {EXAMPLE}, such as 2024-05-31. It has {found}.")
    readings = [number(f"The temperature on {day}", x, -50, 400) for day, x in series.items()]
    daily = pd.Series(readings).groupby(np.array(dates.strftime("%Y-%m-%d"))).mean()
    return {str(day): float(value) for day, value in daily.items()}


def _day_numbers(dates: Any) -> Array:
    days = np.array(dates, "datetime64[D]")
    return np.where(np.isnat(days), np.nan, days.astype(np.int64))


class Warmth:
    """Degree-days above a base, counted in days of the average warmth, `per_day`."""

    def __init__(self, temperature: Mapping[str, float], base: float) -> None:
        read_on = _day_numbers(list(temperature))
        self.edges = np.arange(read_on[0], read_on[-1] + 2)
        days = self.edges[:-1]
        after = np.searchsorted(read_on, days)
        known = (read_on[after] == days) | (read_on[after] - read_on[after - 1] <= LONGEST_GAP)
        degrees = np.maximum(np.interp(days, read_on, list(temperature.values())) - base, 0) * known
        if not degrees.any():
            raise DataError(f"No temperature is above the base_temperature of {base:g}. Lower it.")
        cell = ((days + 0.5) / YEAR % 1 * clock_cells).astype(int)
        seen = np.bincount(cell, known, clock_cells)
        self.whole_year = bool(seen.all())
        self.usual = np.bincount(cell, degrees, clock_cells) / np.maximum(seen, 1)
        self.per_day = float(self.usual[seen > 0].mean())
        self.totals = np.append(0, np.cumsum(degrees)) / self.per_day
        self.unknown = np.append(0, np.cumsum(~known))

    def at_liberty(self, frame: pd.DataFrame) -> Array:
        """Each record's clock time from noon of its release; NaN if it is not all covered."""
        dates = pd.to_datetime(frame["release_date"], errors="coerce").dt.tz_localize(None)
        start = _day_numbers(dates) + 0.5
        end = start + frame["days"].to_numpy(float)

        def gained(totals: Array) -> Array:
            first, last = np.interp([start, end], self.edges, totals, np.nan, np.nan)
            return last - first

        return np.where(gained(self.unknown) == 0, gained(self.totals), np.nan)

    def usual_year(self) -> Array:
        """The simulator's clock: the share of an average year's degree-days before each cell."""
        if not self.whole_year:
            raise FitError(
                "The temperatures do not cover every part of the year, so growth cannot be "
                "projected. Fit again with a series of at least a year."
            )
        return np.append(0, np.cumsum(self.usual)) / self.usual.sum()
