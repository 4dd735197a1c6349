"""Residuals, and observed against predicted transitions."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobstergrowth.data.records import Tags
from lobstergrowth.display import Block, Displayed
from lobstergrowth.errors import DataError, FitError, warn
from lobstergrowth.evaluation.prediction import (
    count_reasons,
    predictable,
    predictor,
    require_tags,
)
from lobstergrowth.evaluation.simulation import Noise
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, increments
from lobstergrowth.work import Seed, generator

KINDS = ("raw", "standardised", "quantile")
ROUNDINGS = (10, 5, 2, 1, 0.5, 0.1, 0.05, 0.01)  # mm


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Residuals(Displayed):
    """How each record departs from a fit. Made by `residuals`.

    Attributes
    ----------
    frame : DataFrame
        By source row: the `group`, the `observed` and `predicted` increments and the prediction's
        `sd`, in mm; and the `raw`, `standardised` and `quantile` residuals.
    records : DataFrame
        The same rows of the data, with their covariates.
    excluded : DataFrame
        The `row` and `reason` of each record that the fit cannot predict.
    fit : Fit
    """

    frame: pd.DataFrame
    records: pd.DataFrame
    excluded: pd.DataFrame
    fit: Fit
    _noise: Noise | None

    def summary(self) -> pd.DataFrame:
        """For each group, the number of records and each kind of residual's mean and SD."""
        groups = self.frame.groupby("group", sort=False)
        table = groups[list(KINDS)].agg(["mean", "std"])
        table.columns = pd.Index([f"{kind}_{what}" for kind in KINDS for what in ("mean", "sd")])
        return pd.concat([groups.size().rename("records"), table], axis=1)

    def _blocks(self) -> Iterable[Block]:
        yield f"Residuals of {len(self.frame):,} records from {self.fit.model.title}"
        yield self.summary()
        yield "If the model is right, the quantile residuals are normal with mean 0 and SD 1."
        if self._noise is not None:
            yield (
                f"Predicted by simulation, with a measurement error of {self._noise.sd:.2g} mm "
                f"and {self._noise.outliers:.1%} of outliers."
            )
        if len(self.excluded):
            yield f"Not predicted: {count_reasons(self.excluded['reason'])}."


def residuals(
    fit: Fit,
    tags: Tags | None = None,
    *,
    measurement_error: float | None = None,
    outliers: float | None = None,
    rng: Seed = 0,
    threads: int | None = None,
) -> Residuals:
    """Each record's predicted increment, and its raw, standardised and quantile residuals.

    The quantile residual is the normal score of the observed increment within its predicted
    distribution, randomised over the rounding of the sizes. If the model is right it is standard
    normal, even though growth by molts is not.

    Parameters
    ----------
    fit : Fit
    tags : Tags, optional
        By default the fit's own records.
    measurement_error, outliers, rng, threads
        As in `log_score`.

    Returns
    -------
    Residuals
    """
    from scipy.special import ndtri

    fit, random = require_fit(fit), generator(rng)
    if tags is None and not isinstance(fit.data, Tags):
        raise DataError("This fit is not to tag records, so give the tags to set it against.")
    tags = require_tags(fit.data if tags is None else tags)
    parts, reasons = predictable(fit, tags.frame)
    if not parts:
        raise FitError(f"The fit can predict none of these records ({count_reasons(reasons)}).")
    predict = predictor(
        fit, random, threads, measurement_error=measurement_error, outliers=outliers
    )
    step, tables = rounding(increments(tags.frame)), []
    for group, part in parts.items():
        observed = increments(part)
        unrounded = observed + step * random.uniform(-0.5, 0.5, len(part))
        mean, sd, below, above = predict.describe(fit._values()[group], part, unrounded)
        tail = ndtri(np.maximum(np.minimum(below, above), 1e-300))
        columns = {
            "group": fit.groups[group],
            "observed": observed,
            "predicted": mean,
            "sd": sd,
            "raw": observed - mean,
            "standardised": (observed - mean) / sd,
            "quantile": np.where(below < above, tail, -tail),
        }
        tables.append(pd.DataFrame(columns, part.index))
    records = pd.concat(parts.values()).sort_index()
    if len(reasons):
        warn(f"{len(reasons):,} records have no residual ({count_reasons(reasons)}).")
    return Residuals(
        frame=pd.concat(tables).loc[records.index],
        records=records,
        excluded=pd.DataFrame({"row": reasons.index.to_numpy(), "reason": reasons.to_numpy(str)}),
        fit=fit,
        _noise=predict.noise,
    )


def rounding(observed: Array) -> float:
    """The coarsest step of which every increment is a multiple, or 0."""
    for step in ROUNDINGS:
        if np.abs(observed - step * np.rint(observed / step)).max() < 1e-4:
            return step
    return 0.0
