"""A recommendation in a few sentences, for a terminal and for the top of its report."""

import calendar
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.records import animal_counts
from lobstergrowth.report.recommended import STOCK, Recommended, deciding_failures
from lobstergrowth.report.summary import joined

MOST_STRATA = 8  # named in one sentence


def headline(found: Recommended) -> Iterator[str]:
    """Any failure of calibration comes first."""
    if failed := miscalibrated_groups(found):
        whose = "" if failed == ["all"] else f" for {joined(failed)}"
        yield f"NO MODEL PASSES CALIBRATION{whose}. See below for where each fails."
    for group in found.fits:
        yield from group_sentences(found, group)
    if found.stratified_by is not None:
        yield weights_sentence(found)
    if found.matrices._spans_time():
        yield f"The matrices' year runs {months_text(found.matrices.seasons['annual'])}."


def miscalibrated_groups(found: Recommended) -> list[str]:
    if found.calibration is None:
        return []
    return [group for group in found.fits if len(deciding_failures(found.calibration, group))]


def group_sentences(found: Recommended, group: str) -> Iterator[str]:
    name = "" if group == "all" else f"{group}: "
    yield f"{name}{chosen_title(found, group)}. {found._verdicts[group]}"
    typical = typical_growth(found, group)
    unit = " mm a year" if found.matrices._spans_time() else " mm a molt"
    for kind, rows in typical.groupby("group", sort=False):
        stock, strata = rows[rows["stratum"] == STOCK].iloc[0], rows[rows["stratum"] != STOCK]
        which = "" if kind == group else f" ({kind})"
        yield f"  At {stock['size']:g} mm{which}, growth is {growth_text(stock, unit)}."
        weights = found.weights[found.weights["group"] == group]
        own = strata[strata["stratum"].isin(weights.loc[weights["own_estimate"], "stratum"])]
        if len(own):
            parts = [f"{growth_text(row)} in {row['stratum']}" for _, row in own.iterrows()]
            parts[MOST_STRATA:] = ["other amounts elsewhere"] if parts[MOST_STRATA:] else []
            yield f"  By {found.stratified_by}: {joined(parts)}."


def chosen_title(found: Recommended, group: str) -> str:
    rows = found.comparison.loc[[group]]
    return str(rows.index[rows["chosen"]][0][1])


def typical_growth(found: Recommended, group: str) -> pd.DataFrame:
    """The rows of `growth` for the bin that is nearest the group's median size."""
    data = found.fits[group].data
    assert data is not None
    sizes = data.frame["release_size" if "release_size" in data.frame else "premolt_size"]
    median = weighted_quantile(sizes, animal_counts(data.frame), 0.5)
    names = found.growth["group"]
    of_group = (names == group) | names.str.startswith(f"{group}, ") | (group == "all")
    rows = found.growth[of_group]
    distance = np.abs(rows["size"] - median)
    return rows[rows["size"] == rows["size"][distance.idxmin()]]


def growth_text(row: pd.Series, unit: str = "") -> str:
    text = f"{row['growth']:#.3g}{unit}"
    if np.isnan(row["lower"]):
        return text
    return f"{text} ({'95% interval ' if unit else ''}{row['lower']:#.3g} to {row['upper']:#.3g})"


def weights_sentence(found: Recommended) -> str:
    column = found.stratified_by
    if found.settings["weights"] is not None:
        return f"The stock's matrix averages the levels of {column} with the weights given."
    example = dict.fromkeys(found.strata, 1)
    return (
        f"The stock's matrix averages the levels of {column} by their shares of the tags, which "
        f"may not be their shares of the stock. Put each one's catch in `weights={example}`."
    )


def months_text(months: Sequence[int]) -> str:
    """Such as "from May to October", since a season's name says nothing of the hemisphere."""
    return f"from {calendar.month_name[months[0]]} to {calendar.month_name[months[-1]]}"
