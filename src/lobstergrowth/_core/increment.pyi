from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.simulator import Process
from lobstergrowth._core.smooth import Likelihood

class Mean(IntEnum):
    LINEAR = 0
    POWER = 1
    SEGMENTED = 2

class Spread(IntEnum):
    GAMMA = 0
    LOGNORMAL = 1
    NORMAL = 2

def mean_increments(form: Mean, theta: ArrayLike, sizes: ArrayLike) -> NDArray[np.float64]: ...

class IncrementLikelihood(Likelihood):
    def __init__(
        self, form: Mean, family: Spread, size: ArrayLike, increment: ArrayLike
    ) -> None: ...

class YearlyMolts(Process):
    def __init__(
        self, form: Mean, family: Spread, sizes: ArrayLike, probabilities: ArrayLike, year: float
    ) -> None: ...
