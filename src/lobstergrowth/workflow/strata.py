"""The areas of a stock: which have enough tags for their own growth, and what each weighs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_LEVELS
from lobstergrowth._utils.validation import number
from lobstergrowth.data.factors import label, labels, levels_of
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import DataError

FEWEST_IN_LEVEL = 30  # animals of one group, for a level to have its own estimate
SCALING_ROUNDS = 30
REST = "other"  # the small levels, and the records that have no level


@dataclass(frozen=True)
class Levels:
    """One group's records by level of a column.

    Attributes
    ----------
    fitted : Series
        Each record's level as a model sees it, with the small levels merged.
    animals : Series
        The number of animals in each level as recorded. Those with no level are under `REST`.
    own : tuple of str
        The levels that are large enough to stand alone.
    """

    fitted: pd.Series
    animals: pd.Series
    own: tuple[str, ...]

    @property
    def tag_shares(self) -> pd.Series:
        """The share of the animals in each fitted level."""
        merged = self.animals.groupby(self.fitted_level).sum()
        return merged / merged.sum()

    def fitted_level(self, level: str) -> str:
        """Where a level's records went: if the small ones are still too few, to the largest."""
        return _fitted_level(level, self.animals, self.own)

    def mixture(self, level: str) -> pd.Series:
        """The fitted levels that stand for this one. A small level is like the whole group."""
        return pd.Series({level: 1.0}) if level in self.own else self.tag_shares

    def stock_mixture(self, weights: Mapping[str, float] | None) -> pd.Series:
        """The share of each fitted level in the stock."""
        if weights is None:
            return self.tag_shares
        parts = [weight * self.mixture(level) for level, weight in weights.items()]
        return pd.concat(parts).groupby(level=0).sum()


def animals_by_level(frame: pd.DataFrame, column: str) -> pd.Series:
    return pd.Series(animal_counts(frame), frame.index).groupby(_recorded(frame, column)).sum()


def _recorded(frame: pd.DataFrame, column: str) -> pd.Series:
    return labels(frame[column]).astype(object).fillna(REST)


def find_levels(frame: pd.DataFrame, column: str) -> Levels | None:
    """None unless at least two levels are large enough to be told apart."""
    animals = animals_by_level(frame, column)
    own = tuple(x for x in levels_of(frame[column]) if animals[x] >= FEWEST_IN_LEVEL)
    if not 2 <= len(own) < MAX_LEVELS:
        return None
    merged = {level: _fitted_level(level, animals, own) for level in animals.index}
    return Levels(_recorded(frame, column).map(merged), animals, own)


def _fitted_level(level: str, animals: pd.Series, own: tuple[str, ...]) -> str:
    if level in own:
        return level
    small = animals.drop(list(own))
    return REST if small.sum() >= FEWEST_IN_LEVEL else str(animals.idxmax())


def drawn_shares(animals: pd.DataFrame, draws: int, rng: np.random.Generator) -> pd.DataFrame:
    """The levels' shares, had other batches been tagged. Shape (n_levels, draws).

    `animals` has a row for each batch and a column for each level. Each draw weighs the batches at
    random (Rubin 1981), and the draws are then scaled so that their mean is the tags' own shares.
    """
    observed = animals.sum().to_numpy() / animals.to_numpy().sum()
    shares = rng.exponential(size=(draws, len(animals))) @ animals.to_numpy()
    for _ in range(SCALING_ROUNDS):
        shares *= observed / shares.mean(axis=0)
        shares /= shares.sum(axis=1, keepdims=True)
    return pd.DataFrame(shares.T, animals.columns)


def checked_weights(
    weights: object, frame: pd.DataFrame, column: str | None
) -> dict[str, float] | None:
    """Each area's share of the stock, from its catch or abundance. The shares add up to one."""
    if weights is None:
        return None
    if not isinstance(weights, Mapping | pd.Series):
        raise DataError(
            f"weights must give each area's catch or abundance, as in {{'north': 120, "
            f"'south': 45}}, and not {weights!r}."
        )
    if column is None:
        raise DataError(
            "weights are for areas, and these records have no column of areas. Name one as in "
            "read_tags(..., columns={'area': 'HEADER'}), or leave out weights."
        )
    found = {label(x): number(f"The weight of {x}", w, 0) for x, w in dict(weights).items()}
    known = levels_of(frame[column])
    if unknown := [level for level in found if level not in known]:
        raise DataError(
            f"weights names {unknown[0]!r}, where no animal was tagged. The levels of {column} "
            f"are {', '.join(known)}. Add its weight to the level that is most like it."
        )
    if missing := [level for level in known if level not in found]:
        raise DataError(
            f"weights lacks {', '.join(missing)} of {column}. Give each level a weight, which "
            "may be 0."
        )
    if not (total := float(np.sum(list(found.values())))) > 0:
        raise DataError("Every one of the weights is 0. Give at least one area some weight.")
    return {level: weight / total for level, weight in found.items()}
