"""The double regression's first step: the share molted against time, in each size bin."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array
from lobstergrowth.models.florida.threshold import has_molted
from lobstergrowth.plot.chart import Chart, Mark, Panel, draw
from lobstergrowth.plot.classes import classes
from lobstergrowth.plot.transitions import cell_name
from lobstergrowth.population import intervals

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def molting_curves(fit: Fit) -> "Figure":
    """For each size bin, the share that molted against days at liberty, with its probit curve.

    The curve passes one half at the median time to molt, and twice that is the bin's intermolt
    period. The records are put in classes of about equal number, with exact 95% intervals. A bin
    that the fit could not use has no curve, and `fit.tables["bins"]` says why.

    Parameters
    ----------
    fit : Fit
        Of `DoubleRegression` to records.
    """
    if "median_days" not in require_fit(fit).tables.get("bins", ()):
        raise FitError("This fit has no size bins with molting curves. Try `DoubleRegression()`.")
    table = fit.tables["bins"]
    panels = []
    for group, frame in fit._frames().items():
        bins = table[table["group"] == group]
        frame = frame.assign(molted=has_molted(frame, fit.model._settings()["threshold"]))
        place = np.searchsorted(bins["from_size"], frame["release_size"] + 1e-9, side="right") - 1
        for index, (_, size_bin) in enumerate(bins.iterrows()):
            panels.append(_bin_panel(group, size_bin, frame[place == index]))
    return draw(Chart(panels, columns=4))


def _bin_panel(group: str, size_bin: pd.Series, records: pd.DataFrame) -> Panel:
    days = records["days"].to_numpy()
    molted = records["molted"].to_numpy()
    counts = animal_counts(records)
    members = classes(days, counts)
    animals = members @ counts
    shares = intervals.binomial(members @ (counts * molted), animals, 0.95)
    estimate, lower, upper = (shares[name] for name in ("estimate", "lower", "upper"))
    mean_days = members @ (counts * days) / animals
    marks = [
        Mark("line", [0, mean_days.max()], 0.5, series=None, faint=True),
        Mark("dots", mean_days, estimate, lower, upper, None, "a class of records"),
    ]

    title = cell_name(group, f"from {size_bin['from_size']:g} mm") + f", n = {counts.sum():,.0f}"
    if size_bin["used"]:
        median = size_bin["median_days"]
        grid = np.union1d(np.linspace(0, max(mean_days.max(), 2 * median), 200), median)
        curve = _probit_curve(grid, median, days, molted, counts)
        marks.append(Mark("line", grid, curve, label="probit curve"))
        marks.append(Mark("dots", [median], [0.5], series=1, label="median", outlined=True))
    else:
        title += ": not used"
    return Panel(title, "Days at liberty", "Share molted", marks, y_range=(0, 1))


def _probit_curve(grid: Array, median: float, days: Array, molted: Array, counts: Array) -> Array:
    """The fit keeps only the median, so the curve's SD is found again by maximum likelihood."""
    from scipy.optimize import minimize_scalar
    from scipy.special import log_ndtr, ndtr

    signed_days = np.where(molted, days - median, median - days)

    def minus_loglik(log_sd: float) -> float:
        return float(-counts @ log_ndtr(signed_days / np.exp(log_sd)))

    bounds = np.log(median) - 10, np.log(median) + 10
    sd = np.exp(minimize_scalar(minus_loglik, bounds=bounds, method="bounded").x)
    return ndtr((grid - median) / sd)
