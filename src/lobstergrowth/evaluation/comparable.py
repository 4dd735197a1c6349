"""Fits whose likelihoods can be compared, and the doubts about them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from lobstergrowth._utils.validation import names
from lobstergrowth.data.records import Records, animal_counts
from lobstergrowth.errors import DataError
from lobstergrowth.inference.fitting import fit_quietly, require_fit, with_common_settings
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, Model

MEASURES = ["release_size", "recapture_size", "premolt_size", "increment", "days"]
ABOUT_THE_MAXIMUM = ("converged", "hessian", "bounds")  # the checks that bear on a likelihood


def fitted(
    candidates: Mapping[str, Model | Fit], data: Records | None, by: str | Sequence[str] | None
) -> dict[str, Fit]:
    """Each fit as it stands, and each model fitted to `data`, or else to the fits' records."""
    fits = {name: require_fit(x) for name, x in candidates.items() if not isinstance(x, Model)}
    if names("by", by) and len(fits) == len(candidates):
        raise DataError("A fit keeps its own groups. Give models, or leave out `by`.")
    if data is None:
        data = next((fit.data for fit in fits.values()), None)
    elif not isinstance(data, Records):
        raise DataError(
            f"The records must be from `read_tags` or `read_molts`, not {type(data).__name__}. "
            "To give several fits, put them in a list."
        )
    elif any(fit.data and not fit.data.frame.equals(data.frame) for fit in fits.values()):
        raise DataError("A fit keeps its own records, and these are others. Give its `.model`.")

    for name, model in candidates.items():
        if isinstance(model, Model):
            if data is None:
                raise DataError(f"Give the records to fit {model.title} to, as in `data=tags`.")
            fits[name] = fit_quietly(model, data, by=by)
    return {name: fits[name] for name in candidates}


def on_equal_terms(fits: Mapping[str, Fit]) -> dict[str, Fit]:
    """The fits, made comparable.

    Groups that are fitted apart have their own range of outliers, which would give them a better
    likelihood for no parameter. So among fits that are grouped differently, all take a common one.
    """
    require_comparable(fits)
    if len({(fit.by, fit.model._fitted_together()) for fit in fits.values()}) == 1:
        return dict(fits)
    return {name: with_common_settings(fit) for name, fit in fits.items()}


def require_comparable(fits: Mapping[str, Fit]) -> None:
    """Likelihoods can be compared only if they are of the same response in the same records."""
    remedy = "Use `compare`, which scores any tag models on the same held-out records."
    seen = []
    for name, fit in fits.items():
        if fit.data is None:
            raise DataError(f"There is no likelihood for {name}: its records are not public.")
        if fit.model._response is None:
            raise DataError(
                f"The likelihood of {fit.model.title} cannot be compared with another, because it "
                f"is fitted in steps or with priors, and so is not at a plain maximum. {remedy}"
            )
        used = fit.data.frame.drop(fit.excluded["row"])
        seen.append((name, fit.model._response, _tally([used, fit.model._other_records()])))
    (first, response, ours), *others = seen
    for name, their_response, theirs in others:
        if their_response != response:
            raise DataError(
                f"These likelihoods cannot be compared: {first} describes the {response}, and "
                f"{name} the {their_response}. {remedy}"
            )
        if not np.array_equal(theirs, ours, equal_nan=True):
            raise DataError(
                f"These likelihoods cannot be compared, because they are of different records: "
                f"{ours[:, -1].sum():,.0f} for {first}, and {theirs[:, -1].sum():,.0f} for {name}. "
                "See each fit's `excluded`, and fit both to the same records."
            )


def _tally(frames: Iterable[pd.DataFrame]) -> Array:
    """Each distinct set of measurements, in order, with its number of animals as a last column."""
    records = pd.concat(
        frame.filter(MEASURES).assign(count=animal_counts(frame)) for frame in frames if len(frame)
    )
    measures = list(records.columns.drop("count"))
    return records.groupby(measures, dropna=False).sum().reset_index().to_numpy(float)


def loglik_and_count(fit: Fit, group: str | None) -> tuple[float, int]:
    """The log-likelihood and the number of free parameters, of one group or of them all."""
    if group is None:
        return float(fit.loglik.sum()), fit.free_parameters
    notes = np.reshape(fit._notes, (len(fit.groups), -1))[fit.groups.index(group)]
    return float(fit.loglik[group]), int((notes != "fixed").sum())


def doubts(fit: Fit, group: str | None = None) -> str:
    failed = [check.name for check in fit.checks.failed if group in (None, check.group)]
    found = [name for name in ABOUT_THE_MAXIMUM if name in failed]
    return f"fails its check of {' and '.join(map(repr, found))}" if found else ""
