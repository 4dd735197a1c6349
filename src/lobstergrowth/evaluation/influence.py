"""Single records that move a fit's estimates by much.

The records' gradients pick out the suspects at no cost. Only if there are any is the model fitted
again without them, to see whether they are wild and how far they moved it.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.display import Check
from lobstergrowth.data.parsing.cells import listed
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.evaluation import remedies
from lobstergrowth.evaluation.noise import rounding
from lobstergrowth.evaluation.prediction import ByFormula
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, Groups

SUSPECT = 2.0  # the squared shift, in standard errors, that one step from the estimates predicts
MOST_SUSPECTS = 5
RECORDS_PER_SUSPECT = 20
SIGNIFICANCE = 0.005  # for the wildest of a group's records
LARGE_SHIFT, HUGE_SHIFT = 2.0, 6.0  # standard errors. A huge one counts even if nothing is wild.
LARGE_CHANGE = 0.05  # of the estimate
MOST_SHOWN = 4  # parameters


def influence_checks(
    fit: Fit, group: str, frames: Groups, gradients: pd.DataFrame
) -> Iterator[Check]:
    """`gradients` has a row for each record, and a column for each parameter that is free."""
    if gradients.empty:
        return
    rows = _suspects(fit, group, frames[group], gradients)
    try:
        message = _effect(fit, group, frames, rows) if len(rows) else ""
    except FitError:  # too few records are left, as other checks will have said
        return
    yield Check(
        "influence", not message, message or "No one record moves the estimates much.", group
    )


def _suspects(fit: Fit, group: str, frame: pd.DataFrame, gradients: pd.DataFrame) -> pd.Index:
    """The rows whose removal may shift the estimates far, most suspect first."""
    counts = animal_counts(frame.loc[gradients.index] if "count" in frame else gradients)
    scores = gradients.to_numpy()
    places = _places(fit, group)[fit.params[group].index.get_indexer(gradients.columns)]
    covariance = fit._covariance[np.ix_(places, places)]
    distance = ((scores @ covariance) * scores).sum(axis=1)
    # A record that has drawn the fit to itself shows only against the others' information. So does
    # a lone outlier, which is no fault in a model that expects some, as the costly ones all do.
    if not (fit.model._costly or fit.model._settings().get("outliers")):
        scaled = scores / (np.sqrt(counts @ scores**2) + 1e-300)
        inverse = np.linalg.pinv((scaled.T * counts) @ scaled, 1e-10, hermitian=True)
        leverage = ((scaled @ inverse) * scaled).sum(axis=1)
        distance = np.fmax(distance, leverage / np.maximum(1 - leverage, 1e-9))

    most = int(np.clip(counts.sum() // RECORDS_PER_SUSPECT, 1, MOST_SUSPECTS))
    worst = np.argsort(-distance)[:most]
    return gradients.index[worst[distance[worst] > SUSPECT]]


def _effect(fit: Fit, group: str, frames: Groups, suspects: pd.Index) -> str:
    """What these rows do to the estimates, in words. Empty if it is little."""
    frame, rows = frames[group], suspects
    values, loglik = _without(fit, group, frames, rows)
    is_wild = _are_wild(fit, group, frame, rows, values)
    if len(rows) > 1 and not is_wild.all():
        rows = rows[is_wild] if is_wild.any() else rows[:1]
        values, loglik = _without(fit, group, frames, rows)
        is_wild = _are_wild(fit, group, frame, rows, values)

    if not _gain_is_real(fit, group, animal_counts(frame.loc[rows]).sum(), loglik):
        return ""

    estimates = fit.params[group]
    change = values - estimates.to_numpy()
    circular = [parameter.circular for parameter in fit.model._parameters()]
    change = np.abs(np.where(circular, (change + 0.5) % 1 - 0.5, change))
    errors = np.sqrt(np.diag(fit._covariance)[_places(fit, group)])
    is_large = change > LARGE_CHANGE * np.abs(estimates.to_numpy())
    shifts = np.divide(change, errors, out=np.zeros(len(change)), where=is_large & (errors > 0))
    if not (errors > 0).any():  # with no standard errors, only a wild record can be judged
        shifts = np.where(is_large, HUGE_SHIFT, 0)
    if shifts.max() <= (LARGE_SHIFT if is_wild.any() else HUGE_SHIFT):
        return ""

    shown = [j for j in np.argsort(-shifts, kind="stable")[:MOST_SHOWN] if is_large[j]]
    changes = "; ".join(
        f"{estimates.index[j]} is {values[j]:.3g}, not {estimates.iloc[j]:.3g}"
        for j in sorted(shown)
    )
    which = listed([f"{row} ({_describe(frame.loc[row])})" for row in sorted(rows)])
    if len(rows) == 1:
        opening = f"Row {which} moves the estimates far. Without it"
    else:
        opening = f"Rows {which} move the estimates far. Without them"
    return f"{opening}, {changes}. {remedies.for_wild_records(fit)}"


def _without(fit: Fit, group: str, frames: Groups, rows: pd.Index) -> tuple[Array, float]:
    """The group's estimates without these rows, of shape (n_parameters,), and its log L."""
    model = fit._model(fit.groups.index(group))
    names = fit.groups if model._fitted_together() else [group]
    groups = {name: frames[name].drop(rows, errors="ignore") for name in names}
    # A wild record can lead to another optimum, so search afresh where that is cheap.
    start = fit._values()[[fit.groups.index(name) for name in names]] if model._costly else None
    estimate, place = model._estimate(groups, start), names.index(group)
    return estimate.values[place], float(estimate.loglik[place])


def _gain_is_real(fit: Fit, group: str, removed: float, loglik: float) -> bool:
    """Whether log L rose by more than it would for the worst of so many ordinary animals.

    In a small sample a variance can collapse without one record, which then only seems wild.
    """
    from scipy.special import chdtri

    animals = fit.records[group]
    gain = loglik - fit.loglik[group] * (animals - removed) / animals
    small_sample = animals / max(animals - len(fit.params[group]), 1)
    return bool(2 * gain > small_sample * chdtri(1, SIGNIFICANCE / animals))


def _are_wild(
    fit: Fit, group: str, frame: pd.DataFrame, rows: pd.Index, values: Array
) -> NDArray[np.bool_]:
    """Whether each row is further out than the wildest of the group should be, under `values`."""
    from scipy.special import ndtr, stdtrit

    growth, records = fit._growth(fit.groups.index(group), values), frame.loc[rows]
    if "release_size" in frame:
        below, within, above = ByFormula().describe(growth, records, rounding(frame))[2:]
        tail = np.minimum(below, above) + within
    else:
        with np.errstate(invalid="ignore"):  # a molt beyond the new asymptote is impossible
            parts = growth.describe_molts(records).values()
        tail = np.nan_to_num(np.min([part[2:] for part in parts], axis=(0, 1)))
    # Student's t allows for a spread that is estimated from few records.
    animals = fit.records[group]
    freedom = max(animals - len(rows) - len(values), 1)
    return np.asarray(tail < ndtr(stdtrit(freedom, SIGNIFICANCE / (2 * animals))))


def _places(fit: Fit, group: str) -> NDArray[np.intp]:
    """Where the group's parameters lie in the covariance."""
    places = np.arange(len(fit.params)).reshape(len(fit.groups), -1)
    return np.asarray(places[fit.groups.index(group)])


def _describe(record: pd.Series) -> str:
    if "release_size" not in record:
        return f"{record['premolt_size']:.4g} mm, and grew {record['increment']:.3g}"
    sizes = f"{record['release_size']:.4g} to {record['recapture_size']:.4g} mm"
    return f"{sizes} in {record['days']:,.0f} days"
