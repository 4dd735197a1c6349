"""A fit in the terms that other studies use: K, L_inf, and the growth at a size."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._utils import validation
from lobstergrowth._utils.parallel import Seed
from lobstergrowth.errors import FitError, warn
from lobstergrowth.growth.base import Growth
from lobstergrowth.growth.curve import CurveGrowth, CurveTrajectory
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array
from lobstergrowth.projection.age import with_extrapolation
from lobstergrowth.projection.derived import Draws
from lobstergrowth.projection.scenarios import Scenario
from lobstergrowth.projection.trajectory import (
    OLDEST,
    T0,
    Anchor,
    Known,
    given_anchor,
    numbers,
)


def curve_parameters(
    fit: Fit,
    *,
    t0: T0 = None,
    known: Known = None,
    level: float = 0.95,
    simulations: int | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Any curve's asymptote `l_inf` and rate `k`; and, if it is tied to age, `t0` and `age_95`.

    `age_95` is the age at 95% of the asymptote, a measure of longevity. The options are those of
    `size_at_age`: ``known=(ages, sizes)`` estimates t0 from juveniles of known age.

    Returns
    -------
    DataFrame
        By group and parameter: `estimate`, `sd`, `lower` and `upper`. `l_inf` is infinite where
        there is no asymptote, and `t0` is NaN if the curve never has a size of 0.

    Examples
    --------
    >>> import lobstergrowth as lg
    >>> table = lg.curve_parameters(lg.published.olsen_koblic_1975())
    >>> table.loc["male", "estimate"].round(2).to_dict()
    {'l_inf': 153.0, 'k': 0.44, 't0': 0.11, 'age_95': 6.98}
    """
    if not isinstance(require_fit(fit)._growth(), CurveGrowth):
        raise FitError(f"{fit.model.title} is not a curve. Use `size_at_age` or `growth_at_size`.")
    draws, tables = Draws.of(fit, level, simulations, None, rng), {}
    for kind in draws.kinds:
        anchor = given_anchor(fit, kind, t0, known)
        names = pd.Index(["l_inf", "k", "t0", "age_95"][: 4 if anchor else 2], name="parameter")
        tables[kind.name] = draws.table(kind, names, partial(_constants, anchor))
        if np.isinf(tables[kind.name]["estimate"]["l_inf"]):
            warn(f"{kind.name}: the curve has no asymptote, so l_inf is infinite.")
    return pd.concat(tables, names=["group"])


def growth_at_size(
    fit: Fit,
    sizes: ArrayLike,
    *,
    years: float = 1.0,
    level: float = 0.95,
    simulations: int | None = None,
    at: Mapping[str, object] | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """The mean growth, over `years`, of animals of each size. It is never less than zero.

    Seasons are averaged out. A molt model's animals start at a random moment of their molt cycle.
    The other options are those of `size_at_age`.

    Returns
    -------
    DataFrame
        By group and size: `estimate`, `sd`, `lower` and `upper`, in mm.

    Examples
    --------
    >>> import lobstergrowth as lg
    >>> growth = lg.growth_at_size(lg.published.olsen_koblic_1975(), [75, 140])
    >>> growth.loc["female", "estimate"].round(1).tolist()
    [15.8, 0.0]
    """
    draws, sizes = Draws.of(fit, level, simulations, at, rng), numbers("sizes", sizes, 0, 1e6)
    years = validation.number("years", years, highest=OLDEST, above=0)

    def mean_growth(kind: Scenario, growth: Growth, _: float) -> Array:
        return growth.mean_growth(kind, sizes, years, draws.key)

    index, tables = pd.Index(sizes, name="size"), {}
    for kind in draws.kinds:
        table = draws.table(kind, index, partial(mean_growth, kind))
        tables[kind.name] = with_extrapolation(table, sizes, fit, kind)
    return pd.concat(tables, names=["group"])


def _constants(anchor: Anchor | None, growth: Growth, error: float) -> Array:
    assert isinstance(growth, CurveGrowth)
    l_inf, k = growth.asymptote()
    if anchor is None:
        return np.array([l_inf, k])
    curve = CurveTrajectory(growth, *anchor.point(growth, error))
    age_95 = curve.ages(np.array([0.95 * l_inf]))[0] if np.isfinite(l_inf) else np.inf
    return np.array([l_inf, k, curve.t0(), age_95])
