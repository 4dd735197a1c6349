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
from lobstergrowth.workflow.strata import drawn_shares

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
    draws: int

    def of_level(self, level: str) -> Projections:
        if None in self.projections or self.group.levels is None:
            return self.projections[None]
        return self._mixed(self.group.levels.mixture(level))

    def of_stock(self, weights: Mapping[str, float] | None) -> Projections:
        """Without weights the tags' shares stand in for the stock's, and are uncertain too."""
        group = self.group
        if None in self.projections or group.levels is None:
            return self.projections[None]
        shares = group.levels.stock_mixture(weights)
        if weights is not None or group.batches is None or self.draws == 1:
            return self._mixed(shares)
        rng = np.random.default_rng(group.scoring.key)
        counts = pd.Series(animal_counts(group.tags.frame), group.batches.index)
        animals = counts.groupby([group.batches, group.levels.fitted]).sum().unstack(fill_value=0)
        return self._mixed(drawn_shares(animals, self.draws, rng))

    def widening(self, level: str | None) -> float:
        """For the interval of this level's growth, or of the stock's if it is None."""
        group, frame = self.group, self.group.tags.frame
        if level in group.own_levels and None not in self.projections:
            frame = frame[frame[str(group.area)] == level]
        return interval_widening(frame, group.batches)

    def _mixed(self, shares: pd.Series | pd.DataFrame) -> Projections:
        """The levels' matrices averaged within each draw. A table has a column for each draw."""
        parts = [self.projections[level] for level in shares.index]
        by_draw = np.broadcast_to(
            shares.to_numpy().reshape(len(parts), -1), (len(parts), self.draws)
        )

        def average(arrays: list[Array]) -> Array:
            return np.einsum("ld,ld...->d...", by_draw, np.array(arrays))

        def average_if_known(arrays: list[Array | None]) -> Array | None:
            known = [array for array in arrays if array is not None]
            return average(known) if known else None

        return {
            name: Projection(
                average([part[name].matrices for part in parts]),
                average_if_known([part[name].unmolted for part in parts]),
                matured=average_if_known([part[name].matured for part in parts]),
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
    return ByLevel(group, dict(zip(levels, found, strict=True)), len(sets))


def growth_table(
    projections: Projections, edges: Array, stratum: str, widening: float
) -> pd.DataFrame:
    """The mean growth (mm) in a year from the middle of each bin but the plus group.

    The interval is that of the draws, stretched by `widening` about the mean. Below the mean it is
    stretched on the log scale, since growth cannot be negative.
    """
    middles = edges + bin_widths(edges) / 2
    tail = (1 - LEVEL) / 2
    tables = []
    for name, projection in projections.items():
        draws = (projection.matrices[:, 0] @ middles - middles)[:, :-1]
        mean = draws.mean(axis=0)
        limits = np.quantile(draws, [tail, 1 - tail], axis=0, method="weibull")
        lower, upper = limits if len(draws) > 1 else limits * np.nan
        share_of_mean = np.divide(lower, mean, out=np.ones_like(mean), where=mean > 0)
        columns = {
            "group": name,
            "stratum": stratum,
            "size": middles[:-1],
            "growth": mean,
            "lower": np.where(lower > 0, mean * np.abs(share_of_mean) ** widening, lower),
            "upper": mean + widening * (upper - mean),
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
