"""How well `recommend` does: on held-out real tags, and against simulated truths.

    python bench/recommend.py [held-out] [halves] [coverage] [picks] [--repeats N]

The first two read ../shared/data/cra5.csv. docs/recommend.md has the figures.
"""

import argparse
import sys
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from make_example import mean_period

import lobstergrowth as lg

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

import renewal_truth  # noqa: E402
import seasonal_truth  # noqa: E402
from held_out import one_year_errors  # noqa: E402

EDGES = np.arange(30, 92, 2)


def cra5(sex):
    tags = lg.read_tags(ROOT.parent / "shared/data/cra5.csv", sex_codes={1: "male", 2: "female"})
    return replace(tags, frame=tags.frame[tags.frame["sex"] == sex])


def growth_at(best, size):
    """The stock's row of `growth` for the bin that holds this size."""
    stock = best.growth[best.growth["stratum"] == "all"]
    return stock.loc[(stock["size"] - size).abs().idxmin()]


def held_out(repeats):
    """Records are dealt alternately into two halves, and each is predicted from the other."""
    for sex, large in (("male", 62), ("female", 70)):
        tags = cra5(sex)
        halves = [replace(tags, frame=tags.frame.iloc[start::2]) for start in (0, 1)]
        one_year, largest = [], []
        for training, test in (halves, halves[::-1]):
            best = lg.recommend(training, by="sex", edges=EDGES, bootstrap=100, rng=1)
            print(sex, best.comparison.index[best.comparison["chosen"]][0][1])
            for area, records in test.frame.groupby("RelStatArea"):
                matrices = best.strata.get(f"{area:g}", best.matrices)
                errors = one_year_errors(matrices.mean[sex, "annual"], records)
                one_year.append(errors.assign(area=area))
            records = test.frame.query("release_size >= @large and days >= 180")
            records = records.dropna(subset="RelStatArea")
            found = lg.residuals(best.fits[sex], replace(test, frame=records), rng=1).frame
            largest.append(found[["observed", "predicted"]])
        by_area = pd.concat(one_year).groupby("area")
        table = by_area.mean().assign(records=by_area.size())
        print(table.assign(bias=table["predicted"] / table["observed"] - 1).round(3))
        means = pd.concat(largest).mean()
        bias = means["predicted"] / means["observed"] - 1
        print(f"{len(pd.concat(largest))} of {large} mm and over, 180 days or more: {bias:+.1%}")


def halves(repeats):
    """Whole batches are dealt into two halves, whose intervals should allow for their gap."""
    rng = np.random.default_rng(0)
    for sex in ("male", "female"):
        tags = cra5(sex)
        frame = tags.frame
        batch = frame.groupby(["RelStatArea", "RelYear"], dropna=False).ngroup()
        size = frame["release_size"].median()
        gaps = []
        while len(gaps) < repeats:
            first = (rng.random(batch.max() + 1) < 0.5)[batch]
            if not 0.3 <= first.mean() <= 0.7:
                continue
            parts = [replace(tags, frame=frame[chosen]) for chosen in (first, ~first)]
            results = [lg.recommend(part, edges=EDGES, bootstrap=60, rng=1) for part in parts]
            rows = [growth_at(best, size) for best in results]
            low, high = sorted(rows, key=lambda row: row["growth"])
            reach = np.hypot(low["upper"] - low["growth"], high["growth"] - high["lower"])
            gaps.append((high["growth"] - low["growth"]) / reach)
            print(f"  {low['growth']:.2f} and {high['growth']:.2f} mm: {gaps[-1]:.2f}", flush=True)
        print(f"{sex}: the halves agree in {np.sum(np.array(gaps) < 1)} of {repeats} deals")


def coverage(repeats):
    """Simulated males in 3 areas and 8 years, whose batches differ by 12% in their increments."""
    shares = dict(zip(seasonal_truth.AREAS, seasonal_truth.AREA_SHARES, strict=True))
    middles = EDGES + 1.0
    mixes = {"all": shares} | {area: {area: 1} for area in shares}
    truth = {
        name: pd.Series(seasonal_truth.true_matrix(EDGES, "male", mix) @ middles - middles, middles)
        for name, mix in mixes.items()
    }
    rows = []
    for seed in range(repeats):
        frame = seasonal_truth.seasonal_tags(seed).query("sex == 'male'")
        tags = lg.read_tags(frame)
        best = lg.recommend(tags, edges=EDGES, weights=shares, bootstrap=60, rng=seed)
        growth = best.growth[best.growth["size"].isin([45, 55, 65])]
        true = [truth[x.stratum][x.size] for x in growth.itertuples()]
        covered = (growth["lower"] <= true) & (true <= growth["upper"])
        rows.append(growth.assign(covered=covered, bias=growth["growth"] / true - 1))
    table = pd.concat(rows)
    print(table.groupby(["stratum", "size"])[["covered", "bias"]].mean().round(3))
    print(f"Covered in all: {table['covered'].mean():.1%} of {repeats} data sets")


def total_variation(matrix, truth, sizes):
    """The mean over the rows, weighted by the animals released in each."""
    edges = matrix.index.to_numpy()
    animals = np.bincount(np.searchsorted(edges, sizes, "right") - 1, minlength=len(edges))
    return np.average(np.abs(matrix.to_numpy() - truth).sum(axis=1) / 2, weights=animals)


def picks(repeats):
    """Which model is chosen, and how far its matrix is from the truth."""
    alike = dict.fromkeys(seasonal_truth.AREAS, 0.0)
    truth = seasonal_truth.true_matrix(EDGES, "male", {"bay": 1}, batch_sd=0, areas=alike)
    for seed in range(repeats):
        frame = seasonal_truth.seasonal_tags(seed, 5450, batch_sd=0, areas=alike)
        frame = frame.query("sex == 'male'")
        best = lg.recommend(lg.read_tags(frame), by="sex", edges=EDGES, bootstrap=0, rng=seed)
        report_pick(f"Seasonal {seed}", best, "male", truth)
    edges = np.arange(46, 111, 5)
    best = lg.recommend(lg.example_tags(), edges=edges, bootstrap=0, rng=1)
    for sex in ("female", "male"):
        growth = renewal_truth.Truth(period=partial(mean_period, male=sex == "male"))
        rows = growth.matrix(np.random.default_rng(0), edges, 365.25)
        plus_group = np.eye(len(edges))[-1]
        report_pick(f"Florida {sex}", best, sex, np.vstack([rows, plus_group]))


def report_pick(name, best, group, truth):
    table = best.comparison.loc[group]
    sizes = best.fits[group].data.frame["release_size"].clip(lower=best.matrices.edges[0])
    distance = total_variation(best.matrices.mean[group, "annual"], truth, sizes)
    print(f"{name}: {table.index[table['chosen']][0]}, total variation {distance:.3f}", flush=True)


if __name__ == "__main__":
    studies = {"held-out": held_out, "halves": halves, "coverage": coverage, "picks": picks}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--repeats", type=int, default=20)
    given = parser.parse_args()
    warnings.simplefilter("ignore", lg.GrowthWarning)
    for study in given.studies:
        print(f"\n{study}: {studies[study].__doc__}")
        studies[study](given.repeats)
