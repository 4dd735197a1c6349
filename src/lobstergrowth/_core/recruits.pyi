from numpy.typing import ArrayLike

from lobstergrowth._core.census import Census
from lobstergrowth._core.simulator import Process

class Recruits(Census):
    def __init__(
        self,
        process: Process,
        edges: ArrayLike,
        days: ArrayLike,
        animals: int,
        sizes: ArrayLike,
        widths: ArrayLike,
        covariates: ArrayLike,
        seasons: int,
        per_day: float,
    ) -> None: ...
