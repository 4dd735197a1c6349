"""What a header means: the column that it names, in English or Spanish, and its unit."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from lobstergrowth.data.parsing.cells import Column, listed, quoted
from lobstergrowth.data.parsing.options import DAYS, LENGTHS, column_hint
from lobstergrowth.errors import DataError

# The patterns match a header in lower case without accents, spaces, marks or a unit of length.
_LINK = "(?:at|of|on|de|del|al|ala|dela|en|enla)?"
_PART = "(?:carapace|cephalothorax|tail|shell|total|fork|(?:del?)?(?:caparazon|cefalotorax|cola))?"
_MEASURE = "(?:size|sz|length|lngth|lgth|len|width|talla|longitud|largo|ancho|[ct][lw]|fl|l[ct]?)"
_SIZE = f"{_PART}{_MEASURE}{_PART}{_MEASURE}?"
_INCREMENT = f"(?:mou?lt|growth|{_SIZE})?(?:increment|incremento|incr?)|growth|crecimiento|dl"
_DATE = "date|fecha"
_DATE_PARTS = {"year": "year|yr|ano|anio", "month": "month|mon|mo|mes", "day": "day|dia"}
_UNITS = "days|dias|weeks|semanas|months|meses|years|yrs|anos"
_IN_UNIT = f"(?:(?:in|en)?(?:{'|'.join(DAYS)}))"
_RELEASE = (
    "rel|released?|tag|tagged|tagging|mark|marked|marking|initial|first|start|cap|capture|"
    "lib|liberacion|marca|marcado|marcaje|marcacion|captura|inicial|1"
)
_RECAPTURE = "rec|recap|recaptured?|recovery|recovered|return|final|last|end|recaptura|2"
_PREMOLT = "pre|pre(?:mou?lt|muda)|before(?:mou?lt)?|(?:previous|last)mou?lt|initial|inicial|1"
_POSTMOLT = "post|post?(?:mou?lt|muda)|after(?:mou?lt)?|final|2"
_LIBERTY = f"(?:time|tiempo|{_UNITS})?{_LINK}(?:liberty|libertad)|(?:time|{_UNITS})(?:atlarge|out)"
_INTERMOLT = f"(?:{_UNITS}|periodo)?{_LINK}inter(?:mou?lt|muda)(?:period|interval|duration|time)?"
_TAG = "(?:tag|animal|lobster|crab|individual|marca|etiqueta|langosta|individuo)"
_NUMBER = "(?:id|no|nr|num|number|code|n|numero|codigo)"
FACTORS = {
    "zone": "zone|zona",
    "area": "area",
    "injury": "injury|lesion",
    "period": "period|periodo",
    "season": "season|temporada",
}


def _at(stage: str, what: str) -> str:
    return f"(?:{stage}){_LINK}(?:{what})|(?:{what}){_LINK}(?:{stage})"


def _duration(own: str) -> str:
    elapsed = f"elapsed(?:time|{_UNITS})|(?:time|{_UNITS})elapsed"
    return f"(?:{own}|{elapsed}|dt|deltat|{_UNITS}){_IN_UNIT}?|(?:time|tiempo|t){_IN_UNIT}"


def _stage(name: str, words: str, number: int) -> dict[str, str]:
    parts = {f"{name}_{part}": _at(words, what) for part, what in _DATE_PARTS.items()}
    time = f"t{number}{_IN_UNIT}?|(?:{_at(words, 'time')}){_IN_UNIT}"
    sized = {f"{name}_size": _at(words, _SIZE), f"{name}_date": _at(words, _DATE)}
    return sized | parts | {f"{name}_time": time}


@dataclass(frozen=True, eq=False)
class Layout:
    """The columns that one kind of file may have, each with the pattern of its headers."""

    patterns: Mapping[str, str]
    stages: tuple[str, ...] = ()  # The two occasions that a row spans.


_ANIMAL = {
    "id": f"id|{_TAG}{_NUMBER}?|{_NUMBER}{_LINK}{_TAG}",
    "sex": f"(?:sex|sexo|gender)(?:code)?|{_at(_RELEASE, 'sex|sexo')}",
} | FACTORS
TAGS = Layout(
    _stage("release", _RELEASE, 1)
    | _stage("recapture", _RECAPTURE, 2)
    | {"days": _duration(f"{_LIBERTY}|daysfree|dal|tal"), "increment": _INCREMENT}
    | _ANIMAL,
    ("release", "recapture"),
)
MOLTS = Layout(
    {
        "premolt_size": f"{_at(_PREMOLT, _SIZE)}|pre(?:mou?lt|muda)|pl",
        "postmolt_size": f"{_at(_POSTMOLT, _SIZE)}|post?(?:mou?lt|muda)",
        "premolt_date": _at(_PREMOLT, _DATE),
        "postmolt_date": _at(f"{_POSTMOLT}|mou?lt|muda", _DATE),
        "days": _duration(f"{_INTERMOLT}|int|interval|intervalo"),
        "increment": _INCREMENT,
    }
    | _ANIMAL,
    ("premolt", "postmolt"),
)
CAPTURES = Layout(
    {
        name: f"{what}|{_at('capture|cap|catch|sample|captura|muestreo', what)}"
        for name, what in ({"size": _SIZE, "date": _DATE} | _DATE_PARTS).items()
    }
    | {"time": f"(?:time|tiempo|t){_IN_UNIT}?|decimalyear"}
    | _ANIMAL
)

# The columns below are read only if their cells bear their headers out.
_ANIMALS = "(?:animals|lobsters|crabs|individuals|tags|recaptures|langostas|individuos|ejemplares)"
_COUNT = (
    "counts?|freq|frequency|samplesize|frecuencia|cantidad|"
    f"(?:n|no|num|number|numero|count|cantidad)(?:of|de)?{_ANIMALS}|"
    "(?:n|no|num|number|count)of(?:crab|lobster|fish)|(?:animal|crab|lobster)count"
)
_MATURE = "(?:is)?mature|maturity(?:state|status)?|madur[oa]|madurez"
_STATES = {
    "molted": "(?:has)?mou?lted|mou?ltindicator|mudo|mudad[oa]",
    "mature": f"{_MATURE}|{_at(f'{_RELEASE}|{_PREMOLT}', _MATURE)}",
    "recapture_mature": _at(f"{_RECAPTURE}|{_POSTMOLT}", _MATURE),
}
_CLASS = f"(?:{_SIZE})?(?:class|bin|clase)(?:de{_SIZE})?"
_STAGES = {"release": _RELEASE, "recapture": _RECAPTURE}
_CLASSES = {f"{stage}_size": _at(words, _CLASS) for stage, words in _STAGES.items()}
_ENDS = {"lower": "lower|low|lo|min|from", "upper": "upper|high|hi|max|to"}
_CLASS_LIMITS = {
    f"{stage}_{end}": _at(ends, f"(?:{words})(?:{_CLASS}|{_SIZE})?")
    + f"|(?:{words})(?:{ends}){_SIZE}"
    for stage, words in _STAGES.items()
    for end, ends in _ENDS.items()
}
OPTIONAL = ("count", *_STATES, *_CLASS_LIMITS)

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_NOT_A_LENGTH = re.compile(rf"(?i)%|percent|porcent|pct|(?:/|\bper )\s*(?:{'|'.join(DAYS)}|año)\b")


def words(text: str) -> list[str]:
    """The words of a header or cell, in lower case and without accents."""
    plain = unicodedata.normalize("NFKD", text[:200]).replace("\N{GREEK SMALL LETTER MU}", "u")
    plain = plain.encode("ascii", "ignore").decode()
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())


def key(header: str) -> str:
    """A header as the patterns match it."""
    spelled = "".join(word for word in words(header) if word not in LENGTHS and word != "en")
    spelled = re.sub("(mm|cm)$", "", spelled)
    # The marks that `words` drops can change the meaning, as in "ΔCL" and "Growth (%)".
    change = re.search("[\N{GREEK CAPITAL LETTER DELTA}\N{INCREMENT}]", header)
    if change and re.fullmatch(_SIZE, spelled):
        return f"change{spelled}"
    if is_share_or_rate(header) and re.fullmatch(f"{_SIZE}|{_INCREMENT}", spelled):
        return f"relative{spelled}"
    return spelled


def is_count(header: str) -> bool:
    """Whether a header means a number of animals, and so cannot mean a tag number."""
    return bool(re.fullmatch(_COUNT, key(header)))


def state_of(header: str) -> str | None:
    """Which of `molted`, `mature` and `recapture_mature` a header names, if any."""
    return _first_match(_STATES, _BRACKETS.sub("", header))


def limit_of(header: str) -> str | None:
    """Which limit of a size class a header names, such as `release_lower`, if any."""
    return _first_match(_CLASS_LIMITS, header)


def class_of(header: str) -> str | None:
    """The size whose class a header names, such as `release_size` for "Class at release"."""
    return _first_match(_CLASSES, header)


def _first_match(patterns: Mapping[str, str], header: str) -> str | None:
    spelled = key(header)
    return next((name for name in patterns if re.fullmatch(patterns[name], spelled)), None)


def is_share_or_rate(header: str) -> bool:
    """Whether a header has such as "%" or "mm/yr", so that its numbers are not lengths."""
    return bool(_NOT_A_LENGTH.search(header))


def size_unit(header: str) -> float | None:
    """The millimetres in the unit of length that a header states. NaN for such as "0.1 mm"."""
    for remark in _BRACKETS.findall(header):
        if units := [word for word in words(remark) if word in LENGTHS]:
            if re.search(r"(?i)\d|tenth", remark):
                return float("nan")
            if units != ["in"] or not re.search(r"(?i)\bin [a-z]{3}", remark):  # "(in field)"
                return LENGTHS[units[-1]]
    found = words(header)
    # "in" and "m" are units only at the end: not so in "length in field".
    units = [w for w in found[:-1] if w not in ("in", "m")] + found[-1:]
    units += re.findall("(?:mm|cm)$", "".join(found))
    return next((LENGTHS[word] for word in units if word in LENGTHS), None)


def measure_of(header: str) -> str | None:
    """Which body measure a header abbreviates, such as "cl" in "Release CL"."""
    return next((word for word in words(header) if word in ("cl", "cw", "tl", "tw", "fl")), None)


def time_unit(header: str) -> float | None:
    """The days in the unit of time that a header states."""
    found = words(header)
    spelled = re.findall(_UNITS, "".join(found)) + ["days"] * (found == ["dal"])
    units = found[-1:] + spelled + [word for word in found if len(word) > 1]
    return next((DAYS[word] for word in units if word in DAYS), None)


@lru_cache(maxsize=4096)
def name_of(header: str, layout: Layout) -> str | None:
    """The column that a header names, if any."""
    if header in layout.patterns:
        return header
    spelled, unremarked = key(header), key(_BRACKETS.sub("", header))
    if not 0 < len(spelled) < 50 or is_count(header):
        return None
    for name, pattern in layout.patterns.items():
        keys = [spelled]
        if name in ("sex", "id") or name.endswith("date"):
            keys.append(unremarked)  # "Sex (M/F)"
        elif name.endswith("_size") and size_unit(header):
            keys.append(spelled + "size")  # "Release (mm)"
        if any(re.fullmatch(pattern, each) for each in keys):
            return name
    return None


def _same(header: str, wanted: str) -> bool:
    spelled = "".join(words(wanted))
    return header == wanted or (spelled != "" and "".join(words(header)) == spelled)


def header_score(cells: Sequence[str], layout: Layout, chosen: Mapping[str, Any]) -> int:
    """How many different columns a row names."""
    texts = [text for cell in cells[:1000] if len(cell) < 200 and (text := cell.strip())]
    given = {name for name, to in chosen.items() if to and any(_same(t, str(to)) for t in texts)}
    known = {name_of(text, layout) for text in texts if not text[0].isdigit()}
    if layout is TAGS:
        known |= {limit_of(text) or class_of(text) for text in texts if not text[0].isdigit()}
    return len((given | known) - {None})


def headers_found(columns: Sequence[Column]) -> str:
    """The sentence that lists a table's headers."""
    return f"The headers found are {listed([quoted(column.header) for column in columns], 40)}."


def match(
    columns: Sequence[Column], layout: Layout, chosen: Mapping[str, Any]
) -> dict[str, Column]:
    """The column for each name: as the user chose, or else as the headers say."""
    found = {
        name: _chosen(columns, layout, name, str(header))
        for name, header in chosen.items()
        if header not in (None, "")
    }
    for name, column in found.items():
        if twins := [other for other in found if found[other] is column and other != name]:
            raise DataError(f"columns gives {quoted(column.header)} to {name} and to {twins[0]}.")
    free = [column for column in columns if column not in found.values()]
    for name in layout.patterns:
        fits = [c for c in free if name in (c.header, name_of(c.label, layout))]
        if name not in chosen and fits and (best := _best(name, fits)):
            found[name] = best
    for name in [name for name in found if name not in chosen and _either_capture(name, found)]:
        del found[name]
    free = [column for column in columns if column not in found.values()]
    return found | _unqualified(found, free, layout, chosen)


def _chosen(columns: Sequence[Column], layout: Layout, name: str, header: str) -> Column:
    fits = [column for column in columns if column.header == header]
    fits = fits or [column for column in columns if _same(column.header, header)]
    if len(fits) != 1:
        backwards = f" The name comes first: {column_hint(header, name)}."
        raise DataError(
            f"{len(fits) or 'No'} columns have the header {quoted(header)}, given for {name} in "
            f"columns (--column). {headers_found(columns)}{backwards * (header in layout.patterns)}"
        )
    if name in OPTIONAL:
        return fits[0]
    close = difflib.get_close_matches(str(name), layout.patterns, n=1, cutoff=0.85)
    if name not in layout.patterns and (meant := name_of(str(name), layout) or "".join(close)):
        raise DataError(f"No column is called {name!r}. Try {column_hint(meant, header)}.")
    return fits[0]


def _best(name: str, fits: list[Column]) -> Column | None:
    """The one column among those whose headers fit a name. The name itself comes first."""
    filled = [column for column in fits if column.cells != [""]] or fits[:1]
    exact = [column for column in filled if column.header == name]
    in_days = [column for column in filled if name == "days" and time_unit(column.label) == 1]
    best = exact or in_days or filled
    if len(best) == 1:
        return best[0]
    if name in FACTORS or name == "increment" or name.endswith(("year", "day", "time")):
        return None  # Seldom needed, and asked for if they are.
    headers = [column.header for column in best]
    advice = f"Choose one, as in {column_hint(name, headers[0])}"
    raise DataError(
        f"{name} could be any of the columns {listed([*map(quoted, headers)])}. "
        f"{advice if len(set(headers)) > 1 else 'Give them different headers'}."
    )


def _either_capture(name: str, found: Mapping[str, Column]) -> bool:
    """Whether a header such as "Capture date" could as well mean the recapture."""

    def says_capture(name: str) -> bool:
        return name in found and bool(re.search("(?<!re)cap", key(found[name].header)))

    settled = says_capture("release_size") or f"recapture_{name.removeprefix('release_')}" in found
    return name.startswith("release_") and says_capture(name) and not settled


def _unqualified(
    found: Mapping[str, Column], free: Sequence[Column], layout: Layout, chosen: Mapping[str, Any]
) -> dict[str, Column]:
    """Beside "Recapture CL", a plain "CL" is the size at release; and the same for dates."""
    extra = {}
    for stage, other in zip(layout.stages, reversed(layout.stages), strict=True):
        for kind, pattern, instead in [("size", _SIZE, "increment"), ("date", _DATE, "days")]:
            name, partner = f"{stage}_{kind}", found.get(f"{other}_{kind}")
            if name in found or name in chosen or partner is None:
                continue
            stem = key(partner.header)
            if stem == "pl":  # Tank records have "PL" for the previous "CL".
                stem = "cl"
            elif instead in found:
                continue
            plain = [c for c in free if re.fullmatch(pattern, key(c.header))]
            plain = [c for c in plain if key(c.header) in stem]
            if len(plain) == 1:
                extra[name] = plain[0]
    return extra
