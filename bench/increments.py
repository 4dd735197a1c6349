"""The figures in docs/increments.md: coverage and choice on simulated molts, and a count's cost.

Run from the project's folder: python bench/increments.py
"""

import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from export_samples import molt_frame, tag_frame
from increment_truth import MEANS, single_molts, truth

import lobstergrowth as lg
from lobstergrowth.workflow.increments import choose_increment_model

MOLTS = 200


def coverage(mean: str, samples: int = 200) -> None:
    values, covered, warned = truth(mean, "gamma"), [], 0
    for seed in range(samples):
        molts = lg.read_molts(single_molts(mean, "gamma", MOLTS, seed))
        fit = lg.fit(lg.MoltIncrement(mean=mean), molts)
        table = fit.summary()
        covered.append((table["lower"] < values) & (values < table["upper"]))
        warned += bool(fit.checks.failed)
    print(f"{mean}: 95% intervals cover {np.mean(covered, axis=0)}; {warned} of {samples} warn")


def choice(mean: str, samples: int = 10) -> None:
    chosen = Counter[str]()
    for seed in range(samples):
        molts = lg.read_molts(single_molts(mean, "gamma", MOLTS, seed))
        chosen[choose_increment_model(molts, rng=seed)[0].model.mean] += 1
    print(f"{mean} is taken for {dict(chosen)}")


def cost_of_counts() -> None:
    tags, molts = tag_frame(900), molt_frame().drop(columns="id")
    of_tags = [lg.MoltLikelihood(), lg.GeneralizedRegression(), lg.DoubleRegression()]
    of_molts = [lg.GammaProcess(), lg.InverseGaussianProcess(), lg.MoltIncrement()]
    for model in [*of_tags, *of_molts, lg.MoltIncrement(mean="segmented")]:
        read, frame = (lg.read_tags, tags) if model in of_tags else (lg.read_molts, molts)
        seconds = []
        for count in (1, 1, 10**6):  # the first run loads the libraries
            records = read(frame.assign(count=count))
            start = time.process_time()
            fit = lg.bootstrap(lg.fit(model, records, threads=1), 50, rng=1, threads=1)
            seconds.append(time.process_time() - start)
        failed = fit.replicates.isna().any(axis=1).sum()
        ratio = seconds[2] / seconds[1]
        print(f"{model!r}: counts of a million take {ratio:.2f} times as long; {failed} failed")


if __name__ == "__main__":
    warnings.simplefilter("ignore", lg.GrowthWarning)
    cost_of_counts()
    for name in MEANS:
        coverage(name)
        choice(name)
