"""The search for the renewal model's best optimum, among several.

Many small molts can pass for a few large ones, a bend can settle at any size that the records are
uneven at, and a season that has faded to nothing cannot move its peak. So the search descends from
several starts, tries the bend at sizes throughout the records, and then tries the other readings
of the best fit so far until none is better. bench/local_optima.py tests it against random starts.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth.models.base import Array
from lobstergrowth.models.optimise import Candidate, Search

ROUGH = 3e-3  # the squared distance from an optimum, in standard errors, that serves to rank it
MOST_STEPS = 80
SAME = 0.05  # optima this close in log-likelihood are taken to be one
FINALISTS = 6  # that go on from a subsample to all the records
HOPELESS = 8.0  # a gap in a subsample's log-likelihood that the other records will not close
MOST_ROUNDS = 4
BEND_QUANTILES = (0.01, 0.06, 0.18, 0.34, 0.5, 0.66, 0.82, 0.94, 0.99)  # of the release sizes
WEAK_SEASON = 0.3  # a strength below which the peak may be on the wrong side of the year


def best_start(
    search: Search,
    coarse: Search,
    names: Sequence[str],
    starts: Iterable[ArrayLike],
    bend_sizes: Array,
) -> Array:
    """Values close to the best optimum, of shape (n_groups, n_parameters).

    `coarse` is the same search on a subsample, or `search` itself. `bend_sizes` has a row for each
    try of a fitted bend, with a size for each group.
    """
    found = coarse.descend(starts, ROUGH, MOST_STEPS)
    found = _with_other_readings(coarse, names, found)
    if len(bend_sizes):
        best = pd.DataFrame(found[0].values, columns=list(names))
        straight = _straightened(best, np.median(bend_sizes, axis=0))
        moved = [straight.assign(bend_size=sizes) for sizes in bend_sizes]
        found = _ranked(found + coarse.descend(moved, ROUGH, MOST_STEPS))
    if coarse is not search:
        finalists = [x.values for x in found[:FINALISTS] if x.loss <= found[0].loss + HOPELESS]
        found = search.descend(finalists, ROUGH, MOST_STEPS)
    if len(bend_sizes):
        found = _with_other_readings(search, names, found)
    return found[0].values


def _ranked(candidates: list[Candidate]) -> list[Candidate]:
    """The distinct optima, best first."""
    distinct: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.loss):
        if not distinct or candidate.loss > distinct[-1].loss + SAME:
            distinct.append(candidate)
    return distinct


def _with_other_readings(
    search: Search, names: Sequence[str], found: list[Candidate]
) -> list[Candidate]:
    for _ in range(MOST_ROUNDS):
        best = found[0]
        others = _other_readings(pd.DataFrame(best.values, columns=list(names)))
        found = _ranked(found + search.descend(others, ROUGH, MOST_STEPS))
        if not found[0].loss < best.loss - SAME:
            break
    return found


def _other_readings(best: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Starts that give about the same growth in other ways. `best` has a row for each group."""
    for ratio, period_cv, increment_cv in [(0.5, 1.0, 0.5), (2.0, 0.3, 0.3)]:
        start = best.copy()
        start[["intermolt:mean", "increment:mean"]] *= ratio
        start[["intermolt:cv", "increment:cv"]] = period_cv, increment_cv
        yield start
    if "bend_size" in best:  # growth that is level past the bend
        start = best.copy()
        for part in ("intermolt", "increment"):
            start[f"{part}:bend"] = -best[f"{part}:size"]
        yield start
    if "season_peak" in best and (weak := best["season_strength"] < WEAK_SEASON).any():
        for turn in (0.25, 0.5, 0.75):
            start = best.copy()
            start.loc[weak, "season_strength"] = WEAK_SEASON
            start.loc[weak, "season_peak"] += turn
            yield start


def _straightened(best: pd.DataFrame, sizes: Array) -> pd.DataFrame:
    """No bend, and the slopes that `best` has at each group's size."""
    start = best.copy()
    past_bend = best["bend_size"] < sizes
    for part in ("intermolt", "increment"):
        start[f"{part}:size"] += past_bend * best[f"{part}:bend"]
        start[f"{part}:bend"] = 0.0
    return start
