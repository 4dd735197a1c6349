"""What `recommend` found, as its report and its files need it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lobstergrowth._utils.display import Checks
from lobstergrowth.data.records import Records
from lobstergrowth.evaluation.calibration import Calibration
from lobstergrowth.inference.result import Fit
from lobstergrowth.projection.result import Matrices

STOCK = "all"  # in place of a stratum's name


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Recommended:
    """`Recommendation` describes the public attributes."""

    data: Records
    matrices: Matrices
    stratified_by: str | None
    strata: Mapping[str, Matrices]
    weights: pd.DataFrame
    fits: Mapping[str, Fit]
    growth: pd.DataFrame
    comparison: pd.DataFrame
    calibration: Calibration | None
    checks: Checks
    settings: Mapping[str, Any]
    # By group: one sentence on how far to trust its matrix.
    _verdicts: Mapping[str, str]
    # By group and title: the stock's annual matrix, at the estimate, of each surviving model.
    _rivals: Mapping[str, Mapping[str, Matrices]] = field(default_factory=dict)


def deciding_failures(calibration: Calibration, group: str) -> pd.DataFrame:
    """The rows of the calibration table for which a group's matrix is not to be trusted.

    One year decides if it could be tested. Over several years any matrix is too narrow, because
    its powers forget which animals grow fast.
    """
    rows = tested_rows(calibration, group)
    one_year = rows[rows.index.get_level_values("years") == "1"]
    deciding = one_year if len(one_year) else rows
    return deciding[deciding["verdict"] != "ok"]


def tested_rows(calibration: Calibration, group: str) -> pd.DataFrame:
    table = calibration.table
    return table[(table.index.get_level_values("group") == group) & (table["verdict"] != "too few")]
