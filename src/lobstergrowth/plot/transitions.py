"""Plots of transition matrices: heat maps, and Figures 1 and 2 of Zhang and Yao (2018)."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import season_title
from lobstergrowth._utils.validation import flag, one_of
from lobstergrowth.errors import DataError
from lobstergrowth.growth.base import bin_widths
from lobstergrowth.plot.chart import Chart, HeatMap, Mark, Panel, draw, on_one_scale
from lobstergrowth.plot.style import require_result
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
CUMULATIVE = {"mean": "Cumulative net growth, mean", "sd": "Cumulative net growth, SD"}


def matrices(result: Matrices, *, statistic: str = "mean") -> "Figure":
    """A heat map for each group and season, of the matrix's "mean" or its "sd"."""
    require_result(result, Matrices, "transition_matrices")
    return draw(heat_maps([result], one_of("statistic", statistic, SCALES)))


def norms(result: Several) -> "Figure":
    """The Frobenius norm of each matrix less the identity, with that of its SD as whiskers.

    `result` is one model's matrices, or a dict of several by name, such as a study's `matrices`.
    """
    return draw(norm_chart(net_growth_tables(result)))


def net_growth(result: Several, *, cumulative: bool = False) -> "Figure":
    """What each size bin adds to the norms of the mean and the SD, and its mean growth in mm.

    `result` is one model's matrices, or a dict of several by name, such as a study's `matrices`.
    With `cumulative`, each norm is summed over the bins up to that size, and so ends at the norm of
    the whole matrix.
    """
    return draw(net_growth_chart(net_growth_tables(result), flag("cumulative", cumulative)))


def net_growth_tables(result: Several) -> dict[str, pd.DataFrame]:
    named = {"": result} if isinstance(result, Matrices) else result
    if not (isinstance(named, Mapping) and {type(m) for m in named.values()} == {Matrices}):
        raise DataError("Expected the result of `transition_matrices`, or a dict of such results.")
    return {
        str(name): found.net_growth().rename(index=season_titles([found]), level="season")
        for name, found in named.items()
    }


def season_titles(parts: list[Matrices]) -> dict[str, str]:
    return {name: season_title(name, months) for x in parts for name, months in x.seasons.items()}


def cell_name(group: str, detail: str) -> str:
    return detail if group == "all" else f"{group}, {detail}"


def heat_maps(parts: list[Matrices], statistic: str) -> Chart:
    """A row for each group, with the seasons of each of `parts` in turn."""
    edges = parts[0].edges
    bounds = np.append(edges, edges[-1] + bin_widths(edges)[-1])
    tables = {key: table for part in parts for key, table in getattr(part, statistic).items()}
    seasons = season_titles(parts)
    maps = [
        HeatMap(cell_name(group, title), bounds, tables[group, season].to_numpy())
        for group in parts[0].groups
        for season, title in seasons.items()
    ]
    label, breaks = SCALES[statistic]
    return Chart(maps, len(seasons) if 1 < len(seasons) <= 5 else 3, breaks, label)


def norm_chart(tables: Mapping[str, pd.DataFrame]) -> Chart:
    """A panel for each season, from each model's table of net growth."""
    sums = {
        name: table.groupby(level=["season", "group"], sort=False).sum()
        for name, table in tables.items()
    }
    every_cell = pd.concat(sums).index
    seasons, groups = every_cell.unique("season"), every_cell.unique("group")
    panels = []
    for season in seasons:
        marks = []
        for series, (name, table) in enumerate(sums.items()):
            cells = table.reindex(pd.MultiIndex.from_product([[season], groups]))
            shift = (series + 0.5) / len(sums) - 0.5  # sets the models side by side
            x = np.arange(len(groups)) + 0.6 * shift
            mean, sd = cells["mean"].to_numpy(), cells["sd"].to_numpy()
            marks.append(Mark("dots", x, mean, mean - sd, mean + sd, series, name))
        panels.append(Panel(season, "", "Frobenius norm", marks, list(groups), y_range=(0,)))
    return Chart(on_one_scale(panels))


def net_growth_chart(tables: Mapping[str, pd.DataFrame], cumulative: bool = False) -> Chart:
    """A row for each group and season. The plus group, which cannot grow, has no growth in mm."""
    columns = CUMULATIVE if cumulative else NET_GROWTH
    cells: dict[tuple[str, str], list[Mark]] = {}
    for series, (name, table) in enumerate(tables.items()):
        for (group, season), rows in table.groupby(level=["group", "season"], sort=False):
            title = cell_name(str(group), str(season))
            for column, y_label in columns.items():
                values = rows[column].cumsum() if cumulative else rows[column]
                if column == "growth_mm":
                    values = values.iloc[:-1]
                sizes = values.index.get_level_values("from_size")
                line = Mark("line", sizes, values, series=series, label=name)
                cells.setdefault((title, y_label), []).append(line)
    panels = [
        Panel(title, "Size at the start (mm)", y_label, marks, y_range=(0,))
        for (title, y_label), marks in cells.items()
    ]
    return Chart(on_one_scale(panels), len(columns))
