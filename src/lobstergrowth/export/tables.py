"""Tables as CSV files that a spreadsheet, R and pandas all read as they were meant."""

import re
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from lobstergrowth._utils.validation import one_of, within_limit
from lobstergrowth.errors import DataError
from lobstergrowth.export.output import PathLike, write_file
from lobstergrowth.models.base import Array
from lobstergrowth.projection.result import Key, Matrices

MAX_CSV_NUMBERS = 50_000_000

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_PLAIN_NUMBER = re.compile(r"[+-]\d+(\.\d+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def write_csv(matrices: Matrices, path: PathLike, *, form: str = "long") -> None:
    """Write transition matrices as a CSV file. Sizes are the bins' lower edges, in mm.

    Parameters
    ----------
    matrices : Matrices
        From `transition_matrices`, or its ``annual()``.
    path : str or Path
        A file of that name is replaced only if lobstergrowth wrote it and it has not been edited.
    form : {"long", "wide", "draws"}
        "long" has a line for each element: group, season, from_size, to_size, mean and sd.
        "wide" has a line for each row of the mean matrices: group, season, from_size, to_46, ...
        "draws" is like "wide", for every `run`, so that an assessment can carry the uncertainty.
    """
    tables = {"long": matrix_table, "wide": wide_table, "draws": draw_table}
    table = tables[one_of("form", form, tables)](require_matrices(matrices))
    write_file(path, csv_bytes(table))


def require_matrices(value: object) -> Matrices:
    if not isinstance(value, Matrices):
        raise DataError(
            f"Expected the result of `transition_matrices`, not {type(value).__name__}."
        )
    return value


def matrix_table(matrices: Matrices) -> pd.DataFrame:
    """One row an element: group, season, from_size, to_size, mean and sd."""
    table = _labels(matrices, from_size=matrices.edges, to_size=matrices.edges)
    return table.assign(mean=_stacked(matrices.mean).ravel(), sd=_stacked(matrices.sd).ravel())


def wide_table(matrices: Matrices) -> pd.DataFrame:
    """The mean matrices, one under another."""
    return _wide(_labels(matrices, from_size=matrices.edges), matrices.mean, matrices.edges)


def draw_table(matrices: Matrices) -> pd.DataFrame:
    """Every run's matrices, one under another. Runs are numbered from 1."""
    numbers = sum(draws.size for draws in matrices.draws.values())
    remedy = "Use fewer simulations, or `save` the matrices."
    within_limit("numbers in one CSV file", numbers, MAX_CSV_NUMBERS, remedy)
    runs = np.arange(len(next(iter(matrices.draws.values())))) + 1
    labels = _labels(matrices, run=runs, from_size=matrices.edges)
    return _wide(labels, matrices.draws, matrices.edges)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A table, with any levels of its index that have names, as UTF-8 CSV.

    Numbers read back to the same bits. Text that a spreadsheet would run gains an apostrophe.
    """
    levels = [frame.index.get_level_values(place) for place in range(frame.index.nlevels)]
    columns = [(x.name, x) for x in levels if x.name is not None and x.name not in frame]
    columns += frame.items()  # type: ignore[arg-type]
    header = ",".join(
        _cell(" ".join(map(str, name)) if isinstance(name, tuple) else name) for name, _ in columns
    )
    rows = map(",".join, zip(*(_cells(column) for _, column in columns), strict=True))
    text = "\n".join([header, *(row or '""' for row in rows), ""])
    # Excel needs a byte-order mark to see UTF-8, but the mark trips up simpler readers.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _cells(column: pd.Series | pd.Index) -> list[str]:
    """Each distinct value is formatted once: most columns repeat a few."""
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        return [_cell(value) for value in column]  # in which 1 and True are not the same
    codes, values = pd.factorize(column)
    cells = map(repr if column.dtype == np.float64 else _cell, values.tolist())
    return np.array([*cells, ""], dtype=object)[codes].tolist()  # a missing value's code is -1


def _cell(value: object) -> str:
    if pd.isna(value) is True:  # type: ignore[call-overload]
        return ""
    if isinstance(value, Real):
        return str(value)
    text = str(value)
    if isinstance(value, pd.Timestamp):
        text = text.removesuffix(" 00:00:00")
    if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _labels(matrices: Matrices, **levels: np.ndarray) -> pd.DataFrame:
    """Every combination of a (group, season) and the `levels`, with the last changing fastest."""
    keys = np.array(list(matrices.draws), dtype=object)
    key, *places = np.indices([len(keys), *map(len, levels.values())]).reshape(len(levels) + 1, -1)
    columns = {name: levels[name][at] for name, at in zip(levels, places, strict=True)}
    return pd.DataFrame({"group": keys[key, 0], "season": keys[key, 1], **columns})


def _stacked(parts: Mapping[Key, Array] | Mapping[Key, pd.DataFrame]) -> Array:
    return np.stack([np.asarray(part) for part in parts.values()])


def _wide(
    labels: pd.DataFrame, parts: Mapping[Key, Array] | Mapping[Key, pd.DataFrame], edges: Array
) -> pd.DataFrame:
    names = [f"to_{edge}".removesuffix(".0") for edge in edges.tolist()]
    return labels.join(pd.DataFrame(_stacked(parts).reshape(len(labels), -1), columns=names))
