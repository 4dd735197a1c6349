from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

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
