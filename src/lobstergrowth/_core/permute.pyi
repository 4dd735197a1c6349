from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lobstergrowth._core.problem import Kernel

class Shuffler(Kernel):
    def __init__(self, responses: NDArray[np.float64], sizes: Sequence[int]) -> None: ...
    def observed(self) -> NDArray[np.float64]: ...
    def run(
        self, key: int, threads: int, done: NDArray[np.intc], stop: NDArray[np.intc]
    ) -> NDArray[np.float64]: ...
