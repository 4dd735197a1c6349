"""What a table lacks under a layout, and which of its other columns are likeliest to be that.

Nothing is read on a guess. Guesses go into the command that an error suggests.
"""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from lobstergrowth.data import size_classes, timing
from lobstergrowth.data.parsing import dates, headers
from lobstergrowth.data.parsing.cells import Column, is_missing
from lobstergrowth.data.parsing.numerals import split_units, to_numbers
from lobstergrowth.data.parsing.options import DAYS, MILLIMETRES
from lobstergrowth.data.reading import Reading
from lobstergrowth.data.tag_parts import is_surely_of_tag, tag_part_columns

Guesses = dict[str, list[str]]  # The likeliest header of each missing name: none, one, or parts.

SAMPLE_ROWS = 300
MOST_CANDIDATES = 20

# These are searched for in a header's words, joined by spaces.
_SIZE = r"size|sz|len|lgth|lng|wid|carap|talla|longitud\b|largo|ancho|\b([ct][lw]|lc|l|mm|cm)\b"
_NOT_SIZE = r"weight|\bwt\b|mass|peso|depth|temp|\blat|\blong?(itude)?\b|year|month|day|\bid\b"
_DATE = r"date|fecha|day|when"
_CLERICAL = r"enter|entry|creat|modif|updat|edit|export|load|receiv|report|paid|reward|check"
_DURATION = r"days|dias|libert|large|free|elapsed|duration|interval|gap|time|\b(dt|yrs|years)\b"
_TAG = r"tag|\bid\b|mark|marca|animal|individ|serial|\b(num|number|no|nr|code|ref)\b"


def lacking(reading: Reading) -> list[str]:
    """The names that a reading needs and has no column for."""
    has = reading.has
    if reading.layout is headers.CAPTURES:
        timed = timing.has_dates(reading, "") or (has("time") and not _is_time_of_day(reading))
        needs = {"id": has("id"), "size": has("size"), _name_of_date(reading): timed}
    elif reading.layout is headers.MOLTS:
        second = has("postmolt_size") or has("increment")
        needs = {"premolt_size": has("premolt_size"), "postmolt_size": second}
    else:
        classes = size_classes.has_classes(reading)
        needs = {
            "release_size": classes or has("release_size"),
            "recapture_size": classes or has("recapture_size") or has("increment"),
        }
        if not (has("days") or has("release_time", "recapture_time")):
            needs |= _needs_of_time(reading)
    return [name for name, is_met in needs.items() if not is_met]


def _is_time_of_day(reading: Reading) -> bool:
    """Whether a bare "Time" stands beside a date, or part of one, and so is the clock's."""
    is_bare = headers.time_unit(reading.found["time"].label) is None
    is_named = "time" in reading.chosen or reading.options.time_unit is not None
    is_dated = reading.has("month") or bool(_date_columns(reading))
    return is_bare and is_dated and not is_named


def _name_of_date(reading: Reading) -> str:
    """The one part of a capture's date that is absent, or else "date"."""
    absent = [part for part in ("year", "month", "day") if not reading.has(part)]
    return absent[0] if len(absent) == 1 and not _date_columns(reading) else "date"


def _needs_of_time(reading: Reading) -> dict[str, bool]:
    """Two dates, if the table seems to have them, and otherwise the days."""
    dated = {
        f"{stage}_date": timing.has_dates(reading, f"{stage}_") for stage in size_classes.STAGES
    }
    absent = sum(not is_met for is_met in dated.values())
    return dated if not absent or len(_date_columns(reading)) >= absent else {"days": False}


def guess(reading: Reading) -> Guesses:
    """The likeliest header for each name that a reading lacks, from headers and cells."""
    names = lacking(reading)
    likeliest: dict[str, Column] = {}
    if date_names := [name for name in names if name.endswith("date")]:
        in_order = sorted(_date_columns(reading)[: len(date_names)], key=_median_date)
        likeliest |= dict(zip(date_names, in_order, strict=False))

    def free() -> list[Column]:
        return [column for column in reading.unclaimed() if column not in likeliest.values()]

    if "days" in names:
        likeliest |= dict(zip(["days"], _hinted(_numeric(free()), _DURATION), strict=False))
    if size_names := [name for name in names if name.endswith("size")]:
        sizes = _size_columns(reading, free(), len(size_names))
        likeliest |= dict(zip(size_names, sizes, strict=False))
    parts = list(tag_part_columns(reading).values())
    if "id" in names:
        tags = _tag_columns([column for column in free() if column not in parts])
        likeliest |= dict(zip(["id"], tags, strict=False))
    guesses = {name: [likeliest[name].header] if name in likeliest else [] for name in names}
    if guesses.get("id"):
        guesses["id"] = [part.header for part in parts if is_surely_of_tag(part)] + guesses["id"]
    return guesses


def likeness(readings: Sequence[Reading]) -> float:
    """How much some sources look like their layout: higher for columns found than for guessed."""
    layout, scores = readings[0].layout, []
    for reading in readings:
        guesses = guess(reading)
        needed = 2 if layout is headers.MOLTS else 3
        found = max(needed - len(guesses), 0)
        hopeless = sum(not header for header in guesses.values())
        score = found - 2.0 * hopeless
        if layout is headers.CAPTURES:
            # A tag, a date and a size are in every layout. Two dates are not.
            date_columns = len(_date_columns(reading)) + reading.has("date")
            score += -3 if date_columns > 1 else -0.5
        elif layout is headers.MOLTS:
            score += 1 if _speaks_of_molts(reading) else -4
        scores.append(score)
    return float(np.mean(scores))


def could_be_tags(as_molts: Reading, as_tags: Reading) -> bool:
    """Whether such sizes as L1 and L2 have a time at liberty beside them, under an odd header."""
    return (
        not _speaks_of_molts(as_molts) and not as_molts.has("days") and all(guess(as_tags).values())
    )


def _speaks_of_molts(reading: Reading) -> bool:
    spelled = " ".join(_spelled(column) for column in reading.table.columns)
    return bool(re.search(r"mou?lt|muda|ecdysis|\b(pre|post|pl\b|before|after)", spelled))


def _spelled(column: Column) -> str:
    return " ".join(headers.words(column.label))


def _hinted(columns: Sequence[Column], pattern: str) -> list[Column]:
    return [column for column in columns if re.search(pattern, _spelled(column))]


def _sample(column: Column) -> Column:
    """Rows from all along a column, and the same rows of every column."""
    step = max(len(column.codes) // SAMPLE_ROWS, 1)
    return column.take(np.arange(0, len(column.codes), step))


def _values(column: Column) -> np.ndarray:
    sample = split_units(_sample(column), MILLIMETRES | DAYS)[0]
    return to_numbers(sample.cells)[sample.codes]


def _mostly(found: np.ndarray, column: Column) -> bool:
    return bool(found.sum() > (~_sample(column).each(is_missing, bool)).sum() / 2)


def _numeric(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if _mostly(_values(column) > 0, column)]


def _dates(column: Column) -> np.ndarray:
    sample = _sample(column)
    return dates.rough_dates(sample.cells)[sample.codes]


def _median_date(column: Column) -> float:
    return float(np.nanmedian(_dates(column)))


def _date_columns(reading: Reading) -> list[Column]:
    """The free columns of dates. Plain numbers need a header that says so, and those come first."""
    columns = [c for c in reading.unclaimed() if _mostly(~np.isnan(_dates(c)), c)]
    columns = [column for column in columns if column not in _hinted(columns, _CLERICAL)]
    hinted = _hinted(columns, _DATE)
    return hinted + [c for c in columns if c not in hinted and not _numeric([c])]


def _size_columns(reading: Reading, free: Sequence[Column], wanted: int) -> list[Column]:
    """The `wanted` likeliest sizes, the smaller first. An animal's two sizes go together."""
    free = [
        c
        for c in free
        if not headers.is_share_or_rate(c.label) and "change" not in headers.key(c.label)
    ]
    if reading.layout is headers.CAPTURES and _hinted(reading.table.columns, r"\brecap"):
        free = [c for c in free if c not in _hinted(free, r"\brel")]  # A copy from the releases.
    numeric = [c for c in _numeric(free) if c not in _hinted(free, _NOT_SIZE)]
    hinted = _hinted(numeric, _SIZE)
    measured = [c for c in numeric if c not in _hinted(numeric, _TAG) and len(c.cells) > 2]
    candidates = hinted if len(hinted) >= wanted else [*dict.fromkeys(hinted + measured)]
    candidates = candidates[:MOST_CANDIDATES]
    known = [c for name, c in reading.found.items() if name.endswith("_size") and reading.has(name)]
    if wanted == 1 and not known:
        return candidates[:1]
    pairs = itertools.product(known, candidates) if known else itertools.combinations(candidates, 2)
    ranked = [(_agreement(*pair), pair) for pair in pairs]
    agreement, pair = max(ranked, key=lambda entry: entry[0], default=(0.0, ()))
    if agreement < 0.5:
        return []
    return sorted((c for c in pair if c not in known), key=lambda c: np.nanmedian(_values(c)))


def _agreement(first: Column, second: Column) -> float:
    """From 0 to 1, how nearly one column is a fixed multiple of the other, and not far from it."""
    one, other = _values(first), _values(second)
    both = (one > 0) & (other > 0)
    if not both.any():
        return 0.0
    log_ratios = np.log(other[both] / one[both])
    centre = np.median(log_ratios)
    return float(np.exp(-abs(centre) - 2 * np.median(np.abs(log_ratios - centre))))


def _tag_columns(free: Sequence[Column]) -> list[Column]:
    """The columns that could be tag numbers, those with the most different values first."""
    labels = [c for c in free if not (_values(c) % 1 > 0).any()]
    varied = [c for c in labels if len(c.cells) >= len(c.codes) / 10 and len(c.cells) > 1]
    hinted = _hinted(varied, _TAG)
    repeating = [c for c in hinted if len(c.cells) < len(c.codes)]
    texts = [c for c in varied if len(c.cells) > 2 and not _numeric([c])]
    numbers = [c for c in _numeric(varied) if c not in _hinted(varied, _NOT_SIZE)]
    last_resort = numbers if len(numbers) == 1 else []
    return sorted(
        repeating or hinted or texts or last_resort, key=lambda column: -len(column.cells)
    )
