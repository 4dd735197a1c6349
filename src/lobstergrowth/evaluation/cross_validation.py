"""Scoring one model on records that it was not fitted to, and ranking models by those scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from lobstergrowth._utils.parallel import thread_count
from lobstergrowth.data.records import Tags, animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.evaluation.folds import Folds
from lobstergrowth.evaluation.prediction import predictor
from lobstergrowth.evaluation.scores import score_records
from lobstergrowth.evaluation.simulation import COARSE
from lobstergrowth.inference.batches import animal_numbers
from lobstergrowth.inference.fitting import fit_quietly, refit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Model, count_reasons

# Between models that predict almost alike, the standard error is too small to be trusted, so a
# lead must also add up to this much over all the records.
SMALLEST_LEAD = 4.0


@dataclass(frozen=True)
class Scoring:
    """How every model of one comparison is scored."""

    tags: Tags
    folds: Folds
    width: float  # mm
    proper: bool
    key: int  # the same random numbers for every model, whichever others are compared


@dataclass(frozen=True)
class HeldOut:
    """One model's way through the folds."""

    fits: Sequence[Fit]  # each without its fold
    scores: pd.Series  # for each record, the mean over its animals; NaN if it has none
    reasons: pd.Series  # why, for each record that has no score


def cross_validate(
    candidate: Model | Fit, scoring: Scoring, by: Sequence[str] = (), *, bare: bool = False
) -> HeldOut:
    """A fit to tags is `refit` from its estimates. Any other fit is scored as it stands."""
    folds, fits, reasons = scoring.folds, [], []
    totals = pd.Series(0.0, folds.frame.index)
    for fold in range(len(folds)):
        training = replace(scoring.tags, frame=folds.training(fold))
        if isinstance(candidate, Model):
            fit = fit_quietly(candidate, training, by=by)
        elif isinstance(candidate.data, Tags):
            fit = refit(candidate, training, bare=bare)
        else:
            fit = candidate
        rng = np.random.default_rng([scoring.key, fold])
        predict = predictor(fit, rng, thread_count(), training=training, precision=COARSE)
        held_out = folds.held_out(fold)
        scores, unscored = score_records(fit, predict, held_out, scoring.width, scoring.proper)
        totals.loc[scores.index] += scores * animal_counts(held_out)
        fits.append(fit)
        reasons.append(unscored)
    causes = pd.concat(reasons)
    if totals.isna().all():
        raise FitError(f"It can score none of these records ({count_reasons(causes)}).")
    return HeldOut(fits, totals / animal_counts(folds.frame), causes[~causes.index.duplicated()])


def ranked(scores: pd.DataFrame, folds: Folds, level: float) -> pd.DataFrame:
    """Models by their mean score, best first, with each one's difference from the best.

    `scores` has a column for each model, and a row for each record that all of them scored.
    """
    from scipy.special import ndtr

    frame = folds.frame.loc[scores.index]
    counts = pd.Series(animal_counts(frame), scores.index)
    means = scores.mul(counts, axis=0).sum() / counts.sum()
    means = means.sort_values(ascending=False, kind="stable")
    difference = means - means.iloc[0]
    gaps = scores[means.index].sub(scores[means.index[0]], axis=0)

    # The records of one animal or batch are not independent, so their deviations are added first.
    deviations = gaps - difference
    if folds.batches is None:
        units = animal_numbers(frame)
        copies = counts.groupby(units).first()
    else:
        units = folds.batches.loc[scores.index]
        deviations = deviations.mul(counts, axis=0)
        copies = pd.Series(1.0, np.unique(units))
    squares = (deviations.groupby(units).sum() ** 2).mul(copies, axis=0).sum()
    sd = np.sqrt(squares * copies.sum() / max(copies.sum() - 1, 1)) / counts.sum()
    sd.iloc[0] = np.nan

    reach = NormalDist().inv_cdf((1 + level) / 2) * sd
    p_value = 2 * ndtr(difference / sd.clip(lower=1e-300))
    columns = {
        "log_score": means,
        "difference": difference,
        "sd": sd,
        "lower": difference - reach,
        "upper": difference + reach,
        "p_value": p_value,
        "worse": (p_value < 1 - level) & (-difference * counts.sum() > SMALLEST_LEAD),
    }
    return pd.DataFrame(columns)
