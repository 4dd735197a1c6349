"""What a tank model predicts for each molt, by integrating its own likelihood."""

from functools import partial

import numpy as np
import pandas as pd

from lobstergrowth._core.tank import TankLikelihood, TankMolts
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.models.base import Array

PARTS = ("days", "increment")  # the order of the two halves of the likelihood's records
MOLTS_AT_ONCE = 200
# Log multiples of the observed value: wide enough for an outlier, and fine for a narrow peak.
STEPS = 0.02 * np.sinh(np.linspace(-7, 7, 1401))


class TankGrowth(MoltGrowth):
    """Simulated like any molt model, with a formula for single molts."""

    def __init__(self, title: str, values: Array, is_gamma: bool) -> None:
        super().__init__(title, values, partial(TankMolts, is_gamma))
        self.is_gamma = is_gamma

    def describe_molts(self, molts: pd.DataFrame) -> dict[str, Array]:
        return {part: _describe(self.is_gamma, self.values, molts, part) for part in PARTS}


def _describe(is_gamma: bool, values: Array, frame: pd.DataFrame, part: str) -> Array:
    """The mean and SD of the period, or of the increment given the period, and the probabilities
    below and above the value observed. Shape (4, n_molts)."""
    middle = len(STEPS) // 2  # the value observed, which counts half on each side
    is_below = np.heaviside(middle - np.arange(len(STEPS)), 0.5)
    found = []
    for first in range(0, len(frame), MOLTS_AT_ONCE):
        molts = frame[["premolt_size", *PARTS]].iloc[first : first + MOLTS_AT_ONCE]
        grid = np.outer(molts[part], np.exp(STEPS))
        probability = _grid_probabilities(is_gamma, values, molts, part, grid)
        mean = (probability * grid).sum(axis=1)
        variance = (probability * (grid - mean[:, None]) ** 2).sum(axis=1)
        found.append(
            [mean, np.sqrt(variance), probability @ is_below, probability @ (1 - is_below)]
        )
    return np.hstack(found)


def _grid_probabilities(
    is_gamma: bool, values: Array, molts: pd.DataFrame, part: str, grid: Array
) -> Array:
    """For each molt, the probability that `part` is near each value. Shape (n_molts, n_steps)."""
    repeated = molts.iloc[np.repeat(np.arange(len(molts)), len(STEPS))]
    repeated = repeated.assign(**{part: grid.ravel()})
    likelihood = TankLikelihood(is_gamma, *repeated.to_numpy(float).T)
    losses = likelihood.per_record(values)[0].reshape(len(PARTS), *grid.shape)
    loss = losses[PARTS.index(part)]
    density = np.exp(loss.min(axis=1, keepdims=True) - loss)
    mass = density * grid * np.gradient(STEPS)
    return np.asarray(mass / mass.sum(axis=1, keepdims=True))
