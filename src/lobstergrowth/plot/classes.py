"""Records in classes of about equal number, whose means show a trend that a cloud hides."""

import numpy as np
from numpy.typing import NDArray

from lobstergrowth._utils.weighted import weighted_quantile, weighted_sd
from lobstergrowth.models.base import Array

MOST_CLASSES = 12
FEWEST_IN_CLASS = 10
MANY_ANIMALS = 1_000  # from which the classes are smaller at the ends, to reach the tails


def classes(x: Array, counts: Array) -> NDArray[np.bool_]:
    """Which records fall in each class of `x`. Shape (n_classes, n_records)."""
    animals = counts.sum()
    number = int(np.clip(animals // FEWEST_IN_CLASS, 1, MOST_CLASSES))
    shares = np.arange(1, number) / number
    if animals >= MANY_ANIMALS:
        shares = (1 - np.cos(np.pi * shares)) / 2
    place = np.searchsorted(weighted_quantile(x, counts, shares), x)
    return place == np.unique(place)[:, None]


def mean_and_error(values: Array, counts: Array) -> tuple[float, float]:
    """The animals' mean and its standard error, which is NaN for one animal."""
    error = weighted_sd(values, counts) / np.sqrt(counts.sum())
    return float(np.average(values, weights=counts)), error
