"""Mortality from the fall in numbers between successive size classes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lobstergrowth._utils import validation
from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.population import inputs, intervals
from lobstergrowth.population.allometry import LengthWeight, power_law
from lobstergrowth.population.classes import SizeClasses
from lobstergrowth.population.inputs import Floats
from lobstergrowth.population.mixture import Classes

PAIR = ["method", "from_class", "to_class"]
# The bin method is doubted when other classes supply more than this share of a bin.
MOST_OVERLAP = 0.1


class Numbers(NamedTuple):
    """Class numbers by one method, and the covariance of their logarithms."""

    number: Floats
    cov: Floats


@dataclass(frozen=True, repr=False, eq=False)
class Mortality(Displayed):
    """Mortality between successive size classes, from `mortality`.

    Attributes
    ----------
    numbers : DataFrame
        Each class's `mean` size, and its number by each method.
    excluded : DataFrame
        The pairs of classes that give no mortality, with the `reason`.
    checks : Checks
    level : float
    """

    numbers: pd.DataFrame
    excluded: pd.DataFrame
    checks: Checks
    level: float
    _rates: pd.DataFrame

    @property
    def params(self) -> pd.Series:
        """Instantaneous mortality per year, indexed by (method, from_class, to_class)."""
        return self._rates["estimate"].copy()

    @property
    def survival(self) -> pd.DataFrame:
        """The share that survives a year, exp(-m), with its standard error and interval."""
        rates = self._rates
        share = np.exp(-rates["estimate"])
        lower, upper = np.exp(-rates["upper"]), np.exp(-rates["lower"])
        table = intervals.table(share, share * rates["sd"], lower, upper)
        return table.set_axis(self._rates.index)

    def summary(self) -> pd.DataFrame:
        """Mortality per year with its interval, `survival`, and the `size` between the classes.

        With a length-weight curve, also the `weight` at that size and Ursin's W^(-1/3).
        """
        return self._rates.copy()

    def _blocks(self) -> Iterable[Block]:
        yield "Mortality per year between size classes"
        yield self._rates if len(self._rates) else "No pair of classes declines in number."
        yield "Numbers in the classes"
        yield self.numbers
        yield from verdict(self.checks)


def mortality(
    classes: SizeClasses | pd.DataFrame,
    *,
    length_weight: LengthWeight | tuple[float, float] | None = None,
    bin_width: float = 5.0,
    years: float = 1.0,
    level: float = 0.95,
) -> Mortality:
    """Total mortality, m = log(N_i / N_i+1) per year, between successive size classes.

    The numbers N come from the mixture (method ``"mixture"``) and, as in Olsen and Koblic
    (1975), from the count in a bin centred on the class mean, divided by that bin's normal
    probability (``"bin"``). A pair whose numbers rise is flagged, and gives no mortality.

    Parameters
    ----------
    classes : SizeClasses or DataFrame
        The result of `size_classes`. Or a table with each class's `mean`, and either its
        `number` (method ``"given"``), or its `sd` and the `count` in its central bin, or both.
    length_weight : result of `length_weight`, or (a, b), optional
        A curve that gives grams. Adds Ursin's natural mortality, W^(-1/3), for comparison.
    bin_width : float
        The width of the central bin.
    years : float
        The difference in age between successive classes.
    level : float
        The confidence level.

    Returns
    -------
    Mortality
        With `.summary()`, `.survival`, `.numbers`, `.excluded` and `.checks`.

    Examples
    --------
    >>> import pandas as pd
    >>> import lobstergrowth as lg
    >>> table = pd.DataFrame({"mean": [116, 132], "number": [71, 47]})
    >>> lg.mortality(table).params.round(3).tolist()
    [0.413]
    """
    validation.checked_level(level)
    bin_width = validation.number("bin_width", bin_width, above=0)
    years = validation.number("years", years, above=0)
    curve = None if length_weight is None else power_law(length_weight)
    if isinstance(classes, SizeClasses):
        table, methods = classes.classes, _from_mixture(classes, bin_width)
    else:
        table = _read_table(classes)
        methods = _from_table(table, bin_width)
    if len(table) < 2:
        raise FitError("Mortality needs at least two size classes, and there are not two here.")
    rates, excluded = _rates(methods, table["mean"].to_numpy(), years, level)
    if curve is not None:
        weight = curve.weight(rates["size"])
        rates = rates.assign(weight=weight, ursin=weight ** (-1 / 3))
    numbers = table[["mean"]].assign(**{name: found.number for name, found in methods.items()})
    doubts = tuple(_checks(table, methods, excluded, bin_width))
    warn_failed(doubts)
    # Doubts about the classes were raised when they were fitted, and apply here too.
    checks = Checks(doubts + (classes.checks.failed if isinstance(classes, SizeClasses) else ()))
    return Mortality(numbers, excluded, checks, level, rates)


def _counted(count: Floats, probability: Floats | float = 1.0) -> Numbers:
    """Numbers raised from Poisson counts (Olsen and Koblic 1975, equation 7)."""
    return Numbers(count / probability, np.diag(1 / np.where(count > 0, count, 1)))


def _from_mixture(result: SizeClasses, bin_width: float) -> dict[str, Numbers]:
    fit, sample = result._fit, result._histogram
    windows = fit.classes.mean[:, None] + np.array([-0.5, 0.5]) * bin_width
    # A window cuts through recorded bins. Share out their probability as their count is shared.
    below = (fit.classes.below(sample.edges) / fit.classes.number).T
    probability = [
        np.diff(np.interp(window, sample.edges, shares))[0]
        for window, shares in zip(windows, below, strict=True)
    ]
    count = np.diff(np.interp(windows, sample.edges, sample.cumulative))[:, 0]
    k = len(fit)
    return {
        "mixture": Numbers(fit.classes.number, fit.cov[:k, :k]),
        "bin": _counted(count, np.array(probability)),
    }


def _read_table(classes: pd.DataFrame) -> pd.DataFrame:
    columns = set(classes.columns) if isinstance(classes, pd.DataFrame) else set()
    if not ({"mean", "number"} <= columns or {"mean", "sd", "count"} <= columns):
        raise DataError(
            "`classes` must be the result of size_classes, or a DataFrame with the columns "
            "`mean` and `number`, or `mean`, `sd` and `count`."
        )
    names = ["mean", "number", *(["sd", "count"] if {"sd", "count"} <= columns else [])]
    table = pd.DataFrame({n: inputs.numbers(classes[n], n) for n in names if n in columns})
    for name in table:
        values = table[name].to_numpy()
        bad = ~(inputs.positive(values) | ((values == 0) & (name in ("number", "count"))))
        if bad.any():
            rows = inputs.listed(classes.index[bad])
            raise DataError(f"`{name}` is missing or not above zero at row {rows}. Correct it.")
    if (table["mean"].diff() <= 0).any():
        raise DataError("The class means must rise. Give one population, from its smallest class.")
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="class"))


def _from_table(table: pd.DataFrame, bin_width: float) -> dict[str, Numbers]:
    from scipy.special import erf

    methods = {}
    if "number" in table:
        methods["given"] = _counted(table["number"].to_numpy())
    if "count" in table:
        probability = erf(bin_width / 2 / table["sd"].to_numpy() / np.sqrt(2))
        methods["bin"] = _counted(table["count"].to_numpy(), probability)
    return methods


def _rates(
    methods: dict[str, Numbers], mean: Floats, years: float, level: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each pair's mortality (Olsen and Koblic's equation 9), and the pairs that give none."""
    rows, excluded = [], []
    for method, (number, cov) in methods.items():
        for i in range(len(mean) - 1):
            pair = (method, i + 1, i + 2)
            if min(number[i : i + 2]) == 0:
                excluded.append((*pair, "a class has no animals counted"))
            elif number[i + 1] > number[i]:
                excluded.append((*pair, "numbers rise, which means recruitment or immigration"))
            else:
                sd = np.sqrt(cov[i, i] + cov[i + 1, i + 1] - 2 * cov[i, i + 1]) / years
                rate = np.log(number[i] / number[i + 1]) / years
                rows.append((*pair, rate, sd, mean[i : i + 2].mean()))
    found = pd.DataFrame(rows, columns=[*PAIR, "m", "sd", "size"]).set_index(PAIR).astype(float)
    rates = intervals.symmetric(found["m"], found["sd"], intervals.critical(level)).clip(lower=0)
    rates = rates.assign(survival=np.exp(-rates["estimate"]), size=found["size"].to_numpy())
    return rates.set_axis(found.index), pd.DataFrame(excluded, columns=[*PAIR, "reason"])


def _checks(
    table: pd.DataFrame, methods: dict[str, Numbers], excluded: pd.DataFrame, bin_width: float
) -> Iterator[Check]:
    problems = []
    for reason, pairs in excluded.groupby("reason"):
        names = [f"class {i} to {j} ({method})" for method, i, j in pairs[PAIR].to_numpy()]
        problems.append(f"No mortality is given where {reason}: {inputs.listed(names)}.")
    if problems:
        problems.append("To compare the classes, see `.numbers`.")
    yield inputs.check("decline", " ".join(problems), "Numbers fall from each class to the next.")
    if "bin" not in methods:
        return
    number = next(iter(methods.values())).number
    classes = Classes(number, table["mean"].to_numpy(), table["sd"].to_numpy())
    half = bin_width / 2
    # The animals in each class's central bin (rows) that belong to each class (columns).
    inside = classes.below(classes.mean + half) - classes.below(classes.mean - half)
    shared = np.diag(inside) < (1 - MOST_OVERLAP) * inside.sum(axis=1)
    mixed = table.index[shared & (number > 0)]
    other = next(iter(methods))
    advice = (
        "Fit the sample itself: try `lg.mortality(lg.size_classes(sizes))`."
        if other == "bin"
        else f"Prefer the method {other!r} in `.summary()`."
    )
    problem = (
        f"The bin method overstates class {inputs.listed(mixed)}: other classes supply over "
        f"{MOST_OVERLAP:.0%} of the central bin, of width {bin_width:g}. {advice}"
    )
    yield inputs.check("overlap", problem if len(mixed) else "", "Each central bin is one class's.")
