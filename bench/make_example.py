"""Simulate the bundled example: python bench/make_example.py > src/lobstergrowth/data/example.csv

With the argument "seasonal" it gives example_seasonal.csv, whose growth tests/seasonal_truth.py
states.

The releases follow the design that Zhang and Yao (2018) describe. The growth is invented, in plain
NumPy so that it owes nothing to the package. It is a renewal process, whose periods vary, because
real ones do: records with fixed periods would flatter the likelihood model and its search.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

RECORDS = 6891
PERIOD_CV = 0.45
INCREMENT_LOG_SD = 0.4
MEASUREMENT_SD = 0.5


def mean_period(size, male):
    return np.where(male, 23.0, 28.0) * np.exp(0.0175 * size)


def releases(rng, records=RECORDS):
    summer = rng.random(records) < 0.67
    month = (np.where(summer, 4, 10) + rng.integers(6, size=records)) % 12 + 1
    late = rng.random(records) < 0.055
    year = np.where(late, rng.integers(1999, 2004, records), rng.integers(1975, 1980, records))
    first = pd.to_datetime({"year": year, "month": month, "day": 1})
    days_in = (rng.random(records) * first.dt.days_in_month).astype(int)
    return pd.DataFrame(
        {
            "sex": rng.choice(["female", "male"], records),
            "release_date": first + pd.to_timedelta(days_in, "D"),
            "days": np.maximum(rng.lognormal(2.43, 1.2, records).round(), 1).astype(int),
            "release_size": rng.normal(73.78, 11.27, records).round(1),
            "zone": rng.choice(["upper", "lower"], records, p=[0.54, 0.46]),
            "area": rng.choice(["bay", "ocean"], records, p=[0.58, 0.42]),
            "injury": rng.choice(["injured", "whole"], records, p=[0.25, 0.75]),
            "period": np.where(late, "late", "early"),
        }
    )


def recapture_sizes(frame, rng, cv=PERIOD_CV):
    size, male = frame["release_size"].to_numpy(copy=True), frame["sex"].to_numpy() == "male"
    variance = np.log1p(cv**2)

    def period(shift):
        return mean_period(size, male) * rng.lognormal(shift, np.sqrt(variance), len(size))

    # Tagging is likelier to fall in a long period, and falls anywhere within it.
    due = rng.random(len(size)) * period(variance / 2)
    while (molting := due <= frame["days"].to_numpy()).any():
        size += molting * rng.lognormal(2.2 - 0.004 * size, INCREMENT_LOG_SD)
        due += molting * period(-variance / 2)
    return (size + rng.normal(0, MEASUREMENT_SD, len(size))).round(1)


def example(seed=2018, records=RECORDS, cv=PERIOD_CV):
    rng = np.random.default_rng(seed)
    frame = releases(rng, records)
    frame.insert(4, "recapture_size", recapture_sizes(frame, rng, cv))
    return frame


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from seasonal_truth import seasonal_tags

    frame = seasonal_tags(seed=2026) if sys.argv[1:] == ["seasonal"] else example()
    frame.to_csv(sys.stdout, index=False, lineterminator="\n")
