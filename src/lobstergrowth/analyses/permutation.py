"""Permutation tests of whether molting, increments and time at liberty differ between groups."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._core.permute import Shuffler
from lobstergrowth._utils.constants import MAX_REPLICATES, MAX_STORED_NUMBERS
from lobstergrowth._utils.parallel import Seed, new_key, progress, run_kernel, thread_count
from lobstergrowth._utils.validation import names, number, whole, within_limit
from lobstergrowth.data.factors import labels, require_columns
from lobstergrowth.data.records import Tags, animal_counts, require_tags
from lobstergrowth.data.seasons import SeasonMonths, checked_seasons, replaced_seasons, with_season
from lobstergrowth.errors import warn
from lobstergrowth.models.base import Array, increments
from lobstergrowth.models.florida.threshold import has_molted

Whole = NDArray[np.int64]

USUAL_FACTORS = ("sex", "season", "zone", "area", "injury", "period")
COLUMNS = ["factor", "response", "records", "levels", "statistic", "p_value", "means"]
LEVELS_IN_WORDS = 20
# With more animals than this to a row, drawing a table costs less than shuffling every animal.
MOST_SHUFFLED_PER_ROW = 30
MOST_IN_A_TABLE = 10**9 - 1  # the limit of NumPy's hypergeometric draws


def permutation_tests(
    tags: Tags,
    factors: str | Sequence[str] | None = None,
    *,
    n: int = 10_000,
    threshold: float = 2.0,
    seasons: SeasonMonths | None = None,
    rng: Seed = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Test each factor for a difference in the share molted, the increment and the days at liberty.

    Parameters
    ----------
    tags : Tags
    factors : str or list of str, optional
        Any columns. By default, whichever of sex, season, zone, area, injury and period there are.
    n : int
        The number of shuffles.
    threshold : float
        The least growth, in mm, that counts as a molt. Increments are those of the molters.
    seasons : dict, optional
        Each season's months. By default summer is May to October and winter is the rest.
    rng : int or Generator, optional
    threads : int, optional

    Returns
    -------
    DataFrame
        For each factor and response: the `records` that have a level, the number of `levels`, the
        between-level sum of squares as `statistic`, its `p_value`, and the levels' `means` as text.
        With fewer than two levels there is no test, and the p-value is NaN.
    """
    tags = require_tags(tags)
    n, threads, key = whole("n", n, 1, MAX_REPLICATES), thread_count(threads), new_key(rng)
    frame = with_season(tags.frame, checked_seasons(seasons))
    chosen = (
        [f for f in USUAL_FACTORS if f in frame] if factors is None else names("factors", factors)
    )
    require_columns(frame, chosen, "to test")
    if "season" in chosen and (replaced := replaced_seasons(tags.frame, frame)):
        warn(replaced)
    molted = has_molted(frame, number("threshold", threshold, above=0))
    everyone = pd.DataFrame({"molted": molted.astype(float), "days": frame["days"]})
    molters = pd.DataFrame({"increment": increments(frame)}, frame.index)[molted]
    counts = pd.Series(animal_counts(frame), frame.index)
    # Factors that are known for the same records share their shuffles.
    alike: dict[bytes, dict[str, pd.Series]] = {}
    for factor in chosen:
        level = labels(frame[factor])
        alike.setdefault(level.notna().to_numpy().tobytes(), {})[factor] = level
    rows: list[tuple[Any, ...]] = []
    for levels in alike.values():
        for responses in (everyone, molters):
            known = pd.DataFrame(levels).loc[responses.index].dropna()
            weights = counts.loc[known.index].to_numpy().astype(np.int64)
            rows += _test(responses.loc[known.index], known, weights, n, key, threads)
    rows.sort(key=lambda row: chosen.index(row[0]))
    return pd.DataFrame(rows, columns=COLUMNS).set_index(COLUMNS[:2])


def _test(
    responses: pd.DataFrame, factors: pd.DataFrame, counts: Whole, n: int, key: int, threads: int
) -> Iterator[tuple[Any, ...]]:
    """A row of the result for each factor and response, all on the same records."""
    if responses.empty:
        yield from ((name, x, 0, 0, np.nan, np.nan, "") for name in factors for x in responses)
        return
    numbers = n * factors.shape[1] * responses.shape[1]
    within_limit("statistics", numbers, MAX_STORED_NUMBERS, "Use fewer shuffles.")
    values = (responses - responses.iloc[0]).to_numpy().T  # so that a constant is exactly zero
    values = values - np.average(values, axis=1, weights=counts, keepdims=True)
    variances = np.average(values**2, axis=1, weights=counts)
    sizes = [pd.Series(counts).groupby(factors[name].to_numpy()).sum() for name in factors]
    rising_sizes = [sorted(of_levels) for of_levels in sizes]
    if counts.sum() <= MOST_SHUFFLED_PER_ROW * len(counts):
        shuffler = Shuffler(np.repeat(values, counts, axis=1), rising_sizes)
        by_chance = run_kernel(partial(shuffler.run, key, threads), n, "Permutation tests")
    else:
        by_chance = _from_tables(values, counts, rising_sizes, n, np.random.default_rng(key))

    for factor, name in enumerate(factors):
        level, size = factors[name].to_numpy(), sizes[factor]
        means = responses.mul(counts, axis=0).groupby(level).sum().div(size, axis=0)
        for place, response in enumerate(responses):
            statistic = p_value = np.nan
            if len(size) > 1:
                sums = pd.Series(values[place] * counts).groupby(level).sum()
                statistic = (sums**2 / size).sum()
                ties = 1e-9 * (statistic + variances[place])
                as_large = np.count_nonzero(by_chance[:, factor, place] >= statistic - ties)
                p_value = (1 + as_large) / (1 + n)
            words = _in_words(means[response])
            yield name, response, counts.sum(), len(size), statistic, p_value, words


def _from_tables(
    values: Array, counts: Whole, sizes: list[list[int]], n: int, rng: np.random.Generator
) -> Array:
    """The statistics of `n` shuffles, by shuffle, factor and response, with no animal written out.

    A shuffle matters only through its table of values by levels, whose margins are fixed.
    `values` are centred, with shape (n_responses, n_records). `sizes` are each factor's levels'.
    """
    within_limit("animals", counts.sum(), MOST_IN_A_TABLE, "Look for a mistake in the counts.")
    by_chance = np.empty((n, len(sizes), len(values)))
    with progress("Permutation tests", len(sizes) * len(values)) as show:
        for done, (factor, response) in enumerate(np.ndindex(len(sizes), len(values)), start=1):
            size = np.array(sizes[factor])
            within_limit("sums", n * len(size), MAX_STORED_NUMBERS, "Use fewer shuffles.")
            room = np.tile(size, (n, 1))
            sums = np.zeros(room.shape)
            distinct = pd.Series(counts).groupby(values[response]).sum()
            for value, count in zip(distinct.index, distinct, strict=True):
                dealt = _deal(count, room, rng)
                sums += dealt * value
                room -= dealt
            by_chance[:, factor, response] = (sums**2 / size).sum(axis=1)
            show(done)
    return by_chance


def _deal(animals: int, room: Whole, rng: np.random.Generator) -> Whole:
    """How many of these animals go to each level, at random. Shape (n_shuffles, n_levels)."""
    dealt = np.empty_like(room)
    left, later_room = np.full(len(room), animals), room.sum(axis=1)
    for level in range(room.shape[1] - 1):
        later_room -= room[:, level]
        dealt[:, level] = rng.hypergeometric(room[:, level], later_room, left)
        left -= dealt[:, level]
    dealt[:, -1] = left
    return dealt


def _in_words(means: pd.Series) -> str:
    shown = means.head(LEVELS_IN_WORDS)
    text = "; ".join(f"{level}: {mean:.4g}" for level, mean in shown.items())
    return text + ("; ..." if len(means) > len(shown) else "")
