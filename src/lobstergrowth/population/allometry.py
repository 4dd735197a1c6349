"""Weight as a power of size, W = a L^b."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth._utils.validation import checked_level, number
from lobstergrowth.errors import DataError, FitError, warn
from lobstergrowth.population import inputs, intervals
from lobstergrowth.population.inputs import Floats
from lobstergrowth.population.line import Line

PLAUSIBLE_EXPONENTS = (1.5, 4.5)


class PowerLaw(NamedTuple):
    """W = a L^b (Olsen and Koblic 1975, equation 2), and its inverse."""

    a: float
    b: float

    def weight(self, size: Any) -> Any:
        return self.a * np.power(size, self.b)

    def size(self, weight: Any) -> Any:
        return np.power(weight / self.a, 1 / self.b)


@dataclass(frozen=True, repr=False, eq=False)
class LengthWeight(Displayed):
    """A fitted length-weight curve, from `length_weight`.

    Attributes
    ----------
    tests : DataFrame
        F tests between the groups: of one `curve` for all, of one exponent `b`, and of one `a`
        given a common exponent. Empty without `by`.
    data : DataFrame
        The `size`, `weight` and `group` of the animals used.
    excluded : DataFrame
        The `row` and `reason` of each animal left out.
    checks : Checks
    level : float
    """

    tests: pd.DataFrame
    data: pd.DataFrame
    excluded: pd.DataFrame
    checks: Checks
    level: float
    _lines: dict[Hashable, Line]

    @property
    def params(self) -> pd.Series:
        """`a` and `b`; with `by`, indexed by (group, parameter). `a` is bias-corrected."""
        return self.summary()["estimate"]

    @property
    def curves(self) -> pd.DataFrame:
        """For each curve: `n`, `r_squared`, `sigma` (on logs), and `a` before its correction."""
        rows = {
            group: (line.n, line.r_squared, np.sqrt(line.variance), np.exp(line.at(0.0)))
            for group, line in self._lines.items()
        }
        columns = ["n", "r_squared", "sigma", "uncorrected_a"]
        return pd.DataFrame(rows.values(), index=pd.Index(rows, name="group"), columns=columns)

    def summary(self) -> pd.DataFrame:
        """`a` and `b` with their standard errors and intervals."""
        tables = {}
        for group, line in self._lines.items():
            reach = intervals.critical(self.level, line.df)
            rows = [self._mean(line, 0.0), intervals.symmetric(line.slope, line.slope_sd, reach)]
            tables[group] = pd.concat(rows).set_axis(pd.Index(["a", "b"], name="parameter"))
        return tables["all"] if len(tables) == 1 else pd.concat(tables, names=["group"])

    def weight(self, size: ArrayLike, *, group: Hashable | None = None) -> Any:
        """The mean weight at each size, a L^b, on the pooled curve or that of one `group`."""
        return _mean_curve(self._line(group)).weight(_not_negative(size, "size"))

    def size(self, weight: ArrayLike, *, group: Hashable | None = None) -> Any:
        """The size at which the mean weight is `weight`: the inverse of `weight`."""
        return _mean_curve(self._line(group)).size(_not_negative(weight, "weight"))

    def predict(self, size: ArrayLike, *, group: Hashable | None = None) -> pd.DataFrame:
        """The mean weight at each size, with its standard error and interval."""
        values = inputs.numbers(np.atleast_1d(size), "size")
        if not inputs.positive(values).all():
            raise DataError("Each `size` must be above zero.")
        return self._mean(self._line(group), np.log(values)).set_axis(pd.Index(values, name="size"))

    def _mean(self, line: Line, log_size: Any) -> pd.DataFrame:
        """The mean weight and its interval, allowing for the error of the bias correction."""
        estimate = np.exp(line.at(log_size) + line.variance / 2)
        line_variance = line.variance * line.leverage(log_size)
        correction_variance = line.variance**2 / (2 * line.df)
        log_sd = np.sqrt(line_variance + correction_variance)
        return intervals.lognormal(estimate, log_sd, intervals.critical(self.level, line.df))

    def _line(self, group: Hashable | None) -> Line:
        if group is None:
            if len(self.tests) and self.tests["p_value"]["curve"] < 1 - self.level:
                warn(
                    "The groups' length-weight curves differ, and the pooled one is being used. "
                    "Choose a group's own, or group='all' to accept the pooled one. "
                    f"Try `group={list(self._lines)[1]!r}`."
                )
            group = "all"
        if group not in self._lines:
            raise FitError(f"{group!r} has no curve. Choose from {inputs.listed(self._lines)}.")
        return self._lines[group]

    def _blocks(self) -> Iterable[Block]:
        yield f"Length-weight: W = a L^b, from {len(self.data):,} animals"
        yield self.summary()
        yield "a includes the bias correction exp(sigma^2 / 2), so the curve gives mean weight."
        yield self.curves
        if len(self.tests):
            yield "Do the groups share a curve?"
            yield self.tests
        yield from verdict(self.checks)


def length_weight(
    size: ArrayLike, weight: ArrayLike, *, by: ArrayLike | None = None, level: float = 0.95
) -> LengthWeight:
    """Fit W = a L^b by least squares on logarithms.

    Parameters
    ----------
    size, weight : array_like
        One value an animal. An animal with either missing, zero or negative is left out, and
        listed in `.excluded`.
    by : array_like, optional
        Each animal's sex or other group, or a table of several such columns. Adds a curve for each
        group and tests between them. The pooled curve is the group ``"all"``.
    level : float
        The confidence level.

    Returns
    -------
    LengthWeight
        With `.params`, `.summary()`, `.tests`, `.weight(size)` and its inverse `.size(weight)`.

    Examples
    --------
    >>> import lobstergrowth as lg
    >>> curve = lg.length_weight([50, 70, 90, 110], [117, 288, 595, 1030])
    >>> print(f"b = {curve.params['b']:.2f}, and 700 g is reached at {curve.size(700):.0f} mm")
    b = 2.77, and 700 g is reached at 96 mm
    """
    checked_level(level)
    by = inputs.joined(by)
    rows = inputs.row_labels(size=size, weight=weight, by=by)
    sizes, weights = inputs.numbers(size, "size"), inputs.numbers(weight, "weight")
    keep, excluded = inputs.screen(
        rows,
        {
            "the size is missing, zero or negative": ~inputs.positive(sizes),
            "the weight is missing, zero or negative": ~inputs.positive(weights),
        },
    )
    groups = inputs.labels(["all"] * len(rows) if by is None else by, "by")
    data = pd.DataFrame({"size": sizes, "weight": weights, "group": groups}, index=rows)[keep]
    pooled = _pooled_line(data)
    lines, group_checks = ({}, []) if by is None else _group_lines(data)
    checks = Checks((inputs.exclusion_check(excluded), *_checks(pooled, data), *group_checks))
    warn_failed(checks)
    tests = _between_groups(list(lines.values()))
    return LengthWeight(tests, data, excluded, checks, level, {"all": pooled, **lines})


def power_law(curve: object, group: str = "all") -> PowerLaw:
    """What any function's `length_weight` argument means for a group, such as "male, 1985".

    `curve` is the result of `length_weight` or the pair (a, b). A group takes the curve of its own
    name or of one of its levels, and otherwise the pooled one.
    """
    if isinstance(curve, LengthWeight):
        own = {str(name): name for name in curve._lines if name != "all"}
        matches = [own[name] for name in (group, *group.split(", ")) if name in own]
        return _mean_curve(curve._line(matches[0] if matches else None))
    if isinstance(curve, pd.Series | dict) and set(curve.keys()) == {"a", "b"}:
        curve = (curve["a"], curve["b"])
    if isinstance(curve, np.ndarray):
        curve = curve.tolist()
    if not isinstance(curve, tuple | list) or len(curve) != 2:
        raise DataError("length_weight must be the result of `length_weight`, or (a, b).")
    a = number("a, in length_weight,", curve[0], above=0)
    b = number("b, in length_weight,", curve[1], 0.1, 10)
    return PowerLaw(a, b)


def _mean_curve(line: Line) -> PowerLaw:
    """The line on logs gives the median weight; exp(variance / 2) raises it to the mean."""
    return PowerLaw(np.exp(line.at(0.0) + line.variance / 2), line.slope)


def _not_negative(values: Any, name: str) -> Any:
    """Floats in the shape given; a pandas object keeps its labels."""
    pandas = isinstance(values, pd.Series | pd.DataFrame)
    floats = values.astype(float) if pandas else np.asarray(values, dtype=float)
    if (np.asarray(floats) < 0).any():
        raise DataError(f"A {name} cannot be negative, and {np.nanmin(floats):g} was given.")
    return floats


def _log_line(data: pd.DataFrame) -> Line | None:
    if len(data) < 3 or data["size"].max() < data["size"].min() * (1 + 1e-9):
        return None
    return Line(np.log(data["size"].to_numpy()), np.log(data["weight"].to_numpy()))


def _pooled_line(data: pd.DataFrame) -> Line:
    line = _log_line(data)
    if line is None:
        raise DataError(
            "A length-weight curve needs at least 3 animals, not all of one size, whose size "
            f"and weight are above zero. There are {len(data)}, of {data['size'].nunique()} sizes."
        )
    if not _rises(line):
        raise FitError(
            f"Weight does not rise with size as a power can (b = {line.slope:.3g}). "
            "Check that the columns are size and weight, and cover a range of sizes."
        )
    return line


def _rises(line: Line) -> bool:
    """Beyond these limits, a or the inverse of the curve would overflow."""
    return 0.01 < line.slope < 50


def _group_lines(data: pd.DataFrame) -> tuple[dict[Hashable, Line], list[Check]]:
    fitted = {name: _log_line(part) for name, part in data.groupby("group", observed=True)}
    if "all" in fitted:
        raise DataError("`by` has a group called 'all', the name of the pooled curve. Rename it.")
    lines: dict[Hashable, Line] = {
        name: line for name, line in fitted.items() if line is not None and _rises(line)
    }
    pooled_only = [f"group {name!s}" for name in fitted if name not in lines]
    if unlabelled := data["group"].isna().sum():
        pooled_only.append(f"{unlabelled} animals of no group")
    problem = ""
    if pooled_only:
        problem = (
            f"Only the pooled curve uses {inputs.listed(pooled_only)}. For its own curve and a "
            "place in the tests, a group needs 3 animals whose weight rises with size. "
            "For one curve alone, try `by=None`."
        )
    return lines, [inputs.check("groups", problem, "Every group has its own curve.")]


def _between_groups(lines: list[Line]) -> pd.DataFrame:
    """Analysis of covariance: separate lines against parallel lines against a single line."""
    from scipy.special import fdtrc

    tests = {}
    if len(lines) > 1:
        x = np.concatenate([line.x for line in lines])
        y = np.concatenate([line.y for line in lines])
        slopes = np.array([line.slope for line in lines])
        x_squares = np.array([line.x_squares for line in lines])
        common_slope = np.average(slopes, weights=x_squares)
        # The residual sums of squares of the three models.
        separate = sum(line.residual_squares for line in lines)
        parallel = separate + x_squares @ (slopes - common_slope) ** 2
        single = Line(x, y).residual_squares
        extra = len(lines) - 1
        df = len(x) - 2 * len(lines)
        rounding = 1e-20 * len(x)  # so that exact data do not divide zero by zero
        for name, simple, full, df1, df2 in (
            ("curve", single, separate, 2 * extra, df),
            ("b", parallel, separate, extra, df),
            ("a", single, parallel, extra, df + extra),
        ):
            f = max(simple - full, 0) / df1 / (max(full, rounding) / df2)
            tests[name] = (f, df1, df2, fdtrc(df1, df2, f))
    columns = ["statistic", "df1", "df2", "p_value"]
    return pd.DataFrame(tests.values(), index=pd.Index(tests, name="same"), columns=columns)


def _checks(line: Line, data: pd.DataFrame) -> Iterator[Check]:
    problem = ""
    if not PLAUSIBLE_EXPONENTS[0] < line.slope < PLAUSIBLE_EXPONENTS[1]:
        problem = (
            f"The exponent b is {line.slope:.3g}, where animals give about 3. "
            "Check that size comes first and weight second, each in a single unit: "
            "see `lg.plot.length_weight(result)`."
        )
    yield inputs.check("exponent", problem, "The exponent is plausible.")
    rows = data.index[_outlier_p_values(line) < 0.01]
    problem = (
        f"The weight at row {inputs.listed(rows)} is far from the curve. It was kept: check it. "
        "To see it, try `lg.plot.length_weight(result)`."
    )
    yield inputs.check("outliers", problem if len(rows) else "", "No weight is far from the curve.")


def _outlier_p_values(line: Line) -> Floats:
    """Bonferroni p-values of the externally studentised residuals."""
    from scipy.special import stdtr

    if line.df < 2 or line.variance < 1e-20:
        return np.ones(line.n)
    share = np.minimum(line.standardised_squares / line.df, 1 - 1e-15)
    t = np.sqrt((line.df - 1) * share / (1 - share))
    return 2 * line.n * stdtr(line.df - 1, -t)
