"""Finding the growth section of a GMACS control file, by reading everything before it.

A file does not reliably say which version it is for, so each known layout is tried. One is
accepted only if every switch and parameter line makes sense, as far as natural mortality.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

from lobstergrowth.data.gmacs import VERSIONS, Stock
from lobstergrowth.data.gmacs_fields import END_OF_FILE, Fields, LayoutError
from lobstergrowth.errors import DataError

Span = tuple[int, int]  # byte offsets: the start, and one past the end

SUPPLIED_MATRIX = (1, 2)  # the growth switches that a matrix follows
SUPPLIED, LOGISTIC, BY_CLASS = 0, 2, 3  # switches for the probability of molting or of maturing

_HEADER = re.compile(rb"(?:^|[\r\n])#+ *GMACS Version (\d+\.\d+)[.\w]*", re.IGNORECASE)
_REST_OF_LINE = re.compile(rb"[^\S\r\n]*(?:#[^\r\n]*)?(?=[\r\n]|\Z)")


class Layout(NamedTuple):
    """How versions' control files differ before the growth section."""

    settings: int  # how many general settings there are
    environment_links: bool  # a table of them follows the time blocks
    varying_leading_parameters: bool  # those of recruitment have 14 fields, and not 7


LAYOUTS = (
    Layout(17, False, False),  # from May 2024
    Layout(18, False, False),  # from May 2025
    Layout(18, True, True),  # from 2.20.32
)


@dataclass(frozen=True, kw_only=True)
class GrowthSection:
    """Where growth is in a control file, and where the lines on maturity are within that.

    `span` runs from the end of the line with the section's two opening inputs, which stay, to the
    end of the line with its last value. A part that the file does not have is an empty span.
    """

    span: Span
    maturity_switches: Span
    maturity_parameters: Span
    maturity_probabilities: Span
    terminal_molt: bool
    varies_in_time: bool  # growth or molting, through time blocks, covariates or a random walk


def find_growth_section(content: bytes, name: str, stock: Stock) -> GrowthSection:
    header = _HEADER.search(content)
    if header and header[1] != b"2.20":
        stated = header[0].decode().strip("#\r\n ")
        raise DataError(
            f"{name} is headed {stated!r}, and only the layouts of {VERSIONS} are known. "
            "If that comment is out of date, correct it. Otherwise paste the growth section "
            "yourself, and compare GMACS's report of it with the matrices."
        )
    sections, errors = set(), []
    for layout in LAYOUTS:
        try:
            sections.add(_Reader(content, stock, layout).read())
        except LayoutError as error:
            errors.append(error)
    if len(sections) == 1:
        return sections.pop()
    cause = "it can be read in two ways" if sections else max(errors, key=lambda x: x.position)
    raise DataError(
        f"{name} does not have the layout of a control file of {VERSIONS} ({cause}). The fault may "
        "lie earlier in the file. Check that one of those versions runs it with this data file."
    )


class _Reader:
    """One attempt to read a control file, in one layout."""

    def __init__(self, content: bytes, stock: Stock, layout: Layout) -> None:
        self.fields, self.stock, self.layout = Fields(content), stock, layout
        self.blocks: list[list[range]] = [[]]  # the years of each group's blocks; group 0 has none
        self.link_parameters: list[int] = []  # how many each environmental link has

    def read(self) -> GrowthSection:
        self._time_blocks()
        self._environment_links()
        terminal_molt, initial_state = self._settings()
        self._leading_parameters(initial_state)
        self._weights_and_ogives()
        for sex in self.stock.sexes:
            self.fields.whole(f"the largest class of {sex} recruits", 1, len(self.stock.edges))
        self.fields.whole("the switch for functional maturity", 0, 1)
        section = self._growth_section(terminal_molt)
        self._mortality_switches()
        while self.fields.word(f"its closing {END_OF_FILE}") != str(END_OF_FILE):
            pass
        return section

    def _time_blocks(self) -> None:
        groups = self.fields.whole("the number of groups of time blocks", 0, 1000)
        sizes = [self.fields.whole("a group's number of blocks", 0, 1000) for _ in range(groups)]
        for size in sizes:
            self.blocks.append([self._years() for _ in range(size)])

    def _years(self) -> range:
        first = self.fields.whole("a block's first year", 0, 9999)
        last = self.fields.whole("a block's last year", 0, 9999) or self.stock.last_year
        return range(first, last + 1)

    def _block_group(self) -> int:
        return self.fields.whole("a group of time blocks", 0, len(self.blocks) - 1)

    def _environment_links(self) -> None:
        if not self.layout.environment_links:
            return
        links = self.fields.whole("the number of environmental links", 0, 100)
        for series in [self.fields.whole("a link's number of series", 1) for _ in range(links)]:
            parameters = 0
            for _ in range(series):
                self.fields.whole("a link's series", 1)
                parameters += self.fields.whole("a series' number of parameters")
                self.fields.numbers("a year of a link", 2)
            self.link_parameters.append(parameters)

    def _settings(self) -> tuple[bool, int]:
        """Whether there is a terminal molt, and the switch for the initial population."""
        self.fields.whole("the first year of recruitment", 0, self.stock.last_year)
        self.fields.whole("the last year of recruitment", self.stock.first_year, 9999)
        terminal = self.fields.whole("the terminal molt switch", 0, self.stock.maturity_states - 1)
        self.fields.numbers("a setting of recruitment", 3)
        initial_state = self.fields.whole("the switch for the initial population", 0, 5)
        self.fields.numbers("a general setting", self.layout.settings - 7)
        return bool(terminal), initial_state

    def _leading_parameters(self, initial_state: int) -> None:
        stock, sexes = self.stock, len(self.stock.sexes)
        cells = len(stock.edges) * sexes * stock.maturity_states * stock.shell_states
        initial = {1: stock.fleets, 2: cells, 3: cells - 1}.get(initial_state, 0)
        count = 6 + 2 * sexes + initial
        if self.layout.varying_leading_parameters:
            self._parameters("recruitment", count)
        else:
            for _ in range(count):
                self.fields.numbers("a value or bound of recruitment", 3)
                self.fields.whole("a phase", -1000, 1000)
                self._prior()

    def _weights_and_ogives(self) -> None:
        stock = self.stock
        classes, kinds = len(stock.edges), len(stock.sexes) * stock.maturity_states
        form = self.fields.whole("the form of weight at size", 1, 3)
        each = {1: 2, 2: classes, 3: classes * (stock.years + 1)}[form]
        self.fields.numbers("a weight at size", kinds * each)
        for what in ("a share that is mature", "a share that is legal"):
            for _ in range(len(stock.sexes) * classes):
                if not 0 <= self.fields.number(what) <= 1:
                    raise self.fields.error(f"{what} should be from 0 to 1")

    def _growth_section(self, terminal_molt: bool) -> GrowthSection:
        stock, fields = self.stock, self.fields
        start = self._end_of_line(fields.end)
        growth = [self._growth_switches() for _ in stock.sexes]
        molting = [self._probability_switches("molting") for _ in stock.sexes]
        mark = fields.end
        maturing_sexes = stock.sexes if stock.maturity_states == 2 else ()
        maturing = [self._probability_switches("maturing") for _ in maturing_sexes]
        maturity_switches = self._span_since(mark)

        varies = False
        for kind, increment_model, _ in growth:
            varies |= self._parameters("growth", self._growth_parameters(kind, increment_model))
        for kind, _ in molting:
            varies |= self._parameters("molting", self._probability_parameters(kind))
        mark = fields.end
        for kind, _ in maturing:
            self._parameters("maturing", self._probability_parameters(kind))
        maturity_parameters = self._span_since(mark)

        for (kind, _, group), classes in zip(growth, stock.classes, strict=True):
            if kind in SUPPLIED_MATRIX:
                fields.numbers("a value of a growth matrix", self._periods(group) * classes**2)
                varies |= self._periods(group) > 1
        self._supplied_probabilities("molting", molting)
        mark = fields.end
        self._supplied_probabilities("maturing", maturing)
        return GrowthSection(
            span=(start, self._end_of_line(fields.end)),
            maturity_switches=maturity_switches,
            maturity_parameters=maturity_parameters,
            maturity_probabilities=self._span_since(mark),
            terminal_molt=terminal_molt,
            varies_in_time=varies,
        )

    def _growth_switches(self) -> tuple[int, int, int]:
        kind = self.fields.whole("the type of growth matrix", 1, 8)
        increment_model = self.fields.whole("the model of the increment", -1, 5)
        return kind, increment_model, self._block_group()

    def _probability_switches(self, what: str) -> tuple[int, int]:
        return self.fields.whole(f"the type of probability of {what}", 0, 3), self._block_group()

    def _growth_parameters(self, kind: int, increment_model: int) -> int:
        von_bertalanffy = {5: 3, 6: 3, 7: 4}
        by_class = len(self.stock.edges) + 1
        of_increment = {1: 3, 2: by_class, 3: by_class, 4: 3, 5: 5}
        return von_bertalanffy.get(kind, of_increment.get(increment_model, 0))

    def _probability_parameters(self, kind: int) -> int:
        return {LOGISTIC: 2, BY_CLASS: len(self.stock.edges)}.get(kind, 0)

    def _supplied_probabilities(self, what: str, switches: list[tuple[int, int]]) -> None:
        for (kind, group), classes in zip(switches, self.stock.classes, strict=False):
            if kind == SUPPLIED:
                self.fields.numbers(f"a probability of {what}", self._periods(group) * classes)

    def _periods(self, group: int) -> int:
        """How many sets of supplied values there are: one for each block that some year is in."""
        block_of = dict.fromkeys(range(self.stock.first_year, self.stock.last_year + 2), 0)
        for block, years in enumerate(self.blocks[group], start=1):
            block_of.update((year, block) for year in years if year in block_of)
        return len(set(block_of.values()))

    def _parameters(self, what: str, count: int) -> bool:
        """Read their lines, then those of their blocks and links. True if any varies in time."""
        further_lines, varies = 0, False
        for _ in range(count):
            self._value_prior_and_phase(what)
            group = self._block_group()
            self.fields.whole("a block's function", 0, 1)
            link_kind = self.fields.whole("the kind of environmental link", 0, 3)
            link = self.fields.whole("an environmental link")
            random_walk = self.fields.whole("the switch for a random walk", 0, 13)
            self.fields.whole("a random walk's group of time blocks")
            self.fields.number("a random walk's SD")
            further_lines += len(self.blocks[group]) + (self._link_lines(link) if link_kind else 0)
            varies |= bool(group or link_kind or random_walk)
        for _ in range(further_lines):
            self._value_prior_and_phase(what)
            self.fields.whole("the switch for a relative value", 0, 1)
        return varies

    def _link_lines(self, link: int) -> int:
        if not self.layout.environment_links:
            return 1
        if not 1 <= link <= len(self.link_parameters):
            raise self.fields.error(f"there is no environmental link {link}")
        return self.link_parameters[link - 1]

    def _value_prior_and_phase(self, what: str) -> None:
        self.fields.numbers(f"a value or bound of {what}", 3)
        self._prior()
        self.fields.whole("a phase", -1000, 1000)

    def _prior(self) -> None:
        self.fields.whole("the type of a prior", 0, 4)
        self.fields.numbers("a prior's parameter", 2)

    def _mortality_switches(self) -> None:
        """They follow growth, and make sense only if its end was found rightly."""
        kinds = len(self.stock.sexes) * self.stock.maturity_states
        for _ in range(kinds):
            self.fields.whole("the group that natural mortality is relative to", 0, kinds)
            self.fields.whole("the type of natural mortality", 0, 1)
            for _ in range(2):
                self.fields.whole("a count of sizes for mortality", 0, len(self.stock.edges))
            self.fields.whole("the group that natural mortality mirrors", 0, kinds)
            self._block_group()
            for _ in range(5):
                self.fields.whole("a switch for natural mortality", 0, 1000)
            self.fields.number("a random walk's SD")
            self.fields.whole("the group that a random walk mirrors", 0, kinds)

    def _end_of_line(self, field_end: int) -> int:
        """Past a field's comment, or the end of the field itself if another shares its line."""
        rest = _REST_OF_LINE.match(self.fields.content, field_end)
        return rest.end() if rest else field_end

    def _span_since(self, mark: int) -> Span:
        """The fields read since the one that ended at `mark`, with their comments."""
        return self._end_of_line(mark), self._end_of_line(self.fields.end)
