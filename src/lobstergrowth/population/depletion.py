"""Leslie's estimate of a stock from the fall in catch per effort as it is fished down."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth._utils.validation import checked_level
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.population import inputs, intervals
from lobstergrowth.population.inputs import Floats
from lobstergrowth.population.line import Line

# A period dominates if its Cook's distance, and its effect on catchability, both pass these.
COOKS_DISTANCE = 1.0
CHANGE_IN_CATCHABILITY = 0.25


@dataclass(frozen=True, repr=False, eq=False)
class Depletion(Displayed):
    """A Leslie depletion estimate, from `leslie`.

    Attributes
    ----------
    periods : DataFrame
        For each period in the regression: `catch`, `effort`, `catch_per_effort`,
        `earlier_catch`, the `fitted` catch per effort, and whether it `dominates` the fit.
    excluded : DataFrame
        The `row` and `reason` of each period left out of the regression.
    checks : Checks
    level : float
    """

    periods: pd.DataFrame
    excluded: pd.DataFrame
    checks: Checks
    level: float
    _estimates: pd.DataFrame
    _line: Line

    @property
    def params(self) -> pd.Series:
        """`initial_stock`, in the unit of the catch, and `catchability`, per unit of effort."""
        return self._estimates["estimate"].drop("fishing_mortality")

    @property
    def fishing_mortality(self) -> float:
        """F over the whole series: catchability times the total effort."""
        return float(self._estimates["estimate"]["fishing_mortality"])

    def summary(self) -> pd.DataFrame:
        """The stock, the catchability and F, with their standard errors and intervals."""
        return self._estimates.copy()

    def _blocks(self) -> Iterable[Block]:
        yield f"Leslie depletion: {len(self.periods)} periods, r^2 = {self._line.r_squared:.3f}"
        yield self._estimates
        yield from verdict(self.checks)


def leslie(catch: ArrayLike, effort: ArrayLike, *, level: float = 0.95) -> Depletion:
    """Regress catch per effort on the catch of all earlier periods.

    The method assumes a closed stock and a constant catchability.

    Parameters
    ----------
    catch : array_like
        The catch of each period, in order of time. The index of a Series names the periods.
    effort : array_like or float
        The effort of each period, or one value for all. A period of no effort stays out of the
        regression, but any catch in it counts as removed.
    level : float
        The confidence level.

    Returns
    -------
    Depletion
        With `.params`, `.fishing_mortality`, `.summary()`, `.periods` and `.checks`. The stock's
        standard error is by the delta method, and its interval is Fieller's.

    Raises
    ------
    FitError
        If catch per effort does not decline.

    Examples
    --------
    >>> import lobstergrowth as lg
    >>> stock = lg.leslie([200, 160, 128, 102.4], effort=10)
    >>> stock.params.round(3).to_dict()
    {'initial_stock': 1000.0, 'catchability': 0.02}
    """
    checked_level(level)
    rows = inputs.row_labels(catch=catch, effort=None if np.isscalar(effort) else effort)
    catches = _amounts(catch, "catch", rows)
    if np.isscalar(effort):
        effort = np.full(len(rows), effort)
    efforts = _amounts(effort, "effort", rows)
    keep, excluded = inputs.screen(
        rows,
        {
            "there is a catch, counted as removed, but no effort": (efforts == 0) & (catches > 0),
            "there is no effort": efforts == 0,
        },
    )
    earlier = np.concatenate([[0.0], np.cumsum(catches)])[:-1]
    periods = pd.DataFrame({"catch": catches, "effort": efforts}, index=rows)[keep]
    periods = periods.assign(catch_per_effort=catches[keep] / efforts[keep])
    line = _declining_line(earlier[keep], periods["catch_per_effort"].to_numpy())
    periods = periods.assign(
        earlier_catch=line.x, fitted=line.at(line.x), dominates=_dominates(line)
    )
    estimates = _estimates(line, catches.sum(), efforts.sum(), level)
    doubts = _checks(line, periods, estimates.iloc[0], catches.sum(), efforts)
    checks = Checks((inputs.exclusion_check(excluded), *doubts))
    warn_failed(checks)
    return Depletion(periods, excluded, checks, level, estimates, line)


def _amounts(values: ArrayLike, name: str, rows: pd.Index) -> Floats:
    amounts = inputs.numbers(values, name)
    bad = ~np.isfinite(amounts) | (amounts < 0)
    if bad.any():
        raise DataError(
            f"The {name} is missing, infinite or negative at row {inputs.listed(rows[bad])}. "
            "The totals need every period: fill it in, or write 0 if there was no fishing."
        )
    return amounts


def _declining_line(earlier: Floats, rate: Floats) -> Line:
    if len(rate) < 3:
        raise DataError(
            f"A depletion estimate needs at least 3 periods with effort, and this has {len(rate)}. "
            "Two points fix a line but not its error. Split the season into shorter periods."
        )
    if not rate.any():
        raise DataError("Every catch is zero, so nothing was depleted. Check the catch column.")
    line = Line(earlier, rate) if np.ptp(earlier) > 0 else None
    if line is None or -line.slope * np.ptp(earlier) < 1e-9 * rate.mean():
        raise FitError(
            "Catch per effort does not decline as the catch accumulates, so it gives no estimate "
            "of the stock. Check the order of the periods. If animals were still arriving or "
            "becoming catchable, start the series after catch per effort peaks."
        )
    return line


def _estimates(line: Line, total_catch: float, total_effort: float, level: float) -> pd.DataFrame:
    """The line is catch per effort = q (stock - earlier catch), after Leslie and Davis (1939)."""
    reach = intervals.critical(level, line.df)
    catchability = -line.slope
    stock = line.x_mean + line.y_mean / catchability
    stock_sd = np.sqrt(line.variance * line.leverage(stock)) / catchability
    lower, upper = _fieller(line, reach)
    # The stock cannot have been smaller than what was taken from it.
    lower = max(lower, total_catch if stock >= total_catch else 0.0)
    rates = intervals.symmetric(catchability, line.slope_sd, reach).clip(lower=0)
    rows = [intervals.table(stock, stock_sd, lower, upper), rates, rates * total_effort]
    names = ["initial_stock", "catchability", "fishing_mortality"]
    return pd.concat(rows).set_axis(pd.Index(names, name="parameter"))


def _fieller(line: Line, reach: float) -> tuple[float, float]:
    """Where the line's confidence band meets zero (Fieller 1954).

    `g` is the squared relative half-width of the slope's interval. From 1 up the slope may be
    zero, and the stock has no upper limit.
    """
    remaining = -line.y_mean / line.slope  # the stock, less the mean earlier catch
    g = (reach * line.slope_sd / line.slope) ** 2
    height_error = reach**2 * line.variance / (line.n * line.slope**2)
    if g >= 1 and height_error >= remaining**2:
        return 0.0, np.inf
    # The two roots of Fieller's quadratic, in a form that stays exact as g nears 1.
    root = remaining + np.sqrt(g * remaining**2 + (1 - g) * height_error)
    lower = line.x_mean + (remaining**2 - height_error) / root
    upper = line.x_mean + root / (1 - g) if g < 1 else np.inf
    return lower, upper


def _catchability_without(line: Line) -> Floats:
    """Catchability with each point out of the regression; its catch still counts as removed."""
    deleted_residuals = line.residuals / line.residual_share
    return -line.slope + (line.x - line.x_mean) * deleted_residuals / line.x_squares


def _dominates(line: Line) -> inputs.Flags:
    leverage = 1 - line.residual_share
    cooks_distance = line.standardised_squares * leverage / (2 * line.residual_share)
    catchability = -line.slope
    change = np.abs(_catchability_without(line) / catchability - 1)
    influential = (cooks_distance > COOKS_DISTANCE) & (change > CHANGE_IN_CATCHABILITY)
    return influential | _fixes_slope(line)


def _fixes_slope(line: Line) -> inputs.Flags:
    """Whether all the other periods have the same earlier catch, and so give no slope."""
    return line.residual_share < 1e-9


def _checks(
    line: Line, periods: pd.DataFrame, stock: pd.Series, total: float, efforts: inputs.Floats
) -> Iterator[Check]:
    """`total` is the whole catch, and `efforts` has every period's, even those left out."""
    problem = ""
    if np.isinf(stock["upper"]):
        problem = (
            "The decline in catch per effort could be chance, so the stock has no upper limit. "
            "Only its lower limit is informative. More periods would help. "
            "To see the scatter, try `lg.plot.leslie(result)`."
        )
    yield inputs.check("decline", problem, "Catch per effort declines clearly.")
    problem = ""
    if stock["estimate"] < total * (1 - 1e-9):
        problem = (
            f"The estimated stock, {stock['estimate']:.5g}, is below the total catch, {total:.5g}. "
            "Take the catch as a minimum: animals arrived, or the stock was almost fished out. "
            "To see which, try `lg.plot.leslie(result)`."
        )
    yield inputs.check("stock covers catch", problem, "The stock exceeds the total catch.")
    without = _catchability_without(line)
    problems = []
    for i in np.flatnonzero(periods["dominates"]).tolist():
        if without[i] > 0 and not _fixes_slope(line)[i]:
            effect = f"catchability goes from {-line.slope:.3g} to {without[i]:.3g}"
        else:
            effect = "no decline can be seen"
        problems.append(f"Period {periods.index[i]} dominates the fit: without it, {effect}.")
    if problems:
        reduced = efforts.copy()
        reduced[efforts > 0] = np.where(periods["dominates"], 0, periods["effort"])
        problems.append(
            "Catchability may not be constant, which would bias the stock and F. A period with no "
            "effort leaves the regression but its catch still counts, so try "
            f"`effort=[{', '.join(f'{effort:.10g}' for effort in reduced)}]`."
        )
    yield inputs.check("dominating period", " ".join(problems), "No period dominates the fit.")
