import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.problem import Kernel

class Process(Kernel):
    parameters: int
    covariates: int

class Release(Kernel):
    def __init__(
        self,
        process: Process,
        size: ArrayLike,
        start: ArrayLike,
        end: ArrayLike,
        covariates: ArrayLike,
    ) -> None: ...
    def run(
        self, theta: ArrayLike, key: int, threads: int, stop: NDArray[np.intc]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
