from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.smooth import Likelihood

most_molts: int
clock_cells: int

class Renewal(Likelihood):
    def __init__(
        self,
        layout: dict[str, Any],
        counts: Sequence[int],
        size: ArrayLike,
        response: ArrayLike,
        design: ArrayLike,
        start: ArrayLike,
        days: ArrayLike,
        outliers: Sequence[float],
        outliers_caught: ArrayLike,
        first_selectivity: float,
        knots: ArrayLike,
        turns: ArrayLike,
    ) -> None: ...
    def recaptures(
        self, theta: ArrayLike, key: int, stop: NDArray[np.intc]
    ) -> NDArray[np.float64]: ...
    def means_at(self, theta: ArrayLike, size: float) -> tuple[float, float]: ...
    def mixture(self, theta: ArrayLike) -> NDArray[np.float64]: ...

def skewed_tails(
    is_gamma: bool, points: ArrayLike, variances: ArrayLike
) -> NDArray[np.float64]: ...
