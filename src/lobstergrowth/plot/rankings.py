"""The plot of models ranked by their held-out scores."""

import textwrap
from typing import TYPE_CHECKING

from lobstergrowth.errors import DataError
from lobstergrowth.evaluation.comparison import Comparison
from lobstergrowth.plot.style import GREY, colour, panels, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def comparison(result: Comparison) -> "Figure":
    """Each model's log score less the best one's, with its interval.

    The diamond is the best model. A filled circle predicts worse beyond doubt, and an open one may
    differ by chance.
    """
    if not isinstance(result, Comparison):
        raise DataError(f"Expected the result of `compare`, not {type(result).__name__}.")
    table = result.table
    figure, (ax,) = panels(size=(6.8, 1.2 + 0.5 * (len(table) + len(result.failures))))
    ax.axvline(0, color=GREY, lw=0.8)
    for place, (_, row) in enumerate(table.iterrows()):
        tint = colour(0) if place else colour(1)
        ax.plot([row["lower"], row["upper"]], [place, place], color=tint)
        fill = tint if row["worse"] or not place else "white"
        ax.plot(row["difference"], place, "o" if place else "D", color=tint, mfc=fill)
    titles = [*table.index, *(f"{name} (failed)" for name in result.failures)]
    wrapped = [textwrap.fill(plain(title), 34, max_lines=3) for title in titles]
    ax.set_yticks(range(len(titles)), wrapped)
    ax.set_ylim(len(titles) - 0.5, -0.5)
    ax.set_xlabel(f"Mean log score less the best model's ({100 * result.level:g}% interval)")
    return figure
