import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.problem import Kernel

lanes: int

class SizeGrid(Kernel):
    parameters: int
    def __init__(
        self,
        cell: float,
        band: int,
        spline: ArrayLike,
        centred: ArrayLike,
        windows: int,
        error_groups: int,
        covariates: int,
        maturity: bool,
        terminal: bool,
    ) -> None: ...
    def clock(self, theta: ArrayLike) -> NDArray[np.float64]: ...
    def law(
        self, theta: ArrayLike, covariates: ArrayLike, group: int, mature: bool
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]: ...

class Tables(Kernel):
    def __init__(
        self,
        sizes: SizeGrid,
        covariates: ArrayLike,
        stratum: ArrayLike,
        size: ArrayLike,
        state: ArrayLike,
        chances: ArrayLike,
        forced: ArrayLike,
        legal: ArrayLike,
        survival: ArrayLike,
        group_shares: ArrayLike,
        span: int,
    ) -> None: ...
