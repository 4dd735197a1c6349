"""The continuous curves a second time, in plain NumPy from the papers, and records to fit."""

import numpy as np
import pandas as pd
from scipy.stats import norm

import lobstergrowth as lg
from lobstergrowth.inference.typed import typed_fit

TRUTH = {"g_alpha": 14, "g_beta": 6, "nu": 0.3, "s": 1.0}
SPREADS = {
    None: lambda mu, nu, tau: 0 * mu,
    "linear": lambda mu, nu, tau: nu * mu,
    "power": lambda mu, nu, tau: nu * mu**tau,
    "saturating": lambda mu, nu, tau: tau * (1 - np.exp(-nu * mu)),
    "capped": lambda mu, nu, tau: np.minimum(nu * mu, tau),
}


def mean_increment(values, size, years, start=0.0, alpha=60, beta=100):
    """O'Malley's equations 5 to 9, which at shape 1 are equation 1; or Fabens's."""
    if "l_inf" in values:
        return (values["l_inf"] - size) * (1 - np.exp(-values["k"] * years))
    u, w, b = values.get("u", 0), values.get("w", 0), values.get("shape", 1)
    phase = [u * np.sin(2 * np.pi * (time - w)) / (2 * np.pi) for time in (start, start + years)]
    years = years + phase[1] - phase[0]
    low, high = (alpha + values["g_alpha"]) ** b, (beta + values["g_beta"]) ** b
    a = np.log((beta**b - alpha**b) / (high - low))
    c = (beta**b * low - alpha**b * high) / (low - alpha**b + beta**b - high)
    return (size**b * np.exp(-a * years) + c * (1 - np.exp(-a * years))) ** (1 / b) - size


def moments(values, frame, form="linear"):
    """The mean and SD of each record's measured increment."""
    mu = mean_increment(
        values, frame["release_size"], frame["days"] / 365.25, frame["release_time"]
    )
    spread = SPREADS[form](np.maximum(mu, 0), values.get("nu", 0), values.get("tau"))
    return mu + values.get("m", 0), np.hypot(spread, values.get("s", values.get("sigma")))


def log_densities(values, frame, form="linear"):
    x, p = frame["recapture_size"] - frame["release_size"], values.get("p", 0)
    return np.log((1 - p) * norm.pdf(x, *moments(values, frame, form)) + p / (x.max() - x.min()))


def releases(count, seed=0):
    rng = np.random.default_rng(seed)
    table = {
        "release_size": rng.uniform(50, 115, count),
        "days": rng.uniform(20, 800, count),
        "release_time": rng.random(count),
        "sex": rng.choice(["female", "male"], count),
    }
    return pd.DataFrame(table)


def recaptures(values=TRUTH, count=400, form="linear", seed=0):
    frame, rng = releases(count, seed), np.random.default_rng(seed + 1)
    increments = rng.normal(*moments(values, frame, form))
    wild = rng.uniform(-20, 40, count)
    increments = np.where(rng.random(count) < values.get("p", 0), wild, increments)
    return frame.assign(recapture_size=frame["release_size"] + increments)


def known_fit(model, values):
    """A fit with these values and no data."""
    return typed_fit(model, "a truth", {"all": [values[p.name] for p in model._parameters()]})


def fish_tags(folder, name):
    """One of the real data sets whose times are in years."""
    table = pd.read_csv(folder / f"{name}.csv").rename(columns=str.upper)
    years = table["DT"] if "DT" in table else table["T2"] - table["T1"]
    names = {"L1": "release_size", "L2": "recapture_size", "T1": "release_time", "SEX": "sex"}
    return lg.read_tags(table.filter(names).rename(columns=names).assign(days=365.25 * years))


def cra5_table(folder):
    names = {"RelLngth": "release_size", "RecLngth": "recapture_size", "DaysatLiberty": "days"}
    names |= {"RelMonth": "release_month", "Sex": "sex"}
    table = pd.read_csv(folder / "cra5.csv").filter(names).rename(columns=names)
    return table.assign(sex=table["sex"].map({1: "male", 2: "female"}))
