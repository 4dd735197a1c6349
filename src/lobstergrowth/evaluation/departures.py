"""Residuals for tests of misfit: of independent animals, few enough to be cheap, and not random."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobstergrowth._utils.parallel import generator
from lobstergrowth.data.records import animal_counts
from lobstergrowth.evaluation.noise import rounding
from lobstergrowth.evaluation.prediction import predictor
from lobstergrowth.inference.batches import animal_numbers
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, increments

MOST_RECORDS = 5_000  # of a group
LEAST_TAIL = 1e-3  # so that no single wild record can pass for a pattern


@dataclass(frozen=True)
class Departures:
    """Some of a fit's `records`, and a `table` with the same index.

    The table has each record's `group` and `count`, its `observed` and `predicted` increments in
    mm, and its quantile `residual`.
    """

    records: pd.DataFrame
    table: pd.DataFrame


def departures(fit: Fit, frames: dict[str, pd.DataFrame]) -> Departures:
    """For a fit to tags, with the records of each of its groups."""
    samples = {group: _independent_sample(frame) for group, frame in frames.items()}
    records = pd.concat(samples.values())
    predict, step = predictor(fit, generator(0), None), rounding(records)
    tables = []
    for place, (group, sample) in enumerate(samples.items()):
        mean, _, below, within, _ = predict.describe(fit._growth(place), sample, step)
        columns = {
            "group": group,
            "count": animal_counts(sample),
            "observed": increments(sample),
            "predicted": mean,
            "residual": mean_normal_score(below, below + within),
        }
        tables.append(pd.DataFrame(columns, sample.index))
    table = pd.concat(tables).dropna()
    return Departures(records.loc[table.index], table)


def mean_normal_score(lower: Array, upper: Array) -> Array:
    """The mean of a standard normal variable that lies between these two of its quantiles.

    This is the mean of a randomised quantile residual, so it suits a row of many animals too.
    """
    from scipy.special import ndtri

    lower, upper = (np.clip(share, LEAST_TAIL, 1 - LEAST_TAIL) for share in (lower, upper))
    low, high = ndtri(lower), ndtri(upper)
    fall_in_density = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / np.sqrt(2 * np.pi)
    return np.divide(fall_in_density, upper - lower, out=low, where=upper - lower > 1e-9)


def _independent_sample(frame: pd.DataFrame) -> pd.DataFrame:
    """One record of each animal, chosen by a hash of its row, and at most `MOST_RECORDS`."""
    order = np.argsort(pd.util.hash_array(frame.index.to_numpy()), kind="stable")
    is_first = ~animal_numbers(frame).iloc[order].duplicated().to_numpy()
    return frame.iloc[np.sort(order[is_first][:MOST_RECORDS])]
