"""What a header means: the column that it names, in English or Spanish, and its unit."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from lobstergrowth.data.parsing.options import DAYS, LENGTHS

# The patterns match a header in lower case without accents, spaces, marks or a unit of length.
_LINK = "(?:at|of|on|de|del|al|ala|dela|en|enla)?"
_PART = "(?:carapace|cephalothorax|tail|shell|total|fork|(?:del?)?(?:caparazon|cefalotorax|cola))?"
_MEASURE = "(?:size|sz|length|lngth|lgth|len|width|talla|longitud|largo|ancho|[ct][lw]|fl|l[ct]?)"
SIZE = f"{_PART}{_MEASURE}{_PART}{_MEASURE}?"
_INCREMENT = f"(?:mou?lt|growth|{SIZE})?(?:increment|incremento|incr?)|growth|crecimiento|dl"
DATE = "date|fecha"
_DATE_PARTS = {"year": "year|yr|ano|anio", "month": "month|mon|mo|mes", "day": "day|dia"}
_UNITS = "days|dias|weeks|semanas|months|meses|years|yrs|anos"
_IN_UNIT = f"(?:(?:in|en)?(?:{'|'.join(DAYS)}))"
RELEASE = (
    "rel|released?|tag|tagged|tagging|mark|marked|marking|initial|first|start|cap|capture|"
    "lib|liberacion|marca|marcado|marcaje|marcacion|captura|inicial|1"
)
RECAPTURE = "rec|recap|recaptured?|recovery|recovered|return|final|last|end|recaptura|2"
PREMOLT = "pre|pre(?:mou?lt|muda)|before(?:mou?lt)?|(?:previous|last)mou?lt|initial|inicial|1"
POSTMOLT = "post|post?(?:mou?lt|muda)|after(?:mou?lt)?|final|2"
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
    sized = {f"{name}_size": _at(words, SIZE), f"{name}_date": _at(words, DATE)}
    return sized | parts | {f"{name}_time": time}


@dataclass(frozen=True, eq=False)
class Layout:
    """The columns that one kind of file may have, each with the pattern of its headers."""

    name: str
    row: str  # What one row is.
    patterns: Mapping[str, str]
    stages: tuple[str, ...] = ()  # The two occasions that a row spans.


_ANIMAL = {
    "id": f"id|{_TAG}{_NUMBER}?|{_NUMBER}{_LINK}{_TAG}",
    "sex": f"(?:sex|sexo|gender)(?:code)?|{_at(RELEASE, 'sex|sexo')}",
} | FACTORS
TAGS = Layout(
    "tags",
    "a release and its recapture",
    _stage("release", RELEASE, 1)
    | _stage("recapture", RECAPTURE, 2)
    | {"days": _duration(f"{_LIBERTY}|daysfree|dal|tal"), "increment": _INCREMENT}
    | _ANIMAL,
    ("release", "recapture"),
)
MOLTS = Layout(
    "molts",
    "a molt",
    {
        "premolt_size": f"{_at(PREMOLT, SIZE)}|pre(?:mou?lt|muda)|pl",
        "postmolt_size": f"{_at(POSTMOLT, SIZE)}|post?(?:mou?lt|muda)",
        "premolt_date": _at(PREMOLT, DATE),
        "postmolt_date": _at(f"{POSTMOLT}|mou?lt|muda", DATE),
        "days": _duration(f"{_INTERMOLT}|int|interval|intervalo"),
        "increment": _INCREMENT,
    }
    | _ANIMAL,
    ("premolt", "postmolt"),
)
CAPTURES = Layout(
    "captures",
    "a capture",
    {
        name: f"{what}|{_at('capture|cap|catch|sample|captura|muestreo', what)}"
        for name, what in ({"size": SIZE, "date": DATE} | _DATE_PARTS).items()
    }
    | {"time": f"(?:time|tiempo|t){_IN_UNIT}?|decimalyear"}
    | _ANIMAL,
)
# Molts come before captures, which a file of dated molts can also pass for.
LAYOUTS = (TAGS, MOLTS, CAPTURES)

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
    "mature": f"{_MATURE}|{_at(f'{RELEASE}|{PREMOLT}', _MATURE)}",
    "recapture_mature": _at(f"{RECAPTURE}|{POSTMOLT}", _MATURE),
}
_CLASS = f"(?:{SIZE})?(?:class|bin|clase)(?:de{SIZE})?"
_STAGES = {"release": RELEASE, "recapture": RECAPTURE}
_CLASSES = {f"{stage}_size": _at(words, _CLASS) for stage, words in _STAGES.items()}
_ENDS = {"lower": "lower|low|min|from", "upper": "upper|high|max|to"}
_CLASS_LIMITS = {
    f"{stage}_{end}": _at(ends, f"(?:{words})(?:{_CLASS}|{SIZE})?")
    + f"|(?:{words})(?:{ends}){SIZE}"
    for stage, words in _STAGES.items()
    for end, ends in _ENDS.items()
}
STAGED_ANIMAL = {
    "release_id": f"(?:rel|released?){_LINK}tag{_NUMBER}?",
    "recapture_id": f"(?:rec|recap|recaptured?|recovered){_LINK}tag{_NUMBER}?",
    "recapture_sex": _at(RECAPTURE, "sex|sexo"),
}
OPTIONAL = ("count", "second_id", *_STATES, *_CLASS_LIMITS)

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
    if change and re.fullmatch(SIZE, spelled):
        return f"change{spelled}"
    if is_share_or_rate(header) and re.fullmatch(f"{SIZE}|{_INCREMENT}", spelled):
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
    names_an_end = re.search("|".join(_ENDS.values()), key(header))  # Spares compiling the rest.
    return _first_match(_CLASS_LIMITS, header) if names_an_end else None


def class_of(header: str) -> str | None:
    """The size whose class a header names, such as `release_size` for "Class at release"."""
    return _first_match(_CLASSES, header) if re.search("clas|bin", key(header)) else None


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
    """Which body measure a header names, such as "cl" in "Release CL" or "Carapace length"."""
    spelled = re.sub(r"\b(c)arapace (?:(l)ength|(w)idth)", r"\1\2\3", " ".join(words(header)))
    return next((word for word in spelled.split() if word in ("cl", "cw", "tl", "tw", "fl")), None)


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
