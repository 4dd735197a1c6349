"""The size bins of the double regression model, with a probit regression in each."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._core.double_regression import Probit, TwoRegressions
from lobstergrowth._core.smooth import Objective
from lobstergrowth._utils.constants import MAX_BINS
from lobstergrowth._utils.validation import within_limit
from lobstergrowth.data.records import animal_counts
from lobstergrowth.models.base import Array, increments
from lobstergrowth.models.optimise import Search

FEWEST_RECORDS = 20  # in a bin that is used, as in the kernel


class SizeBins:
    """One group's records, sorted by bin and pooled into cells of one outcome and time at liberty.

    Attributes
    ----------
    problem : TwoRegressions
        Over the sorted records, whose source `rows` and `counts` have shape (n_records,).
    table : DataFrame
        Each bin's `from_size`, its numbers of `records` and of those that `molted`, and their
        `mean_size`.
    loglik : ndarray of shape (n_bins,)
        Of each bin's probit regression.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        molted: NDArray[np.bool_],
        min_size: float,
        bin_width: float,
        *,
        point_fit: bool,
    ) -> None:
        size = frame["release_size"].to_numpy()
        days = frame["days"].to_numpy()
        counts = animal_counts(frame)
        bin_number = np.floor((size - min_size) / bin_width + 1e-9)
        within_limit("size bins", len(np.unique(bin_number)), MAX_BINS, "Use a larger bin_width.")
        self.table = _bin_table(min_size + bin_width * bin_number, size, molted, counts)

        order = np.lexsort([counts, size, days, molted, bin_number])
        self.rows = frame.index[order]
        self.counts = counts[order]
        keys = np.array([bin_number, molted, days])[:, order]
        starts_cell = np.append(True, np.diff(keys).any(axis=0))
        cell_of_record = np.cumsum(starts_cell) - 1
        cell_bin, cell_molted, cell_days = keys[:, starts_cell]
        cell_counts = np.bincount(cell_of_record, self.counts)

        first_cells = np.unique(cell_bin, return_index=True)[1]
        bin_starts = np.append(first_cells, len(cell_bin))
        probits = [
            _probit(cell_days[first:end], cell_molted[first:end], cell_counts[first:end], point_fit)
            for first, end in pairwise(bin_starts)
        ]
        self.loglik = np.array([loglik for _, loglik in probits])
        self.problem = TwoRegressions(
            [objective for objective, _ in probits],
            bin_starts,
            cell_of_record,
            cell_days,
            cell_molted,
            size[order],
            increments(frame)[order],
        )


def _bin_table(
    from_size: Array, size: Array, molted: NDArray[np.bool_], counts: Array
) -> pd.DataFrame:
    animals = counts.astype(np.int64)
    columns = {"from_size": from_size, "records": animals, "molted": animals * molted}
    sums = pd.DataFrame(columns).assign(mean_size=size * counts)
    table = sums.groupby("from_size", as_index=False).sum()
    return table.assign(mean_size=table["mean_size"] / table["records"])


def _probit(
    days: Array, molted: Array, counts: NDArray[np.number], point_fit: bool
) -> tuple[Objective, float]:
    """A bin's problem over its cells, set to start at its optimum; and its log-likelihood."""
    cells = Probit(days, molted)
    search = Search([cells], weights=[counts.astype(float)])
    start = np.zeros(2)
    if not _outcomes_overlap(days[molted > 0], days[molted == 0]):
        return search.objective(start), 0.0  # time makes each outcome certain
    if point_fit and counts.sum() >= FEWEST_RECORDS:
        start = search.maximise([start]).values[0]
    else:
        _, quick_fit = search.objective(start).solve(counts)
        start = np.nan_to_num(quick_fit)
    return search.objective(start), float(-counts @ cells.per_record(start)[0])


def _outcomes_overlap(molted_days: Array, unmolted_days: Array) -> bool:
    if not len(molted_days) or not len(unmolted_days):
        return False
    return bool(molted_days.min() < unmolted_days.max() and unmolted_days.min() < molted_days.max())
