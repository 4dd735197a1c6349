"""How probable a fit finds each record."""

import numpy as np
import pandas as pd

from lobstergrowth._utils.parallel import Seed, generator
from lobstergrowth._utils.validation import flag, number
from lobstergrowth.data.records import Tags, require_tags
from lobstergrowth.errors import warn
from lobstergrowth.evaluation.cells import cell_centres, cell_width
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
    width: float | None = None,
    proper: bool = False,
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
    width : float, optional
        Of the window around the observed increment, in mm: by default 1. With `proper` it is the
        width of a cell: by default about 2% of the median size, and no finer than the rounding.
    proper : bool
        Score the fixed cell that holds the increment, with cells centred on multiples of `width`.
        Unlike the window, this never favours too narrow a prediction. An increment on the border
        of two cells goes to either, in the same way for every model.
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
        A row with a `count` has the score of one of its animals, so weight any mean by the counts.
    """
    fit, tags = require_fit(fit), require_tags(tags)
    proper = flag("proper", proper)
    if width is None:
        width = cell_width(tags.frame) if proper and len(tags) else WINDOW
    width = number("width", width, 1e-6, 1e6)
    predict = predictor(
        fit,
        generator(rng),
        threads,
        measurement_error=measurement_error,
        outliers=outliers,
    )
    scores, reasons = score_records(fit, predict, tags.frame, width, proper)
    if len(reasons):
        warn(
            f"{len(reasons):,} of {len(tags):,} records cannot be scored, and are NaN "
            f"({count_reasons(reasons)})."
        )
    if predict.noise is not None:
        scores.attrs = {"measurement_error": predict.noise.sd, "outliers": predict.noise.outliers}
    return scores


def score_records(
    fit: Fit, predict: Predictor, frame: pd.DataFrame, width: float, proper: bool = False
) -> tuple[pd.Series, pd.Series]:
    """The scores, and the reason for each one that is NaN."""
    parts, reasons = predictable(fit, frame)
    scores = pd.Series(np.nan, frame.index, name="log_score")
    for group, part in parts.items():
        if proper:  # a cell is the window around its centre
            part = part.assign(recapture_size=part["release_size"] + cell_centres(part, width))
        chance = predict.chance(fit._growth(group), part, width)
        scores.loc[part.index] = np.log(np.maximum(chance, LEAST_CHANCE))
    unscored = reasons.reindex(scores.index[scores.isna()])
    return scores, unscored.where(unscored.notna(), "the model is undefined for this release")
