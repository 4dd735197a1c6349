"""The plot of weekly growth by size class."""

from typing import TYPE_CHECKING

import numpy as np

from lobstergrowth.analyses.weekly import WeeklyGrowth
from lobstergrowth.errors import DataError
from lobstergrowth.plot.style import GREY, colour, panels, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEW = 5  # records, in a class whose interval would dwarf the rest


def weekly_growth(result: WeeklyGrowth) -> "Figure":
    """Each size class's growth a week with its interval, and the two lines of any clear break.

    A class with under five records is an open point, with no interval; or a triangle, if it lies
    off the scale.
    """
    if not isinstance(result, WeeklyGrowth):
        raise DataError(f"Expected the result of `weekly_growth`, not {type(result).__name__}.")
    figure, axes = panels(len(result.breaks), share=True)
    ranges = result.table.loc[result.table["records"] >= FEW, ["lower", "upper"]]
    low, high = min(ranges["lower"].min(), 0), 1.2 * ranges["upper"].max()  # NaN for no limit
    for index, (ax, (group, found)) in enumerate(zip(axes, result.breaks.iterrows(), strict=True)):
        table, tint = result.table.xs(group), colour(index)
        full, thin = table[table["records"] >= FEW], table[table["records"] < FEW]
        ax.axhline(0, color=GREY, lw=0.8)
        ax.vlines(full["mean_size"], full["lower"], full["upper"], color=tint, lw=1)
        ax.plot(full["mean_size"], full["estimate"], "o", ms=4.5, color=tint)
        off = np.sign(thin["estimate"] - thin["estimate"].clip(low, high))
        for way, shape in {-1: "v", 0: "o", 1: "^"}.items():
            x, y = thin["mean_size"][off == way], thin["estimate"][off == way].clip(low, high)
            ax.plot(x, y, shape, ms=4.5, color=tint, mfc="white")
        title = "break not tested"
        if found["p_value"] < 1 - result.level:
            title = f"break at {found['size']:.3g} mm (p = {found['p_value']:.2g})"
            ends = (full if len(full) > 2 else table)["mean_size"].iloc[[0, -1]]
            for side, end in zip(("below", "above"), ends, strict=True):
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
