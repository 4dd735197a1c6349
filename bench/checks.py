"""How often the checks of misfit name a fault, how often they fail for none, and what they cost.

All the data are simulated. Run as `python bench/checks.py [faults|clean|cost] [samples]`.
"""

import sys
import time
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import lobstergrowth as lg
from lobstergrowth.evaluation.misfit import NAMES
from lobstergrowth.inference.fitting import fit_quietly
from lobstergrowth.workflow.checked_fit import with_misfit_checks

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import misfit_samples as samples
from evaluation_samples import molt_tags, tank_molts

# Each fault's sample, the model, and the check that should name it.
FAULTS = [
    (samples.year_typo, lg.Fabens(), "influence"),
    (samples.shrinker, lg.Francis(60, 100), "influence"),
    (samples.kink, lg.Francis(55, 90), "size trend"),
    (samples.narrow_range, lg.Fabens(), "narrow range"),
    (samples.tagging_check, lg.Francis(), "time trend"),
    (samples.slow_area, lg.Francis(), "strata"),
    (samples.batch_effects, lg.Francis(), "batches"),
]


def failures(model, data):
    checks = with_misfit_checks(fit_quietly(model, data)).checks
    return {check.name: check.message for check in checks.failed if check.name in NAMES}


def faults(count):
    print(f"Share of {count} samples in which the fault is named")
    for sample, model, name in FAULTS:
        rng, named = np.random.default_rng(1), 0
        for _ in range(count):
            tags = sample(rng)
            message = failures(model, tags).get(name, "")
            right_row = name != "influence" or f" {tags.frame.index[0]} (" in message
            named += bool(message) and right_row
        print(f"  {sample.__name__:14} {name:13} {named / count:.1%}", flush=True)


def clean(count):
    truth = fit_quietly(lg.MoltRenewal(), molt_tags(600, 1))

    def renewal(rng, n):
        releases = {"release_size": rng.uniform(50, 100, n), "days": rng.uniform(10, 300, n)}
        tags = lg.simulate_tags(truth, pd.DataFrame(releases), rng=rng)
        return replace(tags, frame=tags.frame.assign(**samples.labels(rng, n)))

    def even_scatter(rng, n):
        return samples.clean(rng, n, nu=0, s=1.5)

    print("Share of clean samples in which any check of misfit fails")
    for model, sample, sizes, share in [
        (lg.Fabens(), even_scatter, (15, 60, 1000), 1),
        (lg.Francis(), samples.clean, (25, 60, 300, 3000), 1),
        (lg.Schnute(outliers=True), samples.clean, (60, 500), 0.5),
        (lg.MoltRenewal(), renewal, (100, 500), 0.25),
        (lg.GammaProcess(), tank_molts_of, (60,), 0.5),
    ]:
        for n in sizes:
            rng, runs = np.random.default_rng(2), int(count * share)
            found = [failures(model, sample(rng, n)) for _ in range(runs)]
            by_check = dict(Counter(name for failed in found for name in failed))
            failed = sum(map(bool, found))
            print(f"  {model!r:24} n = {n:<5} {failed} of {runs} {by_check}", flush=True)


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
    parts = {"faults": faults, "clean": clean, "cost": cost}
    for name in sys.argv[1:2] or parts:
        parts[name](int(sys.argv[2]) if len(sys.argv) > 2 else 200)
