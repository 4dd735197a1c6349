"""Schnute's curve for tagging data (Francis 1995)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from lobstergrowth._core.curves import NormalGrowth, SchnuteGrowth
from lobstergrowth.models.base import Array, Parameter
from lobstergrowth.models.curves.francis import Francis

STEEPEST = 30  # the bound of the shape, on either side


@dataclass(frozen=True, repr=False)
class Schnute(Francis):
    """`Francis` with a `shape`, so that growth need not fall in a straight line with size.

    Size to the power `shape` follows a von Bertalanffy curve. At 1 this is Francis, at 0 the
    Gompertz curve, and at -1 the logistic. It takes the same settings as `Francis`.
    """

    name: ClassVar[str] = "schnute"
    title: ClassVar[str] = "Schnute curve"
    citation: ClassVar[str] = "Francis (1995)"
    _kernel_class: ClassVar[type[NormalGrowth]] = SchnuteGrowth

    def _parameters(self) -> tuple[Parameter, ...]:
        return (*super()._parameters(), Parameter("shape", "b", "", -STEEPEST, STEEPEST))

    def _method(self) -> str:
        return (
            "As the Francis model, with a shape parameter that lets the annual increment fall "
            "with size along a curve. At a shape of 1 the two models are the same."
        )

    def _guesses(self, frame: pd.DataFrame) -> list[dict[str, float]]:
        """Francis's own guesses, and the level ones among them bent either way."""
        straight = super()._guesses(frame)
        level = straight[2 * len(straight) // 3 :]
        bent = [guess | {"shape": shape} for shape in (-2, 5) for guess in level]
        return [guess | {"shape": 1} for guess in straight] + bent

    def _asymptote(self, values: Array) -> tuple[float, float]:
        """On the Box-Cox scale of size over alpha, where the curve is von Bertalanffy's."""
        from scipy.special import boxcox, inv_boxcox

        alpha, beta = self._references
        g_alpha, g_beta, *_, shape = values
        sizes = np.maximum([alpha + g_alpha, beta + g_beta, beta], 1e-12 * alpha)
        alpha_grown, beta_grown, gap = boxcox(sizes / alpha, shape)  # alpha itself is 0
        gap_left = max((beta_grown - alpha_grown) / gap, 1e-12)  # after a year: exp(-K)
        k = -np.log(gap_left)
        if gap_left >= 1:
            return np.inf, k
        l_inf = alpha * inv_boxcox(alpha_grown / (1 - gap_left), shape)
        return (np.inf if np.isnan(l_inf) else float(l_inf)), k
