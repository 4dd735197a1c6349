"""How every result prints, in a terminal and in a notebook, and the checks that it carries."""

import html
import inspect
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass

import pandas as pd

from lobstergrowth.errors import warn

Block = str | pd.DataFrame

MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)


class PublicSignature:
    """As a class's `__signature__`, this keeps its private fields out of `help` and editors."""

    def __get__(self, instance: object, owner: type) -> inspect.Signature:
        if instance is not None:
            raise AttributeError("__signature__")
        _, *arguments = inspect.signature(owner.__init__).parameters.values()  # type: ignore[misc]
        return inspect.Signature([each for each in arguments if not each.name.startswith("_")])


class Displayed:
    """A result that describes itself once, as lines and tables, and prints as text or HTML.

    Subclasses are declared with ``@dataclass(frozen=True, repr=False, eq=False)``.
    """

    __signature__ = PublicSignature()

    def _blocks(self) -> Iterable[Block]:
        """A title, then any lines and tables."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(_as_text(block) for block in self._blocks())

    def _repr_html_(self) -> str:
        title, *rest = (_as_html(block) for block in self._blocks())
        return f"<div><strong>{title}</strong>{''.join(rest)}</div>"


def format_number(value: float) -> str:
    """Five significant digits, without an exponent for the large counts of a stock."""
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:.5g}"


def months_text(months: Sequence[int]) -> str:
    """Such as "May to October"."""
    return " to ".join(dict.fromkeys([MONTHS[months[0] - 1], MONTHS[months[-1] - 1]]))


def season_title(name: str, months: Sequence[int]) -> str:
    """Such as "summer (May to October)", since a season's name says nothing of the hemisphere."""
    return f"{name} ({months_text(months)})" if months else name


def _as_text(block: Block) -> str:
    if isinstance(block, str):
        return block
    return block.to_string(float_format=format_number, na_rep="", max_rows=60)


def _as_html(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{html.escape(block)}</p>"
    return block.to_html(float_format=format_number, na_rep="", max_rows=60, border=0)


@dataclass(frozen=True)
class Check:
    """One reason to trust or doubt a result. A failed check says why, and what to try."""

    name: str
    passed: bool
    message: str
    group: str = "all"

    def __str__(self) -> str:
        return self.message if self.group == "all" else f"{self.group}: {self.message}"


@dataclass(frozen=True, repr=False)
class Checks(Displayed):
    """A result's checks. Iterate over them, or use `ok`, `failed` and `frame`."""

    items: tuple[Check, ...] = ()

    def __iter__(self) -> Iterator[Check]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)

    @property
    def failed(self) -> tuple[Check, ...]:
        """The checks that did not pass."""
        return tuple(check for check in self.items if not check.passed)

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.failed

    @property
    def frame(self) -> pd.DataFrame:
        """One row a check: name, passed, message and group."""
        rows = [astuple(check) for check in self.items]
        return pd.DataFrame(rows, columns=["name", "passed", "message", "group"])

    def _blocks(self) -> Iterable[Block]:
        yield f"Checks: {len(self) - len(self.failed)} of {len(self)} passed"
        for check in self.items:
            yield f"  {'ok' if check.passed else 'WARNING'}: {check}"


def verdict(checks: Checks) -> list[str]:
    """The lines that close a printed result: each failed check, or that all passed."""
    lines = [f"WARNING: {check}" for check in checks.failed]
    return lines or ([f"All {len(checks)} checks passed."] if len(checks) else [])


def warn_failed(checks: Iterable[Check]) -> None:
    """Raise a GrowthWarning for each failed check."""
    for check in checks:
        if not check.passed:
            warn(str(check))
