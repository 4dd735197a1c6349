"""Which captures are releases and which recaptures, where the sources say so.

Captures are paired in order of date alone. Their stages show when that order cannot be right.
"""

import re
from functools import partial

import numpy as np
import pandas as pd

from lobstergrowth.data.account import Account
from lobstergrowth.data.parsing import headers
from lobstergrowth.data.parsing.cells import Cell, Column, as_text, is_missing
from lobstergrowth.data.reading import Reading

RELEASE, RECAPTURE = 0.0, 1.0
HOLDING_DAYS = 30  # A recaptured animal may be kept this long before it is released again.

_RELEASES = "releases?|released|liberacion(?:es)?"
_TAGGING = f"{_RELEASES}|rel|tagged|tagging|mark|marked|marking|marcaje"
_RECAPTURES = "recaps?|recapture[sd]?|returns?|returned|recover(?:y|ed|ies)|recapturas?"
_IS_RECAPTURE = dict.fromkeys(["y", "yes", "true", "1"], RECAPTURE)
_IS_RECAPTURE |= dict.fromkeys(["n", "no", "false", "0"], RELEASE)


def read_stages(reading: Reading) -> np.ndarray:
    """`RELEASE`, `RECAPTURE` or NaN for each row: by its source's name or headers, or a column."""
    if reading.several_sources:
        own = [reading.found[name].header for name in ("date", "size") if name in reading.found]
        said = [_stage(reading.table.sheet or reading.table.name, _RELEASES)]
        said += [_stage(header, _TAGGING) for header in own]
        if any((headers.name_of(h, headers.TAGS) or "").startswith("recapture") for h in own):
            said.append(RECAPTURE)  # Such as "CL2".
        if len(stages := {stage for stage in said if not np.isnan(stage)}) == 1:
            return np.full(len(reading.kept), stages.pop())
    events = event_column(reading)
    if events is None:
        return np.full(len(reading.kept), np.nan)
    return events.each(partial(_stage_of_cell, header=events.header), float)


def event_column(reading: Reading) -> Column | None:
    """A column with one word for a release and one for a recapture."""
    for column in reading.unclaimed():
        if len(column.cells) > 8:
            continue
        words = {as_text(cell).lower() for cell in column.cells if not is_missing(cell)}
        if sorted(_stage_of_cell(word, column.header) for word in words) == [RELEASE, RECAPTURE]:
            return column
    return None


def _stage_of_cell(cell: Cell, header: str) -> float:
    if re.fullmatch("(?:is)?recap(?:tured?)?(?:flag|yn)?", headers.key(header)):
        return _IS_RECAPTURE.get(as_text(cell).lower(), np.nan)
    return _stage(as_text(cell), f"{_TAGGING}|new")


def _stage(text: str, release_words: str) -> float:
    words = headers.words(text)
    released = any(re.fullmatch(release_words, word) for word in words)
    recaptured = any(re.fullmatch(_RECAPTURES, word) for word in words)
    if released == recaptured:
        return np.nan
    return RELEASE if released else RECAPTURE


def _first_release(captures: pd.DataFrame) -> pd.Series:
    """For each capture, the day of its animal's first release, or NaN if there is none."""
    released = captures["day"].where(captures["stage"] == RELEASE)
    return released.groupby(captures["animal"]).transform("min")


def without_stray_recaptures(account: Account, captures: pd.DataFrame) -> pd.DataFrame:
    """Leave out the recaptures that come before their tag's release, or that stand alone."""
    is_recapture = captures["stage"] == RECAPTURE
    if not is_recapture.any():
        return captures
    others = captures[~is_recapture]
    if others["stage"].isna().all() and others["animal"].is_unique:
        # Beside a file of recaptures, one that has each tag once must hold the releases.
        captures = captures.assign(stage=captures["stage"].fillna(RELEASE))
    released = _first_release(captures)
    early = is_recapture & (captures["day"] < released)
    if early.sum() > (is_recapture & released.notna()).sum() / 2:
        # The words mean something else, as in a column of what later became of each animal.
        if len(account.readings) > 1:
            account.doubts.append(
                "Most rows that seem to be recaptures come before their tag's release. Captures "
                "are paired in order of date all the same, so check the dates."
            )
        return captures.assign(stage=np.nan)
    alone = is_recapture & ~captures["animal"].duplicated(keep=False)
    account.exclude(captures.index[early], "recaptured before release")
    account.exclude(captures.index[alone], "a recapture whose tag is in no usable release")
    return captures[~early & ~alone]


def second_releases(captures: pd.DataFrame) -> dict[str, str]:
    """For each tag that was released again without having been recaptured, a reason to flag it."""
    is_release = captures["stage"] == RELEASE
    if not is_release.any():
        return {}
    again = captures["id"][is_release & (captures["day"] >= _first_release(captures) + 1)]
    histories = captures[captures["id"].isin(again)]
    histories = histories.sort_values(["animal", "day", "stage"], ascending=[True, True, False])
    caught = histories["day"].where(histories["stage"] != RELEASE)
    days_held = histories["day"] - caught.groupby(histories["animal"]).ffill()
    again = again[~(days_held[again.index] <= HOLDING_DAYS)]
    reason = "its tag may be on two animals: it was released again at row {}, with no recapture"
    return {tag: reason.format(row) for row, tag in again.items()}
