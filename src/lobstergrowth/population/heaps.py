"""Runs of tied sizes, which would otherwise be fitted as narrow classes.

Rounding by some measurers makes evenly spaced heaps. They keep the sample's shape, so they
stay. A lone heap, at a legal size say, does not: it is levelled to its neighbours for the fit,
and its animals then join the classes that cover that size.
"""

from dataclasses import dataclass

import numpy as np

from lobstergrowth.errors import FitError
from lobstergrowth.population.histogram import Histogram
from lobstergrowth.population.inputs import Floats, listed
from lobstergrowth.population.mixture import Classes


@dataclass(frozen=True, eq=False)
class Heaps:
    """Where the heaps are, the animals taken off each, and the sample that is left."""

    sizes: Floats
    excess: Floats
    levelled: Histogram

    def __str__(self) -> str:
        where = f"Many sizes are tied at {listed(f'{size:.4g}' for size in self.sizes)}"
        if not self.excess.any():
            return (
                f"{where}, as if rounded. To group them with edges midway between the heaps, "
                f"try `edges={self._edges_between()}`."
            )
        return (
            f"{where}. The {self.excess.sum():.0f} animals in excess count in the classes' "
            "numbers, but not in their means and SDs. Check whether they were really measured. "
            "To see them, try `lg.plot.size_classes(result)`."
        )

    def _edges_between(self) -> str:
        """Python for edges that cover the sample, with an evenly spaced heap in each bin."""
        step = float(f"{np.diff(self.sizes).min():.2g}")
        origin = step * round(self.sizes[0] / step, 1) - step / 2
        lowest, highest = (self.levelled.edges[[0, -1]] - origin) / step
        first, last = origin + step * np.floor(lowest), origin + step * np.ceil(highest)
        return f"np.arange({first:g}, {last + step / 2:g}, {step:g})"

    def restore(self, classes: Classes) -> Classes:
        """Share the animals taken off among the classes, by their densities at each heap."""
        taken = self.excess > 0
        z = (self.sizes[taken, None] - classes.mean) / classes.sd
        if (alone := np.abs(z).min(axis=1) > 3.5).any():
            raise FitError(
                f"Many sizes are tied at {self.sizes[taken][alone][0]:.4g}, far from every class, "
                "and one value cannot be a class. Remove them if they are placeholders, or "
                "use narrower bins."
            )
        density = classes.number / classes.sd * np.exp(-(z**2) / 2)
        extra = self.excess[taken] @ (density / density.sum(axis=1, keepdims=True))
        return classes._replace(number=classes.number + extra)


def find_heaps(sample: Histogram) -> Heaps:
    """Bins that stand further above their neighbours than chance or a narrow class explains."""
    from scipy.special import betainc

    counts = sample.counts
    width = np.diff(sample.edges)
    density = np.pad(counts / width, 2, mode="reflect")
    # What each bin would hold at the density of the bins one away, and two away. Shape (2, n_bins).
    near = np.array([density[1:-3], density[3:-1]]) * width
    far = np.array([density[:-4], density[4:]]) * width

    # The peak of a class whose SD is half a bin is 4.3 times its neighbours, and falls on beyond.
    level_around = far.sum(axis=0) > near.sum(axis=0) / 2
    stands_out = counts > np.where(level_around, 1.5, 5) * near.max(axis=0)
    # The binomial chance of so many in one of three equally likely bins.
    p_value = betainc(np.maximum(counts, 1e-9), near.sum(axis=0) + 1, 1 / 3)
    heaped = stands_out & (p_value < 1e-5)

    gaps = np.diff(sample.centres[heaped])
    evenly_spaced = len(gaps) > 1 and np.quantile(gaps, 0.6) < 1.2 * gaps.min()
    excess = np.where(heaped & (not evenly_spaced), counts - near.mean(axis=0), 0)
    return Heaps(sample.centres[heaped], excess[heaped], Histogram(sample.edges, counts - excess))
