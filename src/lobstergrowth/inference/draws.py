"""Parameter sets that carry a fit's uncertainty into a projection."""

import numpy as np

from lobstergrowth._utils.display import Check
from lobstergrowth.errors import FitError
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array


def draw_parameters(
    fit: Fit, count: int, rng: np.random.Generator, uncertainty: bool = True
) -> tuple[Array, Check]:
    """`count` parameter sets, by draw, group and parameter; and a check that says how they arose.

    They are bootstrap replicates, else draws from the covariance, else copies of the estimate.
    """
    if not np.isfinite(fit._values()).all():
        raise FitError("The fit has parameters that are not finite, so it cannot be projected.")
    estimates = np.tile(fit._values(), (count, 1, 1))
    if not uncertainty:
        message = "Every run used the estimate, as asked, so the SDs leave out its uncertainty."
        return estimates, Check("uncertainty", True, message)
    if fit.replicates is not None:
        replicates = fit.replicates.to_numpy().reshape(-1, *estimates.shape[1:])
        fitted = np.isfinite(replicates).all(axis=2)
        if (fewest := fitted.sum(axis=0).min()) > 1:
            message = f"Each run took its parameters from one of {fewest:,} bootstrap replicates."
            draws = _from_replicates(replicates, fitted, count, rng)
            return draws, Check("uncertainty", True, message)
    if np.isfinite(fit._covariance).all() and fit._covariance.any():
        message = "Each run drew its parameters from the fit's covariance."
        draws = _from_covariance(fit, count, rng).reshape(estimates.shape)
        return fit.model._adjust_draws(fit._values(), draws), Check("uncertainty", True, message)
    message = (
        "The fit has no replicates and no valid covariance, so every run used the estimate and "
        "the SDs leave out its uncertainty."
    )
    message += "" if fit.data is None else " Run `bootstrap` on the fit first."
    return estimates, Check("uncertainty", False, message)


def _from_replicates(
    replicates: Array, fitted: np.ndarray, count: int, rng: np.random.Generator
) -> Array:
    """A group that failed in a replicate takes another, so that it costs the other groups none.

    Groups that share parameters fail together, and so always keep to one replicate.
    """
    usable = np.flatnonzero(fitted.any(axis=1))
    chosen = usable[rng.choice(len(usable), count, replace=count > len(usable))]
    draws = replicates[chosen]
    for group, failed in enumerate(~fitted[chosen].T):
        others = rng.choice(np.flatnonzero(fitted[:, group]), failed.sum())
        draws[failed, group] = replicates[others, group]
    return draws


def _from_covariance(fit: Fit, count: int, rng: np.random.Generator) -> Array:
    parameters = fit._parameters()
    estimate, sd = fit.params.to_numpy(), np.sqrt(np.diag(fit._covariance))
    # The symmetric root exists even where parameters are fixed or shared, unlike Cholesky's.
    variances, directions = np.linalg.eigh(fit.corr().fillna(0).to_numpy())
    root = (directions * np.sqrt(np.where(variances > 1e-12, variances, 0))) @ directions.T
    errors = sd * (rng.standard_normal((count, len(sd))) @ root)
    positive = np.array([parameter.positive for parameter in parameters]) & (estimate > 0)
    factors = np.exp(np.clip(errors / np.where(positive, estimate, np.inf), -50, 50))
    draws = np.where(positive, estimate * factors, estimate + errors)
    draws = np.clip(draws, [p.lower for p in parameters], [p.upper for p in parameters])
    return np.where(sd > 0, draws, estimate)
