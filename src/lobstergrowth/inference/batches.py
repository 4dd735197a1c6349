"""The units that are independent of each other: animals, or batches released together.

Animals released in one place and year grow alike, so they say less than their number suggests.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lobstergrowth.data.factors import require_columns
from lobstergrowth.data.records import animal_counts
from lobstergrowth.data.roles import area_column, release_years, year_column

FEWEST_BATCHES = 8  # for their spread to be estimated
DERIVED_YEAR = "release_year"  # may be named in `cluster` if the records have dates


def animal_numbers(frame: pd.DataFrame) -> pd.Series:
    """Which animal each record is of, from 0.

    A record with no id, or with a count above one, shares its number with no other.
    """
    numbers = pd.factorize(frame["id"])[0] if "id" in frame else np.full(len(frame), -1)
    alone = (numbers < 0) | (animal_counts(frame) > 1)
    numbers = np.where(alone, len(frame) + np.arange(len(frame)), numbers)
    return pd.Series(pd.factorize(numbers)[0], frame.index)


def batch_numbers(frame: pd.DataFrame, cluster: Sequence[str]) -> pd.Series:
    """Which combination of these columns each record has, from 0. A gap counts as a level."""
    if DERIVED_YEAR in cluster and DERIVED_YEAR not in frame:
        years = release_years(frame)
        frame = frame if years is None else frame.assign(**{DERIVED_YEAR: years})
    require_columns(frame, cluster, "to resample by")
    numbers = np.zeros(len(frame), np.int64)
    for column in cluster:
        level = pd.factorize(frame[column])[0] + 1  # 0 for a gap
        numbers = pd.factorize(numbers * (level.max(initial=0) + 1) + level, sort=True)[0]
    return pd.Series(numbers, frame.index, name="batch")


def default_cluster(frame: pd.DataFrame) -> tuple[str, ...]:
    """The area and the year of release, or whichever of them the records have."""
    year = year_column(frame) or (None if release_years(frame) is None else DERIVED_YEAR)
    return tuple(name for name in (area_column(frame), year) if name is not None)


def default_batches(frame: pd.DataFrame) -> pd.Series | None:
    """Each record's batch under `default_cluster`. None if there are too few batches."""
    if not (cluster := default_cluster(frame)):
        return None
    batches = batch_numbers(frame, cluster)
    return batches if batches.nunique() >= FEWEST_BATCHES else None
