"""Weekly growth by size class, and a test for a break in it (after Hunt and Lyons 1986)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS
from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth._utils.parallel import Seed, generator
from lobstergrowth._utils.validation import checked_level, names, within_limit
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.analyses.breaks import BREAK_COLUMNS, FEWEST_ON_A_SIDE, best_break
from lobstergrowth.data.factors import require_columns, split
from lobstergrowth.data.records import Tags, animal_counts, require_tags
from lobstergrowth.errors import FitError
from lobstergrowth.evaluation.transitions import size_edges
from lobstergrowth.inference.bootstrap import animal_numbers
from lobstergrowth.models.base import Array, count_reasons, increments, left_out, reason_table
from lobstergrowth.models.terms import missing_values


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
    frame, by = require_tags(tags).frame, names("by", by)
    level, random = checked_level(level), generator(rng)
    require_columns(frame, by, "to group by")
    faults = {"no time at liberty": frame["days"] <= 0} | missing_values(frame, by)
    reasons = left_out(frame, faults)
    frame = frame.drop(reasons.index)
    if frame.empty:
        raise FitError(f"No record has a weekly growth rate ({count_reasons(reasons)}).")
    sizes = weighted_quantile(frame["release_size"], animal_counts(frame), np.linspace(0, 1, 1001))
    lower_edges = size_edges(edges, sizes)
    groups = split(frame, by)
    within_limit("groups", len(groups), MAX_GROUPS, "Group by a column with fewer levels.")

    message = "No record is left out."
    if len(reasons):
        message = f"{len(reasons):,} records were left out ({count_reasons(reasons)})."
    checks = [Check("records", reasons.empty, message)]
    tables, breaks = {}, {}
    for group, part in groups.items():
        records = _weekly_records(part)
        tables[group] = _classes(records, lower_edges, level)
        breaks[group] = best_break(records, random)
        message = "There are enough records to look for a break."
        if not breaks[group]:
            message = (
                f"No break was tested. That needs {FEWEST_ON_A_SIDE} animals and three sizes on "
                "each side of it, and rates that vary."
            )
            message += " Try `by=[]`, which pools the groups." if by else ""
        checks.append(Check("break", bool(breaks[group]), message, group))
    warn_failed(checks)
    index = pd.Index(list(groups), name="group")
    return WeeklyGrowth(
        table=pd.concat(tables, names=["group"]),
        breaks=pd.DataFrame(list(breaks.values()), index, BREAK_COLUMNS, float),
        excluded=reason_table(reasons),
        checks=Checks(tuple(checks)),
        level=level,
    )


def _weekly_records(frame: pd.DataFrame) -> pd.DataFrame:
    """The columns that breaks.py describes."""
    records = pd.DataFrame(
        {
            "size": frame["release_size"],
            "growth": increments(frame),
            "weeks": frame["days"] / 7,
            "animal": animal_numbers(frame),
            "count": animal_counts(frame),
        }
    )
    return records.assign(animal=records.groupby(["animal", "count"]).ngroup())


def _classes(records: pd.DataFrame, edges: Array, level: float) -> pd.DataFrame:
    """Each class's rate as a ratio estimate, with the animal as the unit of sampling."""
    from scipy.special import stdtrit

    size_class = edges[np.searchsorted(edges, records["size"], side="right") - 1]
    rows = {}
    for edge, part in records.groupby(size_class):
        animals = part.groupby(["animal", "count"], as_index=False)[["growth", "weeks"]].sum()
        counts = animals["count"]
        weeks = counts @ animals["weeks"]
        rate = counts @ animals["growth"] / weeks
        departures = animals["growth"] - rate * animals["weeks"]
        df = counts.sum() - 1 if counts.sum() > 1 else np.nan
        sd = np.sqrt(counts @ departures**2 * counts.sum() / df) / weeks
        reach = sd * stdtrit(df, (1 + level) / 2)
        rows[edge] = {
            "records": int(part["count"].sum()),
            "mean_size": np.average(part["size"], weights=part["count"]),
            "estimate": rate,
            "sd": sd,
            "lower": rate - reach,
            "upper": rate + reach,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("size")
