"""O'Malley's (2009) stepwise choice of the terms of a growth curve."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth._utils.validation import checked_level
from lobstergrowth.data.records import Records
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.evaluation.comparable import doubts, loglik_and_count, on_equal_terms
from lobstergrowth.evaluation.comparison import named
from lobstergrowth.inference.fitting import fit_quietly
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Model

TOGETHER = "all"
# What each step of a curve's ladder leaves out.
ABSENT_TERMS = {
    "s": ["nu", "tau", "m", "p"],
    "s, nu": ["m", "p"],
    "s, nu, m": ["p"],
    "s, nu, m, p": [],
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Stepwise(Displayed):
    """A ladder of models, and the step chosen. Made by `stepwise`.

    Attributes
    ----------
    table : DataFrame
        By group and step: the `loglik`, its `gain` over the last step accepted, the gain `needed`,
        whether the step is the one `chosen`, and a `note` of any doubt. The group "all" is the
        choice of one model for all the groups together.
    chosen : Series
        Each group's step.
    fits : dict of Fit
        Each step's fit.
    checks : Checks
    """

    table: pd.DataFrame
    chosen: pd.Series
    fits: Mapping[str, Fit]
    checks: Checks

    @property
    def fit(self) -> Fit:
        """The fit chosen for all the groups together."""
        return self.fits[self.chosen[TOGETHER]]

    def _blocks(self) -> Iterable[Block]:
        yield f"Stepwise selection: {self.fit.model.title}"
        yield self.table if self.table["note"].any() else self.table.drop(columns="note")
        yield f"Chosen for all the records: {self.chosen[TOGETHER]}"
        yield from verdict(self.checks)


def stepwise(
    model: Model | Sequence[Model] | Mapping[str, Model],
    data: Records,
    *,
    by: str | Sequence[str] | None = None,
    level: float = 0.95,
) -> Stepwise:
    """Add terms to a model in turn, and keep those that a likelihood-ratio test supports.

    Each step holds all the terms before it. It is accepted if it beats the last step accepted by
    1.92 in log-likelihood for one more term, by 3.0 for two, and so on.

    Parameters
    ----------
    model : Francis, Schnute, or a list or dict of models
        A curve starts with `s` alone, then gains `nu`, `m` and `p`. A term that it fixes enters at
        that value, and still counts as a term. A list is your own ladder, from the simplest up.
    data : Tags or Molts
    by : str or list of str, optional
        Each group gets its own choice, unless parameters are shared.
    level : float
        Of each test.

    Returns
    -------
    Stepwise
    """
    level = checked_level(level)
    ladder = _ladder(model) if isinstance(model, Model) else named(model)
    fits, checks = {}, []
    for step, rung in ladder.items():
        try:
            fits[step] = fit_quietly(rung, data, by=by)  # type: ignore[arg-type]
        except FitError as error:
            if not fits:
                raise
            checks.append(Check("fitted", False, f"The step '{step}' was passed over. {error}"))
    fits = on_equal_terms(fits)
    # In a curve's own ladder, a term counts even if its value is known.
    terms = {step: _terms(fit, isinstance(model, Model)) for step, fit in fits.items()}
    if (np.diff([together for together, _ in terms.values()]) <= 0).any():
        raise DataError("Each model of the ladder must have more free parameters than the last.")
    groups = next(iter(fits.values())).groups
    apart = len(groups) > 1 and not any(fit.model._fitted_together() for fit in fits.values())
    tables = {}
    for group in [*(groups if apart and TOGETHER not in groups else []), None]:
        logliks = {step: loglik_and_count(fit, group)[0] for step, fit in fits.items()}
        counts = [in_all if group is None else in_each for in_all, in_each in terms.values()]
        notes = [doubts(fit, group) for fit in fits.values()]
        tables[group or TOGETHER] = climb(logliks, counts, level).assign(note=notes)
    chosen = pd.Series({group: table["chosen"].idxmax() for group, table in tables.items()})
    for name, step in chosen.items():
        checks += [check for check in fits[step].checks if name in (TOGETHER, check.group)]
    result = Stepwise(
        table=pd.concat(tables, names=["group"]),
        chosen=chosen.rename("step").rename_axis("group"),
        fits=fits,
        checks=Checks(tuple(dict.fromkeys(checks))),
    )
    warn_failed(result.checks)
    return result


def climb(logliks: Mapping[str, float], terms: Sequence[int], level: float) -> pd.DataFrame:
    """Test each step against the last one accepted."""
    from scipy.special import chdtri

    loglik = np.array(list(logliks.values()))
    gain, needed, accepted = np.full(len(loglik), np.nan), np.full(len(loglik), np.nan), 0
    for step in range(1, len(loglik)):
        gain[step] = loglik[step] - loglik[accepted]
        needed[step] = chdtri(terms[step] - terms[accepted], 1 - level) / 2
        accepted = step if gain[step] >= needed[step] else accepted
    chosen = np.arange(len(loglik)) == accepted
    columns = {"loglik": loglik, "gain": gain, "needed": needed, "chosen": chosen}
    return pd.DataFrame(columns, pd.Index(list(logliks), name="step"))


def _terms(fit: Fit, count_fixed: bool) -> tuple[int, int]:
    """The number of terms in all the groups together, and in each."""
    fixed = fit._notes.count("fixed") if count_fixed else 0
    return fit.free_parameters + fixed, (fit.free_parameters + fixed) // len(fit.groups)


def _ladder(model: Any) -> dict[str, Model | Fit]:
    if not {"variability", "bias", "outliers"} <= {setting.name for setting in fields(model)}:
        raise DataError(
            f"{model.title} has no terms to add in turn. Give Francis() or Schnute(), or a list of "
            "nested models from the simplest up."
        )
    ladder: dict[str, Model | Fit] = {}
    for step, absent in ABSENT_TERMS.items():
        ladder[step] = replace(
            model,
            variability=None if "nu" in absent else model.variability or "linear",
            bias="m" not in absent,
            outliers="p" not in absent,
            fixed={name: value for name, value in model.fixed.items() if name not in absent},
            shared=[name for name in model.shared if name not in absent],
        )
    return ladder
