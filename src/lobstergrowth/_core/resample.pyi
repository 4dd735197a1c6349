from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.problem import Kernel, Problem

def times_drawn(key: int, replicate: int, animals: int, others: int = 0) -> NDArray[np.float64]: ...

class Resampler(Kernel):
    def __init__(
        self,
        problems: Sequence[Problem],
        owners: Sequence[ArrayLike],
        multiples: Sequence[ArrayLike],
        members: ArrayLike,
        others: int = 0,
    ) -> None: ...
    def draws(self, key: int, replicate: int) -> NDArray[np.float64]: ...
    def run(
        self, key: int, first: int, threads: int, done: NDArray[np.intc], stop: NDArray[np.intc]
    ) -> tuple[NDArray[np.float64], NDArray[np.intc]]: ...
