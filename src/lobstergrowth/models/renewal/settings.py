"""The renewal model's settings, and the parameters that they give it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.validation import flag, names, number, one_of
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.factors import require_columns
from lobstergrowth.data.records import Molts, animal_counts
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import Array, Parameter, increments
from lobstergrowth.models.likelihood import LikelihoodModel
from lobstergrowth.models.renewal.advice import with_advice
from lobstergrowth.models.renewal.degree_days import Warmth, checked_temperature
from lobstergrowth.models.renewal.mixture import checked_selectivity
from lobstergrowth.models.rounding import increment_rounding
from lobstergrowth.models.terms import Levels, find_levels, indicators, level_names

FAMILIES = ("lognormal", "gamma")
PARTS = ("intermolt", "increment")
OWN_TERMS = ("mean", "size", "bend", "cv")
# In the order of _core/renewal_law.pxd.
ROLES = (
    *(f"{part}:{term}" for part in PARTS for term in OWN_TERMS),
    *("bend_size", "error_sd", "error_mean", "outlier_share"),
    *("season_strength", "season_peak", "tagging_delay"),
)
BEND_WIDTH = 0.05  # of the median size, on each side of the bend
FEWEST_OUTLIERS = 1e-6  # above zero, so that one wild record cannot stall the search


@dataclass(frozen=True, repr=False, kw_only=True)
class RenewalSettings(LikelihoodModel):
    """The options of `MoltRenewal`, which describes them."""

    periods: str = "lognormal"
    increments: str = "lognormal"
    factors: Sequence[str] = ()
    covariates: Sequence[str] = ()
    bend: bool | float = False
    seasonal: bool = False
    measurement_error: float | None = None
    bias: bool = False
    outliers: bool = True
    selectivity: Any = None
    tagging_delay: bool = False
    temperature: Any = None
    base_temperature: float | None = None
    molts: Molts | None = field(default=None, compare=False)
    reference_size: float | None = None

    _by: Sequence[str] = ()
    _levels: Levels = field(default_factory=dict)
    _centres: Mapping[str, float] = field(default_factory=dict)  # of the numeric covariates
    _sizes: Sequence[float] = (1.0, 1.0, 1.0)  # the least, median and greatest at release
    _range: Sequence[float] = (0.0, 1.0)  # of the increments
    _least_sd: float = 0.0  # the rounding error of an increment
    _molts_hash: str = ""  # stands for `molts` when models are compared

    _group_settings: ClassVar[tuple[str, ...]] = ("_sizes", "_range", "_least_sd")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("seasonal", "bias", "outliers", "tagging_delay"):
            self._set(**{name: flag(name, getattr(self, name))})
        for name in ("measurement_error", "reference_size", "bend"):
            if (value := getattr(self, name)) is not None and (name, type(value)) != ("bend", bool):
                self._set(**{name: number(name, value, 1e-9, 1e6)})
        if not isinstance(self.molts, Molts | None):
            kind = type(self.molts).__name__
            raise DataError(f"molts must be the result of `read_molts`, not {kind}.")
        self._set(
            periods=one_of("periods", self.periods, FAMILIES),
            increments=one_of("increments", self.increments, FAMILIES),
            factors=names("factors", self.factors),
            covariates=names("covariates", self.covariates),
            selectivity=None if self.selectivity is None else checked_selectivity(self.selectivity),
            _by=tuple(self._by),
            _levels={factor: tuple(levels) for factor, levels in self._levels.items()},
            _sizes=tuple(self._sizes),
            _range=tuple(self._range),
            _molts_hash="" if self.molts is None else self.molts.sha256,
        )
        self._check_temperature()
        taken = {*OWN_TERMS, "release_size", "recapture_size", "days"}
        if clash := taken & {*self.factors, *self.covariates}:
            raise DataError(
                f"{min(clash)!r} cannot be a covariate: size and time are in the model already, "
                f"and the names {', '.join(OWN_TERMS)} are its own. Leave it out, or rename it."
            )
        if twice := self._known().keys() & self.fixed.keys():
            raise DataError(f"{min(twice)} is given twice. Leave it out of `fixed`.")

    def _check_temperature(self) -> None:
        if (self.temperature is None) != (self.base_temperature is None):
            raise DataError(
                "Degree-days need both temperature, a Series indexed by date, and "
                "base_temperature, below which animals make no progress towards a molt."
            )
        if self.temperature is not None and self.seasonal:
            raise DataError("Temperature already makes molting seasonal. Leave out seasonal=True.")
        if self.temperature is not None:
            self._set(
                temperature=checked_temperature(self.temperature),
                base_temperature=number("base_temperature", self.base_temperature, -50, 400),
            )

    def __repr__(self) -> str:
        text = super().__repr__()
        if self.temperature is not None:
            first, last = min(self.temperature), max(self.temperature)
            text = text.replace(repr(self.temperature), f"<{first} to {last}>")
        if self.molts is not None:
            text = text.replace(repr(self.molts), f"<{len(self.molts)} from {self.molts.source}>")
        return text

    @cached_property
    def _warmth(self) -> Warmth | None:
        if self.temperature is None or self.base_temperature is None:
            return None
        return Warmth(self.temperature, self.base_temperature)

    @property
    def _reference(self) -> float:
        return self.reference_size or float(f"{self._sizes[1]:.2g}")

    def _known(self) -> dict[str, float]:
        """The parameters that an option fixes."""
        known = {"error_sd": self.measurement_error, "bend_size": self.bend}
        return {name: value for name, value in known.items() if isinstance(value, float)}

    def _fixed_values(self) -> Mapping[str, float | Mapping[str, float]]:
        return {**self.fixed, **self._known()}

    def _bind(self, frame: pd.DataFrame, by: tuple[str, ...]) -> Self:
        columns = list(dict.fromkeys((*self.factors, *self.covariates)))
        require_columns(frame, columns, "to use as a covariate")
        columns = [name for name in columns if name not in by]  # each group has its own already
        if self.molts is not None:
            purpose = "in the tank molts. Add one, with the value that they stand for"
            require_columns(self.molts.frame, [*by, *columns], purpose)
        if self.molts is not None and self._warmth and "days" in self.molts.frame:
            purpose = "in the tank molts, to give each period's warmth above the same base"
            require_columns(self.molts.frame, ["degree_days"], purpose)
        frame = frame.dropna(subset=columns)
        if frame.empty:
            return replace(self, _levels=dict.fromkeys(columns, ()), _centres={})
        numeric = [x for x in columns if x not in self.factors and frame[x].dtype.kind in "iuf"]
        counts = animal_counts(frame)
        tank = [] if self.molts is None else [self.molts.frame[columns].astype(object)]
        both = pd.concat([frame[columns].astype(object), *tank]).infer_objects()
        sizes = release_sizes(frame, [0, 0.5, 1]).tolist()
        low, high = np.quantile(increments(frame), [0, 1]).tolist()
        return replace(
            self,
            _by=by,
            _levels=find_levels(both, (name for name in columns if name not in numeric)),
            _centres={name: _centre(numbers(frame[name]), counts) for name in numeric},
            _sizes=sizes,
            _range=(low, max(high, low + 0.01 * sizes[1])),
            _least_sd=max(increment_rounding(frame), 1e-4 * sizes[1]),
        )

    def _for_group(self, group: str) -> Self:
        """All groups keep one reference size, so that their means can be compared. It only says
        where the two lines are read, and changes nothing that they predict."""
        own = super()._for_group(group)
        return own if own is self else replace(own, reference_size=self._reference)

    def _bind_typed(self, levels: Levels, by: tuple[str, ...]) -> Self:
        if (size := self.reference_size) is None:
            raise DataError(
                "The mean period and increment are those at one size, which you must give. With "
                "your own size, try `MoltRenewal(reference_size=70)`."
            )
        numeric = [name for name in (*self.factors, *self.covariates) if name not in (*levels, *by)]
        return replace(
            self,
            _by=by,
            _levels=levels,
            _centres=dict.fromkeys(numeric, 0.0),
            _sizes=(size / 10, size, 3 * size),
            _range=(0.0, size / 2),
        )

    def _covariates(self) -> tuple[str, ...]:
        return (*self._levels, *self._centres)

    def _known_levels(self) -> Levels:
        return self._levels

    def _design(self, frame: pd.DataFrame) -> Array:
        columns = [numbers(frame[name]) - centre for name, centre in self._centres.items()]
        for name, column in zip(self._centres, columns, strict=True):
            if np.isnan(column).any():
                found = frame[name][np.isnan(column)].iloc[0]
                raise DataError(f"{name} must be a number in this fit, not {found!r}.")
        return np.column_stack([indicators(frame, self._levels), *columns])

    def _part_parameters(self, part: str) -> list[Parameter]:
        scale, is_period = self._sizes[1], part == "intermolt"
        unit, lowest, highest = ("days", 0.5, 1e5) if is_period else ("mm", scale / 1e4, 2 * scale)
        if is_period and self._warmth:
            unit = f"days of {self._warmth.per_day:.4g} degree-days"
        unit += f" at {self._reference:g} mm"
        slopes = ("size", "bend") if self.bend else ("size",)
        return [
            Parameter(f"{part}:mean", "g" if is_period else "h", unit, lowest, highest, True),
            *(Parameter(f"{part}:{x}", "", "log per mm", -40 / scale, 40 / scale) for x in slopes),
            *(
                Parameter(f"{part}:{x}", "", "log ratio", -10, 10)
                for x in level_names(self._levels)
            ),
            *(
                Parameter(f"{part}:{name}", "", f"log per unit from {centre:g}")
                for name, centre in self._centres.items()
            ),
            # Past a CV of 1, a gamma density of increments is infinite at zero.
            Parameter(f"{part}:cv", "", "", 0.02, 2 if is_period else 1, positive=True),
        ]

    def _parameters(self) -> tuple[Parameter, ...]:
        smallest, scale, largest = self._sizes
        bend_range = (smallest, largest) if self.bend is True else (0, math.inf)
        options = [
            (self.bend, Parameter("bend_size", "", "mm", *bend_range)),
            (True, Parameter("error_sd", "s", "mm", self._least_sd, scale, positive=True)),
            (self.bias, Parameter("error_mean", "m", "mm", -scale, scale)),
            (
                self.outliers,
                Parameter("outlier_share", "p", "", FEWEST_OUTLIERS, 0.5, harmless=("lower",)),
            ),
            (self.seasonal, Parameter("season_strength", "kappa", "", 0, 20)),
            (self.seasonal, Parameter("season_peak", "w", "share of a year", circular=True)),
            (self.tagging_delay, Parameter("tagging_delay", "", "days", 0, 2 * YEAR)),
        ]
        means = [parameter for part in PARTS for parameter in self._part_parameters(part)]
        found = (*means, *(parameter for wanted, parameter in options if wanted))
        return tuple(with_advice(parameter, self.fixed) for parameter in found)

    def _layout(self) -> dict[str, Any]:
        """Where the kernel finds each parameter, and its constants."""
        place = {parameter.name: j for j, parameter in enumerate(self._parameters())}
        covariates = len(level_names(self._levels)) + len(self._centres)
        return {
            "parameters": len(place),
            "covariates": covariates,
            "places": [place.get(role, -1) for role in ROLES],
            "period_effects": place["intermolt:cv"] - covariates,
            "increment_effects": place["increment:cv"] - covariates,
            "gamma_periods": self.periods == "gamma",
            "gamma_increments": self.increments == "gamma",
            "reference_size": self._reference,
            "bend_width": BEND_WIDTH * self._sizes[1],
            "largest_increment": 2 * self._sizes[2],
            "year": YEAR,
        }


def release_sizes(frame: pd.DataFrame, shares: Sequence[float]) -> Array:
    """These quantiles of the animals' sizes at release, in mm."""
    return weighted_quantile(frame["release_size"], animal_counts(frame), shares)


def numbers(column: pd.Series) -> Array:
    """NaN for anything but a finite number."""
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.abs(values) < 1e100, values, np.nan)


def _centre(values: Array, counts: Array) -> float:
    """The mean, rounded to a tenth or so of the spread so that it can be printed."""
    known = ~np.isnan(values)
    values, counts = values[known], counts[known]
    if not len(values) or not np.ptp(values):
        return float(values[0]) if len(values) else 0.0
    digits = 1 - math.floor(math.log10(np.ptp(values)))
    return round(float(np.average(values, weights=counts)), digits)
