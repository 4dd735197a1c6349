"""The likelihood of a user's curve: its mean in NumPy, and its errors from Francis's kernel."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.curves import FabensGrowth, NormalGrowth
from lobstergrowth._core.user_curve import PythonLikelihood
from lobstergrowth.models.base import Array

if TYPE_CHECKING:
    from lobstergrowth.models.curves.user_curve import GrowthCurve

STEP = 3e-5  # of a parameter, for the mean's derivative by central differences
FOR_EVER = 100.0  # years, in which a curve with K = 1 reaches its asymptote to the last bit
IN_RANGE = "Keep to sizes at which it has a value, or keep its parameters within `bounds`."


class UserLikelihood(PythonLikelihood):
    """Records of `size` (mm), `years` at liberty and `increment` (mm), each of shape (n_records,).

    `theta` holds the function's parameters, and then those of the errors.
    """

    def __init__(self, model: "GrowthCurve", size: Array, years: Array, increment: Array) -> None:
        super().__init__(increment, len(model._parameters()))
        self.model = model
        self.size, self.years, self.increment = size, years, increment

    def per_record(
        self,
        theta: ArrayLike,
        threads: int = 1,
        stop: NDArray[np.intc] | None = None,
        order: ArrayLike | None = None,
    ) -> Array:
        return self.all_terms(np.asarray(theta, float), self.increment)

    def simulate(self, theta: ArrayLike, key: int) -> Array:
        errors, values = self.at(np.asarray(theta, float))
        return errors.simulate(values, key)

    def growth(self, theta: ArrayLike) -> Array:
        """The mean and the SD of each record's true growth. Shape (2, n_records)."""
        errors, values = self.at(np.asarray(theta, float))
        return errors.growth(values)

    def at(self, theta: Array) -> tuple[NormalGrowth, Array]:
        """The compiled likelihood of these records, and its parameters, for one theta."""
        curve = self.model._curve_values(theta)
        mean = self.model._function.finite(self.size, self.years, curve, IN_RANGE)
        return self._errors_about(mean, theta, self.increment)

    def all_terms(self, theta: Array, increment: Array) -> Array:
        """Each record's -log L and its derivatives. Shape (1 + n_parameters, n_records)."""
        curve = self.model._curve_values(theta)
        mean = self.model._function(self.size, self.years, **curve)
        if not np.isfinite(mean).all():
            return np.full((1 + self.parameters, self.records), np.nan)
        errors, values = self._errors_about(mean, theta, increment)
        loss, d_loss_d_mean, _, *by_errors = errors.per_record(values)
        with np.errstate(all="ignore"):
            by_curve = [d_loss_d_mean * self._d_mean(curve, name) for name in curve]
        return np.array([loss, *by_curve, *by_errors])

    def _errors_about(
        self, mean: Array, theta: Array, increment: Array
    ) -> tuple[NormalGrowth, Array]:
        """Francis's errors about any mean.

        An animal that is at liberty for ever grows by L_inf less its size. So with L_inf = 0 and a
        size of -mean, the Fabens kernel has this mean, and its derivative by L_inf is by the mean.
        """
        francis = self.model._errors
        slots, form = francis._slots, francis._form
        years, start = np.full(len(mean), FOR_EVER), np.zeros(len(mean))
        kernel = FabensGrowth(-mean, years, start, increment, slots, form, francis._range)
        return kernel, np.array([0.0, 1.0, *theta[len(self.model.start) :]])

    def _d_mean(self, curve: dict[str, float], name: str) -> Array:
        """The mean's derivative by one parameter. The function is never called beyond a bound."""
        if name in self.model.fixed:
            return np.zeros(self.records)
        lower, upper = self.model._limits(name)
        usual_size = abs(self.model.start[name]) or min(upper - lower, 1)
        step = STEP * max(abs(curve[name]), usual_size / 100)
        below, above = max(curve[name] - step, lower), min(curve[name] + step, upper)
        low, high = (
            self.model._function(self.size, self.years, **(curve | {name: value}))
            for value in (below, above)
        )
        return (high - low) / (above - below)
