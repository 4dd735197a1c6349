"""The table of a calibration, and the checks that are read from it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.display import Check
from lobstergrowth._utils.weighted import weighted_quantile, weighted_sd
from lobstergrowth.data.factors import levels_of
from lobstergrowth.evaluation import remedies
from lobstergrowth.evaluation.whole_years import TAIL
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array

ONE_YEAR, MORE_YEARS = "1", "2-4"
SPANS = {ONE_YEAR: "a year", MORE_YEARS: "2 to 4 years"}
SIZES = ("small", "middle", "large")
MOST_BIAS = 0.15
LEAST_COVERED = 0.8
STANDARD_ERRORS = 3  # by which a failure must exceed chance
FEWEST_ANIMALS = 20  # for a verdict
OK, TOO_FEW, TOO_HIGH, TOO_LOW, TOO_NARROW = "ok", "too few", "too high", "too low", "too narrow"
INDEX = ["group", "years", "subset"]
MEANS = ["observed", "predicted", "below", "above", "log_score"]
COLUMNS = [
    *("kind", "records", "observed", "predicted", "bias", "bias_sd"),
    *("below", "above", "covered", "log_score", "verdict"),
]


def calibration_table(records: pd.DataFrame, edges: Array, stratum: str | None) -> pd.DataFrame:
    """Summarise the records of `compare_with_rows`, with these columns added.

    They are the `group`, `years`, `stratum`, `count` and `batch`, which is 0 if there are none.
    """
    rows = {}
    for group, of_group in records.groupby("group"):
        subsets = [("all", "all", pd.Series(True, of_group.index))]
        subsets += _size_subsets(of_group, edges)
        subsets += [
            ("stratum", f"{stratum} {level}", of_group["stratum"] == level)
            for level in levels_of(of_group["stratum"])
        ]
        span = np.where(of_group["years"] == 1, ONE_YEAR, MORE_YEARS)
        for years in SPANS:
            for kind, name, belongs in subsets:
                if len(part := of_group[belongs & (span == years)]):
                    rows[group, years, name] = {"kind": kind, **_summary(part)}
    index = pd.MultiIndex.from_tuples(list(rows), names=INDEX)
    return pd.DataFrame(list(rows.values()), index, COLUMNS)


def _size_subsets(records: pd.DataFrame, edges: Array) -> list[tuple[str, str, pd.Series]]:
    """Thirds of the animals by size at release, cut at the edges of bins."""
    sizes = records["from_size"]
    cuts = weighted_quantile(sizes, records["count"], [0, 1 / 3, 2 / 3], "higher")
    cuts = np.unique(np.append(cuts, edges[edges > sizes.max() + 1e-9][0]))
    names = {1: (), 2: SIZES[::2], 3: SIZES}[len(cuts) - 1]
    return [
        ("size", f"{name} ({low:g} to {high:g} mm)", sizes.between(low, high, inclusive="left"))
        for name, low, high in zip(names, cuts, cuts[1:], strict=False)
    ]


def _summary(records: pd.DataFrame) -> dict[str, float | str]:
    counts = records["count"].to_numpy(float)
    animals = counts.sum()
    mean = dict(zip(MEANS, counts @ records[MEANS].to_numpy(float) / animals, strict=True))
    gap = mean["predicted"] - mean["observed"]
    covered = 1 - mean["below"] - mean["above"]

    gaps = (records["predicted"] - records["observed"]).to_numpy(float)
    outside = (records["below"] + records["above"]).to_numpy(float)
    batch = pd.factorize(records["batch"])[0]
    gap_sd, gap_reach = _error(gaps, counts, batch, weighted_sd(gaps, counts))
    _, covered_reach = _error(outside, counts, batch, np.sqrt(2 * TAIL * (1 - 2 * TAIL)))

    if animals < FEWEST_ANIMALS:
        verdict = TOO_FEW
    elif abs(gap) > max(MOST_BIAS * mean["observed"], gap_reach, 1e-9):
        verdict = TOO_HIGH if gap > 0 else TOO_LOW
    elif covered < min(LEAST_COVERED, 1 - 2 * TAIL - covered_reach):
        verdict = TOO_NARROW
    else:
        verdict = OK
    observed = mean["observed"] if mean["observed"] > 0 else np.nan
    return mean | {
        "records": int(animals),
        "bias": gap / observed,
        "bias_sd": gap_sd / observed,
        "covered": covered,
        "verdict": verdict,
    }


def _error(values: Array, counts: Array, batch: NDArray[np.intp], sd: float) -> tuple[float, float]:
    """The standard error of the mean of values with this SD, and how far chance could take it.

    With several batches the error is their jackknife's if that is larger, and has Student's t.
    """
    from scipy.special import ndtr, stdtrit

    animals, batches = counts.sum(), batch.max() + 1
    plain = sd / np.sqrt(animals)
    if batches < 2:
        return plain, STANDARD_ERRORS * plain
    totals = np.bincount(batch, counts * (values - np.average(values, weights=counts)))
    shifts = totals / (animals - np.bincount(batch, counts))
    clustered = np.sqrt((batches - 1) / batches * shifts @ shifts)
    reach = stdtrit(batches - 1, ndtr(STANDARD_ERRORS)) * clustered
    return max(plain, clustered), max(STANDARD_ERRORS * plain, reach)


def calibration_checks(
    table: pd.DataFrame,
    group: str,
    fit: Fit,
    frame: pd.DataFrame,
    stratum: str | None,
    advice: str | None,
) -> Iterator[Check]:
    """One group's verdicts. `fit` is one of its fits, and `frame` holds its records."""
    table = table[table.index.get_level_values("group") == group].droplevel("group")
    overall = table[table["kind"] == "all"].droplevel("subset")
    judged = overall[overall["verdict"] != TOO_FEW]
    if judged.empty:
        message = (
            f"The annual matrix is untested: {overall['records'].sum():,} animals were at liberty "
            f"for close to 1, 2, 3 or 4 years, and a test needs {FEWEST_ANIMALS} at one year or "
            f"{FEWEST_ANIMALS} at more. To judge the model over each animal's own time at liberty, "
            "use `residuals` and its `transitions`."
        )
        yield Check("whole years", False, message, group)
    for years, everyone in judged.iterrows():
        of_span = table[table.index.get_level_values("years") == years].droplevel("years")
        failed = of_span[~of_span["verdict"].isin([OK, TOO_FEW])]
        against = f"{everyone['records']:,} animals at liberty for {SPANS[str(years)]}"
        if failed.empty:
            message = (
                f"The annual matrix agrees with {against}: it gives {everyone['predicted']:.3g} mm "
                f"where they grew {everyone['observed']:.3g}, and {everyone['covered']:.0%} lie in "
                "its 90% range."
            )
            doubtful = of_span[(of_span["verdict"] == OK) & (of_span["bias"].abs() > MOST_BIAS)]
            if len(doubtful):
                gaps = "; ".join(_fault(str(name), row) for name, row in doubtful.iterrows())
                message += f" These gaps could be chance: {gaps}."
        else:
            faults = "; ".join(_fault(str(name), row) for name, row in failed.iterrows())
            remedy = advice or _advice(failed, fit, frame, stratum)
            message = f"The annual matrix fails against {against}: {faults}. {remedy}"
        yield Check("calibration", failed.empty, message, group)


def _fault(subset: str, row: pd.Series) -> str:
    who = {"all": "overall", "size": f"for {subset.replace(' (', ' animals (')}"}
    where = who.get(row["kind"], f"in {subset}")
    if row["verdict"] == TOO_NARROW:
        return f"{where}, only {row['covered']:.0%} lie in its 90% range"
    amount = "" if np.isnan(row["bias"]) else f"{abs(row['bias']):.0%} "
    way = TOO_HIGH if row["predicted"] > row["observed"] else TOO_LOW
    return (
        f"{where}, growth is {amount}{way} "
        f"({row['predicted']:.3g} mm against {row['observed']:.3g})"
    )


def _advice(failed: pd.DataFrame, fit: Fit, frame: pd.DataFrame, stratum: str | None) -> str:
    is_unused = stratum not in (*fit.by, *fit.model._covariates())
    fails_overall = (failed["kind"] == "all").any()
    biased_strata = failed["verdict"][failed["kind"] == "stratum"]
    strata_differ = {TOO_HIGH, TOO_LOW} <= set(biased_strata) or not fails_overall
    if stratum is not None and is_unused and len(biased_strata) and strata_differ:
        return remedies.for_stratum(fit, stratum, frame)
    if (failed["verdict"] == TOO_NARROW).all():
        return remedies.for_spread(fit)
    return remedies.for_size(fit)
