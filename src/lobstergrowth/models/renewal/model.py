"""The renewal model: random periods and increments, with the number of molts summed out."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from lobstergrowth._core.renewal import Renewal, RenewalProcess
from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.parallel import new_key, run_kernel
from lobstergrowth.data.factors import require_columns
from lobstergrowth.data.seasons import release_day
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import Array, Estimate, Groups, MoltModel, Refit, increments
from lobstergrowth.models.likelihood import LikelihoodModel
from lobstergrowth.models.optimise import Optimum, Search
from lobstergrowth.models.renewal import checks as doubts
from lobstergrowth.models.renewal.mixture import Mixture, Outliers, Selectivity
from lobstergrowth.models.renewal.settings import RenewalSettings, numbers
from lobstergrowth.models.renewal.starts import starts
from lobstergrowth.models.renewal.tank import Tank, tank_records
from lobstergrowth.models.terms import missing_values

CHUNK = 8192  # records whose table by number of molts is held at once
DRAWS = 5000  # for each release in `_gap_to_process`, which leaves a noise of about 0.02
START_RECORDS = 2000  # are plenty for a coarse search
WEAK_SEASON = 0.02  # a strength from which to search again


@dataclass(frozen=True, repr=False, kw_only=True)
class MoltRenewal(RenewalSettings, MoltModel):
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
        some = _by_time(frame)[:: -(-len(frame) // START_RECORDS)]
        return starts(self, frame, self._likelihood(some))

    def _search(self, groups: Groups) -> Search:
        fixed = {**self.fixed, **self._known()}
        model = replace(self, fixed=fixed, measurement_error=None, bend=bool(self.bend))
        return LikelihoodModel._search(model, groups)

    def _maximise(self, search: Search, groups: Groups) -> Optimum:
        """A search that reaches no season at all cannot turn its peak, so try the opposite one."""
        first = super()._maximise(search, groups)
        if not self.seasonal or "season_peak" in self.fixed:
            return first
        strength = list(self._named(first.values[0])).index("season_strength")
        stuck = first.on_bound[:, strength] & (first.values[:, strength] == 0)
        if not stuck.any():
            return first
        turned = first.values.copy()
        turned[stuck, strength : strength + 2] += (WEAK_SEASON, 0.5)
        return max(first, search.maximise([turned]), key=lambda optimum: optimum.loglik.sum())

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        rows, others = [], []
        for frame in groups.values():
            rows.append(_by_time(frame).index.to_numpy())
            others.append(np.full(len(frame), -1))
            for part in tank_records(self, frame).parts:
                rows.append(np.repeat(rows[0][:1], len(part)))
                others.append(part.index.to_numpy())
        problem = self._search(groups).objective(values, parametric)
        return Refit(problem, pd.Index(np.hstack(rows)), others=np.hstack(others))

    def _other_records(self) -> pd.DataFrame:
        return pd.DataFrame() if self.molts is None else self.molts.frame

    def _estimate(self, groups: Groups) -> Estimate:
        estimate = super()._estimate(groups)
        sds = np.sqrt(np.diag(estimate.covariance)).reshape(estimate.values.shape)
        checks = list(estimate.checks)
        for (group, frame), values, sd in zip(groups.items(), estimate.values, sds, strict=True):
            checks += (Check(*check, group) for check in self._doubts(frame, values, sd))
        return replace(estimate, checks=tuple(checks))

    def _doubts(
        self, frame: pd.DataFrame, values: Array, sd: Array
    ) -> Iterable[tuple[str, bool, str]]:
        named, tank = self._named(values), tank_records(self, frame)
        molts, kernel = self._molt_counts(values, frame, True), self._likelihood(frame)
        log_sd = None if "intermolt:mean" in self.fixed else sd[0] / values[0]
        yield "identified", *doubts.identification(self, named, log_sd, molts, tank)
        losses = kernel.per_record(values)[0, : len(frame)]
        yield from doubts.record_checks(named, molts, losses, tank, self._sizes[1])
        yield "approximation", *doubts.approximation(self._gap_to_process(values, frame))
        if self.molts is not None:
            yield from doubts.tank_checks(self, tank, kernel, values)

    def _gap_to_process(self, values: Array, frame: pd.DataFrame) -> float:
        """The worst total variation distance, over the deciles of growth, between the likelihood
        and simulated animals, for a few releases from short times at liberty to long."""
        some = _by_time(frame).iloc[(np.arange(0.15, 1, 0.2) * len(frame)).astype(int)]
        model, rng = replace(self, selectivity=None), np.random.default_rng(0)
        try:
            draws = model._recaptures(values, some.loc[some.index.repeat(DRAWS)], rng)["increment"]
        except ArithmeticError:
            return 1.0
        deciles = np.quantile(draws.to_numpy().reshape(-1, DRAWS), np.arange(1, 10) / 10, axis=1)
        upper, many = deciles.T.ravel(), some.loc[some.index.repeat(9)]
        below = model._increment_probability(values, many, np.full(len(upper), -np.inf), upper)
        shares = np.diff(below.reshape(-1, 9), prepend=0, append=1)
        return float(np.abs(shares - 0.1).sum(axis=1).max() / 2)

    def _usual_checks(self, group: str, place: int, optimum: Optimum) -> Iterable[Check]:
        checks = super()._usual_checks(group, place, optimum)
        return doubts.without_idle_bound(checks, self._named(optimum.values[place]))

    def _bound_advice(self, name: str, value: float) -> str:
        return doubts.BOUND_ADVICE.get(name) or super()._bound_advice(name, value)

    def _process(self) -> RenewalProcess:
        return RenewalProcess(self._layout(), self._warmth.usual_year() if self._warmth else None)

    def _recaptures(
        self, values: Array, frame: pd.DataFrame, rng: np.random.Generator
    ) -> pd.DataFrame:
        start = release_day(frame)
        start = np.where(np.isnan(start), rng.uniform(0, YEAR, len(start)), start)
        kernel = self._kernel(frame.drop(columns="recapture_size", errors="ignore"), start=start)
        key = new_key(rng)
        growth, molts = run_kernel(lambda _, stop: kernel.recaptures(values, key, stop))
        return pd.DataFrame({"increment": growth, "molts": molts.astype(int)}, frame.index)

    def _mixtures(self, values: Array, frame: pd.DataFrame) -> Iterator[tuple[slice, Mixture]]:
        for first in range(0, len(frame), CHUNK):
            rows = slice(first, first + CHUNK)
            part = frame.iloc[rows]
            mixture = Mixture(
                self._kernel(part).mixture(values),
                part["release_size"].to_numpy(float),
                self.increments == "gamma",
                Outliers(*self._range),
                self._named(values).get("outlier_share", 0.0),
                Selectivity(self.selectivity),
            )
            yield rows, mixture

    def _increment_probability(
        self, values: Array, frame: pd.DataFrame, lower: Array, upper: Array
    ) -> Array:
        chances = np.zeros(len(frame))
        for rows, mixture in self._mixtures(values, frame):
            chances[rows] = mixture.probability(lower[rows], upper[rows])
        return chances

    def _increment_moments(self, values: Array, frame: pd.DataFrame) -> Array | None:
        if self.selectivity:
            return None
        return np.hstack([mixture.moments() for _, mixture in self._mixtures(values, frame)])

    def _molt_counts(self, values: Array, frame: pd.DataFrame, given_growth: bool) -> Array:
        parts = [
            mixture.molts(increments(frame.iloc[rows]) if given_growth else None)
            for rows, mixture in self._mixtures(values, frame)
        ]
        most = max(part.shape[1] for part in parts)
        return np.vstack([np.pad(part, ((0, 0), (0, most - part.shape[1]))) for part in parts])


def _by_time(frame: pd.DataFrame) -> pd.DataFrame:
    """Records that are computed together then need about the same number of molts."""
    return frame.sort_values("days", kind="stable")
