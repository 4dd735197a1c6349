"""Foo and Wang's models in plain NumPy and SciPy, written from the paper."""

import numpy as np
import pandas as pd
from scipy import stats

import lobstergrowth as lg
from lobstergrowth.inference.typed import typed_fit

MODELS = {"gamma": lg.GammaProcess, "inverse-gaussian": lg.InverseGaussianProcess}
TRUTHS = {
    "gamma": np.array([35, 0.015, 0.5, 180, 0.0009, 0.7]),
    "inverse-gaussian": np.array([35, 0.015, 0.5, 180, 0.0009, 0.00013]),
}


def periods(theta, size):
    alpha, beta, sigma = theta[:3]
    return stats.lognorm(sigma, scale=alpha * np.exp(beta * size - sigma**2 / 2))


def increments(name, theta, size, days):
    l_inf, k, spread = theta[3:]
    share = 1 - np.exp(-k * days)
    mean = (l_inf - size) * share
    if name == "gamma":
        return stats.gamma(spread * mean, scale=1 / spread)
    shape = share**2 / spread
    return stats.invgauss(mean / shape, scale=shape)


def true_fit(name):
    return typed_fit(MODELS[name](), "a known truth", {"all": TRUTHS[name]})


def molt_table(name, seed, animals=60, molts=4):
    rng, theta = np.random.default_rng(seed), TRUTHS[name]
    size, tables = rng.uniform(10, 100, animals), []
    for _ in range(molts):
        days = periods(theta, size).rvs(random_state=rng)
        step = increments(name, theta, size, days).rvs(random_state=rng)
        columns = {"id": np.arange(animals), "premolt_size": size, "increment": step, "days": days}
        tables.append(pd.DataFrame(columns))
        size = size + step
    table = pd.concat(tables, ignore_index=True)
    return table.assign(sex=np.where(table["id"] % 2, "male", "female"))


def grow(name, theta, size, days, rng, midcycle=False):
    """Each animal's size after `days`, and its number of molts."""
    size, molts = np.array(size, float), np.zeros(len(size), int)
    period = periods(theta, size).rvs(random_state=rng)
    due = period.copy()
    if midcycle:  # lay periods end to end, and look at the one that covers a late day
        due -= 30 * periods(theta, size).mean() * rng.uniform(1, 2, len(size))
        while (early := due < 0).any():
            period[early] = periods(theta, size[early]).rvs(random_state=rng)
            due[early] += period[early]
    while (now := (due <= days) & (size < theta[3])).any():
        size[now] += increments(name, theta, size[now], period[now]).rvs(random_state=rng)
        molts[now] += 1
        period[now] = periods(theta, size[now]).rvs(random_state=rng)
        due[now] += period[now]
    return size, molts
