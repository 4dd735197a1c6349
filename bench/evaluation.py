"""How accurate the simulated scores are, and how often the tests find what is not there.

Run `python bench/evaluation.py`, or name some of: scores, breaks, ties.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import lobstergrowth as lg
from lobstergrowth.evaluation.prediction import predictor
from lobstergrowth.evaluation.simulation import COARSE, FINE

warnings.simplefilter("ignore", lg.GrowthWarning)


def as_tags(size, increment, days, **others):
    columns = {"release_size": size, "recapture_size": size + increment, "days": days}
    return lg.Tags(pd.DataFrame(columns | others))


def scores(n=20_000):
    """Within one intermolt period, the likelihood model's prediction can be integrated."""
    fit, rng = lg.published.zhang_yao_2018("likelihood"), np.random.default_rng(1)
    p, size, days = fit.params["female"], rng.uniform(60, 90, n), rng.integers(3, 100, n)
    chance = days / np.ceil(p.intermolt_scale * np.exp(p.intermolt_rate * size))
    spread = np.exp(p.spread_slope * size + p.spread_intercept)
    molt = stats.lognorm(spread, scale=np.exp(p.increment_slope * size + p.increment_intercept))
    x = (rng.random(n) < chance) * molt.rvs(random_state=rng) + rng.normal(0, 0.5, n)

    def window(law):
        return law.cdf(x + 0.5) - law.cdf(x - 0.5)

    grid = x + np.linspace(-3, 3, 61)[:, None]
    molted = (molt.pdf(grid) * window(stats.norm(grid, 0.5))).sum(axis=0) * 0.1
    exact = (1 - chance) * window(stats.norm(0, 0.5)) + chance * molted
    exact = 0.99 * exact + 0.01 * window(stats.cauchy(0, 10))
    frame = as_tags(size, x, days).frame
    for name, precision in {"log_score": FINE, "compare": COARSE}.items():
        predict = predictor(fit, rng, None, measurement_error=0.5, precision=precision)
        errors = np.log(predict.chance(fit._growth(fit.groups.index("female")), frame, 1) / exact)
        print(f"{name}: mean error {errors.mean():.4f}, SD {errors.std():.3f}, of {n:,} scores")


def breaks(studies=300):
    """Molts of 6 mm at random times, at a rate that falls with size."""
    for n, drop in [(200, 0), (1200, 0), (1200, 0.2)]:
        found = []
        for seed in range(studies):
            rng = np.random.default_rng([n, seed])
            size, weeks = rng.uniform(45, 105, n).round(), rng.uniform(4, 40, n)
            rate = 1.0 - 0.005 * size - drop * (size >= 74)
            growth = 6 * rng.poisson(rate * weeks / 6) + rng.normal(0, 0.5, n)
            found.append(lg.weekly_growth(as_tags(size, growth, 7 * weeks), rng=rng).breaks)
        table = pd.concat(found)
        naive = (stats.chi2.sf(table["statistic"], 2) < 0.05).mean()
        print(
            f"{n} records, drop {drop}: p < 0.05 in {(table['p_value'] < 0.05).mean():.1%} of "
            f"{studies} studies ({naive:.0%} if the search is ignored)"
        )


def ties(studies=100, n=400):
    """The sexes grow alike, so fitting them apart should not be called better."""
    wrong = 0
    for seed in range(studies):
        rng = np.random.default_rng(seed)
        size, days = rng.uniform(50, 120, n), rng.integers(200, 500, n)
        growth = rng.normal((150 - size) * -np.expm1(-0.2 * days / 365.25), 3)
        tags = as_tags(size, growth, days, sex=rng.choice(["female", "male"], n))
        fits = {"pooled": lg.fit(lg.Fabens(), tags), "split": lg.fit(lg.Fabens(), tags, by="sex")}
        wrong += lg.compare(fits, rng=rng).table["worse"]["pooled"]
    print(f"The true, pooled model was called worse in {wrong} of {studies} studies")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scores, breaks, ties)}
    for name in sys.argv[1:] or parts:
        parts[name]()
