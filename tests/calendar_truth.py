"""Seasonal molters, simulated window by window in plain NumPy, with none of the package's code.

The default `Species` is not quite of the calendar model's family: its increments are lognormal, its
windows are skewed triangles, and its animals differ continuously.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import expit

import lobstergrowth as lg

YEAR = 365.25
FROM_APRIL = {"annual": (4, 5, 6, 7, 8, 9, 10, 11, 12, 1, 2, 3)}


@dataclass(frozen=True)
class Species:
    """Sizes are in mm, times in years, and slopes per mm from `size`."""

    size: float = 53
    centres: tuple = (0.20, 0.79)
    window_sd: float = 20 / YEAR
    keepers: float = 0  # the share that is equally early or late in every window
    window_shape: str = "triangular"  # or "normal"
    logits: tuple = (0.3, 2.2)
    slopes: tuple = (-0.12, -0.08)
    increment: float = 2.4
    increment_slope: float = -0.015
    increment_cv: float = 0.35
    increments: str = "lognormal"  # or "gamma"
    spread: float = 0.2  # between animals, of the log increment
    molt_spread: float = 0  # and of the logit
    three_groups: bool = False  # in place of a normal difference between animals
    errors: tuple = (0.3, 1.2, 0.35)  # a narrow SD, a wide SD, and the share of wide ones
    effects: dict = field(default_factory=dict)  # of a numeric column: (log increment, logit)
    maturing: tuple | None = None  # the new sizes at which 50% and 95% mature
    mature_effects: tuple = (0, -np.inf)  # on the log increment and the logit
    fishery: tuple | None = None  # the legal size and the fishing mortality

    def grow(self, sizes, start, years, rng, mature=False, shifts=(0, 0)):
        """Each animal's `size`, `molts`, `mature` and `alive`, `years` after the time `start`."""
        n = len(sizes)
        size, molts = np.array(sizes, float), np.zeros(n, int)
        mature, end = np.zeros(n, bool) | mature, start + years + np.zeros(n)
        z = rng.standard_normal(n)
        if self.three_groups:
            z = rng.choice([-(3**0.5), 0, 3**0.5], n, p=[1 / 6, 2 / 3, 1 / 6])
        legal_size, mortality = self.fishery or (np.inf, 0)
        legal_from = np.where(size >= legal_size, start, np.inf)
        keeps, habit = False, 0
        if self.keepers:
            keeps, habit = rng.random(n) < self.keepers, self._lateness(n, rng)
        for year in range(-1, int(end.max()) + 2):
            for centre, logit, slope in zip(self.centres, self.logits, self.slopes, strict=True):
                lateness = np.where(keeps, habit, self._lateness(n, rng))
                date = year + centre + self.window_sd * lateness
                logit = logit + slope * (size - self.size) + self.molt_spread * z + shifts[1]
                logit += np.where(mature, self.mature_effects[1], 0)
                molted = (start < date) & (date <= end) & (rng.random(n) < expit(logit))
                log_ratio = self.increment_slope * (size - self.size) + self.spread * z + shifts[0]
                log_ratio += mature * self.mature_effects[0]
                size += molted * self.increment * np.exp(log_ratio) * self._scatter(n, rng)
                molts += molted
                legal_from = np.where(size >= legal_size, np.minimum(legal_from, date), legal_from)
                if self.maturing:
                    mature |= molted & (rng.random(n) < ogive(size, *self.maturing))
        alive = rng.random(n) < np.exp(-mortality * np.maximum(end - legal_from, 0))
        return pd.DataFrame({"size": size, "molts": molts, "mature": mature, "alive": alive})

    def _lateness(self, n, rng):
        if self.window_shape == "normal":
            return rng.standard_normal(n)
        return rng.triangular(-1, -1, 2, n) * 2**0.5  # its mean is 0 and its SD is 1

    def _scatter(self, n, rng):
        variance = self.increment_cv**2
        if self.increments == "gamma":
            return rng.gamma(1 / variance, variance, n)
        return rng.lognormal(-np.log1p(variance) / 2, np.log1p(variance) ** 0.5, n)

    def releases(self, n, rng, longest=4):
        """Every month has releases, and the median time at liberty is about nine months."""
        return pd.DataFrame(
            {
                "release_size": (self.size * rng.lognormal(0, 0.12, n)).round(1),
                "release_time": 2000 + rng.random(n),
                "days": np.ceil(np.minimum(rng.gamma(1.5, 230, n), longest * YEAR)),
            }
        )

    def recaptures(self, releases, rng):
        """The survivors, measured to 0.1 mm. Their true `molts` and maturity are there too."""
        sizes, n = releases["release_size"].to_numpy(), len(releases)
        shifts = sum(np.outer(pair, releases[name]) for name, pair in self.effects.items())
        found = self.grow(
            sizes,
            releases["release_time"].to_numpy() % 1,
            releases["days"].to_numpy() / YEAR,
            rng,
            releases["mature"].to_numpy(bool) if "mature" in releases else False,
            shifts + np.zeros((2, n)),
        )
        narrow, wide, share = self.errors
        error = rng.normal(0, np.where(rng.random(n) < share, wide, narrow))
        table = releases.assign(
            recapture_size=(found["size"] + error).round(1).to_numpy(),
            molts=found["molts"].to_numpy(),
        )
        if self.maturing:
            table["recapture_mature"] = found["mature"].to_numpy(int)
        return table[found["alive"].to_numpy()]

    def tags(self, n, rng):
        return as_tags(self.recaptures(self.releases(n, rng), rng))

    def year(self, size, rng, start=0.25, animals=100_000, **kind):
        """The mean growth, and the mean number of molts, in a year from this size."""
        found = self.grow(np.full(animals, float(size)), start, 1, rng, **kind)
        return found["size"].mean() - size, found["molts"].mean()

    def matrix(self, edges, rng, start=0.25, years=1, animals=20_000, **kind):
        """From sizes spread evenly over each bin. The last bin is a plus group."""
        edges = np.asarray(edges, float)
        widths = np.append(np.diff(edges), edges[-1] - edges[-2])
        rows = []
        for edge, width in zip(edges, widths, strict=True):
            grown = self.grow(edge + width * rng.random(animals), start, years, rng, **kind)["size"]
            bins = np.searchsorted(edges, grown, side="right") - 1
            rows.append(np.bincount(bins, minlength=len(edges)) / animals)
        return np.array(rows)


# Its molts are hardly larger than the errors of measurement, so tags alone cannot count them.
SMALL_MOLTS = Species(increment=1.2)
FISHED = Species(fishery=(56, 0.8))
KING_CRAB = Species(
    size=100,
    centres=(0.7,),
    logits=(2,),
    slopes=(-0.08,),
    increment=13,
    increment_slope=0,
    increment_cv=0.2,
    spread=0.08,
    errors=(0.5, 1.5, 0.2),
)
SNOW_CRAB = Species(
    size=65,
    centres=(0.5,),
    logits=(2,),
    slopes=(-0.02,),
    increment=10,
    increment_slope=0.008,
    increment_cv=0.15,
    spread=0.08,
    maturing=(75, 92),
)
CLASSES = np.arange(60.0, 150, 10)


def in_classes(species, n, rng):
    """The numbers that moved between `CLASSES` in 1, 2 or 3 years from 1 April."""
    releases = pd.DataFrame({"release_size": rng.uniform(60, 140, n), "release_time": 0.25})
    table = species.recaptures(releases.assign(days=YEAR * rng.integers(1, 4, n)), rng)
    columns, tops = {"days": table["days"]}, np.append(CLASSES[1:], np.inf)
    for stage in ("release", "recapture"):
        place = np.maximum(np.searchsorted(CLASSES, table[f"{stage}_size"], "right") - 1, 0)
        columns |= {f"{stage}_lower": CLASSES[place], f"{stage}_upper": tops[place]}
    return pd.DataFrame(columns).value_counts().sort_index().reset_index()


def with_molted(table, rng, known=0.3, misreading=0.02):
    molted = (table["molts"] > 0) ^ (rng.random(len(table)) < misreading)
    return table.assign(molted=molted.astype(float).where(rng.random(len(table)) < known))


def single_molts(species, n, rng):
    """Animals that were held through one window, in which every one molted."""
    held = replace(species, centres=(0.5,), logits=(50,), slopes=(0,))
    table = held.recaptures(held.releases(n, rng).assign(release_time=0.0, days=YEAR), rng)
    before, after = table["release_size"], table["recapture_size"]
    columns = {"premolt_size": before, "postmolt_size": after, "increment": after - before}
    return lg.Molts(pd.DataFrame(columns), source="simulated molts")


def with_maturity(species, n, rng):
    """Recaptures of animals whose maturity at release follows the species' ogive."""
    releases = species.releases(n, rng)
    mature = rng.random(n) < ogive(releases["release_size"], *species.maturing)
    return species.recaptures(releases.assign(mature=mature.astype(int)), rng)


def annual_matrices(fit, edges, **options):
    """At the estimate, for the year from 1 April, as in `Species.matrix`."""
    options |= {"seasons": FROM_APRIL, "uncertainty": False, "simulations": 1, "rng": 1}
    return lg.transition_matrices(fit, edges=edges, **options)


def annual_matrix(fit, edges, group="all", **options):
    return annual_matrices(fit, edges, **options).mean[group, "annual"].to_numpy()


def fitted_year(fit, size, **animal):
    """The fit's mean growth and molts in a year from 1 April, as in `Species.year`."""
    growth = fit._growth(0)
    release = pd.DataFrame([{"release_size": size, "release_time": 0.25, "days": YEAR, **animal}])
    growth.fishery, growth.outlier_share = None, 0
    [chances] = growth.molt_counts(release, given_growth=False)
    return growth.moments(release)[0, 0], chances @ np.arange(len(chances))


def ogive(size, half, most):
    return expit(np.log(19) * (size - half) / (most - half))


def as_tags(table):
    """Without the readers, which would flag the simulated errors."""
    table = table.drop(columns="molts", errors="ignore").reset_index(drop=True)
    if "release_time" in table:
        table["release_month"] = np.floor(12 * (table["release_time"] % 1)).astype(int) + 1
    return lg.Tags(table, source="simulated tags")


def total_variation(first, second):
    """Between each row of two matrices."""
    return np.abs(np.asarray(first) - np.asarray(second)).sum(axis=1) / 2


def gain_from_scattered_starts(fit, group, starts, rng):
    """How far the best of these searches beats the fit, in log L plus log prior."""
    model, stop = fit.model._for_group(group), np.zeros(1, np.intc)
    layout = model._layout
    point = layout.point(fit.params[group].to_numpy())
    objective = model._objective(fit._frames()[group], group, point)
    is_centre = np.char.endswith(layout.names, ":centre")
    losses = []
    for _ in range(starts):
        start = rng.normal(objective.mean, 0.7 * layout.strides)
        start[is_centre] = np.sort(rng.random(is_centre.sum()))
        losses.append(objective.climb(start, stop).loss)
    return objective.climb(point, stop, evaluations=1).loss - min(losses)


def transitions(tags, annual, edges):
    """Observed and expected numbers, by years at liberty, class before and class after."""
    frame = tags.frame
    years = np.rint(frame["days"] / YEAR).astype(int)
    before, after = (np.searchsorted(edges, frame[x]) for x in ("release_lower", "recapture_lower"))
    observed = np.zeros((years.max(), *annual.shape))
    np.add.at(observed, (years - 1, before, after), frame["count"])
    powers = [np.linalg.matrix_power(annual, n) for n in range(1, years.max() + 1)]
    return observed, observed.sum(axis=2, keepdims=True) * powers
