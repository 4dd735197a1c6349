"""The Florida study's formulas a second time, in plain NumPy, and data to try them on."""

import numpy as np
import pandas as pd

import lobstergrowth as lg
from lobstergrowth._core.resample import times_drawn
from lobstergrowth._utils.parallel import new_key


def simulated_frame(seed, records=1500, cv=0.45):
    """Lognormal intermolt periods and increments, tagged at a random moment."""
    rng = np.random.default_rng(seed)
    start = rng.normal(72, 11, records).clip(42).round(1)
    days = np.ceil(rng.lognormal(3.4, 1.0, records))
    size, variance = start.copy(), np.log1p(cv**2)

    def period(shift):
        return 25 * np.exp(0.0175 * size) * rng.lognormal(shift, np.sqrt(variance), records)

    due = rng.random(records) * period(variance / 2)
    while (molting := due <= days).any():
        size += molting * rng.lognormal(2.2 - 0.004 * size, 0.4)
        due += molting * period(-variance / 2)
    return pd.DataFrame(
        {
            "release_size": start,
            "recapture_size": (size + rng.normal(0, 0.5, records)).round(1),
            "days": days,
            "sex": rng.choice(["female", "male"], records),
            "zone": rng.choice(["lower", "upper"], records),
            "release_month": rng.integers(1, 13, records),
        }
    )


def as_tags(frame):
    """Without the reader, which would warn of the repeated rows of a resample."""
    return lg.Tags(frame.reset_index(drop=True).astype({"days": float}))


def simulated_tags(seed, records=1500, cv=0.45):
    return as_tags(simulated_frame(seed, records, cv))


def resample(tags, seed, replicate):
    """The records of one bootstrap replicate, as copies."""
    counts = times_drawn(new_key(seed), replicate, len(tags)).astype(int)
    return as_tags(tags.frame.iloc[np.repeat(np.arange(len(tags)), counts)])


def has_molted(frame):
    return (frame["recapture_size"] - frame["release_size"] >= 2 - 5e-5).to_numpy()


def step_1_loss(frame, a, b, penalty=20):
    """Equation 2, for arrays of a and b."""
    molted, days = has_molted(frame), frame["days"].to_numpy()
    g = np.asarray(a)[..., None] * np.exp(np.multiply.outer(b, frame["release_size"].to_numpy()))
    chance = np.where(molted, np.minimum(days / g, 1), 1 - days / g)
    penalised = ~molted & (days >= g)
    return np.where(penalised, penalty, -np.log(np.where(penalised, 1, chance))).sum(axis=-1)


def day_by_day(size, days, molts_today, increment, rng, age=0):
    """The literal simulation: every animal is asked every day whether it molts."""
    size, age = size.copy(), np.zeros(len(size)) + age
    for day in days:
        age += 1
        molting = molts_today(size, age, day, rng)
        size[molting] += increment(size[molting], age[molting], day, rng)
        age[molting] = 0
    return size
