"""Plots of movement: bearings, displacements, and recaptures from zone to zone."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.plot.style import GREY, colour, panels, plain, point_areas, require_result
from lobstergrowth.population.tracks import Movement

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SECTORS = 16
MOST_PANELS = 24


def _groups(result: Movement) -> list[tuple[str, Any, pd.DataFrame]]:
    """Each group's title, its name, and the tracks of its animals that moved."""
    require_result(result, Movement, "movement")
    groups = []
    for name, tracks in result.tracks.groupby("group", observed=True):
        moved = tracks[tracks["moved"]]
        share = f"{animal_counts(moved).sum():,.0f} of {animal_counts(tracks).sum():,.0f}"
        groups.append((f"{plain(name)}: {share} moved", name, moved))
    if not groups:
        raise FitError("There are no tracks to plot. They need release and recapture positions.")
    if len(groups) > MOST_PANELS:
        raise FitError(f"{len(groups)} groups are too many to plot. Pool them into {MOST_PANELS}.")
    return groups


def rose(result: Movement) -> "Figure":
    """The bearings of each group, with the mean direction and its interval.

    A petal's area is proportional to its number of animals, which the rings give.
    """
    groups = _groups(result)
    figure, axes = panels(len(groups), columns=3, size=(3.7, 4.4), polar=True)
    for ax, (title, name, moved) in zip(axes, groups, strict=True):
        rim = _draw_petals(ax, moved)
        if name in result.directions.index:
            title += "\n" + _draw_mean_direction(ax, result.directions.loc[name], rim)
        ax.set_title(title, fontsize="medium")
    return figure


def _draw_petals(ax: Any, moved: pd.DataFrame) -> float:
    """Returns the radius of the rim. A petal's radius is the square root of its count."""
    from matplotlib.ticker import MaxNLocator

    width = 2 * np.pi / SECTORS
    sector = np.round(np.radians(moved["bearing"].to_numpy(dtype=float)) / width) % SECTORS
    counts = np.bincount(sector.astype(int), animal_counts(moved), minlength=SECTORS)
    ax.bar(width * np.arange(SECTORS), np.sqrt(counts), width, color=colour(0), ec="white")

    most = max(counts.max(), 1)
    rings = np.asarray(MaxNLocator(3, integer=True).tick_values(0, most))[1:]
    ax.set_yticks(np.sqrt(rings), [f"{ring:g}" for ring in rings], fontsize="small")
    emptiest = np.argmin(counts + np.roll(counts, -1))  # where the rings' labels hide least
    ax.set_rlabel_position(np.degrees(width) * (emptiest + 0.5))
    ax.set_xticks(np.radians(range(0, 360, 45)), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"])
    rim = 1.12 * np.sqrt(most)
    ax.set(theta_zero_location="N", theta_direction=-1, ylim=(0, rim), axisbelow=True)
    return float(rim)


def _draw_mean_direction(ax: Any, direction: Any, rim: float) -> str:
    """Returns what the title should say of it."""
    mean, lower, upper, p_value = direction[["estimate", "lower", "upper", "p_value"]]
    test = "Rayleigh p " + ("< 0.001" if p_value < 0.001 else f"= {p_value:.2g}")
    if upper - lower >= 359:
        return f"no clear direction, {test}"
    ax.plot(np.radians([mean, mean]), [0, rim], color=colour(1), lw=2)
    arc = np.radians(np.linspace(lower, upper, 60))
    ax.plot(arc, np.full(60, rim), color=colour(1), lw=4, clip_on=False, zorder=5)
    return f"mean {mean:.0f}°, {test}"


def displacements(result: Movement) -> "Figure":
    """Each animal's distance and bearing, drawn from a common point of release."""
    groups = _groups(result)
    figure, axes = panels(len(groups), columns=3, size=(3.9, 3.9), share=True)
    reach = 1.08 * result.tracks["distance_km"].max() or 1.0
    for ax, (title, _, moved) in zip(axes, groups, strict=True):
        bearing = np.radians(moved["bearing"].to_numpy(dtype=float))
        distance = moved["distance_km"].to_numpy()
        east, north = distance * np.sin(bearing), distance * np.cos(bearing)
        # Every ray in one line, out and back, which stays quick for thousands of animals.
        ax.plot(np.kron(east, [0, 1]), np.kron(north, [0, 1]), color=GREY, lw=0.4, alpha=0.6)
        areas = 12 * point_areas(animal_counts(moved))
        ax.scatter(east, north, s=areas, color=colour(0), lw=0, zorder=3)
        ax.axhline(0, color=colour(1), lw=0.8, zorder=4)
        ax.axvline(0, color=colour(1), lw=0.8, zorder=4)
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        ax.set(xlabel="East of release (km)", ylabel="North of release (km)")
        ax.set_title(title, fontsize="medium")
    return figure


def zones(result: Movement) -> "Figure":
    """Recaptures from zone to zone: their numbers, shaded by their share of the row."""
    require_result(result, Movement, "movement")
    table = result.zones[result.zones.sum(axis=1) > 0]
    if table.empty:
        raise FitError("There is no zone table to plot. It needs release and recapture zones.")
    counts = table.to_numpy()
    percent = 100 * counts / counts.sum(axis=1, keepdims=True)
    side = min(2.4 + 0.35 * counts.shape[1], 12)
    figure, (ax,) = panels(size=(side + 1.2, side))
    image = ax.imshow(percent, cmap="Blues", vmin=0, vmax=100, aspect="auto")
    if counts.shape[1] <= 30:
        for row, column in np.argwhere(counts):
            ink = "white" if percent[row, column] > 55 else "black"
            ax.text(column, row, str(counts[row, column]), ha="center", va="center", color=ink)
    names = [plain(name) for name in table.columns]
    ax.set_xticks(range(len(names)), names, rotation=90 if max(map(len, names)) > 4 else 0)
    ax.set_yticks(range(len(table)), [plain(name) for name in table.index])
    ax.set(xlabel="Recapture zone", ylabel="Release zone")
    figure.colorbar(image, label="Share of the row (%)")
    return figure
