"""Mean size against age under one parameter set, for a curve or a molt model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._utils import validation
from lobstergrowth._utils.constants import YEAR
from lobstergrowth.errors import DataError, FitError, warn
from lobstergrowth.growth.curve import Curve
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, MoltModel
from lobstergrowth.projection.bins import sizes_in
from lobstergrowth.projection.paths import follow
from lobstergrowth.projection.scenarios import Scenario

T0 = float | Mapping[str, float] | None
Known = tuple[ArrayLike, ArrayLike] | Mapping[str, tuple[ArrayLike, ArrayLike]] | None

OLDEST = 200  # years
MOST_VALUES = 100_000
YEARS = np.sinh(np.linspace(-10, 10, 257)) / 10  # in which to look for an age: 1,100 either way
ANIMALS = 2_000  # simulated for a molt model's mean


@dataclass(frozen=True)
class CurveTrajectory:
    """The curve that passes through `size` at `age`."""

    model: Curve
    values: Array
    age: float
    size: float

    def sizes(self, ages: Array) -> Array:
        return np.maximum(self._after(ages - self.age), 0)

    def ages(self, sizes: Array) -> Array:
        """When each size is passed: infinite if never. A coarse grid places a fine one."""
        reached = np.maximum.accumulate(self._after(YEARS))
        step = np.searchsorted(reached, sizes, side="right")
        inside = np.clip(step, 1, len(YEARS) - 1)
        grid = np.linspace(YEARS[inside - 1], YEARS[inside], 129, axis=1)
        gaps, rows = self._after(grid) - sizes[:, None], np.arange(len(sizes))
        last = np.argmax(gaps[:, 1:] > 0, axis=1)
        short, over = gaps[rows, last], gaps[rows, last + 1]
        years = grid[rows, last] + (grid[:, 1] - grid[:, 0]) * short / (short - over)
        return self.age + np.select([step == len(YEARS), step == 0], [np.inf, -np.inf], years)

    def t0(self) -> float:
        """The age at size 0, or NaN for a curve that never has that size."""
        if self.size == 0:
            return self.age
        if self.model._origin() or not grows(self.model, self.values, 0):
            return np.nan
        age = self.age - replace(self, age=0, size=0).ages(np.array([self.size]))[0]
        return age if np.isfinite(age) else np.nan

    def _after(self, years: Array) -> Array:
        """An animal that starts above the asymptote keeps its size."""
        sizes = self.model._mean_size(self.values, self.size, years.ravel()).reshape(years.shape)
        return np.where(years < 0, np.minimum(sizes, self.size), np.maximum(sizes, self.size))


@dataclass(frozen=True)
class MoltTrajectory:
    """The mean of animals that molt to `size` at `age`. Nothing is known of them before that."""

    model: MoltModel
    values: Array
    age: float
    size: float
    kind: Scenario
    key: int

    def sizes(self, ages: Array) -> Array:
        days, back = np.unique(np.maximum(ages - self.age, 0) * YEAR, return_inverse=True)
        animals = follow(self.model, self.values, self.kind, self.size, days[-1], ANIMALS, self.key)
        return np.where(ages < self.age, np.nan, animals.mean_size(days)[back])

    def ages(self, sizes: Array) -> Array:
        for years in (4, 16, 64):
            ages = self.age + np.linspace(0, years, 365 * years)
            means = self.sizes(ages)
            if means[-1] >= sizes.max():
                break
        found = np.append(ages, np.inf)[np.searchsorted(means, sizes)]
        return np.where(sizes < self.size, np.nan, found)


Trajectory = CurveTrajectory | MoltTrajectory


@dataclass(frozen=True)
class Anchor:
    """Animals of known age, which tie a curve to age."""

    ages: Array
    sizes: Array

    def trajectory(
        self, fit: Fit, kind: Scenario, values: Array, key: int, error: float = 0
    ) -> Trajectory:
        """`error` moves the curve by that many standard errors of these animals' mean size."""
        age, size, count = self.ages.mean(), self.sizes.mean(), len(self.ages)
        model, residuals = fit.model, self.sizes - size
        if isinstance(model, Curve) and np.ptp(self.ages):
            # Gauss-Newton steps to the size at the mean age that fits best. One is exact for the
            # von Bertalanffy curve.
            for _ in range(20):
                fitted = model._mean_size(values, size, self.ages - age)
                nudged = model._mean_size(values, size * 1.0001, self.ages - age)
                slope, residuals = (nudged - fitted) / (size * 1e-4), self.sizes - fitted
                step = slope @ residuals / (slope @ slope)
                size = max(size + step, size / 2)
                if abs(step) < 1e-7 * size:
                    break
        if count > 1:
            size = max(size + error * residuals.std(ddof=1) / count**0.5, 0)
        if isinstance(model, Curve):
            return CurveTrajectory(model, values, age, size)
        assert isinstance(model, MoltModel)
        return MoltTrajectory(model, values, age, size, kind, key)


def grows(model: Curve, values: Array, size: float) -> bool:
    return bool(model._mean_size(values, size, np.ones(1))[0] > size + 1e-9)


def given_anchor(fit: Fit, kind: Scenario, t0: T0, known: Known) -> Anchor | None:
    """The user's anchor, or else the model's or the paper's."""
    own = fit.model._origin() if isinstance(fit.model, Curve) else None
    if t0 is not None and known is not None:
        raise DataError("Give t0 or known, not both.")
    if own is not None and (t0 is not None or known is not None):
        raise DataError(f"{fit.model.title} estimates ages itself, so leave out t0 and known.")
    if t0 is not None:
        pair = validation.number("t0", _of_group("t0", t0, kind), -OLDEST, OLDEST), 0
    elif known is not None:
        pair = _of_group("known", known, kind)  # type: ignore[assignment]
    elif "origin" in fit.tables:
        pair = tuple(fit.tables["origin"].iloc[kind.group][["age", "size"]])
    elif own is not None:
        pair = own  # type: ignore[assignment]
    else:
        return None
    anchor = _checked_anchor(pair)
    size = anchor.sizes.mean()
    if isinstance(fit.model, Curve) and not grows(fit.model, fit._values()[kind.group], size):
        raise FitError(
            f"The curve of {kind.name!r} does not grow from {size:g} mm, so ages cannot start "
            "there. Give known=(age, size), with a size at which the animals were seen to grow."
        )
    return anchor


def assumed_anchor(fit: Fit, kind: Scenario) -> Anchor:
    """Age 0 at size 0, or at the smallest size studied if the model cannot start from nothing."""
    from_zero = isinstance(fit.model, Curve) and grows(fit.model, fit._values()[kind.group], 0)
    size = 0 if from_zero or fit.data is None else sizes_in(kind.animals, at_release=True)[0]
    warn(
        f"Growth records do not give ages, so these ages are years since a size of {size:g} mm. "
        "For true ages, give t0 or known=(age, size)."
    )
    return Anchor(np.zeros(1), np.array([size], float))


def numbers(name: str, values: object, lowest: float, highest: float) -> Array:
    """One number or several, as an array."""
    if isinstance(values, range):
        validation.within_limit(name, len(values), MOST_VALUES, "Ask for fewer.")
    found = np.atleast_1d(np.asarray(values, dtype=object))
    if found.ndim != 1 or not 1 <= len(found) <= MOST_VALUES:
        raise DataError(f"{name} must be a number, or a list of up to {MOST_VALUES:,} numbers.")
    return np.array([validation.number(f"Each of {name}", x, lowest, highest) for x in found])


def _of_group(name: str, value: object, kind: Scenario) -> object:
    if not isinstance(value, Mapping | pd.Series):
        return value
    if kind.name not in value:
        raise DataError(f"{name} has nothing for the group {kind.name!r}.")
    return value[kind.name]


def _checked_anchor(pair: object) -> Anchor:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise DataError("known must be (age, size), or (ages, sizes) for several animals.")
    ages = numbers("the known ages", pair[0], -OLDEST, OLDEST)
    sizes = numbers("the known sizes", pair[1], 0, 1e6)
    if len(ages) not in (1, len(sizes)) or (len(sizes) > 1 and not sizes.any()):
        raise DataError("known needs an age for each size, and sizes above 0.")
    return Anchor(np.broadcast_to(ages, sizes.shape), sizes)
