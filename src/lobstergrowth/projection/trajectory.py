"""What ties growth to age: a t0, or animals of known age."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._utils import validation
from lobstergrowth.errors import DataError, FitError, warn
from lobstergrowth.growth.base import Growth
from lobstergrowth.growth.curve import CurveGrowth
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array
from lobstergrowth.projection.bins import sizes_in
from lobstergrowth.projection.scenarios import Scenario

T0 = float | Mapping[str, float] | None
Known = tuple[ArrayLike, ArrayLike] | Mapping[str, tuple[ArrayLike, ArrayLike]] | None

OLDEST = 200  # years
MOST_VALUES = 100_000


@dataclass(frozen=True)
class Anchor:
    """Animals of known age, which tie a curve to age."""

    ages: Array
    sizes: Array

    def point(self, growth: Growth, error: float = 0) -> tuple[float, float]:
        """An age and the mean size then, moved by `error` standard errors of that mean."""
        size, residuals = growth.size_at_mean_age(self.ages, self.sizes)
        if (count := len(self.ages)) > 1:
            size = max(size + error * residuals.std(ddof=1) / count**0.5, 0)
        return self.ages.mean(), size


def given_anchor(fit: Fit, kind: Scenario, t0: T0, known: Known) -> Anchor | None:
    """The user's anchor, or else the model's or the paper's."""
    growth = fit._growth(kind.group)
    own = growth.origin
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
    if not growth.grows_from(size):
        raise FitError(
            f"The curve of {kind.name!r} does not grow from {size:g} mm, so ages cannot start "
            "there. Give known=(age, size), with a size at which the animals were seen to grow."
        )
    return anchor


def assumed_anchor(fit: Fit, kind: Scenario) -> Anchor:
    """Age 0 at size 0, or at the smallest size studied if the model cannot start from nothing."""
    growth = fit._growth(kind.group)
    from_zero = isinstance(growth, CurveGrowth) and growth.grows_from(0)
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
    pair = pair.tolist() if isinstance(pair, np.ndarray) else pair
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise DataError("known must be (age, size), or (ages, sizes) for several animals.")
    ages = numbers("the known ages", pair[0], -OLDEST, OLDEST)
    sizes = numbers("the known sizes", pair[1], 0, 1e6)
    if len(ages) not in (1, len(sizes)) or (len(sizes) > 1 and not sizes.any()):
        raise DataError("known needs an age for each size, and sizes above 0.")
    return Anchor(np.broadcast_to(ages, sizes.shape), sizes)
