"""Reasons to doubt transition matrices, beyond those of their fit."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Check
from lobstergrowth._utils.parallel import generator
from lobstergrowth.data.records import Tags
from lobstergrowth.errors import FitError
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, increments
from lobstergrowth.projection.bins import sizes_in
from lobstergrowth.projection.scenarios import Scenario
from lobstergrowth.projection.tags import LONGEST_AT_LIBERTY

GROWTH_TOLERANCE = 0.2  # of the mean increment


def matrix_checks(
    fit: Fit,
    kinds: list[Scenario],
    edges: Array,
    seasons: Mapping[str, tuple[int, ...]],
    at: Mapping[str, object],
    threads: int,
) -> Iterator[Check]:
    if fit.data is not None:
        yield from (_size_check(kind, edges) for kind in kinds)
        yield from _covariate_checks(fit.data.frame, at)
    if "season" in fit.by:
        message = (
            "Each group is of one season of release, but is projected through every season. Use "
            "only its own season's matrix, and not `annual`; or fit a model with seasonal terms."
        )
        yield Check("seasons", False, message)
    for kind in kinds:
        sizes = edges if fit.data is None else sizes_in(kind.animals, at_release=True)
        yield from fit._growth(kind.group).matrix_checks(kind.name, sizes, seasons)
    if isinstance(fit._growth(), MoltGrowth) and isinstance(fit.data, Tags):
        yield from _growth_checks(fit, threads)


def _size_check(kind: Scenario, edges: Array) -> Check:
    low, high = sizes_in(kind.animals, at_release=True)[[0, -1]]
    outside = int(((edges[1:] <= low) | (edges[:-1] > high)).sum())
    message = f"Every bin is within the sizes studied, {low:.4g} to {high:.4g} mm."
    if outside:
        message = (
            f"{outside} of {len(edges)} bins lie outside the sizes studied, {low:.4g} to "
            f"{high:.4g} mm, so their rows are extrapolated."
        )
    return Check("sizes", not outside, message, kind.name)


def _covariate_checks(frame: pd.DataFrame, at: Mapping[str, object]) -> Iterator[Check]:
    for name, value in at.items():
        if frame[name].dtype.kind in "iuf":
            low, high = frame[name].agg(["min", "max"])
            wanted = pd.to_numeric(pd.Series([value]), errors="coerce").iloc[0]
            if wanted < low or wanted > high:
                message = (
                    f"{name} = {wanted:g} lies outside the values studied, {low:g} to {high:g}, so "
                    "these matrices are extrapolated."
                )
                yield Check("covariates", False, message)


def _growth_checks(fit: Fit, threads: int) -> Iterator[Check]:
    """Whether a molt model, run forward, grows its own tagged animals as much as they grew."""
    for place, (group, frame) in enumerate(fit._frames().items()):
        frame = frame[frame["days"] <= LONGEST_AT_LIBERTY]
        if len(seen := increments(frame)) < 2:
            continue
        try:
            drawn = fit._growth(place).simulate(frame, generator(0), threads)["increment"]
        except FitError as error:
            yield Check("growth", False, str(error), group)
            continue
        gaps = drawn.to_numpy() - seen
        by_chance = 4 * gaps.std() / np.sqrt(len(gaps))
        passed = bool(abs(gaps.mean()) <= max(GROWTH_TOLERANCE * abs(seen.mean()), by_chance))
        message = (
            f"Simulated as in these matrices, the tagged animals grow {drawn.mean():.3g} mm on "
            f"average, and they really grew {seen.mean():.3g} mm."
        )
        if not passed:
            way = "overstate" if gaps.mean() > 0 else "understate"
            message += f" The matrices probably {way} growth. Compare other models."
        yield Check("growth", passed, message, group)
