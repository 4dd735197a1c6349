"""Whether the mean increment bends, where two lines may meet, and the errors of their fit."""

import numpy as np
from numpy.typing import NDArray

from lobstergrowth._core.increment import IncrementLikelihood
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.errors import FitError
from lobstergrowth.models.base import Array

KNOT = 3  # its place among the parameters
FEWEST_MOLTS = 3  # on each line, counting one at the knot, so that it cannot chase one outlier
MOST_OBSERVED_KNOTS, EVEN_KNOTS = 300, 40


def bend_in_residuals(sizes: Array, residuals: Array, counts: Array) -> float:
    """How many standard errors from zero a term in size squared is, in standardised residuals."""
    if len(np.unique(sizes)) < 4:  # too few for two lines, which are the remedy
        return 0.0
    scaled = (sizes - sizes.mean()) / np.ptp(sizes)
    line = np.polynomial.Polynomial.fit(scaled, scaled**2, 1, w=np.sqrt(counts))
    curvature = scaled**2 - line(scaled)
    return float(abs(counts @ (curvature * residuals)) / np.sqrt(counts @ curvature**2))


def knots_to_try(sizes: Array, counts: Array) -> Array:
    """The observed sizes, where the likelihood has corners, and an even grid for any gaps."""
    share = min((FEWEST_MOLTS - 1) / max(counts.sum() - 1, 1), 1)
    least, greatest = weighted_quantile(sizes, counts, [share, 1 - share])
    inner = np.unique(sizes)[1:-1]  # a line needs two sizes
    if len(inner):
        least, greatest = max(least, inner[0]), min(greatest, inner[-1])
    if len(inner) < 2 or not least < greatest:
        raise FitError(
            f"two lines need {FEWEST_MOLTS} molts each, of different sizes. Try `mean='linear'`."
        )
    observed = inner[(inner >= least) & (inner <= greatest)]
    stride = 1 + len(observed) // MOST_OBSERVED_KNOTS
    return np.union1d(observed[::stride], np.linspace(least, greatest, EVEN_KNOTS))


def knot_covariance(
    likelihood: IncrementLikelihood,
    sizes: Array,
    counts: Array,
    values: Array,
    is_free: NDArray[np.bool_],
) -> Array:
    """The inverse Hessian with each molt kept on its own line. NaN if there is no clear maximum.

    The corners of the likelihood are no part of its curvature in a large sample, so the knot is
    moved only a little, and away from the nearest size. Shape (n_parameters, n_parameters).
    """

    def gradient(at: Array) -> Array:
        return np.asarray(likelihood.per_record(at)[1:] @ counts)

    squares = likelihood.per_record(values)[1:] ** 2
    with np.errstate(divide="ignore"):
        steps = 1e-6 / np.sqrt(squares @ counts / counts.sum())  # in each parameter's own scale
    distances = values[KNOT] - sizes
    nearest = distances[np.argmin(np.abs(distances))]
    steps[KNOT] = 1e-6 * np.ptp(sizes) * (1 if nearest >= 0 else -1)

    covariance = np.zeros((len(values), len(values)))
    free = np.ix_(is_free, is_free)
    covariance[free] = np.nan
    if np.isfinite(steps).all():
        changes = [gradient(values + step) - gradient(values) for step in np.diag(steps)]
        hessian = np.array(changes) / steps[:, None]
        hessian = ((hessian + hessian.T) / 2)[free]
        scale = np.sqrt(np.abs(np.outer(hessian.diagonal(), hessian.diagonal())))
        if scale.all() and np.linalg.eigvalsh(hessian / scale).min() > 1e-6:
            covariance[free] = np.linalg.inv(hessian / scale) / scale
    return covariance
