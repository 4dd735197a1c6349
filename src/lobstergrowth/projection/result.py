"""Transition matrices, and the summaries by which they are compared."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import (
    Block,
    Check,
    Checks,
    Displayed,
    season_title,
    verdict,
    warn_failed,
)
from lobstergrowth._utils.validation import one_of
from lobstergrowth.errors import FitError
from lobstergrowth.growth.base import ONE_MOLT, bin_widths
from lobstergrowth.models.base import Array

Key = tuple[str, str]  # group and season

PRODUCT_TOLERANCE = 0.15  # of the SD of a year's growth


class ByGroupAndSeason(dict):  # type: ignore[type-arg]
    """A dict whose KeyError lists the keys."""

    def __missing__(self, key: object) -> None:
        raise KeyError(f"{key!r} is not one of the (group, season) pairs: {list(self)}")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Matrices(Displayed):
    """Size-transition matrices for each group and season. Made by `transition_matrices`.

    A row is the bin at the start of the season and a column the bin at its end. Bins are labelled
    by their lower edges, which they include, and the last is a plus group.

    Attributes
    ----------
    draws : dict
        For each (group, season), an array with one matrix a run. Run i has the same parameter set
        in every group and season.
    edges : ndarray
    seasons : dict
        Each season's months, in calendar order.
    filled : DataFrame
        The rows that too few recruits reached, and in how many `runs` a cohort filled each.
    checks : Checks
    provenance : dict
        The model, the data's name and hash, the seed and the other settings.
    """

    draws: Mapping[Key, Array]
    edges: Array
    seasons: Mapping[str, tuple[int, ...]]
    filled: pd.DataFrame
    checks: Checks
    provenance: Mapping[str, object]
    _unmolted: Mapping[Key, Array] | None = None  # by run and bin; None for a continuous curve
    _matured: Mapping[Key, Array] | None = None  # the part of `draws` that ends mature
    _year: "Matrices | None" = None  # the seasons in their order, projected at once and binned once

    @property
    def groups(self) -> list[str]:
        """The groups' names."""
        return list(dict.fromkeys(group for group, _ in self.draws))

    @property
    def mean(self) -> Mapping[Key, pd.DataFrame]:
        """For each (group, season), the mean matrix over the runs."""
        return self._each(lambda key: self.draws[key].mean(axis=0))

    @property
    def sd(self) -> Mapping[Key, pd.DataFrame]:
        """For each (group, season), the SD of each element over the runs."""
        return self._each(lambda key: _sd(self.draws[key]))

    @property
    def molt_probability(self) -> Mapping[Key, pd.Series]:
        """For each (group, season), the probability of molting at least once, from each bin."""
        self._require_time()
        index = pd.Index(self.edges, name="from_size")
        return ByGroupAndSeason(
            (key, pd.Series(1 - unmolted.mean(axis=0), index, name="molt_probability"))
            for key, unmolted in self._require_molts().items()
        )

    @property
    def maturing(self) -> Mapping[Key, pd.Series]:
        """For each (group, season), the probability of being mature at its end, from each bin."""
        if self._matured is None:
            raise FitError(
                "These matrices know nothing of maturity. See MoltCalendar's `maturity`."
            )
        index = pd.Index(self.edges, name="from_size")
        return ByGroupAndSeason(
            (key, pd.Series(matured.mean(axis=0).sum(axis=1), index, name="maturing"))
            for key, matured in self._matured.items()
        )

    @property
    def given_molt(self) -> Mapping[Key, pd.DataFrame]:
        """For each (group, season), the mean matrix of the animals that molted at least once.

        With q the `molt_probability`, diag(1 - q) + diag(q) @ given_molt is the mean matrix. A bin
        in which no animal molted keeps its animals.
        """

        def given(key: Key) -> Array:
            identity = np.eye(len(self.edges))
            molted = self.draws[key] - self._require_molts()[key][:, :, None] * identity
            molted = np.maximum(molted.mean(axis=0), 0)
            share = molted.sum(axis=1, keepdims=True)
            return np.divide(molted, share, out=identity, where=share > 1e-12)

        return self._each(given)

    def annual(self, *, first: str | None = None) -> "Matrices":
        """The matrices of one season, "annual": within each run, the product of the seasons.

        The year begins with the season named `first`, or with the one that starts earliest in the
        calendar year. A product bins the animals after every season, which changes the spread of
        their growth, and it warns where that matters. The exports avoid it, and so does
        ``transition_matrices(fit, seasons={"annual": range(1, 13)})``.
        """
        order = self._seasons_from(first)
        if self._matured is not None and len(order) > 1:
            if self._year is not None and order == list(self.seasons):
                return self._whole_year()
            raise FitError(
                "Animals that mature in one season grow otherwise in the next, so these matrices "
                "cannot be multiplied. Make them for one season of twelve months."
            )

        def over_year(parts: Mapping[Key, Array], product: np.ufunc) -> dict[Key, Array]:
            return ByGroupAndSeason(
                ((group, "annual"), reduce(product, (parts[group, season] for season in order)))
                for group in self.groups
            )

        product = replace(
            self,
            draws=over_year(self.draws, np.matmul),
            seasons={"annual": tuple(month for name in order for month in self.seasons[name])},
            _unmolted=self._unmolted and over_year(self._unmolted, np.multiply),
            _matured=self._matured and over_year(self._matured, np.matmul),
            _year=None,
        )
        if self._year is None:
            return product
        checks = [_product_check(product, self._year, group) for group in self.groups]
        warn_failed(checks)
        return replace(product, checks=Checks((*self.checks, *checks)))

    def _whole_year(self, first: str | None = None) -> "Matrices":
        """The annual matrices that were binned once; or else, if there are none, the product."""
        if self._year is None or self._seasons_from(first) != list(self.seasons):
            return self.annual(first=first)
        return replace(self._year, checks=self.checks, provenance=self.provenance)

    def _spans_time(self) -> bool:
        """False for matrices given a molt, which must never pass for a year's growth."""
        return self.seasons != ONE_MOLT

    def _require_time(self) -> None:
        if not self._spans_time():
            raise FitError(
                "These matrices are given a molt, and are not a year's growth: the molts do not "
                "say how often animals molt. Fit again with the share that molts in a year. If "
                "they all do, try `MoltIncrement(molt_probability=1)`."
            )

    def _seasons_from(self, first: str | None) -> list[str]:
        self._require_time()
        order = list(self.seasons)
        begin = 0 if first is None else order.index(one_of("first", first, order))
        return order[begin:] + order[:begin]

    def _growth_moments(self, key: Key) -> tuple[Array, Array]:
        """The mean and SD of growth (mm) between the bins' midpoints. Each of shape (n_bins,)."""
        middles = self.edges + bin_widths(self.edges) / 2
        matrix = self.draws[key].mean(axis=0)
        mean_size = matrix @ middles
        variance = np.maximum(matrix @ middles**2 - mean_size**2, 0)
        return mean_size - middles, np.sqrt(variance)

    def norms(self) -> pd.DataFrame:
        """Frobenius norms: of the `mean` matrix less the identity, and of the `sd` matrix."""
        return self.net_growth().groupby(level=[0, 1], sort=False)[["mean", "sd"]].sum()

    def net_growth(self) -> pd.DataFrame:
        """What each bin adds to the norms of the `mean` and the `sd`, and its growth in mm.

        A bin's net growth is the norm of the block of bins up to it, less that of the block before.
        That stops rising once all animals leave their bin, so `growth_mm` and `growth_mm_sd` give
        the mean change between the bins' midpoints. The plus group counts as one more bin, so they
        understate growth that reaches it.
        """
        middles = self.edges + bin_widths(self.edges) / 2
        tables = {}
        for key, draws in self.draws.items():
            growth = draws @ middles - middles
            columns = {
                "mean": _block_norm_steps(draws.mean(axis=0) - np.eye(len(middles))),
                "sd": _block_norm_steps(_sd(draws)),
                "growth_mm": growth.mean(axis=0),
                "growth_mm_sd": _sd(growth),
            }
            tables[key] = pd.DataFrame(columns, index=self.edges)
        return pd.concat(tables, names=["group", "season", "from_size"])

    def _each(self, matrix: Callable[[Key], Array]) -> Mapping[Key, pd.DataFrame]:
        rows, columns = pd.Index(self.edges, name="from_size"), pd.Index(self.edges, name="to_size")
        return ByGroupAndSeason(
            (key, pd.DataFrame(matrix(key), rows, columns)) for key in self.draws
        )

    def _require_molts(self) -> Mapping[Key, Array]:
        if self._unmolted is None:
            raise FitError(
                "These matrices have no molt probability: their model is a continuous curve, or "
                "cannot count the molts. Use a molt model, and see its checks."
            )
        return self._unmolted

    def _blocks(self) -> Iterable[Block]:
        runs = len(next(iter(self.draws.values())))
        kind = "" if self._spans_time() else " given a molt (not a year's growth)"
        yield f"Transition matrices{kind}: {self.provenance['title']}, {self.provenance['source']}"
        yield (
            f"{len(self.edges)} bins from {self.edges[0]:g} mm to {self.edges[-1]:g} mm and over; "
            f"{runs:,} runs. Frobenius norms:"
        )
        yield self.norms()
        if self._spans_time():
            yield f"Months: {', '.join(season_title(*season) for season in self.seasons.items())}."
        if len(self.filled):
            yield f"A cohort filled {len(self.filled)} rows that few recruits reached (`filled`)."
        yield from verdict(self.checks)


def _product_check(product: Matrices, whole: Matrices, group: str) -> Check:
    """Whether multiplying the seasons' matrices distorts the spread of a year's growth."""
    _, product_sd = product._growth_moments((group, "annual"))
    _, whole_sd = whole._growth_moments((group, "annual"))
    # A spread well within one bin is lost to any matrix, and its ratio would be mostly noise.
    visible = np.maximum(whole_sd, bin_widths(whole.edges) / 2)
    distortion = np.abs(product_sd - whole_sd) / visible
    worst = int(np.argmax(distortion))
    message = (
        f"From {whole.edges[worst]:g} mm, a year's growth has an SD of {product_sd[worst]:.3g} mm "
        f"in the product of the seasons, and {whole_sd[worst]:.3g} mm over the whole year."
    )
    passed = bool(distortion[worst] <= PRODUCT_TOLERANCE)
    if not passed:
        months = list(product.seasons["annual"])
        message += f" Project the year at once: try `seasons={{'annual': {months}}}`."
    return Check("product", passed, message, group)


def _sd(draws: Array) -> Array:
    return (draws - draws[0]).std(axis=0, ddof=min(1, len(draws) - 1))


def _block_norm_steps(matrix: Array) -> Array:
    squares = (matrix**2).cumsum(axis=0).cumsum(axis=1)
    return np.diff(np.sqrt(np.diag(squares)), prepend=0)
