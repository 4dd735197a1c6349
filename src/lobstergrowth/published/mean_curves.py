"""Turning a von Bertalanffy curve that was printed without standard errors into a fit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Check
from lobstergrowth.inference.result import Fit
from lobstergrowth.inference.typed import typed_fit
from lobstergrowth.models.curves.fabens import Fabens


def mean_curves(
    source: str,
    by: tuple[str, ...],
    curves: Mapping[str, tuple[float, float]],
    t0: Mapping[str, float] | None = None,
    sigma: float = 0.0,
) -> Fit:
    """A Fabens fit with each group's L_inf and K, and `sigma` as a known measurement error."""
    message = (
        "These are mean curves, without standard errors or differences between animals. In a "
        "transition matrix, every animal follows the mean."
    )
    variances = np.tile([np.nan, np.nan, 0], len(curves))  # unknown for L_inf and K; sigma is fixed
    fit = typed_fit(
        Fabens(fixed={"sigma": sigma}),
        source,
        {group: [*curve, sigma] for group, curve in curves.items()},
        by=by,
        covariance=np.diag(variances),
        checks=[Check("source", False, message)],
    )
    if t0 is None:
        return fit
    origin = pd.DataFrame({"group": fit.groups, "age": [t0[name] for name in curves], "size": 0.0})
    return replace(fit, tables={"origin": origin})
