"""The sex of each animal, from words or codes."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth.data.parsing.cells import Cell, Column, as_text
from lobstergrowth.data.parsing.numerals import is_blank, to_number
from lobstergrowth.data.parsing.options import SEX_HINT, Question
from lobstergrowth.errors import DataError

SEXES = ("male", "female")
UNKNOWN = "none|unk|unknown|desconocid[oa]|nil|blank|notrecorded|nodata|x+"
_SPELLINGS = {
    "male": re.compile("m|males?|machos?|masculino|\N{MALE SIGN}"),
    "female": re.compile("[fh]|fem|females?|hembras?|femenino|\N{FEMALE SIGN}"),
    "unknown": re.compile(f"{UNKNOWN}|[uij]|ind|indet|indeterminate|indeterminado|juv|juvenile?"),
}
_WITH_EGGS = re.compile("b|bf|fb|f ?[(/-]?e[)]?|berr.*|ovig.*|ovada|gravid.*|egg.*|.*female.*")


def read_sex(column: Column, given: Mapping[Any, str | None]) -> np.ndarray:
    """Each row's sex: "female", "male", NaN, or a code that has no name."""
    named = {_code(str(code)): _sex_of(_code(sex or "")) for code, sex in given.items()}
    if None in named.values():
        raise DataError(f"A sex is male, female or unknown, as in {SEX_HINT}.")
    codes = [_code(cell) for cell in column.cells]
    if {"f", "h"} <= set(codes) and "h" not in named:
        raise Question(
            f"{column.place(codes.index('h'))} could be hembra or, beside F, hermaphrodite. "
            'Say which, with sex_codes={"H": "female"} (--sex-codes H=female) or H=unknown.',
            sex_codes={"H": "unknown"},
        )
    sexes = [named.get(code) or _sex_of(code) or code for code in codes]
    return np.array([np.nan if sex == "unknown" else sex for sex in sexes], object)[column.codes]


def _code(cell: Cell) -> str:
    """So that 1, 1.0 and "1" are one code, as are "F" and "f"."""
    number = to_number(cell)
    return as_text(cell).strip().lower().rstrip(".") if math.isnan(number) else as_text(number)


def _sex_of(code: str) -> str | None:
    if is_blank(code):
        return "unknown"
    return next((sex for sex, spelling in _SPELLINGS.items() if spelling.fullmatch(code)), None)


def likeliest_sexes(
    frame: pd.DataFrame, codes: list[str], known: Mapping[str, str]
) -> dict[str, str]:
    """The sex of those `codes` for which there is evidence, such as a third for berried females.

    A code takes the sex that its animals have at their other captures, if four in five agree.
    `known` gives the sex of the labels that count as evidence.
    """
    likeliest = {code: "female" for code in codes if _WITH_EGGS.fullmatch(code)}
    if "id" not in frame:
        return likeliest
    seen = frame[["id", "sex"]].dropna().drop_duplicates()
    evidence = seen[seen["sex"].isin(list(known))]
    for code in codes:
        same_animal = evidence["id"].isin(seen["id"][seen["sex"] == code])
        shares = evidence["sex"][same_animal].map(known).value_counts(normalize=True)
        if len(shares) and shares.iloc[0] >= 0.8:
            likeliest[code] = str(shares.index[0])
    return likeliest
