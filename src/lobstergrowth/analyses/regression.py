"""Growth against density, temperature or any other covariate: a linear model and its F table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS, YEAR
from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth._utils.validation import checked_level, names, one_of, within_limit
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.analyses.least_squares import design_of, least_squares
from lobstergrowth.data.factors import require_columns, split
from lobstergrowth.data.records import Tags, animal_counts
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.inference.bootstrap import animal_numbers
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, count_reasons, increments, left_out, reason_table
from lobstergrowth.models.terms import missing_values

RATE = "growth_rate"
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
        each covariate. A `count` makes a row of tags that many animals, but in a DataFrame it is
        a column like any other.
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
    reasons = left_out(frame, _faults(frame, response, [*used, *by], numeric))
    groups = split(frame.drop(reasons.index), by)
    within_limit("groups", len(groups), MAX_GROUPS, "Group by a column with fewer levels.")

    message = f"{len(reasons):,} rows were left out ({count_reasons(reasons)})."
    checks = [Check("rows", reasons.empty, message if len(reasons) else "Every row was used.")]
    fitted, failures = {}, []
    for group, part in groups.items():
        counts = animal_counts(part) if isinstance(data, Tags) else np.ones(len(part))
        origins = dict.fromkeys(numeric, 0.0)
        if centre and len(part):
            origins = {name: _mean(part[name], counts) for name in numeric}
        try:
            design = design_of(part, model, origins)
            fitted[group] = least_squares(design, part[response].to_numpy(float), counts, level)
        except FitError as error:
            failures.append(Check("fitted", False, f"There is no regression: {error}", group))
            continue
        if isinstance(data, Tags):
            checks += _tag_checks(part, group, response == RATE)
    if not fitted:
        raise FitError(f"{failures[0] if failures else 'No row can be used.'} {checks[0]}")

    note = ""
    if not centre and any(len(term) > 1 and set(term) & set(numeric) for term in model):
        note = (
            "A term that is crossed with a covariate is tested where that covariate is zero. "
            "Try `centre=True` to test it at the mean."
        )
    tables = {group: fit.table for group, fit in fitted.items()}
    coefficients = {group: fit.coefficients for group, fit in fitted.items()}
    r_squared = {group: fit.r_squared for group, fit in fitted.items()}
    result = GrowthRegression(
        table=pd.concat(tables, names=["group"]),
        coefficients=pd.concat(coefficients, names=["group"]),
        r_squared=pd.Series(r_squared, name="r_squared").rename_axis("group"),
        response=response,
        excluded=reason_table(reasons),
        checks=Checks((*checks, *failures)),
        _note=note,
    )
    warn_failed(result.checks)
    return result


def _faults(
    frame: pd.DataFrame, response: str, columns: list[str], numeric: list[str]
) -> dict[str, pd.Series]:
    """For each reason to leave rows out, which they are."""
    faults = {}
    if response == RATE and "days" in frame:
        faults["no time at liberty"] = frame["days"] <= 0
    faults |= missing_values(frame, [response, *columns])
    for name in [response, *numeric]:
        faults[f"{name} is infinite"] = frame[name].isin([np.inf, -np.inf])
    return faults


def _mean(column: pd.Series, counts: Array) -> float:
    """Over the animals that have a value."""
    known = column.notna().to_numpy()
    if not known.any():
        return np.nan
    return float(np.average(column[known].to_numpy(float), weights=counts[known]))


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
        if response is None:
            raise DataError(
                "Name the table's column of growth with `response=`. Or give the result of "
                "`read_tags`, whose growth rates are the response by default."
            )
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
                rows[group][column] = _mean(part[column], animal_counts(part))
            elif values.nunique() > 1:
                raise DataError(f"{column} varies within {group!r}. Fit the model by {column} too.")
            else:
                rows[group][column] = next(iter(values), np.nan)
    return pd.DataFrame.from_dict(rows, orient="index")


def _tag_checks(frame: pd.DataFrame, group: str, is_rate: bool) -> Iterable[Check]:
    repeats = int(animal_counts(frame) @ animal_numbers(frame).duplicated())
    message = "Each animal has one record."
    if repeats:
        message = (
            f"{repeats:,} records repeat an animal, so the p-values may be too small. "
            "Try `pairs='first-last'` when you read the captures."
        )
    yield Check("animals", not repeats, message, group)
    if is_rate:
        short, long = weighted_quantile(frame["days"], animal_counts(frame), [0.1, 0.9])
        message = f"Most times at liberty are from {short:.0f} to {long:.0f} days."
        if uneven := bool(long > UNEVEN_TIMES * short):
            message += (
                " The short ones give far noisier rates, which these tests do not allow for. "
                "Keep to similar times, or use a covariate of MoltRenewal."
            )
        yield Check("times", not uneven, message, group)
