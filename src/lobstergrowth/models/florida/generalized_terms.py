"""The terms of the generalized regression model for one group, and whether they can be fitted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._core.generalized import Logistic
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.models.base import Array, increments
from lobstergrowth.models.florida.regression import mean_and_sd, uncentred
from lobstergrowth.models.optimise import Search
from lobstergrowth.models.terms import Levels, indicators, level_names

AT_A_TIME = 500  # records added to the search for separation


def term_names(levels: Levels) -> list[str]:
    return ["intercept", "size", "days", *level_names(levels)]


class Terms:
    """One group's records as standardised columns, with the molters first.

    Attributes
    ----------
    columns : ndarray of shape (n_terms, n_records)
    molter_columns : ndarray of shape (n_terms, n_molted_records)
    log_increments, molter_counts : ndarray of shape (n_molted_records,)
    molters : int
        The number of animals that molted.
    """

    def __init__(self, frame: pd.DataFrame, molted: NDArray[np.bool_], levels: Levels) -> None:
        order = np.argsort(~molted, kind="stable")
        self.frame = frame.iloc[order]
        self.molted = molted[order]
        self.counts = animal_counts(self.frame)
        self.levels = levels
        self.names = term_names(levels)

        raw = np.hstack([self.frame[["release_size", "days"]], indicators(self.frame, levels)])
        self.centres, sds = mean_and_sd(raw, self.counts)
        self.scales = np.where(np.ptp(raw, axis=0) > 0, sds, 1.0)
        standardised = (raw - self.centres) / self.scales
        self.columns = np.vstack([np.ones(len(raw)), standardised.T])

        self.molter_columns = self.columns[:, self.molted]
        self.molter_counts = self.counts[self.molted]
        self.molters = int(self.molter_counts.sum())
        self.log_increments = np.log(increments(self.frame)[self.molted])

    def logistic(self) -> Search:
        return Search([Logistic(self.columns, self.molted)], weights=[self.counts])

    def to_own_units(self, outputs: Array) -> Array:
        """Rows of both regressions' standardised coefficients and the SD, in mm and days."""
        terms = len(self.names)
        molt, increment, sd = np.split(outputs, [terms, 2 * terms], axis=1)
        molt = uncentred(molt, self.centres, self.scales)
        increment = uncentred(increment, self.centres, self.scales)
        return np.hstack([molt, increment, sd])

    def refuse_unfittable(self, max_days: float) -> None:
        if self.molters <= len(self.names):
            raise FitError(
                f"too few molts: {self.molters} within {max_days:g} days, for {len(self.names)} "
                f"terms. Use fewer factors or a larger max_days, or try `MoltRenewal()`."
            )
        for factor in self.levels:
            shares = pd.Series(self.molted, self.frame.index).groupby(self.frame[factor]).mean()
            for level, share in shares.items():
                if share in (0, 1):
                    raise FitError(
                        f"separation: {'every' if share else 'no'} animal with {factor} = {level} "
                        "molted, so its coefficient is infinite. Merge that level with another, "
                        f"or leave {factor} out: {self._advice_without([factor])}"
                    )
        for count, term in enumerate(self.names, start=1):
            if np.linalg.matrix_rank(self.molter_columns[:count], tol=1e-7) < count:
                raise FitError(
                    f"among the animals that molted, {term} is constant or follows from the other "
                    f"terms. To do without it, {self._advice_without([term])}"
                )

    def refuse_separation(self) -> None:
        """Look for a combination of terms that puts every molter on one side (Konis 2007)."""
        from scipy.optimize import linprog

        signed = (self.columns * np.where(self.molted, 1, -1)).T
        # The solver cannot hear Ctrl-C, so it gets only the records that turn out to bind it.
        included = np.arange(len(signed)) < AT_A_TIME
        while True:
            direction = linprog(
                c=-signed.sum(axis=0),
                A_ub=-signed[included],
                b_ub=np.zeros(included.sum()),
                bounds=(-1, 1),
            ).x
            if direction is None:
                return
            margins = np.where(included, 0, signed @ direction)
            if margins.min() > -1e-7:
                break
            included[np.argsort(margins)[:AT_A_TIME]] = True
        if (signed @ direction).max() > 1e-6:
            terms = np.array(self.names)[1:][np.abs(direction[1:]) > 1e-6].tolist()
            raise FitError(
                f"separation: molting is predicted without error from {', '.join(terms)}, so the "
                f"coefficients are infinite. Add records, or {self._advice_without(terms)}"
            )

    def _advice_without(self, terms: Sequence[str]) -> str:
        """Factors can be left out, but size and days cannot."""
        unwanted = {term.partition("[")[0] for term in terms}
        kept = [factor for factor in self.levels if factor not in unwanted]
        return "try `Francis()`." if len(kept) == len(self.levels) else f"try `factors={kept}`."
