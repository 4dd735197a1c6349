"""A simulated lobster that molts in two seasons a year, event by event in plain NumPy.

It is not quite of any model's family: its increments are lognormal, and its molting seasons are
triangular. Areas differ, and so do the batches released in each area and year.
"""

import numpy as np
import pandas as pd

YEAR = 365.25
AREAS = {"north": 0.25, "bay": 0.0, "south": -0.3}  # the log of each one's relative increment
AREA_SHARES = (0.3, 0.45, 0.25)
# Each season's middle day and half-width in days, and the logit of molting at 53 mm and per mm.
SEASONS = ((75, 45, 0.3, -0.12), (288, 45, 2.2, -0.08))
ANIMAL_SD, BATCH_SD, INCREMENT_SD = 0.15, 0.12, 0.33  # of the log of an increment


def grow(size, first_day, days, female, log_effect, rng):
    """Each animal's true size after `days`, counted from `first_day` of the calendar year."""
    size = np.array(size, float)
    lasting = log_effect + ANIMAL_SD * rng.standard_normal(len(size))
    for year in range(int(np.max(first_day + days) / YEAR) + 1):
        for middle, reach, logit, slope in SEASONS:
            day = year * YEAR + rng.triangular(middle - reach, middle, middle + reach, len(size))
            at_liberty = (first_day <= day) & (day < first_day + days)
            chance = 1 / (1 + np.exp(-logit - slope * (size - 53) + 0.6 * female))
            median = 2.4 * np.exp(-(0.012 + 0.008 * female) * (size - 53) + lasting)
            molted = at_liberty & (rng.random(len(size)) < chance)
            size += molted * median * rng.lognormal(0, INCREMENT_SD, len(size))
    return size


def seasonal_tags(seed, records=3000, years=8, batch_sd=BATCH_SD, areas=AREAS):
    """Recaptures, of which a third come after about a whole year. Measurement errs by 0.4 mm."""
    rng = np.random.default_rng(seed)
    area = rng.choice(len(areas), records, p=AREA_SHARES)
    year = rng.choice(years, records, p=rng.dirichlet(np.full(years, 6)))
    first_day = rng.integers(365, size=records)
    whole_years = rng.choice([1, 2, 3], records, p=[0.75, 0.18, 0.07]) * YEAR
    days = np.where(
        rng.random(records) < 0.4,
        whole_years + rng.normal(0, 22, records),
        rng.lognormal(5.3, 0.8, records).clip(5, 1500),
    ).round()
    female = rng.random(records) < 0.45
    size = rng.normal(55, 8, records).clip(34, 80).round(1)
    batch_effects = batch_sd * rng.standard_normal((len(areas), years))
    log_effect = np.array(list(areas.values()))[area] + batch_effects[area, year]
    grown = grow(size, first_day, days, female, log_effect, rng)
    new_year = pd.to_datetime({"year": 2012 + year, "month": 1, "day": 1})
    return pd.DataFrame(
        {
            "sex": np.where(female, "female", "male"),
            "area": np.array(list(areas))[area],
            "release_date": new_year + pd.to_timedelta(first_day, "D"),
            "days": days.astype(int),
            "release_size": size,
            "recapture_size": (grown + rng.normal(0, 0.4, records)).round(1),
        }
    )


def true_matrix(edges, sex, shares, batch_sd=BATCH_SD, areas=AREAS, animals=20_000):
    """From 1 January, for a stock with these shares of the areas, over all possible batches."""
    rng, edges = np.random.default_rng(0), np.asarray(edges, float)
    effects = np.array([areas[name] for name in shares])
    weights = np.array(list(shares.values())) / sum(shares.values())
    rows = []
    for lower, width in zip(edges, np.append(np.diff(edges), edges[-1] - edges[-2]), strict=True):
        effect = rng.choice(effects, animals, p=weights) + batch_sd * rng.standard_normal(animals)
        size = lower + width * rng.random(animals)
        grown = grow(size, np.zeros(animals), YEAR, sex == "female", effect, rng)
        rows.append(np.bincount(np.searchsorted(edges, grown, "right") - 1, minlength=len(edges)))
    return np.array(rows) / animals
