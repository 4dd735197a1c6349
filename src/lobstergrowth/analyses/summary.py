"""A table of the records, their sizes and their times at liberty (as O'Malley 2009, Table 1)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS
from lobstergrowth._utils.validation import names, within_limit
from lobstergrowth._utils.weighted import weighted_sd
from lobstergrowth.data.factors import require_columns, split
from lobstergrowth.data.records import Tags, animal_counts, require_tags
from lobstergrowth.errors import DataError
from lobstergrowth.inference.bootstrap import animal_numbers
from lobstergrowth.models.base import increments

UNGROUPED = "(no group)"


def tag_summary(tags: Tags, *, by: str | Sequence[str] | None = None) -> pd.DataFrame:
    """How many recaptures each group has, of what sizes, and after how long.

    Parameters
    ----------
    tags : Tags
    by : str or list of str, optional
        Columns whose levels each get a row, such as ``["bank", "years"]``.

    Returns
    -------
    DataFrame
        For each group, its `records` and the distinct `animals` behind them. Then the mean, SD,
        least and greatest of the size at release and the increment, in mm, and of the days at
        liberty: `size_mean`, `size_sd`, `size_min`, `size_max`, `increment_mean`, and so on.
        With `by`, a row "(no group)" holds any records that lack a level, and "all" comes last.
    """
    frame, by = require_tags(tags).frame, names("by", by)
    require_columns(frame, by, "to group by")
    if frame.empty:
        raise DataError("There are no records to summarise.")
    has_group = frame[list(by)].notna().all(axis=1)
    count = len(frame[list(by)].drop_duplicates())
    within_limit("groups", count if by else 1, MAX_GROUPS, "Group by a column with fewer levels.")
    groups = list(split(frame[has_group], by).items())
    if not has_group.all():
        groups.append((UNGROUPED, frame[~has_group]))
    if by:
        groups.append(("all", frame))
    index = pd.Index([name for name, _ in groups], name="group")
    return pd.DataFrame([_describe(part) for _, part in groups], index)


def _describe(frame: pd.DataFrame) -> dict[str, float]:
    counts = animal_counts(frame)
    animals = pd.Series(counts).groupby(animal_numbers(frame).to_numpy()).max().sum()
    row: dict[str, float] = {"records": int(counts.sum()), "animals": int(animals)}
    measures = {
        "size": frame["release_size"].to_numpy(float),
        "increment": increments(frame),
        "days": frame["days"].to_numpy(float),
    }
    for name, values in measures.items():
        row[f"{name}_mean"] = float(np.average(values, weights=counts))
        row[f"{name}_sd"] = weighted_sd(values, counts)
        row[f"{name}_min"] = values.min()
        row[f"{name}_max"] = values.max()
    return row
