"""Turning a paper's table into a fit."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Check, Checks
from lobstergrowth.inference.result import Fit, parameter_index
from lobstergrowth.models.base import Array, Model


def printed_fit(
    model: Model,
    source: str,
    values: Mapping[str, Sequence[float]],
    *,
    by: tuple[str, ...] = (),
    covariance: Array | None = None,
    checks: Iterable[Check] = (),
    population: pd.DataFrame | None = None,
) -> Fit:
    """A fit with each group's `values` and no data. Without a covariance, its SDs are unknown."""
    index = parameter_index(model, values)
    groups = pd.Index(list(values), name="group")
    if covariance is None:
        covariance = np.full((len(index), len(index)), np.nan)
    notes = tuple("fixed" if variance == 0 else "" for variance in np.diag(covariance))
    return Fit(
        model=model,
        data=None,
        by=by,
        params=pd.Series(np.hstack(list(values.values())), index, float, "estimate"),
        loglik=pd.Series(np.nan, groups, name="loglik"),
        records=pd.Series(0, groups, name="records"),
        free_parameters=notes.count(""),
        checks=Checks(tuple(checks)),
        excluded=pd.DataFrame({"row": np.empty(0, np.int64), "reason": np.empty(0, str)}),
        source=source,
        _covariance=covariance,
        _notes=notes,
        _population=population,
    )
