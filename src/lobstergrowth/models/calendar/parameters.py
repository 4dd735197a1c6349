"""The calendar model's parameters: their names, bounds and priors, and their places in the kernel.

The kernel's theta holds positive values as logs and shares as logits, and the priors are normal on
that scale. It has places for the parameters of every option, whether or not a model uses them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.validation import number, one_of
from lobstergrowth.data.seasons import MONTH_DAYS, MONTH_STARTS
from lobstergrowth.models.base import Array, Parameter
from lobstergrowth.models.calendar.settings import CalendarSettings

# As in _core/calendar_law.pxd.
KNOTS = 4
LOG_CV, CV_SLOPE, INCREMENT_SPREAD, MOLT_SPREAD, LOGIT_KEEPERS, LOGIT_OUTLIERS = range(4, 10)
MATURE_INCREMENT, MATURE_MOLT, MATURING_SIZE, LOG_MATURING_WIDTH = range(10, 14)
FIRST_WINDOW, PER_WINDOW, FIRST_ERROR, PER_ERROR = 14, 4, 26, 3
MOLT_LOGIT, MOLT_SLOPE, CENTRE, LOG_SD = range(PER_WINDOW)

SIZE_UNIT = 0.18  # of the reference size: slopes have their priors per this many mm
BEND_SD = 0.15  # of the spline's change of slope at a knot, for sizes in tenths of the reference
COMMON_SD = 0.01  # of the mean of a factor's effects, as a share of one effect's prior SD
NO_OUTLIERS = -60.0  # as a logit
UNUSED_WINDOW = {"molt": -9.0, "size": 0.0, "centre": 0.5, "sd": 0.08}  # the kernel ignores these
BOTH = ("lower", "upper")
Pair = tuple[float, float]


@dataclass(frozen=True)
class Slot:
    """A parameter, its place in theta, its `scale` there, and its prior's mean and SD.

    The mean is in the parameter's own unit, and the SD on its scale. `stride` is a large step on
    that scale.
    """

    parameter: Parameter
    place: int
    scale: str
    mean: float
    sd: float
    stride: float = 1.0


def _slot(
    name: str,
    symbol: str,
    unit: str,
    place: int,
    scale: str,
    prior: Pair,
    bounds: Pair,
    stride: float = 1.0,
) -> Slot:
    parameter = Parameter(name, symbol, unit, *bounds, positive=scale == "log", harmless=BOTH)
    return Slot(parameter, place, scale, *prior, stride)


def _increment_slots(model: CalendarSettings) -> Iterator[Slot]:
    largest = model._band * model._cell
    advice = f"The increments press on their limit. Try `largest_increment={2 * largest:.3g}`."
    prior: Pair
    prior, bounds = (0.05 * model._reference, 1), (0.135 * model._width, 0.8 * largest)
    for place, size in enumerate(model._knot_sizes):
        name, unit = f"increment:knot{place + 1}", f"mm at {size:g} mm"
        slot = _slot(name, "m", unit, place, "log", prior, bounds, 0.5)
        yield replace(slot, parameter=replace(slot.parameter, at_upper=advice, harmless=("lower",)))
    per_mm = 1 / (SIZE_UNIT * model._reference)
    unit = f"at {model._reference:g} mm"
    yield _slot("increment:cv", "v0", unit, LOG_CV, "log", (0.35, 0.5), (0.06, 1), 0.5)
    prior, bounds = (0, 0.5 * per_mm), (-2 * per_mm, 2 * per_mm)
    yield _slot(
        "increment:cv_slope", "v1", "log per mm", CV_SLOPE, "plain", prior, bounds, per_mm / 2
    )
    unit = "SD of the log"
    yield _slot(
        "increment:spread", "tau", unit, INCREMENT_SPREAD, "plain", (0, 0.5), (0.02, 1), 0.2
    )


def _window_slots(model: CalendarSettings) -> Iterator[Slot]:
    per_mm = 1 / (SIZE_UNIT * model._reference)
    prior: Pair
    bounds: Pair
    for window in range(max(model._window_count, model._listed_windows)):
        name, first = f"window{window + 1}", FIRST_WINDOW + PER_WINDOW * window
        unit = f"logit at {model._reference:g} mm"
        yield _slot(f"{name}:molt", "a", unit, first + MOLT_LOGIT, "plain", (0, 2.5), (-9, 9), 2)
        prior, bounds = (0, 2.5 * per_mm), (-12 * per_mm, 12 * per_mm)
        place = first + MOLT_SLOPE
        yield _slot(f"{name}:size", "b", "logit per mm", place, "plain", prior, bounds, 2 * per_mm)
        if not model._dated:
            continue
        # The prior is nearly flat. It only keeps the SD finite for a window that no animal uses.
        prior, bounds = (0.5, 10), (-1, 2)
        if model._months:
            month = model._months[window] - 1
            bounds = (MONTH_STARTS[month] / YEAR, (MONTH_STARTS[month] + MONTH_DAYS[month]) / YEAR)
            prior = (sum(bounds) / 2, 10)
        unit = "share of a year"
        yield _slot(f"{name}:centre", "c", unit, first + CENTRE, "plain", prior, bounds, 0.08)
        yield _slot(
            f"{name}:sd", "s", "years", first + LOG_SD, "log", (0.08, 0.7), (0.03, 0.33), 0.7
        )
    yield _slot("molt:spread", "tau_p", "SD of the logit", MOLT_SPREAD, "plain", (0, 1.5), (0, 6))
    if model._dated:
        bounds = (0.0025, 0.9975)
        yield _slot("keep_place", "rho", "share", LOGIT_KEEPERS, "logit", (0.5, 1.5), bounds, 2)


def _maturity_slots(model: CalendarSettings) -> Iterator[Slot]:
    if model.maturity is None:
        return
    if model.maturity == "slower":
        unit = "log ratio"
        yield _slot("mature:increment", "", unit, MATURE_INCREMENT, "plain", (0, 1), (-4, 2), 0.5)
        yield _slot("mature:molt", "", "logit", MATURE_MOLT, "plain", (0, 3), (-12, 6), 2)
    size, (half, most) = model._reference, model.ogive or model._ogive
    prior, bounds = (half, 0.25 * size), (0.0, max(10 * size, 2 * half))
    yield _slot("maturing:size", "", "mm at 50%", MATURING_SIZE, "plain", prior, bounds, size / 20)
    prior, bounds = (most - half, 1), (min(model._cell, most - half), max(10 * size, most))
    yield _slot(
        "maturing:width", "", "mm from 50% to 95%", LOG_MATURING_WIDTH, "log", prior, bounds
    )


def _error_slots(model: CalendarSettings) -> Iterator[Slot]:
    width = model._width
    for group, level in enumerate(model._error_levels or [None]):
        name = "error" if level is None else f"error[{level}]"
        first = FIRST_ERROR + PER_ERROR * group
        prior, bounds = (0.4 * width, 1.5), (0.1 * width, 2.7 * width)
        yield _slot(f"{name}:narrow_sd", "sigma_1", "mm", first, "log", prior, bounds, 0.7)
        prior, bounds = (width, 1), (0.22 * width, 3.3 * width)
        yield _slot(f"{name}:wide_sd", "sigma_2", "mm", first + 1, "log", prior, bounds, 0.7)
        prior, bounds = (0.27, 1.5), (0.0025, 0.9975)
        yield _slot(f"{name}:wide_share", "omega", "share", first + 2, "logit", prior, bounds, 1.5)
    if model.outliers:
        prior, bounds = (0.018, 2), (1e-4, 0.27)
        yield _slot(
            "outlier_share", "epsilon", "share", LOGIT_OUTLIERS, "logit", prior, bounds, 1.5
        )


def _effect_slots(model: CalendarSettings, first: int) -> Iterator[Slot]:
    for number_, name in enumerate(model._effect_names()):
        place, per_unit, suffix = first + 2 * number_, 1.0, ""
        if name in model._centres:  # the prior is for a quarter of the covariate's range
            low, high = model._spans[name]
            per_unit, suffix = 4 / (high - low or 4), f" per unit from {model._centres[name]:g}"
        for part, symbol, unit, sd, limit in (
            ("increment", "beta", "log ratio", 0.5 * per_unit, 2 * per_unit),
            ("molt", "gamma", "logit", 1.5 * per_unit, 5 * per_unit),
        ):
            at = place + (part == "molt")
            yield _slot(
                f"{part}:{name}", symbol, unit + suffix, at, "plain", (0, sd), (-limit, limit), sd
            )


class Layout:
    """A model's parameters in order. A `point` holds them on the kernel's scale."""

    def __init__(self, model: CalendarSettings) -> None:
        self.model = model
        first_effect = FIRST_ERROR + PER_ERROR * max(len(model._error_levels), 1)
        self.slots = [
            *_increment_slots(model),
            *_window_slots(model),
            *_maturity_slots(model),
            *_effect_slots(model, first_effect),
            *_error_slots(model),
        ]
        self.parameters = tuple(slot.parameter for slot in self.slots)
        self.names = [parameter.name for parameter in self.parameters]
        self.places = np.array([slot.place for slot in self.slots])
        self.strides = np.array([slot.stride for slot in self.slots])
        self.logged = np.array([slot.scale == "log" for slot in self.slots])
        self.shares = np.array([slot.scale == "logit" for slot in self.slots])
        self.lower = self.point(np.array([parameter.lower for parameter in self.parameters]))
        self.upper = self.point(np.array([parameter.upper for parameter in self.parameters]))
        self.unused = np.zeros(first_effect + 2 * len(model._effect_names()))
        self.unused[LOGIT_OUTLIERS] = NO_OUTLIERS
        self.unused[FIRST_WINDOW + LOG_SD : FIRST_ERROR : PER_WINDOW] = -2

    def point(self, values: Array) -> Array:
        point = np.array(values, float)
        point[..., self.logged] = np.log(np.maximum(point[..., self.logged], 1e-30))
        shares = np.clip(point[..., self.shares], 1e-15, 1 - 1e-15)
        point[..., self.shares] = np.log(shares / (1 - shares))
        return point

    def values(self, point: Array) -> Array:
        values = np.array(point, float)
        values[..., self.logged] = np.exp(values[..., self.logged])
        values[..., self.shares] = 1 / (1 + np.exp(-values[..., self.shares]))
        return values

    def stretch(self, values: Array) -> Array:
        """The derivative of each value by its coordinate in the point."""
        return np.select([self.logged, self.shares], [values, values * (1 - values)], 1.0)

    def theta(self, point: Array) -> Array:
        theta = np.tile(self.unused, (*point.shape[:-1], 1))
        theta[..., self.places] = point
        return theta

    def prior(self) -> tuple[Array, Array]:
        """The mean and the precision matrix of the point's prior."""
        given = self.model.priors
        pairs = [given.get(slot.parameter.name, (slot.mean, slot.sd)) for slot in self.slots]
        means, sds = np.array(pairs, float).T
        precision = np.diag(sds**-2.0)
        if not given.keys() & self.names[:KNOTS]:  # the user's priors replace that of smoothness
            gaps = np.diff(self.model._knot_sizes) / (self.model._reference / 10)
            slopes = np.diff(np.eye(KNOTS), axis=0) / gaps[:, None]
            bends = np.diff(slopes, axis=0) / np.sqrt((gaps[:-1] + gaps[1:]) / 2)[:, None]
            precision[:KNOTS, :KNOTS] += bends.T @ bends / BEND_SD**2
        for places in self._level_places():
            precision[np.ix_(places, places)] += (COMMON_SD * sds[places].sum()) ** -2
        return self.point(means), precision

    def _level_places(self) -> Iterator[list[int]]:
        """Those of each factor's effects on the increment, and of its effects on molting.

        Their mean is held at 0, so that the other parameters describe the average level. A user
        who fixes one of them, or gives it a prior, has chosen another reference.
        """
        chosen = {*self.model.fixed, *self.model.priors}
        for factor, levels in self.model._levels.items():
            for part in ("increment", "molt"):
                names = [f"{part}:{factor}[{level}]" for level in levels]
                if names and not chosen.intersection(names):
                    yield [self.names.index(name) for name in names]

    def unused_windows(self) -> dict[str, float]:
        """The parameters that are listed only because another group has more windows."""
        unused = range(self.model._window_count + 1, self.model._listed_windows + 1)
        return {f"window{n}:{term}": x for n in unused for term, x in UNUSED_WINDOW.items()}

    def known(self, group: str) -> dict[str, float]:
        """The values that the settings fix for this group."""
        model, known = self.model, self.unused_windows()
        if model.ogive is not None and not model._saw_maturing:
            half, most = model.ogive
            known |= {"maturing:size": half, "maturing:width": most - half}
        for name, value in model.fixed.items():
            if isinstance(value, Mapping):
                value = value[one_of(f"With {name} fixed by group, each group", group, value)]
            known[name] = value
        return known

    def check_names(self, group: str) -> None:
        """That `fixed` and `priors` name parameters, and give them values that they can take."""
        means = {name: mean for name, (mean, _) in self.model.priors.items()}
        for setting, values in (("fixed", self.known(group)), ("priors", means)):
            for name, value in values.items():
                place = self.names.index(one_of(f"Each name in {setting}", name, self.names))
                slot = self.slots[place]
                lowest, highest = slot.parameter.lower, slot.parameter.upper
                if slot.scale == "logit":
                    lowest, highest = (0, 1) if setting == "fixed" else (1e-9, 1 - 1e-9)
                elif slot.place == INCREMENT_SPREAD:
                    lowest = 0
                elif name.startswith("error"):
                    lowest, highest = lowest / 1000, highest * 10
                number(f"{setting}[{name!r}]", value, lowest, highest)
