"""Weekly growth by size class, and a test for a break in it (after Hunt and Lyons 1986)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS
from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth._utils.parallel import Seed, generator
from lobstergrowth._utils.validation import checked_level, names, within_limit
from lobstergrowth.data.factors import require_columns, split
from lobstergrowth.data.records import Tags, require_tags
from lobstergrowth.errors import FitError
from lobstergrowth.evaluation.transitions import size_edges
from lobstergrowth.inference.bootstrap import animal_numbers
from lobstergrowth.models.base import Array, count_reasons, increments, left_out, reason_table
from lobstergrowth.models.terms import missing_values

CANDIDATES = 41  # sizes at which a break is tried
MARGIN, FEWEST_ON_A_SIDE = 0.1, 15  # the share and the number of records on each side of one
NULL_DRAWS, MANY_ANIMALS = 9999, 1000
LINES = ["rate_below", "rate_above", "slope_below", "slope_above"]
BREAK_COLUMNS = ["size", *LINES, "statistic", "p_value"]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class WeeklyGrowth(Displayed):
    """Growth in mm a week. Made by `weekly_growth`.

    Attributes
    ----------
    table : DataFrame
        By group and the lower edge of the size class: its `records`, their `mean_size` at release,
        and the rate's `estimate`, `sd` and interval.
    breaks : DataFrame
        For each group, the `size` at which two lines fit best, each line's rate there and its
        slope, and the `statistic` and `p_value` of the test against one line.
    excluded : DataFrame
        The `row` and `reason` of each record that was left out.
    checks : Checks
    level : float
        Of the intervals and the test.
    """

    table: pd.DataFrame
    breaks: pd.DataFrame
    excluded: pd.DataFrame
    checks: Checks
    level: float

    def _blocks(self) -> Iterable[Block]:
        yield "Growth in mm a week, by size at release"
        yield self.table
        for group, found in self.breaks.dropna().iterrows():
            outcome = "There is no clear break; the likeliest is"
            if found["p_value"] < 1 - self.level:
                outcome = "Growth departs from one straight line, and two fit best with a break"
            name = "" if group == "all" else f"{group}: "
            yield f"{name}{outcome} at {found['size']:.4g} mm (p = {found['p_value']:.2g})."
        yield from verdict(self.checks)


def weekly_growth(
    tags: Tags,
    *,
    by: str | Sequence[str] | None = None,
    edges: Iterable[float] | None = None,
    level: float = 0.95,
    rng: Seed = 0,
) -> WeeklyGrowth:
    """Mean growth a week in each size class, and whether it changes abruptly at some size.

    A class's rate is its total growth over its total weeks at liberty. The test sets one straight
    line of rate on size against two, which may differ in height and in slope. Its p-value allows
    for the search for the break, for unequal variances, and for repeated animals.

    Parameters
    ----------
    tags : Tags
    by : str or list of str, optional
    edges : list of float, optional
        The classes' lower edges in mm; the last is a plus group. The test does not use them.
    level : float
    rng : int or Generator, optional
        For the p-value. The default gives the same one every time.

    Returns
    -------
    WeeklyGrowth
    """
    frame, by, random = require_tags(tags).frame, names("by", by), generator(rng)
    level = checked_level(level)
    require_columns(frame, by, "to group by")
    reasons = left_out(
        frame, {"no time at liberty": frame["days"] <= 0} | missing_values(frame, by)
    )
    if (frame := frame.drop(reasons.index)).empty:
        raise FitError(f"No record has a weekly growth rate ({count_reasons(reasons)}).")
    lower = size_edges(edges, frame["release_size"].to_numpy(float))
    groups = split(frame, by)
    within_limit("groups", len(groups), MAX_GROUPS, "Group by a column with fewer levels.")
    message = f"{len(reasons):,} records were left out ({count_reasons(reasons)})."
    checks = [
        Check("records", reasons.empty, message if len(reasons) else "No record is left out.")
    ]
    tables, breaks = {}, {}
    for group, part in groups.items():
        columns = {"growth": increments(part), "weeks": part["days"] / 7}
        records = pd.DataFrame(
            {"size": part["release_size"], "animal": animal_numbers(part), **columns}
        )
        tables[group], breaks[group] = _classes(records, lower, level), _best_break(records, random)
        message = "There are enough records to look for a break."
        if not breaks[group]:
            message = (
                f"No break was tested. That needs {FEWEST_ON_A_SIDE} animals and three sizes on "
                "each side of it, and rates that vary. Pool groups if you can."
            )
        checks.append(Check("break", bool(breaks[group]), message, group))
    warn_failed(checks)
    return WeeklyGrowth(
        table=pd.concat(tables, names=["group"]),
        breaks=pd.DataFrame(
            list(breaks.values()), pd.Index(list(breaks), name="group"), BREAK_COLUMNS, float
        ),
        excluded=reason_table(reasons),
        checks=Checks(tuple(checks)),
        level=level,
    )


def _classes(records: pd.DataFrame, edges: Array, level: float) -> pd.DataFrame:
    from scipy.special import stdtrit

    size_class = edges[np.searchsorted(edges, records["size"], side="right") - 1]
    animals = records.groupby([size_class, "animal"])[["growth", "weeks"]].sum()
    totals, count = animals.groupby(level=0).sum(), animals.groupby(level=0).size()
    rate = totals["growth"] / totals["weeks"]
    departures = animals["growth"] - animals["weeks"].mul(rate, level=0)
    df = (count - 1).where(count > 1)
    sd = np.sqrt((departures**2).groupby(level=0).sum() * count / df) / totals["weeks"]
    reach = sd * stdtrit(df, (1 + level) / 2)
    table = records.groupby(size_class)["size"].agg(records="size", mean_size="mean")
    table = table.assign(estimate=rate, sd=sd, lower=rate - reach, upper=rate + reach)
    return table.rename_axis("size")


def _best_break(records: pd.DataFrame, rng: np.random.Generator) -> dict[str, float]:
    """Least squares weighted by time, since the variance of growth is in proportion to it."""
    size, weight = records["size"].to_numpy(float), np.sqrt(records["weeks"].to_numpy(float))
    y, places = records["growth"].to_numpy() / weight, _candidates(records)
    if not len(places):
        return {}
    line = np.linalg.qr(np.column_stack([weight, weight * (size - size.mean())]))[0]
    residuals = y - line @ (line.T @ y)
    if not residuals @ residuals > 1e-20 * (y @ y):
        return {}
    animal, gains, scores = records["animal"].to_numpy(), [], []
    for place in places:
        second = np.column_stack([weight, weight * (size - place)]) * (size >= place)[:, None]
        second = np.linalg.qr(second - line @ (line.T @ second))[0]
        gains.append(np.sum((residuals @ second) ** 2))
        by_animal = np.column_stack([np.bincount(animal, x * residuals) for x in second.T])
        scores.append(np.linalg.qr(by_animal)[0])  # scaled so that their totals have variance 1
    statistic, p_value = _largest_score(np.hstack(scores), rng)
    best = places[np.argmax(gains)]
    (slope_below, below), (slope_above, above) = (
        np.polyfit(size[side] - best, (y / weight)[side], 1, w=weight[side])
        for side in (size < best, size >= best)
    )
    found = best, below, above, slope_below, slope_above, statistic, p_value
    return dict(zip(BREAK_COLUMNS, found, strict=True))


def _candidates(records: pd.DataFrame) -> Array:
    """Observed sizes with enough records on both sides. Each is the first of the upper line."""
    size, animal = records["size"].to_numpy(float), records["animal"].to_numpy()
    shares = np.linspace(MARGIN, 1 - MARGIN, CANDIDATES)
    return np.array(
        [
            place
            for place in np.unique(np.quantile(size, shares, method="higher"))
            if all(
                len(pd.unique(animal[side])) >= FEWEST_ON_A_SIDE and len(pd.unique(size[side])) > 2
                for side in (size < place, size >= place)
            )
        ]
    )


def _largest_score(scores: Array, rng: np.random.Generator) -> tuple[float, float]:
    """The largest score statistic over the candidates, and how often chance gives one as large.

    `scores` has a row for each animal and two columns for each candidate. Chance is imitated by
    giving each row a random sign (a wild bootstrap). With many rows, the totals are then normal.
    """

    def largest(totals: Array) -> Array:
        return np.asarray((totals[..., ::2] ** 2 + totals[..., 1::2] ** 2).max(axis=-1))

    if len(scores) > MANY_ANIMALS:
        root = np.linalg.qr(scores, mode="r")
        by_chance = largest(rng.standard_normal((NULL_DRAWS, len(root))) @ root)
    else:
        signs = 1 - 2 * rng.integers(2, size=(NULL_DRAWS, len(scores)), dtype=np.int8)
        by_chance = largest(signs @ scores)
    statistic = float(largest(scores.sum(axis=0)))
    return statistic, (1 + np.count_nonzero(by_chance >= statistic)) / (1 + NULL_DRAWS)
