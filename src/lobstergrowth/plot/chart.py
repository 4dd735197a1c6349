"""Charts as plain descriptions, which matplotlib draws for `plot` and svg.py for the report.

The report does without matplotlib because its panels must rearrange themselves to fit a phone or a
page, and because drawing some eighty of them would take longer than the analysis.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lobstergrowth._utils.validation import within_limit
from lobstergrowth.models.base import Array
from lobstergrowth.plot.style import GREY, colour, marker, panels, plain, point_areas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

MOST_PANELS = 150
LETTERS_IN_AN_INCH = 9  # of a panel's width, in its title
DASHES = ((), (4, 1.5), (1, 1.5), (5, 1.5, 1, 1.5))  # so that lines differ in grey print too
SHADES = ("#edf3f9", "#d3e3f1", "#aecde6", "#7fb2d8", "#4f94c6", "#2873b2", "#0f5195", "#08306b")


@dataclass(frozen=True)
class Mark:
    """One series. A band, and the whiskers of dots, run from `lower` to `upper`."""

    kind: Literal["line", "band", "dots", "cloud"]
    x: ArrayLike
    y: ArrayLike | None = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    series: int | None = 0  # picks the colour, marker and dashes; None is grey
    label: str = ""
    outlined: bool = False  # for dots that lie on a cloud of their own colour
    counts: ArrayLike = 1  # the animals that each point of a cloud stands for
    faint: bool = False  # for a line that is extrapolated

    @property
    def colour(self) -> str:
        return GREY if self.series is None else colour(self.series)

    @property
    def dashes(self) -> tuple[float, ...]:
        return DASHES[(self.series or 0) % len(DASHES)]

    @property
    def areas(self) -> Array:
        """Each point's area, as a multiple of the usual one. Shape (n_points,)."""
        return point_areas(np.broadcast_to(self.counts, self.arrays[0].shape))

    @cached_property
    def arrays(self) -> Array:
        """x, y, lower and upper as rows, with NaN for what is absent or infinite."""
        parts = (np.asarray(a, float) for a in (self.x, self.y, self.lower, self.upper))
        rows = np.array(np.broadcast_arrays(*parts))
        return np.where(np.isfinite(rows), rows, np.nan)


@dataclass(frozen=True)
class Panel:
    """Marks on one pair of axes. With `categories`, x counts them from 0."""

    title: str
    x_label: str
    y_label: str
    marks: Sequence[Mark]
    categories: Sequence[str] = ()
    log_x: bool = False
    log_y: bool = False
    y_range: tuple[float, ...] = ()  # values that the axis must reach, beyond those of the marks
    cropped: bool = False  # whether clouds and bands may run past the vertical range

    def heights(self) -> Array:
        """Every value that the vertical axis must reach."""
        ignored = ("cloud", "band") if self.cropped else ()
        marks = [mark for mark in self.marks if mark.kind not in ignored]
        return np.hstack([self.y_range, *(mark.arrays[1:].ravel() for mark in marks)])


@dataclass(frozen=True)
class HeatMap:
    """A transition matrix, with the sizes at the start running down."""

    title: str
    bounds: Array  # of the bins, one more than the rows
    values: Array


@dataclass(frozen=True)
class Chart:
    """Panels with one legend. In heat maps, each of `breaks` is where a shade starts."""

    panels: Sequence[Panel | HeatMap]
    columns: int = 2
    breaks: tuple[float, ...] = ()
    scale_label: str = ""

    @property
    def legend(self) -> list[Mark]:
        marks = [mark for panel in self.panels for mark in getattr(panel, "marks", ())]
        return list({mark.label: mark for mark in marks if mark.label}.values())


def on_one_scale(panels: Sequence[Panel]) -> list[Panel]:
    """The panels, with one vertical range for all that show the same quantity."""
    ranges: dict[str, tuple[float, ...]] = {}
    for panel in panels:
        values = np.hstack([ranges.get(panel.y_label, ()), panel.heights()])
        values = values[values > 0] if panel.log_y else values[np.isfinite(values)]
        ranges[panel.y_label] = (values.min(), values.max()) if len(values) else ()
    return [replace(panel, y_range=ranges[panel.y_label]) for panel in panels]


def draw(chart: Chart) -> "Figure":
    within_limit("panels", len(chart.panels), MOST_PANELS, "Plot fewer groups or parameters.")
    if chart.breaks:
        size = (3.0, 2.8)
    elif len(chart.panels) > 1:
        size = (3.9, 3.0)
    else:
        size = (5.5, 4.0)
    figure, axes = panels(len(chart.panels), columns=chart.columns, size=size)
    for ax, panel in zip(axes, chart.panels, strict=True):
        title = plain(panel.title)
        if len(title) > LETTERS_IN_AN_INCH * size[0]:
            title = title.replace(" (", "\n(", 1)
        ax.set_title(title, loc="left", fontsize="medium")
        if isinstance(panel, HeatMap):
            _draw_heat_map(ax, panel, chart.breaks)
        else:
            _draw_panel(ax, panel)
    if chart.breaks:
        label, mesh = chart.scale_label, axes[0].collections[0]
        figure.colorbar(mesh, ax=axes, label=label, format="%g", extend="max", aspect=30)
    _draw_legend(figure, axes)
    return figure


def _draw_legend(figure: "Figure", axes: list["Axes"]) -> None:
    """One legend above all the panels, in as many columns as fit."""
    keys = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            keys[label] = handle
    if keys:
        column_inches = 0.7 + 0.08 * max(map(len, keys))
        columns = max(1, int(figure.get_figwidth() / column_inches))
        where: Any = "outside upper center"
        figure.legend(list(keys.values()), list(keys), loc=where, ncols=columns, frameon=False)


def _draw_panel(ax: "Axes", panel: Panel) -> None:
    for mark in panel.marks:
        _draw_mark(ax, mark)
    ax.set(xlabel=plain(panel.x_label), ylabel=plain(panel.y_label))
    if panel.log_x:
        ax.set_xscale("log")
        _label_log_axis(ax.xaxis)
    if panel.log_y:
        ax.set_yscale("log")
        _label_log_axis(ax.yaxis)
    if panel.categories:
        ax.set_xticks(range(len(panel.categories)), [plain(name) for name in panel.categories])
        ax.set_xlim(-0.5, len(panel.categories) - 0.5)
    if panel.y_range:
        ax.update_datalim([(1, y) for y in panel.y_range], updatex=False)
        ax.autoscale_view()


def _draw_mark(ax: "Axes", mark: Mark) -> None:
    x, y, lower, upper = mark.arrays
    label = plain(mark.label)
    if mark.kind == "line":
        style = (0, mark.dashes) if mark.dashes else "-"
        ax.plot(x, y, ls=style, color=mark.colour, alpha=0.35 if mark.faint else 1, label=label)
    elif mark.kind == "band":
        ax.fill_between(x, lower, upper, color=mark.colour, alpha=0.18, lw=0, label=label)
    elif mark.kind == "cloud":
        alpha = 0.3 if len(x) > 300 else 0.6
        ax.scatter(x, y, s=7 * mark.areas, color=mark.colour, alpha=alpha, lw=0, rasterized=True)
        ax.plot([], [], ".", color=mark.colour, label=label)  # a key that is dark enough to see
    else:
        ax.vlines(x, lower, upper, color=mark.colour, lw=1.2)
        size, edge = (6, "black") if mark.outlined else (4.5, mark.colour)
        ax.plot(x, y, marker(mark.series or 0), ms=size, color=mark.colour, mec=edge, label=label)


def _label_log_axis(axis: "Axis") -> None:
    """Plain numbers, with more of them the shorter the axis is."""
    from matplotlib.ticker import LogLocator

    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("{x:g}" if high < 2.5 * low else "")


def _draw_heat_map(ax: "Axes", panel: HeatMap, breaks: tuple[float, ...]) -> None:
    from matplotlib.colors import BoundaryNorm, ListedColormap

    shades = ListedColormap(SHADES).with_extremes(under="white")
    norm = BoundaryNorm(breaks, len(SHADES), extend="max")
    ax.pcolormesh(panel.bounds, panel.bounds, panel.values, cmap=shades, norm=norm)
    ax.set(xlabel="Size at the end (mm)", ylabel="Size at the start (mm)", aspect="equal")
    ax.spines[["top", "right"]].set_visible(True)
    ax.invert_yaxis()
