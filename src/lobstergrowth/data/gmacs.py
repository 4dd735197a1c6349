"""A GMACS data file: the stock's size classes and states, and the growth data at the file's end."""

import os
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lobstergrowth._utils.constants import MAX_BINS
from lobstergrowth.data.gmacs_fields import END_OF_FILE, Fields, LayoutError, file_content
from lobstergrowth.errors import DataError

SEXES = ("male", "female")  # in GMACS's order
INCREMENT_TYPES = (1, 4)  # of growth data: single molts, with lognormal or gamma errors
TAG_TYPES = (2, 3)  # tags, with sizes or with class numbers
WHAT = "a GMACS data file"
VERSIONS = "GMACS 2.20.14 to 2.20.32"


class Layout(NamedTuple):
    """How versions' data files differ. A file does not say which version it is for."""

    environment_format: bool  # from May 2024, a flag comes before the environmental data
    numbered_indices: bool  # from May 2025, a survey's row ends with its index, the rows with 999


LAYOUTS = (Layout(True, False), Layout(True, True), Layout(False, False))


@dataclass(frozen=True, eq=False, kw_only=True)
class Stock:
    """The dimensions with which a data file begins.

    `breaks` holds the classes' lower edges and then the top of the last, which is a plus group.
    `classes` has each sex's number of classes, males first. A stock has one or two `shell_states`,
    and one or two `maturity_states`.
    """

    first_year: int
    last_year: int
    seasons: int
    fleets: int
    shell_states: int
    maturity_states: int
    classes: tuple[int, ...]
    breaks: NDArray[np.float64]

    @property
    def sexes(self) -> tuple[str, ...]:
        return SEXES[: len(self.classes)]

    @property
    def edges(self) -> NDArray[np.float64]:
        return self.breaks[:-1]

    @property
    def midpoints(self) -> NDArray[np.float64]:
        return (self.breaks[:-1] + self.breaks[1:]) / 2

    @property
    def years(self) -> int:
        return self.last_year - self.first_year + 1


@dataclass(frozen=True, eq=False, kw_only=True)
class GmacsData:
    """A stock and its growth data. The index of `growth` is each record's line in the file.

    `growth_type` 1 and 4 have the columns premolt_size, sex, increment and cv. Types 2 and 3 have
    release_size, sex, recapture_size, years (whole years at liberty), matrix, fleet, year (of
    recapture) and count. Type 3 gives classes, so its sizes are their midpoints, and it also has
    release_class and recapture_class, from 1. Type 0 has no rows. Sex is "male" or "female".
    """

    stock: Stock
    growth_type: int
    growth: pd.DataFrame


def is_gmacs_data(content: bytes) -> bool:
    """Whether a file begins as a GMACS data file does. It reads only the first fields."""
    try:
        _stock(Fields(content))
    except LayoutError:
        return False
    return True


def gmacs_edges(path: str | os.PathLike[str]) -> NDArray[np.float64]:
    """The lower edges of the size classes, which every version of GMACS gives in one place."""
    return _required_stock(file_content(path, WHAT), str(path)).edges


def read_gmacs_data(path: str | os.PathLike[str]) -> GmacsData:
    return parse_gmacs_data(file_content(path, WHAT), str(path))


def parse_gmacs_data(content: bytes, name: str) -> GmacsData:
    """Read to the closing 9999, which shows that every section had the length that we took."""
    _required_stock(content, name)
    errors = []
    for layout in LAYOUTS:
        try:
            return _data(Fields(content), layout)
        except LayoutError as error:
            errors.append(error)
    furthest = max(errors, key=lambda error: error.position)
    raise DataError(
        f"{name} does not have the layout of {VERSIONS} ({furthest}). "
        "The fault may lie before that line. Check that one of those versions runs it."
    )


def _required_stock(content: bytes, name: str) -> Stock:
    try:
        return _stock(Fields(content))
    except LayoutError as error:
        raise DataError(
            f"{name} does not begin as {WHAT} does ({error}). Name the file that holds the "
            "stock's size breaks and catches. It is the first file that gmacs.dat names."
        ) from None


def _data(fields: Fields, layout: Layout) -> GmacsData:
    stock = _stock(fields)
    _skip_seasons_and_fleets(fields, stock)
    _skip_catches(fields)
    _skip_surveys(fields, layout.numbered_indices)
    _skip_size_compositions(fields)
    growth_type = fields.whole("the type of growth data", 0, 4)
    growth = _growth(fields, stock, growth_type)
    _skip_environment(fields, layout.environment_format)
    fields.whole("the closing number", END_OF_FILE, END_OF_FILE)
    return GmacsData(stock=stock, growth_type=growth_type, growth=growth)


def _stock(fields: Fields) -> Stock:
    first_year = fields.whole("the first year", 0, 9999)
    last_year = fields.whole("the last year", first_year, 9999)
    seasons = fields.whole("the number of seasons", 1, 366)
    fleets = fields.whole("the number of fleets", 1, 1000)
    sexes = fields.whole("the number of sexes", 1, 2)
    shell_states = fields.whole("the number of shell states", 1, 2)
    maturity_states = fields.whole("the number of maturity states", 1, 2)
    most = fields.whole("the number of size classes", 2, MAX_BINS)
    for event in ("recruitment", "growth", "spawning biomass", "output"):
        fields.whole(f"the season of {event}", 1, seasons)
    classes = [fields.whole(f"the number of {sex} classes", 2, most) for sex in SEXES[:sexes]]
    if max(classes) != most:
        raise fields.error(f"one sex should have all {most} size classes")
    breaks = fields.numbers("a size break", most + 1)
    if breaks[0] < 0 or (np.diff(breaks) <= 0).any():
        raise fields.error("the size breaks should be sizes in rising order")
    return Stock(
        first_year=first_year,
        last_year=last_year,
        seasons=seasons,
        fleets=fleets,
        shell_states=shell_states,
        maturity_states=maturity_states,
        classes=tuple(classes),
        breaks=breaks,
    )


def _skip_seasons_and_fleets(fields: Fields, stock: Stock) -> None:
    by_year = fields.whole("the form of the seasons' natural mortality", 1, 2) == 2
    rows = stock.years if by_year else 1
    fields.numbers("a season's share of natural mortality", rows * stock.seasons)
    fields.words("a fleet's name", stock.fleets)
    for _ in range(stock.seasons):
        fields.whole("a season's type", 0, 1)


def _has_labelled_tables(fields: Fields, section: str) -> bool:
    """A section is either bare numbers, or tables that each begin with words such as "male"."""
    return fields.whole(f"the format of the {section}", 0, 1) == 1


def _skip_labelled_tables(fields: Fields, section: str, tables: int) -> None:
    """Catches and surveys: six words, a count of rows, and seven columns."""
    for _ in range(tables):
        fields.words(f"a label of the {section}", 6)
        rows = fields.whole(f"the number of rows of {section}")
        fields.numbers(f"a value of the {section}", 7 * rows)


def _skip_catches(fields: Fields) -> None:
    labelled = _has_labelled_tables(fields, "catches")
    tables = fields.whole("the number of tables of catches")
    if labelled:
        _skip_labelled_tables(fields, "catches", tables)
    else:
        rows = sum(fields.whole("the number of rows of catches") for _ in range(tables))
        fields.numbers("a value of the catches", 11 * rows)


def _skip_surveys(fields: Fields, numbered_indices: bool) -> None:
    labelled = _has_labelled_tables(fields, "surveys")
    tables = fields.whole("the number of surveys")
    if labelled:
        _skip_labelled_tables(fields, "surveys", tables)
        return
    fields.numbers("a survey's type", tables)
    rows = fields.whole("the number of rows of surveys")
    fields.numbers("a value of the surveys", (11 if numbered_indices else 10) * rows)
    if numbered_indices:
        fields.whole("the number that closes the surveys", 999, 999)


def _skip_size_compositions(fields: Fields) -> None:
    labelled = _has_labelled_tables(fields, "size compositions")
    tables = fields.whole("the number of size compositions")
    rows_of, classes_of = "a size composition's rows", "a size composition's classes"
    if labelled:
        for _ in range(tables):
            fields.words("a label of a size composition", 5)
            rows, classes = fields.whole(rows_of), fields.whole(classes_of, 1, MAX_BINS)
            fields.numbers("a value of a size composition", rows * (3 + classes))
    else:
        all_rows = [fields.whole(rows_of) for _ in range(tables)]
        all_classes = [fields.whole(classes_of, 1, MAX_BINS) for _ in range(tables)]
        for rows, classes in zip(all_rows, all_classes, strict=True):
            fields.numbers("a value of a size composition", rows * (8 + classes))


def _growth(fields: Fields, stock: Stock, growth_type: int) -> pd.DataFrame:
    lines, rows = [], []
    for _ in range(fields.whole("the number of growth records")):
        if growth_type in INCREMENT_TYPES:
            rows.append(_increment(fields, stock))
        elif growth_type in TAG_TYPES:
            rows.append(_tag(fields, stock, by_class=growth_type == 3))
        else:  # GMACS reads past them
            fields.numbers("a value of the growth data", 8)
            continue
        lines.append(fields.line)
    return pd.DataFrame(rows, index=pd.Index(lines, name="line", dtype=int))


def _increment(fields: Fields, stock: Stock) -> dict[str, object]:
    return {
        "premolt_size": fields.number("the size before a molt"),
        "sex": _sex(fields, stock),
        "increment": fields.number("a molt's increment"),
        "cv": fields.number("an increment's CV"),
    }


def _tag(fields: Fields, stock: Stock, by_class: bool) -> dict[str, object]:
    record: dict[str, object] = {}

    def read_size(when: str) -> None:
        if by_class:
            number = fields.whole(f"the class at {when}", 1, len(stock.edges))
            record[f"{when}_size"] = stock.midpoints[number - 1]
            record[f"{when}_class"] = number
        else:
            record[f"{when}_size"] = fields.number(f"the size at {when}")

    read_size("release")
    record["sex"] = _sex(fields, stock)
    read_size("recapture")
    record["years"] = fields.whole("a tag's years at liberty")
    record["matrix"] = fields.whole("a tag's matrix")
    record["fleet"] = fields.whole("a tag's fleet")
    record["year"] = fields.whole("a tag's year of recapture")
    record["count"] = fields.whole("a count of tags")
    return record


def _sex(fields: Fields, stock: Stock) -> str:
    return SEXES[fields.whole("a growth record's sex", 1, len(stock.sexes)) - 1]


def _skip_environment(fields: Fields, has_format: bool) -> None:
    named = has_format and _has_labelled_tables(fields, "environmental data")
    rows = 0
    for _ in range(fields.whole("the number of environmental series")):
        if named:
            fields.whole("an environmental series' number")
        first = fields.whole("an environmental series' first year")
        rows += fields.whole("an environmental series' last year", first) - first + 1
        if named:
            fields.word("an environmental series' name")
    fields.words("an environmental value", rows * (4 if named else 3))
