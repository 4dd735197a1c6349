"""How probable a fit finds each record."""

import numpy as np
import pandas as pd

from lobstergrowth._utils.parallel import Seed, generator
from lobstergrowth._utils.validation import number
from lobstergrowth.data.records import Tags, require_tags
from lobstergrowth.errors import warn
from lobstergrowth.evaluation.prediction import (
    LEAST_CHANCE,
    WINDOW,
    Predictor,
    predictable,
    predictor,
)
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import count_reasons


def log_score(
    fit: Fit,
    tags: Tags,
    *,
    width: float = WINDOW,
    measurement_error: float | None = None,
    outliers: float | None = None,
    rng: Seed = 0,
    threads: int | None = None,
) -> pd.Series:
    """For each record, the log probability of an increment within 0.5 mm of the one observed.

    Higher is better. Score records that the fit has not seen, or let `compare` do so.

    Parameters
    ----------
    fit : Fit
        Of any model, to tags or to tank molts, or a published one.
    tags : Tags
    width : float
        Of the window around the observed increment, in mm.
    measurement_error, outliers : float, optional
        For a model that is scored by simulation, because it has no error terms of its own: the SD
        of a measured increment in mm, and the share of wild records. By default they are estimated
        from the tags that the model was fitted to, never from `tags`. With no such tags they are
        1 mm and 0.01.
    rng : int or Generator, optional
        For the simulation. The default gives the same scores every time.
    threads : int, optional

    Returns
    -------
    Series
        Indexed by source row. A record that the fit cannot speak for is NaN, and a warning counts
        them by reason. After a simulation, `attrs` has the `measurement_error` and `outliers` used.
    """
    fit, tags = require_fit(fit), require_tags(tags)
    width = number("width", width, 1e-6, 1e6)
    predict = predictor(
        fit,
        generator(rng),
        threads,
        measurement_error=measurement_error,
        outliers=outliers,
    )
    scores, reasons = score_records(fit, predict, tags.frame, width)
    if len(reasons):
        warn(
            f"{len(reasons):,} of {len(tags):,} records cannot be scored, and are NaN "
            f"({count_reasons(reasons)})."
        )
    if predict.noise is not None:
        scores.attrs = {"measurement_error": predict.noise.sd, "outliers": predict.noise.outliers}
    return scores


def score_records(
    fit: Fit, predict: Predictor, frame: pd.DataFrame, width: float
) -> tuple[pd.Series, pd.Series]:
    """The scores, and the reason for each one that is NaN."""
    parts, reasons = predictable(fit, frame)
    scores = pd.Series(np.nan, frame.index, name="log_score")
    for group, part in parts.items():
        chance = predict.chance(fit._growth(group), part, width)
        scores.loc[part.index] = np.log(np.maximum(chance, LEAST_CHANCE))
    unscored = reasons.reindex(scores.index[scores.isna()])
    return scores, unscored.where(unscored.notna(), "the model is undefined for this release")
