"""Fitting any model to records, group by group."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS
from lobstergrowth._utils.display import Check, Checks
from lobstergrowth._utils.validation import names, within_limit
from lobstergrowth.data.factors import require_columns, split
from lobstergrowth.data.records import Records, Tags, animal_counts
from lobstergrowth.data.seasons import replaced_seasons
from lobstergrowth.errors import DataError, FitError, unwarned
from lobstergrowth.inference.result import Fit, parameter_index
from lobstergrowth.models.base import (
    Array,
    Estimate,
    Groups,
    Model,
    OutOfScope,
    count_reasons,
    left_out,
    reason_table,
)
from lobstergrowth.models.terms import missing_values

MUCH_MISSING = 0.1  # of the animals


def refit(fit: Fit, data: Records, model: Model | None = None, *, bare: bool = False) -> Fit:
    """The same model, or a close relative, on much the same records, starting from `fit`.

    A `bare` fit has the same estimates, but may lack its covariance and its checks.
    """
    return fit_quietly(model or fit.model, data, by=fit.by, start=fit, bare=bare)


def with_common_settings(fit: Fit) -> Fit:
    """The fit with one range of outliers for all groups, so that a pooled fit is nested in it."""
    if fit.data is None or not fit.model._by_group:
        return fit
    return fit_quietly(fit.model, fit.data, by=fit.by, start=fit, own_settings=False)


@unwarned()
def fit_quietly(
    model: Model,
    data: Records,
    *,
    by: str | Sequence[str] | None = None,
    start: Fit | None = None,
    own_settings: bool = True,
    bare: bool = False,
) -> Fit:
    """The estimates and the model's own checks, with no warnings and no checks of misfit."""
    from scipy.linalg import block_diag

    _check_arguments(model, data)
    by = names("by", by)
    frame = model._prepare(data.frame)
    require_columns(frame, by, "to group by")
    grouped = frame.dropna(subset=list(by))
    model = model._bind(grouped, by)
    uses_season = "season" in (*by, *model._known_levels())
    replaced = replaced_seasons(data.frame, frame) if uses_season else ""
    causes = missing_values(frame, by) | model._unusable(frame)
    reasons = left_out(frame, causes)
    lacking = _much_left_out(frame, causes, by)
    frame = frame.drop(reasons.index)
    if frame.empty:
        counted = count_reasons(reasons) or "none given"
        raise FitError(f"{model.title} can use none of these records ({counted}).")
    count = len(frame[list(by)].drop_duplicates()) if by else 1
    within_limit("groups", count, MAX_GROUPS, "Group by a column with fewer levels.")
    present = split(grouped, by)
    model = model._bind_groups(present if own_settings else {}, by)
    groups = present if reasons.empty else split(frame, by)
    together = fitted_together(model, groups)
    estimates = [
        _estimate(model, some, _start_values(start, model, some), bare) for some in together
    ]
    checks = [check for estimate in estimates for check in estimate.checks]
    checks += [Check("seasons", False, replaced)] if replaced else []
    index = parameter_index(model, groups)
    animals = [int(animal_counts(part).sum()) for part in groups.values()]
    by_group = pd.Index(list(groups), name="group")
    return Fit(
        model=model,
        data=data,
        by=by,
        params=pd.Series(np.vstack([e.values for e in estimates]).ravel(), index, name="estimate"),
        loglik=pd.Series(np.hstack([e.loglik for e in estimates]), by_group, name="loglik"),
        records=pd.Series(animals, by_group, name="records"),
        free_parameters=sum(estimate.free_parameters for estimate in estimates),
        checks=Checks((*checks, *lacking, *_lost_groups(present, groups))),
        excluded=reason_table(reasons),
        source=data.source,
        tables=_joined_tables(together, estimates),
        _covariance=block_diag(*(estimate.covariance for estimate in estimates)),
        _notes=tuple(note for e in estimates for note in e.notes or [""] * e.values.size),
    )


def fitted_together(model: Model, groups: Groups) -> list[Groups]:
    """The groups that must be fitted at once: all of them, or each alone."""
    return [groups] if model._fitted_together() else [{name: groups[name]} for name in groups]


def require_fit(value: object) -> Fit:
    if not isinstance(value, Fit):
        message = f"Expected the result of `fit`, not {type(value).__name__}."
        if isinstance(value, Model):
            message += " A model has no values: use `fit`, or type them into `from_parameters`."
        raise DataError(message)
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


def _start_values(start: Fit | None, model: Model, groups: Groups) -> Array | None:
    """The earlier fit's values by name, shape (n_groups, n_parameters). A new term starts at 0."""
    if start is None or not set(groups) <= set(start.groups):
        return None
    wanted = parameter_index(model, groups)
    values = start.params.reindex(wanted).to_numpy().reshape(len(groups), -1)
    for parameter, column in zip(model._parameters(), values.T, strict=True):
        can_be_zero = not parameter.positive and parameter.lower < 0 < parameter.upper
        if np.isnan(column).any() and not can_be_zero:
            return None
    return np.nan_to_num(values)


def _much_left_out(
    frame: pd.DataFrame, causes: Mapping[str, pd.Series], by: tuple[str, ...]
) -> list[Check]:
    """A failed check if the model lacks what it needs for a large share of the animals."""
    lacking = {cause: rows for cause, rows in causes.items() if not isinstance(cause, OutOfScope)}
    reasons = left_out(frame, lacking)
    lost, total = animal_counts(frame.loc[reasons.index]).sum(), animal_counts(frame).sum()
    if lost <= MUCH_MISSING * total:
        return []
    ungrouped = any(cause in reasons.to_numpy() for cause in missing_values(frame, by))
    takes_any = "Francis()" if "release_size" in frame else "MoltIncrement(spread='normal')"
    remedy = "by=[]" if ungrouped else takes_any
    message = (
        f"{lost:,.0f} of {total:,.0f} records are left out ({count_reasons(reasons)}), and the "
        f"rest may not be typical. To use them, try `{remedy}`."
    )
    return [Check("records", False, message)]


def _estimate(model: Model, groups: Groups, start: Array | None, bare: bool) -> Estimate:
    own = model._for_group(next(iter(groups)))
    try:
        if bare and start is not None:
            return own._bare_estimate(groups, start)
        return own._estimate(groups, start)
    except FitError as error:
        place = "" if list(groups) == ["all"] else f" to {' and '.join(map(repr, groups))}"
        raise FitError(f"{model.title} cannot be fitted{place}: {error}") from None


def _lost_groups(present: Groups, kept: Groups) -> list[Check]:
    message = "This model can use none of the group's records, so it has no estimates."
    return [Check("records", False, message, name) for name in present if name not in kept]


def _joined_tables(together: list[Groups], estimates: list[Estimate]) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {}
    for some, estimate in zip(together, estimates, strict=True):
        for name, table in estimate.tables.items():
            if "group" not in table:
                table = table.assign(group=next(iter(some)))[["group", *table.columns]]
            parts.setdefault(name, []).append(table)
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}
