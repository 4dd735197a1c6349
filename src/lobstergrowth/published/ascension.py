"""Lozano-Alvarez et al. (1991), Table 2: Caribbean spiny lobster in Bahia de la Ascension."""

import math

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.validation import one_of
from lobstergrowth.inference.result import Fit
from lobstergrowth.inference.typed import typed_fit
from lobstergrowth.models.curves.random_coefficients import RandomCoefficients
from lobstergrowth.published.mean_curves import mean_curves

SOURCE = "Lozano-Alvarez et al. (1991)"

# L_inf in mm and k per day, which the paper prints negated.
CURVES = {
    "pooled": {"female": (215.605, 0.00068), "male": (257.204, 0.00056)},
    "yearly": {
        "female, 1985": (222.807, 0.00065),
        "female, 1986": (218.149, 0.00067),
        "male, 1985": (255.464, 0.00057),
        "male, 1986": (261.501, 0.00054),  # labelled 1985 in the table, like the row above
    },
    "fabens": {
        "female, 1985": (85.970, 0.0109),
        "female, 1986": (148.284, 0.0018),
        "male, 1985": (101.898, 0.0059),
        "male, 1986": (113.815, 0.0049),
    },
}
CAPTURE_VARIANCE = {"pooled": 25.421, "yearly": 25.426, "fabens": 0}  # about an animal's own curve
# Among animals, in Table 2c: the variances of L_inf and of k per day, and their covariance.
L_INF_VARIANCE, K_VARIANCE, COVARIANCE = 10.349, 2.19e-10, 0.000047
MODAL_FIRST_AGE = 525 / YEAR
ASSUMED_LOG_AGE_SD = 0.25


def lozano_alvarez_1991(model: str = "pooled") -> Fit:
    """The mean curves of Lozano-Alvarez et al. (1991), for *Panulirus argus* in Quintana Roo.

    Ages are years since settlement, from a size of 0: the paper names 6 mm, but its ages follow
    from 0. `sigma` is the error of an increment, which has that of two captures.

    Parameters
    ----------
    model : str
        "pooled" gives the random-coefficient fits by sex, which are the paper's final ones (Table
        2c); "yearly" the same by sex and year (2b); and "fabens" the fits that it rejects (2a),
        which have no ages or `sigma`. "random-coefficients" is Table 2c in full, with the variation
        among animals and the error of one capture.

    Returns
    -------
    Fit
        Of `Fabens`, or else of `RandomCoefficients`, with `k` per year.
    """
    if one_of("model", model, [*CURVES, "random-coefficients"]) == "random-coefficients":
        return _with_variation()
    curves = {group: (l_inf, daily_k * YEAR) for group, (l_inf, daily_k) in CURVES[model].items()}
    return mean_curves(
        SOURCE,
        by=("sex",) if model == "pooled" else ("sex", "year"),
        curves=curves,
        t0=None if model == "fabens" else dict.fromkeys(curves, 0.0),
        sigma=math.sqrt(2 * CAPTURE_VARIANCE[model]),
    )


def _with_variation() -> Fit:
    l_inf_sd = math.sqrt(L_INF_VARIANCE)
    k_sd = math.sqrt(K_VARIANCE)
    correlation = COVARIANCE / (l_inf_sd * k_sd)
    median_first_age = MODAL_FIRST_AGE * math.exp(ASSUMED_LOG_AGE_SD**2)  # of a lognormal
    sigma = math.sqrt(CAPTURE_VARIANCE["pooled"])
    values = {}
    for sex, (l_inf, daily_k) in CURVES["pooled"].items():
        log_k_sd = k_sd / daily_k
        curve = (l_inf, daily_k * YEAR, l_inf_sd, log_k_sd, correlation)
        values[sex] = (*curve, median_first_age, ASSUMED_LOG_AGE_SD, sigma)
    assumption = (
        "The paper gives only the mode of the ages at first capture, so their log is assumed to "
        f"have an SD of {ASSUMED_LOG_AGE_SD}."
    )
    return typed_fit(
        RandomCoefficients(),
        SOURCE + ", with an assumed spread of ages",
        values,
        by=("sex",),
        checks=[Check("assumption", True, assumption)],
    )
