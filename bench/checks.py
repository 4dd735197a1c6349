"""How often the checks of misfit name a fault, how often they fail for none, and what they cost.

All the data are simulated. Run as
`python bench/checks.py [faults|advice|clean|calibration|cost] [samples]`.
"""

import sys
import time
import warnings
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import lobstergrowth as lg
from lobstergrowth._utils.parallel import using_threads
from lobstergrowth.evaluation.misfit import NAMES
from lobstergrowth.inference.fitting import fit_quietly
from lobstergrowth.workflow.checked_fit import with_misfit_checks

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import misfit_samples as samples
from calendar_truth import Species
from evaluation_samples import molt_tags, tank_molts
from increment_truth import single_molts

# Each fault's sample, the model, and the check that should name it.
FAULTS = {
    "year 10 too early": (samples.year_typo, lg.Fabens(), "influence"),
    "size 30 mm short": (samples.shrinker, lg.Francis(60, 100), "influence"),
    "kink": (samples.kink, lg.Francis(55, 90), "size trend"),
    "narrow range": (samples.narrow_range, lg.Fabens(), "narrow range"),
    "tagging delay": (samples.tagging_check, lg.Francis(), "time trend"),
    "area 30% slow": (samples.slow_area, lg.Francis(), "strata"),
    "batches, SD 12%": (samples.batch_effects, lg.Francis(), "batches"),
}
MILDER_FAULTS = {
    "year 1 too early": (partial(samples.year_typo, years=1), lg.Fabens(), "influence"),
    "size 10 mm short": (partial(samples.shrinker, mm=10), lg.Francis(60, 100), "influence"),
}


def failures(model, data, by=None):
    checks = with_misfit_checks(fit_quietly(model, data, by=by)).checks
    return {check.name: check.message for check in checks.failed if check.name in NAMES}


def faults(count):
    print(f"Share of {count} samples in which the fault is named")
    rng = np.random.default_rng(1)
    print(f"  {'future date':18} {np.mean([future_date(rng) for _ in range(count)]):.1%}")
    for fault, (sample, model, name) in (MILDER_FAULTS | FAULTS).items():
        rng, named = np.random.default_rng(1), 0
        for _ in range(count):
            tags = sample(rng)
            message = failures(model, tags).get(name, "")
            right_row = name != "influence" or f" {tags.frame.index[0]} (" in message
            named += bool(message) and right_row
        print(f"  {fault:18} {named / count:.1%} by {name}", flush=True)


def future_date(rng):
    """Whether the reader leaves out, and lists, just the animal that is caught in the future."""
    table = samples.von_bertalanffy(rng, 60)
    released = pd.Timestamp("2018-01-01") + pd.to_timedelta(rng.integers(365, size=60), "D")
    table.loc[0, "days"] += 365 * rng.integers(50, 80)
    columns = {
        "release_size": table["size"],
        "recapture_size": table["size"] + table["increment"],
        "release_date": released,
        "recapture_date": released + pd.to_timedelta(table["days"], "D"),
    }
    return lg.read_tags(pd.DataFrame(columns)).excluded["row"].tolist() == [0]


def advice(count):
    print("Share of the warnings that are gone after taking their first advice")
    for fault, (sample, model, name) in FAULTS.items():
        if name == "batches":  # a bootstrap of batches always answers it
            continue
        rng, mended = np.random.default_rng(4), []
        for _ in range(count):
            tags = sample(rng)
            if message := failures(model, tags).get(name):
                advised, by = samples.as_advised(model, message)
                mended.append(name not in failures(advised, tags, by))
        print(f"  {fault:18} {sum(mended)} of {len(mended)}", flush=True)


def clean(count):
    truth = fit_quietly(lg.MoltRenewal(), molt_tags(600, 1))

    def renewal(rng, n):
        releases = {"release_size": rng.uniform(50, 100, n), "days": rng.uniform(10, 300, n)}
        return labelled(lg.simulate_tags(truth, pd.DataFrame(releases), rng=rng), rng)

    def even_scatter(rng, n):
        return samples.clean(rng, n, nu=0, s=1.5)

    def two_sexes_in_whole_mm(rng, n):
        tags = samples.clean(rng, n)
        frame = tags.frame.round().assign(sex=rng.choice(["female", "male"], n))
        return replace(tags, frame=frame)

    def calendar(rng, n):
        return labelled(Species().tags(n, rng), rng)

    def increments(rng, n):
        return lg.read_molts(single_molts(count=n, seed=rng))

    print("Clean samples in which any check of misfit fails")
    for model, sample, sizes, share in [
        (lg.Fabens(), even_scatter, (15, 60, 1000), 1),
        (lg.Francis(), samples.clean, (25, 60, 300, 3000), 1),
        (lg.Francis(), two_sexes_in_whole_mm, (200,), 1),
        (lg.MoltIncrement(), increments, (100,), 1),
        (lg.Schnute(outliers=True), samples.clean, (60, 500), 0.5),
        (lg.GammaProcess(), tank_molts_of, (60,), 0.5),
        (lg.MoltRenewal(), renewal, (100, 500), 0.25),
        (lg.MoltCalendar(windows=2), calendar, (600,), 0.25),
        (lg.MoltCalendar(windows=1), samples.in_classes, (800,), 0.25),
    ]:
        by = "sex" if sample is two_sexes_in_whole_mm else None
        for n in sizes:
            rng, runs = np.random.default_rng(2), int(count * share)
            found = [failures(model, sample(rng, n), by) for _ in range(runs)]
            by_check = dict(Counter(name for failed in found for name in failed))
            case = f"{model!r}, {sample.__name__}, n = {n}"
            print(f"  {case:50} {sum(map(bool, found))} of {runs} {by_check}", flush=True)


def calibration(count):
    print("Clean samples of about a year at liberty whose annual matrix fails `calibration`")
    for n in (60, 600):
        rng, failed = np.random.default_rng(5), 0
        for _ in range(count):
            fit = fit_quietly(lg.Francis(), samples.clean(rng, n, days=(335, 396)))
            failed += not lg.calibration(fit, edges=range(50, 131, 4)).checks.ok
        print(f"  n = {n:<5} {failed} of {count}", flush=True)


def labelled(tags, rng):
    return replace(tags, frame=tags.frame.assign(**samples.labels(rng, len(tags.frame))))


def tank_molts_of(rng, n):
    return tank_molts(n, rng.integers(2**31))


def cost(count):
    rng, example = np.random.default_rng(3), lg.example_tags()
    print("CPU time of the fit, and of the checks as a share of it")
    for model, tags, by in [
        (lg.Fabens(), samples.clean(rng, 60), None),
        (lg.Francis(), samples.clean(rng, 300), None),
        (lg.Francis(), samples.clean(rng, 100_000), None),
        (lg.Francis(outliers=True, seasonal=True), example, "sex"),
        (lg.MoltLikelihood(), example, "sex"),
        (lg.MoltRenewal(), example, "sex"),
        (lg.MoltCalendar(), lg.example_tags(seasonal=True), "sex"),
    ]:
        times = []
        for _ in range(min(count, 3)):
            start = time.process_time()
            fit = fit_quietly(model, tags, by=by)
            fitted = time.process_time()
            with_misfit_checks(fit)
            times.append([fitted - start, time.process_time() - fitted])
        fitting, checking = np.min(times, axis=0)
        print(f"  {model!r:42} n = {len(tags):<7} {fitting:.3f} s {checking / fitting:.0%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", lg.GrowthWarning)
    parts = {part.__name__: part for part in (faults, advice, clean, calibration, cost)}
    for name in sys.argv[1:2] or parts:
        with using_threads(1):
            parts[name](int(sys.argv[2]) if len(sys.argv) > 2 else 200)
