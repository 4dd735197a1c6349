"""What the covariates of some records are: the area and year of release, and what else was known.

Columns keep their own headers, such as RelStatArea, so their roles are told from those.
"""

import re

import pandas as pd

from lobstergrowth.data.parsing import headers
from lobstergrowth.data.records import MEASURES
from lobstergrowth.data.size_classes import LIMITS

_NOT_COVARIATES = {*MEASURES, *LIMITS, "id", "count", "molted", "molts", "release_time"}
_RELEASE = re.compile("rel|released?|tag|tagged|tagging|mark|marking|initial|liberacion|marcaje|1")
_RECAPTURE = re.compile(
    "rec|recap|recaps|recaptured?|recaptures|recovery|recovered|return|returned|final|last|end|"
    "recaptura|post|postmou?lt|after|finder"
)
_RUN_TOGETHER = re.compile(
    "rec(?:ap|stat|area|zone|site|year|yr|mon|day|date|lat|lon|depth|cond|shell|sex|loc|temp)"
)
# These describe the time at liberty, so they too are known only at its end.
_OUTCOME = re.compile(
    "growth|grew|incr?|increment|dl|mou?lted|mou?lts|liberty|dal|dt|elapsed|distance|dist|moved|"
    "movement|displacement|change|diff|crecimiento|incremento"
)
_OF_RELEASE = "(?:at|of|de)?(?:rel|released?|tag|tagged|tagging|mark|marking|liberacion|marcaje|1)"
# In order of preference.
_AREAS = (
    "(?:stat|statistical|fishing|management|mgmt|survey)?area",
    "subarea|zone|zona|region|district|stratum|lfa|sector|ground",
    "site|sitio|location|locality|localidad",
)
_YEAR = "(?:fishing|fish|calendar)?(?:year|yr|ano|anio)"


def area_column(frame: pd.DataFrame) -> str | None:
    """The column that holds the area of release, as text or numbers. None if there is none."""
    for pattern in _AREAS:
        for name in _about_release(frame, pattern):
            if frame[name].notna().any() and not _is_continuous(frame[name]):
                return name
    return None


def year_column(frame: pd.DataFrame) -> str | None:
    """The column that holds the year of release, such as RelYear. None if there is none."""
    return next((name for name in _about_release(frame, _YEAR) if frame[name].notna().any()), None)


def release_years(frame: pd.DataFrame) -> pd.Series | None:
    """Each record's year of release, from `year_column`, the date or the time. NaN if unknown.

    Years are numbers, unless their column has such labels as "2019/20".
    """
    if (name := year_column(frame)) is not None:
        years = frame[name]
    elif "release_date" in frame:
        years = pd.to_datetime(frame["release_date"]).dt.year
    elif "release_time" in frame:
        years = frame["release_time"] // 1
    else:
        return None
    return years.rename("release_year") if years.notna().any() else None


def known_at_release(frame: pd.DataFrame) -> list[str]:
    """The covariates that were known when the animal was released, in the frame's order.

    They include `sex`, `mature` and `release_month`, but no tag number, measurement or date.
    """
    names = [name for name in frame if isinstance(name, str) and name not in _NOT_COVARIATES]
    return [
        name
        for name in names
        if frame[name].dtype.kind not in "mM"
        and not _is_known_later(name, names)
        and not _is_measure_or_tag(name)
    ]


def _about_release(frame: pd.DataFrame, what: str) -> list[str]:
    """The columns whose header is `what`. Those that also say "release" come first."""
    keys = {name: headers.key(name) for name in frame if isinstance(name, str)}
    what = f"(?:{what})(?:code|id|no|name)?"
    qualified = f"{_OF_RELEASE}{what}|{what}{_OF_RELEASE}"
    return [
        name
        for pattern in (qualified, what)
        for name, key in keys.items()
        if re.fullmatch(pattern, key)
    ]


def _is_continuous(column: pd.Series) -> bool:
    """Whether an area is a surface, such as 12.37, and not a place."""
    if column.dtype.kind != "f":
        return False
    return bool((column.dropna() % 1 != 0).any() and column.nunique() > max(20, len(column) / 10))


def _is_known_later(name: str, names: list[str]) -> bool:
    words = headers.words(name)
    if any(_RECAPTURE.fullmatch(word) or _OUTCOME.fullmatch(word) for word in words):
        return True
    if _RUN_TOGETHER.match("".join(words)):
        return True
    # Area2 beside Area1 or Area, and "Capture area" beside "Release area".
    stems = [[w for w in headers.words(other) if not _RELEASE.fullmatch(w)] for other in names]
    stem = [word for word in words if word not in ("2", "cap", "capture", "catch")]
    return stem != words and stem in stems


def _is_measure_or_tag(name: str) -> bool:
    for layout in (headers.TAGS, headers.CAPTURES):
        role = headers.name_of(name, layout) or ""
        if role in ("id", "days", "increment") or role.endswith(("size", "date", "time")):
            return True
    return False
