"""Residuals, and observed against predicted transitions."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Block, Displayed
from lobstergrowth._utils.parallel import Seed, generator
from lobstergrowth._utils.weighted import weighted_sd
from lobstergrowth.data.records import Molts, Tags, animal_counts, require_tags
from lobstergrowth.errors import DataError, FitError, warn
from lobstergrowth.evaluation.noise import rounding
from lobstergrowth.evaluation.prediction import LEAST_CHANCE, Predictor, predictable, predictor
from lobstergrowth.evaluation.transitions import count_transitions, size_edges
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, count_reasons, increments, reason_table

KINDS = ("raw", "standardised", "quantile")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Residuals(Displayed):
    """How each record departs from a fit. Made by `residuals`.

    Attributes
    ----------
    frame : DataFrame
        By source row: the `group`, the `observed` and `predicted` increments and the prediction's
        `sd`, in mm; and the `raw`, `standardised` and `quantile` residuals. For tank molts the
        increment is predicted given the period, which has its own residual, `period_quantile`.
    data : DataFrame
        The same rows of the records, with their covariates and any `count`.
    excluded : DataFrame
        The `row` and `reason` of each record that the fit cannot predict.
    fit : Fit
    """

    frame: pd.DataFrame
    data: pd.DataFrame
    excluded: pd.DataFrame
    fit: Fit
    _predict: Predictor | None  # None for tank molts
    _parts: Mapping[int, pd.DataFrame]

    def summary(self) -> pd.DataFrame:
        """For each group, the number of animals and each kind of residual's mean and SD."""
        rows = {}
        for group, part in self.frame.groupby("group"):
            counts = animal_counts(self.data.loc[part.index])
            row: dict[str, float] = {"records": int(counts.sum())}
            for kind in KINDS:
                known = part[kind].notna().to_numpy()
                values, weights = part[kind].to_numpy()[known], counts[known]
                row[f"{kind}_mean"] = weights @ values / weights.sum() if known.any() else np.nan
                row[f"{kind}_sd"] = weighted_sd(values, weights)
            rows[group] = row
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("group")

    def transitions(self, edges: Iterable[float] | None = None) -> pd.DataFrame:
        """The `observed` and `predicted` numbers of animals by group, `from_size` and `to_size`.

        Each record is predicted over its own time at liberty, with measurement error. Sizes are
        lower `edges`. The last bin is a plus group, and one from zero holds any smaller animals.
        """
        if self._predict is None:
            raise DataError("Transitions are of tag records. Give `residuals` some tags.")
        sizes = self.data[["release_size", "recapture_size"]].to_numpy(float).ravel()
        lower, step = size_edges(edges, sizes), rounding(self.data)
        fit, predict = self.fit, deepcopy(self._predict)  # so that a call repeats
        tables = {
            fit.groups[group]: count_transitions(predict, fit._growth(group), part, lower, step)
            for group, part in self._parts.items()
        }
        return pd.concat(tables, names=["group"])

    def _blocks(self) -> Iterable[Block]:
        animals = animal_counts(self.data).sum()
        yield f"Residuals of {animals:,.0f} records from {self.fit.model.title}"
        yield self.summary()
        yield "If the model is right, the quantile residuals are normal with mean 0 and SD 1."
        if self._predict is not None and (noise := self._predict.noise) is not None:
            yield (
                f"Predicted by simulation, with a measurement error of {noise.sd:.2g} mm "
                f"and {noise.outliers:.1%} of outliers."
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
        By default the fit's own tags or molts.
    measurement_error, outliers : float, optional
        As in `log_score`.
    rng : int or Generator, optional
    threads : int, optional

    Returns
    -------
    Residuals
    """
    fit, random = require_fit(fit), generator(rng)
    if tags is None and fit.data is None:
        raise DataError(f"The records of {fit.source} are not public, so give some tags.")
    if tags is None and isinstance(fit.data, Molts):
        return _of_molts(fit)
    tags = require_tags(fit.data if tags is None else tags)
    parts, reasons = predictable(fit, tags.frame)
    if not parts:
        raise FitError(f"The fit can predict none of these records ({count_reasons(reasons)}).")
    predict = predictor(
        fit, random, threads, measurement_error=measurement_error, outliers=outliers
    )
    step, tables = rounding(tags.frame), []
    for group, part in parts.items():
        mean, sd, below, within, above = predict.describe(fit._growth(group), part, step)
        # The true increment lies anywhere within the rounding (Dunn and Smyth 1996).
        share = random.random(len(part))
        below, above = below + share * within, above + (1 - share) * within
        observed = pd.Series(increments(part), part.index)
        tables.append(_table(fit.groups[group], observed, mean, sd, below, above))
    if len(reasons):
        warn(f"{len(reasons):,} records have no residual ({count_reasons(reasons)}).")
    return Residuals(
        frame=pd.concat(tables).sort_index(),
        data=pd.concat(parts.values()).sort_index(),
        excluded=reason_table(reasons),
        fit=fit,
        _predict=deepcopy(predict),
        _parts=parts,
    )


def _of_molts(fit: Fit) -> Residuals:
    parts, tables = fit._frames(), []
    for place, (group, part) in enumerate(parts.items()):
        predicted = fit._growth(place).describe_molts(part)
        table = _table(group, part["increment"], *predicted["increment"])
        if "days" in predicted:
            table["period_quantile"] = _normal_score(*predicted["days"][2:])
        tables.append(table)
    return Residuals(
        frame=pd.concat(tables).sort_index(),
        data=pd.concat(parts.values()).sort_index(),
        excluded=fit.excluded.copy(),
        fit=fit,
        _predict=None,
        _parts={},
    )


def _table(
    group: str, observed: pd.Series, mean: Array, sd: Array, below: Array, above: Array
) -> pd.DataFrame:
    columns = {
        "group": group,
        "observed": observed,
        "predicted": mean,
        "sd": sd,
        "raw": observed - mean,
        "standardised": (observed - mean) / sd,
        "quantile": _normal_score(below, above),
    }
    return pd.DataFrame(columns)


def _normal_score(below: Array, above: Array) -> Array:
    """From the smaller tail, since the larger one rounds to 1."""
    from scipy.special import ndtri

    tail = ndtri(np.maximum(np.minimum(below, above), LEAST_CHANCE))
    return np.where(below < above, tail, -tail)
