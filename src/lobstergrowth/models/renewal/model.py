"""The renewal model: random periods and increments, with the number of molts summed out."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from lobstergrowth._core.renewal import Renewal
from lobstergrowth._core.renewal_process import RenewalProcess
from lobstergrowth._utils.display import Check
from lobstergrowth.data.factors import labels, require_columns
from lobstergrowth.data.records import animal_counts
from lobstergrowth.data.seasons import release_day
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.models.base import Array, Estimate, Groups, Refit, increments
from lobstergrowth.models.likelihood import LikelihoodModel
from lobstergrowth.models.optimise import CONVERGED, Optimum, Search
from lobstergrowth.models.renewal import checks as doubts
from lobstergrowth.models.renewal.growth import RenewalGrowth
from lobstergrowth.models.renewal.mixture import Outliers, Selectivity
from lobstergrowth.models.renewal.search import BEND_QUANTILES, best_start
from lobstergrowth.models.renewal.settings import PARTS, RenewalSettings, numbers, release_sizes
from lobstergrowth.models.renewal.starts import starts
from lobstergrowth.models.renewal.tank import Tank, tank_records
from lobstergrowth.models.terms import missing_values

DRAWS = 5000  # for each release in `_gap_to_process`, which leaves a noise of about 0.02
IMPOSSIBLE = 25  # the loss of a record that no fit without outliers should give
START_RECORDS = 2000  # are plenty for a coarse search


@dataclass(frozen=True, repr=False, kw_only=True)
class MoltRenewal(RenewalSettings):
    """Molts at random intervals with random increments, fitted to every record.

    The mean intermolt period and the mean increment are each log-linear in size and covariates,
    with a constant CV. The number of molts behind a record is summed out, so there is no threshold
    for a molt and no limit on the time at liberty.

    Parameters
    ----------
    periods, increments : {"lognormal", "gamma"}
        Their distributions.
    factors : list of str
        Columns, such as the area or the year, whose levels shift both means.
    covariates : list of str
        Numeric columns that shift both means. A column of text is taken as a factor.
    bend : bool or float
        Let both slopes change at a size, as at maturity: this size in mm, or True to fit it.
    seasonal : bool
        Fit a clock that runs faster in one season. It needs each release's date or month.
    measurement_error : float, optional
        The SD of the error in an increment, in mm, if it is known. Otherwise it is fitted.
    bias : bool
        Fit the mean of that error too.
    outliers : bool
        Fit a share of records whose increments are unrelated to growth.
    selectivity : dict, optional
        The relative chance of recapture at some sizes, as in ``{60: 0.1, 76: 1}``. It is linear
        between them and level beyond.
    tagging_delay : bool
        Fit the days for which tagging stops the clock. Projections leave the delay out.
    temperature : Series, optional
        Temperatures by date. The clock then counts degree-days, and needs each `release_date`.
    base_temperature : float, optional
        The temperature above which degree-days are counted.
    molts : Molts, optional
        Tank molts, whose periods and increments join the likelihood.
    reference_size : float, optional
        The size at which the two means are given. By default, about the median at release.
    fixed : dict, optional
        Parameters' known values, or a value for each group.
    shared : list of str, optional
        Parameters that have one value for all groups.

    Examples
    --------
    >>> MoltRenewal(seasonal=True, factors=["area"])
    MoltRenewal(factors=('area',), seasonal=True)
    """

    name: ClassVar[str] = "renewal"
    title: ClassVar[str] = "Molt renewal"
    citation: ClassVar[str] = "This package"
    _response: ClassVar[str | None] = "increment"
    _costly: ClassVar[bool] = True

    def _unusable(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        reasons = {f"{x} is missing": np.isnan(numbers(frame[x])) for x in self._centres}
        if self.seasonal:
            reasons["the time of year of release is unknown"] = np.isnan(release_day(frame))
        if self._warmth:
            reasons["the temperatures do not cover its time at liberty"] = np.isnan(
                self._clock_days(frame)
            )
        if self.selectivity:
            chance = Selectivity(self.selectivity).at(frame["recapture_size"].to_numpy(float))
            reasons["selectivity is zero at its recapture size"] = chance < 1e-9
        own = {reason: pd.Series(applies, frame.index) for reason, applies in reasons.items()}
        return missing_values(frame, self._levels) | own

    def _clock_days(self, frame: pd.DataFrame) -> Array:
        """The time at liberty, before any fitted season or delay."""
        if not self._warmth:
            return frame["days"].to_numpy(float)
        require_columns(frame, ["release_date"], "from which to count degree-days")
        return self._warmth.at_liberty(frame)

    def _kernel(
        self, frame: pd.DataFrame, tank: Tank | None = None, start: Array | None = None
    ) -> Renewal:
        tank = tank or tank_records(self, None)
        size, days = frame["release_size"].to_numpy(float), self._clock_days(frame)
        start = release_day(frame) if start is None else start
        if (unknown := np.isnan(days) | (self.seasonal & np.isnan(start))).any():
            lack = "date or month" if self.seasonal else "date that the temperatures cover"
            raise DataError(f"Row {frame.index[unknown][0]} needs a release {lack}.")
        growth = increments(frame) if "recapture_size" in frame else np.zeros(len(frame))
        outliers, selectivity = Outliers(*self._range), Selectivity(self.selectivity)
        return Renewal(
            self._layout(),
            (len(frame), len(tank.periods), len(tank.increments)),
            np.hstack([size, *(part["size"] for part in tank.parts)]),
            np.hstack([growth, *(part["response"] for part in tank.parts)]),
            np.vstack([self._design(part) for part in (frame, *tank.parts)]),
            start,
            days,
            outliers.shape,
            outliers.component(size, selectivity).caught() if self.selectivity else size**0,
            selectivity.first,
            selectivity.knots,
            selectivity.turns,
        )

    def _likelihood(self, frame: pd.DataFrame) -> Renewal:
        return self._kernel(_by_time(frame), tank_records(self, frame))

    def _starts(self, frame: pd.DataFrame) -> list[list[float]]:
        return starts(self, frame, self._likelihood(_subsample(frame)))

    def _rows(self, frame: pd.DataFrame) -> pd.Index:
        """Those of the tags. Any tank molts follow them in the likelihood."""
        return _by_time(frame).index

    def _weights(self, frame: pd.DataFrame) -> Array:
        parts = (_by_time(frame), *tank_records(self, frame).parts)
        return np.hstack([animal_counts(part) for part in parts])

    def _search(self, groups: Groups) -> Search:
        fixed = {**dict.fromkeys(self._unseen_effects(groups), 0.0), **self._fixed_values()}
        model = replace(self, fixed=fixed, measurement_error=None, bend=bool(self.bend))
        return LikelihoodModel._search(model, groups)

    def _unseen_effects(self, groups: Groups) -> list[str]:
        """The effects of levels that cannot be estimated, because only other groups have them."""
        frames = list(groups.values())
        frames += [part for frame in frames for part in tank_records(self, frame).parts]
        effects = []
        for factor, levels in self._levels.items():
            seen = {level for frame in frames for level in labels(frame[factor]).unique()}
            # The first level that is there serves as the reference.
            estimated = [level for level in levels if level in seen][1:]
            held = [level for level in levels[1:] if level not in estimated]
            effects += [f"{part}:{factor}[{level}]" for level in held for part in PARTS]
        return [name for name in effects if name not in self.fixed]

    def _maximise(self, search: Search, groups: Groups) -> Optimum:
        """The reference size may come from other groups' records too, and it would steer the
        search. So search at these records' own, unless a mean at the reference is fixed."""
        means = [f"{part}:mean" for part in PARTS]
        if set(means) & {*self.fixed, *self.shared}:
            return search.maximise([self._best_start(groups)])
        own = replace(self, reference_size=None)
        values = own._best_start(groups)
        kernel = own._kernel(next(iter(groups.values())).head(1))
        columns = [list(self._named(values[0])).index(name) for name in means]
        values[:, columns] = [kernel.means_at(theta, self._reference) for theta in values]
        return search.maximise([values])

    def _best_start(self, groups: Groups) -> Array:
        frames = list(groups.values())
        search = coarse = self._search(groups)
        if max(map(len, frames)) > 1.5 * START_RECORDS:
            coarse = self._search({group: _subsample(frame) for group, frame in groups.items()})
        bend_sizes = np.empty((0, len(frames)))
        if self.bend is True and "bend_size" not in self.fixed:
            bend_sizes = np.transpose([release_sizes(frame, BEND_QUANTILES) for frame in frames])
        names = [parameter.name for parameter in self._parameters()]
        first = zip(*map(self._starts, frames), strict=True)
        return best_start(search, coarse, names, first, bend_sizes)

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        rows, others = [], []
        for frame in groups.values():
            rows.append(_by_time(frame).index.to_numpy())
            others.append(np.full(len(frame), -1))
            for part in tank_records(self, frame).parts:
                rows.append(np.repeat(rows[0][:1], len(part)))
                others.append(part.index.to_numpy())
        problem = self._search(groups).objective(values, parametric, far=True)
        return Refit(problem, pd.Index(np.hstack(rows)), others=np.hstack(others))

    def _other_records(self) -> pd.DataFrame:
        return pd.DataFrame() if self.molts is None else self.molts.frame

    def _estimate(self, groups: Groups, start: Array | None = None) -> Estimate:
        estimate = super()._estimate(groups, start)
        sds = np.sqrt(np.diag(estimate.covariance)).reshape(estimate.values.shape)
        checks = list(estimate.checks)
        for (group, frame), values, sd in zip(groups.items(), estimate.values, sds, strict=True):
            checks += (Check(*check, group) for check in self._doubts(frame, values, sd))
            if unseen := self._unseen_effects(groups):
                checks.append(Check("levels", *doubts.unseen_levels(self, unseen), group))
        return replace(estimate, checks=tuple(checks))

    def _bare_estimate(self, groups: Groups, start: Array) -> Estimate:
        search = self._search(groups)
        [found] = search.descend([start], CONVERGED)
        if not found.converged:
            return self._estimate(groups, start)
        unknown = np.full((start.size, start.size), np.nan)
        return Estimate(found.values, search.loglik(found.values), unknown, search.count)

    def _doubts(
        self, frame: pd.DataFrame, values: Array, sd: Array
    ) -> Iterable[tuple[str, bool, str]]:
        named, tank = self._named(values), tank_records(self, frame)
        counts = animal_counts(frame)
        molts = counts @ self._growth(values).molt_counts(frame, True) / counts.sum()
        log_sd = None if "intermolt:mean" in self.fixed else sd[0] / values[0]
        yield "identified", *doubts.identification(self, named, log_sd, molts, tank)

        terms, weights = self._likelihood(frame).per_record(values), self._weights(frame)
        losses = terms[0, : len(frame)] - np.log(self._sizes[1])  # free of the unit of length
        impossible = weights[: len(frame)] @ (losses > IMPOSSIBLE)
        molters = counts.sum() * (1 - molts[0]) + animal_counts(tank.increments).sum()
        yield from doubts.record_checks(self, named, molters, impossible)
        yield "approximation", *doubts.approximation(self._gap_to_process(values, frame))
        if self.molts is not None:
            yield from doubts.tank_checks(self, tank, terms[1:], weights)

    def _gap_to_process(self, values: Array, frame: pd.DataFrame) -> float:
        """The worst total variation distance, over the deciles of growth, between the likelihood
        and simulated animals, for a few releases from short times at liberty to long."""
        some = _by_time(frame).iloc[(np.arange(0.15, 1, 0.2) * len(frame)).astype(int)]
        growth, rng = replace(self, selectivity=None)._growth(values), np.random.default_rng(0)
        try:
            draws = growth.simulate(some.loc[some.index.repeat(DRAWS)], rng, 1)["increment"]
        except FitError:
            return 1.0
        deciles = np.quantile(draws.to_numpy().reshape(-1, DRAWS), np.arange(1, 10) / 10, axis=1)
        upper, many = deciles.T.ravel(), some.loc[some.index.repeat(9)]
        below = growth.probability(many, np.full(len(upper), -np.inf), upper)
        shares = np.diff(below.reshape(-1, 9), prepend=0, append=1)
        return float(np.abs(shares - 0.1).sum(axis=1).max() / 2)

    def _process(self) -> RenewalProcess:
        return RenewalProcess(self._layout(), self._warmth.usual_year() if self._warmth else None)

    def _growth(self, values: Array) -> RenewalGrowth:
        return RenewalGrowth(self, values)

    def _method(self) -> str:
        sentences = {
            "Intermolt periods and increments are random, with means that depend on size. Tagging "
            "falls at a random moment of the molt cycle, and the likelihood sums over the unseen "
            "number of molts, with measurement error. It needs no threshold, and uses records "
            "with several molts.": True,
            "The molting clock runs faster in one fitted part of the year.": self.seasonal,
            "The clock counts degree-days, not days.": self.temperature is not None,
            "Tagging stops the clock for a fitted number of days, which projections leave "
            "out.": self.tagging_delay,
            "The chance of recapture depends on size as given in the settings, which projections "
            "leave out.": self.selectivity is not None,
            "The periods and increments of molts seen in tanks are part of the "
            "likelihood.": self.molts is not None,
        }
        return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _subsample(frame: pd.DataFrame) -> pd.DataFrame:
    stride = math.ceil(len(frame) / START_RECORDS)
    return _by_time(frame).iloc[::stride]


def _by_time(frame: pd.DataFrame) -> pd.DataFrame:
    """Records that are computed together then need about the same number of molts."""
    return frame.sort_values("days", kind="stable")
