"""How far to trust a group's recommended matrix, in checks and in one sentence."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Check
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.records import animal_counts, doubtful_rows
from lobstergrowth.evaluation.calibration import Calibration
from lobstergrowth.evaluation.calibration_table import MOST_BIAS
from lobstergrowth.inference.batches import FEWEST_BATCHES
from lobstergrowth.inference.fitting import refit
from lobstergrowth.inference.result import Fit
from lobstergrowth.projection.scenarios import scenarios
from lobstergrowth.report.answer import amount
from lobstergrowth.report.recommended import deciding_failures, tested_rows
from lobstergrowth.report.summary import joined
from lobstergrowth.workflow.analysis import RECOVERABLE_ERRORS
from lobstergrowth.workflow.choice import Group

FLAGGED_TOLERANCE = 0.05  # of a year's growth


def verdict(group: Group, calibration: Calibration, simple_only: bool) -> str:
    """One sentence. With `simple_only`, there were too few animals for some of the models."""
    tested = tested_rows(calibration, group.name)
    failed = deciding_failures(calibration, group.name)
    if len(failed):
        sentence = f"Do not use it as it stands: on held-out animals it is {_faults(failed)}"
    elif len(tested):
        sentence = _agreement(tested[tested["kind"] == "all"].iloc[:1])
        if (tested["verdict"] != "ok").any():
            sentence += "; it does less well over 2 to 4 years"
    else:
        sentence = "It is untested, as too few animals were at liberty for whole years"
    if simple_only:
        animals = animal_counts(group.tags.frame).sum()
        sentence += f"; and with {animals:,.0f} animals, only simple models were tried"
    return sentence + "."


def _agreement(everyone: pd.DataFrame) -> str:
    """For a matrix that passes, from the calibration table's first row for all the animals."""
    span = "a year" if everyone.index.get_level_values("years")[0] == "1" else "2 to 4 years"
    row = everyone.iloc[0]
    observed, predicted = amount(row["observed"]), amount(row["predicted"], like=row["observed"])
    sentence = (
        f"It predicts {predicted} mm for {row['records']:,} held-out animals that grew {observed} "
        f"mm in {span}"
    )
    return sentence + (", a gap that could be chance" if abs(row["bias"]) > MOST_BIAS else "")


def _faults(rows: pd.DataFrame) -> str:
    """Such as "too high in area 916, and too low for large animals (62 to 90 mm)"."""
    faults = []
    for fault, of_fault in rows.groupby("verdict", sort=False):
        subsets = zip(of_fault["kind"], of_fault.index.get_level_values("subset"), strict=True)
        faults.append(f"{fault} {joined([_where(kind, subset) for kind, subset in subsets])}")
    return ", and ".join(faults)


def _where(kind: str, subset: str) -> str:
    if kind == "size":
        return "for " + subset.replace(" (", " animals (")
    return "overall" if kind == "all" else f"in {subset}"


def fallback_check(cluster: tuple[str, ...]) -> Check:
    """For a group whose intervals come from resampling animals."""
    found = "no area or year of release"
    if cluster:
        found = f"fewer than {FEWEST_BATCHES} batches by {' and '.join(cluster)}"
    message = (
        f"The records have {found}, so animals were resampled, and the intervals leave out "
        "differences between places and years. If a column says which animals were released "
        "together, give it as `cluster`."
    )
    return Check("batches", False, message)


def unused_weights_check(group: Group) -> Check:
    """For a group whose matrix is the same in every area, although the user weighed them."""
    message = f"Too few levels of {group.area} have enough tags, so the weights change nothing. "
    message += "Merge some levels, or leave out `weights`."
    if group.levels is not None:
        message = (
            f"Allowing for {group.area} predicts no better, so the weights change nothing. To "
            f"allow for it all the same, try `MoltRenewal(factors={[group.area]!r})`."
        )
    return Check("weights", False, message, group.name)


def flagged_checks(group: Group, fit: Fit) -> Iterator[Check]:
    """How much the rows that the reader flagged move a year's growth at the median size."""
    frame = group.tags.frame
    flagged = frame.index.intersection(doubtful_rows(group.tags))
    if flagged.empty:
        return
    size = weighted_quantile(frame["release_size"], animal_counts(frame), [0.5])

    def growth(of: Fit) -> float:
        kinds = scenarios(of)
        means = [of._growth().mean_growth(kind, size, 1.0, group.scoring.key) for kind in kinds]
        return float(np.mean(means))

    try:
        without = refit(fit, replace(group.tags, frame=frame.drop(flagged)), bare=True)
        before, after = growth(fit), growth(without)
    except RECOVERABLE_ERRORS as error:
        message = f"There is no fit without the flagged records. {error}"
        yield Check("flagged", False, message, group.name)
        return
    change = abs(after - before) / max(before, 1e-9)
    effect = f"be {change:.0%} {'higher' if after > before else 'lower'}"
    message = (
        f"Without the flagged records ({len(flagged):,}), a year's growth at the median size would "
        f"{effect if change >= 0.005 else 'hardly change'}."
    )
    passed = change <= FLAGGED_TOLERANCE
    if not passed:
        message += " Check them in the source, or read the file with `drop_flagged=True`."
    yield Check("flagged", passed, message, group.name)
