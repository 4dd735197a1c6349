"""The generalized regression model: a logistic regression of molting, and one of the increment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from lobstergrowth._core.generalized import DailyHazard, Logistic, Regressions
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.validation import names, number
from lobstergrowth.data.factors import require_columns
from lobstergrowth.data.seasons import SeasonMonths, checked_seasons, season_starts, with_season
from lobstergrowth.errors import FitError
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.models.base import (
    Array,
    Estimate,
    Groups,
    OutOfScope,
    Parameter,
    Refit,
    increments,
    refuse_parametric,
    usable,
)
from lobstergrowth.models.florida.threshold import (
    ThresholdModel,
    enough_molts,
    normal_loglik,
    regression_covariance,
    steps_table,
    uncentred,
)
from lobstergrowth.models.optimise import Search
from lobstergrowth.models.terms import Levels, find_levels, indicators, level_names, missing_values

USUAL_FACTORS = ("season", "zone", "sex")
SYMBOLS = {"intercept": "a", "size": "b", "days": "c", "zone": "d", "season": "e", "sex": "g"}
UNITS = {"size": "per mm", "days": "per day"}
AT_A_TIME = 500  # records added to the search for separation
LEAP_CYCLE = 1461  # days, after which the calendar repeats


@dataclass(frozen=True, repr=False, kw_only=True)
class GeneralizedRegression(ThresholdModel):
    """Regressions of molting and of the log increment on size, days at liberty and factors.

    Parameters
    ----------
    factors : list of str, optional
        Columns to use as factors. By default, whichever of season, zone and sex vary in the data.
    max_days : float
        Records at liberty for longer are left out, as they may hold several molts.
    seasons : dict, optional
        Each season's months. By default summer is May to October and winter is the rest.
    threshold : float
        The least growth, in mm, that counts as a molt.
    """

    factors: Sequence[str] | None = None
    max_days: float = 120.0
    seasons: SeasonMonths | None = None
    _levels: Levels = field(default_factory=dict)

    name: ClassVar[str] = "generalized"
    title: ClassVar[str] = "Generalized regression"
    citation: ClassVar[str] = "Muller et al. (1997), as used by Zhang and Yao (2018)"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            factors=None if self.factors is None else names("factors", self.factors),
            max_days=number("max_days", self.max_days, above=0),
            seasons=None if self.seasons is None else checked_seasons(self.seasons),
            _levels={factor: tuple(levels) for factor, levels in self._levels.items()},
        )

    def _prepare(self, frame: pd.DataFrame) -> pd.DataFrame:
        return with_season(frame, checked_seasons(self.seasons))

    def _bind(self, frame: pd.DataFrame, by: tuple[str, ...]) -> Self:
        frame = usable(replace(self, _levels={}), frame)
        factors = self.factors
        if factors is None:
            factors = [
                name for name in USUAL_FACTORS if name in frame and frame[name].nunique() > 1
            ]
        require_columns(frame, factors, "to use as a factor")
        factors = _season_first(name for name in factors if name not in by)
        return replace(self, _levels=find_levels(frame.dropna(subset=factors), factors))

    def _bind_typed(self, levels: Levels, by: tuple[str, ...]) -> Self:
        return replace(self, _levels={name: levels[name] for name in _season_first(levels)})

    def _unusable(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        reasons = super()._unusable(frame)
        too_long = OutOfScope(f"at liberty for over {self.max_days:g} days")
        reasons[too_long] = frame["days"] > self.max_days
        return reasons | missing_values(frame, self._levels)

    def _known_levels(self) -> Levels:
        return self._levels

    def _terms(self) -> list[str]:
        return ["intercept", "size", "days", *level_names(self._levels)]

    def _parameters(self) -> tuple[Parameter, ...]:
        coefficients = [
            Parameter(f"{part}:{term}", symbol and symbol + mark, UNITS.get(term, ""))
            for part, mark in (("molt", ""), ("increment", "'"))
            for term in self._terms()
            for symbol in [SYMBOLS.get(term.partition("[")[0], "")]
        ]
        return (*coefficients, Parameter("increment:sd", "", "log mm", positive=True))

    def _estimate(self, groups: Groups, start: Array | None = None) -> Estimate:
        from scipy.linalg import block_diag

        ((group, frame),) = groups.items()
        table = _Table(self, frame)
        table.refuse_unfittable()
        optimum = table.search.maximise([np.zeros(table.terms)])
        # Runaway coefficients can look converged, and even precise, but they leave sure outcomes.
        sure = np.abs(optimum.values[0] @ table.columns).max() > 10
        if sure or not optimum.converged or not optimum.covariance.diagonal().max() < 25:
            table.refuse_separation()
        slopes = np.linalg.lstsq(table.molter_columns.T, table.log_increments, rcond=None)[0]
        residuals = table.log_increments - slopes @ table.molter_columns
        spread = float(np.sqrt(residuals @ residuals / (table.molters - table.terms)))
        values = table.convert(np.hstack([optimum.values[0], slopes, spread])[None])
        covariance = block_diag(
            optimum.covariance, regression_covariance(table.molter_columns, spread)
        )
        loglik = {
            "molt": float(optimum.loglik[0]),
            "increment": normal_loglik(spread, table.molters, table.terms)
            - table.log_increments.sum(),
        }
        rising = bool(values[0, 2] > 0)
        message = (
            "Molting becomes more likely with time at liberty."
            if rising
            else "Molting does not become more likely with time at liberty, so simulated animals "
            "never molt. Try another max_days, or another model."
        )
        converged = "The search " + ("converged." if optimum.converged else "did not converge.")
        checks = (
            Check("converged", optimum.converged, converged, group),
            Check("hazard", rising, message, group),
            enough_molts(table.molters, group),
        )
        return Estimate(
            values,
            np.array([sum(loglik.values())]),
            table.convert(table.convert(covariance).T),
            values.size,
            checks,
            tables={"steps": steps_table(loglik, [len(frame), table.molters])},
        )

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        refuse_parametric(self, parametric)
        (frame,) = groups.values()
        table = _Table(self, frame)
        intercept, slopes = values[0, 0], values[0, 1 : table.terms]
        start = [intercept + slopes @ table.centres, *(slopes * table.scales)]
        molters = np.vstack([table.molter_columns, table.log_increments])
        return Refit(Regressions(table.search.objective(start), molters), table.rows, table.convert)

    def _follows_calendar(self) -> bool:
        """Whether the season's levels are known months, and not just a column of that name."""
        return set(self._levels.get("season", [""])) <= set(checked_seasons(self.seasons))

    def _covariates(self) -> tuple[str, ...]:
        if self._follows_calendar():  # the simulator supplies the season
            return tuple(name for name in self._levels if name != "season")
        return tuple(self._levels)

    def _design(self, frame: pd.DataFrame) -> Array:
        return indicators(frame, {factor: self._levels[factor] for factor in self._covariates()})

    def _growth(self, values: Array) -> MoltGrowth:
        seasons = checked_seasons(self.seasons)
        return MoltGrowth(self.title, values, self._process, self._design, seasons)

    def _method(self) -> str:
        return (
            f"On records at liberty for at most {self.max_days:g} days, a logistic regression "
            f"relates molting (growth of {self.threshold:g} mm or more) to L, t and the factors in "
            "the table of estimates. Least squares relates the log increment of the animals seen "
            "to molt to the same terms. In a projection, the fitted probability is the "
            "distribution of the days since the last molt."
        )

    def _process(self) -> DailyHazard:
        covariates = sum(len(self._levels[factor]) - 1 for factor in self._covariates())
        if not self._follows_calendar():
            return DailyHazard(len(self._terms()), covariates, [0], [1e6])
        seasons, levels = checked_seasons(self.seasons), self._levels["season"]
        if unseen := set(seasons) - set(levels):
            raise FitError(
                f"No animal was released in {', '.join(sorted(unseen))}, so growth then is "
                "unknown. Merge seasons, or leave the season out of `factors`."
            )
        terms = np.array([levels.index(name) and 2 + levels.index(name) for name in seasons])
        starts, days = season_starts(seasons, 9), np.arange(LEAP_CYCLE) + LEAP_CYCLE
        following = np.searchsorted(starts, days, side="right")
        season_terms = terms[(following - 1) % len(seasons)]
        return DailyHazard(len(self._terms()), covariates, season_terms, starts[following] - days)


def _season_first(factors: Iterable[str]) -> list[str]:
    """The order in which the simulator needs the terms."""
    return sorted(factors, key=lambda name: name != "season")


class _Table:
    """One group's records as standardised columns, with the molters first."""

    def __init__(self, model: GeneralizedRegression, frame: pd.DataFrame) -> None:
        molted = model._outcomes(frame)
        order = np.argsort(~molted, kind="stable")
        frame, self.molted = frame.iloc[order], molted[order]
        self.model, self.frame, self.rows = model, frame, frame.index
        raw = np.hstack([frame[["release_size", "days"]], indicators(frame, model._levels)])
        self.centres = raw.mean(axis=0)
        self.scales = np.where(np.ptp(raw, axis=0) > 0, raw.std(axis=0), 1.0)
        self.columns = np.vstack([np.ones(len(raw)), ((raw - self.centres) / self.scales).T])
        self.terms, self.molters = len(self.columns), int(molted.sum())
        self.molter_columns = self.columns[:, : self.molters]
        self.log_increments = np.log(increments(frame)[: self.molters])
        self.search = Search([Logistic(self.columns, self.molted)])

    def convert(self, outputs: Array) -> Array:
        *parts, spread = np.split(outputs, [self.terms, 2 * self.terms], axis=1)
        return np.hstack([*(uncentred(x, self.centres, self.scales) for x in parts), spread])

    def refuse_unfittable(self) -> None:
        if self.molters <= self.terms:
            raise FitError(
                f"too few molts: {self.molters} within {self.model.max_days:g} days, for "
                f"{self.terms} terms. Use fewer factors or a larger max_days."
            )
        for factor in self.model._levels:
            for level, share in (
                pd.Series(self.molted, self.rows).groupby(self.frame[factor]).mean().items()
            ):
                if share in (0, 1):
                    raise FitError(
                        f"separation: {'every' if share else 'no'} animal with {factor} = {level} "
                        f"molted, so its coefficient is infinite. Merge that level with another, "
                        f"or leave {factor} out of `factors`."
                    )
        for count, term in enumerate(self.model._terms(), start=1):
            if np.linalg.matrix_rank(self.molter_columns[:count], tol=1e-7) < count:
                raise FitError(
                    f"among the animals that molted, {term} is constant or follows from the other "
                    "terms. Leave a factor out of `factors`, or use another model."
                )

    def refuse_separation(self) -> None:
        """Look for a combination of terms that puts every molter on one side (Konis 2007)."""
        from scipy.optimize import linprog

        signed = (self.columns * np.where(self.molted, 1, -1)).T
        # The solver cannot hear Ctrl-C, so it gets only the records that turn out to bind it.
        held = np.arange(len(signed)) < AT_A_TIME
        while True:
            found = linprog(
                -signed.sum(axis=0), -signed[held], np.zeros(held.sum()), bounds=(-1, 1)
            )
            if found.x is None:
                return
            margins = np.where(held, 0, signed @ found.x)
            if margins.min() > -1e-7:
                break
            held[np.argsort(margins)[:AT_A_TIME]] = True
        if (signed @ found.x).max() > 1e-6:
            terms = np.array(self.model._terms())[1:][np.abs(found.x[1:]) > 1e-6]
            raise FitError(
                f"separation: molting is predicted without error from {', '.join(terms)}, so the "
                "coefficients are infinite. Use fewer factors, more records or another model."
            )
