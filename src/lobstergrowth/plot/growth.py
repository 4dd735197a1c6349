"""A fit's curves against size, with their uncertainty, over the data."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from lobstergrowth._core.histories import molt_histories
from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.parallel import Seed, generator, new_key
from lobstergrowth._utils.validation import checked_level, number
from lobstergrowth.data.seasons import release_day
from lobstergrowth.errors import DataError
from lobstergrowth.growth.census import refusing_absurd
from lobstergrowth.growth.curve import CurveGrowth
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.inference.draws import draw_parameters
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, increments
from lobstergrowth.models.florida.threshold import has_molted
from lobstergrowth.plot.chart import Chart, Mark, Panel, draw, on_one_scale
from lobstergrowth.projection.scenarios import Scenario, scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure

YEARLY, STEP = "Growth in a year (mm)", "Increment at a molt (mm)"
PERIOD, PERIOD_OVER_TAGS = "Intermolt period (days)", "Period, or time at liberty (days)"

CURVE_DRAWS, CURVE_SIZES = 400, 60
MOLT_DRAWS, MOLT_SIZES = 40, 8
ANIMALS, ANIMALS_IN_DRAW = 1_000, 16
LONGEST_WAIT = 100 * YEAR
LARGEST_SCALING = 4  # beyond which an increment, scaled to a year, is mostly measurement error


def growth(
    fit: Fit, *, sizes: tuple[float, float] | None = None, level: float = 0.95, rng: Seed = 0
) -> "Figure":
    """Each group's fitted growth against size, with a confidence band, over the records.

    For a continuous curve, that is the mean growth in a year; the increments are scaled to a year
    along the curve, unless that would multiply them by more than four. For a molt model, it is the
    mean intermolt period and the mean increment at a molt, both found by simulation.

    Parameters
    ----------
    fit : Fit
    sizes : (float, float), optional
        The least and greatest size, in mm. By default those of the records, which a published fit
        does not have.
    level : float
        Of the band, which comes from the bootstrap replicates or else the covariance.
    rng : int or Generator, optional
    """
    return draw(growth_chart(require_fit(fit), sizes, level, rng))


def growth_chart(
    fit: Fit, sizes: tuple[float, float] | None = None, level: float = 0.95, rng: Seed = 0
) -> Chart:
    model, random = fit.model, generator(rng)
    level = checked_level(level)
    draws, origin = draw_parameters(fit, CURVE_DRAWS, random)
    panels: list[Panel] = []
    for kind in scenarios(fit):
        sets = np.vstack(
            [fit._values()[kind.group], draws[: len(draws) * origin.passed, kind.group]]
        )
        reach = _size_range(kind.animals, sizes)
        growth = model._growth(sets[: MOLT_DRAWS + 1])
        if isinstance(growth, MoltGrowth):
            threshold = model._settings().get("threshold")
            panels += _molt_panels(growth, threshold, kind, reach, level, random)
        else:
            curves = [cast(CurveGrowth, model._growth(values)) for values in sets]
            panels.append(_curve_panel(curves, kind, reach, level))
    return Chart(on_one_scale(panels))


def _size_range(frame: pd.DataFrame, sizes: object) -> tuple[float, float]:
    if (
        sizes is None
        and (column := frame.get("release_size", frame.get("premolt_size"))) is not None
    ):
        return column.min(), column.max()
    if not isinstance(sizes, tuple | list) or len(sizes) != 2:
        raise DataError("Give the least and greatest size in mm, as in sizes=(40, 120).")
    least = number("The least size", sizes[0], highest=1e6, above=0)
    return least, number("The greatest size", sizes[1], highest=1e6, above=least)


def _fitted_marks(sizes: Array, curves: Array, level: float) -> Iterator[Mark]:
    """The first of `curves` is the estimate's, and any others are of draws."""
    if len(curves) > 1:
        tails = [(1 - level) / 2, (1 + level) / 2]
        with np.errstate(invalid="ignore"):
            # With few draws, the default method would give too narrow a band.
            lower, upper = np.quantile(curves[1:], tails, axis=0, method="weibull")
        yield Mark("band", sizes, None, lower, upper, label=f"{100 * level:g}% band of the mean")
    yield Mark("line", sizes, curves[0], label="fitted mean")


def _title(kind: Scenario) -> str:
    return "" if kind.name == "all" else kind.name


def _curve_panel(
    growths: list[CurveGrowth], kind: Scenario, reach: tuple[float, float], level: float
) -> Panel:
    sizes, frame, marks = np.linspace(*reach, CURVE_SIZES), kind.animals, []
    with np.errstate(all="ignore"):
        curves = np.array([growth.mean_increment(sizes, 1.0) for growth in growths])
        if "release_size" in frame:
            size, years = frame["release_size"].to_numpy(), frame["days"].to_numpy() / YEAR
            at_liberty = growths[0].mean_increment(size, years, release_day(frame) / YEAR)
            scaling = growths[0].mean_increment(size, 1.0) / at_liberty
            scaling = np.where(np.isnan(scaling), 1 / years, scaling)
            kept = (scaling > 0) & (scaling <= LARGEST_SCALING)
            scaled = (increments(frame) * scaling)[kept]
            label = "increments, scaled to a year"
            marks.append(Mark("cloud", size[kept], scaled, series=None, label=label))
    marks += _fitted_marks(sizes, curves, level)
    return Panel(_title(kind), "Size at release (mm)", YEARLY, marks, y_range=(0,))


def _molt_panels(
    growth: MoltGrowth,
    threshold: float | None,
    kind: Scenario,
    reach: tuple[float, float],
    level: float,
    rng: np.random.Generator,
) -> list[Panel]:
    sizes = np.linspace(*reach, MOLT_SIZES)
    periods, steps = mean_molts(growth, kind.animals, sizes, rng)
    waits, grown = _molt_records(threshold, kind.animals, sizes, periods[0])
    waits += _fitted_marks(sizes, periods, level)
    grown += _fitted_marks(sizes, steps, level)
    x_label = "Size before the molt (mm)"
    period_label = PERIOD_OVER_TAGS if "release_size" in kind.animals else PERIOD
    return [
        Panel(_title(kind), x_label, period_label, waits, log_y=True),
        Panel(_title(kind), x_label, STEP, grown, y_range=(0,)),
    ]


def _molt_records(
    threshold: float | None, frame: pd.DataFrame, sizes: Array, periods: Array
) -> tuple[list[Mark], list[Mark]]:
    """The records for the panel of periods, and for that of increments.

    A tag gives only the time at liberty. Its increment is shown if that is under one period.
    """
    if "premolt_size" in frame:
        before = frame["premolt_size"]
        return (
            [Mark("cloud", before, frame.get("days"), series=None)],
            [Mark("cloud", before, frame["increment"], series=None, label="molts")],
        )
    if "release_size" not in frame:
        return [], []
    size, days = frame["release_size"].to_numpy(), frame["days"].to_numpy()
    brief = ~(days > np.interp(size, sizes, periods))
    kinds: dict[str, tuple[np.ndarray, int | None]] = {"recaptures": (days >= 0, None)}
    if threshold is not None:
        molted = has_molted(frame, threshold)
        kinds, brief = {"did not molt": (~molted, None), "molted": (molted, 1)}, brief & molted
    waits = [
        Mark("cloud", size[rows], np.maximum(days[rows], 0.5), series=series, label=label)
        for label, (rows, series) in kinds.items()
    ]
    return waits, [Mark("cloud", size[brief], increments(frame)[brief], series=waits[-1].series)]


def mean_molts(
    growth: MoltGrowth, frame: pd.DataFrame, sizes: Array, rng: np.random.Generator
) -> Array:
    """The mean wait for the next molt and its mean increment, by parameter set and size.

    The first set has many animals. The others have a few, with the same random numbers for every
    set, and scale the first's means by their ratio to it; so chance hardly widens the band.
    """
    process, sets, key = growth.process, growth.sets, new_key(rng)
    design = growth.sample_design(frame, ANIMALS, rng)
    start = np.floor(rng.uniform(0, YEAR, ANIMALS))

    def means(values: Array, size: float, count: int, days: float) -> tuple[float, float]:
        while days < LONGEST_WAIT:
            animal, age, step = molt_histories(
                process, values, key, size, start[:count], days, design[:count]
            )
            first = np.unique(animal, return_index=True)[1]
            if len(first) == count:
                return age[first].sum() / count, step[first].sum() / count
            days *= 4
        return np.inf, np.nan

    found = np.full((len(sets), len(sizes), 2), np.nan)
    with refusing_absurd(growth.title), np.errstate(all="ignore"):
        for place, size in enumerate(sizes):
            many = means(sets[0], size, ANIMALS, YEAR / 4)
            if np.isfinite(many[0]):
                days = min(2.5 * many[0], LONGEST_WAIT - 1)
                few = np.array([means(values, size, ANIMALS_IN_DRAW, days) for values in sets])
                found[:, place] = many * np.where(few == few[0], 1, few / few[0])
    return np.moveaxis(found, 2, 0)
