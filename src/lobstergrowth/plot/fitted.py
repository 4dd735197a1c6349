"""The recaptures beside what a fit predicts for the same releases."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lobstergrowth._utils.parallel import Seed, generator, thread_count
from lobstergrowth.data.records import Tags
from lobstergrowth.errors import FitError
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, increments
from lobstergrowth.plot.chart import Chart, Mark, Panel, draw, on_one_scale
from lobstergrowth.projection.scenarios import scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIMULATED_ANIMALS = 20_000  # for each group
MOST_CLASSES = 12
FEWEST_IN_CLASS = 10
AXES = {"days": "Days at liberty", "release_size": "Size at release (mm)"}


def fitted(fit: Fit, *, rng: Seed = 0, threads: int | None = None) -> "Figure":
    """Each group's increments against time at liberty and size, with what the fit predicts.

    The records are put in classes of about equal number. The model's mean, and the band that holds
    90% of its animals, come from simulating the same releases many times. If the model suits the
    data, its mean passes through the whiskers (two standard errors) of the classes' means.
    """
    return draw(fitted_chart(require_fit(fit), rng, threads))


def fitted_chart(fit: Fit, rng: Seed, threads: int | None) -> Chart:
    if not isinstance(fit.data, Tags):
        raise FitError("This plot needs a fit to recaptures. Try `plot.growth`.")
    random, threads = generator(rng), thread_count(threads)
    panels = []
    for kind in scenarios(fit):
        frame, growth = kind.animals, fit._growth(kind.group)
        picks = np.tile(np.arange(len(frame)), -(-SIMULATED_ANIMALS // len(frame)))
        releases = frame.iloc[picks].reset_index(drop=True)
        simulated = growth.simulate(releases, random, threads)["increment"]
        title = f"{len(frame):,} records" if kind.name == "all" else kind.name
        for column in AXES:
            panels.append(
                _panel(title, frame, column, simulated.to_numpy().reshape(-1, len(frame)))
            )
    return Chart(on_one_scale(panels))


def _panel(title: str, frame: pd.DataFrame, column: str, simulated: Array) -> Panel:
    x, observed = frame[column].to_numpy(float), increments(frame)
    log_x = column == "days" and x.max() > 8 * np.median(x) > 0
    x = np.maximum(x, 0.5) if log_x else x  # a recapture on the day of release still shows
    rows = []
    for members in classes(x):
        seen, predicted = observed[members], simulated[:, members]
        error = 2 * seen.std(ddof=1) / np.sqrt(len(seen)) if len(seen) > 1 else np.nan
        limits = np.quantile(predicted, [0.05, 0.95])
        rows.append((x[members].mean(), seen.mean(), error, predicted.mean(), *limits))
    middle, mean, error, expected, lower, upper = np.transpose(rows)
    band, line = ("band", "line") if len(rows) > 1 else ("dots", "dots")
    marks = [
        Mark("cloud", x, observed, series=None, label="records"),
        Mark(band, middle, None, lower, upper, label="90% of the model's animals"),  # type: ignore
        Mark(line, middle, expected, label="the model's mean"),  # type: ignore
        Mark("dots", middle, mean, mean - error, mean + error, 1, "mean of a class of records"),
    ]
    return Panel(title, AXES[column], "Increment (mm)", marks, log_x=bool(log_x))


def classes(x: Array) -> list[np.ndarray]:
    """Which values fall in each class. The classes are smaller at the ends, to reach the tails."""
    count = int(np.clip(len(x) // FEWEST_IN_CLASS, 1, MOST_CLASSES))
    even = np.arange(1, count) / count
    shares = even if len(x) < 1000 else (1 - np.cos(np.pi * even)) / 2
    number = np.searchsorted(np.quantile(x, shares), x)
    return [number == each for each in np.unique(number)]
