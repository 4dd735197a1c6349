"""The fixed cells in which the proper score places each increment.

A window centred on the observed increment rewards too narrow a prediction. Cells that are laid
down beforehand do not: the true distribution scores best.
"""

import numpy as np
import pandas as pd

from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.records import animal_counts
from lobstergrowth.evaluation.noise import rounding
from lobstergrowth.models.base import Array, increments

CELL_SHARE = 0.02  # of the median size
HEAPED_SHARE = 0.1  # of the records, for a coarser rounding to count
TIE_TOLERANCE = 1e-4  # of a cell, which allows for sizes stored in single precision
ROUND_STEPS = (1, 2, 5, 10)


def cell_width(frame: pd.DataFrame) -> float:
    """A width of cell, in mm, that suits these tag records.

    It is the round number nearest 2% of the median size, or the coarsest rounding that a tenth of
    the records share if that is larger. It holds a whole number of recording steps.
    """
    median = weighted_quantile(frame["release_size"], animal_counts(frame), 0.5)
    rough = CELL_SHARE * float(median)
    decade = 10 ** np.floor(np.log10(rough))
    width = decade * min(ROUND_STEPS, key=lambda step: abs(np.log(step * decade / rough)))

    sizes = frame["recapture_size"].to_numpy(float)
    for step in np.outer([decade, 10 * decade], ROUND_STEPS).ravel():
        if step > width and _is_heaped(sizes, step):
            width = step

    if recorded := rounding(frame):
        width = recorded * max(round(width / recorded), 1)
    return float(f"{width:.6g}")


def cell_centres(frame: pd.DataFrame, width: float) -> Array:
    """The centre (mm) of the cell that holds each increment: a multiple of `width`.

    Rounding every tie up would add growth. So a hash of its row sends each one up or down, the
    same way for every model and every subset of the records. Shape (n_records,).
    """
    goes_up = pd.util.hash_array(frame.index.to_numpy()) % 2 == 1
    nudge = np.where(goes_up, TIE_TOLERANCE, -TIE_TOLERANCE)
    return width * np.rint(increments(frame) / width + nudge)


def _is_heaped(sizes: Array, step: float) -> bool:
    """Whether far more sizes are multiples of `step` than any finer rounding would put there."""

    def on_grid(values: Array) -> int:
        steps = values / step
        return int((np.abs(steps - np.rint(steps)) < TIE_TOLERANCE).sum())

    at_multiples = on_grid(sizes)
    at_offset = max(on_grid(sizes - step / parts) for parts in (2, 5))
    by_chance = 3 * np.sqrt(at_multiples + at_offset)
    return bool(at_multiples - at_offset > max(HEAPED_SHARE * len(sizes), by_chance))
