"""A fit in the terms that other studies use: K, L_inf, and the growth at a size."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._utils import constants, validation
from lobstergrowth._utils.parallel import Seed, generator
from lobstergrowth.errors import FitError, warn
from lobstergrowth.growth.curve import Curve
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, MoltModel
from lobstergrowth.projection.age import with_extrapolation
from lobstergrowth.projection.derived import Draws
from lobstergrowth.projection.scenarios import Scenario
from lobstergrowth.projection.tags import draw_growth
from lobstergrowth.projection.trajectory import (
    ANIMALS,
    OLDEST,
    T0,
    Anchor,
    CurveTrajectory,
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
    if not isinstance(model := require_fit(fit).model, Curve):
        raise FitError(f"{model.title} is not a curve. Use `size_at_age` or `growth_at_size`.")
    draws, tables = Draws.of(fit, level, simulations, None, rng), {}
    for kind in draws.kinds:
        anchor = given_anchor(fit, kind, t0, known)
        names = pd.Index(["l_inf", "k", "t0", "age_95"][: 4 if anchor else 2], name="parameter")
        tables[kind.name] = draws.table(kind, names, partial(_constants, fit, kind, anchor))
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

    def growth(kind: Scenario, values: Array, _: float) -> Array:
        if isinstance(fit.model, Curve):
            return np.maximum(fit.model._mean_growth(values, sizes, years), 0)
        return _simulated_growth(draws, kind, values, sizes, years)

    index, tables = pd.Index(sizes, name="size"), {}
    for kind in draws.kinds:
        table = draws.table(kind, index, partial(growth, kind))
        tables[kind.name] = with_extrapolation(table, sizes, fit, kind)
    return pd.concat(tables, names=["group"])


def _constants(
    fit: Fit, kind: Scenario, anchor: Anchor | None, values: Array, error: float
) -> Array:
    assert isinstance(fit.model, Curve)
    l_inf, k = fit.model._asymptote(values)
    if anchor is None:
        return np.array([l_inf, k])
    curve = anchor.trajectory(fit, kind, values, 0, error)
    assert isinstance(curve, CurveTrajectory)
    age_95 = curve.ages(np.array([0.95 * l_inf]))[0] if np.isfinite(l_inf) else np.inf
    return np.array([l_inf, k, curve.t0(), age_95])


def _simulated_growth(
    draws: Draws, kind: Scenario, values: Array, sizes: Array, years: float
) -> Array:
    validation.within_limit("sizes", len(sizes), constants.MAX_BINS, "Ask for fewer.")
    model, random = draws.fit.model, generator(draws.key)
    assert isinstance(model, MoltModel)
    rows = random.integers(len(kind.animals), size=ANIMALS * len(sizes))
    releases = kind.animals[list(model._covariates())].iloc[rows].reset_index(drop=True)
    releases = releases.assign(release_size=np.repeat(sizes, ANIMALS), days=years * constants.YEAR)
    increments = draw_growth(model, values, releases, random, 1)["increment"].to_numpy()
    return np.maximum(increments.reshape(len(sizes), ANIMALS).mean(axis=1), 0)
