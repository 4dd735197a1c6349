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
        guesses = super()._guesses(frame)
        level = guesses[-(len(guesses) // 3) :]
        bent = [guess | {"shape": shape} for shape in (-2, 5) for guess in level]
        return [guess | {"shape": 1} for guess in guesses] + bent

    def _asymptote(self, values: Array) -> tuple[float, float]:
        from scipy.special import boxcox, inv_boxcox

        (alpha, beta), shape = self._references, values[-1]
        sizes = np.maximum([alpha + values[0], beta + values[1], beta], 1e-12 * alpha)
        low, high, gap = boxcox(sizes / alpha, shape)
        ratio = max((high - low) / gap, 1e-12)
        l_inf = alpha * inv_boxcox(low / (1 - ratio), shape) if ratio < 1 else np.nan
        return (np.inf if np.isnan(l_inf) else float(l_inf)), -np.log(ratio)
