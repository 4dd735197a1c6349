"""Small simulated records and matrices for the tests of exports and saved files."""

import numpy as np
import pandas as pd

import lobstergrowth as lg
from lobstergrowth._utils.display import Checks

SEASONS = {"summer": (5, 6, 7, 8, 9, 10), "winter": (11, 12, 1, 2, 3, 4)}


def tag_frame(count=400):
    """Animals that molt less often, and by less, as they grow."""
    rng = np.random.default_rng(11)
    release, days = rng.uniform(50, 110, count).round(1), rng.integers(5, 200, count)
    size, clock = release.copy(), -rng.random(count) * 30 * np.exp(0.015 * release)
    for _ in range(8):
        clock += 30 * np.exp(0.015 * size) * rng.gamma(25, 1 / 25, count)
        size += (clock < days) * (14 - 0.07 * size) * rng.gamma(25, 1 / 25, count)
    return pd.DataFrame(
        {
            "release_size": release,
            "recapture_size": (size + rng.normal(0, 0.4, count)).round(1),
            "days": days,
            "release_month": rng.integers(1, 13, count),
            "sex": rng.choice(["female", "male"], count),
        }
    )


def molt_frame(animals=24):
    rng, rows = np.random.default_rng(12), []
    for animal in range(animals):
        size, pace = rng.uniform(10, 30), rng.normal(1, 0.15)
        for _ in range(6):
            days = round((25 + 0.6 * size) * rng.gamma(20, 1 / 20))
            grown = size + (160 - size) * -np.expm1(-0.0011 * days) * pace * rng.gamma(20, 1 / 20)
            rows.append((f"{animal:03}", ["female", "male"][animal % 2], size, grown, days))
            size = grown
    columns = ["id", "sex", "premolt_size", "postmolt_size", "days"]
    return pd.DataFrame(rows, columns=columns).round(1)


def matrices_of(draws, *, seasons=SEASONS, unmolted=None, checks=(), source="simulated"):
    bins = next(iter(draws.values())).shape[-1]
    return lg.Matrices(
        draws=draws,
        edges=46.0 + 5 * np.arange(bins),
        seasons=seasons,
        filled=pd.DataFrame(),
        checks=Checks(tuple(checks)),
        provenance={"title": "A model", "source": source, "sha256": "c0ffee", "seed": 7},
        _unmolted=unmolted,
    )


def random_matrices(groups=("female", "male"), bins=20, runs=3, **options):
    rng, draws, unmolted = np.random.default_rng(13), {}, {}
    for key in [(group, season) for group in groups for season in SEASONS]:
        weights = np.triu(rng.random((runs, bins, bins)) ** 4 + 1e-9)
        draws[key] = weights / weights.sum(axis=2, keepdims=True)
        unmolted[key] = draws[key].diagonal(axis1=1, axis2=2) * rng.random((runs, bins))
    return matrices_of(draws, unmolted=unmolted, **options)
