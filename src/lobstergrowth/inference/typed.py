"""A fit from typed values, such as a paper's, in place of records."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS
from lobstergrowth._utils.display import Check, Checks, warn_failed
from lobstergrowth._utils.validation import names, number, within_limit
from lobstergrowth.data.factors import label
from lobstergrowth.errors import DataError
from lobstergrowth.inference.result import Fit, parameter_index
from lobstergrowth.inference.typed_covariance import checked_covariance
from lobstergrowth.models.base import Array, Model, Parameter

Typed = dict[str, dict[str, float]]  # by group and parameter

LEVEL_TERM = re.compile(r"[^:\[]*:(?P<factor>[^\[]+)\[(?P<level>.*)\]")  # as in molt:sex[male]
USUAL_LEVELS = {"sex": ("female", "male"), "season": ("summer", "winter")}
SEARCH_FLOOR = 1e-3  # a lower bound from 0 to this only keeps a search away from 0
MOST_COMBINATIONS = 10_000  # of the factors' levels


def from_parameters(
    model: Model,
    parameters: Mapping[Any, Any] | pd.Series,
    *,
    covariance: Any = None,
    by: str | Sequence[str] | None = None,
    source: str = "typed values",
) -> Fit:
    """A fit from typed values, such as a paper's, for matrices, ages and simulated tags.

    Parameters
    ----------
    model : Model
        With the settings that give the parameters their meaning, since there are no records to
        take them from: ``Francis(alpha=50, beta=80)`` or ``MoltRenewal(reference_size=70)``.
    parameters : dict
        Each parameter's value under its name, or such a dict for each group, or a fit's `params`.
        Those that the model fixes may be left out. For a factor other than sex or season, also
        give the reference level an effect of 0, as in ``"molt:zone[lower]": 0``.
    covariance : array, DataFrame or dict, optional
        An array in the order of the typed values, a table labelled by their names, or one of
        these for each group. Without it, projections leave out the parameters' uncertainty.
    by : str or list of str, optional
        The columns in which releases name their group. By default "sex" if the groups are female
        and male, and otherwise "group".
    source : str
        Where the values are from, for titles and exports.

    Returns
    -------
    Fit
        It has no records, so it cannot be bootstrapped.

    Examples
    --------
    >>> import lobstergrowth as lg
    >>> fit = lg.from_parameters(lg.Fabens(), {"l_inf": 150, "k": 0.3, "sigma": 2})
    >>> float(fit.params["all", "k"])
    0.3
    """
    if not isinstance(model, Model):
        hint = f"{model.__name__}()" if isinstance(model, type) else "Fabens()"
        raise DataError(f"The first argument must be a model, such as {hint}, not {model!r}.")
    typed = _by_group(parameters)
    columns = _group_columns(list(typed), by)
    if not _is_bound(model):
        model = model._bind_typed(_named_levels(typed), columns)
    values = {group: _checked_values(model, group, typed[group]) for group in typed}
    order = [(group, name) for group in typed for name in typed[group]]
    index = parameter_index(model, values)
    fixed = np.array([_fixed_value(model, name, group) is not None for group, name in index])
    animals, checks = _assumed_animals(model)
    fit = typed_fit(
        model,
        str(source),
        values,
        by=columns,
        covariance=checked_covariance(covariance, order, index, fixed),
        checks=checks,
        population=animals,
    )
    warn_failed(fit.checks)
    return fit


def typed_fit(
    model: Model,
    source: str,
    values: Mapping[str, Sequence[float]],
    *,
    by: tuple[str, ...] = (),
    covariance: Array | None = None,
    checks: Iterable[Check] = (),
    population: pd.DataFrame | None = None,
) -> Fit:
    """A fit with no records, from each group's `values` in the model's order. It checks nothing."""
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


def _by_group(parameters: object) -> Typed:
    """The typed values as numbers. Without groups, the one group is "all"."""
    if isinstance(parameters, pd.Series) and parameters.index.nlevels == 2:
        parameters = {group: parameters[group] for group in parameters.index.unique(0)}
    if not isinstance(parameters, Mapping | pd.Series):
        raise DataError(
            "parameters must be a dict of each parameter's value, or such a dict for each group, "
            f"not a {type(parameters).__name__}."
        )
    groups: dict[Any, Any] = dict(parameters.items())
    if not groups or not all(isinstance(part, Mapping | pd.Series) for part in groups.values()):
        groups = {"all": groups}
    within_limit("groups", len(groups), MAX_GROUPS, "Type fewer at a time.")
    typed: Typed = {}
    for key, part in groups.items():
        group = ", ".join(map(label, key)) if isinstance(key, tuple) else label(key)
        if group in typed:
            raise DataError(f"Two groups have the name {group!r}. Rename one.")
        typed[group] = {str(name): number(_place(name, group), x) for name, x in part.items()}
    return typed


def _place(name: object, group: str) -> str:
    return str(name) if group == "all" else f"{name} of {group!r}"


def _group_columns(groups: list[str], by: object) -> tuple[str, ...]:
    if columns := names("by", by):
        if groups == ["all"] or any(group.count(", ") + 1 < len(columns) for group in groups):
            raise DataError(
                f"With by={list(columns)}, parameters needs a dict for each group, named by its "
                "level in each of those columns, as in 'male' or ('male', 'north')."
            )
        return columns
    if groups == ["all"]:
        return ()
    return ("sex",) if set(groups) <= set(USUAL_LEVELS["sex"]) else ("group",)


def _is_bound(model: Model) -> bool:
    """Whether the model comes from a fit, and so holds what `_bind` took from the records."""
    return model != type(model)(**model._settings())


def _named_levels(typed: Typed) -> dict[str, tuple[str, ...]]:
    """The levels of each factor in the parameters' names, with the reference level first."""
    has_effect: dict[str, dict[str, bool]] = {}
    for values in typed.values():
        for name, value in values.items():
            if term := LEVEL_TERM.fullmatch(name):
                levels = has_effect.setdefault(term["factor"], {})
                levels[term["level"]] = levels.get(term["level"], False) or value != 0
    found = {}
    for factor, levels in has_effect.items():
        unnamed = [level for level in USUAL_LEVELS.get(factor, ()) if level not in levels]
        references = [level for level in levels if not levels[level]]
        if len(unnamed) == 1 and len(levels) == 1:
            references = unnamed
        if not references:
            raise DataError(
                f"The effects of {factor} are measured from a reference level, which is not named. "
                f"Add that level to the parameters, as {factor}[its name] with an effect of 0."
            )
        found[factor] = tuple(dict.fromkeys([references[0], *levels]))
    return found


def _checked_values(model: Model, group: str, typed: Mapping[str, float]) -> list[float]:
    """One group's values, in the model's order."""
    parameters = {parameter.name: parameter for parameter in model._parameters()}
    known = {name: _fixed_value(model, name, group) for name in parameters}
    unknown = [
        name
        for name, value in typed.items()
        if name not in parameters and not (LEVEL_TERM.fullmatch(name) and value == 0)
    ]
    missing = [name for name in parameters if name not in typed and known[name] is None]
    if unknown or missing:
        faults = [f"has no parameter {', '.join(unknown)}"] if unknown else []
        faults += [f"needs a value for {_place(', '.join(missing), group)}"] if missing else []
        listed = (f"{p.name} ({p.unit})" if p.unit else p.name for p in parameters.values())
        raise DataError(
            f"{model!r} {', and '.join(faults)}. Its parameters are: {', '.join(listed)}."
        )
    values = []
    for name, parameter in parameters.items():
        fixed = known[name]
        value = typed[name] if fixed is None else fixed
        if typed.get(name, value) != value:
            raise DataError(
                f"{_place(name, group)} is {typed[name]:g}, but the model fixes it at {value:g}. "
                "Give it once."
            )
        values.append(_within_bounds(_place(name, group), value, parameter, fixed is not None))
    return values


def _fixed_value(model: Model, name: str, group: str) -> float | None:
    value = model._fixed_values().get(name)
    return value.get(group) if isinstance(value, Mapping) else value


def _within_bounds(place: str, value: float, parameter: Parameter, is_fixed: bool) -> float:
    if parameter.circular:
        return number(place, value, 0, 1)
    if parameter.positive and is_fixed:
        return number(place, value, 0)
    if parameter.positive:
        return number(place, value, highest=parameter.upper, above=0)
    lowest = 0 if 0 < parameter.lower <= SEARCH_FLOOR else parameter.lower
    return number(place, value, lowest, parameter.upper)


def _assumed_animals(model: Model) -> tuple[pd.DataFrame | None, list[Check]]:
    """The covariates of the animals that projections are made for, and checks that state them.

    With no records to give the mix, every level is equally common and a number is at its centre.
    """
    if not model._covariates():
        return None, []
    centres = {name: (centre,) for name, centre in vars(model).get("_centres", {}).items()}
    choices = {**model._known_levels(), **centres}
    choices = {name: choices[name] for name in model._covariates() if name in choices}
    combinations = prod(map(len, choices.values()))
    within_limit("combinations of levels", combinations, MOST_COMBINATIONS, "Merge some levels.")
    checks = []
    for name, values in choices.items():
        if name != "sex":  # each sex gets its own matrices
            mix = f"{values[0]:g}" if name in centres else f"{' or '.join(values)} equally often"
            message = (
                f"With no records, projections are for animals whose {name} is {mix}, unless "
                f"you give them its value. Try `at={{{name!r}: {values[-1]!r}}}`."
            )
            checks.append(Check("assumption", False, message))
    return pd.DataFrame(list(product(*choices.values())), columns=list(choices)), checks
