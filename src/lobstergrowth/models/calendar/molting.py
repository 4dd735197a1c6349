"""When animals molt and by how much, from the calendar model's tables, for every parameter set."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobstergrowth._core.calendar_predictions import distributions
from lobstergrowth._utils.parallel import run_kernel
from lobstergrowth.growth.census import refusing_absurd
from lobstergrowth.models.base import Array
from lobstergrowth.models.calendar.growth import CalendarGrowth, group_shares
from lobstergrowth.models.calendar.pieces import compile_terms
from lobstergrowth.models.calendar.terms import Terms, population


@dataclass(frozen=True)
class Molting:
    """Of untagged animals with the covariates of `animals`. Sizes are in mm, and times in years."""

    growth: CalendarGrowth
    animals: pd.DataFrame

    def within(self, years: float, sizes: Array, starts: Array) -> Array:
        """The chance of a molt in this time, for each size and its start. Shape (n_sets, n)."""
        terms = population(self.growth.model, self.animals, sizes, 0.0, years)
        terms = terms.changed(start=starts[terms.columns["term"].astype(int)])
        return np.clip(1 - self._chances(terms)[:, :, 0], 0, 1)

    def increments(self, sizes: Array) -> tuple[Array, Array]:
        """A molt's possible increments, and their chances by set, size and increment."""
        model = self.growth.model
        terms = population(model, self.animals, sizes, 0.0, 0.0).changed(single=1)
        if model.maturity == "terminal":  # only the immature molt
            terms = terms.changed(mature=0)
        chances = self._chances(terms)[:, :, 1:]
        return model._cell * np.arange(chances.shape[2], dtype=np.float64), chances

    def _chances(self, terms: Terms) -> Array:
        """By set and term: that of no molt, and then those of each cell of growth."""
        growth = self.growth
        kernel = compile_terms(growth.model, terms, None, group_shares(self.animals))
        with refusing_absurd(growth.title):
            found = run_kernel(lambda _, stop: distributions(kernel, growth.sets, stop))
        return np.asarray(found.sum(axis=2))
