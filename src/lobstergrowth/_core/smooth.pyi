from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.problem import Kernel, Problem

class Likelihood(Kernel):
    records: int
    parameters: int
    def per_record(
        self, theta: ArrayLike, threads: int = 1, stop: NDArray[np.intc] | None = None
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
    ) -> None: ...
