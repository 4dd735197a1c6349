"""The readers: what screening flags in simulated files, and the time and memory of large ones.

Run `python bench/reading.py`, with any of `screening`, `speed`, `check` and `memory`. `check` needs
../shared/data/cra5.csv, and `memory` needs Linux.
"""

import collections
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import lobstergrowth as lg

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import tag_errors

CRA5 = Path(__file__).resolve().parents[2] / "shared" / "data" / "cra5.csv"
FILES = {60: 25, 300: 8, 3000: 2}  # How many files to simulate of each number of records.


def screening():
    """The share of clean rows that are flagged, and of each kind of planted error, in percent."""
    rng = np.random.default_rng(2)
    names = ["clean", *(error.__name__ for error in tag_errors.ERRORS)]
    print(f"{'growth':<8}{'records':>8}" + "".join(f"{name:>14}" for name in names))
    for kind in tag_errors.KINDS:
        for n, files in FILES.items():
            shares = []
            for _ in range(files):
                table = tag_errors.simulated(kind, n, rng)
                found = [lg.read_tags(table).flagged["row"].nunique() / n]
                for error in tag_errors.ERRORS:
                    spoiled, rows = tag_errors.with_errors(table, error, rng)
                    found.append(np.isin(rows, lg.read_tags(spoiled).flagged["row"]).mean())
                shares.append(found)
            cells = "".join(f"{100 * share:>14.2f}" for share in np.mean(shares, axis=0))
            print(f"{kind.__name__:<8}{n:>8}{cells}")


def two_files(folder, captures):
    """Write simulated releases and recaptures, and give their paths."""
    table = tag_errors.simulated(tag_errors.lobster, captures // 2, np.random.default_rng(1))
    paths = [Path(folder, f"{captures} {name}.csv") for name in ("releases", "recaptures")]
    for path, part in zip(paths, tag_errors.as_captures(table), strict=True):
        part.assign(Sex="F").to_csv(path, index=False)
    return paths


def speed():
    """CPU time for releases and recaptures in two files, as the best of three readings."""
    seconds = {70_000: [], 700_000: []}
    with tempfile.TemporaryDirectory() as folder:
        paths = {captures: two_files(folder, captures) for captures in seconds}
        for _ in range(3):
            for captures, times in seconds.items():
                start = time.process_time()
                lg.read_captures(paths[captures])
                times.append(time.process_time() - start)
    for captures, times in seconds.items():
        print(f"{captures:,} captures: {min(times):.2f} s")
    print(f"Ratio: {min(seconds[700_000]) / min(seconds[70_000]):.1f}")


def check():
    """CPU time of the whole command on cra5.csv, with and without its trials of the models."""
    command = [sys.executable, "-m", "lobstergrowth", "check", CRA5, "--sex-codes=1=male,2=female"]
    seconds = {"check": [], "check --no-models": []}
    for _ in range(3):
        for name, times in seconds.items():
            start = os.times()
            subprocess.run([*command, *name.split()[1:]], capture_output=True, check=True)
            end = os.times()
            times.append(sum(end[2:4]) - sum(start[2:4]))  # The child's user and system time.
    for name, times in seconds.items():
        print(f"{name}: {min(times):.2f} s")
    print(f"Ratio: {min(seconds['check']) / min(seconds['check --no-models']):.1f}")


CAPPED = """
import resource, sys, warnings
import lobstergrowth as lg
warnings.simplefilter("ignore")
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_AS, (used + int(sys.argv[1]) * 10**6,) * 2)
try:
    lg.read_captures(sys.argv[2:])
    print("read")
except lg.DataError as error:
    print(error)
"""


def memory():
    """How reading 700,000 captures ends, with from 20 to 600 MB to spare."""
    endings = collections.defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        paths = two_files(folder, 700_000)
        for megabytes in range(20, 601, 20):
            command = [sys.executable, "-c", CAPPED, str(megabytes), *paths]
            run = subprocess.run(command, capture_output=True, text=True, check=False)
            endings[run.stdout.strip() or f"crashed with status {run.returncode}"].append(megabytes)
    for ending, caps in endings.items():
        print(f"{len(caps)} runs, with {caps[0]} to {caps[-1]} MB: {ending}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", lg.GrowthWarning)
    studies = {study.__name__: study for study in (screening, speed, check, memory)}
    for name in sys.argv[1:] or studies:
        studies[name]()
