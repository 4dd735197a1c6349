"""The everyday route, as ratios within one run: python bench/against_release.py OLD [ROW ...]

OLD is a folder that holds the release to compare with, as `pip install --target OLD` leaves it.
Every job is a process of its own, on two threads unless its row says otherwise. It needs two idle
cores, and Linux or macOS. Most rows need cra5.csv, which is not in the project. Other work only
ever slows a job, so the rows are run several times and each job's best is kept.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

PROJECT = Path(__file__).resolve().parents[1]
READING = ("--sex-codes", "1=male,2=female")
FLORIDA = "likelihood,generalized,double"

# Each is the same Python for both releases. Only `timed` counts, after the imports and the set-up.
RENEWAL_FIT = """
tags = lg.read_tags(sys.argv[1], sex_codes={1: "male", 2: "female"})
fit = lg.fit(lg.MoltRenewal(seasonal=True), tags, by="sex")
"""
REFITS = RENEWAL_FIT + "timed = lambda: lg.bootstrap(fit, 100, rng=1).replicates.std().sum()"
MATRICES = (
    RENEWAL_FIT
    + """
def timed():
    matrices = lg.transition_matrices(fit, edges=range(30, 92, 2), rng=1)
    return matrices.mean["male", "summer"].to_numpy().trace()
"""
)
RANDOM_COEFFICIENTS = """
sys.path.insert(0, sys.argv[1])
from own_curves import capture_table
studies = [
    lg.read_captures(capture_table(1, 640, captures), pairs="consecutive")
    for captures in [(2, 3, 4), (2,)]
]
lg.fit(lg.Francis(), studies[0])
timed = lambda: sum(lg.fit(lg.RandomCoefficients(), tags).loglik.sum() for tags in studies)
"""
TIMER = """
import sys, time, warnings
import lobstergrowth as lg
warnings.simplefilter("ignore")
{}
start = time.perf_counter()
answer = timed()
print(time.perf_counter() - start, answer)
"""
# A child's peak memory begins at that of its parent, so a small parent starts each command.
PARENT = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    megabytes: float


@dataclass
class Bench:
    old: Path
    cra5: Path
    scratch: Path
    costs: dict[tuple, Cost] = field(default_factory=dict)  # the least of each job so far
    done: set[tuple] = field(default_factory=set)  # the commands of this round

    def least(self, job, cost):
        self.costs[job] = min(cost, self.costs.get(job, cost))
        return self.costs[job]

    def python(self, *arguments, old=False):
        """The words that a Python process prints. It runs where no package shadows the release."""
        environment = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}
        environment |= {"PYTHONPATH": str(self.old)} if old else {}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, env=environment, cwd=self.scratch, capture_output=True, text=True, check=False
        )
        if done.returncode:
            sys.exit(f"A job failed:\n{done.stderr}")
        return done.stdout.split()

    def command(self, *words, old=False):
        """A whole run of the command line, with its imports and its report."""
        if (words, old) not in self.done:
            self.done.add((words, old))
            out = () if words[0] == "check" else ("--out", tempfile.mkdtemp(dir=self.scratch))
            command = (sys.executable, "-m", "lobstergrowth", *words, *out)
            seconds, peak = map(float, self.python("-c", PARENT, *command, old=old))
            unit = 1 if sys.platform == "darwin" else 1024
            self.least((words, old), Cost(seconds, peak * unit / 1e6))
        return self.costs[words, old]

    def both(self, *words):
        return self.command(*words, old=True).seconds, self.command(*words).seconds

    def call(self, code, argument):
        """Both releases' seconds. Their answers are printed, to show that the work is the same."""
        old, new = (
            [float(word) for word in self.python("-c", TIMER.format(code), argument, old=is_old)]
            for is_old in (True, False)
        )
        print(f"    answers: {old[1]:.6g} before, {new[1]:.6g} now")
        before = self.least((code, True), Cost(old[0], 0))
        now = self.least((code, False), Cost(new[0], 0))
        return before.seconds, now.seconds

    def recommend(self, file=None, threads=2):
        options = ("--bins", "30:92:2", "--bootstrap", 200, "--seed", 1, "--threads", threads)
        return self.command("recommend", file or self.cra5, *READING, *options)


FLORIDA_STUDY = ("study", "--models", FLORIDA, "--seed", 1)


def at_least(goal, slow, fast):
    verdict = "met" if slow / fast >= goal else "NOT MET"
    return f"{slow:.2f} s / {fast:.2f} s = {slow / fast:.2f}; at least {goal}: {verdict}"


def at_most(goal, cost, base, unit="s"):
    verdict = "met" if cost / base <= goal else "NOT MET"
    return f"{cost:.2f} {unit} / {base:.2f} {unit} = {cost / base:.2f}; at most {goal}: {verdict}"


def study(bench):
    """`study` on cra5.csv with four models, before over now"""
    models = ("--models", f"{FLORIDA},renewal")
    return at_least(3, *bench.both("study", bench.cra5, *READING, *models, "--seed", 1))


def florida(bench):
    """The Florida study on the example, before over now"""
    return at_least(1.4, *bench.both(*FLORIDA_STUDY))


def recommend(bench):
    """`recommend` on cra5.csv, over the Florida study before"""
    return at_most(2, bench.recommend().seconds, bench.command(*FLORIDA_STUDY, old=True).seconds)


def refit(bench):
    """100 renewal bootstrap refits on cra5.csv, before over now"""
    return at_least(4, *bench.call(REFITS, bench.cra5))


def matrices(bench):
    """Renewal matrices on cra5.csv, before over now"""
    return at_least(4, *bench.call(MATRICES, bench.cra5))


def random_coefficients(bench):
    """RandomCoefficients fits to two simulated studies of 640 animals, before over now"""
    return at_least(3, *bench.call(RANDOM_COEFFICIENTS, PROJECT / "tests"))


def check(bench):
    """`check` on cra5.csv, over `check --no-models`"""
    full, bare = (bench.command("check", bench.cra5, *READING, *x) for x in [(), ["--no-models"]])
    return at_most(3, full.seconds, bare.seconds)


def threads(bench):
    """`recommend` on one thread, over two"""
    return at_least(1.8, bench.recommend(threads=1).seconds, bench.recommend().seconds)


def records(bench):
    """`recommend` on ten copies of each record of cra5.csv, over one"""
    table = pd.concat([pd.read_csv(bench.cra5)] * 10, ignore_index=True)
    # So that no copy is the same animal or the same record as another.
    table["Event"] = table.index
    sizes = ["RelLngth", "RecLngth"]
    errors = np.random.default_rng(1).normal(0, 0.1, (len(table), 2))
    table[sizes] = (table[sizes] + errors).round(4)
    table.to_csv(file := bench.scratch / "tenfold.csv", index=False)
    large, usual = bench.recommend(file), bench.recommend()
    longer = at_most(10, large.seconds, usual.seconds)
    return f"{longer}\n    {at_most(3, large.megabytes, usual.megabytes, 'MB')}"


ROWS = {
    row.__name__.replace("_", "-"): row
    for row in (
        *(study, florida, recommend, refit, matrices),
        *(random_coefficients, check, threads, records),
    )
}
WITHOUT_CRA5 = (florida, random_coefficients)


def describe(bench):
    """Name both releases, and fill their caches of bytecode so that no job pays for that."""
    code = "import lobstergrowth.cli, lobstergrowth as lg; print(lg.__file__, lg.show_config())"
    before, now = (bench.python("-c", code, old=old) for old in (True, False))
    if not Path(before[0]).is_relative_to(bench.old) or before[0] == now[0]:
        sys.exit(f"{bench.old} must hold another lobstergrowth than the one installed.")
    print("Before:", *before, "\nNow:", *now)


def run_round(bench, names):
    bench.done.clear()
    for name in names:
        print(f"{name}: {ROWS[name].__doc__}")
        if bench.cra5.exists() or ROWS[name] in WITHOUT_CRA5:
            print(f"    {ROWS[name](bench)}")
        else:
            print(f"    skipped: there is no {bench.cra5}. Name its folder with --data.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", type=Path, metavar="OLD")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of: {', '.join(ROWS)}")
    parser.add_argument("--data", type=Path, default=PROJECT.parent / "shared" / "data")
    parser.add_argument("--rounds", type=int, default=5, help="the last round prints the result")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"no such row: {', '.join(unknown)}")
    sys.stdout.reconfigure(line_buffering=True)
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.old.resolve(), arguments.data.resolve() / "cra5.csv", Path(scratch))
        describe(bench)
        for number in range(1, arguments.rounds + 1):
            print(f"\nThe best of {number}")
            run_round(bench, arguments.rows or ROWS)
    print(f"In all, {(time.perf_counter() - start) / 60:.1f} minutes.")


if __name__ == "__main__":
    main()
