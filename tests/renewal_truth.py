"""Molting animals in plain NumPy, as a truth for the renewal model's tests and its benchmark."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

import lobstergrowth as lg

SELECTIVITY = {70: 0.1, 80: 1.0}
BASE_TEMPERATURE = 18.0


def lognormal(cv):
    variance = np.log1p(cv**2)
    return lambda rng, count: rng.lognormal(-variance / 2, variance**0.5, count)


def gamma(cv):
    return lambda rng, count: rng.gamma(cv**-2, cv**2, count)


PERIODS, INCREMENTS, ALIKE = lognormal(0.45), lognormal(np.expm1(0.4**2) ** 0.5), lognormal(0)


@dataclass(frozen=True)
class Truth:
    """By default, the growth of the Florida benchmark. `periods`, `increments` and `pace` draw
    multipliers with a mean of one; `pace` stays with an animal for life."""

    period: Callable = lambda size: 25 * np.exp(0.0175 * size)
    increment: Callable = lambda size: np.exp(2.2 - 0.004 * size + 0.4**2 / 2)
    periods: Callable = PERIODS
    increments: Callable = INCREMENTS
    pace: Callable = ALIKE
    error: float = 0.5

    def grow(self, rng, size, days):
        """True sizes after so many days from a random moment, and the numbers of molts."""
        size, molts = np.array(size, float), np.zeros(len(size), int)
        pace, pool = self.pace(rng, len(size)), self.periods(rng, 400_000)
        under_way = rng.choice(pool, len(size), p=pool / pool.sum())  # long periods catch more
        due = rng.random(len(size)) * under_way * pace * self.period(size)
        while len(now := np.flatnonzero(due <= np.asarray(days))):
            size[now] += self.increment(size[now]) * self.increments(rng, len(now))
            due[now] += pace[now] * self.period(size[now]) * self.periods(rng, len(now))
            molts[now] += 1
        return size, molts

    def recapture(self, rng, frame, clock=None):
        """`clock` is the time that counts towards molting, if it is not the days at liberty."""
        size, molts = self.grow(
            rng, frame["release_size"], frame["days"] if clock is None else clock
        )
        measured = size + rng.normal(0, self.error, len(size))
        return frame.assign(recapture_size=measured.round(2), true_molts=molts)

    def tank(self, rng, animals, each=3):
        size, rows = rng.uniform(50, 80, animals), []
        for _ in range(each):
            days = self.period(size) * self.periods(rng, animals)
            growth = self.increment(size) * self.increments(rng, animals)
            columns = {
                "id": range(animals),
                "premolt_size": size,
                "increment": growth,
                "days": days,
            }
            rows.append(pd.DataFrame(columns))
            size = size + growth
        return pd.concat(rows, ignore_index=True)

    def matrix(self, rng, edges, days, animals=100_000):
        """Rows for all but the plus group."""
        rows = []
        for low, high in pairwise(edges):
            size, _ = self.grow(rng, rng.uniform(low, high, animals), days)
            rows.append(np.histogram(size, [*edges, np.inf])[0] / animals)
        return np.array(rows)


def releases(rng, count=6891, log_days=2.43, spread=1.2):
    """The Florida design: two thirds are released from May to October."""
    day = np.where(rng.random(count) < 0.67, 120, 303) + rng.integers(182, size=count)
    days = day + 365 * rng.integers(3, size=count)
    return pd.DataFrame(
        {
            "release_size": rng.normal(73.78, 11.27, count).round(2),
            "days": np.clip(rng.lognormal(log_days, spread, count).round(), 1, 1500),
            "release_date": pd.Timestamp("2001-01-01") + pd.to_timedelta(days, "D"),
        }
    )


def temperatures():
    """Daily, with a yearly cycle that peaks in August and a slower swing between years."""
    dates = pd.date_range("2001-01-01", "2008-12-31")
    years = np.arange(len(dates)) / 365.25
    return pd.Series(
        24 + 7 * np.cos(2 * np.pi * (years - 0.6)) + 1.5 * np.cos(np.pi * years / 2), dates
    )


def clock_days(frame, rate):
    """The sum of a daily rate, scaled to a mean of one, from noon to noon while at liberty."""
    rate = rate / rate.mean()
    total = rate.cumsum() - rate / 2
    end = frame["release_date"] + pd.to_timedelta(frame["days"], "D")
    return total[end].to_numpy() - total[frame["release_date"]].to_numpy()


def warmth():
    return (temperatures() - BASE_TEMPERATURE).clip(lower=0)


def biased(name, rng, count, truth=None):
    """Tags with one of four biases, and the settings that should remove it. Without the bias,
    animals (of the north, for "area") grow as `truth` does."""
    truth, frame = truth or Truth(), releases(rng, count, log_days=3.5, spread=1.0)
    if name == "selectivity":
        frame = truth.recapture(rng, releases(rng, 2 * count, log_days=3.5, spread=1.0))
        chance = np.interp(frame["recapture_size"], list(SELECTIVITY), list(SELECTIVITY.values()))
        frame, options = (
            frame[rng.random(len(frame)) < chance][:count],
            {"selectivity": SELECTIVITY},
        )
    elif name == "delay":
        frame, options = truth.recapture(rng, frame, frame["days"] - 15), {"tagging_delay": True}
    elif name == "temperature":
        frame["release_date"] = pd.Timestamp("2001-06-01") + pd.to_timedelta(
            rng.integers(90, size=count) + 365 * rng.integers(3, size=count), "D"
        )
        frame = truth.recapture(rng, frame, clock_days(frame, warmth()))
        options = {"temperature": temperatures(), "base_temperature": BASE_TEMPERATURE}
    else:
        frame["area"] = rng.choice(["north", "south"], count)
        frame = truth.recapture(
            rng, frame, frame["days"] * np.where(frame["area"] == "south", 2, 1)
        )
        options = {"factors": ["area"]}
    return lg.read_tags(frame), options


def read_cra5(path, rows=slice(None)):
    """These rows of each sex."""
    table = pd.read_csv(path)
    table = pd.concat(part[rows] for _, part in table.groupby("Sex"))
    names = {"RelLngth": "release_size", "RecLngth": "recapture_size", "DaysatLiberty": "days"}
    table = table.rename(columns=names | {"RelMonth": "release_month", "Sex": "sex"})
    return lg.read_tags(
        table[[*names.values(), "release_month", "sex"]], sex_codes={1: "male", 2: "female"}
    )


def held_out_scores(path, model):
    """Fitted to every other record of each sex, and scored on the rest."""
    fit = lg.fit(model, read_cra5(path, slice(0, None, 2)), by="sex")
    held_out = read_cra5(path, slice(1, None, 2))
    return held_out.frame[["sex"]].assign(score=lg.log_score(fit, held_out))
