"""Growth against density, temperature or any other covariate: a linear model and its F table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS, YEAR
from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth._utils.validation import checked_level, names, one_of, within_limit
from lobstergrowth.data.factors import labels, require_columns, split
from lobstergrowth.data.records import Tags
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.inference.bootstrap import animal_numbers
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, count_reasons, increments, left_out, reason_table
from lobstergrowth.models.terms import find_levels, missing_values
from lobstergrowth.population import intervals

Term = tuple[str, ...]

RATE = "growth_rate"
MOST_COLUMNS = 500
UNEVEN_TIMES = 3  # the ratio of the 90th to the 10th percentile of the time at liberty


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class GrowthRegression(Displayed):
    """A linear model for each group. Made by `growth_regression`.

    Attributes
    ----------
    table : DataFrame
        By group and term, the type III `df`, `sum_of_squares`, `f` and `p_value`; then a row for
        the residuals.
    coefficients : DataFrame
        By group and coefficient. A level's coefficient is its departure from the mean of the
        levels, so the last level, which is not listed, has minus the sum of the others.
    r_squared : Series
    response : str
    excluded : DataFrame
        The `row` and `reason` of each record that was left out.
    checks : Checks
    """

    table: pd.DataFrame
    coefficients: pd.DataFrame
    r_squared: pd.Series
    response: str
    excluded: pd.DataFrame
    checks: Checks
    _note: str

    def _blocks(self) -> Iterable[Block]:
        yield f"Regression of {self.response}, with type III tests"
        yield self.table
        yield self.coefficients
        if self._note:
            yield self._note
        yield from verdict(self.checks)


def growth_regression(
    data: Tags | Fit | pd.DataFrame,
    terms: Sequence[str | Sequence[str]],
    *,
    response: str | None = None,
    factors: Sequence[str] = (),
    by: str | Sequence[str] | None = None,
    centre: bool = False,
    level: float = 0.95,
) -> GrowthRegression:
    """Regress growth on covariates, and test each term after all the others.

    Parameters
    ----------
    data : Tags, Fit or DataFrame
        A fit gives one row for each of its groups, with that group's parameters and the mean of
        each covariate.
    terms : list
        Column names. A tuple of names is their interaction, as in
        ``["release_size", "density", ("release_size", "density")]``.
    response : str, optional
        A column, or a parameter of the fit. For tags it is by default each animal's growth rate in
        mm a year.
    factors : list of str
        Numeric columns to treat as categories, such as a year. Text always is.
    by : str or list of str, optional
        Columns whose levels each get their own regression.
    centre : bool
        Measure each numeric covariate from its mean. A term that is also in an interaction is then
        tested at the mean of the other covariate, and not where that is zero.
    level : float
        Of the coefficients' intervals.

    Returns
    -------
    GrowthRegression
    """
    listed = [terms] if isinstance(terms, str) or not isinstance(terms, Iterable) else terms
    model = list(dict.fromkeys(names("Each term", term) for term in listed))
    if not model or not all(model):
        raise DataError("terms must name at least one column, as in ['release_size', 'density'].")
    by, factors = names("by", by), names("factors", factors)
    level = checked_level(level)
    used = list(dict.fromkeys(column for term in model for column in term))
    frame, response = _rows(data, response, [*used, *by], [*factors, *by])
    require_columns(frame, [*used, *by, *factors], "to regress on")
    numeric = [name for name in used if name not in factors and _is_numeric(frame[name])]
    if not _is_numeric(frame[response]) or response in used:
        raise DataError(f"The response, {response!r}, must be numbers, and cannot be a term too.")
    faults = (
        {"no time at liberty": frame["days"] <= 0} if response == RATE and "days" in frame else {}
    )
    faults |= missing_values(frame, [response, *used, *by])
    faults |= {
        f"{name} is infinite": frame[name].isin([np.inf, -np.inf]) for name in [response, *numeric]
    }
    reasons = left_out(frame, faults)
    groups = split(frame.drop(reasons.index), by)
    within_limit("groups", len(groups), MAX_GROUPS, "Group by a column with fewer levels.")

    message = f"{len(reasons):,} rows were left out ({count_reasons(reasons)})."
    checks = [Check("rows", reasons.empty, message if len(reasons) else "Every row was used.")]
    fitted, failures = {}, []
    for group, part in groups.items():
        try:
            design = _design(part, model, numeric, centre)
            fitted[group] = _least_squares(design, part[response].to_numpy(float), level)
        except FitError as error:
            failures.append(Check("fitted", False, f"There is no regression: {error}", group))
            continue
        if isinstance(data, Tags):
            checks += _tag_checks(part, group, response == RATE)
    if not fitted:
        raise FitError(f"{failures[0] if failures else 'No row can be used.'} {checks[0]}")
    tables, coefficients, r_squared = (
        dict(zip(fitted, parts, strict=True)) for parts in zip(*fitted.values(), strict=True)
    )
    crossed = not centre and any(len(term) > 1 and set(term) & set(numeric) for term in model)
    result = GrowthRegression(
        table=pd.concat(tables, names=["group"]),
        coefficients=pd.concat(coefficients, names=["group"]),
        r_squared=pd.Series(r_squared, name="r_squared").rename_axis("group"),
        response=response,
        excluded=reason_table(reasons),
        checks=Checks((*checks, *failures)),
        _note="A term that is crossed with a covariate is tested where that covariate is zero. "
        "Use centre=True to test it at the mean."
        if crossed
        else "",
    )
    warn_failed(result.checks)
    return result


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _rows(
    data: object, response: str | None, used: list[str], factors: list[str]
) -> tuple[pd.DataFrame, str]:
    if isinstance(data, Fit):
        return _one_row_a_group(data, response, used, factors), str(response)
    if isinstance(data, Tags):
        frame = data.frame
        if response is None:
            years = frame["days"].where(frame["days"] > 0) / YEAR
            frame, response = frame.assign(**{RATE: increments(frame) / years}), RATE
    elif isinstance(data, pd.DataFrame):
        if not data.columns.is_unique:
            raise DataError("Two columns of the table have the same name. Rename one.")
        frame = data if data.index.is_unique else data.reset_index(drop=True)
    else:
        raise DataError(f"data must be Tags, a Fit or a DataFrame, not {type(data).__name__}.")
    return frame, one_of("response", response, frame.columns)


def _one_row_a_group(
    fit: Fit, response: str | None, used: list[str], factors: list[str]
) -> pd.DataFrame:
    name = one_of("response", response, fit.params.index.unique("parameter"))
    rows = {}
    for group, part in fit._frames().items():
        require_columns(part, used, "to regress on")
        rows[group] = {name: fit.params[group, name]}
        for column in used:
            values = part[column].dropna()
            if column not in factors and _is_numeric(values):
                rows[group][column] = values.mean()
            elif values.nunique() > 1:
                raise DataError(f"{column} varies within {group!r}. Fit the model by {column} too.")
            else:
                rows[group][column] = next(iter(values), np.nan)
    return pd.DataFrame.from_dict(rows, orient="index")


def _design(
    frame: pd.DataFrame, model: list[Term], numeric: list[str], centre: bool
) -> dict[str, dict[str, Array]]:
    """Each term's named columns. Type III tests need contrasts that sum to zero."""
    coded: dict[str, dict[str, Array]] = {}
    for name in dict.fromkeys(column for term in model for column in term):
        if frame[name].nunique() < 2:
            raise FitError(f"{name} does not vary. Drop it from the terms.")
        if name in numeric:
            values = frame[name].to_numpy(float)
            coded[name] = {name: values - centre * values.mean()}
        else:
            *levels, last = find_levels(frame, [name])[name]
            found = labels(frame[name]).to_numpy()
            coded[name] = {f"{name}[{x}]": 1.0 * (found == x) - (found == last) for x in levels}
    count = sum(np.prod([len(coded[name]) for name in term], dtype=float) for term in model)
    within_limit("coefficients", count, MOST_COLUMNS, "Use fewer levels or interactions.")
    design = {"intercept": {"intercept": np.ones(len(frame))}}
    for term in model:
        design[":".join(term)] = {
            ":".join(name for name, _ in parts): np.prod([values for _, values in parts], axis=0)
            for parts in product(*(coded[name].items() for name in term))
        }
    return design


def _least_squares(
    design: dict[str, dict[str, Array]], y: Array, level: float
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    from scipy.special import fdtrc, stdtr

    owner = np.array([term for term, columns in design.items() for _ in columns])
    x = np.column_stack([values for columns in design.values() for values in columns.values()])
    if (left := len(y) - len(owner)) < 1:
        raise FitError(f"{len(y)} rows are too few for {len(owner)} coefficients. Drop a term.")
    lengths = np.maximum(np.linalg.norm(x, axis=0), 1e-300)
    q, r = np.linalg.qr(x / lengths)
    if (aliased := np.abs(np.diag(r)) < 1e-9).any():
        raise FitError(
            f"{owner[aliased][0]} cannot be told from the terms before it, or some of its "
            "combinations of levels have no rows. Drop it, or merge levels."
        )
    root = np.linalg.inv(r) / lengths[:, None]  # times its transpose, the inverse of X'X
    projected = q.T @ y
    estimate, residual = root @ projected, float(np.sum((y - q @ projected) ** 2))
    if not residual > 1e-24 * (y @ y):
        raise FitError("the terms give the response exactly, so there is nothing to test.")
    rows = {}
    for term in list(design)[1:]:
        basis = np.linalg.qr(root[owner == term].T)[0]
        df, squares = basis.shape[1], float(np.sum((projected @ basis) ** 2))
        f = squares / df / (residual / left)
        rows[term] = df, squares, f, fdtrc(df, left, f)
    table = pd.DataFrame(
        [*rows.values(), (left, residual, np.nan, np.nan)],
        pd.Index([*rows, "residuals"], name="term"),
        ["df", "sum_of_squares", "f", "p_value"],
    )
    sd = np.linalg.norm(root, axis=1) * np.sqrt(residual / left)
    coefficients = intervals.symmetric(estimate, sd, intervals.critical(level, left))
    coefficients["p_value"] = 2 * stdtr(left, -np.abs(estimate / sd))
    coefficients.index = pd.Index([x for term in design.values() for x in term], name="coefficient")
    return table, coefficients, 1 - residual / float(np.sum((y - y.mean()) ** 2))


def _tag_checks(frame: pd.DataFrame, group: str, is_rate: bool) -> Iterable[Check]:
    repeats = int(animal_numbers(frame).duplicated().sum())
    message = "Each animal has one record."
    if repeats:
        message = (
            f"{repeats:,} records repeat an animal, so the p-values may be too small. "
            "Read the captures with pairs='first-last'."
        )
    yield Check("animals", not repeats, message, group)
    if is_rate:
        short, long = frame["days"].quantile([0.1, 0.9])
        message = f"Most times at liberty are from {short:.0f} to {long:.0f} days."
        if uneven := bool(long > UNEVEN_TIMES * short):
            message += (
                " The short ones give far noisier rates, which these tests do not allow for. "
                "Keep to similar times, or use a covariate of MoltRenewal."
            )
        yield Check("times", not uneven, message, group)
