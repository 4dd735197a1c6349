"""The plot of weekly growth by size class."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lobstergrowth.analyses.weekly import WeeklyGrowth
from lobstergrowth.plot.style import GREY, colour, panels, plain, require_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FEW = 5  # records, in a class whose interval would dwarf the rest


def weekly_growth(result: WeeklyGrowth) -> "Figure":
    """Each size class's growth a week with its interval, and the two lines of any clear break.

    A class with under five records is an open point, with no interval; or a triangle, if it lies
    off the scale.
    """
    require_result(result, WeeklyGrowth, "weekly_growth")
    figure, axes = panels(len(result.breaks), share=True)
    sampled = result.table[result.table["records"] >= FEW]
    scale = min(sampled["lower"].min(), 0), 1.2 * sampled["upper"].max()  # NaN for no limit
    for index, (ax, (group, found)) in enumerate(zip(axes, result.breaks.iterrows(), strict=True)):
        table = result.table.xs(group)
        _draw_classes(ax, table, scale, colour(index))
        title = "break not tested"
        if found["p_value"] < 1 - result.level:
            title = f"break at {found['size']:.3g} mm (p = {found['p_value']:.2g})"
            _draw_break(ax, table, found)
        elif found.notna().all():
            title = f"no clear break (p = {found['p_value']:.2g})"
        name = title.capitalize() if group == "all" else f"{plain(group)}: {title}"
        ax.set_title(name, fontsize="medium")
        ax.set(xlabel="Size at release (mm)", ylabel="Growth (mm a week)")
    return figure


def _draw_classes(ax: "Axes", table: Any, scale: tuple[float, float], tint: str) -> None:
    full = table[table["records"] >= FEW]
    ax.axhline(0, color=GREY, lw=0.8)
    ax.vlines(full["mean_size"], full["lower"], full["upper"], color=tint, lw=1)
    ax.plot(full["mean_size"], full["estimate"], "o", ms=4.5, color=tint)

    thin = table[table["records"] < FEW]
    shown = thin["estimate"].clip(*scale)
    off_scale = np.sign(thin["estimate"] - shown)
    for side, shape in {-1: "v", 0: "o", 1: "^"}.items():
        rows = off_scale == side
        ax.plot(thin["mean_size"][rows], shown[rows], shape, ms=4.5, color=tint, mfc="white")


def _draw_break(ax: "Axes", table: Any, found: pd.Series) -> None:
    full = table[table["records"] >= FEW]
    ends = (full if len(full) > 2 else table)["mean_size"].iloc[[0, -1]]
    for side, end in zip(("below", "above"), ends, strict=True):
        sizes = np.array([found["size"], end])
        rates = found[f"rate_{side}"] + found[f"slope_{side}"] * (sizes - found["size"])
        ax.plot(sizes, rates, color="black", lw=1)
    ax.axvline(found["size"], color=GREY, lw=0.8, ls="--")
