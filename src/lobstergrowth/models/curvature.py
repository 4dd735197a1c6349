"""Reading the Hessian of a loss, whatever the units of its parameters."""

import numpy as np

from lobstergrowth.models.base import Array

# The least curvature, on the scale of correlations, that counts as a maximum. Differences of the
# gradient give an exact ridge a curvature of about 1e-7, of either sign.
FLAT = 1e-6


def spectrum(hessian: Array) -> tuple[Array, Array, Array]:
    """Eigenvalues and vectors on the scale of correlations, and that scale."""
    size = np.sqrt(np.abs(np.diag(hessian)))
    size = np.where(size > 1e-75, size, 1.0)
    curvatures, directions = np.linalg.eigh(np.clip(hessian / np.outer(size, size), -1e9, 1e9))
    return curvatures, directions, size


def safe_inverse(hessian: Array) -> Array:
    """The inverse, made positive definite so that a Newton step always goes downhill."""
    curvatures, directions, size = spectrum(hessian)
    inverse = (directions / np.maximum(np.abs(curvatures), FLAT / 1000)) @ directions.T
    return inverse / np.outer(size, size)
