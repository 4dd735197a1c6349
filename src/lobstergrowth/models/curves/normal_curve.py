"""What the curves with normal errors share: their defaults from the data, and their checks."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from lobstergrowth._core.curves import NormalGrowth
from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.models.base import Array, Groups, increments
from lobstergrowth.models.curves.normal_growth import NormalCurveGrowth, release_arrays
from lobstergrowth.models.likelihood import LikelihoodModel
from lobstergrowth.models.optimise import Optimum, Search
from lobstergrowth.models.rounding import increment_rounding

RATES = np.geomspace(1e-3, 20, 30)  # values of K times a typical time at liberty, to start from
CORNER_QUANTILES = (0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.96)  # of the increments


@dataclass(frozen=True, repr=False)
class NormalCurve(LikelihoodModel):
    """A subclass names its parameters, and builds its kernel from arrays of records."""

    _least_sd: float = field(default=0.0, kw_only=True)  # the rounding error of an increment
    _range: Sequence[float] = field(default=(0.0, 1.0), kw_only=True)  # of the increments
    _mean_years: float = field(default=1.0, kw_only=True)  # at liberty
    _mean_release: float = field(default=0.0, kw_only=True)  # size

    _response: ClassVar[str | None] = "increment"
    _group_settings: ClassVar[tuple[str, ...]] = (
        "_least_sd",
        "_range",
        "_mean_years",
        "_mean_release",
    )
    _error: ClassVar[str]  # the name of the SD that does not depend on growth

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(_range=tuple(self._range))

    @abstractmethod
    def _kernel(self, size: Array, years: Array, start: Array, increment: Array) -> NormalGrowth:
        """The likelihood of these records."""

    @abstractmethod
    def _asymptote(self, values: Array) -> tuple[float, float]:
        """L_inf in mm, which is infinite if the curve has none, and K per year."""

    def _error_is_growth(self) -> bool:
        """Whether the constant SD is all that the model has for the differences between animals.
        One that the user fixed is a known measurement error."""
        return self._error not in self.fixed

    def _bind(self, frame: pd.DataFrame, by: tuple[str, ...]) -> Self:
        if frame.empty:
            return self
        least_sd = increment_rounding(frame)
        counts = animal_counts(frame)
        low, high = np.quantile(increments(frame), [0, 1]).tolist()
        return replace(
            self,
            _least_sd=least_sd,
            _range=(low, max(high, low + least_sd)),
            _mean_years=max(float(np.average(frame["days"], weights=counts)), 1) / YEAR,
            _mean_release=float(np.average(frame["release_size"], weights=counts)),
        )

    def _likelihood(self, frame: pd.DataFrame) -> NormalGrowth:
        return self._kernel(*release_arrays(frame), increments(frame))

    def _has_corner(self) -> bool:
        """Whether the SD of growth rises with the mean, as nu mu, only up to a cap of tau."""
        return False

    def _maximise(self, search: Search, groups: Groups) -> Optimum:
        """A corner can settle at any growth where the records are uneven, so try it throughout."""
        found = search.descend(zip(*map(self._starts, groups.values()), strict=True))
        if self._has_corner():
            best = pd.DataFrame(found[0].values, columns=[p.name for p in self._parameters()])
            growth = np.abs(increments(pd.concat(groups.values())))
            corners = np.maximum(np.quantile(growth, CORNER_QUANTILES), self._least_sd)
            found += search.descend(_with_corners(best, corners))
        return search.confirm(found)

    def _growth(self, values: Array) -> NormalCurveGrowth:
        return NormalCurveGrowth(self, values)

    def _own_checks(self, group: str, frame: pd.DataFrame, values: Array) -> Iterable[Check]:
        l_inf, _ = self._asymptote(values)
        smallest, largest = frame["release_size"].min(), frame["recapture_size"].max()
        if not np.isfinite(l_inf):
            message = (
                "The curve has no asymptote: its growth never falls to zero. So there is no L_inf, "
                "and it should be used only within the sizes of the data. For a model that needs "
                "no asymptote, try `MoltRenewal()`."
            )
        elif l_inf < smallest:
            message = (
                f"The asymptote, {l_inf:.4g} mm, is below every release size, so the curve has all "
                "the animals shrinking. Are the sizes at release and recapture swapped? If "
                "not, a few wild records may be the cause: try `MoltRenewal()`."
            )
        elif l_inf > 3 * largest:
            message = (
                f"Growth barely slows with size: the asymptote, {l_inf:.4g} mm, is over three "
                f"times the largest animal. Do not rely on L_inf or K. For a model that needs no "
                "asymptote, try `MoltRenewal()`."
            )
        else:
            message = f"The curve has an asymptote, at {l_inf:.4g} mm."
        yield Check("asymptote", bool(smallest <= l_inf <= 3 * largest), message, group)


def _with_corners(best: pd.DataFrame, corners: Array) -> Iterator[pd.DataFrame]:
    """Starts whose SD levels off at each of these mean growths, in mm. `best` has a row a group."""
    for corner in corners:
        cap = np.minimum(best["tau"], best["nu"] * corners.max())
        yield best.assign(nu=cap / corner, tau=cap, s=best["s"] / 2)
        yield best.assign(tau=best["nu"] * corner)


def rough_curve(frame: pd.DataFrame, rates: Array = RATES) -> tuple[float, float, float]:
    """L_inf, K and the residual SD by least squares, with K the best of a grid."""
    size, years, _ = release_arrays(frame)
    if not years.any():
        raise FitError("every animal was recaptured on the day of its release.")
    increment, counts = increments(frame), animal_counts(frame)
    usual_years = weighted_quantile(years[years > 0], counts[years > 0], 0.5)
    found = []
    for k in rates / usual_years:
        share = -np.expm1(-k * years)  # of the way to L_inf, in which the increment is linear
        l_inf = (counts * share) @ (increment + size * share) / ((counts * share) @ share)
        residuals = increment - (l_inf - size) * share
        found.append((np.average(residuals**2, weights=counts) ** 0.5, l_inf, k))
    sd, l_inf, k = min(found)
    return l_inf, k, sd
