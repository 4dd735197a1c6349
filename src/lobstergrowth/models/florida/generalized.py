"""The generalized regression model: a logistic regression of molting, and one of the increment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from lobstergrowth._core.generalized import DailyHazard, Regressions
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
    refuse_parametric,
    usable,
)
from lobstergrowth.models.florida.generalized_terms import Terms, term_names
from lobstergrowth.models.florida.regression import (
    least_squares,
    normal_loglik,
    regression_covariance,
)
from lobstergrowth.models.florida.threshold import (
    EVERY_RECORD,
    ThresholdModel,
    enough_molts,
    steps_table,
)
from lobstergrowth.models.optimise import Optimum
from lobstergrowth.models.terms import Levels, find_levels, indicators, missing_values

USUAL_FACTORS = ("season", "zone", "sex")
SYMBOLS = {"intercept": "a", "size": "b", "days": "c", "zone": "d", "season": "e", "sex": "g"}
UNITS = {"size": "per mm", "days": "per day"}
# Signs of separation: in any record's logit, and in the variance of a standardised coefficient.
SURE_LOGIT, VAGUE_VARIANCE = 10, 25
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

    def _parameters(self) -> tuple[Parameter, ...]:
        coefficients = []
        for part, prime in (("molt", ""), ("increment", "'")):
            for term in term_names(self._levels):
                factor = term.partition("[")[0]
                symbol = SYMBOLS[factor] + prime if factor in SYMBOLS else ""
                coefficients.append(Parameter(f"{part}:{term}", symbol, UNITS.get(term, "")))
        return (*coefficients, Parameter("increment:sd", "", "log mm", positive=True))

    def _estimate(self, groups: Groups, start: Array | None = None) -> Estimate:
        from scipy.linalg import block_diag

        ((group, frame),) = groups.items()
        terms = Terms(frame, self._outcomes(frame), self._levels)
        terms.refuse_unfittable(self.max_days)

        # Zhang and Yao's equation 6: logit P(molted) = a + b L + c t + the factors' effects.
        molting = _fit_molting(terms)
        # Their equation 7: the log increment is linear in the same terms.
        columns, counts = terms.molter_columns, terms.molter_counts
        coefficients, sd = least_squares(columns, terms.log_increments, counts)

        standardised = np.hstack([molting.values[0], coefficients, sd])
        values = terms.to_own_units(standardised[None])
        covariance = block_diag(molting.covariance, regression_covariance(columns, sd, counts))
        covariance = terms.to_own_units(terms.to_own_units(covariance).T)  # the change is linear
        of_logs = normal_loglik(sd, terms.molters, len(columns))
        loglik = {
            "molt": float(molting.loglik[0]),
            "increment": of_logs - float(counts @ terms.log_increments),  # of x, not of log x
        }
        checks = (
            _converged(molting.converged, group),
            _rising_hazard(self._named(values[0])["molt:days"], group),
            enough_molts(terms.molters, group),
        )
        steps = steps_table(loglik, [int(terms.counts.sum()), terms.molters])
        total = np.array([sum(loglik.values())])
        return Estimate(values, total, covariance, values.size, checks, tables={"steps": steps})

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        refuse_parametric(self, parametric)
        (frame,) = groups.values()
        terms = Terms(frame, self._outcomes(frame), self._levels)
        intercept = values[0, 0]
        slopes = values[0, 1 : len(terms.names)]
        standardised = [intercept + slopes @ terms.centres, *(slopes * terms.scales)]
        molters = np.vstack([terms.molter_columns, terms.log_increments])
        problem = Regressions(terms.logistic().objective(standardised), molters)
        return Refit(problem, terms.frame.index, terms.to_own_units)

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
        terms = len(term_names(self._levels))
        covariates = sum(len(self._levels[factor]) - 1 for factor in self._covariates())
        if not self._follows_calendar():
            return DailyHazard(terms, covariates, [0], [1e6])  # one season without end
        return DailyHazard(terms, covariates, *self._calendar())

    def _calendar(self) -> tuple[Array, Array]:
        """For each day of four years, its season's term and the days until the season changes."""
        seasons = checked_seasons(self.seasons)
        levels = self._levels["season"]
        if unseen := set(seasons) - set(levels):
            raise FitError(
                f"No animal was released in {', '.join(sorted(unseen))}, so growth then is "
                "unknown. Merge seasons, or leave the season out: "
                f"try `factors={list(self._covariates())}`."
            )
        names = term_names(self._levels)
        terms = [0 if name == levels[0] else names.index(f"season[{name}]") for name in seasons]
        starts = season_starts(seasons, 9)
        days = np.arange(LEAP_CYCLE) + LEAP_CYCLE  # the second cycle, so that a season has begun
        next_season = np.searchsorted(starts, days, side="right")
        season = (next_season - 1) % len(seasons)
        return np.array(terms)[season], starts[next_season] - days


def _fit_molting(terms: Terms) -> Optimum:
    optimum = terms.logistic().maximise([np.zeros(len(terms.names))])
    # Runaway coefficients can look converged, and even precise, but they leave sure outcomes.
    has_sure_outcomes = np.abs(optimum.values[0] @ terms.columns).max() > SURE_LOGIT
    is_precise = optimum.covariance.diagonal().max() < VAGUE_VARIANCE
    if has_sure_outcomes or not optimum.converged or not is_precise:
        terms.refuse_separation()
    return optimum


def _converged(converged: bool, group: str) -> Check:
    message = "The search converged."
    if not converged:
        message = "The search did not converge. Try `factors=[]`."
    return Check("converged", converged, message, group)


def _rising_hazard(per_day: float, group: str) -> Check:
    message = "Molting becomes more likely with time at liberty."
    if not per_day > 0:
        message = (
            "Molting does not become more likely with time at liberty, so simulated animals "
            f"never molt. Longer times may show it. {EVERY_RECORD}"
        )
    return Check("hazard", per_day > 0, message, group)


def _season_first(factors: Iterable[str]) -> list[str]:
    """The order in which the simulator needs the terms."""
    return sorted(factors, key=lambda name: name != "season")
