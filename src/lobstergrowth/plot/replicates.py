"""Plots of how far estimates move: among bootstrap replicates, and with the penalty."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lobstergrowth._utils.validation import names, one_of
from lobstergrowth.errors import DataError
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Model
from lobstergrowth.models.florida.likelihood import MoltLikelihood
from lobstergrowth.plot.chart import Chart, Mark, Panel, draw

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_IN_CLOUD = 2_000
RUNNING_POINTS = 50


def bootstrap(fit: Fit, *, parameters: Sequence[str] | None = None) -> "Figure":
    """Each group's cloud of replicates, for two parameters: by default the first two that vary.

    Groups whose clouds do not overlap grow differently. The first 2,000 replicates are drawn,
    and the estimates are outlined in black.
    """
    return draw(cloud_chart(require_fit(fit), parameters))


def running(fit: Fit) -> "Figure":
    """The mean and SD of the replicates so far, which level off once there are enough.

    Every parameter is on one scale: its mean as a distance from the final mean, in final SDs, and
    its SD as a share of the final SD.
    """
    return draw(Chart(running_panels(running_table(require_fit(fit)), fit.model.title)))


def penalty_sweep(result: pd.DataFrame) -> "Figure":
    """Each parameter against the penalty, from the table that `penalty_sweep` returns."""
    if not isinstance(result, pd.DataFrame) or list(result.index.names) != ["group", "penalty"]:
        raise DataError("Expected the table that `penalty_sweep` returns.")
    return draw(sweep_chart(result))


def axis_label(model: Model, name: str) -> str:
    unit = next((p.unit for p in model._parameters() if p.name == name), "")
    return f"{name} ({unit})" if unit else name


def cloud_chart(fit: Fit, parameters: Sequence[str] | None = None) -> Chart:
    replicates = fit._require_replicates().iloc[:MOST_IN_CLOUD]
    known = [parameter.name for parameter in fit.model._parameters()]
    if parameters is None:
        notes = pd.Series(fit._notes, fit.params.index.get_level_values("parameter"))
        free = set(notes.index[notes != "fixed"])
        parameters = sorted(known, key=lambda name: name not in free)[:2]
    pair = [one_of("Each parameter", name, known) for name in names("parameters", parameters)]
    if len(pair) != 2:
        raise DataError(f"parameters must be two of {', '.join(known)}.")
    clouds, estimates = [], []
    for place, group in enumerate(fit.groups):
        series = _series(group, place)
        x, y = ((group, name) for name in pair)
        clouds.append(Mark("cloud", replicates[x], replicates[y], series=series))
        point = [fit.params[x]], fit.params[y]
        estimates.append(Mark("dots", *point, series=series, label=group, outlined=True))
    x_label, y_label = (axis_label(fit.model, name) for name in pair)
    return Chart([Panel(fit.model.title, x_label, y_label, clouds + estimates)])


def running_table(fit: Fit) -> pd.DataFrame:
    """The running `mean` and `sd` at some fifty counts of replicates, spaced by equal ratios."""
    so_far = fit.running()
    spaced = np.geomspace(min(10, len(so_far)), len(so_far), RUNNING_POINTS)
    counts = np.unique(spaced.round().astype(int))
    rows = fit.params.index.repeat(len(counts)).to_frame(index=False)
    columns = {name: so_far[name].to_numpy()[counts - 1].T.ravel() for name in ("mean", "sd")}
    return rows.assign(replicates=np.tile(counts, len(fit.params)), **columns)


def running_panels(table: pd.DataFrame, title: str) -> list[Panel]:
    counts, groups = table["replicates"].unique(), list(table["group"].unique())
    # Both have the shape (n_parameters, n_counts).
    mean = table["mean"].to_numpy().reshape(-1, len(counts))
    sd = table["sd"].to_numpy().reshape(-1, len(counts))
    last_mean, last_sd = mean[:, -1:], sd[:, -1:]
    last_sd = np.where(last_sd > 1e-12 * np.abs(last_mean), last_sd, np.nan)  # NaN if it is fixed
    scaled = {
        "Mean less its last value (SDs)": (mean - last_mean) / last_sd,
        "SD over its last value": sd / last_sd,
    }
    line_groups = table["group"].iloc[:: len(counts)]
    panels = []
    for y_label, lines in scaled.items():
        marks = [
            Mark("line", counts, line, series=_series(group, groups.index(group)), label=group)
            for group, line in zip(line_groups, lines, strict=True)
        ]
        panels.append(Panel(title, "Replicates", y_label, marks, log_x=True))
    return panels


def sweep_chart(sweep: pd.DataFrame) -> Chart:
    panels = []
    for name in sweep.columns.drop(["loglik", "penalised", "failure"], errors="ignore"):
        marks = []
        for series, (group, values) in enumerate(sweep[name].groupby(level="group", sort=False)):
            x = values.index.get_level_values("penalty").to_numpy(float)
            marks.append(Mark("line", x, values, series=series))
            marks.append(Mark("dots", x, values, series=series, label=str(group)))
        label = axis_label(MoltLikelihood(), name)
        log_x = bool(sweep.index.get_level_values("penalty").min() > 0)
        panels.append(Panel(name, "Penalty", label, marks, log_x=log_x))
    return Chart(panels, 3)


def _series(group: str, place: int) -> int | None:
    """A fit without groups is grey, so as not to pass for the first group of a fit beside it."""
    return None if group == "all" else place
