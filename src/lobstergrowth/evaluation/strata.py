"""Columns that a fit does not use, but whose levels grow differently."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.constants import MAX_LEVELS
from lobstergrowth._utils.display import Check
from lobstergrowth.data.factors import label
from lobstergrowth.data.parsing.cells import listed
from lobstergrowth.data.roles import area_column, known_at_release
from lobstergrowth.evaluation import remedies
from lobstergrowth.evaluation.departures import Departures, departures, pooled
from lobstergrowth.evaluation.levels import equal_means_p_value, level_means
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array

SIGNIFICANCE = 0.01
LARGE_LEVEL = 50  # animals
LARGE_DIFFERENCE = 0.2  # between two levels, in observed over predicted growth
COLUMNS = ["records", "observed", "predicted", "ratio", "p_value", "matters"]


def screen_strata(fit: Fit) -> pd.DataFrame:
    """Test each unused column that has 2 to 50 levels and was known at release.

    Returns
    -------
    DataFrame
        By `column` and `level`: the number of `records`, their mean `observed` and `predicted`
        growth in mm, and the `ratio` of the two. The column's `p_value` is adjusted by Holm's
        method. It `matters` if that is under 1% and two levels of 50 records or more differ by
        over 20% in their ratios. Those that matter come first, led by the area.
    """
    return _screen(pooled(departures(fit, fit._frames())), unused_columns(fit))


def _screen(found: Departures, columns: list[str]) -> pd.DataFrame:
    tables, p_values = {}, {}
    for column in columns:
        values = found.records[column]
        level, levels = pd.factorize(values, sort=values.dtype.kind in "iuf")
        if len(levels) < 2:
            continue
        known, level = found.subset(level >= 0), level[level >= 0]
        p_values[column] = equal_means_p_value(known.residuals, known.counts, level, known.batches)
        tables[column] = _growth_by_level(known, level, [label(x) for x in levels.tolist()])
    if not tables:
        nothing = pd.MultiIndex.from_tuples([], names=["column", "level"])
        return pd.DataFrame(index=nothing, columns=COLUMNS).astype({"matters": bool})

    # The area is the likeliest stratum, so it is given as much weight as all the rest together.
    area = area_column(found.records)
    weights = np.array([max(len(tables) - 1, 1) if name == area else 1 for name in tables])
    adjusted = dict(zip(tables, holm(np.array(list(p_values.values())), weights), strict=True))
    matters = {name: adjusted[name] < SIGNIFICANCE and _differ(tables[name]) for name in tables}
    order = sorted(tables, key=lambda name: (not matters[name], name != area, adjusted[name]))
    parts = {n: tables[n].assign(p_value=adjusted[n], matters=matters[n]) for n in order}
    return pd.concat(parts, names=["column", "level"])


def strata_checks(fit: Fit, groups: Sequence[Departures], columns: list[str]) -> Iterator[Check]:
    """One check, if any column could be screened. It dwells on the first that matters."""
    if not columns or not any(len(group.counts) for group in groups):
        return
    found = pooled(groups)
    table = _screen(found, columns)
    if table.empty:
        return
    important = list(table[table["matters"]].index.unique("column"))
    if not important:
        screened = listed(list(table.index.unique("column")))
        yield Check("strata", True, f"Growth shows no large, clear difference by {screened}.")
        return
    column, *others = important
    levels = table.loc[[column]].droplevel("column")
    large = levels[levels["records"] >= LARGE_LEVEL].sort_values("ratio")
    shown = large if len(large) <= 6 else large.iloc[[0, 1, -2, -1]]
    growth = "; ".join(
        f"in {level}, {row['observed']:.3g} mm against {row['predicted']:.3g}"
        for level, row in shown.iterrows()
    )
    also = f" It also differs by {listed(others)}." if others else ""
    message = (
        f"Growth differs by {column}, which this fit ignores, so the estimates describe the mix "
        f"that happened to be tagged. Observed against predicted: {growth}.{also} "
        f"{remedies.for_stratum(fit, column, found.records)}"
    )
    yield Check("strata", False, message)


def holm(p_values: Array, weights: Array) -> Array:
    """Holm's (1979) weighted adjustment for making all of these tests."""
    order = np.argsort(p_values / weights)
    weight_left = weights[order][::-1].cumsum()[::-1]
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate((p_values / weights)[order] * weight_left)
    return np.minimum(adjusted, 1)


def unused_columns(fit: Fit) -> list[str]:
    """The columns that could be strata."""
    used = {*fit.by, *fit.model._covariates()}
    if remedies.has_season(fit):
        used |= {"release_month", "season"}
    assert fit.data is not None
    unused = [name for name in known_at_release(fit.data.frame) if name not in used]
    return [name for name in unused if 2 <= fit.data.frame[name].nunique() <= MAX_LEVELS]


def _growth_by_level(found: Departures, level: NDArray[np.intp], names: list[str]) -> pd.DataFrame:
    observed = level_means(found.observed, found.counts, level)
    predicted = level_means(found.predicted, found.counts, level)
    columns = {
        "records": np.bincount(level, found.counts).astype(int),
        "observed": observed,
        "predicted": predicted,
        "ratio": observed / np.where(predicted > 0, predicted, np.nan),
    }
    return pd.DataFrame(columns, pd.Index(names, name="level"))


def _differ(levels: pd.DataFrame) -> bool:
    ratios = levels["ratio"][levels["records"] >= LARGE_LEVEL].dropna()
    return len(ratios) > 1 and bool(ratios.max() > (1 + LARGE_DIFFERENCE) * ratios.min())
