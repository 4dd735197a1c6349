"""A table of tags that were replaced, so that an animal keeps one history."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from lobstergrowth.data.parsing import headers
from lobstergrowth.data.parsing.cells import as_text, quoted
from lobstergrowth.data.parsing.matching import headers_found
from lobstergrowth.data.parsing.options import Options
from lobstergrowth.data.sources import Sources, within
from lobstergrowth.data.tag_numbers import read_ids
from lobstergrowth.errors import DataError

_TAG = "(?:tag|id|marca)?(?:no|num|number|id)?"
_OLD = "old|original|orig|previous|prev|former|first|lost|replaced|from|anterior|antigua|vieja|1"
_NEW = "new|replacement|replacedby|retag|second|current|to|nueva|2"
REPLACEMENTS = headers.Layout(
    "replaced tags",
    "a replaced tag",
    {name: f"(?:{word}){_TAG}|{_TAG}(?:{word})" for name, word in [("old", _OLD), ("new", _NEW)]},
)


def first_tags(replacements: Any, options: Options) -> dict[str, str]:
    """For each new tag, the first tag that its animal had, however often it was replaced."""
    with within("replaced_tags (--replaced-tags)"):
        before: dict[str, str] = {}
        for old, new in _pairs(replacements, options):
            if old != new and before.setdefault(new, old) != old:
                raise DataError(
                    f"{quoted(new)} replaces both {quoted(before[new])} and {quoted(old)}, which "
                    "would make two animals one. Mend or remove one of them."
                )
        first: dict[str, str] = {}
        for new in before:
            chain, tag = {}, new  # A dict keeps its order, and is quick to search.
            while tag in before and tag not in first:
                if tag in chain:
                    raise DataError(f"{quoted(tag)} ends up replacing itself. Mend its rows.")
                chain[tag] = True
                tag = before[tag]
            first |= dict.fromkeys(chain, first.get(tag, tag))
        return first


def _pairs(replacements: Any, options: Options) -> list[tuple[str, str]]:
    """Each old tag and its new one."""
    if isinstance(replacements, Mapping):
        return [(as_text(old).strip(), as_text(new).strip()) for old, new in replacements.items()]
    pairs: list[tuple[str, str]] = []
    for table in Sources(replacements).tables(REPLACEMENTS, Options(encoding=options.encoding)):
        named = {headers.name_of(column.header, REPLACEMENTS): column for column in table.columns}
        plain = [c for c in table.columns if re.fullmatch(_TAG, headers.key(c.header))]
        old, new = (named.get(name) or next(iter(plain), None) for name in ("old", "new"))
        if old is None or new is None or old is new:
            raise DataError(
                f"{headers_found(table.columns)} It needs the columns 'Old tag' and 'New tag'."
            )
        tags = pd.DataFrame({"old": read_ids(old, table), "new": read_ids(new, table)}).dropna()
        pairs += zip(tags["old"], tags["new"], strict=True)
    return pairs
