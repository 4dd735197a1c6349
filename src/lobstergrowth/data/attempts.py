"""Reading to the end, so that one error holds every question that a source raises.

When a reader has to ask, it carries on with the likeliest answer to see what else it must ask.
Records that were read on such a guess are never returned.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Generic, TypeVar

from lobstergrowth.data.account import Account
from lobstergrowth.data.layouts import open_readings
from lobstergrowth.data.parsing.headers import Layout
from lobstergrowth.data.parsing.options import Options, Question, as_keyword
from lobstergrowth.data.records import Records
from lobstergrowth.data.sources import Source, Sources
from lobstergrowth.errors import DataError, warn

R = TypeVar("R", bound=Records)
MOST_QUESTIONS = 12


@dataclass(frozen=True)
class Outcome(Generic[R]):
    """Some records, their layout, and the options that would settle the reader's doubts."""

    records: R
    layout: Layout
    suggested: dict[str, Any]


class Unreadable(DataError):
    """All that stands in the way of reading. The `suggested` options, if any, would overcome it."""

    def __init__(self, causes: str, suggested: Mapping[str, Any] | None = None) -> None:
        self.causes, self.suggested = causes, dict(suggested or {})
        keywords = ", ".join(as_keyword(*option) for option in self.suggested.items())
        super().__init__(
            causes + (f"\nIf that is right, read it with {keywords}" if keywords else "")
        )


def read_records(
    source: Source | Sequence[Source],
    readers: Mapping[Layout, Callable[[Account], R]],
    options: Options,
) -> Outcome[R]:
    """Read with the first of `readers` whose layout the sources have, and warn of any doubts."""
    sources = Sources(source)
    questions: list[DataError] = []
    trying = options
    while True:
        try:
            account = Account(open_readings(sources, list(readers), trying), sources.name)
            layout = account.readings[0].layout
            records = readers[layout](account)
            break
        except MemoryError:
            raise DataError(f"There is not enough memory to read {sources.name}.") from None
        except DataError as error:
            questions.append(error)
            answered = trying.answered(error.answer) if isinstance(error, Question) else trying
            if not _changes(trying, answered) or len(questions) > MOST_QUESTIONS:
                raise Unreadable(_causes(sources, questions)) from None
            trying = answered

    for suggestion in account.suggestions:
        trying = trying.answered(suggestion.answer)
    if questions:
        causes = _causes(sources, [*questions, *account.suggestions])
        raise Unreadable(causes, _changes(options, trying))
    for message in records._warnings:
        warn(message)
    return Outcome(records, layout, _changes(options, trying))


def _causes(sources: Sources, questions: Sequence[DataError]) -> str:
    first, *later = map(str, questions)
    return "\n".join([f"Cannot read {sources.name}. {first}", *(f"Then: {each}" for each in later)])


def _changes(before: Options, after: Options) -> dict[str, Any]:
    names = [option.name for option in fields(Options)]
    changed = [name for name in names if getattr(after, name) is not getattr(before, name)]
    return {
        name: getattr(after, name)
        for name in changed
        if getattr(after, name) != getattr(before, name)
    }
