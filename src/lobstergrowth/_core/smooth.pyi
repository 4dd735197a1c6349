from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.problem import Kernel, Problem

class Likelihood(Kernel):
    records: int
    parameters: int
    def best_order(self, theta: ArrayLike) -> NDArray[np.intp] | None: ...
    def per_record(
        self,
        theta: ArrayLike,
        threads: int = 1,
        stop: NDArray[np.intc] | None = None,
        order: ArrayLike | None = None,
    ) -> NDArray[np.float64]: ...
    def simulate(self, theta: ArrayLike, key: int) -> NDArray[np.float64]: ...

class Objective(Problem):
    def __init__(
        self,
        likelihoods: Sequence[Likelihood],
        places: ArrayLike,
        constants: ArrayLike,
        logged: ArrayLike,
        start: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        covariance: ArrayLike,
        parametric: bool = False,
        longest_step: ArrayLike | None = None,
        threads: int = 0,
    ) -> None: ...
    def search(
        self, weights: ArrayLike, tolerance: float, most_steps: int, stop: NDArray[np.intc]
    ) -> tuple[float, NDArray[np.float64], bool, int]: ...
