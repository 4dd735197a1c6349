"""Where the search for the renewal model's parameters begins."""

from itertools import product

import numpy as np
import pandas as pd

from lobstergrowth._core.smooth import Likelihood
from lobstergrowth.errors import FitError
from lobstergrowth.models.base import Array, increments
from lobstergrowth.models.renewal.settings import RenewalSettings

Guess = dict[str, float]


def starts(
    model: RenewalSettings, frame: pd.DataFrame, likelihood: Likelihood
) -> list[list[float]]:
    """Two sets from a coarse search: the best with regular periods, and with variable ones."""
    growth, days = increments(frame), frame["days"].to_numpy(float)
    if not days.any():
        raise FitError("every animal was recaptured on the day of its release.")
    fixed = {name: x for name, x in model.fixed.items() if isinstance(x, float)} | model._known()
    parameters = model._parameters()

    def values(guess: Guess) -> Array:
        within = {p.name: np.clip(guess.get(p.name, 0), p.lower, p.upper) for p in parameters}
        return np.array([fixed.get(name, value) for name, value in within.items()])

    def best(guess: Guess, changes: list[Guess]) -> Guess:
        with np.errstate(all="ignore"):
            losses = [likelihood.per_record(values(guess | x))[0].sum() for x in changes]
        return guess | changes[np.argmin(np.nan_to_num(losses, nan=np.inf))]

    # Only measurement error makes an animal shrink, and what stands clear of it is a molt.
    least = model._least_sd
    shrunk = -growth[growth < least]
    error = fixed.get("error_sd", max(1.5 * np.median(shrunk) if len(shrunk) else 0, least))
    clear = growth[growth > 3 * error]
    step = float(np.median(clear)) if len(clear) else 3 * error
    period = step * days.sum() / max(np.clip(growth, -3 * error, None).sum(), step)
    guess = {
        "intermolt:cv": 0.4,
        "increment:cv": 0.35,
        "error_sd": error,
        "outlier_share": 0.01,
        "bend_size": frame["release_size"].median(),
        "tagging_delay": 0.02 * period,
    }
    shares, slopes = (0.15, 0.25, 0.4, 0.55, 0.75, 1), np.array([0, 1.5, 4]) / model._sizes[1]
    to_reference = model._reference - frame["release_size"].median()
    means = [
        {
            "increment:mean": share * step,
            "intermolt:mean": share * period * np.exp(np.clip(slope * to_reference, -9, 9)),
            "intermolt:size": slope,
        }
        for share, slope in product(shares, slopes)
    ]
    guess = best(guess, means)
    if model.seasonal:
        guess = best(guess, [{"season_strength": 0.7, "season_peak": k / 8} for k in range(8)])
    found = [guess | {"intermolt:cv": 0.25}, guess | {"intermolt:cv": 0.7}]
    if model.bend is True:
        for start, size in zip(found, frame["release_size"].quantile([0.3, 0.7]), strict=True):
            start["bend_size"] = size
    return [values(start).tolist() for start in found]
