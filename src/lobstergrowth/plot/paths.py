"""Plots of stepwise growth: single animals, and the mean of the population."""

from typing import TYPE_CHECKING

import numpy as np

from lobstergrowth._utils.validation import whole
from lobstergrowth.errors import DataError
from lobstergrowth.plot.style import GREY, colour, panels, plain
from lobstergrowth.projection.paths import GrowthPaths

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AXES = {"xlabel": "Time since the start (years)", "ylabel": "Size (mm)"}


def growth_paths(result: GrowthPaths, *, animals: int = 20) -> "Figure":
    """The steps of the first few `animals` in each group, under the mean of them all.

    Parameters
    ----------
    result : GrowthPaths
        From `growth_paths`.
    animals : int
    """
    groups, animals = _groups(result), whole("animals", animals, 1, 1000)
    figure, axes = panels(len(groups), share=True)
    shown = result.paths[result.paths["animal"] < animals]
    for place, (group, ax) in enumerate(zip(groups, axes, strict=True)):
        mean = result.curve["estimate"].loc[group]
        for _, steps in shown[shown["group"] == group].groupby("animal"):
            years = np.append(steps["years"], mean.index[-1])
            sizes = np.append(steps["size"], steps["size"].iloc[-1])
            (single,) = ax.step(years, sizes, where="post", color=GREY, linewidth=0.6)
        (line,) = ax.plot(mean.index, mean, color=colour(place), linewidth=2.2)
        ax.legend([single, line], ["One animal", "Mean"], frameon=False, loc="lower right")
        ax.set(title="" if group == "all" else plain(group), **AXES)
    return figure


def mean_curve(result: GrowthPaths) -> "Figure":
    """Each group's mean size, with its uncertainty and the band that holds most animals.

    Parameters
    ----------
    result : GrowthPaths
        From `growth_paths`.
    """
    groups, share = _groups(result), f"{100 * result.level:g}%"
    figure, axes = panels(len(groups), share=True)
    for place, (group, ax) in enumerate(zip(groups, axes, strict=True)):
        curve = result.curve.xs(group)
        ax.plot(curve.index, curve["estimate"], color=colour(place), label="Mean")
        for prefix, alpha, label in [
            ("", 0.45, f"{share} interval of the mean"),
            ("animals_", 0.13, f"{share} of animals"),
        ]:
            lower, upper = curve[prefix + "lower"], curve[prefix + "upper"]
            if lower.notna().any():
                ax.fill_between(
                    curve.index, lower, upper, color=colour(place), alpha=alpha, lw=0, label=label
                )
        ax.legend(frameon=False, loc="lower right")
        ax.set(title="" if group == "all" else plain(group), **AXES)
    return figure


def _groups(result: object) -> list[str]:
    if not isinstance(result, GrowthPaths):
        raise DataError(f"Expected the result of `growth_paths`, not {type(result).__name__}.")
    return list(result.curve.index.unique("group"))
