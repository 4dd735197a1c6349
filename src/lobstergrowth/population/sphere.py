"""Great circles, and the statistics of compass bearings. Angles are in degrees."""

from typing import NamedTuple

import numpy as np

from lobstergrowth.population import intervals
from lobstergrowth.population.inputs import Floats

EARTH_RADIUS_KM = 6371.0088


def great_circle(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The distance in km and the initial bearing, between rows of (latitude, longitude)."""
    lat1, lat2 = np.radians(start[:, 0]), np.radians(end[:, 0])
    turn = np.radians((end[:, 1] - start[:, 1] + 180) % 360 - 180)
    east = np.cos(lat2) * np.sin(turn)
    # In this form nothing cancels over a few metres, and no movement gives exactly zero.
    north = np.sin(lat2 - lat1) + 2 * np.sin(lat1) * np.cos(lat2) * np.sin(turn / 2) ** 2
    up = np.sin(lat1) * np.sin(lat2) + np.cos(lat1) * np.cos(lat2) * np.cos(turn)
    return EARTH_RADIUS_KM * np.arctan2(np.hypot(east, north), up), _compass(east, north)


def _compass(east: Floats, north: Floats) -> Floats:
    return np.degrees(np.arctan2(east, north)).round(10) % 360


class Direction(NamedTuple):
    """The mean of two or more bearings, and Rayleigh's test that they have no preference."""

    n: int
    resultant_length: float
    statistic: float
    p_value: float
    estimate: float
    sd: float
    lower: float
    upper: float


def direction(bearings: Floats, counts: Floats, level: float) -> Direction:
    """Zar's approximation to Rayleigh's test, and Fisher's distribution-free interval.

    `counts` is the number of animals on each bearing.
    """
    n = float(counts.sum())
    angles = np.radians(bearings)
    east = counts @ np.sin(angles) / n
    north = counts @ np.cos(angles) / n
    length = min(float(np.hypot(east, north)), 1.0)
    mean = float(_compass(east, north))
    p_value = np.exp(np.sqrt(1 + 4 * n + 4 * n**2 * (1 - length**2)) - (1 + 2 * n))

    across = np.sin(angles - np.radians(mean))  # each bearing's part at right angles to the mean
    sd = np.sqrt(counts @ across**2 / (n * (n - 1))) / length if length > 1e-9 else np.inf
    reach = intervals.critical(level, n - 1) * sd
    # Bearings that may have no preference at all cannot rule out any mean.
    has_direction = reach < 1 and p_value < 1 - level
    half_width = np.degrees(np.arcsin(reach)) if has_direction else 180.0
    return Direction(
        n=int(n),
        resultant_length=length,
        statistic=n * length**2,
        p_value=p_value,
        estimate=mean,
        sd=np.degrees(sd),
        lower=mean - half_width,
        upper=mean + half_width,
    )
