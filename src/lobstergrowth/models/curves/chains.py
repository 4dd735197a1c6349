"""Tag records joined back into each animal's series of captures."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.constants import YEAR
from lobstergrowth.models.base import Array

Capture = tuple[float, float]  # days since the first capture, and size


@dataclass(frozen=True)
class Chains:
    """Each series has `counts` consecutive elements of `years` (since its first) and `sizes`."""

    rows: pd.Index  # the source row of each series' first record
    counts: NDArray[np.intp]
    years: Array
    sizes: Array
    broken: pd.Index  # rows that start a second series under an id
    since: Array  # for each record, the years from its series' first capture to its release

    @property
    def first_sizes(self) -> Array:
        return self.sizes[np.cumsum(self.counts) - self.counts]

    def every(self, stride: int) -> "Chains":
        """One series in every `stride`."""
        kept = np.arange(len(self.counts)) % stride == 0
        captures = np.repeat(kept, self.counts)
        return replace(
            self,
            rows=self.rows[kept],
            counts=self.counts[kept],
            years=self.years[captures],
            sizes=self.sizes[captures],
        )


def chain(frame: pd.DataFrame) -> Chains:
    """Join each record to an earlier one of its id that has a capture of its release size, on its
    release date if that is known. So records may run from the last capture or from the first."""
    ids = pd.factorize(frame["id"])[0] if "id" in frame else np.full(len(frame), -1)
    days, released = frame["days"].to_numpy(float), _release_days(frame)
    before, after = frame[["release_size", "recapture_size"]].to_numpy(float).T
    # Without dates, go by the order of the file.
    order = np.lexsort([np.arange(len(frame)), np.nan_to_num(released, nan=np.inf), ids])
    records = list(zip(*(x.tolist() for x in (ids, released, days, before, after)), strict=True))
    series: dict[int, list[Capture]] = {}
    broken, first, offsets = [], -1, np.zeros(len(frame))
    for record in order.tolist():
        animal, date, at_liberty, release_size, recapture_size = records[record]
        first_animal, first_date = records[first][:2]
        same_animal = first >= 0 and animal >= 0 and animal == first_animal
        day = _day_of(series[first], release_size, date - first_date) if same_animal else None
        if day is None:
            first, day = record, 0.0
            series[first] = [(day, release_size)]
            broken += [record] if same_animal else []
        offsets[record] = day / YEAR
        series[first].append((day + at_liberty, recapture_size))
    firsts = sorted(series)
    times, sizes = np.array([capture for first in firsts for capture in series[first]]).T
    counts = np.array([len(series[first]) for first in firsts])
    rows = frame.index
    return Chains(rows[firsts], counts, times / YEAR, sizes, rows[sorted(broken)], offsets)


def _day_of(captures: list[Capture], size: float, day: float) -> float | None:
    """The day of the latest capture that has this size, and is within a day of any known `day`."""
    for when, measured in reversed(captures):
        if abs(measured - size) <= 1e-6 * size and not abs(when - day) > 1:
            return when
    return None


def _release_days(frame: pd.DataFrame) -> Array:
    if "release_date" in frame:
        dates = pd.to_datetime(frame["release_date"])
        return np.asarray((dates - dates.min()) / pd.Timedelta(days=1), np.float64)
    if "release_time" in frame:
        return np.asarray(YEAR * frame["release_time"].astype(float), np.float64)
    return np.full(len(frame), np.nan)
