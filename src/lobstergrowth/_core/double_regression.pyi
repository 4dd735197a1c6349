from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.problem import Problem, Status
from lobstergrowth._core.simulator import Process
from lobstergrowth._core.smooth import Likelihood, Objective

class Verdict(IntEnum):
    USED = 0
    FEW_RECORDS = 1
    FEW_OF_ONE_OUTCOME = 2
    NOT_RISING = 3
    MEDIAN_OUTSIDE = 4
    NO_FIT = 5

class Probit(Likelihood):
    def __init__(self, days: ArrayLike, molted: ArrayLike) -> None: ...

class TwoRegressions(Problem):
    def __init__(
        self,
        probits: Sequence[Objective],
        bin_starts: NDArray[np.intp],
        cell_of: NDArray[np.intp],
        cell_days: NDArray[np.float64],
        cell_molted: NDArray[np.float64],
        size: NDArray[np.float64],
        increment: NDArray[np.float64],
    ) -> None: ...
    def explain(
        self, weights: ArrayLike
    ) -> tuple[Status, NDArray[np.float64], NDArray[np.float64], list[Verdict]]: ...

class TruncatedNormalMolts(Process): ...
