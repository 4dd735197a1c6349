import numpy as np
from numpy.typing import NDArray

from lobstergrowth._core.problem import Problem

class IntermoltSearch(Problem):
    def __init__(
        self,
        z: NDArray[np.float64],
        y: NDArray[np.float64],
        molters: int,
        penalty: float,
        guess: tuple[float, float],
        cells: NDArray[np.intp],
        plain: bool,
    ) -> None: ...
