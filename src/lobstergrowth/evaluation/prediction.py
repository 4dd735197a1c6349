"""What a fit predicts for tag records, by formula where the model has one, or by simulation."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from lobstergrowth._utils.parallel import thread_count
from lobstergrowth._utils.validation import number
from lobstergrowth.data.factors import labels
from lobstergrowth.data.records import Tags
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.evaluation.noise import MOST_OUTLIERS, estimate_noise, rounding
from lobstergrowth.evaluation.simulation import FINE, Noise, Simulator
from lobstergrowth.growth.base import Growth
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, increments, left_out
from lobstergrowth.projection.scenarios import match_groups

WINDOW = 1.0  # mm: a score is the chance of an increment within half of this of the one observed
NOISE_RECORDS = 1000  # are plenty for two parameters
RESIDUAL_DRAWS, TRANSITION_DRAWS = 500, 50
SLICES = np.sinh(np.arange(0.03, 14, 0.06))  # mm: finest about zero, where the unmolted are
LEAST_CHANCE = 1e-300  # a formula's far tail can underflow
FAR = 1e6  # mm, which stands for infinity


class Predictor(ABC):
    """Each method takes one group's growth and records, and gives a value for each record."""

    noise: Noise | None = None

    @abstractmethod
    def chance(self, growth: Growth, frame: pd.DataFrame, width: float) -> Array:
        """Probability that the increment is within `width` / 2 mm of the one observed."""

    @abstractmethod
    def below(self, growth: Growth, frame: pd.DataFrame, limits: Array) -> Array:
        """The chance of an increment up to each row of `limits`, well enough to add up."""

    @abstractmethod
    def describe(self, growth: Growth, frame: pd.DataFrame, step: float) -> Array:
        """Rows for the increment's mean and SD, and for its chances below, within and above a
        window of width `step` about the one observed."""


class ByFormula(Predictor):
    def chance(self, growth: Growth, frame: pd.DataFrame, width: float) -> Array:
        observed = increments(frame)
        return self._between(growth, frame, observed - width / 2, observed + width / 2)

    def below(self, growth: Growth, frame: pd.DataFrame, limits: Array) -> Array:
        return np.array([self._between(growth, frame, -FAR, limit) for limit in limits])

    def describe(self, growth: Growth, frame: pd.DataFrame, step: float) -> Array:
        observed = increments(frame)
        limits: list[Array | float] = [-FAR, observed - step / 2, observed + step / 2, FAR]
        chances = [self._between(growth, frame, *pair) for pair in pairwise(limits)]
        return np.array([*self.moments(growth, frame), *chances])

    def moments(self, growth: Growth, frame: pd.DataFrame) -> tuple[Array, Array]:
        """Add up the chances of narrow slices, outwards from zero until none is left."""
        if (known := growth.moments(frame)) is not None:
            return known[0], known[1]
        edges, below, below_far = [], [], self._between(growth, frame, -FAR, FAR)
        for side in (-1, 1):
            for edge in side * SLICES:
                edges.append(edge)
                below.append(self._between(growth, frame, -FAR, edge))
                if not np.any(below[-1] > 1e-7 if side < 0 else below[-1] < below_far - 1e-7):
                    break
        order = np.argsort(edges)
        limits, mass = np.array(edges)[order], np.diff(np.array(below)[order], axis=0)
        middles, mass = (limits[:-1] + limits[1:]) / 2, mass / mass.sum(axis=0)
        mean = middles @ mass
        variance = (middles**2 - np.diff(limits) ** 2 / 12) @ mass - mean**2  # after Sheppard
        return mean, np.sqrt(np.maximum(variance, 1e-12))

    def _between(
        self, growth: Growth, frame: pd.DataFrame, lower: Array | float, upper: Array | float
    ) -> Array:
        lower, upper = (np.full(len(frame), limit, float) for limit in (lower, upper))
        return np.clip(growth.probability(frame, lower, upper), 0, 1)


@dataclass
class BySimulation(Predictor):
    rng: np.random.Generator
    threads: int
    noise: Noise
    precision: float = FINE

    def chance(self, growth: Growth, frame: pd.DataFrame, width: float) -> Array:
        simulator = self.simulator(growth, frame)
        parts = [
            simulator.draw_enough(b, width, self.noise, self.precision)[1]
            for b in simulator.batches()
        ]
        return np.concatenate(parts)

    def below(self, growth: Growth, frame: pd.DataFrame, limits: Array) -> Array:
        simulator, ordinary = self.simulator(growth, frame), np.empty(limits.shape)
        for batch in simulator.batches():
            draws = simulator.draw(batch, TRANSITION_DRAWS)
            ordinary[:, batch] = [draws.below(limit[batch], self.noise.sd) for limit in limits]
        return self.noise.mixed(ordinary, np.array(-np.inf), limits)

    def describe(self, growth: Growth, frame: pd.DataFrame, step: float) -> Array:
        simulator, found = self.simulator(growth, frame), np.empty((4, len(frame)))
        limits = simulator.observed + np.array([[-step / 2], [step / 2]])
        for batch in simulator.batches():
            draws = simulator.draw(batch, RESIDUAL_DRAWS)
            mean, square = draws.mean(draws.growth, 0), draws.mean(draws.growth**2, 0)
            sd = np.sqrt(np.maximum(square - mean**2, 0) + self.noise.sd**2 + step**2 / 12)
            below = draws.below(limits[0, batch], self.noise.sd)
            up_to = draws.below(limits[1, batch], self.noise.sd) if step else below
            found[:, batch] = mean, sd, below, up_to
        below, up_to = self.noise.mixed(found[2:], np.array(-np.inf), limits)
        return np.array([found[0], found[1], below, up_to - below, 1 - up_to])

    def simulator(self, growth: Growth, frame: pd.DataFrame) -> Simulator:
        if not isinstance(growth, MoltGrowth):
            raise FitError(
                f"{growth.title} gives the growth at one molt, so it cannot predict tags. If every "
                "animal molts once a year, try `MoltIncrement(molt_probability=1)`."
            )
        return Simulator(growth, frame, self.rng, self.threads)


def predictor(
    fit: Fit,
    rng: np.random.Generator,
    threads: int | None,
    *,
    measurement_error: float | None = None,
    outliers: float | None = None,
    training: Tags | None = None,
    precision: float = FINE,
) -> Predictor:
    """Noise that is not given is estimated from `training`, or else from the fit's own tags."""
    model, threads = fit.model, thread_count(threads)
    if fit._growth().has_formula:
        if measurement_error is not None or outliers is not None:
            raise DataError(
                f"{model.title} has its own error terms, so measurement_error and outliers do not "
                "apply. Leave them out, or fix the model's parameters when you fit it."
            )
        return ByFormula()
    if measurement_error is not None:
        measurement_error = number("measurement_error", measurement_error, highest=FAR, above=1e-9)
    if outliers is not None:
        outliers = number("outliers", outliers, highest=MOST_OUTLIERS, above=0)
    noise = Noise(measurement_error or Noise.sd, outliers or Noise.outliers)
    result = BySimulation(rng, threads, noise, precision)
    source = fit.data if training is None else training
    if isinstance(source, Tags):
        some = source.frame.sample(min(NOISE_RECORDS, len(source)), random_state=rng)
        parts, _ = predictable(fit, some)
        simulators = [result.simulator(fit._growth(group), parts[group]) for group in parts]
        if simulators:
            step = rounding(pd.concat(parts.values()))
            result.noise = estimate_noise(simulators, step, measurement_error, outliers)
    return result


def predictable(fit: Fit, frame: pd.DataFrame) -> tuple[dict[int, pd.DataFrame], pd.Series]:
    """The records that a fit can predict, by group; and for each of the others, the reason.

    A simulation can follow any release, even one that the model left out of its own fit.
    """
    matched, unmatched = match_groups(fit, frame)
    parts, reasons = {}, [unmatched]
    for group, part in matched.items():
        causes = fit.model._unusable(part) if fit._growth(group).has_formula else {}
        for factor, known in fit.model._known_levels().items():
            causes[f"the fit has no such {factor}"] = ~labels(part[factor]).isin(known)
        reasons.append(left_out(part, causes))
        if len(reasons[-1]) < len(part):
            parts[group] = part.drop(reasons[-1].index)
    return parts, pd.concat(reasons).sort_index()
