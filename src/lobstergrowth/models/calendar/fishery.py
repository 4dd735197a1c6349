"""Removal by the fishery: the survival of animals that grow to legal size while at liberty."""

from dataclasses import dataclass

import numpy as np

from lobstergrowth.models.base import Array
from lobstergrowth.models.calendar.settings import CalendarSettings

PLACES = (np.arange(16) + 0.5) / 16  # within a chance's stretch of the clock, to average over


@dataclass(frozen=True)
class Fishery:
    """`mortality` is per year. `readings` are the clock's, evenly spaced through one year."""

    legal_size: float
    mortality: float
    windows: int
    readings: Array

    def between_chances(self) -> Array:
        """Survival to each window's chance from the one before. Shape (n_windows,)."""
        chances = np.arange(-1.0, self.windows)
        times = self._time_of(chances[:, None] + PLACES).mean(axis=1)
        return np.exp(-self.mortality * np.diff(times))

    def since_last_chance(self, start: Array, years: Array) -> Array:
        """Survival to recapture, if the chance of the window then open has come, and if it has
        not. Shape (n_records, 2)."""
        released, caught = self._reading(start)[:, None], self._reading(start + years)[:, None]
        survival = []
        for chance in (np.floor(caught), np.floor(caught) - 1):
            earliest = np.clip(released, chance, chance + 1)
            latest = np.minimum(chance + 1, caught)
            times = self._time_of(earliest + (latest - earliest) * PLACES)
            exposure = np.clip((start + years)[:, None] - times, 0, years[:, None])
            survival.append(np.exp(-self.mortality * exposure).mean(axis=1))
        return np.column_stack(survival)

    def _reading(self, times: Array) -> Array:
        years, part = np.divmod(times, 1)
        within = np.interp(part, np.linspace(0, 1, len(self.readings)), self.readings)
        return np.asarray(years * self.windows + within)

    def _time_of(self, readings: Array) -> Array:
        years, part = np.divmod(readings - self.readings[0], self.windows)
        times = np.linspace(0, 1, len(self.readings))
        return np.asarray(years + np.interp(part + self.readings[0], self.readings, times))


def fishery_of(model: CalendarSettings, theta: Array) -> Fishery | None:
    if not (model.legal_size and model.fishing_mortality):
        return None
    readings = model._size_grid(1).clock(theta) if model._dated else np.array([0.0, 1.0])
    return Fishery(model.legal_size, model.fishing_mortality, model._window_count, readings)
