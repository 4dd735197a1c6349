"""From a fit to size-transition matrices."""

from collections.abc import Iterable, Mapping
from itertools import islice

import numpy as np
import pandas as pd

from lobstergrowth import settings
from lobstergrowth.data.seasons import SeasonMonths, checked_seasons
from lobstergrowth.display import Check, Checks, warn_failed
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.inference.draws import draw_parameters
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, MoltModel
from lobstergrowth.models.curve import Curve
from lobstergrowth.projection import census
from lobstergrowth.projection.curves import integrate
from lobstergrowth.projection.result import ByGroupAndSeason, Matrices
from lobstergrowth.projection.scenarios import Scenario, scenarios
from lobstergrowth.projection.tags import growth_checks
from lobstergrowth.work import Seed, generator, thread_count

FLORIDA_EDGES = range(46, 142, 5)


def transition_matrices(
    fit: Fit,
    *,
    edges: Iterable[float] | None = None,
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
    edges : sequence of float, optional
        The lower edge of every bin, in mm; the last bin is a plus group. By default the Florida
        study's 20 bins of 5 mm from 46 mm if they suit the data, and otherwise about 20 over it.
    seasons : dict, optional
        Each season's months. By default the model's own, else summer (May to October) and winter.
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
    matrices = project(
        fit, edges, seasons, start, uncertainty, simulations, animals, at, rng, threads
    )
    warn_failed(check for check in matrices.checks if check not in fit.checks)
    return matrices


def project(
    fit: Fit,
    edges: Iterable[float] | None = None,
    seasons: SeasonMonths | None = None,
    start: str = "cohort",
    uncertainty: bool = True,
    simulations: int = 100,
    animals: int = 2_000,
    at: Mapping[str, object] | None = None,
    rng: Seed = None,
    threads: int | None = None,
) -> Matrices:
    """`transition_matrices` without the warnings, for callers that report the checks themselves."""
    model = require_fit(fit).model
    edges = default_edges(_observed_sizes(fit)) if edges is None else checked_edges(edges)
    seasons = checked_seasons(getattr(model, "seasons", None) if seasons is None else seasons)
    start = settings.one_of("start", start, ("cohort", "recruits"))
    simulations = settings.whole("simulations", simulations, 1, settings.MAX_SIMULATIONS)
    animals = settings.whole("animals", animals, 1, 1_000_000)
    kinds, threads = scenarios(fit, at), thread_count(threads)
    _limit_work(simulations * len(kinds) * len(seasons) * len(edges), len(edges), animals)
    # Without a seed, make one, so that the result can still say how to repeat it.
    seed = int(generator(None).integers(2**32)) if rng is None else rng
    random = generator(seed)
    thetas, origin = parameter_sets(fit, uncertainty, simulations, random)

    checks = [*fit.checks.failed, origin, *_size_checks(fit, kinds, edges)]
    checks += _covariate_checks(fit, at or {})
    if "season" in fit.by:
        message = (
            "Each group is of one season of release, but is projected through every season. Use "
            "only its own season's matrix, and not `annual`; or fit a model with seasonal terms."
        )
        checks.append(Check("seasons", False, message))
    if isinstance(model, Curve):
        checks.append(Check("spread", True, model._spread_note()))
        projections = {
            kind.name: integrate(model, thetas[:, kind.group], edges, seasons) for kind in kinds
        }
    else:
        assert isinstance(model, MoltModel)
        simulation = census.Simulation(model, edges, seasons, animals, random, threads)
        small = _observed_sizes(fit, at_release=True)
        projections = {
            kind.name: simulation.cohort(kind, thetas[:, kind.group])
            if start == "cohort"
            else simulation.recruits(kind, thetas[:, kind.group], small[small < edges[0]])
            for kind in kinds
        }

    cells = [(name, season, place) for name in projections for place, season in enumerate(seasons)]
    unmolted = {
        (name, season): shares[:, place]
        for name, season, place in cells
        if (shares := projections[name].unmolted) is not None
    }
    return Matrices(
        draws=ByGroupAndSeason(
            ((name, season), projections[name].matrices[:, place]) for name, season, place in cells
        ),
        edges=edges,
        seasons=seasons,
        filled=_filled_rows(projections, list(seasons), edges),
        checks=Checks((*checks, *growth_checks(fit, threads))),
        provenance={
            "model": repr(model),
            "title": model.title,
            "source": fit.source,
            "sha256": "" if fit.data is None else fit.data.sha256,
            "start": start,
            "simulations": simulations,
            "animals": animals,
            "at": {name: str(value) for name, value in (at or {}).items()},
            "seed": int(seed) if isinstance(seed, int | np.integer) else "a generator",
        },
        _unmolted=unmolted or None,
    )


def checked_edges(edges: Iterable[float]) -> Array:
    if isinstance(edges, str) or not isinstance(edges, Iterable):
        raise DataError(f"edges must be sizes in mm, such as range(46, 142, 5), not {edges!r}.")
    found = np.array(
        [settings.number("Each edge", x, 0, 1e6) for x in islice(edges, settings.MAX_BINS + 1)]
    )
    if not 2 <= len(found) <= settings.MAX_BINS or (np.diff(found) <= 0).any():
        raise DataError(
            f"edges must be from 2 to {settings.MAX_BINS} sizes in rising order, "
            "such as range(46, 142, 5)."
        )
    return found


def default_edges(sizes: Array) -> Array:
    """The Florida bins if the sizes are like Florida's, and otherwise about 20 round ones."""
    low, high = np.quantile(sizes, [0.001, 0.999]) if len(sizes) else (46, 141)
    if 30 <= low <= 60 and 100 <= high <= 170:
        return np.array(FLORIDA_EDGES, float)
    rough = max(high - low, high / 10) / 20
    widths = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    width = widths[np.argmin(np.abs(np.log(widths / rough)))]
    first = np.floor(low / width)
    return np.round(width * np.arange(first, max(np.floor(high / width), first + 1) + 1), 10)


def _limit_work(rows: int, bins: int, animals: int) -> None:
    remedy = "Use fewer simulations, bins, seasons or groups."
    settings.within_limit("matrix elements", rows * bins, settings.MAX_STORED_NUMBERS, remedy)
    settings.within_limit(
        "simulated animals", rows * animals, settings.MAX_SIMULATED_ANIMALS, remedy
    )


def parameter_sets(
    fit: Fit, uncertainty: bool, count: int, rng: np.random.Generator
) -> tuple[Array, Check]:
    if not np.isfinite(fit._values()).all():
        raise FitError("The fit has parameters that are not finite, so it cannot be projected.")
    if uncertainty:
        return draw_parameters(fit, count, rng)
    message = "Every run used the estimate, as asked, so the SDs leave out its uncertainty."
    return np.tile(fit._values(), (count, 1, 1)), Check("uncertainty", True, message)


def sizes_in(frame: pd.DataFrame, at_release: bool = False) -> Array:
    columns = ["release_size", "premolt_size"]
    columns += [] if at_release else ["recapture_size", "postmolt_size"]
    return np.sort(frame[[name for name in columns if name in frame]].to_numpy(float), axis=None)


def _observed_sizes(fit: Fit, at_release: bool = False) -> Array:
    return np.empty(0) if fit.data is None else sizes_in(fit.data.frame, at_release)


def _size_checks(fit: Fit, kinds: list[Scenario], edges: Array) -> Iterable[Check]:
    for kind in kinds if fit.data is not None else []:
        low, high = sizes_in(kind.animals, at_release=True)[[0, -1]]
        outside = int(((edges[1:] <= low) | (edges[:-1] > high)).sum())
        message = f"Every bin is within the sizes studied, {low:.4g} to {high:.4g} mm."
        if outside:
            message = (
                f"{outside} of {len(edges)} bins lie outside the sizes studied, {low:.4g} to "
                f"{high:.4g} mm, so their rows are extrapolated."
            )
        yield Check("sizes", not outside, message, kind.name)


def _covariate_checks(fit: Fit, at: Mapping[str, object]) -> Iterable[Check]:
    for name, value in at.items():
        if fit.data is not None and fit.data.frame[name].dtype.kind in "iuf":
            low, high = fit.data.frame[name].agg(["min", "max"])
            wanted = pd.to_numeric(pd.Series([value]), errors="coerce").iloc[0]
            if wanted < low or wanted > high:
                message = (
                    f"{name} = {wanted:g} lies outside the values studied, {low:g} to {high:g}, so "
                    "these matrices are extrapolated."
                )
                yield Check("covariates", False, message)


def _filled_rows(
    projections: Mapping[str, census.Projection], seasons: list[str], edges: Array
) -> pd.DataFrame:
    rows = [
        (name, seasons[season], edges[row], int(runs))
        for name, projection in projections.items()
        if projection.filled is not None
        for (season, row), runs in np.ndenumerate(projection.filled)
        if runs
    ]
    return pd.DataFrame(rows, columns=["group", "season", "from_size", "runs"])
