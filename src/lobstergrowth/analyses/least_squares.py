"""A linear model's design, its coefficients and its type III tests."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from lobstergrowth._utils.validation import within_limit
from lobstergrowth.data.factors import labels
from lobstergrowth.errors import FitError
from lobstergrowth.models.base import Array
from lobstergrowth.models.terms import find_levels
from lobstergrowth.population import intervals

Term = tuple[str, ...]  # one column, or several whose interaction it is
Design = dict[str, dict[str, Array]]  # each term's named columns, of shape (n_rows,)

MOST_COLUMNS = 500


@dataclass(frozen=True)
class LinearFit:
    """One group's part of a `GrowthRegression`."""

    table: pd.DataFrame
    coefficients: pd.DataFrame
    r_squared: float


def design_of(frame: pd.DataFrame, terms: list[Term], origins: dict[str, float]) -> Design:
    """The columns in `origins` are numbers, measured from those values. The rest are factors."""
    used = dict.fromkeys(column for term in terms for column in term)
    coded = {name: _coded(frame, name, origins.get(name)) for name in used}
    count = sum(np.prod([len(coded[name]) for name in term], dtype=float) for term in terms)
    within_limit("coefficients", count, MOST_COLUMNS, "Use fewer levels or interactions.")
    design: Design = {"intercept": {"intercept": np.ones(len(frame))}}
    for term in terms:
        columns = design[":".join(term)] = {}
        for parts in product(*(coded[name].items() for name in term)):
            part_names, values = zip(*parts, strict=True)
            columns[":".join(part_names)] = np.prod(values, axis=0)
    return design


def _coded(frame: pd.DataFrame, name: str, origin: float | None) -> dict[str, Array]:
    """A covariate's columns. Type III tests need a factor's contrasts to sum to zero."""
    if frame[name].nunique() < 2:
        raise FitError(f"{name} does not vary. Drop it from the terms.")
    if origin is not None:
        return {name: frame[name].to_numpy(float) - origin}
    *levels, last = find_levels(frame, [name])[name]
    found = labels(frame[name]).to_numpy()
    return {f"{name}[{level}]": 1.0 * (found == level) - (found == last) for level in levels}


def least_squares(design: Design, response: Array, counts: Array, level: float) -> LinearFit:
    """By QR decomposition. A row stands for `counts` rows that are alike."""
    from scipy.special import fdtrc, stdtr

    term_of = np.array([term for term, columns in design.items() for _ in columns])
    rows = int(counts.sum())
    residual_df = rows - len(term_of)
    if residual_df < 1 or len(response) < len(term_of):
        raise FitError(
            f"{len(response)} rows are too few for {len(term_of)} coefficients. Drop a term."
        )
    weight = np.sqrt(counts)
    y = weight * response
    x = np.column_stack([weight * column for term in design.values() for column in term.values()])
    lengths = np.maximum(np.linalg.norm(x, axis=0), 1e-300)
    q, r = np.linalg.qr(x / lengths)
    aliased = np.abs(np.diag(r)) < 1e-9
    if aliased.any():
        raise FitError(
            f"{term_of[aliased][0]} cannot be told from the terms before it, or some of its "
            "combinations of levels have no rows. Drop it, or merge levels."
        )
    root = np.linalg.inv(r) / lengths[:, None]  # times its transpose, the inverse of X'X
    projected = q.T @ y
    residual_squares = float(np.sum((y - q @ projected) ** 2))
    if not residual_squares > 1e-24 * (y @ y):
        raise FitError("the terms give the response exactly, so there is nothing to test.")
    variance = residual_squares / residual_df

    tests = []
    for term in list(design)[1:]:
        own_part = np.linalg.qr(root[term_of == term].T)[0]  # what no other term can explain
        df = own_part.shape[1]
        squares = float(np.sum((projected @ own_part) ** 2))
        f = squares / df / variance
        tests.append((term, df, squares, f, fdtrc(df, residual_df, f)))
    tests.append(("residuals", residual_df, residual_squares, np.nan, np.nan))
    table = pd.DataFrame(tests, columns=["term", "df", "sum_of_squares", "f", "p_value"])

    estimate = root @ projected
    sd = np.linalg.norm(root, axis=1) * np.sqrt(variance)
    coefficients = intervals.symmetric(estimate, sd, intervals.critical(level, residual_df))
    coefficients["p_value"] = 2 * stdtr(residual_df, -np.abs(estimate / sd))
    coefficients.index = pd.Index([x for term in design.values() for x in term], name="coefficient")
    total_squares = float(counts @ (response - np.average(response, weights=counts)) ** 2)
    return LinearFit(table.set_index("term"), coefficients, 1 - residual_squares / total_squares)
