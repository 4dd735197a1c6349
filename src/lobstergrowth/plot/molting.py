"""The calendar model's molts: through the year, by size, and their increments."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.parallel import Seed, generator
from lobstergrowth._utils.validation import checked_level
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.inference.draws import draw_parameters
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array
from lobstergrowth.models.calendar.growth import CalendarGrowth
from lobstergrowth.models.calendar.molting import Molting
from lobstergrowth.plot.chart import Chart, Mark, Panel, draw, on_one_scale
from lobstergrowth.plot.growth import PREMOLT, STEP, size_range
from lobstergrowth.plot.style import group_title
from lobstergrowth.projection.scenarios import scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MONTHS = tuple("JFMAMJJASOND")
DRAWS, SIZES, WEEKS = 200, 40, 52
TYPICAL = (0.05, 0.5, 0.95)  # the quantiles of size for small, median and large animals


def molting(
    fit: Fit,
    *,
    sizes: ArrayLike | None = None,
    level: float = 0.95,
    at: Mapping[str, object] | None = None,
    rng: Seed = 0,
) -> "Figure":
    """Each group's chance of molting through the year and by size, and its increment by size.

    The bands are for the calendar that was fitted. Where the `molt count` check fails, other
    calendars fit about as well with more or fewer molts, and the panels are marked "unsettled".

    Parameters
    ----------
    fit : Fit
        Of `MoltCalendar`.
    sizes : list of float, optional
        In mm. The plot runs from the least to the greatest. By default those of the records.
    level : float
        Of the bands, which come from the bootstrap replicates or else the covariance.
    at : dict, optional
        Values of covariates, or a "maturity" or "growth_group". The others follow the data.
    rng : int or Generator, optional
    """
    return draw(molting_chart(require_fit(fit), sizes, level, rng, at))


def molting_chart(
    fit: Fit,
    sizes: ArrayLike | None = None,
    level: float = 0.95,
    rng: Seed = 0,
    at: Mapping[str, object] | None = None,
) -> Chart:
    level = checked_level(level)
    draws, has_uncertainty = draw_parameters(fit, DRAWS, generator(rng))
    if not has_uncertainty.passed:
        draws = draws[:0]
    panels, kinds = [], scenarios(fit, at)
    for kind in kinds:
        sets = np.vstack([fit._values()[kind.group], draws[:, kind.group]])  # the estimate first
        growth = fit._growth(kind.group, sets)
        if not isinstance(growth, CalendarGrowth):
            raise FitError(f"{growth.title} has no calendar of molts. Try `MoltCalendar()`.")
        molts = Molting(growth, kind.animals)
        grid = np.linspace(*size_range(kind.animals, sizes), SIZES)
        title = group_title(kind.name)
        if not growth.counts_molts:
            title = f"{title}: unsettled" if title else "Unsettled"
        if growth.model._dated:
            panels.append(_through_year(molts, _typical_sizes(molts, grid, sizes), title, level))
        panels += [_by_size(molts, grid, title, level), _increments(molts, grid, title, level)]
    return Chart(on_one_scale(panels), columns=len(panels) // len(kinds))


def _typical_sizes(molts: Molting, grid: Array, chosen: ArrayLike | None) -> Array:
    if chosen is not None:
        return np.asarray(np.quantile(grid, TYPICAL))
    return weighted_quantile(molts.animals["release_size"], animal_counts(molts.animals), TYPICAL)


def _through_year(molts: Molting, sizes: Array, title: str, level: float) -> Panel:
    starts, week = np.arange(WEEKS) / WEEKS, 7 / YEAR
    months = 12 * (starts + week / 2) - 0.5  # a month's name stands at its middle
    small, median, large = (molts.within(week, np.full(WEEKS, size), starts) for size in sizes)
    marks = [
        *_with_band(months, median, level),
        Mark("line", months, small[0], series=1, label="small animals"),
        Mark("line", months, large[0], series=2, label="large animals"),
    ]
    x_label = "Month, for animals of {:.3g}, {:.3g} and {:.3g} mm".format(*sizes)
    return Panel(title, x_label, "Chance of molting in a week", marks, MONTHS, y_range=(0,))


def _by_size(molts: Molting, sizes: Array, title: str, level: float) -> Panel:
    chances = molts.within(1.0, sizes, np.zeros(len(sizes)))
    marks = list(_with_band(sizes, chances, level))
    return Panel(title, "Size (mm)", "Chance of molting in a year", marks, y_range=(0, 1))


def _increments(molts: Molting, sizes: Array, title: str, level: float) -> Panel:
    increments, chances = molts.increments(sizes)
    marks = list(_with_band(sizes, chances @ increments, level))
    cell_tops = increments + increments[1] / 2
    for share in (0.05, 0.95):
        limit = [np.interp(share, row.cumsum(), cell_tops) for row in chances[0]]
        marks.append(Mark("line", sizes, limit, series=None, label="90% of molts", faint=True))
    return Panel(title, PREMOLT, STEP, marks, y_range=(0,))


def _with_band(x: Array, curves: Array, level: float) -> Iterator[Mark]:
    """The first of `curves` is the estimate's, and any others are of draws."""
    if len(curves) > 1:
        lower, upper = np.quantile(curves[1:], [(1 - level) / 2, (1 + level) / 2], axis=0)
        yield Mark("band", x, None, lower, upper, label=f"{100 * level:g}% band")
    yield Mark("line", x, curves[0], label="estimate")
