"""Which column of a table has each name: as the user chose, or else as the headers say."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lobstergrowth.data.parsing import headers
from lobstergrowth.data.parsing.cells import Column, listed, quoted
from lobstergrowth.data.parsing.headers import CAPTURES, TAGS, Layout, key, name_of, words
from lobstergrowth.data.parsing.options import NAMES_HINT, Question, column_hint
from lobstergrowth.errors import DataError

Chosen = Mapping[str, Sequence[str]]  # The user's headers for each name. With none, it is declined.

_SHORT_PARTS = {"year": "y|yy|yyyy|a|aa|aaaa", "month": "m|mm|mth", "day": "d|dd|dy"}


@dataclass
class Match:
    """The column for each name, and a question for each name that two headers fit equally."""

    found: dict[str, Column] = field(default_factory=dict)
    tag_parts: list[Column] = field(default_factory=list)  # If the user gave `id` several.
    questions: list[Question] = field(default_factory=list)

    def unclaimed(self, columns: Sequence[Column]) -> list[Column]:
        claimed = [*self.found.values(), *self.tag_parts]
        return [column for column in columns if column not in claimed]


def header_score(cells: Sequence[str], layout: Layout, chosen: Chosen) -> int:
    """How many different columns a row names."""
    texts = [text for cell in cells[:1000] if len(cell) < 200 and (text := cell.strip())]
    given = {name for name in chosen for to in chosen[name] if any(_same(t, to) for t in texts)}
    wordy = [text for text in texts if not text[0].isdigit()]
    known = {name_of(text, layout) for text in wordy}
    if layout is TAGS:
        known |= {headers.limit_of(text) or headers.class_of(text) for text in wordy}
    if layout is CAPTURES:
        known |= {_without_stage(name_of(text, TAGS)) for text in wordy} & {"size", "date"}
    return len((given | known) - {None})


def headers_found(columns: Sequence[Column]) -> str:
    """The sentence that lists a table's headers."""
    return f"The headers found are {listed([quoted(column.header) for column in columns], 40)}."


def with_header(columns: Sequence[Column], header: str) -> list[Column]:
    """The columns that have exactly this header or, failing that, the same words."""
    exact = [column for column in columns if column.header == header]
    return exact or [column for column in columns if _same(column.header, header)]


def match(columns: Sequence[Column], layout: Layout, chosen: Chosen, several: bool) -> Match:
    """Name a table's columns. `several` says that it is one of several sources."""
    result = _as_chosen(columns, layout, chosen)
    found = result.found
    found |= _short_date_parts(result.unclaimed(columns), layout, chosen)
    free = result.unclaimed(columns)
    for name in layout.patterns:
        fits = [c for c in free if name in (c.header, name_of(c.label, layout))]
        if name not in chosen and fits:
            _take_best(result, name, fits)
    for name in [name for name in found if name not in chosen and _either_capture(name, found)]:
        del found[name]
    found |= _unqualified(found, result.unclaimed(columns), layout, chosen)
    if several and layout is CAPTURES:
        found |= _of_one_stage(found, result.unclaimed(columns), chosen)
    return result


def _same(header: str, wanted: str) -> bool:
    spelled = "".join(words(wanted))
    return header == wanted or (spelled != "" and "".join(words(header)) == spelled)


def _without_stage(name: str | None) -> str | None:
    return name and name.rpartition("_")[2]


def _as_chosen(columns: Sequence[Column], layout: Layout, chosen: Chosen) -> Match:
    result = Match()
    for name, wanted in chosen.items():
        fits = [chosen_column(columns, layout, name, header) for header in wanted]
        if name == "id" and len(fits) > 1:
            result.tag_parts = fits
            fits = [max(reversed(fits), key=lambda part: len(part.cells))]  # The number.
        if not fits:
            continue
        if twins := [other for other, column in result.found.items() if column is fits[0]]:
            raise DataError(f"columns gives {quoted(fits[0].header)} to {twins[0]} and to {name}.")
        result.found[name] = fits[0]
    return result


def chosen_column(columns: Sequence[Column], layout: Layout, name: str, header: str) -> Column:
    """The one column that has the header that the user gave for a name."""
    fits = with_header(columns, header)
    if len(fits) != 1:
        message = (
            f"{len(fits) or 'No'} columns have the header {quoted(header)}, given for {name} in "
            f"columns (--column). {headers_found(columns)}"
        )
        if header in layout.patterns:
            message += f" The name comes first: {column_hint(header, name)}."
        raise DataError(message)
    if name not in layout.patterns and name not in headers.OPTIONAL:
        close = difflib.get_close_matches(str(name), layout.patterns, n=1, cutoff=0.85)
        if meant := name_of(str(name), layout) or "".join(close):
            raise DataError(f"No column is called {name!r}. Try {column_hint(meant, header)}.")
    return fits[0]


def _take_best(result: Match, name: str, fits: list[Column]) -> None:
    """Choose among the columns whose headers fit a name. The name itself comes first."""
    filled = [column for column in fits if column.cells != [""]] or fits[:1]
    exact = [column for column in filled if column.header == name]
    in_days = [c for c in filled if name == "days" and headers.time_unit(c.label) == 1]
    best = exact or in_days or filled
    if len(best) > 1:
        if name in headers.FACTORS or name == "increment" or name.endswith(("year", "day", "time")):
            return  # Seldom needed, and asked for if they are.
        if name == "id":  # Beside "Tag", a bare "ID" is likelier to number the rows.
            best = sorted(best, key=lambda column: key(column.header) == "id")
        result.questions.append(_which(name, [column.header for column in best]))
    result.found[name] = best[0]


def _which(name: str, candidates: list[str]) -> Question:
    doubt = f"{name} could be any of the columns {listed([*map(quoted, candidates)])}."
    if len(set(candidates)) == 1:
        return Question(
            f"{doubt} Give them different headers, such as 'Release CL' and 'Recapture CL', in "
            f"the file or with {NAMES_HINT}."
        )
    advice = f"Choose one, as in {column_hint(name, candidates[0])}"
    if name == "id":
        advice += f", or join them, with {column_hint(name, candidates)}"
    return Question(f"{doubt} {advice}.", columns={name: candidates[0]})


def _either_capture(name: str, found: Mapping[str, Column]) -> bool:
    """Whether a header such as "Capture date" could as well mean the recapture."""

    def says_capture(name: str) -> bool:
        return name in found and bool(re.search("(?<!re)cap", key(found[name].header)))

    settled = says_capture("release_size") or f"recapture_{name.removeprefix('release_')}" in found
    return name.startswith("release_") and says_capture(name) and not settled


def _unqualified(
    found: Mapping[str, Column], free: Sequence[Column], layout: Layout, chosen: Chosen
) -> dict[str, Column]:
    """Beside "Recapture CL", a plain "CL" is the size at release; and the same for dates."""
    kinds = [("size", headers.SIZE, "increment"), ("date", headers.DATE, "days")]
    extra = {}
    for stage, other in zip(layout.stages, reversed(layout.stages), strict=True):
        for kind, pattern, instead in kinds:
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


def _short_date_parts(free: Sequence[Column], layout: Layout, chosen: Chosen) -> dict[str, Column]:
    """Such headers as y, m and d. One letter may mean anything, so they must complete a date."""
    named = {name_of(column.label, layout) for column in free}.union(chosen)
    stages = {"": ""} if layout is CAPTURES and "time" not in named else {}
    if layout is TAGS:
        stages = {"release_": headers.RELEASE, "recapture_": headers.RECAPTURE}
    extra: dict[str, Column] = {}
    for prefix, stage in stages.items():
        parts = {}
        for part, short in _SHORT_PARTS.items():
            pattern = f"(?:{stage})(?:{short})|(?:{short})(?:{stage})"
            fits = [c for c in free if re.fullmatch(pattern, "".join(words(c.header)))]
            if len(fits) == 1 and prefix + part not in named:
                parts[prefix + part] = fits[0]
        is_complete = all(prefix + part in {*named, *parts} for part in _SHORT_PARTS)
        if is_complete and f"{prefix}date" not in named:
            extra |= parts
    return extra


def _of_one_stage(
    found: Mapping[str, Column], free: Sequence[Column], chosen: Chosen
) -> dict[str, Column]:
    """In a file of releases, "Release CL" is the size.

    A file of recaptures may repeat the details of release, so those of recapture come first.
    """
    staged = {name_of(column.label, TAGS) or "": column for column in reversed(free)}
    recaptures = any(name in staged for name in ("recapture_size", "recapture_date"))
    stage = "recapture" if recaptures else "release"
    staged |= {
        name: column
        for column in free
        for name, pattern in headers.STAGED_ANIMAL.items()
        if re.fullmatch(pattern, key(column.header))
    }
    # Beside "Recapture CL" a plain "CL" is the size at release, but a plain "Tag" is still the tag.
    settled = {*chosen, *(found.keys() & {"id"} if recaptures else found)}
    return {
        name: staged[f"{stage}_{name}"]
        for name in ("size", "date", "year", "month", "day", "id", "sex")
        if f"{stage}_{name}" in staged and name not in settled
    }
