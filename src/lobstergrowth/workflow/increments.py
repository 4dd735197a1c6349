"""Choosing the mean and the spread of molt increments, by how well they predict held-out molts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from lobstergrowth._utils.parallel import Seed, generator
from lobstergrowth._utils.weighted import weighted_sd
from lobstergrowth.data.records import Molts, animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.inference.bootstrap import animal_numbers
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
COLUMNS = ["mean", "spread", "score", "difference", "sd", "chosen", "note"]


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
    held_out = _held_out_counts(frame, generator(rng))
    scored = held_out * grew if len(spreads) > 1 else held_out  # the same molts for every model

    scores, notes = {}, {}
    for place, model in enumerate(models):
        if counts.sum() < MOLTS_NEEDED[model.mean]:
            notes[place] = f"not tried with fewer than {MOLTS_NEEDED[model.mean]} molts"
            continue
        try:
            scores[place] = np.array([_scores(model, molts, fold) for fold in held_out])
        except FitError as error:
            notes[place] = str(error)

    table = pd.DataFrame([(model.mean, model.spread) for model in models], columns=COLUMNS[:2])
    table = table.join(_ranking(scores, scored, frame))
    close = table.index[-table["difference"] <= table["sd"]]
    chosen = int(close[0]) if len(close) else 0
    table["chosen"] = table.index == chosen
    table["note"] = [notes.get(place, "") for place in table.index]
    return fit_quietly(models[chosen], molts), table[COLUMNS], _sentence(table, counts.sum())


def _held_out_counts(frame: pd.DataFrame, rng: np.random.Generator) -> Array:
    """How many of each row's animals are in each fold. Shape (n_folds, n_records).

    An animal's molts stay together, and the animals of a row with a count are shared out.
    """
    animals = animal_numbers(frame).to_numpy()
    fold = rng.permutation(animals.max(initial=0) + 1)[animals] % FOLDS
    held_out = (fold == np.arange(FOLDS)[:, None]).astype(float)
    counts = animal_counts(frame).astype(np.int64)
    several = counts > 1
    held_out[:, several] = rng.multinomial(counts[several], np.full(FOLDS, 1 / FOLDS)).T
    return held_out


def _scores(model: MoltIncrement, molts: Molts, held_out: Array) -> Array:
    """Each increment's log density, from a fit without the held-out animals. Shape (n_records,)."""
    frame = molts.frame
    left = (animal_counts(frame) - held_out).astype(np.int64)
    fit = fit_quietly(model, replace(molts, frame=frame.assign(count=left)[left > 0]))
    losses = model._likelihood(frame).per_record(fit._values()[0])[0]
    density = np.exp(-np.where(np.isnan(losses), np.inf, losses))
    wild_density = 1 / max(np.ptp(frame["increment"].to_numpy()), 1.0)
    return np.asarray(np.log((1 - WILD_SHARE) * density + WILD_SHARE * wild_density))


def _ranking(scores: Mapping[int, Array], held_out: Array, frame: pd.DataFrame) -> pd.DataFrame:
    """Each model's mean score, and its difference from the best with a standard error by animal."""
    total = held_out.sum()
    means = {place: (score * held_out).sum() / total for place, score in scores.items()}
    best = max(means, key=means.__getitem__, default=0)
    # A cell is one animal's molts, or those animals of a counted row that are in one fold.
    cells = (FOLDS * animal_numbers(frame).to_numpy() + np.arange(FOLDS)[:, None]).ravel()
    animals = np.zeros(cells.max(initial=0) + 1)
    np.maximum.at(animals, cells, held_out.ravel())
    rows = {}
    for place, score in scores.items():
        difference = means[place] - means[best]
        departures = (score - scores[best] - difference) * (held_out > 0)
        by_animal = np.bincount(cells, departures.ravel())
        sd = weighted_sd(by_animal, animals) * np.sqrt(animals.sum()) / total
        rows[place] = (means[place], difference, sd)
    return pd.DataFrame(list(rows.values()), list(rows), COLUMNS[2:5], dtype=float)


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
