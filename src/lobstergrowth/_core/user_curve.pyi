from numpy.typing import ArrayLike

from lobstergrowth._core.smooth import Likelihood

class PythonLikelihood(Likelihood):
    error: BaseException | None
    def __init__(self, response: ArrayLike, parameters: int) -> None: ...
