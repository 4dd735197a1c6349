"""Columns that a fit does not use, but whose levels grow differently."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.constants import MAX_LEVELS
from lobstergrowth._utils.display import Check
from lobstergrowth.data.factors import label
from lobstergrowth.data.parsing.cells import listed
from lobstergrowth.data.roles import area_column, known_at_release
from lobstergrowth.evaluation import remedies
from lobstergrowth.evaluation.departures import Departures, departures
from lobstergrowth.inference.batches import default_batches
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array

SIGNIFICANCE = 0.01
LARGE_LEVEL = 50  # animals
LARGE_DIFFERENCE = 0.2  # between two levels, in observed over predicted growth
FEWEST_SPARE_CELLS = 4  # beyond one a level, for the spread between batches to be estimated
COLUMNS = ["records", "observed", "predicted", "ratio", "p_value", "matters"]


def screen_strata(fit: Fit, found: Departures | None = None) -> pd.DataFrame:
    """Test each unused column that has 2 to 50 levels and was known at release.

    Returns
    -------
    DataFrame
        By `column` and `level`: the number of `records`, their mean `observed` and `predicted`
        growth in mm, and the `ratio` of the two. The column's `p_value` is adjusted by Holm's
        method. It `matters` if that is under 1% and two levels of 50 records or more differ by
        over 20% in their ratios. Those that matter come first, led by the area.
    """
    found = departures(fit, fit._frames()) if found is None else found
    records, table = found.records, found.table
    batches = default_batches(records)
    batch = np.zeros(len(records), np.intp) if batches is None else batches.to_numpy()
    residuals = _centred_in_groups(table)
    counts = table["count"].to_numpy()

    tables, p_values = {}, {}
    for column in _unused_columns(fit, records):
        level, levels = pd.factorize(records[column], sort=records[column].dtype.kind in "iuf")
        if 2 <= len(levels) <= MAX_LEVELS:
            known = level >= 0
            p_values[column] = _p_value(residuals[known], counts[known], level[known], batch[known])
            names = [label(value) for value in levels.tolist()]
            tables[column] = _growth_by_level(table[known], level[known], names)
    if not tables:
        nothing = pd.MultiIndex.from_tuples([], names=["column", "level"])
        return pd.DataFrame(index=nothing, columns=COLUMNS).astype({"matters": bool})

    adjusted = dict(zip(p_values, holm(np.array(list(p_values.values()))), strict=True))
    matters = {name: adjusted[name] < SIGNIFICANCE and _differ(tables[name]) for name in tables}
    area = area_column(records)
    order = sorted(tables, key=lambda name: (not matters[name], name != area, adjusted[name]))
    parts = {n: tables[n].assign(p_value=adjusted[n], matters=matters[n]) for n in order}
    return pd.concat(parts, names=["column", "level"])


def strata_checks(fit: Fit, found: Departures) -> Iterator[Check]:
    """One check, if any column could be screened. It dwells on the first that matters."""
    table = screen_strata(fit, found)
    if table.empty:
        return
    important = list(table[table["matters"]].index.unique("column"))
    if not important:
        screened = listed(list(table.index.unique("column")))
        yield Check("strata", True, f"Growth shows no large difference by {screened}.")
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


def holm(p_values: Array) -> Array:
    """Holm's (1979) adjustment for making all of these tests."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _unused_columns(fit: Fit, records: pd.DataFrame) -> list[str]:
    used = {*fit.by, *fit.model._covariates()}
    if remedies.has_season(fit):
        used |= {"release_month", "season"}
    assert fit.data is not None
    given = [name for name in records if name in fit.data.frame]  # and not derived by the model
    return [name for name in known_at_release(records[given]) if name not in used]


def _centred_in_groups(table: pd.DataFrame) -> Array:
    group, counts = pd.factorize(table["group"])[0], table["count"].to_numpy()
    residuals = table["residual"].to_numpy()
    means = np.bincount(group, counts * residuals) / np.bincount(group, counts)
    return np.asarray(residuals - means[group])


def _growth_by_level(
    table: pd.DataFrame, level: NDArray[np.intp], names: list[str]
) -> pd.DataFrame:
    counts = table["count"].to_numpy()
    animals = np.bincount(level, counts)
    observed = np.bincount(level, counts * table["observed"].to_numpy()) / animals
    predicted = np.bincount(level, counts * table["predicted"].to_numpy()) / animals
    columns = {
        "records": animals.astype(int),
        "observed": observed,
        "predicted": predicted,
        "ratio": observed / np.where(predicted > 0, predicted, np.nan),
    }
    return pd.DataFrame(columns, pd.Index(names, name="level"))


def _differ(levels: pd.DataFrame) -> bool:
    ratios = levels["ratio"][levels["records"] >= LARGE_LEVEL].dropna()
    return len(ratios) > 1 and bool(ratios.max() > (1 + LARGE_DIFFERENCE) * ratios.min())


def _p_value(
    residuals: Array, counts: Array, level: NDArray[np.intp], batch: NDArray[np.intp]
) -> float:
    """An F test that the levels have one mean residual, allowing for differences between batches.

    A cell is the part of a level that lies in one batch. Its mean has the variance
    between + within / n, with `between` by the method of DerSimonian and Laird (1986). This holds
    its level with few batches, where a sandwich estimate does not.
    """
    from scipy.special import fdtrc

    cell = pd.factorize(batch * MAX_LEVELS + level)[0]
    animals = np.bincount(cell, counts)
    means = np.bincount(cell, counts * residuals) / animals
    level_of = np.zeros(len(means), np.intp)
    level_of[cell] = level
    levels = level.max() + 1
    spare_animals, spare_cells = animals.sum() - len(means), len(means) - levels
    if spare_animals < 1:
        return 1.0
    within = max(counts @ (residuals - means[cell]) ** 2 / spare_animals, 1e-12)

    def by_level(weights: Array) -> tuple[Array, Array]:
        totals = np.bincount(level_of, weights).astype(float)
        return totals, np.bincount(level_of, weights * means) / totals

    weights, freedom = animals / within, spare_animals
    if spare_cells >= FEWEST_SPARE_CELLS:
        totals, level_means = by_level(weights)
        scatter = weights @ (means - level_means[level_of]) ** 2
        scale = (totals - np.bincount(level_of, weights**2) / totals).sum()
        between = max(scatter - spare_cells, 0) / scale
        weights, freedom = 1 / (between + within / animals), spare_cells

    totals, level_means = by_level(weights)
    statistic = totals @ (level_means - np.average(level_means, weights=totals)) ** 2
    return float(fdtrc(levels - 1, freedom, statistic / (levels - 1)))
