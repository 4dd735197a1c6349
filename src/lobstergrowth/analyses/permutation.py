"""Permutation tests of whether molting, increments and time at liberty differ between groups."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._core.permute import Shuffler
from lobstergrowth._utils.constants import MAX_REPLICATES, MAX_STORED_NUMBERS
from lobstergrowth._utils.parallel import Seed, new_key, run_kernel, thread_count
from lobstergrowth._utils.validation import names, number, whole, within_limit
from lobstergrowth.data.factors import labels, require_columns
from lobstergrowth.data.records import Tags, require_tags
from lobstergrowth.data.seasons import SeasonMonths, checked_seasons, replaced_seasons, with_season
from lobstergrowth.errors import warn
from lobstergrowth.models.base import increments
from lobstergrowth.models.florida.threshold import has_molted

USUAL_FACTORS = ("sex", "season", "zone", "area", "injury", "period")
COLUMNS = ["factor", "response", "records", "levels", "statistic", "p_value", "means"]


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
    # Factors that are known for the same records share their shuffles.
    alike: dict[bytes, dict[str, pd.Series]] = {}
    for factor in chosen:
        level = labels(frame[factor])
        alike.setdefault(level.notna().to_numpy().tobytes(), {})[factor] = level
    rows = [
        row
        for levels in alike.values()
        for responses in (everyone, molters)
        for row in _test(responses, pd.DataFrame(levels), n, key, threads)
    ]
    rows.sort(key=lambda row: chosen.index(row[0]))
    return pd.DataFrame(rows, columns=COLUMNS).set_index(COLUMNS[:2])


def _test(
    responses: pd.DataFrame, factors: pd.DataFrame, n: int, key: int, threads: int
) -> Iterator[tuple[Any, ...]]:
    factors = factors.loc[responses.index].dropna()
    responses = responses.loc[factors.index]
    groups = [responses.groupby(factors[name].to_numpy()) for name in factors]
    members = [sorted(group.indices.values(), key=len) for group in groups]
    statistics, p_values = np.full((2, len(groups), responses.shape[1]), np.nan)
    if len(responses):
        within_limit("statistics", n * statistics.size, MAX_STORED_NUMBERS, "Use fewer shuffles.")
        values = (responses - responses.iloc[0]).to_numpy().T  # so that a constant is exactly zero
        values = values - values.mean(axis=1, keepdims=True)
        shuffler = Shuffler(values, [[len(rows) for rows in levels] for levels in members])
        for factor, response in np.ndindex(statistics.shape):
            if len(members[factor]) > 1:
                in_levels = values[response, np.concatenate(members[factor])]
                statistics[factor, response] = shuffler.observed(factor, in_levels)
        shuffled = run_kernel(partial(shuffler.run, key, threads), n, "Permutation tests")
        ties = 1e-9 * (statistics + values.var(axis=1))
        extreme = (shuffled >= statistics - ties).sum(axis=0)
        p_values = np.where(np.isnan(statistics), np.nan, (1 + extreme) / (1 + n))
    for factor, name in enumerate(factors):
        levels, means = len(members[factor]), groups[factor].mean().head(20)
        for response, statistic, p in zip(means, statistics[factor], p_values[factor], strict=True):
            yield (
                name,
                response,
                len(responses),
                levels,
                statistic,
                p,
                _in_words(means[response], levels),
            )


def _in_words(means: pd.Series, levels: int) -> str:
    text = "; ".join(f"{level}: {mean:.4g}" for level, mean in means.items())
    return text + ("; ..." if levels > len(means) else "")
