"""Least squares on records that each stand for `counts` animals, as if all were written out."""

import numpy as np

from lobstergrowth.models.base import Array


def mean_and_sd(values: Array, counts: Array) -> tuple[Array, Array]:
    """Over the first axis, which has one place a record. The SD divides by n."""
    mean = np.average(values, axis=0, weights=counts)
    variance = np.average((values - mean) ** 2, axis=0, weights=counts)
    return mean, np.sqrt(variance)


def least_squares(columns: Array, response: Array, counts: Array) -> tuple[Array, float]:
    """The coefficients on `columns`, of shape (n_terms, n_records), and the residual SD."""
    root = np.sqrt(counts)
    coefficients = np.linalg.lstsq((columns * root).T, response * root, rcond=None)[0]
    residuals = response - coefficients @ columns
    freedom = counts.sum() - len(columns)
    return np.asarray(coefficients, float), float(np.sqrt(counts @ residuals**2 / freedom))


def regression_covariance(columns: Array, residual_sd: float, counts: Array) -> Array:
    """Of the coefficients on `columns`, and then of the residual SD."""
    terms = len(columns)
    covariance = np.zeros((terms + 1, terms + 1))
    covariance[:-1, :-1] = np.linalg.inv((columns * counts) @ columns.T)
    covariance[-1, -1] = 1 / (2 * (counts.sum() - terms))
    return residual_sd**2 * covariance


def normal_loglik(residual_sd: float, animals: int, terms: int) -> float:
    """Of a regression whose residual SD was computed on n - terms degrees of freedom."""
    variance = max(residual_sd**2 * (animals - terms) / animals, 1e-300)
    return -animals / 2 * (float(np.log(2 * np.pi * variance)) + 1)


def uncentred(coefficients: Array, centres: Array, scales: Array | float = 1.0) -> Array:
    """An intercept and slopes on (x - centres) / scales, one set a row, as those on x itself."""
    slopes = coefficients[..., 1:] / scales
    intercept = coefficients[..., :1] - (slopes * centres).sum(axis=-1, keepdims=True)
    return np.concatenate([intercept, slopes], axis=-1)
