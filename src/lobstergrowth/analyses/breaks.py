"""The test of one straight line of growth rate on size against two.

`records` has the columns size (mm, at release), growth (mm), weeks, animal (a number from 0) and
count (the number of such animals, which is the same in all the records of one `animal`).
"""

import numpy as np
import pandas as pd

from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.models.base import Array

CANDIDATES = 41  # sizes at which a break is tried
MARGIN = 0.1  # the least share of the records on each side of one
FEWEST_ON_A_SIDE = 15  # animals
NULL_DRAWS = 9999
MANY_ANIMALS = 1000  # beyond which a sum of their scores is taken as normal
LINES = ["rate_below", "rate_above", "slope_below", "slope_above"]
BREAK_COLUMNS = ["size", *LINES, "statistic", "p_value"]


def best_break(records: pd.DataFrame, rng: np.random.Generator) -> dict[str, float]:
    """Each of `BREAK_COLUMNS`, or nothing if no break can be tested.

    The least squares are weighted by time, since the variance of growth is in proportion to it.
    """
    counts = records.groupby("animal")["count"].first().to_numpy(float)  # by animal
    places = _candidates(records, counts)
    if not len(places):
        return {}
    size = records["size"].to_numpy(float)
    rate = (records["growth"] / records["weeks"]).to_numpy(float)
    weight = np.sqrt((records["weeks"] * records["count"]).to_numpy(float))
    response = weight * rate
    one_line = _basis(weight, weight * (size - size.mean()))
    residuals = response - one_line @ (one_line.T @ response)
    if not residuals @ residuals > 1e-20 * (response @ response):
        return {}

    animal = records["animal"].to_numpy()
    gains, scores = [], []
    for place in places:
        # What a second line, from this size up, adds to the first.
        added = np.column_stack([weight, weight * (size - place)]) * (size >= place)[:, None]
        added = _basis(added - one_line @ (one_line.T @ added))
        gains.append(np.sum((residuals @ added) ** 2))
        by_animal = np.column_stack([np.bincount(animal, term * residuals) for term in added.T])
        scores.append(_basis(by_animal / np.sqrt(counts)[:, None]))
    statistic, p_value = _largest_score(np.hstack(scores), counts, rng)

    best = places[np.argmax(gains)]
    below, above = size < best, size >= best
    slope_below, rate_below = np.polyfit(size[below] - best, rate[below], 1, w=weight[below])
    slope_above, rate_above = np.polyfit(size[above] - best, rate[above], 1, w=weight[above])
    found = best, rate_below, rate_above, slope_below, slope_above, statistic, p_value
    return dict(zip(BREAK_COLUMNS, found, strict=True))


def _basis(*columns: Array) -> Array:
    """Orthogonal columns of length 1 that span the same space."""
    return np.linalg.qr(np.column_stack(columns))[0]


def _candidates(records: pd.DataFrame, counts: Array) -> Array:
    """Observed sizes with enough records on both sides. Each is the first of the upper line."""
    size, animal = records["size"].to_numpy(float), records["animal"].to_numpy()

    def enough(side: np.ndarray) -> bool:
        animals = counts[pd.unique(animal[side])].sum()
        return bool(animals >= FEWEST_ON_A_SIDE and len(pd.unique(size[side])) > 2)

    shares = np.linspace(MARGIN, 1 - MARGIN, CANDIDATES)
    places = np.unique(weighted_quantile(size, records["count"], shares, "higher"))
    return np.array([place for place in places if enough(size < place) and enough(size >= place)])


def _largest_score(scores: Array, counts: Array, rng: np.random.Generator) -> tuple[float, float]:
    """The largest score statistic over the candidates, and how often chance gives one as large.

    `scores` has shape (n_animals, 2 * n_candidates), and each column's squares sum to 1. A row is
    the score of one animal times the root of its count. Chance is imitated by giving each animal's
    score a random sign (a wild bootstrap).
    """

    def largest(totals: Array) -> Array:
        return np.asarray((totals[..., ::2] ** 2 + totals[..., 1::2] ** 2).max(axis=-1))

    of_one_animal = scores / np.sqrt(counts)[:, None]
    if counts.sum() > MANY_ANIMALS:
        root = np.linalg.qr(scores, mode="r")
        by_chance = largest(rng.standard_normal((NULL_DRAWS, len(root))) @ root)
    else:
        every_animal = np.repeat(of_one_animal, counts.astype(int), axis=0)
        signs = 1 - 2 * rng.integers(2, size=(NULL_DRAWS, len(every_animal)), dtype=np.int8)
        by_chance = largest(signs @ every_animal)
    statistic = float(largest(counts @ of_one_animal))
    return statistic, (1 + np.count_nonzero(by_chance >= statistic)) / (1 + NULL_DRAWS)
