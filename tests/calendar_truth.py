"""Seasonal molters, simulated window by window in plain NumPy. It shares no code with the package.

The default `Species` is not quite of the calendar model's family: its increments are lognormal, its
windows are skewed triangles, and its animals differ continuously.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit

import lobstergrowth as lg

YEAR = 365.25


@dataclass(frozen=True)
class Species:
    """Sizes are in mm, times in years, and slopes per mm from `size`."""

    size: float = 53
    centres: tuple = (0.20, 0.79)
    window_sd: float = 20 / YEAR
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
        for year in range(-1, int(end.max()) + 2):
            for centre, logit, slope in zip(self.centres, self.logits, self.slopes, strict=True):
                date = year + centre + self.window_sd * self._lateness(n, rng)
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
