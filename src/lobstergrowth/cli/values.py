"""Options' values from their text. Nothing is evaluated as code."""

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import pandas as pd

from lobstergrowth._utils.constants import MAX_BINS
from lobstergrowth._utils.validation import within_limit
from lobstergrowth.data.gmacs import gmacs_edges
from lobstergrowth.data.molts import read_molts
from lobstergrowth.data.parsing import limits
from lobstergrowth.errors import DataError
from lobstergrowth.models.base import Model
from lobstergrowth.workflow.analysis import setting_names

WORDS = {"true": True, "yes": True, "false": False, "no": False, "none": None}


def items(text: str) -> list[str]:
    """A list with commas. "none" is the empty one."""
    parts = [part.strip() for part in text.split(",")]
    return [] if parts == ["none"] else list(filter(None, parts))


def assignments(texts: Iterable[str], flag: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise DataError(f"{flag} cannot take {text!r}. Write it as in {flag} {example}.")
        if found.setdefault(name, value) != value:
            raise DataError(f"{flag} gives {name} as both {found[name]!r} and {value!r}.")
    return found


def numbers(parts: Iterable[str], flag: str, example: str) -> list[float]:
    found = []
    for part in parts:
        if type(number := value(part)) not in (int, float) or not abs(number) < math.inf:
            raise DataError(f"{flag} needs numbers, not {part!r}. For example: {flag} {example}.")
        found.append(number)
    return found


def edges(text: str | None) -> list[float] | None:
    """Lower edges: from a GMACS data file, from "46,51,60", or from "46:146:5".

    The end of such a range is the top of the last bin.
    """
    if not text:
        return None
    if text.lower().endswith(".dat") or os.path.isfile(os.path.expanduser(text)):
        return [float(edge) for edge in gmacs_edges(text)]
    if ":" not in text:
        return numbers(items(text), "--bins", "46:146:5, --bins 46,51,60 or --bins stock.dat")
    parts = numbers(text.split(":"), "--bins", "46:146:5")
    if len(parts) != 3 or not 0 < parts[2] < parts[1] - parts[0] < 1e9:
        raise DataError(
            f"--bins {text} is not FROM:TO:WIDTH with two bins or more, as is 46:146:5."
        )
    first, end, width = parts
    within_limit("bins", (end - first) / width, MAX_BINS, "Make them wider.")
    return list(takewhile(lambda x: x < end, (round(first + i * width, 10) for i in count())))


def seasons(text: str | None) -> dict[str, list[int]] | None:
    """Each season's months, from such as "summer=5-10,winter=11-4"."""
    if text is None:
        return None
    found, example = {}, "summer=5-10,winter=11-4"
    for name, span in assignments(items(text), "--seasons", example).items():
        ends = numbers(span.split("-"), "--seasons", example)
        if len(ends) > 2 or not set(ends) <= set(range(1, 13)):
            raise DataError(f"--seasons needs months from 1 to 12, not {span!r}, as in {example}.")
        first, length = int(ends[0]), int(ends[-1] - ends[0]) % 12 + 1
        found[name] = [(first - 1 + step) % 12 + 1 for step in range(length)]
    return found


def value(text: str) -> Any:
    """A number, true, false, none, a list with commas, JSON, or else the text itself."""
    if text.lower() in WORDS:
        return WORDS[text.lower()]
    for read in (int, float, partial(json.loads, object_hook=_with_number_keys)):
        try:
            return read(text)
        except (ValueError, RecursionError):
            continue
    if text.startswith(("[", "{")):
        raise DataError(f"{text[:60]!r} is not valid JSON.")
    return [value(part) for part in items(text)] if "," in text else text


def _with_number_keys(mapping: Mapping[str, Any]) -> dict[Any, Any]:
    """JSON's keys are text, even where they are sizes. One such as "007" is left as it is."""
    return {
        number if str(number := value(key)) == key and type(number) in (int, float) else key: item
        for key, item in mapping.items()
    }


def _temperatures(path: str) -> pd.Series:
    """Readings by date, from a CSV file with a header and those two columns."""
    try:
        limits.check(os.path.getsize(path), limits.FILE_BYTES, "bytes")
        table = pd.read_csv(Path(path), encoding_errors="replace", compression=None)
        dates, readings = (table[name] for name in table)
        if str(dates.name)[:4].isdigit():
            raise ValueError("its first line is a reading")
        return pd.to_numeric(readings).set_axis(pd.Index(dates))
    except ValueError as error:
        raise DataError(
            f"Cannot read {path}. It needs a header, and then lines such as 2024-05-31,27.4 "
            f"({str(error).strip()})."
        ) from None


FROM_FILE: dict[str, Callable[[str], Any]] = {"molts": read_molts, "temperature": _temperatures}


def model_settings(
    kinds: Mapping[str, type[Model]], texts: Iterable[str]
) -> dict[str, dict[str, Any]]:
    """Each model's settings, from texts of the form [MODEL.]SETTING[.KEY]=VALUE."""
    found: dict[str, dict[str, Any]] = {name: {} for name in kinds}
    given = assignments(texts, "--set", "penalty=10")
    # What is set for one model outweighs what is set for all.
    for key in sorted(given, key=lambda key: key.partition(".")[0] in kinds):
        path = key.split(".")
        owners = [path.pop(0)] if path[0] in kinds and len(path) > 1 else list(kinds)
        path[0] = path[0].replace("-", "_")
        takers = [name for name in owners if path[0] in setting_names(kinds[name])]
        if not takers:
            known = "; ".join(f"{n} has {', '.join(setting_names(kinds[n]))}" for n in owners)
            raise DataError(f"--set {key} is not a setting of a model in this run: {known}.")
        for name in takers:
            _store(found[name], path, FROM_FILE.get(path[-1], value)(given[key]))
    return found


def _store(settings: dict[str, Any], path: list[str], setting: object) -> None:
    for key in path[:-1]:
        if not isinstance(settings := settings.setdefault(key, {}), dict):
            raise DataError(f"--set gives {key} both as a whole and in parts.")
    settings[path[-1]] = setting
