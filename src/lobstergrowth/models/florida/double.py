"""The double regression model: intermolt periods from size bins, then postmolt on premolt size."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from lobstergrowth._core.double_regression import TruncatedNormalMolts, Verdict
from lobstergrowth._core.problem import Status
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.validation import number
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.models.base import (
    Array,
    Estimate,
    Groups,
    OutOfScope,
    Parameter,
    Refit,
    refuse_parametric,
)
from lobstergrowth.models.florida.double_bins import SizeBins
from lobstergrowth.models.florida.regression import normal_loglik, regression_covariance
from lobstergrowth.models.florida.threshold import (
    EVERY_RECORD,
    ThresholdModel,
    enough_molts,
    rising_intermolt,
    steps_table,
)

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
        reasons = super()._unusable(frame)
        too_small = OutOfScope(f"released below {self.min_size:g} mm")
        reasons[too_small] = frame["release_size"] < self.min_size
        return reasons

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
        binned = self._size_bins(frame, point_fit=True)
        status, values, medians, verdicts = binned.problem.explain(binned.counts)
        reasons = [VERDICTS[verdict] for verdict in verdicts]
        used = np.array(verdicts) == Verdict.USED
        bins = binned.table.assign(median_days=medians, used=used, reason=reasons)
        if status != Status.OK:
            raise FitError(_failure(status, bins))

        scale, rate, _, _, postmolt_sd = values
        size = frame["release_size"].to_numpy()
        period = scale * np.exp(rate * size)  # Zhang and Yao's equation 8
        molted_once = self._outcomes(frame) & (frame["days"].to_numpy() <= period)
        counts = animal_counts(frame)[molted_once]
        molts = int(counts.sum())
        columns = np.vstack([size[molted_once], np.ones(len(counts))])  # of their equation 9
        covariance = block_diag(
            _intermolt_covariance(bins[used], scale, rate),
            regression_covariance(columns, postmolt_sd, counts),
        )
        loglik = {
            "intermolt": binned.loglik[used].sum(),
            "increment": normal_loglik(postmolt_sd, molts, len(columns)),
        }
        message = f"{used.sum()} of {len(used)} size bins were usable: see the table of bins."
        checks = (
            Check("bins", True, message, group),
            rising_intermolt(rate, group),
            enough_molts(molts, group),
        )
        steps = steps_table(loglik, [bins.loc[used, "records"].sum(), molts])
        total = np.array([sum(loglik.values())])
        tables = {"steps": steps, "bins": bins}
        return Estimate(values[None], total, covariance, len(values), checks, tables=tables)

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        refuse_parametric(self, parametric)
        (frame,) = groups.values()
        binned = self._size_bins(frame, point_fit=False)
        return Refit(binned.problem, binned.rows)

    def _size_bins(self, frame: pd.DataFrame, point_fit: bool) -> SizeBins:
        molted = self._outcomes(frame)
        return SizeBins(frame, molted, self.min_size, self.bin_width, point_fit=point_fit)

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


def _intermolt_covariance(bins: pd.DataFrame, scale: float, rate: float) -> Array:
    """Of the scale and the rate, from the usable bins, which each count once."""
    size = bins["mean_size"].to_numpy()
    residuals = np.log(2 * bins["median_days"].to_numpy() / scale) - rate * size
    residual_sd = float(np.sqrt(residuals @ residuals / (len(bins) - 2)))
    once = np.ones(len(bins))
    columns = np.vstack([once / scale, size])  # the regression's intercept is log(scale)
    return regression_covariance(columns, residual_sd, once)[:2, :2]


def _failure(status: Status, bins: pd.DataFrame) -> str:
    if status != Status.TOO_FEW_BINS:
        return (
            "too few molts: fewer than three, of different sizes, fall within one intermolt "
            f"period. {EVERY_RECORD}"
        )
    reasons = bins.loc[~bins["used"], "reason"].value_counts()
    causes = "".join(f"; {reason} in {count}" for reason, count in reasons.items())
    return (
        f"too few usable size bins: {bins['used'].sum()} of {len(bins)}, and 3 are needed{causes}. "
        f"Another bin_width or min_size may help, or pooling groups. {EVERY_RECORD}"
    )
