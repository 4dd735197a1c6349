"""The plot of models ranked by their held-out scores."""

import textwrap
from typing import TYPE_CHECKING

from lobstergrowth.evaluation.comparison import Comparison
from lobstergrowth.plot.style import GREY, colour, panels, plain, require_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def comparison(result: Comparison) -> "Figure":
    """Each model's log score less the best one's, with its interval.

    The diamond is the best model. A filled circle predicts worse beyond doubt, and an open one may
    differ by chance.
    """
    require_result(result, Comparison, "compare")
    table = result.table
    figure, (ax,) = panels(size=(6.8, 1.2 + 0.5 * (len(table) + len(result.failures))))
    ax.axvline(0, color=GREY, lw=0.8)
    for place, (_, row) in enumerate(table.iterrows()):
        is_best = place == 0
        tint, shape = (colour(1), "D") if is_best else (colour(0), "o")
        fill = tint if is_best or row["worse"] else "white"
        ax.plot([row["lower"], row["upper"]], [place, place], color=tint)
        ax.plot(row["difference"], place, shape, color=tint, mfc=fill)
    titles = [*table.index, *(f"{name} (failed)" for name in result.failures)]
    wrapped = [textwrap.fill(plain(title), 34, max_lines=3) for title in titles]
    ax.set_yticks(range(len(titles)), wrapped)
    ax.set_ylim(len(titles) - 0.5, -0.5)
    ax.set_xlabel(f"Mean log score less the best model's ({100 * result.level:g}% interval)")
    return figure
