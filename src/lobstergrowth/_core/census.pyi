import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.problem import Kernel
from lobstergrowth._core.simulator import Process

class Census(Kernel):
    def __init__(
        self,
        process: Process,
        edges: ArrayLike,
        days: ArrayLike,
        animals: int,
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

class Cohort(Census): ...
