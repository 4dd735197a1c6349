"""Reasons to doubt transition matrices, beyond those of their fit."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.display import Check
from lobstergrowth._utils.parallel import generator
from lobstergrowth._utils.weighted import weighted_quantile, weighted_sd
from lobstergrowth.data.records import Tags, animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.growth.base import Growth
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, increments
from lobstergrowth.projection.bins import sizes_in
from lobstergrowth.projection.scenarios import Scenario
from lobstergrowth.projection.tags import LONGEST_AT_LIBERTY

# Strays are the few animals at either end that lie beyond a wide gap in the sizes.
FEW_STRAYS, MOST_STRAYS, STRAY_SHARE = 2, 20, 0.001
WIDE_GAP = 0.05  # of the range of the other sizes
MOST_EDGES_SHOWN = 40

GROWTH_TOLERANCE = 0.2  # of the mean increment
NEGLIGIBLE_GAP = 0.05  # of all the animals' mean increment, for sizes that hardly grow
STANDARD_ERRORS = 4
# Narrow at the ends, where a model bends least to its records but an assessment still needs rows.
CLASS_SHARES = (0.025, 0.1, 0.35, 0.65, 0.9, 0.975)
FEWEST_IN_CLASS = 30
DRAWS, MOST_DRAWS = 3, 100  # for an animal, and for a record


def matrix_checks(
    fit: Fit,
    kinds: list[Scenario],
    edges: Array,
    seasons: Mapping[str, tuple[int, ...]],
    at: Mapping[str, object],
    threads: int,
) -> Iterator[Check]:
    if fit.data is not None:
        yield from _size_checks(kinds, edges)
        yield from _covariate_checks(fit.data.frame, at)
    if "season" in fit.by:
        message = (
            "Each group is of one season of release, but is projected through every season. Use "
            "only its own season's matrix, and not `annual`; or leave the season out of "
            "`by`, and try `MoltRenewal(seasonal=True)`."
        )
        yield Check("seasons", False, message)
    for kind in kinds:
        sizes = edges if fit.data is None else sizes_in(kind.animals, at_release=True)
        yield from fit._growth(kind.group).matrix_checks(kind.name, sizes, seasons)
    if isinstance(fit._growth(), MoltGrowth) and isinstance(fit.data, Tags):
        yield from _growth_checks(fit, threads)


def sizes_studied(frame: pd.DataFrame, at_release: bool = True) -> tuple[float, float]:
    """The least and greatest size (mm), but for a few strays far from the rest."""
    columns = ["release_size", "premolt_size"]
    columns += [] if at_release else ["recapture_size", "postmolt_size"]
    sizes = frame.filter(columns).to_numpy(float)
    counts = animal_counts(frame)
    low = _without_strays(np.nanmin(sizes, axis=1), counts)[0]
    high = _without_strays(np.nanmax(sizes, axis=1), counts)[1]
    return low, high


def _without_strays(sizes: Array, counts: Array) -> tuple[float, float]:
    animals = counts.sum()
    if animals < 5 * FEW_STRAYS:
        return float(sizes.min()), float(sizes.max())
    # The sizes of the animals at each end, from the inside outwards.
    strays = int(np.clip(STRAY_SHARE * animals, FEW_STRAYS, MOST_STRAYS))
    shares = np.arange(strays, -1, -1) / (animals - 1)
    smallest = weighted_quantile(sizes, counts, shares)
    largest = weighted_quantile(sizes, counts, 1 - shares)
    # Chance leaves wide gaps in a small sample.
    wide_gap = max(WIDE_GAP, 5 / animals) * (largest[0] - smallest[0])

    def last_before_a_gap(outwards: Array) -> float:
        gaps = np.flatnonzero(np.abs(np.diff(outwards)) > wide_gap + 1e-9)
        return float(outwards[gaps[0] if len(gaps) else -1].round(9))

    return last_before_a_gap(smallest), last_before_a_gap(largest)


def _size_checks(kinds: list[Scenario], edges: Array) -> Iterator[Check]:
    ranges = [sizes_studied(kind.animals) for kind in kinds]
    is_outside = np.array([(edges[1:] <= low) | (edges[:-1] > high) for low, high in ranges])
    studied = np.flatnonzero(~is_outside.any(axis=0))
    advice = ""
    if 0 < len(studied) < MOST_EDGES_SHOWN:
        kept = ", ".join(f"{edge:g}" for edge in edges[studied[0] : studied[-1] + 2])
        advice = f" If you can do without them, try `edges=[{kept}]`."
    for kind, (low, high), outside in zip(kinds, ranges, is_outside.sum(axis=1), strict=True):
        message = f"Every bin is within the sizes studied, {low:.4g} to {high:.4g} mm."
        if outside:
            message = (
                f"{outside} of {len(edges)} bins lie outside the sizes studied, {low:.4g} to "
                f"{high:.4g} mm, so their rows are extrapolated.{advice}"
            )
        yield Check("sizes", not outside, message, kind.name)


def _covariate_checks(frame: pd.DataFrame, at: Mapping[str, object]) -> Iterator[Check]:
    for name, value in at.items():
        if name in frame and frame[name].dtype.kind in "iuf":  # a model's own states are not
            low, high = frame[name].agg(["min", "max"])
            wanted = pd.to_numeric(pd.Series([value]), errors="coerce").iloc[0]
            if wanted < low or wanted > high:
                nearest = float(np.clip(wanted, low, high))
                message = (
                    f"{name} = {wanted:g} lies outside the values studied, {low:g} to {high:g}, so "
                    f"these matrices are extrapolated. Try `at={dict(at) | {name: nearest}!r}`."
                )
                yield Check("covariates", False, message)


def _growth_checks(fit: Fit, threads: int) -> Iterator[Check]:
    """Whether a molt model, run forward, grows its own tagged animals as much as they grew."""
    for place, (group, frame) in enumerate(fit._frames().items()):
        frame = frame[frame["days"] <= LONGEST_AT_LIBERTY]
        if len(frame) < 2:
            continue
        try:
            simulated = _simulated_means(fit._growth(place), frame, threads)
        except FitError as error:
            yield Check("growth", False, str(error), group)
            continue
        is_seen = can_show_growth(frame, simulated)
        if is_seen.sum() < 2:
            continue
        table = _growth_by_size(frame[is_seen], simulated[is_seen])
        everyone, classes = table.iloc[0], table.iloc[1:]
        message = (
            f"Simulated as in these matrices, the tagged animals grow {everyone['simulated']:.3g} "
            f"mm on average, and they really grew {everyone['observed']:.3g} mm."
        )
        if everyone["excess"] > 1:
            message += f" The matrices probably {_direction(everyone)} growth."
        elif classes["excess"].max() > 1:
            worst = classes.iloc[int(classes["excess"].argmax())]
            message += (
                f" But those of {span(worst['smallest'], worst['largest'])} mm grow "
                f"{worst['simulated']:.3g} mm and really grew {worst['observed']:.3g} mm, so the "
                f"matrices probably {_direction(worst)} growth at those sizes."
            )
        passed = bool(table["excess"].max() <= 1)
        yield Check("growth", passed, message if passed else f"{message} {_advice(fit)}", group)


def can_show_growth(frame: pd.DataFrame, predicted: Array) -> NDArray[np.bool_]:
    """False where an animal is expected to reach an open top class, which hides its growth.

    It goes by the predicted increment (mm), since to go by the observed would drop fast growers.
    """
    if "recapture_upper" not in frame:
        return np.ones(len(frame), bool)
    open_from = frame["recapture_lower"][np.isinf(frame["recapture_upper"])].min()  # NaN if none
    return ~(frame["release_size"].to_numpy(float) + predicted >= open_from)


def advice_for_classes(fit: Fit) -> str:
    """What to do about misfit if sizes are known only by class. Otherwise nothing."""
    if fit.data is None or "recapture_upper" not in fit.data.frame:
        return ""
    if "windows" not in fit.model._settings():
        return "Sizes are known only by class, so try `MoltCalendar()`."
    return "No other model takes size classes. To see how far the matrix is off, use `calibration`."


def span(low: float, high: float) -> str:
    """A range of sizes or times, in words."""
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"


def _simulated_means(growth: Growth, frame: pd.DataFrame, threads: int) -> Array:
    """Each record's mean increment (mm), from more draws if it stands for more animals."""
    draws = np.minimum(DRAWS * animal_counts(frame), MOST_DRAWS).astype(int)
    record = np.repeat(np.arange(len(frame)), draws)
    drawn = growth.simulate(frame.iloc[record], generator(0), threads)["increment"]
    return np.bincount(record, drawn) / draws


def _growth_by_size(frame: pd.DataFrame, simulated: Array) -> pd.DataFrame:
    """A row for all the animals, and one for each class of size that has enough.

    Its `excess` is the gap in mean growth, over the most that is tolerated or could be chance.
    """
    sizes, observed = frame["release_size"].to_numpy(float), increments(frame)
    counts = animal_counts(frame)
    size_class = np.searchsorted(weighted_quantile(sizes, counts, CLASS_SHARES), sizes)
    large_classes = np.flatnonzero(np.bincount(size_class, counts) >= FEWEST_IN_CLASS)
    negligible = NEGLIGIBLE_GAP * abs(np.average(observed, weights=counts)) + 1e-9
    rows = []
    for inside in [size_class >= 0, *(size_class == number for number in large_classes)]:
        animals = counts[inside]
        grew, grow = (np.average(x[inside], weights=animals) for x in (observed, simulated))
        error = weighted_sd((simulated - observed)[inside], animals) / np.sqrt(animals.sum())
        allowed = max(GROWTH_TOLERANCE * abs(grew), STANDARD_ERRORS * error, negligible)
        excess = abs(grow - grew) / allowed
        rows.append([sizes[inside].min(), sizes[inside].max(), grew, grow, excess])
    return pd.DataFrame(rows, columns=["smallest", "largest", "observed", "simulated", "excess"])


def _direction(row: pd.Series) -> str:
    return "overstate" if row["simulated"] > row["observed"] else "understate"


def _advice(fit: Fit) -> str:
    settings = fit.model._settings()
    if advice := advice_for_classes(fit):
        return advice
    if "bend" not in settings:
        return "Try `MoltRenewal(bend=True)`."
    return "Try `Schnute(outliers=True)`." if settings["bend"] else "Try `bend=True`."
