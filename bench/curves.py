"""Whether the curves find their optimum and cover the truth: the figures in docs/curves.md.

Usage: python bench/curves.py [studies] [coverage] [speed]; by default, all three.
"""

import sys
import time
import warnings
from itertools import cycle

import numpy as np
import pandas as pd

import lobstergrowth as lg

ALPHA, BETA = 60, 100
MODELS = {
    "Fabens": lg.Fabens(),
    "Francis": lg.Francis(ALPHA, BETA),
    "Schnute": lg.Schnute(ALPHA, BETA),
    "Francis, m p u w": lg.Francis(ALPHA, BETA, bias=True, outliers=True, seasonal=True),
}
RANDOM_STARTS = 20
SAME_OPTIMUM = 0.01  # in log-likelihood


def design(rng):
    """Releases, and true values for every model's parameters."""
    animals = round(np.exp(rng.uniform(np.log(30), np.log(5000))))
    l_inf, k = rng.uniform(130, 200), np.exp(rng.uniform(np.log(0.05), np.log(0.8)))
    releases = {
        "release_size": rng.uniform(50, 115, animals),
        "days": rng.gamma(2, 180, animals) + 10,
        "release_time": rng.random(animals),
    }
    g_alpha, g_beta = (l_inf - np.array([ALPHA, BETA])) * -np.expm1(-k)
    truth = {"l_inf": l_inf, "k": k, "sigma": rng.uniform(1, 4), "g_alpha": g_alpha}
    truth |= {"g_beta": g_beta, "nu": rng.uniform(0.15, 0.5), "s": rng.uniform(0.5, 2)}
    truth |= {"m": rng.uniform(-0.5, 0.5), "p": rng.uniform(0.01, 0.05), "u": rng.uniform(0.3, 0.9)}
    truth |= {"w": rng.random(), "shape": rng.uniform(0, 3)}
    return pd.DataFrame(releases), truth


def simulate(model, releases, truth, rng):
    """Recaptures from the papers' formulas, without the package's own simulator."""
    size, years = releases["release_size"], releases["days"] / 365.25
    if isinstance(model, lg.Fabens):
        mean = (truth["l_inf"] - size) * -np.expm1(-truth["k"] * years)
        return rounded(releases, rng.normal(mean, truth["sigma"]))
    if model.seasonal:
        angle = 2 * np.pi * (releases["release_time"] - truth["w"])
        years = years + truth["u"] * (np.sin(angle + 2 * np.pi * years) - np.sin(angle)) / 2 / np.pi
    b = truth["shape"] if isinstance(model, lg.Schnute) else 1
    low, high = (ALPHA + truth["g_alpha"]) ** b, (BETA + truth["g_beta"]) ** b
    left = ((high - low) / (BETA**b - ALPHA**b)) ** years
    limit = (BETA**b * low - ALPHA**b * high) / (low - ALPHA**b + BETA**b - high)
    mean = (size**b * left + limit * (1 - left)) ** (1 / b) - size
    sd = np.hypot(truth["nu"] * np.maximum(mean, 0), truth["s"])
    increments = rng.normal(mean + model.bias * truth["m"], sd)
    outliers = rng.uniform(increments.min(), increments.max(), len(size))
    wild = rng.random(len(size)) < model.outliers * truth["p"]
    return rounded(releases, np.where(wild, outliers, increments))


def rounded(releases, increments):
    sizes = {"recapture_size": releases["release_size"] + increments}
    return lg.Tags(releases.assign(**sizes).round({"release_size": 1, "recapture_size": 1}))


def best_of_random_starts(fit, truth, rng):
    """The highest log-likelihood from the truth and from widely scattered starts."""
    names = list(fit.params["all"].index)
    starts = [truth]
    for _ in range(RANDOM_STARTS):
        start = {name: value * np.exp(rng.normal(0, 0.7)) for name, value in truth.items()}
        start |= {"shape": rng.uniform(-5, 10), "m": rng.normal(), "p": rng.uniform(0, 0.3)}
        starts.append(start | {"u": rng.random(), "w": rng.random()})
    # The bootstrap's solver climbs from each: it shares no code with the SciPy search of the fit.
    search, best = fit.model._search(fit._frames()), -np.inf
    for start in starts:
        status, values = search.objective([start[name] for name in names]).solve()
        if status == 0:
            best = max(best, -search.likelihoods[0].per_record(values)[0].sum())
    return best


def covered(fit, truth):
    """For each parameter, whether its interval holds the truth. Having no interval is a miss."""
    table = fit.summary().loc["all"]
    true = pd.Series(truth)[table.index]
    if "w" in true:
        true["w"] += np.round(table["estimate"]["w"] - true["w"])
    return (table["lower"] <= true) & (true <= table["upper"])


def run_studies(count=500):
    """The models take turns, each on records simulated from its own assumptions."""
    optima, coverage = [], {name: [] for name in MODELS}
    for study, (name, model) in zip(range(count), cycle(MODELS.items())):
        rng = np.random.default_rng([3, study])
        releases, truth = design(rng)
        fit = lg.fit(model, simulate(model, releases, truth, rng))
        gap = best_of_random_starts(fit, truth, rng) - fit.loglik.sum()
        optima.append((name, len(releases), gap, not fit.checks.ok))
        if len(releases) >= 200:
            coverage[name].append(covered(fit, truth))
    optima = pd.DataFrame(optima, columns=["model", "animals", "gap", "warned"])
    optima["reached"] = np.isfinite(optima["gap"]) & (optima["gap"] < SAME_OPTIMUM)
    print(f"{optima['reached'].sum()} of {count} studies reached the optimum. By model:")
    print(optima.groupby("model")[["reached", "warned"]].sum())
    print("The others:", optima[~optima["reached"]], sep="\n")
    for name, rows in coverage.items():
        print_coverage(name, rows)


def more_coverage(count=300):
    """Further studies, because 75 are too few to judge the coverage of one parameter."""
    for place, name in enumerate(["Francis", "Schnute"]):
        rows, rng = [], np.random.default_rng([4, place])
        while len(rows) < count:
            releases, truth = design(rng)
            if len(releases) >= 200:
                tags = simulate(MODELS[name], releases, truth, rng)
                rows.append(covered(lg.fit(MODELS[name], tags), truth))
        print_coverage(name, rows)


def print_coverage(name, rows):
    hits = 100 * pd.DataFrame(rows)
    print(f"{name}: {hits.mean(axis=None):.1f}% coverage in {len(rows)} studies of 200 or more")
    print("   ", hits.mean().round(1).to_dict(), flush=True)


def time_refits(replicates=2000):
    tags = lg.example_tags()
    for name, model in MODELS.items():
        fit, start = lg.fit(model, tags), time.process_time()
        failed = lg.bootstrap(fit, replicates, rng=1, threads=1).replicates.isna().any(axis=1).sum()
        cost = 1000 * (time.process_time() - start) / replicates
        print(f"{name}: {cost:.2f} ms a refit on {len(tags):,} records; {failed} failed")


if __name__ == "__main__":
    warnings.simplefilter("ignore", lg.GrowthWarning)
    parts = {"studies": run_studies, "coverage": more_coverage, "speed": time_refits}
    for part in sys.argv[1:] or parts:
        parts[part]()
