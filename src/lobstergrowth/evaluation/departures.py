"""Residuals for tests of misfit: of independent animals, few enough to be cheap, and not random."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.parallel import generator, thread_count
from lobstergrowth.data.records import animal_counts
from lobstergrowth.evaluation.noise import rounding
from lobstergrowth.evaluation.prediction import ByFormula
from lobstergrowth.growth.base import Growth
from lobstergrowth.inference.batches import animal_numbers, default_batches
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, Groups, increments
from lobstergrowth.projection.matrix_checks import can_show_growth
from lobstergrowth.projection.tags import LONGEST_AT_LIBERTY

MOST_RECORDS = 5_000  # of a group
MOST_MOLTS = 500  # of a group, since each may need an integral
DRAWS = 16  # for each record, where there is no formula
FINE_STEP = 0.005  # of the median size: rounding so fine is ignored, which halves the work
LEAST_TAIL = 1e-3  # so that no single wild record can pass for a pattern


@dataclass(frozen=True)
class Departures:
    """How some records depart from a fit. Each array has shape (n_records,)."""

    records: pd.DataFrame
    counts: Array
    batches: NDArray[np.intp]  # all 0 if the records have too few
    observed: Array  # increment, mm
    predicted: Array  # increment, mm
    residuals: Array  # about standard normal, if the model is right

    @property
    def sizes(self) -> Array:
        """At release, or before the molt."""
        column = "release_size" if "release_size" in self.records else "premolt_size"
        return self.records[column].to_numpy(float)

    def subset(self, keep: NDArray[np.bool_]) -> "Departures":
        if keep.all():
            return self
        return Departures(*(getattr(self, field.name)[keep] for field in fields(self)))


@np.errstate(invalid="ignore")  # a record that the fit cannot predict is dropped
def departures(fit: Fit, frames: Groups) -> list[Departures]:
    """For each of a fit's groups, given its records."""
    assert fit.data is not None
    batches = default_batches(fit.data.frame)
    of_tags = "release_size" in fit.data.frame
    found = []
    for place, frame in enumerate(frames.values()):
        growth = fit._growth(place)
        sample = _independent_sample(frame, MOST_RECORDS if of_tags else MOST_MOLTS)
        if not of_tags:
            observed, predicted, residuals = _of_molts(growth, sample)
        elif growth.has_formula:
            observed, predicted, residuals = _by_formula(growth, sample)
        else:
            sample = sample[sample["days"] <= LONGEST_AT_LIBERTY]
            observed, predicted, residuals = _by_simulation(growth, sample)
        batch = np.zeros(len(sample), np.intp) if batches is None else batches[sample.index]
        counts = animal_counts(sample)
        group = Departures(sample, counts, np.asarray(batch), observed, predicted, residuals)
        found.append(
            group.subset(np.isfinite(predicted + residuals) & can_show_growth(sample, predicted))
        )
    return found


def pooled(groups: Sequence[Departures]) -> Departures:
    """All the groups as one, with each group's residuals centred on 0."""
    centred = [
        replace(group, residuals=group.residuals - np.average(group.residuals, None, group.counts))
        for group in groups
        if len(group.counts)
    ]
    names = [field.name for field in fields(Departures) if field.name != "records"]
    arrays = {name: np.hstack([getattr(group, name) for group in centred]) for name in names}
    return Departures(pd.concat([group.records for group in centred]), **arrays)


def mean_normal_score(lower: Array, upper: Array) -> Array:
    """The mean of a standard normal variable that lies between these two of its quantiles.

    This is the mean of a randomised quantile residual, so it suits a row of many animals too.
    """
    from scipy.special import ndtri

    lower, upper = (np.clip(share, LEAST_TAIL, 1 - LEAST_TAIL) for share in (lower, upper))
    low, high = ndtri(lower), ndtri(upper)
    fall_in_density = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / np.sqrt(2 * np.pi)
    return np.divide(fall_in_density, upper - lower, out=low, where=upper - lower > 1e-9)


def _by_formula(growth: Growth, tags: pd.DataFrame) -> tuple[Array, Array, Array]:
    predict, observed, step = ByFormula(), increments(tags), rounding(tags)
    is_coarse = step > FINE_STEP * tags["release_size"].median()
    offsets = np.array([[-step / 2], [step / 2]] if is_coarse else [[0.0]])
    below = predict.below(growth, tags, observed + offsets)
    return observed, predict.moments(growth, tags)[0], mean_normal_score(below[0], below[-1])


def _by_simulation(growth: Growth, tags: pd.DataFrame) -> tuple[Array, Array, Array]:
    """A few draws give no quantile, so the raw residual is scaled by the draws' spread."""
    observed = increments(tags)
    repeated = tags.iloc[np.tile(np.arange(len(tags)), DRAWS)]
    draws = growth.simulate(repeated, generator(0), thread_count())["increment"].to_numpy()
    draws = draws.reshape(DRAWS, len(tags))
    raw = observed - draws.mean(axis=0)
    variance = (draws.var(axis=0) + np.mean(raw**2)) / 2
    return observed, draws.mean(axis=0), np.clip(raw / np.sqrt(variance + 1e-12), -3, 3)


def _of_molts(growth: Growth, molts: pd.DataFrame) -> tuple[Array, Array, Array]:
    mean, _, below, above = growth.describe_molts(molts)["increment"]
    return molts["increment"].to_numpy(float), mean, mean_normal_score(below, 1 - above)


def _independent_sample(frame: pd.DataFrame, most: int) -> pd.DataFrame:
    """One record of each animal, and no more than `most`, chosen by a hash of the row."""
    order = np.argsort(pd.util.hash_array(frame.index.to_numpy()), kind="stable")
    if "id" in frame:
        order = order[~animal_numbers(frame).iloc[order].duplicated().to_numpy()]
    return frame if len(order) == len(frame) <= most else frame.iloc[np.sort(order[:most])]
