from numpy.typing import ArrayLike

from lobstergrowth._core.simulator import Process
from lobstergrowth._core.smooth import Likelihood

class TankLikelihood(Likelihood):
    def __init__(
        self, is_gamma: bool, size: ArrayLike, period: ArrayLike, increment: ArrayLike
    ) -> None: ...

class TankMolts(Process):
    def __init__(self, is_gamma: bool) -> None: ...
