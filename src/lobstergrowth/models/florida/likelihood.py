"""The likelihood model: the intermolt period from who molted, then increments from single molts."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._core.molt_likelihood import (
    FEWEST_SINGLE_MOLTS,
    Count,
    LogIncrements,
    LognormalMolts,
    TwoSteps,
    molt_counts,
)
from lobstergrowth._core.molt_search import IntermoltSearch
from lobstergrowth._core.problem import Status
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.parallel import run_kernel
from lobstergrowth._utils.validation import number
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.models.base import Array, Estimate, Groups, Parameter, Refit, refuse_parametric
from lobstergrowth.models.florida.regression import mean_and_sd
from lobstergrowth.models.florida.threshold import (
    EVERY_RECORD,
    ThresholdModel,
    enough_molts,
    rising_intermolt,
    steps_table,
)
from lobstergrowth.models.optimise import Optimum, Search


@dataclass(frozen=True, repr=False, kw_only=True)
class MoltLikelihood(ThresholdModel):
    """A fixed intermolt period that lengthens with size, and lognormal increments.

    The intermolt parameters are the global optimum of a likelihood that has many local ones. They
    have no standard errors until `bootstrap` is run.

    Parameters
    ----------
    penalty : float
        The log-likelihood lost for each animal that outstayed its intermolt period without molting.
        The estimates depend on it: see `penalty_sweep`.
    threshold : float
        The least growth, in mm, that counts as a molt.
    """

    penalty: float = 20.0

    name: ClassVar[str] = "likelihood"
    title: ClassVar[str] = "Likelihood model"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(penalty=number("penalty", self.penalty, 1e-6, 1e6))

    def _parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("intermolt_scale", "a", "days", positive=True),
            Parameter("intermolt_rate", "b", "per mm"),
            Parameter("increment_slope", "c", "per mm"),
            Parameter("increment_intercept", "d", "log mm"),
            Parameter("spread_slope", "phi", "per mm"),
            Parameter("spread_intercept", "psi"),
        )

    def _estimate(self, groups: Groups, start: Array | None = None) -> Estimate:
        ((group, frame),) = groups.items()
        records = Standardised(self, frame)

        # Step 1, Zhang and Yao's equations 1 and 2: the period g = a exp(b L), from who molted.
        level, slope, loss = records.best_intermolt()
        # Step 2, their equations 3 to 5: the increments of the animals that molted only once.
        molt_counts = records.molt_counts(level, slope)
        single = molt_counts == Count.SINGLE
        molts = int(records.molter_counts[single].sum())
        step_2 = _fit_increments(records, single, molts)

        values = records.to_own_units(np.array([[level, slope, *step_2.values[0]]]))
        covariance = np.zeros((6, 6))
        # The loss is discontinuous in (a, b), so only the bootstrap gives their errors.
        covariance[:2, :2] = np.nan
        covariance[2:, 2:] = records.to_mm @ step_2.covariance @ records.to_mm.T
        loglik = {"intermolt": -loss, "increment": float(step_2.loglik[0])}
        checks = (
            Check("converged", True, "The intermolt period is at its global optimum.", group),
            rising_intermolt(slope, group),
            enough_molts(molts, group),
        )
        tables = {
            "steps": steps_table(loglik, [int(records.counts.sum()), molts]),
            "categories": records.categories(level, slope, molt_counts),
        }
        total = np.array([sum(loglik.values())])
        return Estimate(values, total, covariance, values.size, checks, tables=tables)

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        refuse_parametric(self, parametric)
        (frame,) = groups.values()
        records = Standardised(self, frame)
        scale, rate = values[0, :2]
        guess = (np.log(scale) + rate * records.centre, rate * records.spread)
        single = records.molt_counts(*guess) == Count.SINGLE
        start = np.linalg.solve(records.to_mm, values[0, 2:])
        # Each replicate decides afresh who molted once, so step 2 is given every molter.
        every_molter = LogIncrements(records.molters[0], records.log_increments)
        step_2 = records.step_2(single).objective(start, likelihoods=[every_molter])
        problem = TwoSteps(records.step_1(guess), step_2, *records.molters)
        return Refit(problem, records.rows, records.to_own_units)

    def _growth(self, values: Array) -> MoltGrowth:
        return MoltGrowth(self.title, values, LognormalMolts)

    def _method(self) -> str:
        return (
            f"An animal counts as having molted if it grew by {self.threshold:g} mm or more. The "
            "intermolt period is g = a exp(bL), so an animal at liberty for less than g has "
            "molted with probability t/g. One at liberty for longer that did not molt costs a "
            f"penalty of {self.penalty:g} in log-likelihood. That likelihood has many local "
            "optima, and the global one is used. Among animals that can have molted only once, "
            "the log increment is normal with mean cL + d and SD exp(φL + ψ)."
        )


class Standardised:
    """One group's records with the molters first, and sizes in SDs from their mean.

    On that scale the log of the intermolt period is `level + slope * size`.

    Attributes
    ----------
    size, log_days, counts, molted : ndarray of shape (n_records,)
    molters : ndarray of shape (3, n_molted_records)
        Their standardised sizes at release and at recapture, and their days at liberty.
    log_increments, molter_counts : ndarray of shape (n_molted_records,)
    to_mm : ndarray of shape (4, 4)
        Takes step 2's two (slope, intercept) pairs from standardised sizes to millimetres.
    """

    def __init__(self, model: MoltLikelihood, frame: pd.DataFrame) -> None:
        molted = model._outcomes(frame)
        measures = frame[["release_size", "recapture_size", "days"]].to_numpy().T
        counts = animal_counts(frame)
        before, after, days = measures
        order = np.lexsort([counts, after, days, before, ~molted])  # so row order changes no bit
        # Contiguous, or the last bit of NumPy 1's logarithm depends on where the array lies.
        before, after, days = np.ascontiguousarray(measures[:, order])
        if np.ptp(before) <= 1e-9 * before.max():
            raise FitError(
                "every animal was released at the same size, so there is no trend to fit."
            )
        self.penalty = model.penalty
        self.rows = frame.index[order]
        self.molted = molted[order]
        self.counts = counts[order]

        self.centre, self.spread = map(float, mean_and_sd(before, self.counts))
        self.size = (before - self.centre) / self.spread
        self.log_days = np.log(days)
        recapture_size = (after - self.centre) / self.spread
        self.molters = np.array([self.size, recapture_size, days])[:, self.molted]
        self.molter_counts = self.counts[self.molted]
        self.log_increments = np.log((after - before)[self.molted])
        one_line = [[1 / self.spread, 0], [-self.centre / self.spread, 1]]
        self.to_mm = np.kron(np.eye(2), one_line)

    def to_own_units(self, outputs: Array) -> Array:
        """Rows of step 1's level and slope and step 2's estimates, as the model's parameters."""
        level, slope = outputs[:, :2].T
        rate = slope / self.spread
        log_scale = np.clip(level - rate * self.centre, -700, 700)
        slopes = outputs[:, [2, 4]] / self.spread
        intercepts = outputs[:, [3, 5]] - slopes * self.centre
        of_median = slopes[:, 0], intercepts[:, 0]
        of_spread = slopes[:, 1], intercepts[:, 1]
        return np.column_stack([np.exp(log_scale), rate, *of_median, *of_spread])

    def step_1(self, guess: tuple[float, float], plain: bool = False) -> IntermoltSearch:
        """The search. A good guess at (level, slope) makes it faster, and changes no result."""
        molters = int(self.molted.sum())
        cells = self._cells(*guess)
        return IntermoltSearch(self.size, self.log_days, molters, self.penalty, guess, cells, plain)

    def step_2(self, single: NDArray[np.bool_]) -> Search:
        likelihood = LogIncrements(self.molters[0, single], self.log_increments[single])
        return Search([likelihood], weights=[self.molter_counts[single]])

    def best_intermolt(self) -> tuple[float, float, float]:
        """The level and slope at the global optimum of step 1, and its loss."""
        long_time = float(weighted_quantile(self.log_days, self.counts, 0.97))
        search = self.step_1((long_time, 0.1))
        status, (level, slope, loss) = run_kernel(lambda _, stop: search.solve(self.counts, stop))
        if status == Status.OK:
            return level, slope, loss
        larger_penalty = f"try `penalty={max(20, 5 * self.penalty):g}`."
        if level == -np.inf:
            raise FitError(
                f"with a penalty of {self.penalty:g}, the best intermolt period is zero: it costs "
                f"less to penalise every animal that did not molt. For a larger penalty, "
                f"{larger_penalty}"
            )
        if status == Status.NOT_CONVERGED:
            raise FitError(
                "no single optimum: a great many intermolt periods fit about equally well. "
                f"Use records with more varied sizes and times, or {larger_penalty}"
            )
        raise FitError(
            "no optimum: the intermolt period runs off towards zero or infinity for some sizes, as "
            f"when size alone tells which animals molted. Use more records, or {larger_penalty}"
        )

    def molt_counts(self, level: float, slope: float) -> Array:
        """Whether each molter molted once, more often, or cannot be told: a `Count`."""
        return molt_counts(np.exp(level), slope, *self.molters)

    def categories(self, level: float, slope: float, molt_counts: Array) -> pd.DataFrame:
        """The animals in each of the paper's four categories, and the molters of each `Count`."""
        molted = self.molted
        overdue = self._log_periods_at_liberty(level, slope) >= 0
        category = np.select(
            [molted & ~overdue, ~molted & ~overdue, molted & overdue], [1, 2, 3], 4
        )
        columns = {f"category_{k}": self.counts @ (category == k) for k in range(1, 5)}
        for count in Count:
            columns[count.name.lower()] = self.molter_counts @ (molt_counts == count)
        return pd.DataFrame([columns]).astype("int64")

    def _log_periods_at_liberty(self, level: float, slope: float) -> Array:
        """log(t / g) for each record."""
        return np.asarray(self.log_days - level - slope * self.size)

    def _cells(self, level: float, slope: float) -> NDArray[np.intp]:
        """Cells that are smallest near t = g, where the loss bends most. They affect speed only."""
        log_periods = self._log_periods_at_liberty(level, slope)
        distance = np.abs(log_periods) + 0.02
        # The integral of the root of an unmolted record's curvature, which suits a kink as well.
        bend = np.sign(log_periods) * np.arctanh(np.exp(-distance / 2))
        time_band = np.floor(bend / np.where(self.molted, 0.45, 0.06))
        size_width = np.select([distance < 0.3, distance < 1.5], [0.4, 1.0], 2.0)
        size_band = np.floor(self.size / size_width)
        return np.unique(time_band * 1e6 + size_band, return_inverse=True)[1]


def _fit_increments(records: Standardised, single: NDArray[np.bool_], molts: int) -> Optimum:
    if molts < FEWEST_SINGLE_MOLTS:
        raise FitError(
            f"too few molts: {molts} single molts, of {FEWEST_SINGLE_MOLTS} needed. "
            f"Pool groups if you can. {EVERY_RECORD}"
        )
    mean, sd = mean_and_sd(records.log_increments[single], records.molter_counts[single])
    optimum = records.step_2(single).maximise([np.array([0, mean, 0, np.log(sd + 1e-6)])])
    if not optimum.converged or optimum.flat.any():
        raise FitError(
            f"the {molts} single molts vary too little in size or in increment to give a trend "
            f"and a spread. Pool groups if you can. {EVERY_RECORD}"
        )
    return optimum
