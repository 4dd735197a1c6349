from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lobstergrowth._core.problem import Kernel

class Shuffler(Kernel):
    def __init__(self, responses: NDArray[np.float64], sizes: Sequence[Sequence[int]]) -> None: ...
    def observed(self, factor: int, values: NDArray[np.float64]) -> float: ...
    def run(
        self, key: int, threads: int, done: NDArray[np.intc], stop: NDArray[np.intc]
    ) -> NDArray[np.float64]: ...
