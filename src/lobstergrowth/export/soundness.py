"""Whether the parts of a loaded result fit together, as the verbs and kernels assume they do."""

from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS
from lobstergrowth._utils.display import Check, Checks
from lobstergrowth._utils.validation import whole
from lobstergrowth.data.records import Molts, Records, Tags
from lobstergrowth.data.seasons import checked_seasons
from lobstergrowth.inference.result import Fit, parameter_index
from lobstergrowth.models.base import Model
from lobstergrowth.projection.bins import checked_edges
from lobstergrowth.projection.result import Matrices


def require_sound(result: object) -> Fit | Matrices:
    """Raises an error that names the first part that is wrong."""
    if isinstance(result, Fit):
        _check_fit(result)
    elif isinstance(result, Matrices):
        _check_matrices(result)
    else:
        raise ValueError("it holds neither a fit nor matrices")
    _require("checks", isinstance(result.checks, Checks) and _all(result.checks.items, Check))
    for check in result.checks:
        texts = (check.name, check.message, check.group)
        _require("checks", _all(texts, str) and isinstance(check.passed, bool))
    return result


def _require(part: str, sound: object) -> None:
    if not sound:
        raise ValueError(f"its {part} are impossible, or do not match the rest")


def _all(items: Any, kind: type) -> bool:
    return isinstance(items, tuple | list) and all(isinstance(item, kind) for item in items)


def _floats(values: Any, kind: type, *shape: int) -> bool:
    is_kind = isinstance(values, kind)
    return is_kind and np.shape(values) == shape and np.asarray(values).dtype == np.float64


def _has(frame: object, *columns: str) -> bool:
    is_table = isinstance(frame, pd.DataFrame) and frame.columns.is_unique
    return is_table and all(column in frame for column in columns)  # type: ignore[operator]


def _check_fit(fit: Fit) -> None:
    _require("settings", isinstance(fit.model, Model) and _all(fit.by, str))
    _require("sources", _all([fit.source, fit._resampling], str))
    count = whole("The number of groups", len(fit.loglik), 1, MAX_GROUPS)
    _require("log-likelihoods", _floats(fit.loglik, pd.Series, count) and _all(fit.groups, str))
    _require("counts", fit.records.index.equals(fit.loglik.index) and fit.records.dtype.kind == "i")
    index = parameter_index(fit.model, fit.groups)
    size = len(index)
    _require("parameters", _floats(fit.params, pd.Series, size) and fit.params.index.equals(index))
    _require("parameters", np.isfinite(fit.params).all())
    _require("parameters", _all(fit._notes, str) and len(fit._notes) == size)
    whole("The number of free parameters", fit.free_parameters, 0, 2**31)
    _require("covariances", _floats(fit._covariance, np.ndarray, size, size))
    _require("tables", _all(list(fit.tables), str) and all(map(_has, fit.tables.values())))
    _require("excluded rows", _has(fit.excluded, "row", "reason"))
    _require("covariates", fit._population is None or _has(fit._population))
    if (replicates := fit.replicates) is not None:
        _require("replicates", _floats(replicates, pd.DataFrame, max(len(replicates), 1), size))
        _require("replicates", replicates.columns.equals(index))
        _require("replicates", not np.isinf(replicates.to_numpy()).any())
    if fit.data is not None:
        _require("records", isinstance(fit.data, fit.model._records))
        _check_records(fit.data)
        _require("groups", list(fit._frames()) == fit.groups)
    for value in vars(fit.model).values():
        if isinstance(value, Records):
            _check_records(value)


def _check_records(data: Records) -> None:
    frame = data.frame
    sizes = ["release_size", "recapture_size"]
    sizes = ["premolt_size", "postmolt_size"] if isinstance(data, Molts) else sizes
    _require("records", _has(frame, *sizes) and len(frame) and frame.index.is_unique)
    _require("records", all(_has(rows, "row", "reason") for rows in (data.excluded, data.flagged)))
    _require("sources", _all(data.notes, str) and _all([data.source, data.sha256], str))
    for name in [*sizes, "days"] if isinstance(data, Tags) else sizes:
        column = frame[name]
        _require("sizes or days", column.dtype.kind in "if" and np.isfinite(column).all())
        _require("sizes or days", (column >= 0 if name == "days" else column > 0).all())


def _check_matrices(matrices: Matrices) -> None:
    bins = len(checked_edges(matrices.edges))
    _require("edges", _floats(matrices.edges, np.ndarray, bins))
    _require("seasons", checked_seasons(matrices.seasons).keys() == matrices.seasons.keys())
    keys = {(group, season) for group in matrices.groups for season in matrices.seasons}
    _require("groups", keys and keys == matrices.draws.keys() and _all(matrices.groups, str))
    _require("sources", _all([matrices.provenance[name] for name in ("title", "source")], str))
    _require("filled rows", _has(matrices.filled))
    runs = max(len(next(iter(matrices.draws.values()))), 1)
    for key, draws in matrices.draws.items():
        _require("matrices", _floats(draws, np.ndarray, runs, bins, bins) and (draws >= 0).all())
        _require("matrices", (draws <= 2).all() and np.allclose(draws.sum(axis=2), 1))
        if matrices._unmolted is not None:
            unmolted, staying = matrices._unmolted[key], draws.diagonal(axis1=1, axis2=2)
            _require("molt probabilities", _floats(unmolted, np.ndarray, runs, bins))
            _require("molt probabilities", ((unmolted >= 0) & (unmolted <= staying + 1e-9)).all())
