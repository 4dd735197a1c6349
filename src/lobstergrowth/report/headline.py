"""A recommendation in a few sentences, for a terminal and for the top of its report."""

from collections.abc import Iterator

import pandas as pd

from lobstergrowth._utils.display import months_text
from lobstergrowth.projection.result import Matrices
from lobstergrowth.projection.scenarios import scenarios
from lobstergrowth.report.answer import Answer, amount, interval_text
from lobstergrowth.report.recommended import STOCK, Recommended, deciding_failures
from lobstergrowth.report.summary import joined, records_of

MOST_STRATA = 8  # named in one sentence


def headline(found: Recommended) -> Iterator[str]:
    """Any failure of calibration comes first."""
    if failure := failure_sentence(found):
        yield f"FAILED: {failure}"
    for answer in answers(found):
        yield ""
        yield f"{'Model' if answer.group == 'all' else answer.group}: {answer.model}"
        yield f"  {growth_sentence(answer)}"
        if by_stratum := strata_sentence(found, answer):
            yield f"  {by_stratum}"
        yield f"  {answer.verdict}"
    yield ""
    yield span_sentence(found.matrices)
    if found.stratified_by is not None:
        yield weights_sentence(found)
    # A check that failed is among the warnings.
    yield from (str(check) for check in found.checks if check.name == "flagged" and check.passed)


def answers(found: Recommended) -> list[Answer]:
    """One for each group of the matrices."""
    failed, growth = miscalibrated_groups(found), found.growth
    return [
        Answer(
            group=kind.name,
            model=chosen_title(found, group),
            verdict=found._verdicts[group],
            doubted=group in failed,
            growth=growth[(growth["group"] == kind.name) & (growth["stratum"] == STOCK)],
            records=records_of(kind, found.data),
            matrices=found.matrices,
        )
        for group, fit in found.fits.items()
        for kind in scenarios(fit)
    ]


def fitted_group(found: Recommended, name: str) -> str:
    """The key in `fits` of a group of the matrices, which may be one sex or state within it."""
    if name in found.fits:
        return name
    owners = {kind.name: group for group, fit in found.fits.items() for kind in scenarios(fit)}
    return owners[name]


def miscalibrated_groups(found: Recommended) -> list[str]:
    if found.calibration is None:
        return []
    return [group for group in found.fits if len(deciding_failures(found.calibration, group))]


def failure_sentence(found: Recommended) -> str:
    """Empty unless some group failed calibration."""
    if not (failed := miscalibrated_groups(found)):
        return ""
    whose = "" if failed == ["all"] else f" for {joined(failed)}"
    return f"No model passes calibration{whose}. What follows is the best that was found."


def chosen_title(found: Recommended, group: str) -> str:
    rows = found.comparison.loc[[group]]
    return str(rows.index[rows["chosen"]][0][1])


def growth_sentence(answer: Answer) -> str:
    typical = answer.typical
    text = f"At {typical['size']:g} mm, growth is {amount(typical['growth'])} {answer.unit}"
    if limits := interval_text(typical):
        text += f" (95% interval {limits})"
    return f"{text}. {answer.caveat}".strip()


def strata_growth(found: Recommended, answer: Answer) -> pd.DataFrame:
    """Each stratum's row of `weights`, with its growth at the answer's typical size."""
    growth, weights = found.growth, found.weights
    typical = growth[(growth["group"] == answer.group) & (growth["size"] == answer.typical["size"])]
    weights = weights[weights["group"] == fitted_group(found, answer.group)]
    return weights.drop(columns="group").merge(typical, on="stratum")


def strata_sentence(found: Recommended, answer: Answer) -> str:
    """Empty unless some strata have their own estimates. It names those with most animals."""
    if found.stratified_by is None:
        return ""
    strata = strata_growth(found, answer)
    own = strata[strata["own_estimate"]]
    parts = []
    for _, row in own.nlargest(MOST_STRATA, "animals").sort_index().iterrows():
        limits = f" ({interval_text(row)})" if interval_text(row) else ""
        parts.append(f"{amount(row['growth'])}{limits} in {row['stratum']}")
    if len(own) > MOST_STRATA:
        parts.append("other amounts elsewhere")
    return f"By {found.stratified_by}: {joined(parts)}." if parts else ""


def pooled_groups(found: Recommended) -> list[str]:
    """Those in which no stratum has its own estimate."""
    own = found.weights.loc[found.weights["own_estimate"].astype(bool), "group"]
    return [group for group in found.fits if group not in set(own)]


def weights_sentence(found: Recommended) -> str:
    column, pooled = found.stratified_by, pooled_groups(found)
    others = [group for group in found.fits if group not in pooled]
    text = f"The matrix for {joined(others)}" if pooled else "The stock's matrix"
    text += f" averages the levels of {column}"
    if found.settings["weights"] is not None:
        text += " with the weights given."
    else:
        example = dict.fromkeys(found.strata, 1)
        text += (
            " by their shares of the tags, which may not be their shares of the stock. Put each "
            f"one's catch in `weights={example}`, which also narrows the interval."
        )
    return f"{text} For {joined(pooled)}, the levels are pooled." if pooled else text


def span_sentence(matrices: Matrices) -> str:
    if not matrices._spans_time():
        return "Each matrix is for one molt, and is not a year's growth."
    return f"Each matrix covers a year, from {months_text(matrices.seasons['annual'])}."
