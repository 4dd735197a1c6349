"""Foo and Wang, Tables 1 to 3: ornate rock lobster reared in tanks."""

from lobstergrowth._utils.validation import one_of
from lobstergrowth.inference.result import Fit
from lobstergrowth.inference.typed import typed_fit
from lobstergrowth.models.tank.model import GammaProcess, InverseGaussianProcess

# Table 1: alpha in days, beta per mm, and sigma.
INTERMOLT = {"female": (37.18, 0.0150, 0.6367), "male": (39.30, 0.0139, 0.5829)}
# Tables 2 and 3: l_inf in mm, k per day, and then lambda or a.
INCREMENT = {
    "gamma": {"female": (175.38, 0.00083, 0.6199), "male": (258.45, 0.00056, 0.6179)},
    "inverse-gaussian": {"female": (178.20, 0.00087, 0.00017), "male": (196.34, 0.00086, 0.00016)},
}


def foo_wang(model: str = "gamma") -> Fit:
    """Foo and Wang's estimates for *Panulirus ornatus* of 6 to 158 mm, reared in tanks.

    The paper gives no standard errors, so projections from these leave out their uncertainty.

    Parameters
    ----------
    model : str
        "gamma" or "inverse-gaussian".

    Returns
    -------
    Fit
        With a group for each sex.

    Examples
    --------
    >>> float(foo_wang("gamma").params["female", "l_inf"])
    175.38
    """
    table = INCREMENT[one_of("model", model, INCREMENT)]
    return typed_fit(
        GammaProcess() if model == "gamma" else InverseGaussianProcess(),
        "Foo and Wang",
        {sex: (*INTERMOLT[sex], *table[sex]) for sex in table},
        by=("sex",),
    )
