"""The bootstrap, and comparisons over the same resamples."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor, wait
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._core.problem import Status
from lobstergrowth._core.resample import Resampler
from lobstergrowth._utils.constants import MAX_REPLICATES, MAX_STORED_NUMBERS
from lobstergrowth._utils.display import warn_failed
from lobstergrowth._utils.parallel import Seed, new_key, progress, run_kernel, thread_count
from lobstergrowth._utils.validation import checked_level, names, whole, within_limit
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.inference.fitting import in_batches, require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import FAILURES, Array

# Estimates with one row a replicate, and the status of each group in each.
Replicates = tuple[Array, NDArray[np.intc]]

MOST_TASKS = 200  # for an executor: enough to share out evenly, and few enough to send cheaply
SMALLEST_TASK = 25


def bootstrap(
    fit: Fit,
    n: int = 10_000,
    *,
    rng: Seed = None,
    threads: int | None = None,
    parametric: bool = False,
    first: int = 0,
    executor: Executor | None = None,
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
    key, numbers = new_key(rng), range(first, first + n)
    if executor is None:
        label = f"Bootstrap: {fit.model.title}"
        values, statuses = _refit(fit, numbers, key, threads, parametric, label)
    else:
        values, statuses = _share_out(executor, fit, numbers, key, threads or 1, parametric)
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
    kind = "parametric" if parametric else "resampled"
    fit = replace(fit, _resampling=f"{kind} {key:016x} {fit.data.sha256}")
    result = fit._with_replicates(replicates, failures)
    warn_failed(check for check in result.checks if check.name == "replicates")
    return result


def animal_numbers(frame: pd.DataFrame) -> pd.Series:
    """Which animal each record is of, from 0. A record with no id is an animal of its own."""
    numbers = pd.factorize(frame["id"])[0] if "id" in frame else np.full(len(frame), -1)
    numbers = np.where(numbers < 0, len(frame) + np.arange(len(frame)), numbers)
    return pd.Series(pd.factorize(numbers)[0], frame.index)


def _refit(
    fit: Fit,
    numbers: range,
    key: int,
    threads: int | None,
    parametric: bool,
    label: str | None = None,
) -> Replicates:
    assert fit.data is not None
    threads = thread_count(threads)
    batches = in_batches(fit.model, fit._frames())
    starts = np.split(fit._values(), len(batches))
    refits = [fit.model._refit(*pair, parametric) for pair in zip(batches, starts, strict=True)]
    animals = animal_numbers(fit.data.frame)
    others = animal_numbers(fit.model._other_records())
    count, other_count = animals.nunique(), others.nunique()
    after = np.append(count + others, 0).astype(int)  # the 0 is read, and ignored, for -1
    owners = [np.where(r.others < 0, animals.loc[r.rows], after[r.others]) for r in refits]
    drawn = (0, 0) if parametric else (count + other_count, other_count)
    resampler = Resampler([refit.problem for refit in refits], owners, *drawn)
    outputs, statuses = run_kernel(
        lambda done, stop: resampler.run(key, numbers.start, threads, done, stop),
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
    return outputs, np.repeat(statuses, len(batches[0]), axis=1)


def _share_out(
    executor: Executor, fit: Fit, numbers: range, key: int, threads: int, parametric: bool
) -> Replicates:
    if not hasattr(executor, "submit"):
        raise DataError(f"executor must be a concurrent.futures executor, not {executor!r}.")
    size = max(SMALLEST_TASK, -(-len(numbers) // MOST_TASKS))
    tasks = []
    try:
        for at in range(0, len(numbers), size):
            part = numbers[at : at + size]
            tasks.append(executor.submit(_refit, fit, part, key, threads, parametric))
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


def paired_differences(
    first: Fit,
    second: Fit,
    *,
    parameters: Sequence[str] | Mapping[str, str] | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The difference between two fits' parameters, over the same resamples.

    Parameters
    ----------
    first, second : Fit
        Fits to the same data, bootstrapped with the same integer `rng`.
    parameters : list or dict, optional
        Their names, or a map from the first's to the second's. By default, those that both have.
    level : float
        Of the percentile interval.

    Returns
    -------
    DataFrame
        For each group and parameter: first less second, its SD and interval, and the two-sided
        `p_value` from the share of replicates on each side of zero.
    """
    ours, theirs = (require_fit(fit)._require_replicates() for fit in (first, second))
    if first._resampling != second._resampling or first._resampling.startswith("parametric"):
        raise DataError(
            "These fits did not see the same resamples. Fit both to the same records, and give "
            "both bootstraps the same integer rng, without parametric=True."
        )
    tail = (1 - checked_level(level)) / 2
    if not isinstance(parameters, Mapping):
        chosen = names("parameters", parameters)
        parameters = {name: name for name in chosen or first.params.index.unique("parameter")}
        strict = bool(chosen)
    else:
        strict = True
    rows = {}
    for group in first.groups:
        for name, other in parameters.items():
            if (group, name) not in ours or (group, other) not in theirs:
                if strict:
                    raise DataError(f"The fits do not have {name!r} and {other!r} for {group!r}.")
                continue
            gaps = (ours[group, name] - theirs[group, other]).dropna()
            rarer = min((gaps <= 0).sum(), (gaps >= 0).sum())
            rows[group, name] = {
                "estimate": first.params[group, name] - second.params[group, other],
                "sd": gaps.std(),
                "lower": gaps.quantile(tail),
                "upper": gaps.quantile(1 - tail),
                "p_value": min(1.0, 2 * (1 + rarer) / (1 + len(gaps))),
                "replicates": len(gaps),
            }
    if not rows:
        raise DataError(
            "The fits have no group and parameter in common. Name them in `parameters`."
        )
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["group", "parameter"])
