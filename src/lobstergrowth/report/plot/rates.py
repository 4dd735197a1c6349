"""The plot of weekly growth by size class."""

from typing import TYPE_CHECKING

import numpy as np

from lobstergrowth.errors import DataError
from lobstergrowth.evaluation.weekly import WeeklyGrowth
from lobstergrowth.report.plot.style import GREY, colour, panels, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEW = 5  # records, in a class whose interval would dwarf the rest


def weekly_growth(result: WeeklyGrowth) -> "Figure":
    """Each size class's growth a week with its interval, and the two lines of any clear break.

    A class with under five records is an open point, with no interval.
    """
    if not isinstance(result, WeeklyGrowth):
        raise DataError(f"Expected the result of `weekly_growth`, not {type(result).__name__}.")
    figure, axes = panels(len(result.breaks), share=True)
    for index, (ax, (group, found)) in enumerate(zip(axes, result.breaks.iterrows(), strict=True)):
        table, tint = result.table.xs(group), colour(index)
        full, thin = table[table["records"] >= FEW], table[table["records"] < FEW]
        ax.axhline(0, color=GREY, lw=0.8)
        ax.vlines(full["mean_size"], full["lower"], full["upper"], color=tint, lw=1)
        ax.plot(full["mean_size"], full["estimate"], "o", ms=4.5, color=tint)
        ax.plot(thin["mean_size"], thin["estimate"], "o", ms=4.5, color=tint, mfc="white")
        title = "break not tested"
        if found["p_value"] < 1 - result.level:
            title = f"break at {found['size']:.3g} mm (p = {found['p_value']:.2g})"
            for side, end in zip(("below", "above"), table["mean_size"].iloc[[0, -1]], strict=True):
                sizes = np.array([found["size"], end])
                rates = found[f"rate_{side}"] + found[f"slope_{side}"] * (sizes - found["size"])
                ax.plot(sizes, rates, color="black", lw=1)
            ax.axvline(found["size"], color=GREY, lw=0.8, ls="--")
        elif found.notna().all():
            title = f"no clear break (p = {found['p_value']:.2g})"
        name = title.capitalize() if group == "all" else f"{plain(group)}: {title}"
        ax.set_title(name, fontsize="medium")
        ax.set(xlabel="Size at release (mm)", ylabel="Growth (mm a week)")
    return figure
