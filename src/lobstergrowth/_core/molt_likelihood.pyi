from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.problem import Problem
from lobstergrowth._core.simulator import Process
from lobstergrowth._core.smooth import Likelihood, Objective

FEWEST_SINGLE_MOLTS: int

class Count(IntEnum):
    SINGLE = 0
    UNDETERMINED = 1
    MULTIPLE = 2

class LogIncrements(Likelihood):
    def __init__(self, size: ArrayLike, log_increment: ArrayLike) -> None: ...

def molt_counts(
    scale: float, rate: float, before: ArrayLike, after: ArrayLike, days: ArrayLike
) -> NDArray[np.float64]: ...

class TwoSteps(Problem):
    def __init__(
        self,
        step_1: Problem,
        step_2: Objective,
        before: ArrayLike,
        after: ArrayLike,
        days: ArrayLike,
    ) -> None: ...

class LognormalMolts(Process): ...
