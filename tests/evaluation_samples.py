"""Simulated records for the evaluation tests, made without the package's own simulators."""

import warnings

import numpy as np
import pandas as pd

import lobstergrowth as lg

YEAR = 365.25


def as_tags(size, increment, days, **others):
    columns = {"release_size": size, "recapture_size": size + increment, "days": days}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lg.GrowthWarning)
        return lg.read_tags(pd.DataFrame(columns | others))


def curve_tags(n, seed, *, nu=0.3, s=1.0, male=1.0, wild=0.0, step=0.01):
    """Von Bertalanffy growth with L_inf 150 and K 0.2; males grow `male` times as much."""
    rng = np.random.default_rng(seed)
    size, days = rng.uniform(50, 120, n).round(), rng.integers(200, 500, n)
    sex = rng.choice(["female", "male"], n)
    mean = (150 - size) * -np.expm1(-0.2 * days / YEAR) * np.where(sex == "male", male, 1)
    increment = rng.normal(mean, np.hypot(nu * mean, s))
    increment = np.where(rng.random(n) < wild, rng.uniform(-30, 60, n), increment)
    year = rng.choice([2001, 2002], n)
    return as_tags(size, step * np.rint(increment / step), days, sex=sex, cohort=year)


def molt_tags(n, seed, *, error=0.5, wild=0.0):
    """A molt every 60 exp(0.01 L) days, of a lognormal increment near 8 mm."""
    rng = np.random.default_rng(seed)
    size, days = rng.uniform(55, 90, n), rng.integers(5, 140, n)
    grown, due = size.copy(), 60 * np.exp(0.01 * size) * rng.random(n)
    while (molts := due <= days).any():
        grown += molts * rng.lognormal(np.log(8), 0.2, n)
        due += molts * 60 * np.exp(0.01 * grown)
    increment = np.where(rng.random(n) < wild, rng.uniform(-30, 40, n), grown - size)
    others = {"sex": rng.choice(["female", "male"], n), "zone": rng.choice(["a", "b"], n)}
    return as_tags(size, increment + rng.normal(0, error, n), days, **others)


def quiet_fit(model, data, by=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lg.GrowthWarning)
        return lg.fit(model, data, by=by)


def francis_moments(fit, frame, group="all"):
    """Francis (1988), equation 1, and the SD of a measured increment."""
    p, alpha, beta = fit.params[group], fit.model.alpha, fit.model.beta
    l_inf = (beta * p.g_alpha - alpha * p.g_beta) / (p.g_alpha - p.g_beta)
    ratio = 1 + (p.g_alpha - p.g_beta) / (alpha - beta)
    mean = (l_inf - frame["release_size"]) * (1 - ratio ** (frame["days"] / YEAR))
    return mean + p.get("m", 0), np.hypot(p.nu * mean, p.s)


def tank_molts(n, seed):
    rng = np.random.default_rng(seed)
    size = rng.uniform(20, 120, n)
    days = rng.lognormal(np.log(35) + 0.015 * size - 0.08, 0.4)
    increment = rng.gamma((200 - size) * -np.expm1(-0.0008 * days) * 0.8, 1 / 0.8)
    return lg.read_molts(pd.DataFrame({"premolt_size": size, "increment": increment, "days": days}))
