"""An annual matrix as GMACS's two factors: a logistic molt probability, and growth given a molt.

GMACS 2.20 never finishes reading molt probabilities that are supplied class by class. It does take
the logistic curve q = 1 - logistic((midpoint - mu) / (mu cv)), and forms the annual matrix as
A = diag(1 - q) + diag(q) G. So q is fitted to our molt probability, and G is solved from A. The
annual matrix is then ours, and only its division into new and old shells is approximate.
"""

from dataclasses import dataclass

import numpy as np

from lobstergrowth.models.base import Array

# A logistic curve never reaches 1, so this share of a class may stay in it that should have left.
TOLERANCE = 1e-5
# How far the logit of q may fall from the first class to the last. GMACS needs it to fall.
LEAST_FALL, GREATEST_FALL = 1e-3, 500.0


@dataclass(frozen=True)
class LogisticMolting:
    """Half of the animals of size `mu` molt in a year, and `mu` times `cv` is the curve's scale."""

    mu: float
    cv: float

    def probability(self, sizes: Array) -> Array:
        return _logistic((self.mu - sizes) / (self.mu * self.cv))


def closest_logistic(midpoints: Array, molting: Array, annual: Array) -> LogisticMolting:
    """The curve whose largest difference from `molting` is least, among those that allow `annual`.

    An animal that leaves its class has molted, so q can be no less than 1 - A_ii.

    Parameters
    ----------
    midpoints, molting : shape (n_classes,)
    annual : shape (n_classes, n_classes), from a row's class to a column's
    """
    span = midpoints[-1] - midpoints[0]
    position = (midpoints - midpoints[0]) / span
    least = 1 - annual.diagonal() - TOLERANCE
    least_logit = np.full(len(least), -np.inf)
    least_logit[least > 0] = np.log(least[least > 0] / (1 - least[least > 0]))

    low, high = LEAST_FALL, GREATEST_FALL
    for _ in range(3):  # each search is between the neighbours of the best of the last
        falls = np.geomspace(low, high, 60)
        drops = falls[:, None] * position
        heights = np.maximum(_best_heights(drops, molting), (least_logit + drops).max(axis=1))
        distances = np.abs(_logistic(heights[:, None] - drops) - molting).max(axis=1)
        best = int(distances.argmin())
        low, high = falls[max(best - 1, 0)], falls[min(best + 1, len(falls) - 1)]

    scale = span / falls[best]
    mu = midpoints[0] + heights[best] * scale
    mu = mu if abs(mu) > 1e-6 else 1e-6  # GMACS's cv is the scale divided by mu
    return LogisticMolting(float(mu), float(scale / mu))


def growth_given_molt(annual: Array, molting: Array) -> Array:
    """G, from A = diag(1 - q) + diag(q) G."""
    moves = annual - np.diag(annual.diagonal())
    molted = np.maximum(molting, moves.sum(axis=1))[:, None]
    moves = np.divide(moves, molted, out=np.zeros_like(moves), where=molted > 0)
    return moves + np.diag(np.maximum(1 - moves.sum(axis=1), 0))


def _best_heights(drops: Array, molting: Array) -> Array:
    """For each row of `drops`, the first class's logit at which the curve is as far above `molting`
    at its worst as it is below. Found by bisection."""
    low, high = np.full(len(drops), -15.0), drops[:, -1] + 15
    for _ in range(30):
        middle = (low + high) / 2
        differences = _logistic(middle[:, None] - drops) - molting
        too_high = differences.max(axis=1) > -differences.min(axis=1)
        low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    return high


def _logistic(x: Array) -> Array:
    return (1 + np.tanh(x / 2)) / 2
