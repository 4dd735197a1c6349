from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.smooth import Likelihood

class Variability(IntEnum):
    NONE = 0
    LINEAR = 1
    POWER = 2
    SATURATING = 3
    CAPPED = 4

class NormalGrowth(Likelihood):
    def __init__(
        self,
        size: NDArray[np.float64],
        years: NDArray[np.float64],
        start: NDArray[np.float64],
        increment: NDArray[np.float64],
        slots: Sequence[int],
        form: Variability,
        outliers: Sequence[float],
        alpha: float = 1,
        beta: float = 2,
    ) -> None: ...
    def growth(self, theta: ArrayLike) -> NDArray[np.float64]: ...

class FabensGrowth(NormalGrowth): ...
class FrancisGrowth(NormalGrowth): ...
class SchnuteGrowth(NormalGrowth): ...
