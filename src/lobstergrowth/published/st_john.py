"""Olsen and Koblic (1975), Table 2: Caribbean spiny lobster at St. John, US Virgin Islands."""

from lobstergrowth.inference.result import Fit
from lobstergrowth.published.mean_curves import mean_curves

CURVES = {"female": (133, 0.319), "male": (153, 0.436), "combined": (152, 0.432)}  # L_inf and K
T0 = {"female": 0.16, "male": 0.11, "combined": 0.11}


def olsen_koblic_1975() -> Fit:
    """The Fabens curves of Olsen and Koblic (1975) for *Panulirus argus*, with their t0.

    The groups are "female", "male" and "combined". The paper gives no residual SD, so `sigma` is 0.
    For weights in grams, pass its ``length_weight=(0.0021, 2.788)`` to `size_at_age`.

    Returns
    -------
    Fit
    """
    return mean_curves("Olsen and Koblic (1975)", ("sex",), CURVES, T0)
