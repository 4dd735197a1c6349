"""Most figures of docs/speed.md, as ratios within one run: python bench/speed.py

It needs Rscript (Debian's r-base-core), two idle cores and about twenty minutes.
It runs on Linux and macOS. Name parts, such as `threads imports`, to run only those.
"""

import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np
from make_example import example

import lobstergrowth as lg
from lobstergrowth._core.resample import times_drawn
from lobstergrowth.models.florida.likelihood import Standardised

EXAMPLE = str(files("lobstergrowth.data") / "example.csv")
CRA5 = Path(__file__).resolve().parents[2] / "shared" / "data" / "cra5.csv"
MODELS = "likelihood,generalized,double"
FLORIDA = [
    (lg.MoltLikelihood(), "sex"),
    (lg.GeneralizedRegression(), None),
    (lg.DoubleRegression(), "sex"),
]


def seconds(call, repeats=3):
    def once():
        start = time.perf_counter()
        call()
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(repeats))


def process(*arguments, **environment):
    """The seconds and peak megabytes of a whole Python process.

    A small parent starts it, since a child's peak memory begins at that of its parent.
    """
    parent = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", parent, sys.executable, *arguments]
    elapsed, peak = subprocess.check_output(command, env=os.environ | environment).split()
    return float(elapsed), int(peak) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def study(*options, file=EXAMPLE, **environment):
    """The quickest of three runs."""
    runs = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as out:
            command = ["study", file, "--out", out, "--seed", "1", "--models", MODELS, *options]
            runs.append(process("-m", "lobstergrowth", *command, **environment))
    return min(runs)


def baseline():
    script = Path(__file__).with_name("baseline.R")
    text = subprocess.run(["Rscript", script, EXAMPLE], capture_output=True, text=True, check=True)
    found = {name: float(x) for name, x in re.findall(r"(\w+_seconds) (\S+)", text.stdout)}
    print(f"R baseline, one core, scaled up from a sample: {found['study_seconds']:.0f} s")
    return found


def against_r():
    r = baseline()
    study("--bootstrap", "10", "--simulations", "1")  # fills the caches of fonts and bytecode

    def report(label, elapsed, peak):
        print(f"{label}: {elapsed:.1f} s, {r['study_seconds'] / elapsed:.0f} x R, {peak:.0f} MB")

    elapsed, peak = study("--threads", "2")
    report("Study, two threads", elapsed, peak)
    report("Study, one thread", *study("--threads", "1"))
    for path in lg.show_config()["available_paths"][1:]:
        report(
            f"Study, two threads, {path}", *study("--threads", "2", LOBSTERGROWTH_VECTOR_PATH=path)
        )
    with tempfile.TemporaryDirectory() as folder:
        example(records=68_910).to_csv(file := f"{folder}/large.csv", index=False)
        longer, larger = study("--threads", "2", file=file)
    print(f"Ten times the records: {longer / elapsed:.1f} x the time, {larger:.0f} MB")
    fit = lg.fit(lg.Francis(60, 90), lg.example_tags())
    refit = seconds(lambda: lg.bootstrap(fit, 2000, rng=1, threads=2)) / 2000
    in_r = r["francis_refit_seconds"]
    print(f"Francis refit: {refit * 1e3:.3f} ms, R {in_r * 1e3:.0f} ms, {in_r / refit:.0f} x R")


def threads():
    fits = [lg.fit(model, lg.example_tags(), by=by) for model, by in FLORIDA]
    drawn = [lg.bootstrap(fit, 100, rng=1) for fit in fits]
    jobs = {
        "Bootstrap": lambda n: [lg.bootstrap(fit, 10_000, rng=1, threads=n) for fit in fits],
        "Simulator": lambda n: [
            lg.transition_matrices(fit, start="recruits", rng=1, threads=n) for fit in drawn
        ],
    }
    for name, job in jobs.items():
        pairs = [[seconds(partial(job, n), repeats=1) for n in (1, 2)] for _ in range(3)]
        one, two = np.median(pairs, axis=0)
        print(f"{name}: {one:.2f} s on one thread, {two:.2f} s on two, {one / two:.2f} x")


def memory():
    peak = study("--threads", "2")[1]
    numbers = sum(len(lg.fit(model, lg.example_tags(), by=by).params) for model, by in FLORIDA)
    larger = study("--threads", "2", "--bootstrap", "100000")[1]
    print(f"10 x replicates: {larger - peak:+.0f} MB, of {numbers * 0.72:.0f} MB of results")


def imports():
    pairs = [
        [process("-c", f"import {name}")[0] for name in ("pandas", "lobstergrowth")]
        for _ in range(11)
    ]
    pandas, ours = np.median(pairs, axis=0)
    print(f"Import: {ours:.2f} s, pandas {pandas:.2f} s, {ours / pandas:.2f} x")


def search():
    sets = {"example": lg.example_tags()}
    if CRA5.exists():
        sets["cra5"] = lg.read_tags(CRA5, sex_codes={1: "male", 2: "female"})
    else:
        print("cra5 is not in the project, and ../shared/data is absent")
    for name, tags in sets.items():
        for sex, frame in tags.frame.groupby("sex"):
            records = Standardised(lg.MoltLikelihood(), frame)
            guess, rows = records.best_intermolt()[:2], tags.frame.index.get_indexer(records.rows)
            found, took = [], []
            for problem in (records.step_1(guess, plain=True), records.step_1(guess)):
                start = time.perf_counter()
                solved = [problem.solve(times_drawn(1, i, len(tags))[rows]) for i in range(1000)]
                took.append(time.perf_counter() - start)
                found.append(np.array([[status, *outputs] for status, outputs in solved]))
            gaps = np.abs(found[0] - found[1]).max(axis=0)
            print(
                f"Search, {name} {sex}, 1,000 resamples: {np.count_nonzero(found[1][:, 0])} failed;"
                f" largest gap {gaps[3]:.0e} in log L, {gaps[1:3].max():.0e} in (u, b); "
                f"plain {took[0]:.1f} ms, tuned {took[1]:.2f} ms"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", lg.GrowthWarning)
    sys.stdout.reconfigure(line_buffering=True)
    print(platform.platform(), "Python", platform.python_version(), lg.show_config())
    parts = {part.__name__: part for part in (against_r, threads, imports, memory, search)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
