"""The von Bertalanffy curve by least squares on increments (Fabens 1965)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from lobstergrowth._core.curves import FabensGrowth, Variability
from lobstergrowth.data.records import animal_counts
from lobstergrowth.models.base import Array, Estimate, Groups, Parameter, Refit
from lobstergrowth.models.curves.normal_curve import NormalCurve, rough_curve
from lobstergrowth.models.curves.normal_growth import release_arrays

SLOWEST, FASTEST = 1e-4, 1e3  # the bounds of k
SLOTS = (0, 1, -1, -1, -1, 2, -1, -1, -1, -1)  # sigma takes the place of s


@dataclass(frozen=True, repr=False)
class Fabens(NormalCurve):
    """Least squares on increment = (l_inf - release size) (1 - exp(-k years)).

    The parameters are `l_inf`, `k` (per year) and the residual SD `sigma`. As in any nonlinear
    regression, `sigma` divides by n - 2 and standard errors come from the Jacobian.

    Parameters
    ----------
    fixed : dict, optional
        Known values, such as ``{"l_inf": 190}``, or a value for each group.
    shared : list of str, optional
        Parameters with one value for all groups.

    Examples
    --------
    >>> import lobstergrowth as lg, pandas as pd
    >>> table = {"release_size": [50, 60, 70, 80, 90], "recapture_size": [71, 76.5, 86, 92.5, 101]}
    >>> fit = lg.fit(lg.Fabens(), lg.read_tags(pd.DataFrame(table).assign(days=365.25)))
    >>> print(fit.params["all"].round(2).to_dict())
    {'l_inf': 134.17, 'k': 0.27, 'sigma': 1.02}
    """

    name: ClassVar[str] = "fabens"
    title: ClassVar[str] = "Fabens curve"
    citation: ClassVar[str] = "Fabens (1965)"
    _error: ClassVar[str] = "sigma"

    def _parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("l_inf", "L_inf", "mm", 0, positive=True),
            Parameter(
                "k",
                "K",
                "per year",
                SLOWEST,
                FASTEST,
                positive=True,
                at_lower="So l_inf and k mean nothing apart. Try `Francis()`.",
                at_upper="The increments do not depend on the time at liberty. Check the times.",
            ),
            Parameter(
                "sigma",
                "sigma",
                "mm",
                self._least_sd,
                positive=True,
                at_lower="The curve fits more closely than the sizes were recorded. Are they "
                "measured?",
            ),
        )

    def _kernel(self, size: Array, years: Array, start: Array, increment: Array) -> FabensGrowth:
        return FabensGrowth(size, years, start, increment, SLOTS, Variability.NONE, self._range)

    def _starts(self, frame: pd.DataFrame) -> Iterable[Sequence[float]]:
        l_inf, k, sd = rough_curve(frame)
        yield max(l_inf, frame["release_size"].min() / 10), k, sd

    def _asymptote(self, values: Array) -> tuple[float, float]:
        l_inf, k, _ = values
        return (np.inf if np.isclose(k, SLOWEST) and "k" not in self.fixed else l_inf), k

    def _adjust_draws(self, values: Array, draws: Array) -> Array:
        """l_inf and k lie along a curved ridge, off which normal draws would stray. So the growth
        of the average record takes the error that each draw implies, and l_inf follows from it."""
        if "l_inf" in (*self.fixed, *self.shared):
            return draws
        l_inf, k, _ = values.T
        models = [self._for_group(group) for group in self._by_group]
        if len(models) != len(values):
            models = [self]
        size = np.array([model._mean_release for model in models])
        years = np.array([model._mean_years for model in models])
        log_change_l_inf, log_change_k, _ = np.moveaxis(np.log(draws / values), -1, 0)
        growth = (l_inf - size + l_inf * log_change_l_inf) * -np.expm1(-k * years)
        growth += (l_inf - size) * k * years * np.exp(-k * years) * log_change_k
        drawn_k = draws[..., 1]
        drawn_l_inf = size + growth / -np.expm1(-drawn_k * years)
        return np.dstack([drawn_l_inf, draws[..., 1:]])

    def _method(self) -> str:
        return "The increment is (L∞ - L)(1 - exp(-Kt)), with t in years, fitted by least squares."

    def _estimate(self, groups: Groups, start: Array | None = None) -> Estimate:
        estimate = super()._estimate(groups, start)
        values = estimate.values * self._unbiasing(groups, estimate.values)
        if np.isnan(estimate.covariance).any():
            return replace(estimate, values=values)
        free = np.array(estimate.notes).reshape(values.shape) == ""
        covariance, _ = self._regression(groups, values, free)
        return replace(estimate, values=values, covariance=covariance)

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        factors = self._unbiasing(groups, values).ravel()
        refit = super()._refit(groups, values, parametric)
        return replace(refit, convert=lambda replicates: replicates * factors)

    def _unbiasing(self, groups: Groups, values: Array) -> Array:
        """The factors that turn each maximum-likelihood sigma into a regression's."""
        factors = np.ones(values.shape)
        if "sigma" not in self.fixed:
            animals = _animals(groups)
            animals = animals.sum() if "sigma" in self.shared else animals
            _, df = self._regression(groups, values, np.ones(values.shape, bool))
            above_bound = values[:, 2] > self._least_sd * 1.000001
            factors[:, 2] = np.where(above_bound, np.sqrt(animals / df), 1)
        return factors

    def _regression(self, groups: Groups, values: Array, free: np.ndarray) -> tuple[Array, Array]:
        """The covariance from the Jacobian, and the degrees of freedom of each group's sigma.

        `values` and `free` have shape (n_groups, 3). The work is on the log scale, so that units
        do not matter.
        """
        places = np.where(free, self._search(groups).places, -1)
        # 1 where a group's parameter is that free parameter. Shape (n_groups, 3, n_free).
        ties = (places[..., None] == np.arange(places.max() + 1)).astype(float)
        ties_back = ties.transpose(0, 2, 1)
        information = np.zeros((len(groups), 3, 3))
        for place, frame in enumerate(groups.values()):
            information[place, :2, :2] = _information(frame, *values[place])

        def free_covariance() -> Array:
            joint = (ties_back @ information @ ties).sum(axis=0)
            return np.linalg.pinv(joint, 1e-14, hermitian=True)

        # A group's leverage is its share of the parameters of the mean: 2, unless some are shared.
        leverage = np.einsum("gij,gji->g", ties @ free_covariance() @ ties_back, information)
        df = np.maximum(_animals(groups) - leverage, 1e-3)
        information[:, 2, 2] = 2 * df
        d_value_d_free = (ties * values[..., None]).reshape(values.size, ties.shape[2])
        covariance = d_value_d_free @ free_covariance() @ d_value_d_free.T
        return covariance, df.sum() if "sigma" in self.shared else df


def _information(frame: pd.DataFrame, l_inf: float, k: float, sigma: float) -> Array:
    """What one group's records tell of log l_inf and log k. Shape (2, 2)."""
    size, years, _ = release_arrays(frame)
    d_mean_d_log_l_inf = -l_inf * np.expm1(-k * years)
    d_mean_d_log_k = k * (l_inf - size) * years * np.exp(-k * years)
    jacobian = np.array([d_mean_d_log_l_inf, d_mean_d_log_k]) / sigma
    return np.asarray(jacobian * animal_counts(frame) @ jacobian.T)


def _animals(groups: Groups) -> Array:
    return np.array([animal_counts(frame).sum() for frame in groups.values()])
