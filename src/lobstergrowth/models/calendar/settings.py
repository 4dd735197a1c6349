"""The calendar model's settings, and the grid and covariates that they give it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._core.calendar_tables import SizeGrid, lanes
from lobstergrowth._utils.validation import flag, names, number, one_of, whole
from lobstergrowth.data.factors import labels, require_columns
from lobstergrowth.data.records import Molts
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import Array, Model
from lobstergrowth.models.calendar.scale import spline_shares
from lobstergrowth.models.terms import Levels

MAX_WINDOWS = 3
MAX_BAND = 400  # cells that one increment can span
UNKNOWN = "unknown"  # the level of a record that has none
RESERVED = {"release_size", "recapture_size", "days", "count", "molted", "recapture_mature", "cv"}
RESERVED |= {"growth_group", "maturity", "spread", "knot1", "knot2", "knot3", "knot4"}


@dataclass(frozen=True, repr=False, kw_only=True)
class CalendarSettings(Model):
    """The options of `MoltCalendar`, which describes them."""

    windows: int | Sequence[int] | None = None
    factors: Sequence[str] = ()
    covariates: Sequence[str] = ()
    error_by: str | None = None
    outliers: bool = True
    molts: Molts | None = field(default=None, compare=False)
    misreading: float | None = 0.02
    maturity: str | None = None
    ogive: Sequence[float] | None = None
    legal_size: float | None = None
    fishing_mortality: float | None = None
    knots: Sequence[float] | None = None
    resolution: float | None = None
    largest_increment: float | None = None
    priors: Mapping[str, Sequence[float]] = field(default_factory=dict)
    fixed: Mapping[str, float | Mapping[str, float]] = field(default_factory=dict)

    _by: Sequence[str] = ()
    _windows: int = 0  # as chosen from the data
    _listed_windows: int = 0  # the most that any group has, since all list the same parameters
    _dated: bool = True  # whether the months of release are known
    _knots: Sequence[float] = ()
    _limits: Sequence[float] = (0.0, 1.0)  # the sizes beyond which molts do not change
    _resolution: float = 1.0
    _largest_increment: float = 16.0
    _range: Sequence[float] = (0.0, 1.0)  # of the increments, for the outliers
    _levels: Levels = field(default_factory=dict)
    _centres: Mapping[str, float] = field(default_factory=dict)  # of the numeric covariates
    _spans: Mapping[str, Sequence[float]] = field(default_factory=dict)  # their least and greatest
    _error_levels: Sequence[str] = ()
    _ogive: Sequence[float] = (1.0, 2.0)  # the sizes at which 50% and 95% of releases are mature
    _saw_maturing: bool = False  # whether maturity was recorded at recapture
    _saw_molts: bool = False  # whether `molted` was recorded, or single molts were given
    _molts_a_year: Sequence[float] = ()  # the fewest and most, of calendars that fit about as well
    # By group: the best optimum found while the windows were chosen, which the fit then refines.
    _found: Mapping[str, Sequence[float]] = field(default_factory=dict, compare=False)
    _molts_hash: str = ""  # stands for `molts` when models are compared

    def __post_init__(self) -> None:
        if not isinstance(self.molts, Molts | None):
            kind = type(self.molts).__name__
            raise DataError(f"molts must be the result of `read_molts`, not {kind}.")
        if not isinstance(self.error_by, str | None):
            raise DataError(f"error_by must be the name of one column, not {self.error_by!r}.")
        for name in ("legal_size", "resolution", "largest_increment"):
            if getattr(self, name) is not None:
                self._set(**{name: number(name, getattr(self, name), 1e-6, 1e6)})
        for name, highest in (("misreading", 0.45), ("fishing_mortality", 5)):
            if getattr(self, name) is not None:
                self._set(**{name: number(name, getattr(self, name), 0, highest)})
        if self.maturity is not None:
            self._set(maturity=one_of("maturity", self.maturity, ("slower", "terminal")))
        self._set(
            windows=_checked_windows(self.windows),
            factors=names("factors", self.factors),
            covariates=names("covariates", self.covariates),
            outliers=flag("outliers", self.outliers),
            ogive=_rising_sizes("ogive", self.ogive, (70, 85)),
            knots=_rising_sizes("knots", self.knots, (45, 52, 58, 75)),
            priors=_checked_priors(self.priors),
            fixed=_checked_fixed(self.fixed),
            _levels={factor: tuple(levels) for factor, levels in self._levels.items()},
            _spans={name: tuple(span) for name, span in self._spans.items()},
            _molts_hash="" if self.molts is None else self.molts.sha256,
        )
        for name in (
            "_by",
            "_knots",
            "_limits",
            "_range",
            "_error_levels",
            "_ogive",
            "_molts_a_year",
        ):
            self._set(**{name: tuple(getattr(self, name))})
        self._check_together()

    def _check_together(self) -> None:
        if (self.legal_size is None) != (self.fishing_mortality is None):
            raise DataError(
                "Removal by the fishery needs both legal_size, in mm, and fishing_mortality, "
                "the yearly rate at which larger animals are taken."
            )
        if self.ogive is not None and self.maturity is None:
            raise DataError(
                "An ogive needs to know what maturity does. "
                "Try `maturity='slower'` or `maturity='terminal'`."
            )
        taken = RESERVED | ({"mature"} if self.maturity else set())
        if clash := taken & {*self.factors, *self.covariates, self.error_by or ""}:
            raise DataError(
                f"{min(clash)!r} cannot be a covariate, because the model has its own use for "
                "that name. Leave it out, or rename the column."
            )

    def __repr__(self) -> str:
        text = super().__repr__()
        if self.molts is not None:
            text = text.replace(repr(self.molts), f"<{len(self.molts)} from {self.molts.source}>")
        return text

    @property
    def _window_count(self) -> int:
        if isinstance(self.windows, Sequence):
            return len(self.windows)
        return self.windows or self._windows or 1

    @property
    def _months(self) -> Sequence[int]:
        """The windows' months, if the user gave them."""
        return self.windows if isinstance(self.windows, Sequence) else ()

    @property
    def _knot_sizes(self) -> Sequence[float]:
        return self.knots or self._knots or (40.0, 50.0, 60.0, 70.0)  # the last, until it is bound

    @property
    def _size_limits(self) -> tuple[float, float]:
        sizes = self._limits if self.knots is None else self.knots
        return sizes[0], sizes[-1]

    @property
    def _reference(self) -> float:
        """The size (mm) at which the chances of molting and the CV are given."""
        return (self._knot_sizes[1] + self._knot_sizes[2]) / 2

    @property
    def _width(self) -> float:
        """Of the interval (mm) within which an increment is taken to be known."""
        return self.resolution or self._resolution

    @property
    def _cell(self) -> float:
        """Of the grid of true sizes, in mm."""
        return self._width / 2

    @property
    def _band(self) -> int:
        """The cells that one increment can span."""
        cells = (self.largest_increment or self._largest_increment) / self._cell
        if not 4 <= cells <= MAX_BAND:
            raise DataError(
                f"The largest increment must be from 2 to {MAX_BAND // 2} times the resolution, "
                f"and is {cells / 2:.3g} times. Try `resolution={cells * self._cell / 20:.2g}`."
            )
        return 2 * math.ceil(cells / 2 - 1e-9)

    def _size_grid(self, cells: int, band: int | None = None) -> SizeGrid:
        """The kernel's constants, for at least this many cells of size."""
        sizes = np.clip(self._cell * np.arange(whole_lanes(cells)), *self._size_limits)
        return SizeGrid(
            self._cell,
            band or self._band,
            spline_shares(self._knot_sizes, sizes),
            sizes - self._reference,
            self._window_count,
            max(len(self._error_levels), 1),
            len(self._effect_names()),
            self.maturity is not None,
            self.maturity == "terminal",
        )

    def _prepare(self, frame: pd.DataFrame) -> pd.DataFrame:
        columns = [*self.factors, *self._levels, *([self.error_by] if self.error_by else [])]
        gappy = [name for name in columns if name in frame and frame[name].isna().any()]
        return frame.assign(**{name: labels(frame[name]).fillna(UNKNOWN) for name in gappy})

    def _covariates(self) -> tuple[str, ...]:
        return (*self._levels, *self._centres)

    def _effect_names(self) -> list[str]:
        """Every level has an effect, since each is shrunk towards their common mean."""
        levels = [f"{name}[{level}]" for name in self._levels for level in self._levels[name]]
        return [*levels, *self._centres]

    def _design(self, frame: pd.DataFrame) -> Array:
        """Shape (n_records, n_effects). A level that the fit never saw has no effect."""
        require_columns(frame, self._covariates(), "as the fit needs")
        columns = [np.empty((len(frame), 0))]
        for factor, known in self._levels.items():
            columns.append(np.eye(len(known) + 1)[level_numbers(frame[factor], known), :-1])
        for name, centre in self._centres.items():
            values = numbers(frame[name])
            if np.isnan(values).any():
                found = frame[name][np.isnan(values)].iloc[0]
                raise DataError(f"{name} must be a number in this fit, not {found!r}.")
            least, greatest = self._spans[name]
            columns.append(np.clip(values, least, greatest)[:, None] - centre)
        return np.hstack(columns)

    def _error_groups(self, frame: pd.DataFrame) -> Array:
        """Each record's. An unknown one is taken to be the first, which is the commonest."""
        if not self._error_levels or self.error_by not in frame:
            return np.zeros(len(frame))
        return np.maximum(level_numbers(frame[self.error_by], self._error_levels), 0).astype(float)


def whole_lanes(cells: float) -> int:
    """The next multiple of the cells that the kernel handles at once."""
    return lanes * max(math.ceil(cells / lanes), 1)


def level_numbers(column: pd.Series, known: Sequence[str]) -> np.ndarray:
    """Each record's place among the known levels, or -1."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    found = labels(pd.Series(values)).fillna(UNKNOWN)
    return np.asarray(pd.Index(known).get_indexer(pd.Index(found))[codes])


def numbers(column: pd.Series) -> Array:
    """NaN for anything but a finite number."""
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.abs(values) < 1e100, values, np.nan)


def _checked_windows(windows: Any) -> int | tuple[int, ...] | None:
    if windows is None:
        return None
    if isinstance(windows, str) or not isinstance(windows, Iterable):
        name = "windows, as a count (give months as a list, such as [3, 10]),"
        return whole(name, windows, 1, MAX_WINDOWS)
    months = [whole("Each month in windows", month, 1, 12) for month in windows]
    if not 1 <= len(set(months)) == len(months) <= MAX_WINDOWS:
        raise DataError(
            f"windows must list from 1 to {MAX_WINDOWS} different months, not {months}. "
            "For animals that molt more often, try `MoltRenewal()`."
        )
    return tuple(sorted(months))


def _rising_sizes(name: str, sizes: Any, example: tuple[int, ...]) -> tuple[float, ...] | None:
    if sizes is None:
        return None
    given = list(sizes) if isinstance(sizes, Iterable) else []
    found = tuple(number(f"Each size in {name}", size, 1e-6, 1e6) for size in given)
    if len(found) != len(example) or (np.diff(found) < 1e-3 * found[-1]).any():
        raise DataError(
            f"{name} must be {len(example)} sizes in mm, in rising order, such as {example}; "
            f"not {sizes!r}."
        )
    return found


def _checked_priors(priors: Any) -> dict[str, tuple[float, float]]:
    is_sound = isinstance(priors, Mapping) and all(
        isinstance(pair, Sequence | np.ndarray) and len(pair) == 2 for pair in priors.values()
    )
    if not is_sound:
        raise DataError(
            "priors must map each parameter to a mean and an SD, as in "
            f"{{'increment:cv': (0.3, 0.1)}}; not {priors!r}."
        )
    return {
        name: (
            number(f"The mean of priors[{name!r}]", mean),
            number(f"The SD of priors[{name!r}]", sd, 1e-6),
        )
        for name, (mean, sd) in priors.items()
    }


def _checked_fixed(fixed: Any) -> dict[str, float | dict[str, float]]:
    if not isinstance(fixed, Mapping):
        raise DataError(f"fixed must map parameters to their values, not {fixed!r}.")
    return {
        name: {str(group): number(f"fixed[{name!r}]", x) for group, x in value.items()}
        if isinstance(value, Mapping | pd.Series)
        else number(f"fixed[{name!r}]", value)
        for name, value in fixed.items()
    }
