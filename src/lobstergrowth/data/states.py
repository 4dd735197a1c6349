"""Whether an animal molted, and whether it was mature: 1 for yes, 0 for no and NaN for unknown."""

import math
import re

import numpy as np
import pandas as pd

from lobstergrowth.data.account import Account
from lobstergrowth.data.parsing import headers
from lobstergrowth.data.parsing.cells import Cell, Column, as_text, listed, quoted
from lobstergrowth.data.parsing.numerals import is_blank, to_number
from lobstergrowth.data.parsing.options import Question, column_hint, hint
from lobstergrowth.data.reading import Reading

# No error of measurement explains growth of this many mm, or of this share of the animal's size.
SURE_MOLT_MM, SURE_MOLT_SHARE = 10.0, 0.25

_YES, _NO = "y|yes|t|true|si|s", "n|no|f|false"
_UNKNOWN = re.compile("u|unk|unknown|unsure|uncertain|maybe|none|notrecorded|desconocid[oa]")
_MOLT_WORDS = (f"{_YES}|mou?lted|mudo", f"{_NO}|(?:not?|un)mou?lt(?:ed)?|didnotmou?lt|nomudo")
_MATURITY_WORDS = (f"{_YES}|m|mat|mature|adult|madur[oa]", f"{_NO}|i|imm|immature|inmadur[oa]")
_NOT_A_STATE = -1.0


def read_states(reading: Reading, *names: str) -> dict[str, np.ndarray]:
    """Those of `molted`, `mature` and `recapture_mature` that the table has.

    A column under a header of its own, such as "Maturity", stays as a covariate too.
    """
    states = {}
    for name in names:
        column = _state_column(reading, name)
        if column is None:
            continue
        yes, no = _MOLT_WORDS if name == "molted" else _MATURITY_WORDS
        values = np.array([_state(cell, yes, no) for cell in column.cells])[column.codes]
        is_named = column.header == name or name in reading.chosen
        if _means_something_else(column, values):
            if is_named and not reading.table.reread:
                strange = column.place(column.codes[np.argmax(values == _NOT_A_STATE)])
                reading.table.doubts.append(
                    f"{strange} is neither yes nor no, so {name} is only a covariate. For the "
                    "models to use it, write yes, no or unknown in every row."
                )
            continue
        reading.found[name] = column
        if is_named:
            reading.use(name)
        else:
            reading.table.notes.append(f"{name} comes from {quoted(column.header)}.")
        reading.flag_unreadable(name, values == _NOT_A_STATE)
        states[name] = np.where(values == _NOT_A_STATE, np.nan, values)
    return states


def _state_column(reading: Reading, name: str) -> Column | None:
    if name in reading.chosen:
        return reading.found.get(name)
    fits = [column for column in reading.unclaimed() if headers.state_of(column.header) == name]
    fits = [column for column in fits if column.header == name] or fits
    return fits[0] if len(fits) == 1 else None


def _state(cell: Cell, yes: str, no: str) -> float:
    number = to_number(cell)
    spelled = "".join(headers.words(as_text(cell)))
    if number == 1 or re.fullmatch(yes, spelled):
        return 1.0
    if number == 0 or re.fullmatch(no, spelled):
        return 0.0
    return math.nan if is_blank(cell) or _UNKNOWN.fullmatch(spelled) else _NOT_A_STATE


def _means_something_else(column: Column, values: np.ndarray) -> bool:
    """Other numbers are stages or counts. A few other words are only slips of the pen."""
    strange = values == _NOT_A_STATE
    numbers = ~np.isnan(column.each(to_number, float))
    return bool((strange & numbers).any() or strange.sum() > (values >= 0).sum() / 2)


def states_of(frame: pd.DataFrame, name: str) -> np.ndarray:
    """`molted`, `mature` or `recapture_mature` as 1, 0 or NaN. Shape (n_records,).

    All are NaN if there is no such column, or if the column of that name holds something else.
    """
    if name in frame and frame[name].dropna().isin([0, 1]).all():
        return frame[name].to_numpy(float, na_value=np.nan)
    return np.full(len(frame), np.nan)


def refuse_contradictions(account: Account, frame: pd.DataFrame, before: str, after: str) -> None:
    """Stop at states that cannot be true. `before` and `after` name the columns of sizes."""
    growth = frame[after] - frame[before]
    surely_molted = growth > np.minimum(SURE_MOLT_MM, SURE_MOLT_SHARE * frame[before])
    denied = frame.index[surely_molted & (states_of(frame, "molted") == 0)]
    if len(denied):
        cause = f"marked as not molted, but grew: by as much as {growth[denied].max():.3g} mm"
        _refuse(account, denied, cause, "molted")
    regressed = (states_of(frame, "mature") == 1) & (states_of(frame, "recapture_mature") == 0)
    if regressed.any():
        _refuse(account, frame.index[regressed], "mature at first and immature later", "mature")


def _refuse(account: Account, rows: pd.Index, cause: str, name: str) -> None:
    if account.options.drop_flagged:
        account.flag(rows, cause.partition(":")[0])
        return
    which = f"Row {rows[0]} is" if len(rows) == 1 else f"Rows {listed(rows.tolist())} are"
    raise Question(
        f"{which} {cause.replace(':', '')}. Mend {name} there or leave it empty, leave out such "
        f"rows with {hint('drop_flagged', True)}, or do without, with {column_hint(name, None)}.",
        drop_flagged=True,
    )
