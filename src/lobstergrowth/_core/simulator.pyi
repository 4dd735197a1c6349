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

class Census(Kernel):
    def __init__(
        self,
        process: Process,
        edges: ArrayLike,
        days: ArrayLike,
        seasons: int,
        animals: int,
        per_day: float,
        sizes: ArrayLike,
        widths: ArrayLike,
        covariates: ArrayLike,
    ) -> None: ...
    def run(
        self,
        thetas: ArrayLike,
        keys: ArrayLike,
        threads: int,
        done: NDArray[np.intc],
        stop: NDArray[np.intc],
    ) -> tuple[NDArray[np.intc], NDArray[np.intc]]: ...
