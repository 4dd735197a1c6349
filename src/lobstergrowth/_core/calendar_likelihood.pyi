from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.calendar_tables import Tables
from lobstergrowth._core.problem import Kernel

blur: float

class CalendarLikelihood(Kernel):
    parameters: int
    terms: int
    span: int
    workspace: int
    def __init__(
        self,
        tables: Tables,
        timings: Mapping[str, np.ndarray],
        outcomes: Mapping[str, np.ndarray],
        pieces: Mapping[str, np.ndarray],
        outlier: ArrayLike,
    ) -> None: ...
    def evaluate(
        self, theta: ArrayLike, weights: ArrayLike, with_gradient: bool = True
    ) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]: ...
    def by_molts(
        self, theta: ArrayLike, most: int, stop: NDArray[np.intc]
    ) -> NDArray[np.float64]: ...
    def distributions(self, thetas: ArrayLike, stop: NDArray[np.intc]) -> NDArray[np.float64]: ...
