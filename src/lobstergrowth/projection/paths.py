"""Stepwise growth paths of any molt model, and the population's mean curve."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobstergrowth._utils import constants, validation
from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth._utils.parallel import Seed, generator, new_key, progress
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.growth.molts import Histories, MoltGrowth
from lobstergrowth.inference.draws import draw_parameters
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array
from lobstergrowth.projection.bins import sizes_in
from lobstergrowth.projection.matrix_checks import sizes_studied
from lobstergrowth.projection.scenarios import Scenario, scenarios

STEPS = 120  # between the ages at which the curve is given
MAX_ANIMALS = 100_000


@dataclass(frozen=True, repr=False, eq=False)
class GrowthPaths(Displayed):
    """Simulated animals' growth, molt by molt. Made by `growth_paths`.

    Attributes
    ----------
    paths : DataFrame
        A row for each animal's start and for each of its molts: `group`, `animal`, the `years`
        since the start, and the `size` from then on.
    curve : DataFrame
        By group and years: the mean size (`estimate`); its `sd`, `lower` and `upper` from the
        uncertainty of the fit, or NaN if that is left out; and `animals_lower` and `animals_upper`,
        between which the same share of the animals lie.
    level : float
        Of both bands.
    checks : Checks
    """

    paths: pd.DataFrame
    curve: pd.DataFrame
    level: float
    checks: Checks
    _title: str

    def _blocks(self) -> Iterable[Block]:
        yield f"Growth paths: {self._title}"
        yield f"Mean size (mm) by years since the start, with {100 * self.level:g}% bands"
        shown = self.curve.index.unique("years")[:: STEPS // 10]
        yield self.curve[self.curve.index.isin(shown, level="years")].dropna(axis=1, how="all")
        yield from verdict(self.checks)


def growth_paths(
    fit: Fit,
    *,
    start_size: float | None = None,
    years: float = 10.0,
    animals: int = 1_000,
    uncertainty: bool = True,
    simulations: int = 100,
    level: float = 0.95,
    at: Mapping[str, object] | None = None,
    rng: Seed = None,
) -> GrowthPaths:
    """Simulate animals molt by molt, and average them into the population's growth curve.

    Parameters
    ----------
    fit : Fit
        Of a model in which animals molt.
    start_size : float, optional
        The size in mm to which every animal has just molted, on a random day of the year. By
        default the smallest in the data.
    years : float
        How long to follow them.
    animals : int
        In each group.
    uncertainty : bool
        Repeat the simulation with `simulations` parameter sets, for a band around the mean:
        bootstrap replicates, or else draws from the covariance.
    simulations : int
    level : float
        Of the band around the mean, and of the band that holds the animals.
    at : dict, optional
        Values of covariates. The others follow the data.
    rng : int or Generator, optional

    Returns
    -------
    GrowthPaths
    """
    model = require_fit(fit).model
    _molt_growth(fit, 0)
    kinds = scenarios(fit, at)
    size = _start_size(fit, kinds, start_size)
    years = validation.number("years", years, highest=200, above=0)
    animals = validation.whole("animals", animals, 1, MAX_ANIMALS)
    simulations = validation.whole("simulations", simulations, 2, constants.MAX_SIMULATIONS)
    tail = (1 - validation.checked_level(level)) / 2
    random, ages = generator(rng), np.linspace(0, years, STEPS + 1)
    keys = [new_key(random) for _ in kinds]
    thetas, origin = draw_parameters(fit, simulations, random, uncertainty)
    thetas = thetas if uncertainty and origin.passed else thetas[:0]

    days, paths, curves = ages * YEAR, [], {}
    for kind, key in zip(kinds, keys, strict=True):
        herd = kind, size, days[-1], animals, key
        histories = _molt_growth(fit, kind.group).histories(*herd)
        means = np.full((max(len(thetas), 2), len(days)), np.nan)
        with progress(f"Simulating: {model.title}, {kind.name}", len(thetas)) as show:
            for run, values in enumerate(thetas[:, kind.group]):
                means[run] = _molt_growth(fit, kind.group, values).histories(*herd).mean_size(days)
                show(run + 1)
        paths.append(_steps(histories, kind.name))
        curves[kind.name] = _curve(histories, ages, means, tail)

    studied = [] if fit.data is None else kinds
    doubts = [origin, *(_reach(kind, size, curves[kind.name]) for kind in studied)]
    warn_failed(doubts)
    return GrowthPaths(
        paths=pd.concat(paths, ignore_index=True),
        curve=pd.concat(curves, names=["group"]),
        level=level,
        _title=f"{model.title}, {animals:,} animals from {size:g} mm",
        checks=Checks((*fit.checks.failed, *doubts)),
    )


def _molt_growth(fit: Fit, group: int, values: Array | None = None) -> MoltGrowth:
    growth = fit._growth(group, values)
    if not isinstance(growth, MoltGrowth):
        raise FitError(f"{growth.title} has no molts, and so no steps. Use `size_at_age`.")
    return growth


def _start_size(fit: Fit, kinds: list[Scenario], size: float | None) -> float:
    if size is not None:
        return validation.number("start_size", size, 0, 1e6)
    if fit.data is None:
        raise DataError(f"Give start_size, in mm: the sizes of {fit.source} are not public.")
    return min(float(sizes_in(kind.animals, at_release=True)[0]) for kind in kinds)


def _steps(histories: Histories, group: str) -> pd.DataFrame:
    starts = {"animal": np.arange(histories.animals), "years": 0.0, "size": histories.start_size}
    molts = {"animal": histories.animal, "years": histories.age / YEAR, "size": histories.increment}
    steps = pd.concat([pd.DataFrame(starts), pd.DataFrame(molts)], ignore_index=True)
    steps = steps.sort_values("animal", kind="stable")
    steps.insert(0, "group", group)
    return steps.assign(size=steps.groupby("animal")["size"].cumsum())


def _curve(histories: Histories, years: Array, means: Array, tail: float) -> pd.DataFrame:
    sizes = histories.sizes(years * YEAR)
    lower, upper = np.quantile(means, [tail, 1 - tail], axis=0)
    smallest, largest = np.quantile(sizes, [tail, 1 - tail], axis=0)
    columns = {
        "estimate": sizes.mean(axis=0),
        "sd": (means - means[0]).std(axis=0, ddof=1),
        "lower": lower,
        "upper": upper,
        "animals_lower": smallest,
        "animals_upper": largest,
    }
    return pd.DataFrame(columns, pd.Index(years, name="years"))


def _reach(kind: Scenario, start_size: float, curve: pd.DataFrame) -> Check:
    """Whether the mean curve stays within the sizes that the fit has seen, give or take 5%."""
    low, high = sizes_studied(kind.animals, at_release=False)
    end, slack = curve["estimate"].iloc[-1], 0.05 * (high - low)
    inside = bool(start_size >= low - slack and end <= high + slack)
    message = (
        f"The mean curve runs from {start_size:.4g} to {end:.4g} mm, and the sizes studied from "
        f"{low:.4g} to {high:.4g} mm."
    )
    return Check(
        "sizes", inside, message + ("" if inside else " The rest is extrapolated."), kind.name
    )
