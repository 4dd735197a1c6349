"""Simulated tag files of five kinds of growth, and errors to plant in them."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2005-01-01")


def smooth(size, day, days, rng):
    """Von Bertalanffy growth that varies by animal, measured with an SD of 0.7 mm."""
    growth = (150 - size) * -np.expm1(-0.15 * days / 365) * rng.lognormal(0, 0.2, len(size))
    return growth, rng.normal(0, 0.7, len(size))


def noisy(size, day, days, rng):
    """The same curve with no variation, but with an error of SD 3 mm."""
    return (150 - size) * -np.expm1(-0.15 * days / 365), rng.normal(0, 3, len(size))


def lobster(size, day, days, rng):
    """Two chances a year of a small molt. A third of the measurements are much rougher."""
    chances = np.floor((day + days) / 182.6) - np.floor(day / 182.6)
    molts = rng.binomial(chances.astype(int), 1 / (1 + np.exp(0.05 * (size - 90))))
    growth = rng.gamma(8 * molts + 1e-9, 3 / 8 * rng.lognormal(0, 0.2, len(size)))
    return growth, rng.normal(0, np.where(rng.random(len(size)) < 0.35, 1.2, 0.3))


def crab(size, day, days, rng):
    """A molt of 18% in some summers."""
    chances = np.floor((day + days - 200) / 365) - np.floor((day - 200) / 365)
    molts = rng.binomial(chances.astype(int), 1 / (1 + np.exp(0.05 * (size - 95))))
    growth = size * (rng.normal(1.18, 0.02, len(size)) ** molts - 1)
    return growth, rng.normal(0, 1, len(size))


def seldom(size, day, days, rng):
    """As in a brief study, only one animal in fifteen molts, by about 12 mm."""
    molted = rng.random(len(size)) < 1 / 15
    return molted * rng.gamma(16, 12 / 16, len(size)), rng.normal(0, 0.8, len(size))


KINDS = (smooth, noisy, lobster, crab, seldom)


def simulated(kind, n, rng):
    """One row a recapture, from releases over five years."""
    size, day = rng.uniform(50, 110, n).round(1), rng.integers(0, 5 * 365, n)
    days = np.ceil(rng.gamma(1.5, 220, n))
    growth, error = kind(size, day, days, rng)
    return pd.DataFrame(
        {
            "id": [f"T{number}" for number in range(n)],
            "release_date": START + pd.to_timedelta(day, "D"),
            "recapture_date": START + pd.to_timedelta(day + days, "D"),
            "release_size": size,
            "recapture_size": (size + growth + error).round(1),
        }
    )


def shrinkage(table, rows, rng):
    """The animal comes back 15 to 40% smaller."""
    smaller = table.loc[rows, "release_size"] * rng.uniform(0.6, 0.85, len(rows))
    table.loc[rows, "recapture_size"] = smaller.round(1)


def leap(table, rows, rng):
    """It comes back 50 to 100% larger than it should."""
    table.loc[rows, "recapture_size"] *= rng.uniform(1.5, 2, len(rows))


def wrong_decade(table, rows, rng):
    table.loc[rows, "release_date"] -= pd.Timedelta(days=3652)


def shared_tag(table, rows, rng):
    """The tag of another animal, which differs by a quarter in size and was at liberty too."""
    for row in rows:
        size, day = table.loc[row, ["release_size", "release_date"]]
        others = table.drop(rows)
        others = others[np.abs(np.log(others["release_size"] / size)) > np.log(1.25)]
        table.loc[row, "id"] = others["id"][(others["release_date"] - day).abs().idxmin()]


ERRORS = (shrinkage, leap, wrong_decade, shared_tag)


def with_errors(table, error, rng):
    """A copy with an error in one row in fifty, and those rows."""
    rows = rng.choice(len(table), max(len(table) // 50, 1), replace=False)
    table = table.copy()
    error(table, rows, rng)
    return table, rows


def as_captures(table):
    """The same as two tables, of releases and of recaptures."""
    return [
        table[["id", f"{stage}_date", f"{stage}_size"]].set_axis(["Tag", "Date", "CL"], axis=1)
        for stage in ("release", "recapture")
    ]
