"""Simulated tags with and without faults, made without the package's own simulators."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from calendar_truth import Species
from evaluation_samples import YEAR, as_tags

import lobstergrowth as lg


def von_bertalanffy(rng, n, *, sizes=(50, 110), days=(100, 700), nu=0.15, s=0.7, effect=1.0):
    """L_inf 140 mm and K 0.15, with each animal's mean growth multiplied by `effect`."""
    size, days = rng.uniform(*sizes, n).round(1), rng.integers(*days, n).astype(float)
    mean = effect * (140 - size) * -np.expm1(-0.15 * days / YEAR)
    increment = rng.normal(mean, np.hypot(nu * mean, s)).round(1)
    return pd.DataFrame({"size": size, "increment": increment, "days": days})


def labels(rng, n):
    """Areas, years and tag types, in batches of unequal size. None of them affects growth."""
    return {
        "area": rng.choice(["east", "north", "west"], n, p=[0.5, 0.3, 0.2]),
        "year": rng.choice(np.arange(2001, 2007), n, p=[0.35, 0.25, 0.15, 0.1, 0.1, 0.05]),
        "tag_type": rng.choice(["dart", "t-bar"], n),
    }


def tags_of(table, **others):
    return as_tags(table["size"], table["increment"], table["days"], **others)


def clean(rng, n, **settings):
    return tags_of(von_bertalanffy(rng, n, **settings), **labels(rng, n))


def year_typo(rng, years=10):
    """One animal of 60, in the first row, is released some years too early."""
    table = von_bertalanffy(rng, 60)
    table.loc[0, "days"] += int(years * YEAR)
    return tags_of(table)


def shrinker(rng, mm=30):
    """One animal of 60, in the first row, is recorded too small at recapture."""
    table = von_bertalanffy(rng, 60)
    table.loc[0, "increment"] -= mm
    return tags_of(table)


def kink(rng):
    """Growth rises to 14 mm a year at 90 mm, and falls beyond."""
    size, days = rng.uniform(50, 130, 200).round(1), rng.integers(350, 380, 200)
    mean = np.interp(size, [50, 90, 130], [8, 14, 3]) * days / YEAR
    return as_tags(size, rng.normal(mean, np.hypot(0.1 * mean, 0.7)).round(1), days)


def narrow_range(rng):
    return tags_of(von_bertalanffy(rng, 28, sizes=(70, 76), days=(300, 430), nu=0.1))


def tagging_check(rng):
    """Tagging stops growth for 90 days."""
    table = von_bertalanffy(rng, 200, days=(10, 700))
    return tags_of(table.assign(days=table["days"] + 90))


def slow_area(rng, n=600, slow=0.7):
    others = labels(rng, n)
    effect = np.where(others["area"] == "north", slow, 1)
    return tags_of(von_bertalanffy(rng, n, effect=effect), **others)


def batch_effects(rng, n=600, sd=0.12):
    """Each area's growth differs from year to year, by a share with this SD."""
    others = labels(rng, n)
    batch = pd.factorize(pd.MultiIndex.from_arrays([others["area"], others["year"]]))[0]
    effect = rng.lognormal(0, sd, batch.max() + 1)[batch]
    return tags_of(von_bertalanffy(rng, n, effect=effect), **others)


def in_classes(rng, n):
    """A yearly molter, out for one to three years, in classes of 4 mm that are open from 60."""
    species = Species(centres=(0.5,), logits=(2,), slopes=(-0.05,), increment=4, errors=(0, 0, 0))
    releases = {"release_size": rng.uniform(40, 64, n), "days": YEAR * rng.integers(1, 4, n)}
    table = species.recaptures(pd.DataFrame(releases).assign(release_time=2000.0), rng)
    columns = {"days": table["days"]}
    for stage in ("release", "recapture"):
        lower = np.minimum(table[f"{stage}_size"] // 4 * 4, 60)
        columns[f"{stage}_lower"] = lower
        columns[f"{stage}_upper"] = np.where(lower == 60, np.inf, lower + 4)
    return lg.read_tags(pd.DataFrame(columns))


def as_advised(model, message):
    """The model and the groups after following a message's first advice."""
    advice = re.findall("`(.*?)`", message)[0]
    if advice[0].isupper():
        return eval(advice, vars(lg)), None
    options = eval(f"dict({advice})")
    by = options.pop("by", None)
    return replace(model, **options), by
