"""The measurement error and the share of outliers that best suit a simulated model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.evaluation.simulation import (
    COARSE,
    FIRST_DRAWS,
    REACH,
    Draws,
    Noise,
    Simulator,
    error_within,
)
from lobstergrowth.models.base import Array, increments
from lobstergrowth.models.rounding import common_step

MOST_OUTLIERS = 0.5
FINEST = 0.1  # mm: a smaller error would barely change a score, and would need many more draws
FEWEST_VALUES = 5  # that can show a step, since fewer may share a coarse one by chance
STEPS = 256  # in the table of distances between a draw and the observed increment


def estimate_noise(
    simulators: Sequence[Simulator], step: float, sd: float | None, outliers: float | None
) -> Noise:
    """Maximise the likelihood of the simulators' own records, over whichever of the two is None."""
    observed = np.concatenate([simulator.observed for simulator in simulators])
    width = max(step, FINEST)
    animals = np.concatenate([simulator.animals for simulator in simulators])
    median = float(weighted_quantile(observed, animals, 0.5))
    noise = Noise(centre=median, scale=max(float(np.ptp(observed)), 1) / 4)
    if sd is not None and outliers is not None:
        return replace(noise, sd=sd, outliers=outliers)
    spread = float(np.sqrt(np.cov(observed, aweights=animals, ddof=0)))
    sds = (sd, sd) if sd else (FINEST, max(spread, 1))
    shares = (outliers, outliers) if outliers else (0.1 / animals.sum(), MOST_OUTLIERS)
    # Steps of equal size in the square root are finest where a small error needs them.
    gaps = (width / 2 + REACH * sds[1]) * np.linspace(0, 1, STEPS) ** 2
    outlying = noise.outlier_below(observed + width / 2) - noise.outlier_below(observed - width / 2)
    batches = [(simulator, batch) for simulator in simulators for batch in simulator.batches()]

    def best_for(draws: Sequence[list[Draws]]) -> Noise:
        tables = [
            _distances(rounds, simulator.observed[batch], gaps[-1])
            for rounds, (simulator, batch) in zip(draws, batches, strict=True)
        ]
        table = np.vstack(tables)

        def profile(sd: float) -> tuple[float, float]:
            """The best share of outliers for this SD, and -log L there."""
            grew = np.einsum("ij,j->i", table[:, :-1], error_within(gaps, width, sd))
            ordinary = grew + table[:, -1] * error_within(observed, width, sd)

            def loss(share: float) -> float:
                losses = -np.log((1 - share) * ordinary + share * outlying)
                # The last term counts one more outlier, so that the share is never zero.
                return float((animals * losses).sum() - np.log(share))

            return _minimum(loss, *shares)

        best, _ = _minimum(lambda sd: profile(sd)[1], *sds)
        return replace(noise, sd=best, outliers=profile(best)[0])

    # A few draws give a rough answer, which says how many draws each record needs.
    rough = best_for([[simulator.draw(batch, FIRST_DRAWS)] for simulator, batch in batches])
    return best_for(
        [simulator.draw_enough(batch, width, rough, COARSE)[0] for simulator, batch in batches]
    )


def rounding(frame: pd.DataFrame) -> float:
    """The step to which the increments were recorded, or 0. If they hardly vary, the sizes'."""
    # `common_step` takes sizes, so add them to a small one; and round off single precision.
    grown = 20 + np.abs(np.append(increments(frame), 0)).round(4)
    for sizes in (grown, frame[["release_size", "recapture_size"]].to_numpy(float)):
        if len(np.unique(sizes.round(3))) >= FEWEST_VALUES:
            step = common_step(sizes)
            return float(f"{step:.5g}") if step > 1e-5 * np.median(sizes) else 0.0
    return 0.0


def _distances(rounds: list[Draws], observed: Array, farthest: float) -> Array:
    """For each record, the share of its draws at each step from its increment; last, at zero."""
    counts = np.zeros((len(observed), STEPS + 1))
    for draws in rounds:
        gap = np.abs(observed[draws.record] - draws.growth)
        step = np.rint(np.sqrt(np.minimum(gap / farthest, 1)) * (STEPS - 1)).astype(np.intp)
        cells = np.bincount(draws.record * (STEPS + 1) + step, minlength=counts.size)
        counts += cells.reshape(counts.shape)
        counts[:, -1] += draws.zeros
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def _minimum(loss: Callable[[float], float], least: float, most: float) -> tuple[float, float]:
    """Where a function of a positive number is least, and its value there."""
    from scipy.optimize import minimize_scalar

    if least >= most:
        return most, loss(most)
    bounds = (np.log(least), np.log(most))
    best = minimize_scalar(lambda x: loss(np.exp(x)), bounds=bounds, options={"xatol": 0.01})
    return float(np.exp(best.x)), float(best.fun)
