"""Which readings of Zhang and Yao (2018) give their ranking of the matrices' SDs.

They report generalized regression > double regression > likelihood model. Each row below is one
reading of their simulation, from their Tables 1 and 2, with its range of SD norms over the sexes
and seasons. The rows that draw for each run use `transition_matrices`. The others use the second
simulator in this file, which can give every animal its own parameters.

    python bench/florida_ranking.py [runs]
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import lobstergrowth as lg

MODELS = ("generalized", "double", "likelihood")
EDGES = np.arange(46, 142, 5)
SEASON_DAYS = (184, 181)  # summer, winter
YEARS, RECRUITS_A_DAY = 30, 2.5  # of one sex
POSITIVE = "intermolt_scale"
RESIDUAL_SDS = ["increment:sd", "postmolt_sd"]


# ---- Parameter sets ----


def normal_draws(fit, count, rng, covariance=None):
    """Normal on the printed scale. A set with a negative intermolt period is drawn again."""
    covariance = fit.cov() if covariance is None else covariance
    draws = rng.multivariate_normal(fit.params, covariance, 2 * count + 50, method="eigh")
    draws = pd.DataFrame(draws, columns=fit.params.index)
    scales = draws.loc[:, draws.columns.get_level_values("parameter") == POSITIVE]
    return draws[(scales > 0).all(axis=1)].iloc[:count].reset_index(drop=True)


def log_scale_draws(fit, count, rng):
    """As the package draws: the scale of the intermolt period is lognormal, with the same CV."""
    draws = rng.multivariate_normal(fit.params, fit.cov(), count, method="eigh")
    draws = pd.DataFrame(draws, columns=fit.params.index)
    for column in draws.columns[draws.columns.get_level_values("parameter") == POSITIVE]:
        estimate = fit.params[column]
        draws[column] = estimate * np.exp(draws[column] / estimate - 1)
    return draws


def uncorrelated_draws(fit, count, rng):
    return normal_draws(fit, count, rng, np.diag(np.diag(fit.cov())))


def aligned_draws(fit, count, rng):
    """The generalized regression's unprinted correlations, at the extreme that most widens growth.

    Given the two intercepts, all the slopes of both regressions rise and fall together.
    """
    covariance = fit.cov().to_numpy()
    intercepts = np.flatnonzero(fit.params.index.get_level_values(1).str.endswith(":intercept"))
    if len(intercepts):
        with_intercepts = covariance[:, intercepts]
        explained = with_intercepts / covariance[intercepts, intercepts] @ with_intercepts.T
        remaining_sd = np.sqrt(np.maximum(np.diag(covariance - explained), 0))
        covariance = explained + np.outer(remaining_sd, remaining_sd)
        return normal_draws(fit, count, rng, covariance)
    return log_scale_draws(fit, count, rng)


def with_residual_sd_times(factor):
    def draw(fit, count, rng):
        draws = log_scale_draws(fit, count, rng)
        draws.loc[:, draws.columns.get_level_values("parameter").isin(RESIDUAL_SDS)] *= factor
        return draws

    return draw


def estimates(fit, count, rng):
    return pd.DataFrame(np.tile(fit.params, (count, 1)), columns=fit.params.index)


# ---- A second simulator, in which `p` holds each animal's parameters ----


def linear_predictor(p, part, size, days, winter, upper, male):
    """Equations 6 and 7."""
    terms = {"size": size, "days": days, "season[winter]": winter, "zone[upper]": upper}
    terms["sex[male]"] = male
    return p[f"{part}:intercept"] + sum(p[f"{part}:{name}"] * x for name, x in terms.items())


def days_to_molt(model, p, size, waited, factors, rng):
    """Days from the last molt to the next, given none in the first `waited`."""
    if model != "generalized":
        period = p["intermolt_scale"] * np.exp(p["intermolt_rate"] * size)
        return np.maximum(np.ceil(period), waited + 1)
    at_molt = linear_predictor(p, "molt", size, 0, *factors)
    unmolted = rng.random(len(size)) / (1 + np.exp(at_molt + p["molt:days"] * waited))
    return np.maximum(np.ceil((np.log(1 / unmolted - 1) - at_molt) / p["molt:days"]), waited + 1)


def increment(model, p, size, days, factors, rng):
    from scipy.special import ndtr, ndtri

    if model == "double":  # equation 9, truncated at zero
        mean = (p["postmolt_slope"] - 1) * size + p["postmolt_intercept"]
        above = rng.random(len(size)) * ndtr(mean / p["postmolt_sd"])
        return mean - p["postmolt_sd"] * ndtri(above)
    if model == "likelihood":  # equations 3 and 5
        mean = p["increment_slope"] * size + p["increment_intercept"]
        return rng.lognormal(mean, np.exp(p["spread_slope"] * size + p["spread_intercept"]))
    return rng.lognormal(linear_predictor(p, "increment", size, days, *factors), p["increment:sd"])


def one_run(model, sex, sets, each_molt, rng):
    """The summer and winter matrices from 30 years of recruits. Shape (2, n_bins, n_bins)."""
    columns = {name: sets[name].to_numpy() for name in sets}
    animals = int(RECRUITS_A_DAY * 365 * YEARS)
    last_molt = np.floor(np.arange(animals) / RECRUITS_A_DAY)
    size, upper = rng.uniform(41, 46, animals), rng.random(animals) < 0.54
    own_set = rng.integers(len(sets), size=animals)
    counts, start = np.zeros((2, len(EDGES), len(EDGES))), 0

    def parameters(who):
        return {name: column[own_set[who]] for name, column in columns.items()}

    for winter in [0, 1] * YEARS:
        end, before = start + SEASON_DAYS[winter], size.copy()
        who = np.flatnonzero((last_molt < end) & (size < EDGES[-1]))
        while len(who):
            waited = np.maximum(start - last_molt[who], 0)
            factors = (winter, upper[who], sex == "male")
            days = days_to_molt(model, parameters(who), size[who], waited, factors, rng)
            in_season = last_molt[who] + days <= end
            who, days = who[in_season], days[in_season]
            factors = (winter, upper[who], sex == "male")
            size[who] += increment(model, parameters(who), size[who], days, factors, rng)
            last_molt[who] += days
            if each_molt:
                own_set[who] = rng.integers(len(sets), size=len(who))
            who = who[size[who] < EDGES[-1]]
        counted = (before >= EDGES[0]) & (before < EDGES[-1])
        bins = [np.digitize(sizes[counted], EDGES) - 1 for sizes in (before, size)]
        np.add.at(counts[winter], tuple(bins), 1)
        start = end
    counts[:, -1, -1] = 1  # the plus group keeps its animals
    return counts / np.maximum(counts.sum(axis=2, keepdims=True), 1)


# ---- The readings. Each gives the runs' matrices for every sex and season ----


def for_each_run(draw):
    def reading(model, runs, rng):
        fit = lg.published.zhang_yao_2018(model)
        fit = replace(fit, replicates=draw(fit, runs, rng))
        found = lg.transition_matrices(fit, start="recruits", simulations=runs, rng=rng, threads=1)
        return list(found.draws.values())

    return reading


def for_each_animal(draw, each_molt=False):
    def reading(model, runs, rng):
        fit, matrices = lg.published.zhang_yao_2018(model), []
        sets = draw(fit, 200_000, rng)
        for sex in ("female", "male"):
            own = sets[sex if sex in fit.groups else "all"]
            found = [one_run(model, sex, own, each_molt, rng) for _ in range(runs // 5)]
            matrices.extend(np.swapaxes(found, 0, 1))
        return matrices

    return reading


READINGS = {
    "each run, log scale": for_each_run(log_scale_draws),
    "each run, printed scale": for_each_run(normal_draws),
    "each run, no correlations": for_each_run(uncorrelated_draws),
    "each run, unprinted correlations extreme": for_each_run(aligned_draws),
    "each run, residual SDs halved": for_each_run(with_residual_sd_times(0.5)),
    "each run, residual SDs doubled": for_each_run(with_residual_sd_times(2)),
    "each animal, log scale": for_each_animal(log_scale_draws),
    "each animal, printed scale": for_each_animal(normal_draws),
    "each molt, log scale": for_each_animal(log_scale_draws, each_molt=True),
    "each molt, printed scale": for_each_animal(normal_draws, each_molt=True),
    "no draws": for_each_run(estimates),
    "no draws, second simulator": for_each_animal(estimates),
}


def show(name, values):
    """`values` has a row for each model, and a column for each sex and season."""
    ranges = "".join(f"{f'{row.min():.3f} to {row.max():.3f}':>18}" for row in values)
    ranked = (np.diff(values, axis=0) < 0).all(axis=0)
    print(f"{name:44}{ranges}   {ranked.sum()} of 4", flush=True)


def main(runs=100):
    warnings.simplefilter("ignore", lg.GrowthWarning)
    print(f"{'Norm of the SD':44}" + "".join(f"{model:>18}" for model in MODELS), "  as ranked")
    identity = np.eye(len(EDGES))
    for place, (name, reading) in enumerate(READINGS.items()):
        rng = np.random.default_rng(place)
        matrices = np.array([reading(model, runs, rng) for model in MODELS])
        show(name, np.linalg.norm(matrices.std(axis=2, ddof=1), axis=(2, 3)))
        show("    norm of the mean", np.linalg.norm(matrices.mean(axis=2) - identity, axis=(2, 3)))
        if place == 0:
            norms = np.linalg.norm(matrices - identity, axis=(3, 4))
            show("    SD of the runs' norms", norms.std(axis=2, ddof=1))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
