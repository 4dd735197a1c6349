import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.problem import Problem
from lobstergrowth._core.simulator import Process
from lobstergrowth._core.smooth import Likelihood, Objective

class Logistic(Likelihood):
    def __init__(self, columns: NDArray[np.float64], molted: ArrayLike) -> None: ...

class Regressions(Problem):
    def __init__(self, logistic: Objective, molter_columns: NDArray[np.float64]) -> None: ...

class DailyHazard(Process):
    def __init__(
        self, terms: int, covariates: int, season_terms: ArrayLike, days_left: ArrayLike
    ) -> None: ...
