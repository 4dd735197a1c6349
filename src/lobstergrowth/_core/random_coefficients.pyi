import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.problem import Kernel, Problem
from lobstergrowth._core.smooth import Likelihood, Objective

class Captures(Likelihood):
    def __init__(
        self,
        counts: ArrayLike,
        years: ArrayLike,
        sizes: ArrayLike,
        initial_size: float,
        truth: ArrayLike | None = None,
    ) -> None: ...
    def simulated_sizes(self, seeds: ArrayLike) -> NDArray[np.float64]: ...
    def posterior(self, theta: ArrayLike, threads: int = 1) -> NDArray[np.float64]: ...

class BothSides(Problem):
    def __init__(self, near: Objective, negative: Objective, positive: Objective) -> None: ...

class Releases(Kernel):
    def __init__(self, theta: ArrayLike, initial_size: float, threads: int) -> None: ...
    def chances(self, releases: ArrayLike) -> NDArray[np.float64]: ...
    def mixtures(self, releases: ArrayLike, nodes: int) -> NDArray[np.float64]: ...
