"""Zhang and Yao (2018), Tables 1 and 2: Caribbean spiny lobster in the Florida Keys."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Check
from lobstergrowth._utils.validation import one_of
from lobstergrowth.inference.result import Fit
from lobstergrowth.inference.typed import typed_fit
from lobstergrowth.models.base import Array
from lobstergrowth.models.florida.double import DoubleRegression
from lobstergrowth.models.florida.generalized import GeneralizedRegression
from lobstergrowth.models.florida.likelihood import MoltLikelihood

SOURCE = "Zhang and Yao (2018)"


class Step(NamedTuple):
    """One regression of a model, with its parameters in the model's order."""

    estimates: Sequence[float]
    sds: Sequence[float]
    correlations: Sequence[float] = ()  # of each later parameter with the first


def assumed(residual_sd: float) -> Step:
    return Step([residual_sd], sds=[0.0])


LIKELIHOOD = {
    "female": [
        Step((28.952, 0.0278), (7.844, 0.00472), (-0.886,)),  # a, b
        Step((-0.00408, 2.199), (0.00155, 0.113), (-0.989,)),  # c, d
        Step((-0.00233, -0.662), (0.00163, 0.123), (-0.968,)),  # phi, psi
    ],
    "male": [
        Step((23.325, 0.0234), (6.28, 0.00458), (-0.957,)),
        Step((-0.00447, 2.227), (0.0017, 0.124), (-0.99,)),
        Step((0.00283, -0.97), (0.0025, 0.187), (-0.988,)),
    ],
}
DOUBLE = {
    "female": [
        Step((33.48, 0.0193), (19.86, 0.0133), (-0.836,)),  # e, g
        Step((0.963, 10.144), (0.0132, 1.005), (-0.99,)),  # h, o
        assumed(3.0),
    ],
    "male": [
        Step((38.2, 0.0114), (16.068, 0.0069), (-0.954,)),
        Step((0.949, 11.289), (0.0155, 1.184), (-0.99,)),
        assumed(3.0),
    ],
}
# Molting and then the increment, each on: intercept, size, days, winter, upper Keys, male.
GENERALIZED = {
    "all": [
        Step(
            estimates=(1.578, -0.0641, 0.0631, -1.25, -0.31, 0.543),
            sds=(0.275, 0.0039, 0.00214, 0.113, 0.086, 0.078),
            correlations=(-0.945, 0.069, -0.216, -0.149, -0.055),
        ),
        Step(
            estimates=(2.285, -0.00965, 0.00658, -0.244, -0.072, 0.12),
            sds=(0.104, 0.0014, 0.00067, 0.04, 0.033, 0.031),
            correlations=(-0.912, 0.057, -0.079, -0.391, -0.294),
        ),
        assumed(0.4),
    ]
}
LEVELS = {"season": ("summer", "winter"), "zone": ("lower", "upper"), "sex": ("female", "male")}
ASSUMED_SD = {"double": "3 mm", "generalized": "0.4 on the log scale"}


def zhang_yao_2018(model: str) -> Fit:
    """The estimates and covariances of Zhang and Yao (2018), for *Panulirus argus* in Florida.

    The paper gives no residual SD for its two regressions, so 0.4 (log scale) and 3 mm are assumed.
    It gives only the intercepts' correlations, so slopes are independent given the intercept.

    Parameters
    ----------
    model : {"likelihood", "generalized", "double"}
        The first and last have a group for each sex. The generalized regression has sex as a
        covariate, and its animals are 54% from the upper Keys. Each gives matrices by sex.

    Returns
    -------
    Fit
    """
    from scipy.linalg import block_diag

    fitted, table = {
        "likelihood": (MoltLikelihood(), LIKELIHOOD),
        "generalized": (GeneralizedRegression(_levels=LEVELS), GENERALIZED),
        "double": (DoubleRegression(), DOUBLE),
    }[one_of("model", model, ("likelihood", "generalized", "double"))]
    values = {}
    blocks: list[Array] = []
    for group, steps in table.items():
        values[group] = [estimate for step in steps for estimate in step.estimates]
        blocks += map(_covariance, steps)

    source, checks = SOURCE, []
    if model in ASSUMED_SD:
        source += ", with an assumed residual SD"
        assumption = f"The paper gives no residual SD, so {ASSUMED_SD[model]} is assumed."
        checks.append(Check("assumption", True, assumption))
    sex_is_covariate = "all" in table
    return typed_fit(
        fitted,
        source,
        values,
        by=() if sex_is_covariate else ("sex",),
        covariance=block_diag(*blocks),
        checks=checks,
        population=_tagged_animals() if sex_is_covariate else None,
    )


def _tagged_animals() -> pd.DataFrame:
    """A hundred of each sex, of which 54 are from the upper Keys, as in the paper's records."""
    zones = ["upper"] * 54 + ["lower"] * 46
    return pd.DataFrame({"zone": zones * 2, "sex": np.repeat(LEVELS["sex"], len(zones))})


def _covariance(step: Step) -> Array:
    """Two slopes are correlated only through the intercept: by the product of its two with them."""
    with_first = np.array([1, *step.correlations])
    correlation = np.outer(with_first, with_first)
    np.fill_diagonal(correlation, 1)
    return correlation * np.outer(step.sds, step.sds)
