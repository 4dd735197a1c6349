"""The figures in docs/renewal.md: python bench/renewal.py [PART ...] [--cra5 FILE]

The parts are accuracy, outside, biases, identification, approximation, held-out and speed. The
truths are simulated by tests/renewal_truth.py, which owes nothing to the package.
"""

import argparse
import sys
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import lobstergrowth as lg

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import renewal_truth as sim
from renewal_truth import Truth

EDGES, ROWS, SUMMER = np.arange(46, 142, 5), slice(2, 11), 184  # the rows from 56 to 96 mm
SIZES = np.array([56, 74, 96])
RENEWAL = lg.MoltRenewal(reference_size=74)


def mean_period(fit):
    found = fit.params["all"]
    if "intermolt_scale" in found:
        return found["intermolt_scale"] * np.exp(found["intermolt_rate"] * SIZES)
    return found["intermolt:mean"] * np.exp(found["intermolt:size"] * (SIZES - 74))


def errors(fit, truth, true_matrix, at=None):
    """Of the mean period, in percent, and of the summer matrix, as a total variation distance."""
    found = lg.transition_matrices(
        fit, edges=EDGES, uncertainty=False, simulations=1, animals=20_000, at=at, rng=1
    ).mean["all", "summer"]
    distance = np.abs(found.to_numpy()[ROWS] - true_matrix[ROWS]).sum(axis=1).mean() / 2
    period = 100 * (mean_period(fit) / truth.period(SIZES) - 1)
    return {f"period {size} %": x for size, x in zip(SIZES, period, strict=True)} | {"TV": distance}


def covered(fit, truth, cv):
    table = fit.summary().loc["all"]
    true = {"intermolt:mean": truth.period(74), "increment:mean": truth.increment(74)}
    true |= {"intermolt:size": 0.0175, "intermolt:cv": cv} if cv else {}
    return {name: float(table.lower[name] <= x <= table.upper[name]) for name, x in true.items()}


def show(title, rows, keys):
    groups = pd.DataFrame(rows).groupby(keys, sort=False)
    table = groups.mean().round(3).assign(fits=groups.size())
    print(f"\n{title}\n{table.to_string(na_rep='')}", flush=True)


def against_florida(title, truths, sets, florida_sets):
    rows, rng = [], np.random.default_rng(1)
    for name, (truth, cv) in truths.items():
        matrix = truth.matrix(rng, EDGES, SUMMER)
        for number in range(sets):
            tags = lg.read_tags(truth.recapture(rng, sim.releases(rng)))
            fit = lg.fit(RENEWAL, tags)
            row = {"truth": name, "model": "renewal", **errors(fit, truth, matrix)}
            rows.append(row | covered(fit, truth, cv) | {"warned": float(not fit.checks.ok)})
            for model in [lg.MoltLikelihood(), lg.DoubleRegression()] * (number < florida_sets):
                with suppress(lg.FitError):  # the last column counts those that could be fitted
                    found = errors(lg.fit(model, tags), truth, matrix)
                    rows.append({"truth": name, "model": model.name, **found})
    show(f"{title}: errors, and the coverage of 95% intervals", rows, ["truth", "model"])


def accuracy(_):
    truths = {f"CV {cv}": (Truth(periods=sim.lognormal(cv)), cv) for cv in (0.15, 0.45, 0.7)}
    against_florida("Lognormal truths", truths, 40, 5)


def outside(_):
    truths = {
        "gamma periods, CV 0.7": Truth(periods=sim.gamma(0.7)),
        "uniform periods": Truth(periods=lambda rng, n: rng.uniform(0.2, 1.8, n)),
        "fixed periods": Truth(periods=sim.lognormal(0)),
        "slow and fast animals": Truth(periods=sim.lognormal(0.3), pace=sim.lognormal(0.3)),
        "period linear in size": Truth(period=lambda size: 1.25 * size),
        "normal increments": Truth(increments=lambda rng, n: np.abs(rng.normal(1, 0.35, n))),
    }
    against_florida("Other truths", {name: (x, None) for name, x in truths.items()}, 10, 3)


def biases(_):
    rows, rng, truth = [], np.random.default_rng(2), Truth()
    warmth = sim.warmth()
    warm_summer = SUMMER * warmth[warmth.index.month.isin(range(5, 11))].mean() / warmth.mean()
    for name in ("selectivity", "delay", "temperature", "area"):
        matrix = truth.matrix(rng, EDGES, warm_summer if name == "temperature" else SUMMER)
        for _ in range(5):
            tags, options = sim.biased(name, rng, 6891)
            for option, settings in (("off", {}), ("on", options)):
                fit = lg.fit(replace(RENEWAL, **settings), tags)
                at = {"area": "north"} if "factors" in settings else None
                row = {"bias": name, "option": option, **errors(fit, truth, matrix, at)}
                increment = fit.params["all", "increment:mean"] / truth.increment(74)
                delay = fit.params["all"].get("tagging_delay", np.nan)
                rows.append(row | {"increment 74 %": 100 * (increment - 1), "delay": delay})
    show("The four biases", rows, ["bias", "option"])


def identification(_):
    rows, rng = [], np.random.default_rng(3)
    for ratio in (0.5, 1, 2, 3):
        truth = Truth(increment=lambda size, ratio=ratio: ratio + 0 * size, error=1.0)
        for _ in range(8):
            tags = lg.read_tags(truth.recapture(rng, sim.releases(rng, 1500, 4.5, 0.8)))
            helps = {
                "none": {},
                "known error": {"measurement_error": 1.0},
                "60 tank molts": {"molts": lg.read_molts(truth.tank(rng, 20))},
            }
            for name, settings in helps.items():
                fit = lg.fit(replace(RENEWAL, **settings), tags)
                error = abs(np.log(mean_period(fit)[1] / truth.period(74)))
                flagged = "identified" in [check.name for check in fit.checks.failed]
                row = {"increment / error": ratio, "help": name, "mean |log error|": error}
                silent = error > np.log(1.5) and not flagged
                rows.append(row | {"flagged": float(flagged), "wrong, unflagged": float(silent)})
    show("Small increments", rows, ["increment / error", "help"])


def approximation(_):
    """How far the likelihood's distribution is from the process, over bins of 1 mm."""
    rows, rng, edges = [], np.random.default_rng(4), np.r_[-np.inf, np.arange(-2.5, 90), np.inf]
    for cv in (0.15, 0.45, 0.7):
        truth = Truth(periods=sim.lognormal(cv))
        values = [truth.period(74), 0.0175, cv, truth.increment(74), -0.004, 0.4165, 0.5]
        model = replace(RENEWAL, outliers=False)._bind(truth.recapture(rng, sim.releases(rng)), ())
        for days in (30, 184, 365, 730):
            frame = pd.DataFrame({"release_size": 70.0, "days": np.full(1_000_000, days)})
            seen = np.histogram(truth.recapture(rng, frame)["recapture_size"] - 70, edges)[0] / 1e6
            chance = model._growth(np.array(values)).probability(
                frame[: len(seen)], edges[:-1], edges[1:]
            )
            rows.append({"CV": cv, "days": days, "TV": np.abs(chance - seen).sum() / 2})
    show("The likelihood against a million animals of 70 mm", rows, ["CV", "days"])


def held_out(cra5):
    if cra5 is None:
        return print("\nThe held-out scores need --cra5.")
    ours = sim.held_out_scores(cra5, lg.MoltRenewal(seasonal=True))
    curve = sim.held_out_scores(cra5, lg.Schnute(bias=True, outliers=True, seasonal=True))
    scores = ours.assign(schnute=curve["score"], gain=ours["score"] - curve["score"])
    groups = pd.concat([scores, scores.assign(sex="both")]).groupby("sex")
    print("\nHeld-out log score", groups.mean().assign(se=groups["gain"].sem()).round(3), sep="\n")


def speed(cra5):
    rng = np.random.default_rng(5)
    data = {"simulated": (lg.read_tags(Truth().recapture(rng, sim.releases(rng, 7000))), None)}
    data |= {"CRA 5, by sex": (sim.read_cra5(cra5), "sex")} if cra5 else {}
    lg.fit(RENEWAL, data["simulated"][0])  # loads SciPy
    print(f"\nMedian seconds of three fits, with {lg.show_config()}")
    for name, (tags, by) in data.items():
        for model in (lg.MoltRenewal(), lg.MoltRenewal(seasonal=True)):
            times = []
            for _ in range(3):
                start = np.array([time.process_time(), time.perf_counter()])
                lg.fit(model, tags, by=by)
                times.append([time.process_time(), time.perf_counter()] - start)
            cpu, wall = np.median(times, axis=0)
            print(f"{name}, {len(tags):,} records, {model}: CPU {cpu:.2f}, elapsed {wall:.2f}")


if __name__ == "__main__":
    every = (accuracy, outside, biases, identification, approximation, held_out, speed)
    parts = {part.__name__.replace("_", "-"): part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--cra5", help="the CRA 5 tag file of NZRLIC's RLPlots, as CSV")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    warnings.simplefilter("ignore", lg.GrowthWarning)
    for name in arguments.parts or parts:
        parts[name](arguments.cra5)
