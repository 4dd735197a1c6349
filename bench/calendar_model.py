"""The figures in docs/calendar.md, and the calendar model's rows in docs/speed.md.

From the project's folder: python bench/calendar_model.py [speed] [held_out] [simulated] [starts]
`speed`, `held_out` and part of `starts` need ../shared/data/cra5.csv. To compare with an earlier
release's renewal model too, put the folder that holds that release's package in RELEASE.
"""

import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from calendar_truth import (
    FROM_APRIL,
    Species,
    annual_matrix,
    gain_from_scattered_starts,
    total_variation,
)

import lobstergrowth as lg
from lobstergrowth.evaluation import whole_years
from lobstergrowth.evaluation.prediction import predictor

CRA5 = Path(__file__).resolve().parents[2] / "shared" / "data" / "cra5.csv"
AREA = "RelStatArea"
RELEASED_FIT = """
import sys, time, warnings
import lobstergrowth as lg
warnings.simplefilter("ignore")
tags = lg.read_tags(sys.argv[1], sex_codes={1: "male", 2: "female"})
seconds = []
for _ in range(3):
    start = time.process_time()
    lg.fit(lg.MoltRenewal(seasonal=True), tags, by="sex")
    seconds.append(time.process_time() - start)
print(min(seconds))
"""


def cra5() -> lg.Tags:
    return lg.read_tags(CRA5, sex_codes={1: "male", 2: "female"})


def seconds(work: Callable[[], object], runs: int = 3) -> float:
    """The least CPU time of several runs."""
    found = []
    for _ in range(runs):
        start = time.process_time()
        work()
        found.append(time.process_time() - start)
    return min(found)


def speed() -> None:
    tags = cra5()

    def fitted(model: lg.MoltCalendar | lg.MoltRenewal, records: lg.Tags = tags) -> lg.Fit:
        return lg.fit(model, records, by="sex" if "sex" in records.frame else None, threads=1)

    def refit(fit: lg.Fit, cluster: list[str] | None = None) -> float:
        return seconds(lambda: lg.bootstrap(fit, 50, rng=1, threads=1, cluster=cluster), 1) / 50

    def matrices() -> None:
        edges = range(30, 92, 2)
        options = {"seasons": FROM_APRIL, "simulations": 200, "rng": 1, "threads": 1}
        lg.transition_matrices(pooled, edges=edges, **options)

    pooled, by_area = fitted(lg.MoltCalendar()), fitted(lg.MoltCalendar(factors=[AREA]))
    jobs: dict[str, Callable[[], float]] = {}
    if "RELEASE" in os.environ:
        settings = os.environ | {"PYTHONPATH": os.environ["RELEASE"], "OMP_NUM_THREADS": "1"}
        command = [sys.executable, "-c", RELEASED_FIT, str(CRA5)]
        jobs["renewal fit, as released"] = lambda: float(
            subprocess.check_output(command, env=settings)
        )
    jobs |= {
        "renewal fit": lambda: seconds(lambda: fitted(lg.MoltRenewal(seasonal=True))),
        "fit, with the choice of windows": lambda: seconds(lambda: fitted(lg.MoltCalendar())),
        "refit to resampled animals": lambda: refit(pooled),
        "refit to resampled batches": lambda: refit(pooled, [AREA, "RelYear"]),
        "the same, with area": lambda: refit(by_area, [AREA, "RelYear"]),
        "200 annual matrices": lambda: seconds(matrices),
    }
    # In turn, so that a busy spell on the machine does not fall on one job.
    rounds = [[job() for job in jobs.values()] for _ in range(5)]
    times = dict(zip(jobs, np.min(rounds, axis=0), strict=True))
    print("cra5, both sexes, one thread")
    for name, taken in times.items():
        print(f"  {name}: {taken:.3f} s, or {taken / next(iter(times.values())):.4f} of the first")

    few, many = (Species().tags(n, np.random.default_rng(1)) for n in (3_000, 30_000))
    base = seconds(lambda: fitted(lg.MoltCalendar(), few))
    ratio = seconds(lambda: fitted(lg.MoltCalendar(), many), 1) / base
    print(f"Ten times the simulated records take {ratio:.1f} times as long")

    def with_counts(count: int) -> float:
        counted = replace(few, frame=few.frame.assign(count=count))
        model = lg.MoltCalendar(windows=2)
        return seconds(lambda: lg.bootstrap(fitted(model, counted), 50, rng=1, threads=1), 2)

    ratio = with_counts(10**6) / with_counts(1)
    print(f"With counts of a million, a fit and 50 refits take {ratio:.2f} times as long")


def held_out() -> None:
    """Each sex's records are dealt alternately into two folds, and each is scored by the other."""
    tags = cra5()
    frame = tags.frame.assign(**{AREA: tags.frame[AREA].fillna(917)})
    is_odd = frame.groupby("sex").cumcount() % 2 == 1
    halves = [replace(tags, frame=frame[rows]) for rows in (is_odd, ~is_odd)]
    models = {
        "renewal": lg.MoltRenewal(seasonal=True),
        "calendar": lg.MoltCalendar(),
        "with area": lg.MoltCalendar(factors=[AREA]),
        "and error by tag type": lg.MoltCalendar(factors=[AREA], error_by="Tagtype"),
    }
    for name, model in models.items():
        fits = [lg.fit(model, half, by="sex", threads=1) for half in halves]
        pairs = list(zip(fits, halves[::-1], strict=True))
        score, cell = (
            pd.concat([lg.log_score(fit, other, proper=proper) for fit, other in pairs]).mean()
            for proper in (False, True)
        )
        print(f"{name}: log score {score:.4f}, or {cell:.4f} for the fixed cell")
        if isinstance(model, lg.MoltCalendar):
            judged = pd.concat([whole_year_records(*pair) for pair in pairs])
            means = judged.groupby(["years", "groups"]).mean()
            means["bias"] = means["predicted"] / means["observed"] - 1
            means["covered"] = 1 - means["below"] - means["above"]
            means["records"] = judged.groupby(["years", "groups"]).size()
            print(means[["records", "bias", "covered"]].round(3))


def whole_year_records(fit: lg.Fit, tags: lg.Tags) -> pd.DataFrame:
    """Each record of whole years, against the annual matrix's power and the growth groups' own."""
    grid = whole_years.Grid(np.arange(30.0, 122, 2), 4.0)
    frame = tags.frame.assign(years=whole_years.whole_years(tags.frame))
    frame = frame[(frame["years"] > 0) & (frame["recapture_size"] - frame["release_size"] > -4)]
    predict = predictor(fit, np.random.default_rng(0), 1)
    judged = []
    for (sex, area), part in frame.groupby(["sex", AREA]):
        growth = fit._growth(fit.groups.index(sex))
        blur = grid.blur(*whole_years.measurement_error(predict, growth, part, grid.reach))
        place = {AREA: area} if AREA in fit.model._covariates() else {}
        shares = np.array(list(growth.growth_groups.values()))
        annual = np.array(
            [
                annual_matrix(fit, grid.edges, sex, at=place | {"growth_group": group})
                for group in growth.growth_groups
            ]
        )
        for years, records in part.groupby("years"):
            together = np.linalg.matrix_power(np.tensordot(shares, annual, 1), years)
            apart = np.tensordot(shares, np.linalg.matrix_power(annual, years), 1)
            for groups, rows in ((False, together), (True, apart)):
                table, _ = whole_years.compare_with_rows(grid, rows @ blur, records)
                judged.append(table.assign(years="1" if years == 1 else "2-4", groups=groups))
    return pd.concat(judged)


def simulated(studies: int = 100, with_renewal: int = 5) -> None:
    """3,000 records with lognormal increments and triangular windows, unlike the model's."""
    species, edges = Species(), np.arange(40.0, 92, 2)
    truth = species.matrix(edges, np.random.default_rng(0), animals=100_000)
    studied = (edges >= 44) & (edges < 66)  # the bins that hold nine releases in ten
    rows = np.searchsorted(edges, [46, 52, 62])
    true_growth = (truth @ edges - edges)[rows]
    distances, of_renewal, growths, covered, windows = [], [], [], [], []
    for seed in range(1, studies + 1):
        tags = species.tags(3_000, np.random.default_rng(seed))
        fit = lg.fit(lg.MoltCalendar(), tags, threads=1)
        windows.append(fit.model._window_count)
        distances.append(total_variation(annual_matrix(fit, edges), truth)[studied].mean())
        matrices = lg.transition_matrices(fit, edges=edges, seasons=FROM_APRIL, rng=1)
        draws = (matrices.draws["all", "annual"] @ edges - edges)[:, rows]
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0, method="weibull")
        growths.append(draws.mean(axis=0) / true_growth - 1)
        covered.append((lower < true_growth) & (true_growth < upper))
        if seed <= with_renewal:
            renewal = lg.fit(lg.MoltRenewal(seasonal=True), tags, threads=1)
            matrix = annual_matrix(renewal, edges, animals=20_000)
            of_renewal.append(total_variation(matrix, truth)[studied].mean())
    print(f"1, 2 and 3 windows are chosen in {np.bincount(windows, minlength=4)[1:]} studies")
    print(f"Total variation: mean {np.mean(distances):.4f}, worst {np.max(distances):.4f}")
    print(f"  over 0.03 in {np.sum(np.array(distances) > 0.03)}")
    print(f"  of the renewal model, in the first {with_renewal}: {np.mean(of_renewal):.4f}")
    print(f"A year's growth from {edges[rows] + 1} mm: bias {np.mean(growths, axis=0).round(3)}")
    print(f"  RMSE {np.sqrt(np.mean(np.square(growths), axis=0)).round(3)}")
    print(f"  95% intervals cover {np.mean(covered, axis=0)}")


def starts() -> None:
    studies = {f"simulated {n}": Species().tags(3_000, np.random.default_rng(n)) for n in range(5)}
    three = Species(centres=(0.1, 0.45, 0.75), logits=(0, 1, -0.5), slopes=(-0.1, -0.1, -0.05))
    studies |= {f"three windows {n}": three.tags(3_000, np.random.default_rng(n)) for n in range(3)}
    fits = {name: lg.fit(lg.MoltCalendar(), tags) for name, tags in studies.items()}
    if CRA5.exists():
        fits["cra5"] = lg.fit(lg.MoltCalendar(), cra5(), by="sex")
        fits["cra5 with area"] = lg.fit(lg.MoltCalendar(factors=[AREA]), cra5(), by="sex")
    for name, fit in fits.items():
        for group in fit.groups:
            gain = gain_from_scattered_starts(fit, group, 20, np.random.default_rng(2))
            print(f"{name}, {group}: the best of 20 scattered starts gains {gain:.2f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lg.GrowthWarning)
    parts = {part.__name__: part for part in (speed, held_out, simulated, starts)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
