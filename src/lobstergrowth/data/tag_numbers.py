"""Tag numbers as they are written."""

import math
import re
from typing import Any

import numpy as np

from lobstergrowth.data.parsing.cells import (
    Column,
    as_text,
    joined,
    matching,
)
from lobstergrowth.data.parsing.numerals import is_blank
from lobstergrowth.data.parsing.table import Table
from lobstergrowth.data.sexes import UNKNOWN

_NO_TAG = re.compile(
    f"{UNKNOWN}|no|notag|untagged|lost|taglost|losttag|unreadable|illegible|"
    "sn|sinmarca|sinnumero|ninguna?|perdida"
)
_ODD_TAG = r"[^\d\0]*+|[-=#][^\0]*+|[^+\0]*+\+[^\0]*+"  # Any other is a tag as it stands.
_ROUNDED_TAG = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d+")


def _tag(text: str) -> str | float:
    if text.startswith('="') and text.endswith('"'):  # How exports protect leading zeros.
        text = text[2:-1]
    spelled = re.sub(r"[\W_]", "", text.lower())
    absent = not spelled or is_blank(text) or _NO_TAG.fullmatch(spelled)
    return math.nan if absent or _ROUNDED_TAG.fullmatch(text) else text


def read_ids(column: Column, table: Table) -> np.ndarray:
    """Tag numbers as written, and NaN for whatever could join two animals into one."""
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
