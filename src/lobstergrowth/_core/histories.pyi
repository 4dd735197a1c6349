import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.simulator import Process

def molt_histories(
    process: Process,
    theta: ArrayLike,
    key: int,
    size: float,
    start: ArrayLike,
    days: float,
    covariates: ArrayLike,
) -> tuple[NDArray[np.intp], NDArray[np.float64], NDArray[np.float64]]: ...
