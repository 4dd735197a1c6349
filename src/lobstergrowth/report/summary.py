"""A run's main results in plain words, for the top of its report and for a terminal."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import season_title
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.parsing.cells import counted
from lobstergrowth.data.records import Records, Tags, animal_counts
from lobstergrowth.data.states import states_of
from lobstergrowth.growth.base import Scenario
from lobstergrowth.inference.result import Fit
from lobstergrowth.plot.chart import Chart, Panel
from lobstergrowth.plot.growth import PERIOD, PERIOD_OVER_TAGS, STEP, YEARLY
from lobstergrowth.projection.scenarios import scenarios
from lobstergrowth.report.answer import (
    MANY_IN_PLUS_GROUP,
    Answer,
    amount,
    bins_at,
    growth_by_size,
    interval_text,
    mean_matrix,
    starting_sizes,
)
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
UNRANKED = "The models were not ranked, so none is recommended. To rank them, try `compare=True`."
TOO_NARROW = "The interval is too narrow, as batches of releases differ."
SIGNIFICANT = 0.05


def joined(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def records_of(kind: Scenario, data: Records) -> pd.DataFrame:
    """A scenario's records as they were read, less those known to be in another state."""
    records = data.frame.loc[kind.animals.index]
    if "maturity" not in kind.animals or "mature" not in records or "maturity" in records:
        return records
    same = states_of(records, "mature") == (kind.animals["maturity"] == "mature").to_numpy()
    return records[same] if same.any() else records


def study_answers(findings: Findings) -> list[Answer]:
    """One for each group of the best model. None if there is no best, or it has no matrices."""
    if (best := findings._best) not in findings._whole:
        return []
    matrices = findings._whole[best]
    return [
        Answer(
            group=kind.name,
            model=findings._titles[best],
            verdict=_verdict(findings, best, findings.fits[best].groups[kind.group], kind.name),
            doubted=False,
            growth=growth_by_size(matrices, kind.name),
            records=records_of(kind, findings.data),
            matrices=matrices,
        )
        for kind in scenarios(findings.fits[best], findings.settings.get("at"))
    ]


def _verdict(findings: Findings, name: str, *groups: str) -> str:
    own = [x for owner, x in findings._checks() if owner == name and x.group in ("all", *groups)]
    failed = [check.name for check in own if not check.passed]
    if not failed:
        return f"It passed its {len(own)} checks."
    names = ", ".join(dict.fromkeys(failed))
    text = f"It failed {len(failed)} of its {len(own)} checks ({names}): see the warnings."
    return f"{TOO_NARROW} {text}" if _ignores_batches(findings.fits[name], groups) else text


def _ignores_batches(fit: Fit, groups: Sequence[str]) -> bool:
    """Whether its intervals come from single animals, although whole batches grow alike."""
    failed = [check.group for check in fit.checks.failed if check.name == "batches"]
    return not fit._resampling.startswith("batches") and any(group in failed for group in groups)


def sentences(findings: Findings) -> Iterator[str]:
    if findings.comparison is not None:
        yield findings.comparison.conclusion
    if findings._whole and not findings._annual:
        yield "The matrices are given a molt. They are not a year's growth."
    elif growth := growth_sentence(findings):
        yield growth
    yield from background(findings)


def background(findings: Findings) -> Iterator[str]:
    """What is worth saying beside the answer."""
    yield _records(findings)
    if findings.failures:
        failed = joined([findings._titles[name] for name in findings.failures])
        yield f"{failed} could not be fitted; the warnings give the cause."
    if findings._annual and len(seasons := findings.settings["seasons"]) > 1:
        yield f"The seasons are {joined([season_title(*season) for season in seasons.items()])}."
    if len(tests := findings._analyses.get("permutation_tests", pd.DataFrame()).dropna()):
        yield _factors(tests)


def at_median_size(findings: Findings, title: str, curves: Chart) -> list[str]:
    """Growth as read off a model's fitted curves, for a run that has no matrices."""
    size, parts = _median_size(findings), dict[str, list[str]]()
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


def _median_size(findings: Findings) -> float:
    frame = findings.data.frame
    return float(weighted_quantile(starting_sizes(frame), animal_counts(frame), 0.5))


def _records(findings: Findings) -> str:
    data, sizes = findings.data, starting_sizes(findings.data.frame)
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


def growth_sentence(findings: Findings) -> str:
    """A year's growth under the best model; or if there is none, the range over the models."""
    names = findings._surviving if findings._best is None else [findings._best]
    annual = [findings._annual[name] for name in names if name in findings._annual]
    if not annual:
        return ""
    edges = annual[0].edges
    (place,) = bins_at(edges, findings.data.frame, [0.5])
    by_group: dict[str, list[pd.Series]] = {}
    understated = False
    for matrices in annual:
        for group in matrices.groups:
            by_group.setdefault(group, []).append(growth_by_size(matrices, group).iloc[int(place)])
            understated |= mean_matrix(matrices, group)[place, -1] > MANY_IN_PLUS_GROUP

    parts = []
    for group, rows in sorted(by_group.items())[:MOST_GROUPS]:
        growth = [row["growth"] for row in rows]
        reach = " to ".join(dict.fromkeys([amount(min(growth)), amount(max(growth))]))
        notes = [] if list(by_group) == ["all"] else [group]
        if len(annual) == 1 and (limits := interval_text(rows[0])):
            notes.append(f"95% interval {limits}")
        parts.append(f"{reach} mm ({'; '.join(notes)})" if notes else f"{reach} mm")
    if len(by_group) > MOST_GROUPS:
        parts.append("other amounts in the other groups")

    animal = f"{edges[place]:g} to {edges[place + 1]:g} mm"
    if at := [f"{name} = {value}" for name, value in findings.settings.get("at", {}).items()]:
        animal += f" with {joined(at)}"
    text = f"In a year, an animal of {animal} grows on average {joined(parts)}"
    text += ", depending on the model." if len(annual) > 1 else "."
    best = findings.fits[names[0]]
    has_interval = len(names) == 1 and findings.settings["simulations"] > 1
    if has_interval and _ignores_batches(best, best.groups):
        text += f" {TOO_NARROW}"
    if understated:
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
