"""Sizes that are known only by class, as two columns of limits or as cells such as "70-79"."""

import math
import re

import numpy as np

from lobstergrowth.data.parsing import headers
from lobstergrowth.data.parsing.cells import Cell, Column, as_text, is_missing, quoted
from lobstergrowth.data.parsing.numerals import to_number
from lobstergrowth.data.reading import Reading
from lobstergrowth.errors import DataError

STAGES = ("release", "recapture")
SIZES = ("release_size", "recapture_size")
LIMITS = ("release_lower", "release_upper", "recapture_lower", "recapture_upper")

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_BETWEEN = r"\s*(?:[-\u2013\u2014:;]|to|a|, )\s*<?\s*"
_RANGE = re.compile(rf"{_NUMBER}{_BETWEEN}{_NUMBER}(?: ?mm)?")
_INTERVAL = re.compile(r"[(\[]([\d.]+), ?([\d.]+|[Ii]nf)[)\]]")  # as R's cut() writes it
_PLUS_GROUP = re.compile(rf"(?:>=?|\u2265)\s*{_NUMBER}(?: ?mm)?|{_NUMBER}(?: ?mm)?\s*\+")


def read_classes(reading: Reading) -> dict[str, np.ndarray]:
    """The two sizes at their classes' midpoints, and the `LIMITS`, in mm. Empty if not classes."""
    limits = _from_limits(reading) or _from_ranges(reading)
    if not limits:
        return {}
    sizes = {}
    for stage in STAGES:
        lower, upper = limits[f"{stage}_lower"], limits[f"{stage}_upper"]
        reading.exclude(np.isnan(lower + upper), f"the class at {stage} is missing or unreadable")
        reading.exclude(~((lower >= 0) & (upper > lower)), f"the class at {stage} holds no size")
    if not reading.table.reread:
        limits = _without_gaps(reading, limits)
    for stage in STAGES:
        name = f"{stage}_size"
        if reading.has(name) and not _holds_ranges(reading.found[name]):
            [sizes[name]] = reading.sizes(name)
        else:
            sizes[name] = midpoints(limits, stage)
        reading.require_size(name, sizes[name])
    return sizes | limits


def midpoints(limits: dict[str, np.ndarray], stage: str) -> np.ndarray:
    """The middle of each class. A plus group counts as wide as the largest closed class."""
    lowers, uppers = _pooled(limits)
    closed = np.isfinite(uppers - lowers)
    last_width = (uppers - lowers)[closed][lowers[closed].argmax()] if closed.any() else 0.0
    lower, upper = limits[f"{stage}_lower"], limits[f"{stage}_upper"]
    return np.where(np.isinf(upper), lower + last_width / 2, (lower + upper) / 2)


def _pooled(limits: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The lower limits of both stages, and the upper."""
    lowers = np.concatenate([limits[f"{stage}_lower"] for stage in STAGES])
    uppers = np.concatenate([limits[f"{stage}_upper"] for stage in STAGES])
    return lowers, uppers


def has_classes(reading: Reading) -> bool:
    """Whether the headers name classes at release and at recapture."""
    return bool(_limit_columns(reading) or _class_columns(reading))


def _limit_columns(reading: Reading) -> dict[str, Column]:
    """The column for each of the `LIMITS`, if the table has all four."""
    named = {headers.limit_of(c.header): c for c in reading.match.unclaimed(reading.table.columns)}
    columns = {name: named[name] for name in LIMITS if name in named and name not in reading.chosen}
    columns |= {name: reading.found[name] for name in LIMITS if name in reading.found}
    return columns if len(columns) == len(LIMITS) else {}


def _class_columns(reading: Reading) -> dict[str, Column]:
    """The column for each of the two sizes, if one of them has a header such as "Release class"."""
    named = {headers.class_of(column.header): column for column in reading.unclaimed()}
    columns = {name: named[name] for name in SIZES if name in named}
    sized = {name: reading.found[name] for name in SIZES if reading.has(name)}
    return columns | sized if columns and len(columns | sized) == len(SIZES) else {}


def _from_limits(reading: Reading) -> dict[str, np.ndarray]:
    columns = _limit_columns(reading)
    if not columns:
        return {}
    is_named = all(name in reading.chosen or columns[name].header == name for name in LIMITS)
    if reading.has(*SIZES) and not is_named:
        return {}  # The sizes themselves are known.
    reading.found |= {name: columns[name] for name in LIMITS}
    limits = dict(zip(LIMITS, reading.sizes(*LIMITS), strict=True))
    for stage in STAGES:
        is_open = reading.found[f"{stage}_upper"].each(_is_open, bool)
        top = np.nanmax(_pooled(limits)[0], initial=0)
        limits[f"{stage}_upper"][is_open & (limits[f"{stage}_lower"] == top)] = np.inf
    return limits


def _is_open(cell: Cell) -> bool:
    return is_missing(cell) or str(cell).lower() in ("inf", "+inf", "infinity", "+", "plus")


def _from_ranges(reading: Reading) -> dict[str, np.ndarray]:
    is_sized = reading.has(*SIZES)
    columns = {name: reading.found[name] for name in SIZES} if is_sized else _class_columns(reading)
    unranged = [column for column in columns.values() if not _holds_ranges(column)]
    if not columns or (unranged and (is_sized or reading.has("release_size", "increment"))):
        return {}
    if unranged:
        raise DataError(
            f"{quoted(unranged[0].header)} does not give the sizes of its classes. Write each "
            f"class as in 70-80 or 130+, or add the columns {', '.join(LIMITS)}."
        )
    reading.found |= columns
    limits = {}
    for stage, name, unit in zip(STAGES, SIZES, reading.size_units(*SIZES), strict=True):
        ranges = np.round(reading.use(name).each(_range, float) * unit, 10)
        limits[f"{stage}_lower"], limits[f"{stage}_upper"] = ranges.T
    return limits


def _holds_ranges(column: Column) -> bool:
    cells = [cell for cell in column.cells[:200] if not is_missing(cell)]
    return sum(not math.isnan(_range(cell)[0]) for cell in cells) > len(cells) / 2


def _range(cell: Cell) -> tuple[float, float]:
    text = as_text(cell)
    if found := _RANGE.fullmatch(text) or _INTERVAL.fullmatch(text):
        return to_number(found[1]), math.inf if _is_open(found[2]) else to_number(found[2])
    if found := _PLUS_GROUP.fullmatch(text):
        return to_number(found[1] or found[2]), math.inf
    return math.nan, math.nan


def _without_gaps(reading: Reading, limits: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Classes such as 64-73 and 74-83 hold rounded sizes, so they meet at 73.5."""
    lowers, uppers = _pooled({name: values[reading.kept] for name, values in limits.items()})
    classes = np.unique(np.column_stack([lowers, uppers]), axis=0)
    gaps = np.round(classes[1:, 0] - classes[:-1, 1], 9)
    gap = gaps.min(initial=np.inf)
    if gap not in (1, 0.1, 0.01) or gap >= (uppers - lowers).min():
        return limits
    reading.table.notes.append(f"Each class was widened by {gap / 2:g} mm at both ends, to meet.")
    return {
        name: np.round(values + (gap if name.endswith("upper") else -gap) / 2, 10).clip(0)
        for name, values in limits.items()
    }
