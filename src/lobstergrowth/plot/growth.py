"""A fit's curves against size, with their uncertainty, over the data."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._core.histories import molt_histories
from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.parallel import Seed, generator, new_key
from lobstergrowth._utils.validation import checked_level
from lobstergrowth.data.records import animal_counts
from lobstergrowth.data.seasons import release_day
from lobstergrowth.errors import DataError
from lobstergrowth.growth.base import Growth
from lobstergrowth.growth.census import refusing_absurd
from lobstergrowth.growth.curve import CurveGrowth
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.inference.draws import draw_parameters
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, increments
from lobstergrowth.models.florida.threshold import has_molted
from lobstergrowth.plot.chart import Chart, Mark, Panel, draw, on_one_scale
from lobstergrowth.plot.style import extent, group_title
from lobstergrowth.projection.scenarios import Scenario, scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure

YEARLY = "Growth in a year (mm)"
STEP = "Increment at a molt (mm)"
PERIOD = "Intermolt period (days)"
PERIOD_OVER_TAGS = "Period, or time at liberty (days)"
PREMOLT = "Size before the molt (mm)"

# The parameter sets behind a band, and the sizes along a line. Molts are simulated, so have fewer.
CURVE_DRAWS, CURVE_SIZES = 400, 60
MOLT_DRAWS, MOLT_SIZES = 40, 8
ANIMALS, ANIMALS_IN_DRAW = 1_000, 16
LONGEST_WAIT = 100 * YEAR
LARGEST_SCALING = 4  # beyond which an increment, scaled to a year, is mostly measurement error


def growth(
    fit: Fit,
    *,
    sizes: ArrayLike | None = None,
    level: float = 0.95,
    at: Mapping[str, object] | None = None,
    rng: Seed = 0,
) -> "Figure":
    """Each group's fitted growth against size, with a confidence band, over the records.

    For a continuous curve, that is the mean growth in a year; the increments are scaled to a year
    along the curve, unless that would multiply them by more than four. For a molt model, it is the
    mean intermolt period and the mean increment at a molt, both found by simulation, among the
    animals that molt again; where under half do, there is no line. A point's area shows its
    record's `count`.

    Parameters
    ----------
    fit : Fit
    sizes : list of float, optional
        In mm. The plot runs from the least to the greatest. By default those of the records, which
        a published fit does not have.
    level : float
        Of the band, which comes from the bootstrap replicates or else the covariance.
    at : dict, optional
        Values of covariates. The others follow the data.
    rng : int or Generator, optional
    """
    return draw(growth_chart(require_fit(fit), sizes, level, rng, at))


def growth_chart(
    fit: Fit,
    sizes: ArrayLike | None = None,
    level: float = 0.95,
    rng: Seed = 0,
    at: Mapping[str, object] | None = None,
) -> Chart:
    random = generator(rng)
    level = checked_level(level)
    draws, has_uncertainty = draw_parameters(fit, CURVE_DRAWS, random)
    if not has_uncertainty.passed:
        draws = draws[:0]
    panels: list[Panel] = []
    for kind in scenarios(fit, at):
        sets = np.vstack([fit._values()[kind.group], draws[:, kind.group]])  # the estimate first
        reach = size_range(kind.animals, sizes)
        growth = fit._growth(kind.group, sets[: MOLT_DRAWS + 1])
        if isinstance(growth, MoltGrowth):
            threshold = fit.model._settings().get("threshold")
            panels += _molt_panels(growth, threshold, kind, reach, level, random)
        elif isinstance(growth, CurveGrowth):
            curves = [cast(CurveGrowth, fit._growth(kind.group, values)) for values in sets]
            panels.append(_curve_panel(curves, kind, reach, level))
        else:
            growths = [fit._growth(kind.group, values) for values in sets]
            panels.append(_single_molt_panel(growths, kind, reach, level))
    return Chart(on_one_scale(panels))


def size_range(frame: pd.DataFrame, sizes: ArrayLike | None) -> tuple[float, float]:
    """The least and greatest of `sizes`, or else of the records' sizes before growing."""
    if sizes is not None:
        return extent("sizes", sizes, "(40, 120)", 1e-9)
    for column in ("release_size", "premolt_size"):
        if column in frame:
            return frame[column].min(), frame[column].max()
    raise DataError("This fit has no records to give the range of sizes. Try `sizes=(40, 120)`.")


def typical_increments(growth: Growth, animals: pd.DataFrame, sizes: Array) -> Array:
    """The mean and SD of a molt's increment after the mean period, in mm. Shape (2, n_sizes).

    A Growth describes molts that were seen, so a rough molt is made up for each size and then moved
    to the means. Any covariates are those of the first of `animals`.
    """
    molts = animals.iloc[np.zeros(len(sizes), int)].reset_index(drop=True)
    molts = molts.assign(premolt_size=sizes, increment=sizes / 10, days=100.0)
    with np.errstate(all="ignore"):
        for _ in range(3):
            molts["postmolt_size"] = sizes + molts["increment"]
            described = growth.describe_molts(molts)
            for column, (mean, *_) in described.items():
                molts[column] = np.where(mean > 0, mean, molts[column])
    return described["increment"][:2]


def _fitted_marks(sizes: Array, curves: Array, level: float) -> Iterator[Mark]:
    """The first of `curves` is the estimate's, and any others are of draws."""
    if len(curves) > 1:
        tails = [(1 - level) / 2, (1 + level) / 2]
        with np.errstate(invalid="ignore"):
            # With few draws, the default method would give too narrow a band.
            lower, upper = np.quantile(curves[1:], tails, axis=0, method="weibull")
        yield Mark("band", sizes, None, lower, upper, label=f"{100 * level:g}% band of the mean")
    yield Mark("line", sizes, curves[0], label="fitted mean")


def _curve_panel(
    growths: list[CurveGrowth], kind: Scenario, reach: tuple[float, float], level: float
) -> Panel:
    sizes = np.linspace(*reach, CURVE_SIZES)
    with np.errstate(all="ignore"):
        curves = np.array([growth.mean_increment(sizes, 1.0) for growth in growths])
        marks = (
            [_scaled_records(growths[0], kind.animals)] if "release_size" in kind.animals else []
        )
    marks += _fitted_marks(sizes, curves, level)
    return Panel(group_title(kind.name), "Size at release (mm)", YEARLY, marks, y_range=(0,))


def _scaled_records(growth: CurveGrowth, frame: pd.DataFrame) -> Mark:
    """Each increment, times the curve's growth in a year over its growth in the time at liberty."""
    size = frame["release_size"].to_numpy()
    years = frame["days"].to_numpy() / YEAR
    at_liberty = growth.mean_increment(size, years, release_day(frame) / YEAR)
    scaling = growth.mean_increment(size, 1.0) / at_liberty
    scaling = np.where(np.isnan(scaling), 1 / years, scaling)  # where the curve does not grow
    kept = (scaling > 0) & (scaling <= LARGEST_SCALING)
    return _cloud(frame, size, increments(frame) * scaling, kept, "increments, scaled to a year")


def _cloud(
    frame: pd.DataFrame,
    x: ArrayLike,
    y: ArrayLike,
    rows: np.ndarray | slice = slice(None),
    label: str = "",
    series: int | None = None,
) -> Mark:
    """Some `rows` of the records, whose `x` and `y` have the shape (n_records,)."""
    x, y, counts = (np.asarray(values)[rows] for values in (x, y, animal_counts(frame)))
    return Mark("cloud", x, y, series=series, label=label, counts=counts)


def _single_molt_panel(
    growths: list[Growth], kind: Scenario, reach: tuple[float, float], level: float
) -> Panel:
    """For a model of the increment alone, which knows nothing of time."""
    frame = kind.animals
    sizes = np.linspace(*reach, CURVE_SIZES)
    curves = np.array([typical_increments(growth, frame, sizes)[0] for growth in growths])
    marks = _molt_records(frame)[1] if "premolt_size" in frame else []
    marks += _fitted_marks(sizes, curves, level)
    return Panel(group_title(kind.name), PREMOLT, STEP, marks, y_range=(0,))


def _molt_panels(
    growth: MoltGrowth,
    threshold: float | None,
    kind: Scenario,
    reach: tuple[float, float],
    level: float,
    rng: np.random.Generator,
) -> list[Panel]:
    frame = kind.animals
    sizes = np.linspace(*reach, MOLT_SIZES)
    periods, steps = mean_molts(growth, frame, sizes, rng)
    if "premolt_size" in frame:
        period_marks, step_marks = _molt_records(frame)
    elif "release_size" in frame:
        own_periods = np.interp(frame["release_size"], sizes, periods[0])
        period_marks, step_marks = _tag_records(frame, own_periods, threshold)
    else:
        period_marks, step_marks = [], []
    period_marks += _fitted_marks(sizes, periods, level)
    step_marks += _fitted_marks(sizes, steps, level)
    title = group_title(kind.name)
    period_label = PERIOD_OVER_TAGS if "release_size" in frame else PERIOD
    return [
        Panel(title, PREMOLT, period_label, period_marks, log_y=True),
        Panel(title, PREMOLT, STEP, step_marks, y_range=(0,)),
    ]


def _molt_records(frame: pd.DataFrame) -> tuple[list[Mark], list[Mark]]:
    """Observed molts, for the panel of periods and for that of increments."""
    size = frame["premolt_size"]
    periods = [_cloud(frame, size, frame["days"])] if "days" in frame else []
    return periods, [_cloud(frame, size, frame["increment"], label="molts")]


def _tag_records(
    frame: pd.DataFrame, periods: Array, threshold: float | None
) -> tuple[list[Mark], list[Mark]]:
    """Recaptures, for the panel of periods and for that of increments.

    A tag gives only the time at liberty. Its increment is shown if that is under one period.
    """
    size = frame["release_size"]
    days = np.maximum(frame["days"].to_numpy(), 0.5)  # so that 0 shows on a log axis
    brief = ~(days > periods)
    if threshold is None:
        times = [_cloud(frame, size, days, label="recaptures")]
        return times, [_cloud(frame, size, increments(frame), brief)]
    molted = has_molted(frame, threshold)
    times = [
        _cloud(frame, size, days, ~molted, "did not molt"),
        _cloud(frame, size, days, molted, "molted", series=1),
    ]
    return times, [_cloud(frame, size, increments(frame), brief & molted, series=1)]


def mean_molts(
    growth: MoltGrowth, frame: pd.DataFrame, sizes: Array, rng: np.random.Generator
) -> Array:
    """The mean period from one molt to the next, and its increment. Shape (2, n_sets, n_sizes).

    The first set has many animals. The others have a few, with the same random numbers for every
    set, and scale the first's means by their ratio to it; so chance hardly widens the band.
    """
    design = growth.sample_design(frame, ANIMALS, rng)
    any_day = np.floor(rng.uniform(0, YEAR, ANIMALS))
    start_key, period_key = new_key(rng), new_key(rng)

    def nth_molts(n: int, values: Array, size: float, start: Array, key: int) -> Array:
        """The days before each animal's nth molt, and its increment. Shape (2, n_animals).

        Both are NaN for an animal that does not molt so often in `LONGEST_WAIT`.
        """
        days = YEAR / 4
        while True:
            animal, age, step = molt_histories(
                growth.process, values, key, size, start, days, design[: len(start)]
            )
            molts = np.bincount(animal, minlength=len(start))
            days *= 4
            if molts.min() >= n or days >= LONGEST_WAIT:
                break
        nth = (molts.cumsum() - molts + n - 1)[molts >= n]  # the molts are in order of animal
        found = np.full((2, len(start)), np.nan)
        found[:, molts >= n] = age[nth] - (age[nth - 1] if n > 1 else 0), step[nth]
        return found

    def means(values: Array, size: float, start: Array) -> Array:
        period, step = _mean_of_most(nth_molts(1, values, size, start, period_key))
        if np.isfinite(period) and not growth.starts_at_molt:
            # The first wait is only part of a period, so time the second, from one molt smaller.
            smaller = max(size - step, size / 2)
            period = _mean_of_most(nth_molts(2, values, smaller, start, period_key))[0]
        return np.array([period, step])

    found = np.full((len(growth.sets), len(sizes), 2), np.nan)
    with refusing_absurd(growth.title), np.errstate(all="ignore"):
        for place, size in enumerate(sizes):
            # A period starts just after a molt, which may happen only at some times of year.
            wait, _ = nth_molts(1, growth.values, size, any_day, start_key)
            if np.isfinite(wait).mean() >= 0.5:
                start = (np.floor(any_day + wait) + 1)[np.isfinite(wait)]
                many = means(growth.values, size, start)
                few = np.array([means(each, size, start[:ANIMALS_IN_DRAW]) for each in growth.sets])
                found[:, place] = many * np.where(few == few[0], 1, few / few[0])
    return np.moveaxis(found, 2, 0)


def _mean_of_most(molts: Array) -> Array:
    """Over the animals that molted, or NaN if under half did. `molts` has shape (2, n_animals)."""
    molted = np.isfinite(molts[0])
    return molts[:, molted].mean(axis=1) if molted.mean() >= 0.5 else np.full(2, np.nan)
