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
    """Rows for the mean and SD of the period, or of the increment given the period; and for its
    chances below and above the value observed."""
    found = []
    for first in range(0, len(frame), MOLTS_AT_ONCE):
        molts = frame[["premolt_size", *PARTS]].iloc[first : first + MOLTS_AT_ONCE]
        x = np.outer(molts[part], np.exp(STEPS))
        grid = molts.iloc[np.repeat(np.arange(len(molts)), len(STEPS))].assign(**{part: x.ravel()})
        likelihood = TankLikelihood(is_gamma, *grid.to_numpy(float).T)
        losses = likelihood.per_record(values)[0].reshape(2, *x.shape)
        loss = losses[PARTS.index(part)]
        mass = np.exp(loss.min(axis=1, keepdims=True) - loss) * x * np.gradient(STEPS)
        mass /= mass.sum(axis=1, keepdims=True)
        mean = (mass * x).sum(axis=1)
        sd = np.sqrt((mass * (x - mean[:, None]) ** 2).sum(axis=1))
        below = 1 - np.sign(np.arange(len(STEPS)) - len(STEPS) // 2)  # half at the value itself
        found.append([mean, sd, mass @ below / 2, mass @ below[::-1] / 2])
    return np.hstack(found)
