"""Simulated single molts, and the increment model written again in SciPy."""

import numpy as np
import pandas as pd
from scipy import stats

MEANS = {"linear": (2.0, 0.15), "power": (0.6, 0.7), "segmented": (1.0, 0.25, -0.05, 62.0)}
SPREADS = {"gamma": 0.25, "lognormal": 0.13, "normal": 1.2}


def distribution(mean, spread, values, size):
    a, b, *bend, s = values
    centre = a * size**b if mean == "power" else a + b * size
    if mean == "segmented":
        centre = centre + (bend[0] - b) * np.maximum(size - bend[1], 0)
    if spread == "gamma":
        return stats.gamma(centre / s, scale=s)
    if spread == "lognormal":
        return stats.lognorm(s, scale=centre * np.exp(-(s**2) / 2))
    return stats.norm(centre, s)


def truth(mean, spread):
    return np.array([*MEANS[mean], SPREADS[spread]])


def single_molts(mean="linear", spread="gamma", count=300, seed=0):
    rng = np.random.default_rng(seed)
    size = rng.uniform(30, 110, count).round(1)
    increment = distribution(mean, spread, truth(mean, spread), size).rvs(random_state=rng)
    return pd.DataFrame({"premolt_size": size, "increment": increment})
