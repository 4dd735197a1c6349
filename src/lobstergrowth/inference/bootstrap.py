"""The bootstrap: every step of a fit, repeated on resamples of its records."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor, wait
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.problem import Status
from lobstergrowth._core.resample import Resampler
from lobstergrowth._utils.constants import MAX_REPLICATES, MAX_STORED_NUMBERS
from lobstergrowth._utils.display import Check, Checks, warn_failed
from lobstergrowth._utils.parallel import Seed, new_key, progress, run_kernel, thread_count
from lobstergrowth._utils.validation import names, whole, within_limit
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.inference.batches import FEWEST_BATCHES, animal_numbers, batch_numbers
from lobstergrowth.inference.fitting import fitted_together, require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import FAILURES, Array, Refit

# Estimates with one row a replicate, and the status of each group in each.
Replicates = tuple[Array, NDArray[np.intc]]

MOST_TASKS = 200  # for an executor: enough to share out evenly, and few enough to send cheaply
SMALLEST_TASK = 25
MOST_WRITTEN_OUT = 2_000_000


@dataclass(frozen=True)
class _Plan:
    """What decides the resamples."""

    key: int
    parametric: bool
    cluster: tuple[str, ...]

    @property
    def description(self) -> str:
        kind = "parametric" if self.parametric else "resampled"
        if self.cluster:
            kind = f"batches of {list(self.cluster)}"
        return f"{kind} {self.key:016x}"


def bootstrap(
    fit: Fit,
    n: int = 10_000,
    *,
    rng: Seed = None,
    threads: int | None = None,
    parametric: bool = False,
    first: int = 0,
    executor: Executor | None = None,
    cluster: str | Sequence[str] | None = None,
) -> Fit:
    """Refit every step of a model to resamples of its data.

    Each resample draws from all the records, whichever group they are in, and draws whole animals
    where ids repeat. The result depends on `rng` alone, not on the threads or the executor.

    Parameters
    ----------
    fit : Fit
    n : int
        The number of replicates.
    rng : int or Generator, optional
        The seed. Fits to the same data see the same resamples if they are given the same integer.
    threads : int, optional
        By default OMP_NUM_THREADS, or else every processor; with an executor, one for each task.
    parametric : bool
        Keep the releases and simulate new increments from the fit, instead of resampling.
    first : int
        The number of the first replicate, to run part of a bootstrap for `Fit.join`.
    executor : concurrent.futures.Executor, optional
        Shares the replicates among processes or machines.
    cluster : str or list of str, optional
        Columns whose combinations are resampled whole, such as the area and year of release.
        Animals released together grow alike, and resampling them singly gives too narrow an
        interval. With dates of release, "release_year" may be named.

    Returns
    -------
    Fit
        With `replicates`, which its `summary`, `cov` and `corr` then use.
    """
    fit = replace(require_fit(fit), replicates=None)
    if fit.data is None:
        raise FitError(f"A bootstrap needs records, and a fit from {fit.source} has none.")
    n, first = whole("n", n, 1, MAX_REPLICATES), whole("first", first, 0, 2**52)
    within_limit("numbers", n * len(fit.params), MAX_STORED_NUMBERS, "Ask for fewer replicates.")
    plan = _Plan(new_key(rng), bool(parametric), names("cluster", cluster))
    batch_checks = _batch_checks(fit, plan)
    numbers = range(first, first + n)
    if executor is None:
        values, statuses = _refit(fit, numbers, plan, threads, f"Bootstrap: {fit.model.title}")
    else:
        values, statuses = _share_out(executor, fit, numbers, plan, threads or 1)
    replicates = pd.DataFrame(
        values, pd.RangeIndex(first, first + n, name="replicate"), fit.params.index, copy=False
    )
    failures = pd.DataFrame(
        [
            (group, FAILURES[Status(status)], count)
            for group, column in zip(fit.groups, statuses.T, strict=True)
            for status, count in zip(
                *np.unique(column[column > 0], return_counts=True), strict=True
            )
        ],
        columns=["group", "reason", "count"],
    ).astype({"count": "int64"})
    # Resampling batches answers an earlier warning that the intervals ignore them.
    kept = [check for check in fit.checks if not (plan.cluster and check.name == "batches")]
    fit = replace(
        fit,
        checks=Checks((*kept, *batch_checks)),
        _resampling=f"{plan.description} {fit.data.sha256}",
    )
    result = fit._with_replicates(replicates, failures)
    warn_failed([*batch_checks, *(check for check in result.checks if check.name == "replicates")])
    return result


def _batch_checks(fit: Fit, plan: _Plan) -> list[Check]:
    """Whether each group has enough batches for their spread to be known."""
    if not plan.cluster:
        return []
    if plan.parametric:
        raise DataError(
            "A parametric bootstrap resamples nothing. Leave out cluster or parametric."
        )
    assert fit.data is not None
    batches = batch_numbers(fit.data.frame, plan.cluster)
    columns = " and ".join(plan.cluster)
    if batches.nunique() < 2:
        raise DataError(f"Every record has the same {columns}, so there is one batch to resample.")
    checks = []
    for group, frame in fit._frames().items():
        count = batches.loc[frame.index].nunique()
        message = f"The intervals come from resampling {count:,} batches, by {columns}."
        if count < FEWEST_BATCHES:
            message += (
                " That is too few to show their spread, so the intervals are unreliable. Add a "
                "column that divides them further, or try `cluster=None`."
            )
        checks.append(Check("batches", count >= FEWEST_BATCHES, message, group))
    return checks


def _resampler(fit: Fit, refits: list[Refit], plan: _Plan) -> Resampler:
    problems = [refit.problem for refit in refits]
    if plan.parametric:
        return Resampler(problems, [], [], [])
    assert fit.data is not None
    units, members, multiples = _units(fit.data.frame, plan.cluster)
    other_units, other_members, _ = _units(fit.model._other_records(), ())
    owners, weights = [], []
    for refit in refits:
        owner = units.loc[refit.rows].to_numpy(copy=True)
        weight = multiples.loc[refit.rows].to_numpy(copy=True)
        others = np.broadcast_to(refit.others, owner.shape)
        owner[others >= 0] = np.size(members) + other_units.to_numpy()[others[others >= 0]]
        weight[others >= 0] = 1
        owners.append(owner)
        weights.append(weight)
    every_member = np.append(members, other_members)
    return Resampler(problems, owners, weights, every_member, np.size(other_members))


def _units(frame: pd.DataFrame, cluster: tuple[str, ...]) -> tuple[pd.Series, ArrayLike, pd.Series]:
    """Each record's unit; each unit's members; and each record's weight for one member drawn."""
    counts = pd.Series(animal_counts(frame), frame.index)
    if cluster:
        batches = batch_numbers(frame, cluster)
        return batches, np.ones(batches.nunique()), counts
    animals = animal_numbers(frame)
    return animals, counts.groupby(animals).first().to_numpy(float), pd.Series(1.0, frame.index)


def _written_out(frame: pd.DataFrame) -> pd.DataFrame:
    """A row for each animal, since a parametric bootstrap gives each its own increment."""
    if "count" not in frame:
        return frame
    remedy = "Leave out parametric=True to resample the records."
    within_limit("simulated animals", frame["count"].sum(), MOST_WRITTEN_OUT, remedy)
    rows = np.repeat(np.arange(len(frame)), frame["count"].astype(int))
    return frame.iloc[rows].drop(columns="count").reset_index(drop=True)


def _refit(
    fit: Fit, numbers: range, plan: _Plan, threads: int | None, label: str | None = None
) -> Replicates:
    threads = thread_count(threads)
    frames = fit._frames()
    if plan.parametric:
        frames = {group: _written_out(frame) for group, frame in frames.items()}
    together = fitted_together(fit.model, frames)
    starts = np.split(fit._values(), len(together))
    refits = [
        fit.model._for_group(next(iter(groups)))._refit(groups, start, plan.parametric)
        for groups, start in zip(together, starts, strict=True)
    ]
    resampler = _resampler(fit, refits, plan)
    outputs, statuses = run_kernel(
        lambda done, stop: resampler.run(plan.key, numbers.start, threads, done, stop),
        len(numbers),
        label,
    )
    ends = np.cumsum([refit.problem.outputs for refit in refits])[:-1]
    parts = np.split(outputs, ends, axis=1)
    for refit, part, status in zip(refits, parts, statuses.T, strict=True):
        part[status > 0] = np.nan
        with np.errstate(all="ignore"):
            part[:] = refit.convert(part)
        status[(status == 0) & ~np.isfinite(part).all(axis=1)] = Status.NO_OPTIMUM
        part[status > 0] = np.nan
    return outputs, np.repeat(statuses, len(together[0]), axis=1)


def _share_out(
    executor: Executor, fit: Fit, numbers: range, plan: _Plan, threads: int
) -> Replicates:
    if not hasattr(executor, "submit"):
        raise DataError(f"executor must be a concurrent.futures executor, not {executor!r}.")
    size = max(SMALLEST_TASK, math.ceil(len(numbers) / MOST_TASKS))
    tasks = []
    try:
        for at in range(0, len(numbers), size):
            part = numbers[at : at + size]
            tasks.append(executor.submit(_refit, fit, part, plan, threads))
        with progress(f"Bootstrap: {fit.model.title}", len(numbers)) as show:
            for place, task in enumerate(tasks):
                while not task.done():
                    wait([task], timeout=0.1)
                task.result()  # so that a failure stops the rest at once
                show(min((place + 1) * size, len(numbers)))
    finally:
        for task in tasks:
            if not task.done():
                task.cancel()
    values, statuses = zip(*(task.result() for task in tasks), strict=True)
    return np.vstack(values), np.vstack(statuses)
