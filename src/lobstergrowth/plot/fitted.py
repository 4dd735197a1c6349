"""The recaptures beside what a fit predicts for the same releases."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lobstergrowth._utils.parallel import Seed, generator, thread_count
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.records import Tags, animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, increments
from lobstergrowth.plot.chart import Chart, Mark, Panel, draw, on_one_scale
from lobstergrowth.plot.classes import classes, mean_and_error
from lobstergrowth.projection.scenarios import scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIMULATED_ANIMALS = 20_000  # for each group
AXES = {"days": "Days at liberty", "release_size": "Size at release (mm)"}


def fitted(fit: Fit, *, rng: Seed = 0, threads: int | None = None) -> "Figure":
    """Each group's increments against time at liberty and size, with what the fit predicts.

    The records are put in classes of about equal number. The model's mean, and the band that holds
    90% of its animals, come from simulating the same releases many times. If the model suits the
    data, its mean passes through the whiskers (two standard errors) of the classes' means.
    A point's area shows its record's `count`.
    """
    return draw(fitted_chart(require_fit(fit), rng, threads))


def fitted_chart(fit: Fit, rng: Seed, threads: int | None) -> Chart:
    if not isinstance(fit.data, Tags):
        raise FitError("This plot needs a fit to recaptures. Try `plot.growth`.")
    random, threads = generator(rng), thread_count(threads)
    panels = []
    for kind in scenarios(fit):
        frame = kind.animals
        repeats = math.ceil(SIMULATED_ANIMALS / len(frame))
        releases = frame.iloc[np.tile(np.arange(len(frame)), repeats)].reset_index(drop=True)
        simulated = fit._growth(kind.group).simulate(releases, random, threads)["increment"]
        by_record = simulated.to_numpy().reshape(repeats, len(frame))
        title = kind.name
        if kind.name == "all":
            noun = "animals" if "count" in frame else "records"
            title = f"{animal_counts(frame).sum():,.0f} {noun}"
        panels += [_panel(title, frame, column, by_record) for column in AXES]
    return Chart(on_one_scale(panels))


def _panel(title: str, frame: pd.DataFrame, column: str, simulated: Array) -> Panel:
    """Increments against one column. `simulated` has the shape (n_repeats, n_records)."""
    x = frame[column].to_numpy(float)
    observed = increments(frame)
    counts = animal_counts(frame)
    log_x = bool(column == "days" and x.max() > 8 * weighted_quantile(x, counts, 0.5) > 0)
    if log_x:
        x = np.maximum(x, 0.5)  # a recapture on the day of release still shows

    rows = []
    for members in classes(x, counts):
        weights = counts[members]
        middle = np.average(x[members], weights=weights)
        seen = mean_and_error(observed[members], weights)
        predicted = simulated[:, members].ravel()
        repeated_weights = np.tile(weights, len(simulated))
        expected = np.average(predicted, weights=repeated_weights)
        limits = weighted_quantile(predicted, repeated_weights, [0.05, 0.95])
        rows.append((middle, *seen, expected, *limits))
    middle, mean, error, expected, lower, upper = np.transpose(rows)

    band, line = ("band", "line") if len(rows) > 1 else ("dots", "dots")
    whiskers = mean - 2 * error, mean + 2 * error
    marks = [
        Mark("cloud", x, observed, series=None, label="records", counts=counts),
        Mark(band, middle, None, lower, upper, label="90% of the model's animals"),  # type: ignore
        Mark(line, middle, expected, label="the model's mean"),  # type: ignore
        Mark("dots", middle, mean, *whiskers, series=1, label="mean of a class of records"),
    ]
    return Panel(title, AXES[column], "Increment (mm)", marks, log_x=log_x)
