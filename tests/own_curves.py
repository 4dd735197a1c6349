"""Simulated animals that each follow their own curve, written without the package's kernels."""

import numpy as np
import pandas as pd

TRUTH = {
    "l_inf": 180.0,
    "k": 0.3,
    "l_inf_sd": 18.0,
    "log_k_sd": 0.2,
    "correlation": -0.3,
    "first_age": 1.8,
    "log_age_sd": 0.4,
    "sigma": 1.0,
}


def draw_animals(rng, count, truth=TRUTH):
    """Each animal's asymptote, k and first age."""
    z, rho = rng.standard_normal((3, count)), truth["correlation"]
    return (
        truth["l_inf"] + truth["l_inf_sd"] * (rho * z[0] + np.sqrt(1 - rho**2) * z[1]),
        truth["k"] * np.exp(truth["log_k_sd"] * z[0]),
        truth["first_age"] * np.exp(truth["log_age_sd"] * z[2]),
    )


def capture_table(seed, animals, captures=(2, 3, 4), truth=TRUTH, initial_size=0.0):
    """One row a capture, from 0.2 to 1.5 years apart, with the animal's true first `age`."""
    rng = np.random.default_rng(seed)
    a, k, age = draw_animals(rng, animals, truth)
    animal = np.repeat(np.arange(animals), rng.choice(captures, animals))
    elapsed = pd.Series(rng.integers(73, 548, len(animal))).groupby(animal).cumsum()
    days = (elapsed - elapsed.groupby(animal).transform("first")).to_numpy()
    share = 1 - np.exp(-k[animal] * (age[animal] + days / 365.25))
    size = initial_size + (a[animal] - initial_size) * share
    return pd.DataFrame(
        {
            "id": [f"T{number}" for number in animal],
            "date": pd.Timestamp("2001-01-01") + pd.to_timedelta(days, "D"),
            "size": size + truth["sigma"] * rng.standard_normal(len(size)),
            "true_age": age[animal],
        }
    )


def brute_force_loglik(truth, years, sizes, initial_size=0.0, nodes=(241, 2401)):
    """The multivariate normal density of the sizes, summed over one fine grid of log k and age."""
    l_inf, k, l_inf_sd, log_k_sd, rho, first_age, log_age_sd, sigma = truth.values()
    across, ages = np.linspace(-8, 8, nodes[0]), np.linspace(-8, 8, nodes[1])
    total = 0.0
    for z in across:
        age = first_age * np.exp(log_age_sd * ages)[:, None] + years
        w = 1 - np.exp(-k * np.exp(log_k_sd * z) * age)
        gap = sizes - initial_size - (l_inf - initial_size + rho * l_inf_sd * z) * w
        variance = l_inf_sd**2 * (1 - rho**2)
        # The inverse and determinant of sigma^2 I + variance w w' (Sherman and Morrison).
        stretch = 1 + variance * (w * w).sum(axis=1) / sigma**2
        squares = (gap * gap).sum(axis=1) - variance * (gap * w).sum(axis=1) ** 2 / (
            sigma**2 * stretch
        )
        total += (np.exp(-(squares / sigma**2 + z * z + ages**2) / 2) / np.sqrt(stretch)).sum()
    cell = (across[1] - across[0]) * (ages[1] - ages[0]) / (2 * np.pi)
    return np.log(total * cell) - len(sizes) / 2 * np.log(2 * np.pi * sigma**2)
