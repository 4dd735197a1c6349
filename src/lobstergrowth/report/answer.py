"""The answer with which a report opens: each group's model, its growth, and the growth observed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.records import animal_counts
from lobstergrowth.growth.base import Array, bin_widths
from lobstergrowth.projection.matrix_checks import sizes_studied
from lobstergrowth.projection.result import Matrices

MANY_IN_PLUS_GROUP = 0.05


@dataclass(frozen=True)
class Answer:
    """What a run says of one group of its matrices.

    Attributes
    ----------
    model : str
        The title of the chosen model.
    verdict : str
        One sentence on how far to trust it. With `doubted`, that is not at all.
    growth : DataFrame
        The mean `growth` (mm) from each `size`, the middle of a bin, with `lower` and `upper`.
    records : DataFrame
        The group's tags or molts.
    matrices : Matrices
        Of one span: the whole year, or a molt.
    """

    group: str
    model: str
    verdict: str
    doubted: bool
    growth: pd.DataFrame
    records: pd.DataFrame
    matrices: Matrices

    @cached_property
    def typical_bin(self) -> int:
        return int(bins_at(self.matrices.edges, self.records, [0.5])[0])

    @property
    def typical(self) -> pd.Series:
        """The row of `growth` for the median animal."""
        return self.growth.iloc[self.typical_bin]

    @property
    def unit(self) -> str:
        return "mm a year" if self.matrices._spans_time() else "mm a molt"

    @property
    def caveat(self) -> str:
        """Empty unless the bins make the typical growth misleading."""
        low, high = sizes_studied(self.records)
        bottom, top = self.matrices.edges[self.typical_bin : self.typical_bin + 2]
        if top <= low or bottom > high:
            return f"That is extrapolated, as the animals were of {low:.4g} to {high:.4g} mm."
        reaching = mean_matrix(self.matrices, self.group)[self.typical_bin, -1]
        if reaching <= MANY_IN_PLUS_GROUP:
            return ""
        return f"That is too low, as {reaching:.0%} reach the plus group: add larger size bins."


def starting_sizes(records: pd.DataFrame) -> pd.Series:
    return records["release_size" if "release_size" in records else "premolt_size"]


def bins_at(edges: Array, records: pd.DataFrame, shares: list[float]) -> np.ndarray:
    """The bins that hold these quantiles of the animals' sizes, short of the plus group."""
    sizes = weighted_quantile(starting_sizes(records), animal_counts(records), shares)
    return np.clip(np.searchsorted(edges, sizes, side="right") - 1, 0, len(edges) - 2)


def bin_middles(edges: Array) -> Array:
    return edges + bin_widths(edges) / 2


def mean_matrix(matrices: Matrices, group: str) -> Array:
    """Of matrices that have one span. Shape (n_bins, n_bins)."""
    (span,) = matrices.seasons
    return np.asarray(matrices.draws[group, span].mean(axis=0))


def growth_by_size(matrices: Matrices, group: str) -> pd.DataFrame:
    """The mean growth (mm) from each bin but the plus group, with the range of 95% of the runs."""
    (span,) = matrices.seasons
    middles = bin_middles(matrices.edges)
    runs = (matrices.draws[group, span] @ middles - middles)[:, :-1]
    lower, upper = np.quantile(runs, [0.025, 0.975], axis=0) if len(runs) > 1 else [np.nan] * 2
    columns = {"size": middles[:-1], "growth": runs.mean(axis=0), "lower": lower, "upper": upper}
    return pd.DataFrame(columns)


def amount(value: float, like: float | None = None) -> str:
    """Growth in mm, to a tenth; or more finely if it, or the value that it is `like`, is small."""
    size = abs(value if like is None else like)
    places = 1 if size >= 1 or not size > 1e-3 else 1 - int(np.floor(np.log10(size)))
    return f"{round(value, places) + 0.0:.{places}f}"


def interval_text(row: Mapping[str, float] | pd.Series) -> str:
    """Such as "2.1 to 3.4", from a row of growth. Empty if it has no interval."""
    if np.isnan(row["lower"]):
        return ""
    return " to ".join(amount(row[limit], like=row["growth"]) for limit in ("lower", "upper"))
