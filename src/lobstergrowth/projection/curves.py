"""Transition matrices of a continuous curve, by integration over each bin."""

from collections.abc import Mapping

import numpy as np

from lobstergrowth._utils.constants import YEAR
from lobstergrowth.data.seasons import season_span
from lobstergrowth.errors import FitError
from lobstergrowth.growth.census import Projection
from lobstergrowth.growth.curve import Curve
from lobstergrowth.models.base import Array


def integrate(
    model: Curve, thetas: Array, edges: Array, seasons: Mapping[str, tuple[int, ...]]
) -> Projection:
    """A matrix for each parameter set and season."""
    distinct, which = np.unique(thetas, axis=0, return_inverse=True)
    spans = [np.array(season_span(months)) / YEAR for months in seasons.values()]
    matrices = np.array(
        [[_matrix(model, values, edges, *span) for span in spans] for values in distinct]
    )
    if not np.isfinite(matrices).all():
        raise FitError(
            f"{model.title} gives no finite growth in some bins. Keep to sizes near the data, "
            "or use uncertainty=False if only some draws are extreme."
        )
    return Projection(matrices[which.ravel()])


def _matrix(model: Curve, values: Array, edges: Array, start: float, years: float) -> Array:
    # The chance of ending in each bin or a later one. An animal that would shrink stays put.
    reaching = np.zeros((len(edges), len(edges) + 1))
    reaching[:-1, 1:-1] = np.clip(model._passing(values, edges, years, start), 0, 1)
    reaching[np.tril_indices(len(edges))] = 1
    reaching = np.minimum.accumulate(reaching, axis=1)
    return reaching[:, :-1] - reaching[:, 1:]
