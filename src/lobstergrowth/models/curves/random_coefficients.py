"""A von Bertalanffy curve for each animal, with its age unknown (Palmer, Phillips and Smith)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from lobstergrowth._core.random_coefficients import BothSides, Captures
from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.display import Check
from lobstergrowth._utils.parallel import thread_count
from lobstergrowth._utils.validation import number
from lobstergrowth.data.factors import split
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import Array, Estimate, Groups, Parameter, Refit, increments
from lobstergrowth.models.curves.chains import Chains, chain
from lobstergrowth.models.curves.normal_curve import rough_curve
from lobstergrowth.models.curves.own_curves import OwnCurves
from lobstergrowth.models.likelihood import LikelihoodModel, fixing, holding
from lobstergrowth.models.optimise import Optimum, Search
from lobstergrowth.models.rounding import recording_step

VARIANCES = ("l_inf_sd", "log_k_sd", "sigma")
L_INF, L_INF_SD, LOG_K_SD, CORRELATION, SIGMA = 0, 2, 3, 4, 7  # places among the parameters
SPREADS = [L_INF_SD, LOG_K_SD, CORRELATION]
COARSE_ANIMALS = 80  # are enough to find the neighbourhood of the optimum
FEW_REPEATS = 0.1  # the share of animals with a third capture, below which VARIANCES blur
FARTHEST_ASYMPTOTE, CREDIBLE_ASYMPTOTE = 30, 3  # as multiples of the largest size
COARSE = 0.01  # an error from half of the quadrature's nodes that casts doubt on all of them

NO_ASYMPTOTE = "Growth does not slow with size, so there is no asymptote. Try `Francis()`."
NO_SPREAD = "The data show no such variation, once the other sources are allowed for. Try {}."
ONE_DIRECTION = (
    "The data support only one direction of variation among the curves. To see whether your "
    "conclusions change, try {}."
)
ONLY_ROUNDING = (
    "The curves leave no error beyond the rounding of the sizes. Fix sigma at the error of one "
    "measurement, if you know it."
)


@dataclass(frozen=True, repr=False)
class _InitialSize:
    """In a class of its own, so that it comes first among the arguments."""

    initial_size: float = field(default=0.0, kw_only=True)


@dataclass(frozen=True, repr=False)
class RandomCoefficients(LikelihoodModel, _InitialSize):
    """Each animal follows its own von Bertalanffy curve, from an unknown age at first capture.

    Size is ``initial_size + (a - initial_size) * (1 - exp(-k * age))``, plus normal error of SD
    `sigma` at each capture. Among animals, a and log k are bivariate normal: a has mean `l_inf`
    and SD `l_inf_sd`; k has median `k` per year and a log with SD `log_k_sd`. The age at first
    capture is lognormal, with median `first_age` years and a log with SD `log_age_sd`.

    Records that share an `id` are joined, so read them with ``read_captures(...,
    pairs="consecutive")``. The fit's ``tables["ages"]`` has each animal's predicted age and curve.

    Parameters
    ----------
    initial_size : float
        The size in mm at age 0, such as that at settlement.
    fixed : dict, optional
        Known values, such as ``{"sigma": 0.5}``, or a value for each group.
    shared : list of str, optional
        Parameters with one value for all groups.
    """

    _largest: float = field(default=1e3, kw_only=True)  # size in the data, which sets the scale
    _least_sd: float = field(default=0.0, kw_only=True)  # the rounding error of a size

    name: ClassVar[str] = "random-coefficients"
    title: ClassVar[str] = "Random coefficients"
    citation: ClassVar[str] = "Palmer, Phillips and Smith, as used by Lozano-Alvarez et al. (1991)"
    _response: ClassVar[str | None] = "size at every capture"
    _costly: ClassVar[bool] = True
    _group_settings: ClassVar[tuple[str, ...]] = ("_largest", "_least_sd")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(initial_size=number("initial_size", self.initial_size, 0, 1e6))

    def _parameters(self) -> tuple[Parameter, ...]:
        # The spreads are not logged, because the data often put one of them at zero.
        farthest = FARTHEST_ASYMPTOTE * self._largest
        one_asymptote = NO_SPREAD.format(fixing(self.fixed, {"l_inf_sd": 0, "correlation": 0}))
        one_rate = NO_SPREAD.format(fixing(self.fixed, {"log_k_sd": 1e-3, "correlation": 0}))
        aligned = ONE_DIRECTION.format(fixing(self.fixed, {"correlation": 0}))
        return (
            Parameter(
                "l_inf",
                "a",
                "mm",
                self.initial_size,
                farthest,
                positive=True,
                at_upper=NO_ASYMPTOTE,
            ),
            Parameter("k", "K", "per year", 1e-4, 1e3, positive=True),
            Parameter("l_inf_sd", "", "mm", 0, farthest, at_lower=one_asymptote),
            Parameter("log_k_sd", "", "", 1e-3, 2, at_lower=one_rate),
            Parameter("correlation", "", "", -0.99, 0.99, at_lower=aligned, at_upper=aligned),
            Parameter("first_age", "t1", "years", 1e-4, 1e4, positive=True),
            Parameter("log_age_sd", "", "", 1e-3, 2),
            Parameter(
                "sigma", "sigma", "mm", self._least_sd, self._largest, at_lower=ONLY_ROUNDING
            ),
        )

    def _bind(self, frame: pd.DataFrame, by: tuple[str, ...]) -> Self:
        if frame.empty:
            return self
        if by:
            _refuse_divided_animals(frame, by)
        sizes = frame[["release_size", "recapture_size"]].to_numpy(float)
        least_sd = max(recording_step(frame) / 12**0.5, 1e-4 * sizes.max())
        return replace(self, _largest=float(sizes.max()), _least_sd=float(least_sd))

    def _unusable(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        return {"released at or below initial_size": frame["release_size"] <= self.initial_size}

    def _likelihood(self, frame: pd.DataFrame, truth: Array | None = None) -> Captures:
        return self._captures(chain(frame), truth)

    def _captures(self, chains: Chains, truth: Array | None = None) -> Captures:
        return Captures(chains.counts, chains.years, chains.sizes, self.initial_size, truth)

    def _rows(self, frame: pd.DataFrame) -> pd.Index:
        return chain(frame).rows

    def _starts(self, frame: pd.DataFrame) -> Iterable[Sequence[float]]:
        """From the Fabens curve, kept above the sizes so that each of them has an age."""
        l_inf, _, sd = rough_curve(frame)
        largest = frame[["release_size", "recapture_size"]].to_numpy(float).max()
        l_inf = np.clip(l_inf, 1.05 * largest, 2 * largest)
        room = (l_inf - frame["release_size"]) @ frame["days"] / YEAR
        k = max(increments(frame).sum(), 1e-3 * room) / room
        grown = (chain(frame).first_sizes - self.initial_size) / (l_inf - self.initial_size)
        logs = np.log(-np.log1p(-grown) / k)
        yield l_inf, k, 0.1 * l_inf, 0.2, 0, np.exp(logs.mean()), max(logs.std(), 0.1), sd / 2

    def _maximise(self, search: Search, groups: Groups) -> Optimum:
        """A search that ends on a bound of the curves' spread may have taken the correlation the
        wrong way: with an SD at zero it cannot turn back. So search the other side too."""
        (start,) = np.array(list(zip(*map(self._starts, groups.values()), strict=True)))
        if max(likelihood.records for likelihood in search.likelihoods) > 2 * COARSE_ANIMALS:
            start = self._coarse_start(search, groups, start)
        best = search.descend([start])[0]
        lower, upper = np.transpose([(p.lower, p.upper) for p in self._parameters()])
        on_bound = search.is_free & ((best.values <= lower) | (best.values >= upper))
        stuck = on_bound[:, SPREADS].any(axis=1, keepdims=True)
        if stuck.any() and "correlation" not in self.fixed:
            turned = _spread_out(best.values, -best.values[:, CORRELATION])
            other_side = search.descend([np.where(stuck, turned, best.values)])[0]
            best = min(best, other_side, key=lambda candidate: candidate.loss)
        return search.confirm([best])

    def _coarse_start(self, search: Search, groups: Groups, start: Array) -> Array:
        """Go most of the way on a subsample. Its spreads are too uncertain to keep at a bound."""
        likelihoods = []
        for frame in groups.values():
            chains = chain(frame)
            stride = max(len(chains.counts) // COARSE_ANIMALS, 1)
            likelihoods.append(self._captures(chains.every(stride)))
        coarse = Search(
            likelihoods, self._parameters(), search.places, search.constants, costly=True
        )
        values = coarse.descend([start], tolerance=0.1)[0].values
        positive = [L_INF_SD, LOG_K_SD, SIGMA]
        values[:, positive] = np.maximum(values[:, positive], 0.2 * start[:, positive])
        values[:, CORRELATION] = values[:, CORRELATION].clip(-0.5, 0.5)
        return values

    def _refit(self, groups: Groups, values: Array, parametric: bool) -> Refit:
        first, *others = map(self._rows, groups.values())
        search, rows = self._search(groups), first.append(others)
        simulating = list(map(self._likelihood, groups.values(), values))
        near = search.objective(values, parametric, simulating)
        if "correlation" in self.fixed:
            return Refit(near, rows)
        starts = (_spread_out(values, side) for side in (-1, 1))
        sides = (search.objective(start, parametric, simulating) for start in starts)
        return Refit(BothSides(near, *sides), rows)

    def _estimate(self, groups: Groups, start: Array | None = None) -> Estimate:
        estimate = super()._estimate(groups, start)
        sds = np.sqrt(np.diag(estimate.covariance)).reshape(estimate.values.shape)
        checks, tables = list(estimate.checks), []
        for (group, frame), values, sd in zip(groups.items(), estimate.values, sds, strict=True):
            chains = chain(frame)
            age, square, l_inf, k, error = self._captures(chains).posterior(values, thread_count())
            checks += [
                self._identified(group, chains, values, sd),
                _linked(group, chains),
                _integrated(group, chains, error),
            ]
            columns = {
                "group": group,
                "row": chains.rows,
                **({"id": frame["id"].loc[chains.rows].to_numpy()} if "id" in frame else {}),
                "captures": chains.counts,
                "first_size": chains.first_sizes,
                "age": age,
                "age_sd": np.sqrt(np.maximum(square - age**2, 0)),
                "l_inf": l_inf,
                "k": k,
            }
            tables.append(pd.DataFrame(columns))
        ages = pd.concat(tables, ignore_index=True)
        return replace(estimate, checks=tuple(checks), tables={"ages": ages})

    def _identified(self, group: str, chains: Chains, values: Array, sds: Array) -> Check:
        free = {
            parameter.name: 0 < sd < value / 2
            for parameter, value, sd in zip(self._parameters(), values, sds, strict=True)
            if parameter.name in VARIANCES and parameter.name not in self.fixed
        }
        repeats, animals = int((chains.counts > 2).sum()), len(chains.counts)
        causes = []
        if len(free) > 1 and repeats < FEW_REPEATS * animals:
            causes.append(
                f"{repeats:,} of {animals:,} animals have a third capture, so only the assumed "
                f"distributions separate {', '.join(free)}"
            )
        if vague := [name for name, clear in free.items() if not clear]:
            causes.append(f"the data cannot tell {' or '.join(vague)} from zero")
        message = "Each variance is clearly estimated."
        if causes:
            doubtful = "sigma" if "sigma" in free else (vague or list(free))[0]
            place = list(self._named(values)).index(doubtful)
            message = (
                f"The variances are weakly identified: {'; and '.join(causes)}. Use every capture, "
                "with read_captures(pairs='consecutive'), and fix what you know. With your value "
                "in place of this estimate, try "
                f"{holding(self.fixed, self._parameters()[place], values[place])}."
            )
        return Check("variances", not causes, message, group)

    def _own_checks(self, group: str, frame: pd.DataFrame, values: Array) -> Iterable[Check]:
        ratio = values[0] / frame["recapture_size"].max()
        if "l_inf" not in self.fixed:
            message = f"l_inf is {ratio:.3g} times the largest animal."
            if ratio > CREDIBLE_ASYMPTOTE:
                held = fixing(self.fixed, {"l_inf": math.ceil(2 * self._largest)})
                message += (
                    " Growth barely slows with size, so do not rely on l_inf or k alone. Fix l_inf "
                    f"at the species' known value. For twice the largest size, try {held}."
                )
            yield Check("asymptote", bool(ratio <= CREDIBLE_ASYMPTOTE), message, group)

    def _growth(self, values: Array) -> OwnCurves:
        return OwnCurves(self.title, values, self.initial_size, self._largest)

    def _method(self) -> str:
        return (
            "Each animal follows its own von Bertalanffy curve from an unknown age at first "
            "capture, and is measured with error. The likelihood integrates over those unknowns."
        )


def _spread_out(values: Array, side: Array | float) -> Array:
    """A start with room for the curves to vary, and a correlation of the sign of `side`."""
    start = values.copy()
    start[:, L_INF_SD] = 0.1 * values[:, L_INF]
    start[:, LOG_K_SD] = 0.2
    start[:, CORRELATION] = np.copysign(0.7, side)
    return start


def _refuse_divided_animals(frame: pd.DataFrame, by: tuple[str, ...]) -> None:
    """A series cut in two would count a size twice, and spoil any test of pooling the groups."""
    whole = chain(frame).rows
    for part in split(frame, by).values():
        if len(cut := chain(part).rows.difference(whole)):
            raise DataError(
                f"Row {cut[0]} is in another group than the same animal's earlier captures, and "
                f"this model takes each animal whole. Give an animal one {' and '.join(by)}, such "
                "as that of its first capture."
            )


def _linked(group: str, chains: Chains) -> Check:
    message = f"The records form {len(chains.counts):,} series of captures."
    if len(chains.broken):
        message = (
            f"{len(chains.broken):,} records (first, row {chains.broken[0]}) repeat an id but do "
            "not start from one of its earlier captures, so they count as other animals. Check "
            "their ids, sizes and order. For a curve that needs no series, try `Francis()`."
        )
    return Check("series", chains.broken.empty, message, group)


def _integrated(group: str, chains: Chains, error: Array) -> Check:
    coarse = chains.rows[~(error < COARSE)]
    message = "The likelihood of every animal was integrated accurately."
    if len(coarse):
        message = (
            f"The likelihood of {len(coarse):,} animals (first, row {coarse[0]}) could not be "
            "integrated accurately. Look for errors in their sizes. For a curve that allows for "
            "them, try `Francis(outliers=True)`."
        )
    return Check("quadrature", coarse.empty, message, group)
