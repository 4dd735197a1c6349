"""Which rows are one animal, and of which sex. Nothing is joined on a guess."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import pandas as pd

from lobstergrowth.data.account import Account
from lobstergrowth.data.parsing.cells import counted, listed, matching, quoted
from lobstergrowth.data.parsing.numerals import to_number
from lobstergrowth.data.parsing.options import column_hint, hint
from lobstergrowth.data.replaced_tags import first_tags
from lobstergrowth.data.second_tags import join_second_tags
from lobstergrowth.data.sexes import SEXES, likeliest_sexes

MOST_SEX_CODES = 10  # to advise on
# Each of these could also be a tag: N in a series from A to Z, or 999 in one that passes 1000.
_SHORT_WORD = "(?i:n|nt|n/t|u|ut|um|nm|new|nuev[oa]|first|wild|tbd|tba)"
_FILLER_NUMBER = r"0+(?:\.0)?|9{2,}(?:\.0)?"
# Each substitution undoes one kind of slip, in tags that are set apart by NULs.
_SLIPS = (
    (r"[\s_]+|\.0(?=\0)", ""),
    ("O", "0"),
    (r"I(?=\d)|(?<=\d)[IL](?=\d)", "1"),
    (r"(?<=[A-Z])[-./]+|[-./]+(?=[A-Z\0])", ""),
    (r"(?<!\d)0+(?=\d)", ""),
)


def identify(account: Account, frame: pd.DataFrame, by_capture: bool = False) -> pd.DataFrame:
    """`frame` with its final `id` and `sex`. `by_capture` says that tags will pair its rows."""
    if "id" in frame:
        frame = frame.assign(id=frame["id"].mask(_placeholders(account, frame, by_capture)))
        if "second_id" in frame:
            second = frame["second_id"]
            second = second.mask(_placeholders(account, frame.assign(id=second), by_capture))
            frame = frame.assign(id=join_second_tags(account, frame["id"], second))
        if by_capture:
            frame = frame.assign(id=_one_tag_an_animal(account, frame["id"]))
    if "sex" in frame:
        return frame.assign(sex=frame["sex"].mask(_unnamed_sexes(account, frame)))
    if account.options.sex_codes:
        account.doubts.append(f"There is no column for sex. Try {column_hint('sex')}.")
    return frame


def _placeholders(account: Account, frame: pd.DataFrame, by_capture: bool) -> pd.Series:
    """The rows whose tag, such as NT or 000, only fills the cell of an animal that had none."""
    tags = frame["id"].dropna().unique().tolist()
    words = [tags[i] for i in matching(tags, _SHORT_WORD)]
    if words and len(matching(tags, r"[^\d\0]*")) - len(words) >= (len(tags) - len(words)) / 2:
        words = []  # Most tags are words.
    fillers = [tags[i] for i in matching(tags, f"(?:[^\\0]*-)?(?:{_FILLER_NUMBER})")]
    fillers = [tag for tag in fillers if not _is_in_series(tag, tags, frame, by_capture)]
    found = frame["id"].isin(words + fillers)
    if found.any():
        spelled = listed([*map(quoted, words + fillers)])
        account.notes.append(f"The tag {spelled} means no tag, in {counted(found.sum(), 'row')}.")
    return found


def _is_in_series(tag: str, tags: list[str], frame: pd.DataFrame, by_capture: bool) -> bool:
    """Whether such a tag as 0 or 999 has neighbours, and a history that one animal could have."""
    rows = frame[frame["id"] == tag]
    if len(rows) == 1 or len(tags) == 1:
        return True
    prefix, hyphen, number = tag.rpartition("-")
    value = int(to_number(number)) if len(number) < 15 else -100
    near = {other for other in range(max(value - 20, 0), value + 21) if other != value}
    neighbours = {f"{prefix}{hyphen}{n:0{width}}" for n in near for width in (1, len(number))}
    if neighbours.isdisjoint(tags):
        return False
    most_rows = frame["id"][frame["id"] != tag].value_counts().max()
    if not by_capture and len(rows) <= most_rows:
        return True
    if "sex" in rows and rows["sex"][rows["sex"].isin(SEXES)].nunique() > 1:
        return False
    if not by_capture:
        return len(rows) <= 2 * most_rows + 2
    sizes = rows.sort_values("day")["size"]
    return not (sizes < 0.9 * sizes.cummax()).any()


def _one_tag_an_animal(account: Account, ids: pd.Series) -> pd.Series:
    """The tags with replacements and, if the user agrees, slips of spelling undone."""
    options = account.options
    if options.replaced_tags is not None:
        first = first_tags(options.replaced_tags, options)
        replaced = ids.isin(list(first))
        if not replaced.any():
            account.doubts.append("No capture has a new tag of replaced_tags. Check its spelling.")
        account.notes.append(f"{counted(replaced.sum(), 'capture')} had a replacement tag.")
        ids = ids.mask(replaced, ids.map(first))
    alike = _spelled_alike(ids.dropna().unique().tolist())
    if not alike:
        return ids
    examples = listed([f"{quoted(first)} and {quoted(tag)}" for tag, first in alike.items()], 8)
    if options.join_spellings:
        account.notes.append(f"Tags that were joined as one animal: {examples}.")
        return ids.mask(ids.isin(list(alike)), ids.map(alike))
    account.suggest(
        f"These tags are taken as two animals, but differ only in case, spaces, leading zeros, "
        f"O for 0 or I for 1: {examples}. If each is one animal, join them with "
        f"{hint('join_spellings', True)}.",
        join_spellings=True,
    )
    return ids


def _spelled_alike(tags: list[str]) -> dict[str, str]:
    """For each tag that is a near miss of an earlier one, that earlier one."""
    text = unicodedata.normalize("NFKC", "\0".join(tags)).upper() + "\0"
    for slip, meant in _SLIPS:
        text = re.sub(slip, meant, text)
    first: dict[str, str] = {}
    keys = text.split("\0")[:-1]
    earliest = [first.setdefault(key, tag) for key, tag in zip(keys, tags, strict=True)]
    return {tag: other for tag, other in zip(tags, earliest, strict=True) if tag != other}


def _unnamed_sexes(account: Account, frame: pd.DataFrame) -> pd.Series:
    """Say how to name the codes that have no name. Gives the rows where such a code is text."""
    unnamed = [str(code) for code in frame["sex"].value_counts().index if code not in SEXES]
    numeric = [code for code in unnamed if not math.isnan(to_number(code))]
    texts = [code for code in unnamed if code not in numeric]
    doubts = []
    if numeric:
        doubts.append(
            f"The sex codes {listed(sorted(numeric))} stay as written, because programmes differ "
            "in what they mean."
        )
    if texts:
        doubts.append(f"The sex is taken as unknown where it is {listed([*map(quoted, texts)])}.")
    if unnamed:
        _advise_sex_codes(account, frame, " ".join(doubts), unnamed, numeric)
    return frame["sex"].isin(texts)


def _advise_sex_codes(
    account: Account, frame: pd.DataFrame, doubt: str, unnamed: list[str], numeric: list[str]
) -> None:
    """`unnamed` codes, of which some are `numeric`, come commonest first."""
    # For a sex that has no code yet, the commonest numbers can only be an example.
    absent = [sex for sex in SEXES if not (frame["sex"] == sex).any()]
    example = dict(zip(sorted(numeric[: len(absent)]), absent, strict=False))
    others = sorted(code for code in unnamed[:MOST_SEX_CODES] if code not in example)
    likeliest = likeliest_sexes(frame, others, {sex: sex for sex in SEXES} | example)

    given: Mapping[Any, Any] = account.options.sex_codes or {}
    codes = {str(code): sex or "unknown" for code, sex in given.items()}
    codes |= example | {code: likeliest.get(code, "unknown") for code in others}
    advice = hint("sex_codes", codes)
    if likeliest and not example:
        meanings = listed([f"{quoted(code)} is {sex}" for code, sex in likeliest.items()])
        evidence = "To judge by the same tags' other rows, or by its spelling"
        account.suggest(f"{doubt} {evidence}, {meanings}. Try {advice}.", sex_codes=likeliest)
    else:
        ending = " or the other way round" if len(example) == 2 else ""
        account.doubts.append(f"{doubt} Name them, as in {advice}{ending}.")
