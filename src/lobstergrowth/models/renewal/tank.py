"""Tank molts as records of the renewal likelihood: each gives a period and an increment."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobstergrowth.data.factors import labels
from lobstergrowth.models.renewal.settings import RenewalSettings, numbers


@dataclass(frozen=True)
class Tank:
    """One group's molts, with `size` and `response` columns, and those that give nothing."""

    periods: pd.DataFrame
    increments: pd.DataFrame
    unused: pd.Index

    @property
    def parts(self) -> list[pd.DataFrame]:
        return [part for part in (self.periods, self.increments) if len(part)]


def tank_records(model: RenewalSettings, tags: pd.DataFrame | None) -> Tank:
    """The molts of the same group as these tags. They are indexed by their place in `molts`."""
    if model.molts is None or tags is None:
        return Tank(pd.DataFrame(), pd.DataFrame(), pd.Index([]))
    frame = model.molts.frame.reset_index(drop=True)
    for column in model._by:  # a molt of no known group is listed as unused by them all
        level = labels(frame[column])
        frame = frame[level.isna() | (level == labels(tags[column][:1]).iloc[0])]
    known = frame[[*model._by, *model._levels]].notna().all(axis=1).to_numpy()
    for name in model._centres:
        known = known & ~np.isnan(numbers(frame[name]))
    days = numbers(frame["days"]) if "days" in frame else np.zeros(len(frame))
    if model._warmth and "degree_days" in frame:
        days = numbers(frame["degree_days"]) / model._warmth.per_day
    growth = numbers(frame["increment"])
    periods, increments = (
        frame.assign(size=frame["premolt_size"], response=response)[known & (response > 0)]
        for response in (days, growth)
    )
    return Tank(periods, increments, frame.index[~(known & (growth > 0))])
