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
from lobstergrowth.errors import FitError
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.models.base import Array, Estimate, Groups, Parameter, Refit, refuse_parametric
from lobstergrowth.models.florida.threshold import (
    ThresholdModel,
    enough_molts,
    rising_intermolt,
    steps_table,
)
from lobstergrowth.models.optimise import Search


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
        u, b, loss = records.best_intermolt()
        counts = records.molt_counts(u, b)
        single = counts == Count.SINGLE
        if single.sum() < FEWEST_SINGLE_MOLTS:
            raise FitError(
                f"too few molts: {single.sum()} single molts, of {FEWEST_SINGLE_MOLTS} needed. "
                "Pool groups, or use a model that can use multiple molts, such as MoltRenewal."
            )
        logs = records.log_increments[single]
        step_2 = records.step_2(single).maximise([[0, logs.mean(), 0, np.log(logs.std() + 1e-6)]])
        if not step_2.converged or step_2.flat.any():
            raise FitError(
                f"the {single.sum()} single molts vary too little in size or in increment to give "
                "a trend and a spread. Pool groups, or use another model."
            )
        values = records.convert(np.array([[u, b, *step_2.values[0]]]))
        covariance = np.zeros((6, 6))
        covariance[:2, :2] = np.nan  # the loss is discontinuous, so only the bootstrap gives these
        covariance[2:, 2:] = records.to_mm @ step_2.covariance @ records.to_mm.T
        loglik = {"intermolt": -loss, "increment": float(step_2.loglik[0])}
        checks = (
            Check("converged", True, "The intermolt period is at its global optimum.", group),
            rising_intermolt(b, group),
            enough_molts(int(single.sum()), group),
        )
        tables = {
            "steps": steps_table(loglik, [len(frame), int(single.sum())]),
            "categories": records.categories(u, b, counts),
        }
        return Estimate(values, np.array([sum(loglik.values())]), covariance, 6, checks, (), tables)

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        refuse_parametric(self, parametric)
        (frame,) = groups.values()
        records = Standardised(self, frame)
        scale, rate = values[0, :2]
        guess = (np.log(scale) + rate * records.centre, rate * records.spread)
        step_2 = records.step_2(records.molt_counts(*guess) == Count.SINGLE).objective(
            np.linalg.solve(records.to_mm, values[0, 2:]),
            likelihoods=[LogIncrements(records.molters[0], records.log_increments)],
        )
        problem = TwoSteps(records.step_1(guess), step_2, *records.molters)
        return Refit(problem, records.rows, records.convert)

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
    """One group's records with the molters first, sizes in SDs, and log g = u + b z."""

    def __init__(self, model: MoltLikelihood, frame: pd.DataFrame) -> None:
        molted = model._outcomes(frame)
        before, after, days = frame[["release_size", "recapture_size", "days"]].to_numpy().T
        order = np.lexsort([after, days, before, ~molted])  # so the file's order changes no bit
        before, after, days, self.molted = before[order], after[order], days[order], molted[order]
        if np.ptp(before) <= 1e-9 * before.max():
            raise FitError(
                "every animal was released at the same size, so there is no trend to fit."
            )
        self.penalty, self.rows = model.penalty, frame.index[order]
        self.centre, self.spread = before.mean(), before.std()
        self.z, self.y = (before - self.centre) / self.spread, np.log(days)
        self.molters = np.array([self.z, (after - self.centre) / self.spread, days])[:, self.molted]
        self.log_increments = np.log((after - before)[self.molted])
        # Takes step 2's two (slope, intercept) pairs from standardised sizes to millimetres.
        self.to_mm = np.kron(np.eye(2), [[1 / self.spread, 0], [-self.centre / self.spread, 1]])

    def convert(self, outputs: Array) -> Array:
        slopes = outputs[:, [1, 2, 4]] / self.spread
        (rate, c, phi), (log_a, d, psi) = slopes.T, (outputs[:, [0, 3, 5]] - slopes * self.centre).T
        return np.column_stack([np.exp(np.clip(log_a, -700, 700)), rate, c, d, phi, psi])

    def step_1(self, guess: tuple[float, float], plain: bool = False) -> IntermoltSearch:
        """The search. It is faster with a good guess at (u, b), and finds the same optimum."""
        molters, cells = int(self.molted.sum()), self._cells(*guess)
        return IntermoltSearch(self.z, self.y, molters, self.penalty, guess, cells, plain)

    def step_2(self, single: NDArray[np.bool_]) -> Search:
        return Search([LogIncrements(self.molters[0, single], self.log_increments[single])])

    def best_intermolt(self) -> tuple[float, float, float]:
        search = self.step_1((float(np.quantile(self.y, 0.97)), 0.1))
        status, (u, b, loss) = run_kernel(lambda _, stop: search.solve(stop=stop))
        if status == Status.OK:
            return u, b, loss
        if u == -np.inf:
            raise FitError(
                f"with a penalty of {self.penalty:g}, the best intermolt period is zero: it costs "
                "less to penalise every animal that did not molt. Use a larger penalty."
            )
        if status == Status.NOT_CONVERGED:
            raise FitError(
                "no single optimum: a great many intermolt periods fit about equally well. "
                "Use a larger penalty, or records with more varied sizes and times."
            )
        raise FitError(
            "no optimum: the intermolt period runs off towards zero or infinity for some sizes, as "
            "when size alone tells which animals molted. Use more records or a larger penalty."
        )

    def molt_counts(self, u: float, b: float) -> Array:
        return molt_counts(np.exp(u), b, *self.molters)

    def categories(self, u: float, b: float, counts: Array) -> pd.DataFrame:
        molted = self.molted
        overdue = self.y - u - b * self.z >= 0
        category = np.select(
            [molted & ~overdue, ~molted & ~overdue, molted & overdue], [1, 2, 3], 4
        )
        columns = {f"category_{k}": (category == k).sum() for k in range(1, 5)}
        columns |= {count.name.lower(): (counts == count).sum() for count in Count}
        return pd.DataFrame([columns])

    def _cells(self, u: float, b: float) -> NDArray[np.intp]:
        """Cells that are smallest near t = g, where the loss bends most. They affect speed only."""
        s = self.y - u - b * self.z
        distance = np.abs(s) + 0.02
        # The integral of the root of an unmolted record's curvature, which suits a kink as well.
        bend = np.sign(s) * np.arctanh(np.exp(-distance / 2))
        bands = np.floor(bend / np.where(self.molted, 0.45, 0.06))
        columns = np.floor(self.z / np.select([distance < 0.3, distance < 1.5], [0.4, 1.0], 2.0))
        return np.unique(bands * 1e6 + columns, return_inverse=True)[1]
