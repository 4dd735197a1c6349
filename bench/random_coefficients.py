"""Speed, accuracy and bias of RandomCoefficients, for its page and docs/speed.md.

Usage: python bench/random_coefficients.py [STUDIES]
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import lobstergrowth as lg
from lobstergrowth.models.curves.chains import chain

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from own_curves import TRUTH, brute_force_loglik, capture_table

# Like Lozano-Alvarez et al. (1991): young animals, little variation and a large error.
ASCENSION = dict(zip(TRUTH, [257, 0.2, 3.2, 0.026, 0.9, 1.5, 0.25, 5], strict=True))
CASES = {
    "2 to 4 captures, sigma 1": ((2, 3, 4), TRUTH),
    "2 to 4 captures, sigma 0.1": ((2, 3, 4), TRUTH | {"sigma": 0.1}),
    "2 captures, sigma 1": ((2,), TRUTH),
    "2 captures, sigma 0.1": ((2,), TRUTH | {"sigma": 0.1}),
    "2 captures, like the paper": ((2,), ASCENSION),
}


def simulated(seed, animals, captures, truth):
    return lg.read_captures(capture_table(seed, animals, captures, truth), pairs="consecutive")


def quadrature_error(captures, truth, animals=4):
    frame = simulated(1, animals, captures, truth).frame
    chains = chain(frame)
    losses = lg.RandomCoefficients()._likelihood(frame).per_record(list(truth.values()))[0]
    years, sizes = (np.split(x, chains.counts.cumsum()[:-1]) for x in (chains.years, chains.sizes))
    nodes = (1201, 12001) if truth["sigma"] < 1 else (401, 2401)
    exact = [
        brute_force_loglik(truth, *pair, nodes=nodes) for pair in zip(years, sizes, strict=True)
    ]
    return np.abs(losses + exact).max()


def speed_and_accuracy():
    print("Seconds to fit 640 animals, and the worst error in an animal's log-likelihood")
    for name, (captures, truth) in CASES.items():
        tags = simulated(1, 640, captures, truth)
        cpu, clock = time.process_time(), time.perf_counter()
        lg.fit(lg.RandomCoefficients(), tags)
        cpu, clock = time.process_time() - cpu, time.perf_counter() - clock
        error = quadrature_error(captures, truth)
        print(f"{name:28} CPU {cpu:4.1f}  elapsed {clock:4.1f}  error {error:.0e}", flush=True)


def recovery(studies, captures, animals=200):
    truth, estimates, covered, fabens, weak = pd.Series(TRUTH), [], [], [], 0
    for seed in range(studies):
        tags = simulated(seed, animals, captures, TRUTH)
        fit = lg.fit(lg.RandomCoefficients(), tags)
        table = fit.summary().loc["all"]
        estimates.append(table["estimate"])
        covered.append((table["lower"] <= truth) & (truth <= table["upper"]))
        fabens.append(lg.fit(lg.Fabens(), tags).params["all"])
        weak += any(check.name == "variances" for check in fit.checks.failed)
    print(
        f"\n{studies} studies of {animals} animals, captures {captures}: {weak} warn of variances"
    )
    columns = {
        "truth": truth,
        "mean": pd.DataFrame(estimates).mean(),
        "its SE": pd.DataFrame(estimates).sem(),
        "covered": pd.DataFrame(covered).mean(),
        "Fabens": pd.DataFrame(fabens).mean()[["l_inf", "k"]],
        "Fabens SE": pd.DataFrame(fabens).sem()[["l_inf", "k"]],
    }
    print(pd.DataFrame(columns, truth.index).round(3), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lg.GrowthWarning)
    lg.fit(lg.Fabens(), simulated(0, 20, (2,), TRUTH))  # so that no timing includes an import
    speed_and_accuracy()
    for captures in (2, 3, 4), (2,):
        recovery(int(sys.argv[1]) if len(sys.argv) > 1 else 40, captures)
