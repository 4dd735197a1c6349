"""The variance of the increment at a molt, which is what sets models of single molts apart."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import DataError
from lobstergrowth.growth.base import Growth
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.plot.chart import Chart, Mark, Panel, draw, on_one_scale
from lobstergrowth.plot.classes import classes, mean_and_error
from lobstergrowth.plot.growth import CURVE_SIZES, PREMOLT, size_range, typical_increments
from lobstergrowth.plot.style import group_title
from lobstergrowth.projection.scenarios import scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VARIANCE = "Increment variance (mm²)"


def increment_variance(fit: Fit | Mapping[str, Fit], *, sizes: ArrayLike | None = None) -> "Figure":
    """The variance of a molt's increment against premolt size, as in Foo and Wang's Figure 4(b).

    The line is the model's variance after an intermolt period of the mean length. The points are
    the records' mean squared residuals, in classes of about equal number, with whiskers of two
    standard errors.

    Parameters
    ----------
    fit : Fit, or dict of Fit
        Of a model of single molts, such as `GammaProcess`; or several by name, to compare them.
    sizes : list of float, optional
        In mm. The plot runs from the least to the greatest. By default those of the records, which
        a published fit does not have.
    """
    fits = fit if isinstance(fit, Mapping) else {require_fit(fit).model.title: fit}
    if not fits:
        raise DataError("Expected a fit, or a dict of fits, but the dict is empty.")
    marks: dict[str, list[Mark]] = {}
    for series, (name, each) in enumerate(fits.items()):
        for kind in scenarios(require_fit(each)):
            growth = each._growth(kind.group)
            grid = np.linspace(*size_range(kind.animals, sizes), CURVE_SIZES)
            _, sd = typical_increments(growth, kind.animals, grid)
            own = marks.setdefault(kind.name, [])
            own.append(Mark("line", grid, sd**2, series=series, label=str(name)))
            if each.data is not None:
                own.append(_squared_residuals(growth, kind.animals, series, f"{name}: records"))
    panels = [
        Panel(group_title(group), PREMOLT, VARIANCE, own, y_range=(0,))
        for group, own in marks.items()
    ]
    return draw(Chart(on_one_scale(panels)))


def _squared_residuals(growth: Growth, molts: pd.DataFrame, series: int, label: str) -> Mark:
    size = molts["premolt_size"].to_numpy()
    counts = animal_counts(molts)
    expected = growth.describe_molts(molts)["increment"][0]
    squares = (molts["increment"].to_numpy() - expected) ** 2
    rows = [
        (np.average(size[rows], weights=counts[rows]), *mean_and_error(squares[rows], counts[rows]))
        for rows in classes(size, counts)
    ]
    middle, mean, error = np.transpose(rows)
    lower = np.maximum(mean - 2 * error, 0)
    return Mark("dots", middle, mean, lower, mean + 2 * error, series, label)
