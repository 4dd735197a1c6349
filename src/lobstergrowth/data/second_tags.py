"""A second tag in a capture's row: the other of a double tag, or one that replaced the first."""

import re

import numpy as np
import pandas as pd

from lobstergrowth.data.account import Account
from lobstergrowth.data.parsing import headers
from lobstergrowth.data.parsing.cells import Column, counted, listed, quoted
from lobstergrowth.data.parsing.options import column_hint
from lobstergrowth.data.reading import Reading
from lobstergrowth.data.tag_numbers import read_ids

_TAG = "(?:tag|marca)(?:no|num|number|id|code)?"
_OTHER = (
    "2|2nd|b|second|secondary|other|double|left|right|pit|new|old|previous|prev|original|orig|"
    "replacement|re|segunda|nueva|anterior"
)
_SECOND_TAG = re.compile(f"(?:{_OTHER}){_TAG}|{_TAG}(?:{_OTHER})(?:no|num|number|id)?|retaggedas")


def read_second_tags(reading: Reading) -> dict[str, np.ndarray]:
    """The column `second_id`, if the user named one that this table has."""
    if not reading.has("second_id"):
        return {}
    return {"second_id": read_ids(reading.use("second_id"), reading.table)}


def join_second_tags(account: Account, ids: pd.Series, second: pd.Series) -> pd.Series:
    """One tag for each animal, whichever of its tags a row gives."""
    one_tag, shared = _one_tag(ids, second)
    if shared:
        account.doubts.append(
            f"The second tag {listed([*map(quoted, shared)])} stands beside several first tags, "
            "so it joins none of them."
        )
    changed = one_tag.notna() & (one_tag != ids)
    account.notes.append(f"{counted(changed.sum(), 'capture')} went by a second tag.")
    return one_tag


def suggest_second_tags(account: Account, captures: pd.DataFrame) -> None:
    """Point to a column of second tags, if it would join captures that could be one animal's."""
    columns = {reading: _second_tag_column(reading) for reading in account.readings}
    found = {reading: column for reading, column in columns.items() if column is not None}
    if not found or "second_id" in account.options.headers:
        return
    second = pd.concat(
        pd.Series(read_ids(column, reading.table), reading.table.rows)
        for reading, column in found.items()
    ).dropna()
    without_first = second.drop(captures.index, errors="ignore")  # Their first tag was lost.
    second = second.reindex(captures.index)
    one_tag = _one_tag(captures["id"], second)[0]
    joined = captures.assign(animal=one_tag).sort_values("day")
    joined = joined[joined.groupby("animal")["id"].transform("nunique") > 1]
    # Two kinds of tag may be numbered alike. Then animals would seem to shrink.
    shrank = joined["size"] < 0.9 * joined.groupby("animal")["size"].cummax()
    if joined["animal"][shrank].nunique() > joined["animal"].nunique() / 5:
        return
    animals = joined["animal"].nunique() + without_first[without_first.isin(second)].nunique()
    if animals:
        named = list(dict.fromkeys(column.header for column in found.values()))
        account.suggest(
            f"{quoted(named[0])} looks like a second tag, by which {counted(animals, 'animal')} "
            "would have more captures. To follow each animal by either of its tags, use "
            f"{column_hint('second_id', named if len(named) > 1 else named[0])}.",
            columns={"second_id": named},
        )


def _second_tag_column(reading: Reading) -> Column | None:
    fits = [c for c in reading.unclaimed() if _SECOND_TAG.fullmatch(headers.key(c.header))]
    return fits[0] if fits else None


def _one_tag(ids: pd.Series, second: pd.Series) -> tuple[pd.Series, list[str]]:
    """Each row's animal, and the second tags that are of no use because they are on several."""
    # A column with gaps is often saved with 8001.0 for 8001.
    second = second.astype(object).where(second.isin(ids), second.map(_whole, na_action="ignore"))
    pairs = pd.DataFrame({"first": ids, "second": second}).dropna().drop_duplicates()
    pairs = pairs[pairs["first"] != pairs["second"]]
    is_shared = pairs["second"].duplicated(keep=False)
    shared = pairs["second"][is_shared].unique().tolist()

    same_as: dict[str, str] = {}  # Following these leads from any of an animal's tags to one.

    def animal_of(tag: str) -> str:
        while tag in same_as:
            same_as[tag] = same_as.get(same_as[tag], same_as[tag])  # Keeps long chains short.
            tag = same_as[tag]
        return tag

    for first, other in pairs[~is_shared].itertuples(index=False):
        if animal_of(first) != animal_of(other):
            same_as[animal_of(other)] = animal_of(first)
    tags = ids.astype(object).fillna(second.mask(second.isin(shared)))
    animals = {tag: animal_of(tag) for tag in list(same_as)}
    return tags.mask(tags.isin(list(animals)), tags.map(animals)), shared


def _whole(tag: str) -> str:
    return tag.removesuffix(".0")
