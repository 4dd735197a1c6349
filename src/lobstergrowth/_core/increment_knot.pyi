from numpy.typing import ArrayLike

from lobstergrowth._core.increment import IncrementLikelihood
from lobstergrowth._core.problem import Problem

LEAST_SPREAD: float

class KnotSearch(Problem):
    def __init__(
        self,
        molts: IncrementLikelihood,
        knots: ArrayLike,
        start: ArrayLike,
        is_free: ArrayLike,
        truth: ArrayLike | None = None,
    ) -> None: ...
