from typing import Any

from numpy.typing import ArrayLike

from lobstergrowth._core.simulator import Process

class RenewalProcess(Process):
    def __init__(self, layout: dict[str, Any], passed: ArrayLike | None = None) -> None: ...
