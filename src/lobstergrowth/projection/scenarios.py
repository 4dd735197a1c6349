"""The kinds of animal that a projection is made for."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from lobstergrowth._utils.validation import one_of
from lobstergrowth.data.factors import labels, require_columns, split
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import DataError
from lobstergrowth.growth.base import Scenario
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import left_out
from lobstergrowth.models.terms import missing_values


def scenarios(fit: Fit, at: Mapping[str, object] | None = None) -> list[Scenario]:
    """A scenario for each group, split by sex and maturity where they matter, with `at` applied."""
    covariates, states = fit.model._covariates(), fit.model._states()
    if not isinstance(at := {} if at is None else at, Mapping):
        raise DataError(f"at must map covariates to values, as in {{'zone': 'upper'}}, not {at!r}.")
    for name, value in at.items():
        if name in states:
            one_of(f"at[{name!r}]", value, states[name])
        elif name not in covariates:
            raise DataError(
                f"at names {name!r}, which is not a covariate of this fit. "
                f"Its covariates are: {', '.join([*covariates, *states]) or 'none'}."
            )
        if not pd.api.types.is_scalar(value) or pd.isna(value):  # type: ignore[call-overload]
            raise DataError(f"at[{name!r}] must be one value, not {value!r}.")
    if fit.data is not None:
        frames = fit._frames()
    else:
        population = pd.DataFrame(index=[0]) if fit._population is None else fit._population
        frames = dict.fromkeys(fit.groups, population)
    everyone = sum(animal_counts(frame).sum() for frame in frames.values())
    found = []
    for group, (name, frame) in enumerate(frames.items()):
        frame = frame.assign(**at)  # type: ignore[arg-type]
        for sex, animals in split(frame, ["sex"] if "sex" in covariates else []).items():
            label = name if "sex" not in covariates else f"{name}, {sex}" if fit.by else sex
            found.append(Scenario(label, group, animals, animal_counts(animals).sum() / everyone))
    if "maturity" not in states or "maturity" in at:
        return found
    return [
        replace(
            kind,
            name=state if kind.name == "all" else f"{kind.name}, {state}",
            animals=kind.animals.assign(maturity=state),
        )
        for kind in found
        for state in states["maturity"]
    ]


def match_groups(fit: Fit, frame: pd.DataFrame) -> tuple[dict[int, pd.DataFrame], pd.Series]:
    """Other records, by the row of their group among the fit's values; and for each record that
    the fit cannot speak for, the reason."""
    frame = fit.model._prepare(frame)
    needed = [*fit.by, *fit.model._covariates()]
    require_columns(frame, needed, "as the fit needs")
    reasons = missing_values(frame, needed)
    name = pd.Series("all", frame.index, dtype=object)
    for place, column in enumerate(fit.by):
        level = labels(frame[column]).astype(object).where(frame[column].notna(), "")
        name = name + ", " + level if place else level
    reasons["the fit has no such group"] = ~name.isin(fit.groups)
    unmatched = left_out(frame, reasons)
    frame, name = frame.drop(unmatched.index), name.drop(unmatched.index)
    parts = {place: frame[name == group] for place, group in enumerate(fit.groups)}
    return {place: part for place, part in parts.items() if len(part)}, unmatched
