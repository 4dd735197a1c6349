"""Numbers, tables and pictures in the forms that the report's template lays out."""

import base64
import io
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lobstergrowth.plot.style import offscreen

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 300  # the CSV files hold the rest
HEADERS = {"sd": "SD", "cv": "CV", "p_value": "p", "loglik": "Log-likelihood"}


@dataclass(frozen=True)
class Table:
    headers: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    hidden: int = 0  # how many more rows there are
    failed: tuple[int, ...] = ()  # the places of the rows to shade


def number(value: float, digits: int = 4) -> str:
    if 10**digits - 0.5 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return "" if np.isnan(value) else f"{value + 0.0:.{digits}g}"


def fixed(places: int) -> Callable[[float], str]:
    return lambda value: "" if np.isnan(value) else f"{round(value, places) + 0.0:,.{places}f}"


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else fixed(3)(value)


FORMATS: dict[str, Callable[[Any], str]] = {
    "sd": lambda value: number(value, 3),
    "cv": lambda value: number(value, 2),
    "p_value": p_value,
    "loglik": fixed(2),
    "row": str,
    **dict.fromkeys(["log_score", "difference", "score_sd"], fixed(3)),
    "bias_sd": lambda value: "" if np.isnan(value) else f"{value:.0%}",
    "bias": lambda value: "" if np.isnan(value) else f"{round(value, 2) + 0.0:+.0%}",
    **dict.fromkeys(["covered", "weight"], "{:.0%}".format),
    **dict.fromkeys(["observed", "predicted"], fixed(2)),
}


def cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    return number(value) if isinstance(value, float) else "" if value is None else str(value)


def table(frame: pd.DataFrame, merge: int = 0, **headers: str) -> Table:
    """A frame's columns as text, without those that say nothing.

    The first `merge` columns show a value only where it changes.
    """
    shown = frame.head(MOST_ROWS)
    columns = {c: list(map(FORMATS.get(c, cell), shown[c].tolist())) for c in map(str, shown)}
    for depth, name in enumerate(list(columns)[:merge], start=1):
        keys = list(shown.iloc[:, :depth].itertuples(index=False))
        columns[name] = [
            "" if place and keys[place] == keys[place - 1] else text
            for place, text in enumerate(columns[name])
        ]
    kept = [name for name in columns if set(columns[name]) - {"", "all" * (name == "group")}]
    names = HEADERS | headers
    return Table(
        [names.get(name, name.replace("_", " ").capitalize()) for name in kept],
        [list(row) for row in zip(*(columns[name] for name in kept), strict=True)],
        [frame[name].dtype.kind in "iuf" for name in kept],
        len(frame) - len(shown),
        tuple(np.flatnonzero(~shown["passed"]).tolist()) if "passed" in shown else (),
    )


def correlation_table(matrix: pd.DataFrame) -> Table:
    """The lower triangle, with the parameters numbered so that the columns stay narrow."""
    varying = matrix.notna().any().to_numpy()
    names, values = matrix.index[varying], matrix.to_numpy()[np.ix_(varying, varying)]
    rows = [
        [f"{i + 1}. {name}", *map(fixed(2), values[i, :i]), *[""] * (len(names) - 1 - i)]
        for i, name in enumerate(names)
    ]
    numbers = [str(place) for place in range(1, len(names))]
    return Table(["Parameter", *numbers], rows, [False, *[True] * len(numbers)])


def pairs(values: Mapping[str, object]) -> Iterable[tuple[str, str]]:
    """Settings as text, with long ones cut short."""
    for name, value in values.items():
        text = _in_words(value)
        yield name, text if len(text) < 400 else f"{text[:400]}… (in full in run.json)"


def _in_words(value: object) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {_in_words(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(map(_in_words, value)) or "none"
    return "default" if value is None else f"{value:.10g}" if type(value) is float else str(value)


def embedded(draw: Callable[[], "Figure"]) -> str:
    """A matplotlib figure as the address of an image that is inside the page."""
    token, buffer = offscreen.set(True), io.BytesIO()
    try:
        draw().savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    finally:
        offscreen.reset(token)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
