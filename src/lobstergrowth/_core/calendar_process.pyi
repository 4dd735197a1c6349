from lobstergrowth._core.calendar_tables import SizeGrid
from lobstergrowth._core.simulator import Process

class CalendarMolts(Process):
    def __init__(
        self, sizes: SizeGrid, dated: bool, year: float, ogive: tuple[float, float]
    ) -> None: ...
