"""Size, weight and age from one another."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._utils.parallel import Seed
from lobstergrowth.errors import DataError, warn
from lobstergrowth.growth.base import Growth, Trajectory
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array
from lobstergrowth.population.allometry import LengthWeight, power_law
from lobstergrowth.projection.derived import Draws
from lobstergrowth.projection.matrix_checks import sizes_studied
from lobstergrowth.projection.scenarios import Scenario
from lobstergrowth.projection.trajectory import (
    OLDEST,
    T0,
    Known,
    assumed_anchor,
    given_anchor,
    numbers,
)

Weights = LengthWeight | tuple[float, float] | None


def size_at_age(
    fit: Fit,
    ages: ArrayLike,
    *,
    t0: T0 = None,
    known: Known = None,
    length_weight: Weights = None,
    level: float = 0.95,
    simulations: int | None = None,
    at: Mapping[str, object] | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """The mean size at each age, with an interval from the fit's uncertainty.

    Growth records do not give ages, so give `t0` or `known`. `RandomCoefficients`, and a published
    curve whose paper has a t0, need neither. Otherwise a warning says what the ages count from.

    Parameters
    ----------
    fit : Fit
        Of a curve, whose seasons are averaged out, or of a molt model, which is simulated.
    ages : float or list of float
        In years.
    t0 : float or dict, optional
        The age at size 0, or one for each group.
    known : (age, size) or dict, optional
        A point on the curve, such as ``(0.5, 6)`` for settlement; or the ages and sizes of several
        juveniles, to which a curve is fitted by least squares. A dict gives a pair for each group.
        A molt model starts there, so it has NaN at earlier ages.
    length_weight : result of `length_weight`, or (a, b), optional
        Adds the `weight` at that size, with `weight_lower` and `weight_upper`. This relation is
        taken as exact.
    level : float
    simulations : int, optional
        The parameter sets behind the interval: bootstrap replicates, or else draws from the
        covariance. By default 1,000 for a curve and 100 for a molt model.
    at : dict, optional
        Values of covariates. The others follow the data.
    rng : int or Generator, optional

    Returns
    -------
    DataFrame
        By group and age: `estimate`, `sd`, `lower` and `upper`, in mm; and, for a fit with data,
        whether that size is `extrapolated` beyond them.

    Examples
    --------
    >>> import lobstergrowth as lg
    >>> sizes = lg.size_at_age(lg.published.olsen_koblic_1975(), [1, 2, 4])
    >>> sizes.loc["male", "estimate"].round(1).tolist()
    [49.2, 85.9, 124.9]
    """
    draws, ages = Draws.of(fit, level, simulations, at, rng), numbers("ages", ages, -OLDEST, OLDEST)
    tables = {}
    for kind in draws.kinds:
        weight = None if length_weight is None else power_law(length_weight, kind.name).weight
        table = _along(draws, kind, t0, known, pd.Index(ages, name="age"), lambda t: t.sizes(ages))
        if weight is not None:
            weights = weight(np.nan_to_num(sizes := table[["estimate", "lower", "upper"]].values))
            table[["weight", "weight_lower", "weight_upper"]] = np.where(
                sizes >= 0, weights, np.nan
            )
        tables[kind.name] = with_extrapolation(table, table["estimate"].to_numpy(), fit, kind)
    return pd.concat(tables, names=["group"])


def age_at_size(
    fit: Fit,
    sizes: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    t0: T0 = None,
    known: Known = None,
    length_weight: Weights = None,
    level: float = 0.95,
    simulations: int | None = None,
    at: Mapping[str, object] | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """The age at which the mean size reaches a legal size or a market weight.

    This is the inverse of `size_at_age`, and takes the same options.

    Parameters
    ----------
    fit : Fit
    sizes : float or list of float
        In mm.
    weights : float or list of float, optional
        Instead of `sizes`, in the unit of `length_weight`.

    Returns
    -------
    DataFrame
        By group and size (or weight): `estimate`, `sd`, `lower` and `upper`, in years. An age is
        infinite if the size is never reached.

    Examples
    --------
    >>> import lobstergrowth as lg
    >>> ages = lg.age_at_size(lg.published.lozano_alvarez_1991(), 74)
    >>> ages["estimate"].round(2).to_dict()
    {('female', 74.0): 1.69, ('male', 74.0): 1.66}
    """
    draws = Draws.of(fit, level, simulations, at, rng)
    if (sizes is None) == (weights is None) or (weights is not None and length_weight is None):
        raise DataError("Give either sizes, or weights together with length_weight.")
    name, given = ("size", sizes) if weights is None else ("weight", weights)
    index, tables = pd.Index(numbers(f"{name}s", given, 0, 1e12), name=name), {}
    for kind in draws.kinds:
        wanted = index.to_numpy()
        wanted = wanted if weights is None else power_law(length_weight, kind.name).size(wanted)
        table = _along(draws, kind, t0, known, index, partial(_ages, wanted))
        if len(missed := wanted[~np.isfinite(table["estimate"])]):
            warn(f"{kind.name}: the mean size never passes {missed[0]:.4g} mm, so it has no age.")
        if weights is not None:
            table = table.assign(size=wanted)
        elif length_weight is not None:
            table = table.assign(weight=power_law(length_weight, kind.name).weight(wanted))
        tables[kind.name] = with_extrapolation(table, wanted, fit, kind)
    return pd.concat(tables, names=["group"])


def with_extrapolation(table: pd.DataFrame, sizes: Array, fit: Fit, kind: Scenario) -> pd.DataFrame:
    if fit.data is None:
        return table
    low, high = sizes_studied(kind.animals, at_release=False)
    return table.assign(extrapolated=~((low <= sizes) & (sizes <= high)))


def _ages(sizes: Array, trajectory: Trajectory) -> Array:
    return trajectory.ages(sizes)


def _along(
    draws: Draws,
    kind: Scenario,
    t0: T0,
    known: Known,
    index: pd.Index,
    read: Callable[[Trajectory], Array],
) -> pd.DataFrame:
    fit, key = draws.fit, draws.key
    anchor = given_anchor(fit, kind, t0, known) or assumed_anchor(fit, kind)

    def compute(growth: Growth, error: float) -> Array:
        age, size = anchor.point(growth, error)
        return read(growth.trajectory(kind, age, size, key))

    return draws.table(kind, index, compute)
