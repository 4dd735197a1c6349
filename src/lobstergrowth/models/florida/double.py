"""The double regression model: intermolt periods from size bins, then postmolt on premolt size."""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np
import pandas as pd

from lobstergrowth._core.double_regression import (
    Probit,
    TruncatedNormalMolts,
    TwoRegressions,
    Verdict,
)
from lobstergrowth._core.problem import Status
from lobstergrowth._core.smooth import Objective
from lobstergrowth._utils.constants import MAX_BINS
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.validation import number, within_limit
from lobstergrowth.errors import FitError
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.models.base import (
    Array,
    Estimate,
    Groups,
    OutOfScope,
    Parameter,
    Refit,
    increments,
    refuse_parametric,
)
from lobstergrowth.models.florida.threshold import (
    ThresholdModel,
    enough_molts,
    normal_loglik,
    regression_covariance,
    rising_intermolt,
    steps_table,
)
from lobstergrowth.models.optimise import Search

VERDICTS = {
    Verdict.USED: "",
    Verdict.FEW_RECORDS: "fewer than 20 records",
    Verdict.FEW_OF_ONE_OUTCOME: "fewer than 5 of one outcome",
    Verdict.NOT_RISING: "molting does not rise with time",
    Verdict.MEDIAN_OUTSIDE: "the median is outside the times observed",
    Verdict.NO_FIT: "the probit regression did not converge",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class DoubleRegression(ThresholdModel):
    """Intermolt periods from the median time to molt in each size bin, and a line for increments.

    Parameters
    ----------
    min_size : float
        The lower edge of the first bin, in mm. Smaller animals are left out.
    bin_width : float
    threshold : float
        The least growth, in mm, that counts as a molt.
    """

    min_size: float = 40.0
    bin_width: float = 5.0

    name: ClassVar[str] = "double"
    title: ClassVar[str] = "Double regression"
    citation: ClassVar[str] = "Munro (1974) and Ehrhardt (2008), as used by Zhang and Yao (2018)"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            min_size=number("min_size", self.min_size, 0),
            bin_width=number("bin_width", self.bin_width, 1e-6),
        )

    def _unusable(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        small: dict[str, pd.Series] = {
            OutOfScope(f"released below {self.min_size:g} mm"): frame["release_size"]
            < self.min_size
        }
        return {**super()._unusable(frame), **small}

    def _parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("intermolt_scale", "e", "days", positive=True),
            Parameter("intermolt_rate", "g", "per mm"),
            Parameter("postmolt_slope", "h"),
            Parameter("postmolt_intercept", "o", "mm"),
            Parameter("postmolt_sd", "", "mm", positive=True),
        )

    def _estimate(self, groups: Groups, start: Array | None = None) -> Estimate:
        from scipy.linalg import block_diag

        ((group, frame),) = groups.items()
        binned = _Binned(self, frame, point_fit=True)
        status, values, medians, verdicts = binned.problem.explain()
        reasons = [VERDICTS[verdict] for verdict in verdicts]
        used = np.array(verdicts) == Verdict.USED
        bins = binned.table.assign(median_days=medians, used=used, reason=reasons)
        if status != Status.OK:
            raise FitError(_failure(status, bins))

        scale, rate, *_, spread = values
        size = frame["release_size"].to_numpy()
        single = self._outcomes(frame) & (frame["days"] <= scale * np.exp(rate * size)).to_numpy()
        means = bins.loc[used, "mean_size"].to_numpy()
        residuals = np.log(2 * medians[used] / scale) - rate * means
        scatter = float(np.sqrt(residuals @ residuals / (len(means) - 2)))
        # The first regression is of the log of the scale.
        first = regression_covariance(np.vstack([np.ones(len(means)) / scale, means]), scatter)
        second = regression_covariance(np.vstack([size[single], np.ones(single.sum())]), spread)
        loglik = {
            "intermolt": binned.loglik[used].sum(),
            "increment": normal_loglik(spread, single.sum(), 2),
        }
        message = f"{used.sum()} of {len(used)} size bins were usable: see the table of bins."
        checks = (
            Check("bins", True, message, group),
            rising_intermolt(rate, group),
            enough_molts(int(single.sum()), group),
        )
        steps = steps_table(loglik, [bins.loc[used, "records"].sum(), single.sum()])
        return Estimate(
            values[None],
            np.array([sum(loglik.values())]),
            block_diag(first[:2, :2], second),
            len(values),
            checks,
            tables={"steps": steps, "bins": bins},
        )

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        refuse_parametric(self, parametric)
        (frame,) = groups.values()
        binned = _Binned(self, frame, point_fit=False)
        return Refit(binned.problem, binned.rows)

    def _growth(self, values: Array) -> MoltGrowth:
        return MoltGrowth(self.title, values, TruncatedNormalMolts)

    def _method(self) -> str:
        return (
            f"Animals from {self.min_size:g} mm up are put in bins of {self.bin_width:g} mm. In "
            "each, a probit regression on t gives the time by which half had molted (grown by "
            f"{self.threshold:g} mm or more), and twice that time is the intermolt period. A "
            "regression of its log on size gives e exp(gL). Among animals that molted within one "
            "such period, a second regression gives the size after a molt as hL + o."
        )


class _Binned:
    """One group's records in size bins, with a probit regression in each."""

    def __init__(self, model: DoubleRegression, frame: pd.DataFrame, point_fit: bool) -> None:
        molted = model._outcomes(frame)
        size, days = frame["release_size"].to_numpy(), frame["days"].to_numpy()
        steps = np.floor((size - model.min_size) / model.bin_width + 1e-9)
        within_limit("size bins", len(np.unique(steps)), MAX_BINS, "Use a larger bin_width.")
        order = np.lexsort([size, days, molted, steps])
        keys = np.array([steps, molted, days])[:, order]
        is_new = np.append(True, np.diff(keys).any(axis=0))
        cell_of = np.cumsum(is_new) - 1
        cell_steps, cell_molted, cell_days = keys[:, is_new]
        bin_starts = np.append(np.unique(cell_steps, return_index=True)[1], len(cell_steps))
        counts = np.bincount(cell_of)
        probits = [
            _probit(cell_days[a:b], cell_molted[a:b], counts[a:b], point_fit)
            for a, b in pairwise(bin_starts)
        ]
        self.rows = frame.index[order]
        self.loglik = np.array([loglik for _, loglik in probits])
        self.problem = TwoRegressions(
            [objective for objective, _ in probits],
            bin_starts,
            cell_of,
            cell_days,
            cell_molted,
            size[order],
            increments(frame)[order],
        )
        self.table = (
            pd.DataFrame({"from_size": model.min_size + model.bin_width * steps})
            .assign(size=size, molted=molted)
            .groupby("from_size", as_index=False)
            .agg(records=("size", "size"), molted=("molted", "sum"), mean_size=("size", "mean"))
        )


def _probit(
    days: Array, molted: Array, counts: np.ndarray, point_fit: bool
) -> tuple[Objective, float]:
    """A bin's problem over its cells, set to start at its optimum; and its log-likelihood."""
    search = Search([Probit(np.repeat(days, counts), np.repeat(molted, counts))])
    cells, start = [Probit(days, molted)], np.zeros(2)
    yes, no = days[molted > 0], days[molted == 0]
    if not (len(yes) and len(no) and yes.min() < no.max() and no.min() < yes.max()):
        return search.objective(start, likelihoods=cells), 0.0  # time makes each outcome certain
    if point_fit and counts.sum() >= 20:
        start = search.maximise([start]).values[0]
    else:
        start = np.nan_to_num(search.objective(start, likelihoods=cells).solve(counts)[1])
    return search.objective(start, likelihoods=cells), -counts @ cells[0].per_record(start)[0]


def _failure(status: Status, bins: pd.DataFrame) -> str:
    if status != Status.TOO_FEW_BINS:
        return (
            "too few molts: fewer than three, of different sizes, fall within one intermolt "
            "period. Pool groups, or use another model."
        )
    reasons = bins.loc[~bins["used"], "reason"].value_counts()
    causes = "".join(f"; {reason} in {count}" for reason, count in reasons.items())
    return (
        f"too few usable size bins: {bins['used'].sum()} of {len(bins)}, and 3 are needed{causes}. "
        "Try another bin_width or min_size, or pool groups."
    )
