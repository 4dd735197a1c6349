"""Choosing the mean and the spread of molt increments, by how well they predict held-out molts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from lobstergrowth._utils.parallel import Seed, generator
from lobstergrowth.data.records import Molts, animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.evaluation.cross_validation import ranked
from lobstergrowth.evaluation.folds import Folds, deal_animals
from lobstergrowth.inference.batches import animal_numbers
from lobstergrowth.inference.fitting import fit_quietly
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array
from lobstergrowth.models.increment.model import MoltIncrement

FOLDS = 5
# The molts that each mean needs before it is tried. Both lists run from the most preferred.
MOLTS_NEEDED = {"linear": 30, "power": 30, "segmented": 60}
SPREADS = ("gamma", "lognormal", "normal")
MANY_NOT_GROWN = 0.02  # beyond this share, leaving them out would overstate growth
# Each prediction allows for this share of wild increments, so that no one molt decides the choice.
WILD_SHARE = 1e-3
MEAN_WORDS = {"linear": "a line", "power": "a power of size", "segmented": "two lines"}


def choose_increment_model(
    molts: Molts,
    *,
    molt_probability: float | Mapping[float, float] | None = None,
    rng: Seed = None,
) -> tuple[Fit, pd.DataFrame, str]:
    """Fit the simplest `MoltIncrement` that predicts one group's molts about as well as any.

    That is the first whose cross-validated score is within one standard error of the best.

    Returns
    -------
    fit : Fit
        To all the molts. Its failed checks are not raised as warnings.
    table : DataFrame
        For each `mean` and `spread`: the `score`, which is the mean log density of a held-out
        increment; its `difference` from the best, with that difference's standard error `sd`;
        whether it was `chosen`; and a `note` of why any has no score.
    sentence : str
        The choice and its reason, for a report.
    """
    frame = molts.frame
    counts = animal_counts(frame)
    grew = frame["increment"].to_numpy() > 0
    spreads = ("normal",) if counts @ ~grew > MANY_NOT_GROWN * counts.sum() else SPREADS
    models = [
        MoltIncrement(mean=mean, spread=spread, molt_probability=molt_probability)
        for mean in MOLTS_NEEDED
        for spread in spreads
    ]
    notes = {
        place: f"not tried with fewer than {MOLTS_NEEDED[model.mean]} molts"
        for place, model in enumerate(models)
        if counts.sum() < MOLTS_NEEDED[model.mean]
    }
    table = pd.DataFrame(
        [(model.mean, model.spread) for model in models], columns=["mean", "spread"]
    )
    table[["score", "difference", "sd"]] = np.nan

    scores = {}
    animals = counts @ ~animal_numbers(frame).duplicated().to_numpy()
    if animals >= FOLDS:
        folds = deal_animals(frame, FOLDS, generator(rng))
        for place in table.index.difference(list(notes)):
            try:
                scores[place] = _held_out_scores(models[place], molts, folds)
            except FitError as error:
                notes[place] = str(error)
    if scores:
        scored = pd.DataFrame(scores, frame.index)
        if len(spreads) > 1:  # on the molts that every spread can describe
            scored = scored[grew]
        ranking = ranked(scored, folds, level=0.95).fillna({"sd": 0})
        table[["score", "difference", "sd"]] = ranking[["log_score", "difference", "sd"]]

    close = table.index[-table["difference"] <= table["sd"]]
    chosen = int(close[0]) if len(close) else 0
    table["chosen"] = table.index == chosen
    table["note"] = [notes.get(place, "") for place in table.index]
    return fit_quietly(models[chosen], molts), table, _sentence(table, counts.sum())


def _held_out_scores(model: MoltIncrement, molts: Molts, folds: Folds) -> Array:
    """Each increment's log density, from fits that have not seen it. Shape (n_records,).

    A row whose animals are in several folds gets their mean.
    """
    frame = molts.frame
    likelihood = model._likelihood(frame)
    wild_density = 1 / max(np.ptp(frame["increment"].to_numpy()), 1.0)
    totals = np.zeros(len(frame))
    for fold in range(len(folds)):
        fit = fit_quietly(model, replace(molts, frame=folds.training(fold)))
        losses = likelihood.per_record(fit._values()[0])[0]
        density = np.exp(-np.where(np.isnan(losses), np.inf, losses))
        scores = np.log((1 - WILD_SHARE) * density + WILD_SHARE * wild_density)
        totals += folds.held[:, fold] * scores
    return np.asarray(totals / animal_counts(frame))


def _sentence(table: pd.DataFrame, molts: float) -> str:
    chosen = table[table["chosen"]].iloc[0]
    choice = f"The mean increment is {MEAN_WORDS[chosen['mean']]}, with {chosen['spread']} spread"
    compared = table["score"].notna().sum()
    if compared == 0:
        return f"{choice}: these {molts:,.0f} molts are too few, or too alike, to compare others."
    if chosen["difference"] == 0:
        return f"{choice}: of {compared} forms, it predicts held-out molts best."
    return (
        f"{choice}: of {compared} forms, it is the simplest that predicts held-out molts within "
        "one standard error of the best."
    )
