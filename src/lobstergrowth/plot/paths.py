"""Plots of stepwise growth: single animals, seen or simulated, and the mean of the population."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.validation import names, whole, within_limit
from lobstergrowth.data.factors import require_columns, split
from lobstergrowth.data.records import Molts
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import Array
from lobstergrowth.plot.chart import MOST_PANELS
from lobstergrowth.plot.style import GREY, colour, group_title, panels, plain, require_result
from lobstergrowth.projection.paths import GrowthPaths

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AXES = {"xlabel": "Time since the start (years)", "ylabel": "Size (mm)"}
# A rise between two records of more than this share of the last increment is an unrecorded molt.
MISSED_MOLT = 0.5


def observed_paths(molts: Molts, *, by: str | Sequence[str] | None = None) -> "Figure":
    """Each tank animal's recorded size against time, molt by molt.

    An animal's time starts with its first known intermolt period. After a molt that was missed, or
    one whose period is unknown, its time is lost, and its path starts again from zero.

    Parameters
    ----------
    molts : Molts
        From `read_molts`, with an `id` and the `days` of each period.
    by : str or list of str, optional
        The columns whose groups get a panel each. By default sex, if the records have it.
    """
    require_result(molts, Molts, "read_molts")
    frame = molts.frame
    if by is None:
        by = ["sex"] if "sex" in frame else []
    by = names("by", by)
    require_columns(frame, ["id", "days", *by], "to follow the animals by")
    groups = split(frame.dropna(subset=["id"]), by)
    if not groups or not frame[["id", "days"]].notna().all(axis=1).any():
        raise DataError("No molt has an id, a period and a group, so there are no paths to draw.")
    within_limit("panels", len(groups), MOST_PANELS, "Plot fewer groups.")

    figure, axes = panels(len(groups), share=True)
    for place, (ax, (group, records)) in enumerate(zip(axes, groups.items(), strict=True)):
        animals = records.groupby("id", observed=True)
        # One line holds every path, which stays quick for thousands of animals. NaN lifts the pen.
        corners = [np.empty((0, 2))]
        for _, animal in animals:
            for path in _unbroken_paths(animal):
                corners += [path, np.full((1, 2), np.nan)]
        years, sizes = np.vstack(corners).T
        ax.plot(years, sizes, color=colour(place), linewidth=0.8, alpha=0.8)
        count = f"{animals.ngroups:,} animals"
        ax.set(title=count if group == "all" else f"{plain(group)}: {count}", **AXES)
    return figure


def _unbroken_paths(animal: pd.DataFrame) -> Iterator[Array]:
    """The corners of each run of successive molts, as (years, size). Shape (n_corners, 2)."""
    animal = animal.sort_values("premolt_size", kind="stable")
    previous = animal.shift()
    unrecorded_growth = animal["premolt_size"] - previous["postmolt_size"]
    missed_molt = unrecorded_growth > MISSED_MOLT * previous["increment"].abs()
    untimed = animal["days"].isna()
    run_number = (missed_molt | untimed).cumsum()
    for _, run in animal[~untimed].groupby(run_number[~untimed].to_numpy()):
        molt_years = run["days"].cumsum().to_numpy() / YEAR
        years = np.append(0, np.repeat(molt_years, 2))
        sizes = run[["premolt_size", "postmolt_size"]].to_numpy().ravel()
        yield np.column_stack([years, np.append(sizes[0], sizes)])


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
        ax.set(title=plain(group_title(group)), **AXES)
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
        ax.set(title=plain(group_title(group)), **AXES)
    return figure


def _groups(result: GrowthPaths) -> list[str]:
    require_result(result, GrowthPaths, "growth_paths")
    return list(result.curve.index.unique("group"))
