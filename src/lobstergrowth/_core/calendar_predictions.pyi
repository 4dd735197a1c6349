import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.calendar_likelihood import CalendarLikelihood

def evaluate(
    kernel: CalendarLikelihood, theta: ArrayLike, weights: ArrayLike, with_gradient: bool = True
) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]: ...
def by_molts(
    kernel: CalendarLikelihood, theta: ArrayLike, most: int, stop: NDArray[np.intc]
) -> NDArray[np.float64]: ...
def distributions(
    kernel: CalendarLikelihood, thetas: ArrayLike, stop: NDArray[np.intc]
) -> NDArray[np.float64]: ...
