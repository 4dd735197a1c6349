"""Tables of estimates with their standard errors and confidence limits."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

COLUMNS = ["estimate", "sd", "lower", "upper"]


def critical(level: float, df: Any = np.inf) -> Any:
    """How many standard errors an interval reaches on each side."""
    from scipy import special

    tail = (1 + level) / 2
    return special.ndtri(tail) if np.all(np.isinf(df)) else special.stdtrit(df, tail)


def table(*columns: Any) -> pd.DataFrame:
    """Estimates, standard errors, lower and upper limits as a table."""
    return pd.DataFrame(np.column_stack(columns), columns=COLUMNS, dtype=float)


def symmetric(estimate: Any, sd: Any, reach: Any) -> pd.DataFrame:
    return table(estimate, sd, estimate - reach * sd, estimate + reach * sd)


def lognormal(estimate: Any, log_sd: Any, reach: float) -> pd.DataFrame:
    """For a positive quantity: the interval is symmetric in its logarithm."""
    with np.errstate(over="ignore"):
        factor = np.exp(reach * log_sd)
        return table(estimate, estimate * log_sd, estimate / factor, estimate * factor)


def binomial(successes: ArrayLike, trials: ArrayLike, level: float) -> pd.DataFrame:
    """Proportions with Clopper and Pearson's exact interval, which holds at 0 and at 1."""
    from scipy.special import betaincinv

    x = np.asarray(successes, dtype=float)
    n = np.asarray(trials, dtype=float)
    tail = (1 - level) / 2
    lower = betaincinv(np.maximum(x, 1), n - x + 1, tail)
    upper = betaincinv(x + 1, np.maximum(n - x, 1), 1 - tail)
    share = x / n
    sd = np.sqrt(share * (1 - share) / n)
    return table(share, sd, np.where(x > 0, lower, 0), np.where(x < n, upper, 1))
