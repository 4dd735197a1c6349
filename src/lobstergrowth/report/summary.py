"""A run's main results in plain words, for the top of its report and for a terminal."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lobstergrowth.data.parsing.cells import counted
from lobstergrowth.data.records import Tags
from lobstergrowth.growth.base import bin_widths
from lobstergrowth.plot.chart import Chart, Panel
from lobstergrowth.plot.growth import PERIOD, PERIOD_OVER_TAGS, STEP, YEARLY
from lobstergrowth.report.findings import Findings

RESPONSES = {
    "molted": "the share that molted",
    "increment": "the molters' increment",
    "days": "the time at liberty",
}
QUANTITIES = {
    YEARLY: ("growth in a year", "mm"),
    PERIOD: ("intermolt period", "days"),
    PERIOD_OVER_TAGS: ("intermolt period", "days"),
    STEP: ("increment at a molt", "mm"),
}
MOST_GROUPS = 6
SIGNIFICANT = 0.05
MANY_IN_PLUS_GROUP = 0.05


def joined(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def starting_sizes(findings: Findings) -> pd.Series:
    data = findings.data
    return data.frame["release_size" if isinstance(data, Tags) else "premolt_size"]


def typical_bin(findings: Findings) -> tuple[int, str]:
    """The bin of the median animal, short of the plus group; and its name."""
    edges = next(iter(findings.matrices.values())).edges
    place = np.searchsorted(edges, starting_sizes(findings).median(), side="right") - 1
    place = np.clip(place, 0, len(edges) - 2)
    return int(place), f"{edges[place]:g} to {edges[place + 1]:g} mm"


def yearly_growth(findings: Findings) -> pd.DataFrame:
    """The mean growth in a year from the typical bin, with the range of 95% of the runs.

    It is `understated` where many animals reach the plus group, beyond which growth is not counted.
    """
    rows = []
    for name, annual in findings._annual.items():
        place, middles = typical_bin(findings)[0], annual.edges + bin_widths(annual.edges) / 2
        for (group, _), draws in annual.draws.items():
            growth = draws[:, place] @ middles - middles[place]
            capped = bool(draws[:, place, -1].mean() > MANY_IN_PLUS_GROUP)
            limits = np.quantile(growth, [0.025, 0.975]) if len(growth) > 1 else [np.nan] * 2
            rows.append((findings._titles[name], group, growth.mean(), *limits, capped))
    columns = ["model", "group", "estimate", "lower", "upper", "understated"]
    return pd.DataFrame(rows, columns=columns)


def sentences(findings: Findings) -> Iterator[str]:
    if findings.comparison is not None:
        yield findings.comparison.conclusion
    yield _records(findings)
    if findings.failures:
        failed = joined([findings._titles[name] for name in findings.failures])
        yield f"{failed} could not be fitted; the warnings give the cause."
    if findings._annual:
        yield _growth(findings)
    elif findings.matrices:
        yield "The matrices are given a molt. They are not a year's growth."
    if len(tests := findings._analyses.get("permutation_tests", pd.DataFrame()).dropna()):
        yield _factors(tests)


def at_median_size(findings: Findings, title: str, curves: Chart) -> list[str]:
    """Growth as read off a model's fitted curves, for a run that has no matrices."""
    size, parts = starting_sizes(findings).median(), dict[str, list[str]]()
    if len({panel.title for panel in curves.panels}) > MOST_GROUPS:
        return []
    for panel in curves.panels:
        assert isinstance(panel, Panel)
        x, y = panel.marks[-1].arrays[:2]
        if np.isfinite(value := np.interp(size, x, y, left=np.nan, right=np.nan)):
            what, unit = QUANTITIES[panel.y_label]
            amount = f"{float(f'{value:.2g}'):,g} {unit}"
            group = f" ({panel.title})" if panel.title else ""
            parts.setdefault(what, []).append(amount + group)
    text = "; ".join(f"the mean {what} is about {joined(values)}" for what, values in parts.items())
    return [f"{title}: at {size:.4g} mm, {text}."] if parts else []


def _records(findings: Findings) -> str:
    data, sizes = findings.data, starting_sizes(findings)
    kind = "recapture" if isinstance(data, Tags) else "molt"
    text = (
        f"{counted(len(findings.fits), 'model')} {'was' if len(findings.fits) == 1 else 'were'} "
        f"fitted to {counted(len(data), kind)} from {data.source}, of animals from "
        f"{sizes.min():.4g} to {sizes.max():.4g} mm."
    )
    if len(data.excluded):
        text += f" The reader left out {counted(data.excluded['row'].nunique(), 'row')}."
    if any(len(fit.excluded) for fit in findings.fits.values()):
        used = [int(fit.records.sum()) for fit in findings.fits.values()]
        reach = " to ".join(f"{count:,}" for count in sorted({min(used), max(used)}))
        text += f" {'Each' if len(used) > 1 else 'The'} model could use {reach} of the records."
    return text


def _growth(findings: Findings) -> str:
    table, parts = yearly_growth(findings), []
    groups = list(table.groupby("group", sort=False))
    for group, rows in groups[:MOST_GROUPS]:
        reach = dict.fromkeys(f"{x:.1f}" for x in rows["estimate"].agg(["min", "max"]))
        parts.append(
            " to ".join(reach)
            + " mm"
            + ("" if group == "all" and not groups[1:] else f" ({group})")
        )
    parts += ["other amounts in the other groups"] * (len(groups) > MOST_GROUPS)
    at = [f"{name} = {value}" for name, value in findings.settings.get("at", {}).items()]
    animal = typical_bin(findings)[1] + (f" with {joined(at)}" if at else "")
    text = f"In a year, an animal of {animal} grows on average {joined(parts)}"
    text += ", depending on the model." if len(findings.matrices) > 1 else "."
    if table["understated"].any():
        text += " That understates growth where many animals reach the plus group."
    return text


def _factors(tests: pd.DataFrame) -> str:
    found = []
    for response, words in RESPONSES.items():
        rows = tests[tests.index.get_level_values("response") == response]
        factors = list(rows.index.get_level_values("factor")[rows["p_value"] < SIGNIFICANT])
        if len(rows):
            verdict = f"differs by {joined(factors)}" if factors else "shows no clear difference"
            found.append(f"{words} {verdict}")
    return f"In permutation tests at the {SIGNIFICANT:.0%} level, {'; '.join(found)}."
