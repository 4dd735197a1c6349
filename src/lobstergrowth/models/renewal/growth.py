"""The growth of the renewal model: increments by formula, and matrices by simulation."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.parallel import new_key, run_kernel
from lobstergrowth.data.seasons import release_day
from lobstergrowth.growth.base import Array
from lobstergrowth.growth.census import refusing_absurd
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.models.base import increments
from lobstergrowth.models.renewal.mixture import Mixture, Outliers, Selectivity

if TYPE_CHECKING:
    from lobstergrowth.models.renewal.model import MoltRenewal

CHUNK = 8192  # records whose table by number of molts is held at once


class RenewalGrowth(MoltGrowth):
    """Tagged animals have the model's delay, selectivity and errors. Projected ones have none."""

    has_formula: ClassVar[bool] = True

    def __init__(self, model: "MoltRenewal", values: Array) -> None:
        super().__init__(model.title, values, model._process, model._design)
        self.model = model

    def simulate(
        self, releases: pd.DataFrame, rng: np.random.Generator, threads: int
    ) -> pd.DataFrame:
        start = release_day(releases)
        start = np.where(np.isnan(start), rng.uniform(0, YEAR, len(start)), start)
        unmeasured = releases.drop(columns="recapture_size", errors="ignore")
        kernel = self.model._kernel(unmeasured, start=start)
        key = new_key(rng)
        with refusing_absurd(self.title):
            growth, molts = run_kernel(lambda _, stop: kernel.recaptures(self.values, key, stop))
        return pd.DataFrame({"increment": growth, "molts": molts.astype(int)}, releases.index)

    def probability(self, releases: pd.DataFrame, lower: Array, upper: Array) -> Array:
        probabilities = np.zeros(len(releases))
        for rows, mixture in self._mixtures(releases):
            probabilities[rows] = mixture.probability(lower[rows], upper[rows])
        return probabilities

    def moments(self, releases: pd.DataFrame) -> Array | None:
        if self.model.selectivity:
            return None
        return np.hstack([mixture.moments() for _, mixture in self._mixtures(releases)])

    def molt_counts(self, releases: pd.DataFrame, given_growth: bool) -> Array:
        parts = [
            mixture.molts(increments(releases.iloc[rows]) if given_growth else None)
            for rows, mixture in self._mixtures(releases)
        ]
        most = max(part.shape[1] for part in parts)
        return np.vstack([np.pad(part, ((0, 0), (0, most - part.shape[1]))) for part in parts])

    def _mixtures(self, releases: pd.DataFrame) -> Iterator[tuple[slice, Mixture]]:
        model = self.model
        for first in range(0, len(releases), CHUNK):
            rows = slice(first, first + CHUNK)
            part = releases.iloc[rows]
            mixture = Mixture(
                model._kernel(part).mixture(self.values),
                part["release_size"].to_numpy(float),
                model.increments == "gamma",
                Outliers(*model._range),
                model._named(self.values).get("outlier_share", 0.0),
                Selectivity(model.selectivity),
            )
            yield rows, mixture
