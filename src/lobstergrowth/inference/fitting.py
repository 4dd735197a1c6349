"""Fitting any model to records, group by group."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS
from lobstergrowth._utils.display import Check, Checks, warn_failed
from lobstergrowth._utils.validation import names, within_limit
from lobstergrowth.data.factors import require_columns, split
from lobstergrowth.data.records import Records, Tags
from lobstergrowth.data.seasons import replaced_seasons
from lobstergrowth.errors import DataError, FitError, unwarned
from lobstergrowth.inference.result import Fit, parameter_index
from lobstergrowth.models.base import Estimate, Groups, Model, count_reasons, left_out, reason_table
from lobstergrowth.models.terms import missing_values


def fit(model: Model, data: Records, *, by: str | Sequence[str] | None = None) -> Fit:
    """Estimate a model's parameters. No start values or bounds are needed.

    Parameters
    ----------
    model : Model
        Such as ``MoltLikelihood()`` or ``Francis()``.
    data : Tags or Molts
        From `read_tags`, `read_captures` or `read_molts`.
    by : str or list of str, optional
        Columns whose levels each get their own parameters, such as "sex".

    Returns
    -------
    Fit
        Each check that it fails is also raised as a `GrowthWarning`.

    Raises
    ------
    FitError
        If the model cannot be fitted to these records, with the cause.
    """
    from scipy.linalg import block_diag

    _check_arguments(model, data)
    by = names("by", by)
    frame = model._prepare(data.frame)
    require_columns(frame, by, "to group by")
    model = model._bind(frame.dropna(subset=list(by)), by)
    uses_season = "season" in (*by, *getattr(model, "_levels", ()))
    replaced = replaced_seasons(data.frame, frame) if uses_season else ""
    reasons = left_out(frame, missing_values(frame, by) | model._unusable(frame))
    frame = frame.drop(reasons.index)
    if frame.empty:
        causes = count_reasons(reasons) or "none given"
        raise FitError(f"{model.title} can use none of these records ({causes}).")
    count = len(frame[list(by)].drop_duplicates()) if by else 1
    within_limit("groups", count, MAX_GROUPS, "Group by a column with fewer levels.")
    groups = split(frame, by)
    batches = in_batches(model, groups)
    estimates = [_estimate(model, batch) for batch in batches]
    checks = [check for estimate in estimates for check in estimate.checks]
    checks += [Check("seasons", False, replaced)] if replaced else []
    index = parameter_index(model, groups)
    by_group = pd.Index(list(groups), name="group")
    result = Fit(
        model=model,
        data=data,
        by=by,
        params=pd.Series(np.vstack([e.values for e in estimates]).ravel(), index, name="estimate"),
        loglik=pd.Series(np.hstack([e.loglik for e in estimates]), by_group, name="loglik"),
        records=pd.Series([len(part) for part in groups.values()], by_group, name="records"),
        free_parameters=sum(estimate.free_parameters for estimate in estimates),
        checks=Checks((*checks, *_lost_groups(model, data, by, groups))),
        excluded=reason_table(reasons),
        source=data.source,
        tables=_joined_tables(batches, estimates),
        _covariance=block_diag(*(estimate.covariance for estimate in estimates)),
        _notes=tuple(note for e in estimates for note in e.notes or [""] * e.values.size),
    )
    warn_failed(result.checks)
    return result


fit_quietly = unwarned()(fit)


def in_batches(model: Model, groups: Groups) -> list[Groups]:
    """The groups that must be fitted at once: all of them, or each alone."""
    return [groups] if model._fitted_together() else [{name: groups[name]} for name in groups]


def require_fit(value: object) -> Fit:
    if not isinstance(value, Fit):
        raise DataError(f"Expected the result of `fit`, not {type(value).__name__}.")
    return value


def _check_arguments(model: object, data: object) -> None:
    if not isinstance(model, Model):
        hint = f"{model.__name__}()" if isinstance(model, type) else "MoltLikelihood()"
        raise DataError(f"The first argument must be a model, such as {hint}, not {model!r}.")
    if not isinstance(data, model._records):
        reader = "read_tags" if model._records is Tags else "read_molts"
        raise DataError(
            f"{type(model).__name__} needs the result of `{reader}`, not {type(data).__name__}."
        )


def _estimate(model: Model, groups: Groups) -> Estimate:
    try:
        return model._estimate(groups)
    except FitError as error:
        place = "" if list(groups) == ["all"] else f" to {' and '.join(map(repr, groups))}"
        raise FitError(f"{model.title} cannot be fitted{place}: {error}") from None


def _lost_groups(model: Model, data: Records, by: tuple[str, ...], kept: Groups) -> list[Check]:
    present = model._prepare(data.frame)[list(by)].dropna().drop_duplicates()
    message = "This model can use none of the group's records, so it has no estimates."
    return [
        Check("records", False, message, name) for name in split(present, by) if name not in kept
    ]


def _joined_tables(batches: list[Groups], estimates: list[Estimate]) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {}
    for batch, estimate in zip(batches, estimates, strict=True):
        for name, table in estimate.tables.items():
            if "group" not in table:
                table = table.assign(group=next(iter(batch)))[["group", *table.columns]]
            parts.setdefault(name, []).append(table)
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}
