"""Plots of transition matrices: heat maps, and Figures 1 and 2 of Zhang and Yao (2018)."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lobstergrowth._utils.validation import one_of
from lobstergrowth.errors import DataError
from lobstergrowth.plot.chart import Chart, HeatMap, Mark, Panel, draw, on_one_scale
from lobstergrowth.projection.census import bin_widths
from lobstergrowth.projection.result import Matrices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Several = Matrices | Mapping[str, Matrices]

# The same for every model, so that one map can be held against another.
SCALES = {
    "mean": ("Probability", (0.001, 0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75)),
    "sd": ("SD of the probability", (0.001, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2)),
}
NET_GROWTH = {"mean": "Net growth, mean", "sd": "Net growth, SD", "growth_mm": "Mean growth (mm)"}


def matrices(result: Matrices, *, statistic: str = "mean") -> "Figure":
    """A heat map for each group and season, of the matrix's "mean" or its "sd"."""
    if not isinstance(result, Matrices):
        raise DataError(
            f"Expected the result of `transition_matrices`, not {type(result).__name__}."
        )
    return draw(heat_maps([result], one_of("statistic", statistic, SCALES)))


def norms(result: Several) -> "Figure":
    """The Frobenius norm of each matrix less the identity, with that of its SD as whiskers.

    `result` is one model's matrices, or a dict of several by name, such as a study's `matrices`.
    """
    return draw(norm_chart(net_growth_tables(result)))


def net_growth(result: Several) -> "Figure":
    """What each size bin adds to the norms of the mean and the SD, and its mean growth in mm.

    `result` is one model's matrices, or a dict of several by name, such as a study's `matrices`.
    """
    return draw(net_growth_chart(net_growth_tables(result)))


def net_growth_tables(result: Several) -> dict[str, pd.DataFrame]:
    named = {"": result} if isinstance(result, Matrices) else result
    if not (isinstance(named, Mapping) and {type(m) for m in named.values()} == {Matrices}):
        raise DataError("Expected the result of `transition_matrices`, or a dict of such results.")
    return {str(name): found.net_growth() for name, found in named.items()}


def cell_name(group: str, detail: str) -> str:
    return detail if group == "all" else f"{group}, {detail}"


def heat_maps(parts: list[Matrices], statistic: str) -> Chart:
    """A row for each group, with the seasons of each of `parts` in turn."""
    edges = parts[0].edges
    bounds = np.append(edges, edges[-1] + bin_widths(edges)[-1])
    tables = {key: table for part in parts for key, table in getattr(part, statistic).items()}
    seasons = list(dict.fromkeys(season for _, season in tables))
    maps = [
        HeatMap(cell_name(group, season), bounds, tables[group, season].to_numpy())
        for group in parts[0].groups
        for season in seasons
    ]
    label, breaks = SCALES[statistic]
    return Chart(maps, len(seasons) if 1 < len(seasons) <= 5 else 3, breaks, label)


def norm_chart(tables: Mapping[str, pd.DataFrame]) -> Chart:
    """A panel for each season, from each model's table of net growth."""
    sums = {name: table.groupby(level=[1, 0], sort=False).sum() for name, table in tables.items()}
    seasons, groups = (pd.concat(sums).index.unique(level) for level in ("season", "group"))
    panels = []
    for season in seasons:
        marks = []
        for series, (name, table) in enumerate(sums.items()):
            cells = table.reindex(pd.MultiIndex.from_product([[season], groups]))
            x = np.arange(len(groups)) + 0.6 * ((series + 0.5) / len(sums) - 0.5)
            mean, sd = cells["mean"].to_numpy(), cells["sd"].to_numpy()
            marks.append(Mark("dots", x, mean, mean - sd, mean + sd, series, name))
        panels.append(Panel(season, "", "Frobenius norm", marks, list(groups), y_range=(0,)))
    return Chart(on_one_scale(panels))


def net_growth_chart(tables: Mapping[str, pd.DataFrame]) -> Chart:
    """A row for each group and season. The plus group, which cannot grow, has no growth in mm."""
    cells: dict[tuple[str, ...], list[Mark]] = {}
    for series, (name, table) in enumerate(tables.items()):
        for cell, rows in table.groupby(level=[0, 1], sort=False):
            sizes = rows.index.get_level_values("from_size").to_numpy()
            for column, y_label in NET_GROWTH.items():
                kept = slice(-1 if column == "growth_mm" else None)
                values = rows[column].to_numpy()[kept]
                line = Mark("line", sizes[kept], values, series=series, label=name)
                cells.setdefault((cell_name(*map(str, cell)), y_label), []).append(line)
    panels = [
        Panel(title, "Size at the start (mm)", y_label, marks, y_range=(0,))
        for (title, y_label), marks in cells.items()
    ]
    return Chart(on_one_scale(panels), 3)
