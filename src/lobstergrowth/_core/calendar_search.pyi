import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.calendar_likelihood import CalendarLikelihood
from lobstergrowth._core.problem import Problem

class CalendarSearch(Problem):
    def __init__(
        self,
        likelihood: CalendarLikelihood,
        kinds: ArrayLike,
        owners: ArrayLike,
        term_weights: ArrayLike,
        theta: ArrayLike,
        places: ArrayLike,
        free: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        longest: ArrayLike,
        mean: ArrayLike,
        precision: ArrayLike,
        gradients: ArrayLike | None = None,
    ) -> None: ...
    def minimise(
        self,
        start: ArrayLike,
        curvature: ArrayLike,
        weights: ArrayLike,
        most: int,
        tolerance: float,
        stop: NDArray[np.intc],
    ) -> tuple[bool, float, NDArray[np.float64], NDArray[np.float64], int]: ...
    def losses(
        self, points: ArrayLike, weights: ArrayLike, stop: NDArray[np.intc]
    ) -> NDArray[np.float64]: ...
