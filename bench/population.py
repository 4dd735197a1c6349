"""How well the population analyses recover simulated truths: the figures in docs/population.md."""

import time
import warnings
from collections import Counter

import numpy as np
import pandas as pd

import lobstergrowth as lg

# Olsen and Koblic's Table 3. Each SD is a tenth of its mean.
MEANS, NUMBERS = np.array([40.0, 60, 80, 100, 120]), np.array([1000, 200, 150, 110, 90])


def covers(table, truth):
    return ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()


def failed(result):
    return [check.name for check in result.checks.failed]


def table_3(rng, times, samples):
    truth, means = NUMBERS * times, np.repeat(MEANS, NUMBERS * times)
    chosen, doubted, seconds, mixture, known, covered = [], [], [], [], [], []
    for _ in range(samples):
        sizes = rng.normal(means, means / 10).round()
        start = time.process_time()
        result = lg.size_classes(sizes)
        seconds.append(time.process_time() - start)
        chosen.append(len(result.classes))
        if chosen[-1] != 5:
            doubted.append("number of classes" in failed(result))
            result = lg.size_classes(sizes, classes=5)
        mixture.append(lg.mortality(result).numbers[["mixture", "bin"]].to_numpy().T)
        covered.append(covers(result.summary().xs("number", level="parameter"), truth))
        count = (np.abs(sizes[:, None] - MEANS) < 2.5).sum(axis=0)
        given = pd.DataFrame({"mean": MEANS, "sd": MEANS / 10, "count": count})
        known.append(lg.mortality(given).numbers["bin"])
    print(f"\nTable 3, {truth.sum()} animals, {samples} samples: {np.median(seconds):.1f} s a fit")
    print(f"BIC chose {dict(Counter(chosen))}; {sum(doubted)} wrong choices were flagged")
    found = {"mixture": np.array(mixture)[:, 0], "bin": np.array(mixture)[:, 1]}
    for name, numbers in (found | {"bin, true means and SDs": np.array(known)}).items():
        error = np.median(np.abs(numbers / truth - 1), axis=0)
        print(f"{name}: median {np.median(numbers, axis=0).round()}, error {error.round(3)}")
    print("The mixture's intervals cover", np.mean(covered, axis=0).round(2))


def one_mode(rng, samples=40):
    results = [lg.size_classes(rng.normal(80, 10, 300).round()) for _ in range(samples)]
    print(f"\nOne mode, 300 animals: classes {dict(Counter(len(r.classes) for r in results))}")
    print("Warnings:", dict(Counter(name for result in results for name in failed(result))))


def depletion(rng, samples=500):
    covered, flagged = [], []
    for _ in range(samples):
        stock, catches = 10_000, []
        for _ in range(10):
            catches.append(rng.binomial(stock, 0.1 * rng.lognormal(-0.005, 0.1)))
            stock -= catches[-1]
        result = lg.leslie(catches, 1)
        covered.append(covers(result.summary(), [10_000, 0.1, 1]))
        flagged.append("dominating period" in failed(result))
    print(f"\nLeslie: stock, q and F cover {np.mean(covered, axis=0)}; flagged {np.mean(flagged)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", lg.GrowthWarning)
    generator = np.random.default_rng(1975)
    table_3(generator, times=1, samples=30)
    table_3(generator, times=10, samples=10)
    one_mode(generator)
    depletion(generator)
