"""What every plot shares: colours, a new figure, and labels that stay plain text.

Each plot function takes a result first and returns a matplotlib Figure. Matplotlib is imported
inside the functions, because it would double the time that importing this package takes.
"""

import math
from contextvars import ContextVar
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth.errors import DataError
from lobstergrowth.projection.trajectory import numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
GREY = "#8a8a8a"
LARGEST_AREA, SMALLEST_AREA = 40, 0.3  # of a point, as multiples of one animal's

# A report sets this, so that its figures never reach the user's notebook or windows.
offscreen: ContextVar[bool] = ContextVar("offscreen", default=False)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def point_areas(counts: ArrayLike) -> NDArray[np.float64]:
    """Areas in proportion to the numbers of animals, scaled down if any would be too large."""
    counts = np.asarray(counts, float)
    shrink = max(counts.max(initial=1) / LARGEST_AREA, 1)
    return np.maximum(counts / shrink, SMALLEST_AREA)


def extent(name: str, values: ArrayLike, example: str, lowest: float) -> tuple[float, float]:
    """The ends of an axis, from a pair of numbers or from a longer list of them."""
    found = numbers(name, values, lowest, 1e6)
    if found.min() == found.max():
        raise DataError(f"{name} must give both ends of the axis. Try `{name}={example}`.")
    return found.min(), found.max()


def group_title(group: str) -> str:
    """A result without groups calls its one group "all", which needs no title."""
    return "" if group == "all" else group


def require_result(result: object, kind: type, function: str) -> None:
    if not isinstance(result, kind):
        raise DataError(f"Expected the result of `{function}`, not {type(result).__name__}.")


def plain(text: object) -> str:
    """A user's text as a label. Matplotlib reads `$` as mathematics and hides a leading `_`."""
    label = " ".join(str(text).split()).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def panels(
    count: int = 1,
    *,
    columns: int = 2,
    size: tuple[float, float] = (4.4, 3.3),
    share: bool = False,
    polar: bool = False,
) -> tuple["Figure", list["Axes"]]:
    """A figure with `count` panels, each of `size` inches."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = _new_figure((size[0] * columns, size[1] * rows))
    axes: list[Axes] = []
    for place in range(1, count + 1):
        first = axes[0] if share and axes else None
        ax = figure.add_subplot(rows, columns, place, sharex=first, sharey=first, polar=polar)
        if not polar:
            ax.spines[["top", "right"]].set_visible(False)
        axes.append(ax)
    return figure, axes


def _new_figure(size: tuple[float, float]) -> "Figure":
    if offscreen.get():
        from matplotlib.figure import Figure

        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")
