"""A least-squares line, which the length-weight curve and the depletion estimate share."""

from typing import Any

import numpy as np

from lobstergrowth.population.inputs import Floats


class Line:
    """The regression of y on x. It needs three points, and two values of x."""

    def __init__(self, x: Floats, y: Floats) -> None:
        self.x, self.y = x, y
        self.n, self.df = len(x), len(x) - 2
        self.x_mean, self.y_mean = float(x.mean()), float(y.mean())
        self.x_squares = float(np.sum((x - self.x_mean) ** 2))
        self.slope = float((x - self.x_mean) @ (y - self.y_mean) / self.x_squares)
        self.residuals = y - self.at(x)
        self.residual_squares = float(self.residuals @ self.residuals)
        self.variance = self.residual_squares / self.df
        self.slope_sd = float(np.sqrt(self.variance / self.x_squares))

    def at(self, x: Any) -> Any:
        return self.y_mean + self.slope * (x - self.x_mean)

    def leverage(self, x: Any) -> Any:
        """The variance of the line's height at x, as a multiple of the residual variance."""
        return 1 / self.n + (x - self.x_mean) ** 2 / self.x_squares

    @property
    def r_squared(self) -> float:
        return 1 - self.residual_squares / float(np.sum((self.y - self.y_mean) ** 2))

    @property
    def residual_share(self) -> Floats:
        """One minus each point's leverage: near zero where the line must pass through the point."""
        return np.maximum(1 - self.leverage(self.x), 1e-12)

    @property
    def standardised_squares(self) -> Floats:
        """The squares of the internally studentised residuals."""
        return self.residuals**2 / self.residual_share / (self.variance or 1.0)
