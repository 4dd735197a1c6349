"""From a fit to size-transition matrices."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from lobstergrowth._utils import constants, validation
from lobstergrowth._utils.display import Checks, warn_failed
from lobstergrowth._utils.parallel import Seed, chosen_seed, generator, thread_count
from lobstergrowth.data.factors import label
from lobstergrowth.data.seasons import SeasonMonths, checked_seasons
from lobstergrowth.growth.base import MatrixRequest, Projection
from lobstergrowth.inference.draws import draw_parameters
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array
from lobstergrowth.projection.bins import Edges, checked_edges, default_edges, sizes_in
from lobstergrowth.projection.matrix_checks import matrix_checks
from lobstergrowth.projection.result import ByGroupAndSeason, Matrices
from lobstergrowth.projection.scenarios import scenarios


def transition_matrices(
    fit: Fit,
    *,
    edges: Edges | None = None,
    seasons: SeasonMonths | None = None,
    start: str = "cohort",
    uncertainty: bool = True,
    simulations: int = 100,
    animals: int = 2_000,
    at: Mapping[str, object] | None = None,
    rng: Seed = None,
    threads: int | None = None,
) -> Matrices:
    """The probability of growing from each size bin to each other in a season.

    Parameters
    ----------
    fit : Fit
        If sex is one of its covariates, each sex gets its own matrices.
    edges : sequence of float or path, optional
        The lower edge of every bin, in mm; the last bin is a plus group. By default the Florida
        study's 20 bins of 5 mm from 46 mm if they suit the data, and otherwise about 20 over it.
        A GMACS data file gives its own size classes.
    seasons : dict, optional
        Each season's months. By default the model's own, else summer (May to October) and winter.
        `MoltIncrement` has none: its matrix is "given a molt", or "annual".
    start : {"cohort", "recruits"}
        How a molt model's animals begin: evenly inside every bin at a random moment of their molt
        cycle, or as five recruits a day for 30 years, as in Zhang and Yao (2018). A curve's
        matrix is integrated over each bin, so it uses neither `start` nor `animals`.
    uncertainty : bool
        Give each run its own parameters: a bootstrap replicate, or else a draw from the covariance.
    simulations : int
        The number of runs.
    animals : int
        In each bin of a cohort, in each run. Their sampling noise, of at most 0.5 / sqrt(animals),
        is part of the SD.
    at : dict, optional
        Values of covariates, such as ``{"zone": "upper"}``. The others follow the data.
    rng : int or Generator, optional
    threads : int, optional

    Returns
    -------
    Matrices
    """
    model = require_fit(fit).model
    edges = default_edges(_observed_sizes(fit)) if edges is None else checked_edges(edges)
    seasons = model._settings().get("seasons") if seasons is None else seasons
    seasons = fit._growth().time_steps(None if seasons is None else checked_seasons(seasons))
    start = validation.one_of("start", start, ("cohort", "recruits"))
    simulations = validation.whole("simulations", simulations, 1, constants.MAX_SIMULATIONS)
    animals = validation.whole("animals", animals, 1, 1_000_000)
    kinds, threads = scenarios(fit, at), thread_count(threads)
    _limit_work(simulations * len(kinds) * len(seasons) * len(edges), len(edges), animals)
    # Without a seed, make one, so that the result can still say how to repeat it.
    seed = chosen_seed(rng) if isinstance(rng, float | None) else rng
    random = generator(seed)
    thetas, origin = draw_parameters(fit, simulations, random, uncertainty)

    request = MatrixRequest(edges, seasons, animals, random, threads)
    if start == "recruits":
        released = _observed_sizes(fit, at_release=True)
        request = replace(request, recruit_sizes=released[released < edges[0]])
    growths = {kind.name: fit._growth(kind.group, thetas[:, kind.group]) for kind in kinds}
    projections = {kind.name: growths[kind.name].matrices(kind, request) for kind in kinds}

    doubts = matrix_checks(fit, kinds, edges, seasons, at or {}, threads)
    checks = list(dict.fromkeys([origin, *doubts]))
    warn_failed(checks)
    provenance = {
        "model": repr(model),
        "title": model.title,
        "source": fit.source,
        "sha256": "" if fit.data is None else fit.data.sha256,
        "start": start,
        "simulations": simulations,
        "animals": animals,
        "at": {name: label(value) for name, value in (at or {}).items()},
        "seed": int(seed) if isinstance(seed, int | np.integer) else "a generator",
    }
    result = assembled(projections, request, Checks((*fit.checks.failed, *checks)), provenance)
    if len(seasons) == 1:
        return result

    months = tuple(month for season in seasons.values() for month in season)
    request = replace(request, seasons={"annual": months}, recruit_sizes=None)
    projections = {kind.name: growths[kind.name].matrices(kind, request) for kind in kinds}
    return replace(result, _year=assembled(projections, request, Checks(), provenance))


def assembled(
    projections: Mapping[str, Projection],
    request: MatrixRequest,
    checks: Checks,
    provenance: Mapping[str, object],
) -> Matrices:
    """Each group's projection, as one result."""
    draws, unmolted, matured = ByGroupAndSeason(), {}, {}
    for group, projection in projections.items():
        for place, season in enumerate(request.seasons):
            draws[group, season] = projection.matrices[:, place]
            if projection.unmolted is not None:
                unmolted[group, season] = projection.unmolted[:, place]
            if projection.matured is not None:
                matured[group, season] = projection.matured[:, place]
    return Matrices(
        draws=draws,
        edges=request.edges,
        seasons=request.seasons,
        filled=_filled_rows(projections, list(request.seasons), request.edges),
        checks=checks,
        provenance=provenance,
        _unmolted=unmolted if len(unmolted) == len(draws) else None,
        _matured=matured or None,
    )


def _limit_work(rows: int, bins: int, animals: int) -> None:
    remedy = "Use fewer simulations, bins, seasons or groups."
    validation.within_limit("matrix elements", rows * bins, constants.MAX_STORED_NUMBERS, remedy)
    validation.within_limit(
        "simulated animals", rows * animals, constants.MAX_SIMULATED_ANIMALS, remedy
    )


def _observed_sizes(fit: Fit, at_release: bool = False) -> Array:
    return np.empty(0) if fit.data is None else sizes_in(fit.data.frame, at_release)


def _filled_rows(
    projections: Mapping[str, Projection], seasons: list[str], edges: Array
) -> pd.DataFrame:
    rows = [
        (name, seasons[season], edges[row], int(runs))
        for name, projection in projections.items()
        if projection.filled is not None
        for (season, row), runs in np.ndenumerate(projection.filled)
        if runs
    ]
    return pd.DataFrame(rows, columns=["group", "season", "from_size", "runs"])
