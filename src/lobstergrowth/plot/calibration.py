"""An annual matrix against the animals that were at liberty for a year."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lobstergrowth._utils.validation import flag
from lobstergrowth.errors import DataError
from lobstergrowth.evaluation.calibration import Calibration
from lobstergrowth.evaluation.calibration_table import FEWEST_ANIMALS, MOST_BIAS, SPANS
from lobstergrowth.growth.base import Array, bin_widths
from lobstergrowth.plot.chart import Chart, Mark, Panel, draw, on_one_scale
from lobstergrowth.plot.style import require_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST_IN_BIN = 5  # animals, for a mean to be drawn
ROWS_SHOWN = 3  # for each group
MOST_STRATA = 8


def calibration(result: Calibration, *, rows: bool = False) -> "Figure":
    """Observed and predicted growth in a year by size, and the bias for each size and stratum.

    Bars reach two standard errors, and the grey band is the bias of 15% that the check allows.

    Parameters
    ----------
    result : Calibration
    rows : bool
        Draw instead three of each group's rows of the matrix, over the shares observed.
    """
    require_result(result, Calibration, "calibration")
    chart = rows_chart(result) if flag("rows", rows) else calibration_chart(result)
    if not chart.panels:
        raise DataError("Too few animals were at liberty for whole years to draw anything.")
    return draw(chart)


def calibration_chart(result: Calibration) -> Chart:
    """For each group, growth by size and then the biases. With too few records, no panels."""
    panels = []
    for group in result.table.index.unique("group"):
        panels += _growth_panels(result, group)
        panels += _bias_panels(result, group, ["all", "size"], "Size at release")
        panels += _bias_panels(result, group, ["stratum"], str(result.stratum))
    per_group = -(-len(panels) // max(len(result.table.index.unique("group")), 1))
    return Chart(on_one_scale(panels), columns=max(per_group, 1))


def rows_chart(result: Calibration) -> Chart:
    """For each group, a small, a middling and a large bin among those with enough animals."""
    panels = []
    for group in result.rows.index.unique("group"):
        observed, predicted, middles = _numbers(result, group)
        animals = observed.sum(axis=1).round()
        enough = animals.index[animals >= min(FEWEST_ANIMALS, animals.max())]
        for size in enough[np.unique(np.linspace(0, len(enough) - 1, ROWS_SHOWN).astype(int))]:
            seen = observed.loc[size].to_numpy() / animals[size]
            expected = predicted.loc[size].to_numpy() / animals[size]
            used = np.flatnonzero(np.maximum(seen, expected) > 0.005)
            span = slice(max(used[0] - 1, 0), used[-1] + 2)
            x, seen = middles[span], seen[span]
            reach = 2 * np.sqrt(np.maximum(seen * (1 - seen), 0) / animals[size])
            lower, upper = np.clip([seen - reach, seen + reach], 0, 1)
            marks = [
                Mark("line", x, expected[span], series=0, label="matrix"),
                Mark("dots", x, seen, lower, upper, series=1, label="observed"),
            ]
            top = result.edges[np.searchsorted(result.edges, size) + 1]
            title = _title(group, f"{animals[size]:,.0f} from {size:g}\u2013{top:g} mm")
            panels.append(Panel(title, "Size after a year (mm)", "Share of animals", marks))
    return Chart(on_one_scale(panels), columns=ROWS_SHOWN)


def _numbers(result: Calibration, group: str) -> tuple[pd.DataFrame, pd.DataFrame, Array]:
    """The observed and predicted numbers, from rows to columns, and each column's middle size."""
    rows = result.rows.loc[[group]].droplevel("group")
    observed, predicted = (rows[name].unstack() for name in ("observed", "predicted"))
    lower = observed.columns.to_numpy(float)
    return observed, predicted, lower + bin_widths(lower) / 2


def _growth_panels(result: Calibration, group: str) -> list[Panel]:
    if group not in result.rows.index.unique("group"):
        return []
    observed, predicted, middles = _numbers(result, group)
    enough = observed.sum(axis=1).round() >= FEWEST_IN_BIN
    if not enough.any():
        return []
    seen, expected = observed[enough].to_numpy(), predicted[enough].to_numpy()
    animals = seen.sum(axis=1)
    start = middles[np.searchsorted(middles, observed.index[enough])]
    change = middles - start[:, None]
    mean = (seen * change).sum(axis=1) / animals
    variance = (seen * (change - mean[:, None]) ** 2).sum(axis=1) / (animals - 1)
    reach = 2 * np.sqrt(variance / animals)
    marks = [
        Mark("line", start, (expected * change).sum(axis=1) / animals, series=0, label="matrix"),
        Mark("dots", start, mean, mean - reach, mean + reach, series=1, label="observed"),
    ]
    title, y_label = _title(group, "growth in a year"), "Growth (mm)"
    return [Panel(title, "Size at release (mm)", y_label, marks, y_range=(0,))]


def _bias_panels(result: Calibration, group: str, kinds: list[str], x_label: str) -> list[Panel]:
    table = result.table.loc[[group]].reset_index()
    table = table[table["kind"].isin(kinds) & (table["records"] >= FEWEST_ANIMALS)]
    commonest = table.groupby("subset")["records"].sum().nlargest(MOST_STRATA).index
    table = table[table["subset"].isin(commonest)]
    if table.empty:
        return []
    subsets = pd.Index(table["subset"].unique())
    allowed = 100 * MOST_BIAS
    marks = [Mark("band", [-0.5, len(subsets) - 0.5], None, -allowed, allowed, series=None)]
    for place, (years, words) in enumerate(SPANS.items()):
        if len(part := table[table["years"] == years]):
            x = subsets.get_indexer(pd.Index(part["subset"])) + 0.2 * place - 0.1
            bias, reach = 100 * part["bias"], 200 * part["bias_sd"]
            label = f"bias after {words}"
            marks.append(Mark("dots", x, bias, bias - reach, bias + reach, 2 + place, label))
    if kinds == ["stratum"]:
        names = [name.removeprefix(f"{result.stratum} ") for name in subsets]
    else:
        names = [name.partition(" (")[0] for name in subsets]
    title = _title(group, "matrix against observed")
    return [Panel(title, x_label, "Bias in growth (%)", marks, names)]


def _title(group: str, text: str) -> str:
    return text[0].upper() + text[1:] if group == "all" else f"{group}: {text}"
