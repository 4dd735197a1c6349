"""Records as the terms of the calendar model's likelihood.

A term is the probability that an animal's increment lay in an interval. Terms are held as columns
of equal length, all of floats:

    size                the size at release (mm), or the middle of its class
    spread              the width of that class (mm), or 0
    lower, upper        the limits of the size at recapture less `size` (mm)
    start               the time of release, as a share of a year from 1 January; NaN if unknown
    years               at liberty
    single              1 for a single molt, which has no time
    error_group         its number
    molted, mature, recapture_mature     1, 0 or NaN
    profile             its row among the distinct covariates
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._utils.constants import YEAR
from lobstergrowth.data.records import animal_counts
from lobstergrowth.data.seasons import release_day
from lobstergrowth.data.states import states_of
from lobstergrowth.models.base import Array, increments
from lobstergrowth.models.calendar.scale import in_classes
from lobstergrowth.models.calendar.settings import CalendarSettings
from lobstergrowth.models.renewal.mixture import Outliers

Columns = dict[str, Array]
Indices = NDArray[np.intp]
Ties = NDArray[np.bool_]
MATURITY_STATES = ("immature", "mature")


def distinct(*columns: ArrayLike) -> tuple[Indices, Indices]:
    """Each row's number among the distinct rows, in sorted order; and one row of each number."""
    numbers = np.zeros(np.size(columns[0]), np.intp)
    for column in map(np.asarray, columns):
        if (column != column[0]).any():
            codes, values = pd.factorize(column, sort=True, use_na_sentinel=False)
            numbers = pd.factorize(numbers * len(values) + codes, sort=True)[0]
    examples = np.empty(numbers.max() + 1, np.intp)
    examples[numbers] = np.arange(len(numbers))
    return numbers, examples


def take(columns: Columns, rows: np.ndarray) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def joined(first: Columns, second: Columns) -> Columns:
    return {name: np.concatenate([column, second[name]]) for name, column in first.items()}


@dataclass(frozen=True)
class Terms:
    """`profiles` are the distinct covariates, with shape (n_profiles, n_effects)."""

    columns: Columns
    profiles: Array

    def __len__(self) -> int:
        return len(self.columns["size"])

    def changed(self, **columns: ArrayLike) -> "Terms":
        full = {name: np.full(len(self), column, float) for name, column in columns.items()}
        return replace(self, columns=self.columns | full)

    def at(self, rows: np.ndarray) -> "Terms":
        return replace(self, columns=take(self.columns, rows))

    def whatever_happened(self) -> "Terms":
        return self.changed(lower=-np.inf, upper=np.inf, molted=np.nan, recapture_mature=np.nan)


def maturity_of(model: CalendarSettings, frame: pd.DataFrame) -> Array:
    """At release: 1, 0 or NaN. A projection asks for one state by the column `maturity`."""
    if model.maturity is None:
        return np.zeros(len(frame))
    if "maturity" in frame and frame["maturity"].isin(MATURITY_STATES).all():
        return np.asarray(frame["maturity"] == "mature", float)
    return states_of(frame, "mature")


def releases(model: CalendarSettings, frame: pd.DataFrame) -> Terms:
    """A term for each release, with nothing yet known of its recapture."""
    size, design = frame["release_size"].to_numpy(float), model._design(frame)
    profile, examples = distinct(np.zeros(len(frame)), *design.T)
    spread = 2 * (size - frame["release_lower"].to_numpy(float)) if in_classes(frame) else 0.0
    terms = Terms({"size": size}, design[examples])
    return terms.whatever_happened().changed(
        spread=np.maximum(spread, 0),
        start=release_day(frame) / YEAR if model._dated else 0,
        years=frame["days"].to_numpy(float) / YEAR,
        single=0,
        error_group=model._error_groups(frame),
        mature=maturity_of(model, frame),
        profile=profile,
    )


def recaptures(model: CalendarSettings, frame: pd.DataFrame) -> tuple[Terms, Ties]:
    """A term for each record as it was observed, and which of them are ties.

    An increment is known to the interval of the model's resolution that holds it. A tie lies on
    the edge of two, and its term spans both.
    """
    terms = releases(model, frame)
    if in_classes(frame):
        limits = frame[["recapture_lower", "recapture_upper"]].to_numpy(float).T
        lower, upper = limits - terms.columns["size"]
        tied = np.zeros(len(frame), bool)
    else:
        steps = increments(frame) / model._width
        lower = (np.ceil(steps - 0.5 - 1e-6) - 0.5) * model._width
        upper = (np.floor(steps + 0.5 + 1e-6) + 0.5) * model._width
        tied = upper - lower > 1.5 * model._width
    terms = terms.changed(lower=lower, upper=upper)
    if model.misreading is not None:
        terms = terms.changed(molted=states_of(frame, "molted"))
    if model.maturity is not None:
        terms = terms.changed(recapture_mature=states_of(frame, "recapture_mature"))
    return terms, tied


def single_molts(model: CalendarSettings, molts: pd.DataFrame) -> tuple[Terms, Ties]:
    """As `recaptures`, for molts that were seen one at a time."""
    as_tags = molts.assign(
        release_size=molts["premolt_size"], recapture_size=molts["postmolt_size"], days=0.0
    )
    terms, tied = recaptures(model, as_tags)
    if model.maturity == "terminal":  # only the immature molt
        terms = terms.changed(mature=0)
    return terms.changed(single=1, start=0, molted=np.nan), tied


def both(first: Terms, second: Terms) -> Terms:
    second = second.changed(profile=second.columns["profile"] + len(first.profiles))
    profiles = np.vstack([first.profiles, second.profiles])
    return Terms(joined(first.columns, second.columns), profiles)


def outlier_chances(model: CalendarSettings, terms: Terms) -> Array:
    """The probability of each term for an outlier, whose recorded states are as likely as not."""
    outliers, columns = Outliers(*model._range), terms.columns
    lower, upper = (
        np.clip(columns[name] - outliers.shape[0], -1e9, 1e9) for name in ("lower", "upper")
    )
    below, above = outliers.tails(lower)[0], outliers.tails(upper)[0]  # each from its nearer end
    chances = np.select([upper <= 0, lower >= 0], [above - below, below - above], 1 - below - above)
    for name in ("molted", "recapture_mature"):
        chances = np.where(np.isnan(columns[name]), chances, chances / 2)
    return np.maximum(chances, 0)


def population(
    model: CalendarSettings, animals: pd.DataFrame, sizes: Array, start: float, years: float
) -> Terms:
    """One term for each size, whose rows have the animals' mix of covariates.

    Maturity follows the ogive, unless the animals are all in one state.
    """
    design, mature = model._design(animals), maturity_of(model, animals)
    profile, examples = distinct(np.zeros(len(animals)), *design.T)
    shares = np.bincount(profile, animal_counts(animals))
    term, profile = np.divmod(np.arange(len(sizes) * len(shares)), len(shares))
    terms = Terms({"size": np.asarray(sizes, float)[term]}, design[examples])
    return terms.whatever_happened().changed(
        term=term,
        share=shares[profile] / shares.sum(),
        spread=0,
        start=start,
        years=years,
        single=0,
        error_group=0,
        mature=mature[0] if (mature == mature[0]).all() else np.nan,
        profile=profile,
    )
