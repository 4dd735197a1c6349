"""Choosing among models by their likelihoods: AICc, likelihood ratios and tests for pooling."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from lobstergrowth._utils.validation import flag, names, one_of
from lobstergrowth.data.factors import split
from lobstergrowth.data.records import Records
from lobstergrowth.errors import DataError, FitError, warn
from lobstergrowth.evaluation.comparable import (
    doubts,
    fitted,
    loglik_and_count,
    on_equal_terms,
    require_comparable,
)
from lobstergrowth.evaluation.comparison import named
from lobstergrowth.inference.fitting import fit_quietly, with_common_settings
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Model
from lobstergrowth.models.likelihood import LikelihoodModel

SLACK = 1e-3  # in a log-likelihood, for the optimiser
# Settings that change a likelihood in a way that no parameter of another fit can undo.
UNFITTED = ("selectivity", "temperature", "base_temperature", "initial_size")


def aicc(
    fits: Model | Fit | Iterable[Model | Fit] | Mapping[str, Model | Fit],
    data: Records | None = None,
    *,
    by: str | Sequence[str] | None = None,
    each_group: bool = False,
) -> pd.DataFrame:
    """Rank fits to the same records by Akaike's criterion, corrected for small samples.

    Parameters
    ----------
    fits : Model or Fit, or a list or dict of them
        A dict names them.
    data : Tags or Molts, optional
        The records, for any models. By default, those of the fits.
    by : str or list of str, optional
        The groups, for those given as models.
    each_group : bool
        Rank them within each group, which they must all share, and not over all the records.

    Returns
    -------
    DataFrame
        Best first: `loglik`, the number of free `parameters`, `aicc`, its `difference` from the
        best, the Akaike `weight`, and a `note` of any doubt about the maximum.

    Raises
    ------
    DataError
        If the likelihoods are of different records or responses. `compare` can still rank them.
    """
    given = named([fits] if isinstance(fits, Model | Fit) else fits)
    found = on_equal_terms(fitted(given, data, by))
    if not flag("each_group", each_group):
        return _aicc_table(found, None)
    first = next(iter(found.values()))
    if any(fit.by != first.by or fit.model._fitted_together() for fit in found.values()):
        raise DataError("each_group needs fits with the same `by`, and no shared parameters.")
    return pd.concat({group: _aicc_table(found, group) for group in first.groups}, names=["group"])


def _aicc_table(fits: Mapping[str, Fit], group: str | None) -> pd.DataFrame:
    rows = {}
    for name, fit in fits.items():
        loglik, k = loglik_and_count(fit, group)
        n = fit.records.sum() if group is None else fit.records[group]
        if n <= k + 1:
            raise FitError(f"AICc is undefined for {name}, with {k} parameters and {n} records.")
        rows[name] = loglik, k, 2 * k * n / (n - k - 1) - 2 * loglik
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["loglik", "parameters", "aicc"])
    table["difference"] = table["aicc"] - table["aicc"].min()
    support = np.exp(-table["difference"] / 2)
    table["weight"] = support / support.sum()
    table["note"] = [doubts(fit, group) for fit in fits.values()]
    return table.sort_values("aicc", kind="stable").rename_axis("model")


def likelihood_ratio(
    simple: Model | Fit,
    full: Model | Fit,
    data: Records | None = None,
    *,
    by: str | Sequence[str] | None = None,
) -> pd.Series:
    """Test a fit against a fuller one, of which it is a special case.

    The simple fit may lack parameters, fix or share them, or have fewer groups. Where it puts a
    parameter on a bound, as with no outliers, the p-value errs on the high side.

    Parameters
    ----------
    simple, full : Model or Fit
    data : Tags or Molts, optional
        The records, for any models. By default, those of the fits.
    by : str or list of str, optional
        The groups, for those given as models.

    Returns
    -------
    Series
        The `statistic` (twice the gain in log-likelihood), its `df` and its `p_value`.

    Raises
    ------
    DataError
        If the likelihoods are of different records or responses, or the fits are not nested.
    """
    fits = fitted({"the simple fit": simple, "the full fit": full}, data, by)
    simple, full = on_equal_terms(fits).values()
    if simple.free_parameters >= full.free_parameters:
        raise DataError(
            f"The first fit must have fewer free parameters than the second, but they have "
            f"{simple.free_parameters} and {full.free_parameters}. Swap them, or use `aicc`."
        )
    if cause := next(iter(_not_nested(simple, full)), None):
        raise DataError(f"The first fit is not a special case of the second: {cause}. Use `aicc`.")
    for name, ours in simple.model._settings().items():
        theirs = full.model._settings().get(name)
        if isinstance(ours, str) and isinstance(theirs, str) and ours != theirs:
            warn(
                f"The fits differ in {name}, so the test holds only if {ours!r} is a "
                f"special case of {theirs!r}."
            )
    result = _ratio(simple, full)
    if note := result.pop("note"):
        warn(f"The likelihood-ratio test is in doubt: {note}.")
    return pd.Series(result, dtype=float, name="likelihood_ratio")


def _ratio(simple: Fit, full: Fit) -> dict[str, float | str]:
    from scipy.special import chdtrc

    gain = full.loglik.sum() - simple.loglik.sum()
    df = full.free_parameters - simple.free_parameters
    notes = [
        f"the {name} fit {note}"
        for name, fit in (("simple", simple), ("full", full))
        if (note := doubts(fit))
    ]
    statistic = 2 * max(float(gain), 0.0)
    if gain < -SLACK:
        statistic = np.nan
        notes.append("the full fit has the lower likelihood, so it missed its maximum")
    p_value = float(chdtrc(df, statistic))
    return {"statistic": statistic, "df": df, "p_value": p_value, "note": "; ".join(notes)}


def _not_nested(simple: Fit, full: Fit) -> Iterable[str]:
    ours, theirs = ([p.name for p in fit.model._parameters()] for fit in (simple, full))
    for name in ours:
        if name not in theirs and not any(f"{column}[" in name for column in full.by):
            yield f"only the first has {name}"
    for column in simple.by:
        if column not in full.by:
            yield f"only the first is split by {column}"
    our_settings, their_settings = simple.model._settings(), full.model._settings()
    for setting in UNFITTED:
        if our_settings.get(setting) != their_settings.get(setting):
            yield f"they differ in {setting}"
    ours_fixed = _fixed_values(simple)
    for name, value in _fixed_values(full).items():
        without = 1 if name == "shape" else 0  # the value at which the term drops out
        our_value = ours_fixed.get(name, None if name in ours else without)
        # Values that are fixed by group cannot be matched up between different groupings.
        regrouped = isinstance(value, Mapping) and simple.by != full.by and name in ours_fixed
        if our_value != value and not regrouped:
            yield f"the second fixes {name}, and the first does not hold it at the same value"
    for name in their_settings.get("shared", ()) if simple.by else ():
        if name in ours and name not in (*ours_fixed, *our_settings.get("shared", ())):
            yield f"only the second shares {name}"


def _fixed_values(fit: Fit) -> dict[str, float | dict[str, float]]:
    """Whichever setting fixed them: one value, or one for each group where they differ."""
    fixed = fit.params[np.array(fit._notes) == "fixed"]
    return {
        str(name): values.iloc[0] if values.nunique() == 1 else values.droplevel(1).to_dict()
        for name, values in fixed.groupby(level="parameter")
    }


def pooling_tests(
    fit: Model | Fit,
    data: Records | None = None,
    *,
    by: str | Sequence[str] | None = None,
    parameters: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Likelihood-ratio tests of whether a fit's groups can be pooled.

    Parameters
    ----------
    fit : Model or Fit
        With `by`, and in which parameters can be shared.
    data : Tags or Molts, optional
        The records, for any models. By default, those of the fit.
    by : str or list of str, optional
        The groups, if a model is given.
    parameters : list of str, optional
        Those to share among all the groups, one at a time. By default, every free one.

    Returns
    -------
    DataFrame
        One row for pooling over each column of `by`, one for pooling all the groups if there are
        several columns, and one for sharing each parameter. It has the simpler fit's `loglik`, the
        `statistic`, `df` and `p_value`, and a `note` of any doubt. A small p-value says that the
        groups differ.
    """
    given = fitted({"this fit": fit}, data, by)
    require_comparable(given)
    fit = with_common_settings(given["this fit"])
    model, data = cast(LikelihoodModel, fit.model), fit.data
    if len(fit.groups) < 2 or "shared" not in model._settings() or data is None:
        raise DataError("There is nothing to pool. Fit the model with `by`, to two groups or more.")
    split_by_group = [
        parameter.name
        for parameter, note in zip(model._parameters(), fit._notes, strict=False)
        if note != "fixed" and parameter.name not in model.shared
    ]
    chosen = split_by_group if parameters is None else names("parameters", parameters)
    # Pooling must not bring in the records that had no group.
    grouped = model._prepare(data.frame)[list(fit.by)].notna().all(axis=1)
    data = replace(data, frame=data.frame[grouped])

    def sharing(*shared: str) -> tuple[LikelihoodModel, tuple[str, ...]]:
        return replace(model, shared=(*model.shared, *shared)), fit.by

    poolings = [(column,) for column in fit.by] + ([fit.by] if len(fit.by) > 1 else [])
    simpler: dict[str, tuple[LikelihoodModel, tuple[str, ...]] | None] = {}
    for dropped in poolings:
        kept = tuple(column for column in fit.by if column not in dropped)
        test = f"pool {' and '.join(dropped)}"
        if pooled := _regrouped(fit, model, kept):
            simpler[test] = pooled, kept
        else:  # the groups keep their own fixed values, and share all the rest
            simpler[test] = None if kept else sharing(*split_by_group)
    for name in chosen:
        simpler[f"share {name}"] = sharing(one_of("Each parameter", name, split_by_group))
    rows: dict[str, dict[str, float | str]] = {}
    for test, choice in simpler.items():
        try:
            if choice is None:
                raise FitError("These groups have different fixed values.")
            simple = fit_quietly(choice[0], data, by=choice[1], own_settings=False)
            if simple.free_parameters >= fit.free_parameters:
                raise FitError("It would leave as many parameters as before.")
            require_comparable({"the pooled fit": simple, "the split fit": fit})
            rows[test] = {"loglik": simple.loglik.sum(), **_ratio(simple, fit)}
        except (DataError, FitError) as error:
            warn(f"There is no test for '{test}'. {error}")
            rows[test] = {"note": str(error)}
    columns = ["loglik", "statistic", "df", "p_value", "note"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="test"), columns)


def _regrouped(fit: Fit, model: LikelihoodModel, by: tuple[str, ...]) -> LikelihoodModel | None:
    """The model with its fixed values named for coarser groups; None if one would need two."""
    coarser = {group: next(iter(split(part, by))) for group, part in fit._frames().items()}
    fixed = dict(model.fixed)
    for name, value in model.fixed.items():
        if isinstance(value, Mapping):
            fixed[name] = merged = {coarser[group]: value[group] for group in coarser}
            if any(merged[coarser[group]] != value[group] for group in coarser):
                return None
    return replace(model, fixed=fixed)
