"""The readers: what screening flags in simulated files, and how the time grows with a file.

Run `python bench/reading.py screening` or `python bench/reading.py speed`.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import lobstergrowth as lg

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import tag_errors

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


def speed():
    """CPU time for releases and recaptures in two files, as the best of three readings."""
    seconds = {}
    for captures in (70_000, 700_000):
        table = tag_errors.simulated(tag_errors.lobster, captures // 2, np.random.default_rng(1))
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, name) for name in ("releases.csv", "recaptures.csv")]
            for path, part in zip(paths, tag_errors.as_captures(table), strict=True):
                part.assign(Sex="F").to_csv(path, index=False)
            times = []
            for _ in range(3):
                start = time.process_time()
                lg.read_captures(paths)
                times.append(time.process_time() - start)
        seconds[captures] = min(times)
        print(f"{captures:,} captures: {seconds[captures]:.2f} s")
    print(f"Ratio: {seconds[700_000] / seconds[70_000]:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", lg.GrowthWarning)
    for study in sys.argv[1:] or ["screening", "speed"]:
        {"screening": screening, "speed": speed}[study]()
