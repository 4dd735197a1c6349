"""Which rows are one animal, and of which sex. Nothing is joined on a guess."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import pandas as pd

from lobstergrowth.data.account import Account
from lobstergrowth.data.parsing import headers
from lobstergrowth.data.parsing.cells import Column, as_text, counted, listed, matching, quoted
from lobstergrowth.data.parsing.numerals import is_blank, to_number
from lobstergrowth.data.parsing.options import Question, column_hint, hint
from lobstergrowth.data.reading import Reading
from lobstergrowth.data.replaced_tags import first_tags
from lobstergrowth.data.sexes import SEXES, likeliest_sexes

# Each of these could also be a tag: N in a series from A to Z, or 999 in one that passes 1000.
_SHORT_WORD = "(?i:n|nt|n/t|u|ut|um|nm|new|nuev[oa]|first|wild|tbd|tba)"
_FILLER_NUMBER = r"0+(?:\.0)?|9{2,}(?:\.0)?"
_COLOUR = "(?:colou?r|col)"
_TAG_PART = re.compile(
    f"(?:tag|marca)?(?:prefix|prefijo|series|serie|suffix|letters?)|(?:tag|marca){_COLOUR}|"
    f"{_COLOUR}(?:of|de)?(?:tag|marca)"
)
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
    if "sex" in rows and rows["sex"][rows["sex"].isin(SEXES)].nunique() > 1:
        return False
    if not by_capture:
        return len(rows) <= 2 * frame["id"][frame["id"] != tag].value_counts().max() + 2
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


def tag_part_columns(reading: Reading) -> list[Column]:
    """The columns, such as a prefix or a colour, that could be part of the tag."""
    pattern = f"{_TAG_PART.pattern}|{_COLOUR}"
    return [c for c in reading.unclaimed() if re.fullmatch(pattern, headers.key(c.header))]


def ask_about_tag_parts(account: Account, captures: pd.DataFrame) -> None:
    """Ask if a prefix, series or colour differs between captures that a number would pair.

    `captures` are in order of animal and time.
    """
    readings = [reading for reading in account.readings if "id" not in reading.chosen]
    parts: dict[str, list[pd.Series]] = {}
    for reading in readings:
        for column in tag_part_columns(reading):
            texts = column.each(lambda cell: None if is_blank(cell) else as_text(cell).lower())
            kind = re.sub("tag|marca|of|de", "", headers.key(column.header)).replace("our", "or")
            parts.setdefault(kind, []).append(
                pd.Series(texts, reading.table.rows, name=column.header)
            )
    for by_source in parts.values():
        part = pd.concat(by_source).reindex(captures.index).dropna()
        steps = captures.loc[part.index, ["animal", "size"]]
        differs = (steps["animal"].diff() == 0) & (part != part.shift())
        if not differs.any():
            continue
        header, row = str(by_source[0].name), differs.idxmax()
        whole = [c.header for r in readings for c in (*tag_part_columns(r), r.found["id"])]
        numbers = [reading.found["id"].header for reading in readings]
        named = {str(each.name) for each in by_source}.union(numbers)
        whole = [each for each in dict.fromkeys(whole) if each in named]
        whole.sort(key=lambda each: each in numbers)
        question = (
            f"{quoted(header)} differs between captures of one tag number, as for "
            f"{quoted(captures['id'][row])} at row {row} ({counted(int(differs.sum()), 'time')} in "
            f"all). If it is part of the tag, use {column_hint('id', whole)}, and if not, "
            f"{column_hint('id', numbers[0] if len(set(numbers)) == 1 else numbers)}."
        )
        # A bare "colour" may be the shell's, unless the sizes too speak of two animals.
        shrank = (differs & (steps["size"] < 0.9 * steps["size"].shift())).any()
        if _TAG_PART.fullmatch(headers.key(header)) or shrank:
            raise Question(question, columns={"id": whole})
        account.doubts.append(question)


def _unnamed_sexes(account: Account, frame: pd.DataFrame) -> pd.Series:
    """Say how to name the codes that have no name. Gives the rows where such a code is text."""
    tally = frame["sex"].value_counts()
    unnamed = [str(code) for code in tally.index if code not in SEXES]
    numeric = [code for code in unnamed if not math.isnan(to_number(code))]
    texts = [code for code in unnamed if code not in numeric]
    if not unnamed:
        return frame["sex"].isin(texts)

    # If no code has a name yet, which sex is which can only be an example.
    absent = [sex for sex in SEXES if sex not in tally]
    example = dict(zip(sorted(numeric[: len(absent)]), absent, strict=False))
    others = [code for code in unnamed[:10] if code not in example]
    likeliest = likeliest_sexes(frame, others, {sex: sex for sex in SEXES} | example)
    codes = example | {code: likeliest.get(code, "unknown") for code in sorted(others)}
    given: Mapping[Any, Any] = account.options.sex_codes or {}
    advice = hint("sex_codes", {str(code): sex or "unknown" for code, sex in given.items()} | codes)

    doubts = []
    if numeric:
        doubts.append(
            f"The sex codes {listed(sorted(numeric))} stay as written, because programmes differ "
            "in what they mean."
        )
    if texts:
        doubts.append(f"The sex is taken as unknown where it is {listed([*map(quoted, texts)])}.")
    if likeliest and not example:
        meanings = listed([f"{quoted(code)} is {sex}" for code, sex in likeliest.items()])
        doubts.append(f"By the same tags' other rows or by its spelling, {meanings}: {advice}.")
        account.suggest(" ".join(doubts), sex_codes=likeliest)
    else:
        doubts.append(f"Name them, as in {advice}{' or the other way round' * (len(example) > 1)}.")
        account.doubts.append(" ".join(doubts))
    return frame["sex"].isin(texts)
