"""A group's annual matrices for each area and for the stock, and the growth that they hold."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist

import numpy as np
import pandas as pd

from lobstergrowth._utils.parallel import thread_count
from lobstergrowth._utils.tasks import run_tasks
from lobstergrowth.data.records import animal_counts
from lobstergrowth.growth.base import Array, MatrixRequest, Projection, bin_widths
from lobstergrowth.inference.result import Fit
from lobstergrowth.projection.scenarios import scenarios
from lobstergrowth.workflow.choice import Group

LEVEL = 0.95  # of the intervals of growth
FEWEST_EFFECTIVE = 3.0  # batches: with fewer, Student's t would give an interval of no use
WEIGHT_COLUMNS = ["group", "stratum", "animals", "weight", "own_estimate"]

# One group's projections by scenario. There is one scenario unless the model tells kinds apart.
Projections = dict[str, Projection]


@dataclass(frozen=True)
class ByLevel:
    """One fit's projections: for each fitted level, or under None if it ignores the areas."""

    group: Group
    projections: Mapping[str | None, Projections]

    def of_level(self, level: str) -> Projections:
        if None in self.projections or self.group.levels is None:
            return self.projections[None]
        return self._mixed(self.group.levels.mixture(level))

    def of_stock(self, weights: Mapping[str, float] | None) -> Projections:
        if None in self.projections or self.group.levels is None:
            return self.projections[None]
        return self._mixed(self.group.levels.stock_mixture(weights))

    def widening(self, level: str | None) -> float:
        """For the interval of this level's growth, or of the stock's if it is None."""
        group, frame = self.group, self.group.tags.frame
        if level in group.own_levels and None not in self.projections:
            frame = frame[frame[str(group.area)] == level]
        return interval_widening(frame, group.batches)

    def _mixed(self, shares: pd.Series) -> Projections:
        """The levels' matrices averaged within each draw."""
        parts = [self.projections[level] for level in shares.index]

        def average(arrays: list[Array | None]) -> Array | None:
            known = [array for array in arrays if array is not None]
            return np.average(known, axis=0, weights=shares) if known else None

        return {
            name: Projection(
                np.average([part[name].matrices for part in parts], axis=0, weights=shares),
                average([part[name].unmolted for part in parts]),
                matured=average([part[name].matured for part in parts]),
            )
            for name in parts[0]
        }


def project(group: Group, fit: Fit, sets: Array, request: MatrixRequest) -> ByLevel:
    """`sets` has shape (n_sets, n_parameters). Every level simulates the same animals."""

    def of_level(level: str | None) -> Projections:
        at = {} if level is None else {str(group.area): level}
        rng = np.random.default_rng(group.scoring.key)
        own_request = replace(request, rng=rng, threads=thread_count())
        growth = fit._growth(0, sets)
        return {kind.name: growth.matrices(kind, own_request) for kind in scenarios(fit, at)}

    levels: list[str | None] = [None]
    if group.levels is not None and group.is_stratified(fit):
        levels = list(group.levels.tag_shares.index)
    tasks = [partial(of_level, level) for level in levels]
    found = run_tasks(tasks, request.threads, f"Matrices: {group.name}")
    return ByLevel(group, dict(zip(levels, found, strict=True)))


def growth_table(
    projections: Projections, edges: Array, stratum: str, widening: float
) -> pd.DataFrame:
    """The mean growth (mm) in a year from the middle of each bin but the plus group.

    The interval is that of the draws, stretched by `widening` about the mean.
    """
    middles = edges + bin_widths(edges) / 2
    tail = (1 - LEVEL) / 2
    tables = []
    for name, projection in projections.items():
        draws = (projection.matrices[:, 0] @ middles - middles)[:, :-1]
        mean = draws.mean(axis=0)
        limits = np.quantile(draws, [tail, 1 - tail], axis=0, method="weibull")
        lower, upper = mean + widening * (limits - mean) if len(draws) > 1 else limits * np.nan
        columns = {
            "group": name,
            "stratum": stratum,
            "size": middles[:-1],
            "growth": mean,
            "lower": np.maximum(lower, 0),
            "upper": upper,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def interval_widening(frame: pd.DataFrame, batches: pd.Series | None) -> float:
    """How much a bootstrap of so few batches understates an interval, as a factor.

    It is Student's t over the normal quantile, with Bessel's correction. A few large batches count
    for less than their number: the effective number is (sum n)^2 / sum n^2 (Kish 1965).
    """
    from scipy.special import stdtrit

    if batches is None:
        return 1.0
    sizes = pd.Series(animal_counts(frame), frame.index).groupby(batches).sum()
    effective = max(sizes.sum() ** 2 / (sizes**2).sum(), FEWEST_EFFECTIVE)
    upper = (1 + LEVEL) / 2
    ratio = stdtrit(effective - 1, upper) / NormalDist().inv_cdf(upper)
    return float(ratio * np.sqrt(effective / (effective - 1)))
