from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

has_openmp: bool

class Status(IntEnum):
    OK = 0
    NOT_CONVERGED = 1
    TOO_FEW_MOLTS = 2
    ONE_OUTCOME = 3
    TOO_FEW_BINS = 4
    SEPARATED = 5
    SINGULAR = 6
    NO_OPTIMUM = 7
    NO_RECORDS = 8

def processor_paths() -> tuple[str, ...]: ...

class Kernel: ...

class Problem(Kernel):
    records: int
    outputs: int
    workspace: int
    def solve(
        self, weights: ArrayLike | None = None, stop: NDArray[np.intc] | None = None
    ) -> tuple[Status, NDArray[np.float64]]: ...
