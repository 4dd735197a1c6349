"""Permutation tests of whether molting, increments and time at liberty differ between groups."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lobstergrowth._core.permute import Shuffler
from lobstergrowth.data.factors import labels, require_columns
from lobstergrowth.data.records import Tags
from lobstergrowth.data.seasons import SeasonMonths, checked_seasons, with_season
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import increments
from lobstergrowth.models.florida import has_molted
from lobstergrowth.settings import MAX_REPLICATES, names, number, whole
from lobstergrowth.work import Seed, new_key, run_kernel, thread_count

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
    if not isinstance(tags, Tags):
        raise DataError(f"Expected the result of `read_tags`, not {type(tags).__name__}.")
    n, threads, key = whole("n", n, 1, MAX_REPLICATES), thread_count(threads), new_key(rng)
    frame = with_season(tags.frame, checked_seasons(seasons))
    chosen = (
        [f for f in USUAL_FACTORS if f in frame] if factors is None else names("factors", factors)
    )
    require_columns(frame, chosen, "to test")
    molted = has_molted(frame, number("threshold", threshold, above=0))
    everyone = pd.DataFrame({"molted": molted.astype(float), "days": frame["days"]})
    molters = pd.DataFrame({"increment": increments(frame)}, frame.index)[molted]
    rows = [
        (factor, *row)
        for factor in chosen
        for responses in (everyone, molters)
        for row in _test(responses, labels(frame[factor]), n, key, threads, f"Shuffling {factor}")
    ]
    return pd.DataFrame(rows, columns=COLUMNS).set_index(COLUMNS[:2])


def _test(
    responses: pd.DataFrame, level: pd.Series, n: int, key: int, threads: int, label: str
) -> list[tuple[object, ...]]:
    groups = responses.groupby(level.loc[responses.index].to_numpy())
    parts = sorted(groups.indices.values(), key=len)
    records = sum(map(len, parts))
    statistics = p_values = np.full(responses.shape[1], np.nan)
    if len(parts) > 1:
        values = responses.to_numpy()[np.concatenate(parts)].T
        values = values - values[:, :1]  # first, so that a constant response is exactly zero
        values -= values.mean(axis=1, keepdims=True)
        shuffler = Shuffler(values, [len(part) for part in parts])
        statistics = shuffler.observed()
        shuffled = run_kernel(lambda done, stop: shuffler.run(key, threads, done, stop), n, label)
        ties = 1e-9 * (statistics + values.var(axis=1))
        p_values = (1 + (shuffled >= statistics - ties).sum(axis=0)) / (1 + n)
    means = groups.mean().head(20)
    return [
        (name, records, len(parts), statistic, p, _in_words(means[name], len(parts)))
        for name, statistic, p in zip(responses, statistics, p_values, strict=True)
    ]


def _in_words(means: pd.Series, levels: int) -> str:
    text = "; ".join(f"{level}: {mean:.4g}" for level, mean in means.items())
    return text + ("; ..." if levels > len(means) else "")
