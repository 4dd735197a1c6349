"""An annual matrix against the records of animals that were at liberty for whole years.

A matrix knows only an animal's bin. So each release is spread evenly over its bin and moved by its
observed increment, and the bins that it then covers are compared with the matrix's row. Sums over
those bins take the place of random draws (Czado, Gneiting and Held 2009).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.constants import YEAR
from lobstergrowth.data.records import animal_counts
from lobstergrowth.data.size_classes import LIMITS
from lobstergrowth.evaluation.prediction import Predictor
from lobstergrowth.evaluation.transitions import NUDGE
from lobstergrowth.growth.base import Array, Growth, bin_widths
from lobstergrowth.models.base import increments

NEAR_ONE_YEAR, NEAR_MORE_YEARS = 35, 60  # days
MOST_YEARS = 4
TAIL = 0.05  # on each side of the range that should hold 90%
LEAST_SHARE = 1e-3  # spread over all bins in a score, since a simulated matrix has empty cells
ERROR_STEPS = 41
ERROR_RECORDS = 20  # over which the measurement error is averaged
MOST_BINS_BELOW = 20


def whole_years(frame: pd.DataFrame) -> NDArray[np.intp]:
    """Each record's time at liberty in years, or 0 if it is not near 1, 2, 3 or 4."""
    days = frame["days"].to_numpy(float)
    years = np.rint(days / YEAR)
    allowed = np.where(years == 1, NEAR_ONE_YEAR, NEAR_MORE_YEARS)
    is_near = (np.abs(days - years * YEAR) <= allowed) & (years <= MOST_YEARS)
    return np.where(is_near, years, 0).astype(np.intp)


@dataclass(frozen=True)
class Grid:
    """A matrix's bins, with more below them for animals that seem to shrink. Sizes are in mm."""

    edges: Array  # of the matrix
    reach: float  # the most that a measurement error can be

    @property
    def bins_below(self) -> int:
        return min(int(np.ceil(self.reach / (self.edges[1] - self.edges[0]))), MOST_BINS_BELOW)

    @property
    def lower(self) -> Array:
        """Every bin's lower edge. Shape (n_bins,)."""
        steps = np.arange(self.bins_below, 0, -1)
        return np.append(self.edges[0] - steps * (self.edges[1] - self.edges[0]), self.edges)

    @property
    def middles(self) -> Array:
        return self.lower + bin_widths(self.lower) / 2

    def bin_of(self, sizes: Array) -> NDArray[np.intp]:
        return np.maximum(np.searchsorted(self.lower, sizes + NUDGE, "right") - 1, 0)

    def moved(
        self, start: NDArray[np.intp], change: Array
    ) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
        """Where animals end that are spread evenly over the bins `start` and move by `change`.

        Returns three arrays of equal length: a place in `start`, a bin, and the share in that bin.
        """
        width = bin_widths(self.lower)[start]
        low = self.lower[start] + change
        first, last = self.bin_of(low), self.bin_of(low + width)
        covered = last - first + 1
        place = np.repeat(np.arange(len(start)), covered)
        end = first[place] + np.arange(len(place)) - (covered.cumsum() - covered)[place]

        bounds = np.hstack([-np.inf, self.lower[1:], np.inf])
        below_bottom = np.clip((bounds[end] - low[place]) / width[place], 0, 1)
        below_top = np.clip((bounds[end + 1] - low[place]) / width[place], 0, 1)
        return place, end, below_top - below_bottom

    def blur(self, errors: Array, probabilities: Array) -> Array:
        """The probability that an animal in each bin of the matrix is recorded in each bin.

        Shape (n_edges, n_bins). Animals in the plus group are taken to be far from its edge.
        """
        bins = len(self.lower)
        true_bin = np.repeat(np.arange(self.bins_below, bins - 1), len(errors))
        error = np.tile(np.arange(len(errors)), len(self.edges) - 1)
        place, end, share = self.moved(true_bin, errors[error])
        blur = np.zeros((bins, bins))
        np.add.at(blur, (true_bin[place], end), share * probabilities[error[place]])
        blur[-1, -1] = 1
        return blur[self.bins_below :]


def measurement_error(
    predict: Predictor, growth: Growth, frame: pd.DataFrame, reach: float
) -> tuple[Array, Array]:
    """The errors (mm) that the matrices leave out, up to `reach`, and the probability of each.

    They are the increments that the model predicts for no time at liberty.
    """
    if growth.error_is_in_matrices():
        return np.zeros(1), np.ones(1)
    limits = np.linspace(-reach, reach, ERROR_STEPS + 1)
    some = frame.iloc[:: max(len(frame) // ERROR_RECORDS, 1)]
    some = some.drop(columns=["molted", "recapture_mature", *LIMITS], errors="ignore")
    at_once = some.assign(days=0.0, recapture_size=some["release_size"])
    repeated = at_once.iloc[np.tile(np.arange(len(some)), len(limits))].reset_index(drop=True)
    below = predict.below(growth, repeated, np.repeat(limits, len(some))[None])
    probabilities = np.maximum(np.diff(below.reshape(len(limits), -1).mean(axis=1)), 0)
    return (limits[:-1] + limits[1:]) / 2, probabilities / probabilities.sum()


def compare_with_rows(grid: Grid, rows: Array, frame: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """Judge each record by its row of a blurred matrix, of shape (n_edges, n_bins).

    Returns
    -------
    DataFrame
        For each record: its bin's `from_size`; its `observed` and `predicted` growth in mm between
        the bins' middles; its shares `below` and `above` the central 90%; and its `log_score`.
    ndarray of shape (2, n_edges, n_bins)
        The observed and predicted numbers of animals that move from each bin to each other.
    """
    start = grid.bin_of(frame["release_size"].to_numpy(float))
    row, counts = start - grid.bins_below, animal_counts(frame)
    record, end, share = grid.moved(start, increments(frame))
    cell = row[record], end

    def mean_over_bins(values: Array) -> Array:
        return np.bincount(record, share * values, len(frame)).astype(float)

    # Within its bin, an animal's place in the predicted distribution is uniform.
    probability = np.maximum(rows[cell], 1e-12)
    in_lower_bins = rows.cumsum(axis=1)[cell] - rows[cell]
    in_higher_bins = 1 - in_lower_bins - rows[cell]
    columns = {
        "from_size": grid.lower[start],
        "observed": mean_over_bins(grid.middles[end]) - grid.middles[start],
        "predicted": (rows @ grid.middles)[row] - grid.middles[start],
        "below": mean_over_bins(np.clip((TAIL - in_lower_bins) / probability, 0, 1)),
        "above": mean_over_bins(np.clip((TAIL - in_higher_bins) / probability, 0, 1)),
        "log_score": mean_over_bins(
            np.log((1 - LEAST_SHARE) * rows[cell] + LEAST_SHARE / rows.shape[1])
        ),
    }
    observed = np.zeros(rows.shape)
    np.add.at(observed, cell, share * counts[record])
    predicted = np.bincount(row, counts, len(rows))[:, None] * rows
    return pd.DataFrame(columns, frame.index), np.array([observed, predicted])
