"""Whether the parts of a loaded result fit together, as the verbs and kernels assume they do.

registry.py has already held each field to its annotation. A check raises a ValueError that names
the first part that is wrong.
"""

from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS
from lobstergrowth._utils.validation import whole
from lobstergrowth.data.records import Molts, Records, Tags
from lobstergrowth.data.seasons import checked_seasons
from lobstergrowth.inference.result import Fit, parameter_index
from lobstergrowth.models.base import Model
from lobstergrowth.projection.bins import checked_edges
from lobstergrowth.projection.result import Matrices


def check_fit(fit: Fit) -> None:
    groups = whole("The number of groups", len(fit.loglik), 1, MAX_GROUPS)
    _require("log-likelihoods", _is_floats(fit.loglik, groups))
    _require("groups", all(isinstance(group, str) for group in fit.groups))
    _require("counts", fit.records.index.equals(fit.loglik.index))
    _require("counts", fit.records.dtype.kind == "i")
    _require("groups' own settings", _is_settings_by_group(fit.model))

    index = parameter_index(fit.model, fit.groups)
    parameters = len(index)
    _require("parameters", _is_floats(fit.params, parameters) and np.isfinite(fit.params).all())
    _require("parameters", fit.params.index.equals(index) and len(fit._notes) == parameters)
    whole("The number of free parameters", fit.free_parameters, 0, 2**31)
    _require("covariances", _is_floats(fit._covariance, parameters, parameters))
    if fit.replicates is not None:
        _require("replicates", _is_floats(fit.replicates, max(len(fit.replicates), 1), parameters))
        _require("replicates", fit.replicates.columns.equals(index))
        _require("replicates", not np.isinf(fit.replicates.to_numpy()).any())

    _require("tables", all(_has_columns(table) for table in fit.tables.values()))
    _require("excluded rows", _has_columns(fit.excluded, "row", "reason"))
    _require("covariates", fit._population is None or _has_columns(fit._population))
    if fit.data is not None:
        _require("records", isinstance(fit.data, fit.model._records))
        _require("groups", list(fit._frames()) == fit.groups)


def check_records(data: Records) -> None:
    frame = data.frame
    sizes = ["release_size", "recapture_size"]
    if isinstance(data, Molts):
        sizes = ["premolt_size", "postmolt_size"]
    _require("records", _has_columns(frame, *sizes) and len(frame) and frame.index.is_unique)
    _require("excluded rows", _has_columns(data.excluded, "row", "reason"))
    _require("flagged rows", _has_columns(data.flagged, "row", "reason"))
    for name in sizes:
        _require("sizes", _is_finite(frame[name]) and (frame[name] > 0).all())
    if isinstance(data, Tags):
        _require("days", _is_finite(frame["days"]) and (frame["days"] >= 0).all())


def check_matrices(matrices: Matrices) -> None:
    bins = len(checked_edges(matrices.edges))
    _require("edges", _is_floats(matrices.edges, bins))
    if matrices._spans_time():
        _require("seasons", checked_seasons(matrices.seasons).keys() == matrices.seasons.keys())
    keys = {(group, season) for group in matrices.groups for season in matrices.seasons}
    _require("groups", keys and keys == matrices.draws.keys())
    _require("sources", all(isinstance(matrices.provenance[x], str) for x in ("title", "source")))
    _require("filled rows", _has_columns(matrices.filled))
    runs = max(len(next(iter(matrices.draws.values()))), 1)
    for key, draws in matrices.draws.items():
        _require("matrices", _is_floats(draws, runs, bins, bins))
        _require("matrices", ((draws >= 0) & (draws <= 2)).all())  # so that their sums are finite
        _require("matrices", np.allclose(draws.sum(axis=2), 1))
        if matrices._unmolted is not None:
            unmolted, staying = matrices._unmolted[key], draws.diagonal(axis1=1, axis2=2)
            _require("molt probabilities", _is_floats(unmolted, runs, bins))
            _require("molt probabilities", ((unmolted >= 0) & (unmolted <= staying + 1e-9)).all())


def _require(part: str, sound: object) -> None:
    if not sound:
        raise ValueError(f"its {part} are impossible, or do not match the rest")


def _is_settings_by_group(model: Model) -> bool:
    return isinstance(model._by_group, dict) and all(
        isinstance(own, dict) and set(own) <= set(model._group_settings)
        for own in model._by_group.values()
    )


def _is_floats(values: Any, *shape: int) -> bool:
    is_array = isinstance(values, np.ndarray | pd.Series | pd.DataFrame)
    return is_array and values.shape == shape and np.asarray(values).dtype == np.float64


def _is_finite(column: pd.Series) -> bool:
    return column.dtype.kind in "if" and bool(np.isfinite(column).all())


def _has_columns(frame: pd.DataFrame, *columns: str) -> bool:
    return frame.columns.is_unique and all(column in frame for column in columns)
