"""Tag numbers as they are written: in one column or several, and with words for no tag."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lobstergrowth.data.parsing.cells import Cell, Column, as_text, is_missing, joined, matching
from lobstergrowth.data.parsing.numerals import is_blank
from lobstergrowth.data.parsing.table import Table
from lobstergrowth.data.sexes import UNKNOWN

_NO_TAG = re.compile(
    f"{UNKNOWN}|no|not?(?:tag|mark)(?:ged|ed|s)?|un(?:tagg|mark)ed|(?:tag)?(?:lost|shed|missing)|"
    "(?:lost|shed|missing)tag|unreadable|illegible|notread|notavailable|nonumber|tagless|"
    "sn|sinmarca|sinmarcar|nomarcad[oa]|sinnumero|ninguna?|perdida"
)
_ODD_TAG = r"[^\d\0]*+|[-=#][^\0]*+|[^+\0]*+\+[^\0]*+"  # Any other is a tag as it stands.
_ROUNDED_TAG = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d+")


def _tag(text: str) -> str | float:
    if text.startswith('="') and text.endswith('"'):  # How exports protect leading zeros.
        text = text[2:-1]
    spelled = re.sub(r"[\W_]", "", text.lower())
    absent = not spelled or is_blank(text) or _NO_TAG.fullmatch(spelled)
    return math.nan if absent or _ROUNDED_TAG.fullmatch(text) else text


def read_ids(number: Column, table: Table, parts: Sequence[Column] = ()) -> np.ndarray:
    """Tag numbers as written, and NaN for whatever could join two animals into one.

    The `parts` of a tag, such as a prefix and the `number` itself, are joined by hyphens.
    """
    numbers = _read_tags(number, table)
    if not parts:
        return numbers
    texts = [numbers if part is number else part.each(_part) for part in parts]
    tags = [
        "-".join(filter(None, row)) if isinstance(tag, str) else math.nan
        for tag, row in zip(numbers, zip(*texts, strict=True), strict=True)
    ]
    return np.array(tags, dtype=object)


def _part(cell: Cell) -> str:
    return "" if is_missing(cell) else as_text(cell)


def _read_tags(column: Column, table: Table) -> np.ndarray:
    texts: list[Any] = column.cells
    if not joined(texts):
        # A spreadsheet keeps 15 digits of a number.
        texts = [f"{c:e}" if type(c) is float and c >= 1e15 else as_text(c) for c in texts]
    tags = np.array(texts, dtype=object)
    odd = matching(texts, _ODD_TAG)
    tags[odd] = np.array([_tag(texts[code]) for code in odd], dtype=object)
    if rounded := [code for code in odd if _ROUNDED_TAG.fullmatch(texts[code])]:
        table.doubts.append(
            f"A spreadsheet has rounded long tag numbers such as {column.place(rounded[0])}, "
            "so they count as missing. Store them as text."
        )
    return tags[column.codes]
