"""Dealing records into folds, so that each can be predicted by a fit that has not seen it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.validation import whole
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import DataError
from lobstergrowth.inference.batches import animal_numbers


@dataclass(frozen=True)
class Folds:
    """Which animals are held out of each fold's fit.

    Attributes
    ----------
    frame : DataFrame
        The records.
    held : ndarray of shape (n_records, n_folds)
        How many of each record's animals are in each fold.
    batches : Series or None
        Each record's batch, if batches were dealt whole.
    """

    frame: pd.DataFrame
    held: NDArray[np.int64]
    batches: pd.Series | None = None

    def __len__(self) -> int:
        return self.held.shape[1]

    def held_out(self, fold: int) -> pd.DataFrame:
        return self._with_counts(self.held[:, fold])

    def training(self, fold: int) -> pd.DataFrame:
        return self._with_counts(self.held.sum(axis=1) - self.held[:, fold])

    def numbers(self) -> pd.Series:
        """Each record's fold, from 0. A row of many animals is given the fold with most of them."""
        return pd.Series(self.held.argmax(axis=1), self.frame.index, name="fold")

    def _with_counts(self, counts: NDArray[np.int64]) -> pd.DataFrame:
        frame = self.frame.assign(count=counts) if "count" in self.frame else self.frame
        return frame[counts > 0]


def deal_animals(frame: pd.DataFrame, folds: int, rng: np.random.Generator) -> Folds:
    """At random, with each animal's records together."""
    folds = whole("folds", folds, 2, 10_000)
    animals, counts = animal_numbers(frame), animal_counts(frame).astype(np.int64)
    total = int(counts[~animals.duplicated()].sum())
    if total < folds:
        raise DataError(f"{total:,} animals are too few for {folds} folds.")
    fold = (rng.permutation(animals.nunique()) % folds)[animals]
    held = _one_fold_each(fold, folds, counts)
    if (many := counts > 1).any():
        held[many] = rng.multinomial(counts[many], np.full(folds, 1 / folds))
    return Folds(frame, held[:, held.any(axis=0)])


def deal_batches(
    frame: pd.DataFrame, batches: pd.Series, folds: int, rng: np.random.Generator
) -> Folds:
    """Whole batches, the largest first, each to the fold that has fewest animals so far."""
    counts = animal_counts(frame).astype(np.int64)
    numbers = pd.factorize(batches)[0]
    sizes = np.bincount(numbers, counts)
    fold_of_batch, fold_sizes = np.zeros(len(sizes), int), np.zeros(folds)
    for batch in np.lexsort([rng.random(len(sizes)), -sizes]):
        fold_of_batch[batch] = np.argmin(fold_sizes)
        fold_sizes[fold_of_batch[batch]] += sizes[batch]
    return Folds(frame, _one_fold_each(fold_of_batch[numbers], folds, counts), batches)


def _one_fold_each(
    fold: NDArray[np.intp], folds: int, counts: NDArray[np.int64]
) -> NDArray[np.int64]:
    held = np.zeros((len(fold), folds), np.int64)
    held[np.arange(len(fold)), fold] = counts
    return held
