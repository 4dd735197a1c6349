"""Simulated recaptures."""

import hashlib

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import YEAR
from lobstergrowth._utils.parallel import Seed, generator, thread_count
from lobstergrowth._utils.validation import number
from lobstergrowth.data.factors import require_columns
from lobstergrowth.data.records import Tags
from lobstergrowth.errors import DataError
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import reason_table
from lobstergrowth.projection.scenarios import match_groups

LONGEST_AT_LIBERTY = 200 * YEAR


def simulate_tags(
    fit: Fit,
    releases: Tags | pd.DataFrame | None = None,
    *,
    measurement_error: float | None = 0.0,
    rng: Seed = None,
    threads: int | None = None,
) -> Tags:
    """Simulate the recapture of tagged animals that grow as a fit describes.

    Parameters
    ----------
    fit : Fit
    releases : Tags or DataFrame, optional
        With `release_size`, `days`, and the fit's groups and covariates; by default the fit's own
        records. An animal with no `release_date` or `release_month` is released on a random day.
    measurement_error : float
        The SD, in mm, of a normal error added to each increment, beyond any that the model has.
    rng : int or Generator, optional
    threads : int, optional

    Returns
    -------
    Tags
        The releases with a simulated `recapture_size` and, from a molt model, its `molts`.
    """
    fit = require_fit(fit)
    frame = _checked_releases(fit.data if releases is None else releases)
    error = number("measurement_error", 0 if measurement_error is None else measurement_error, 0)
    random, threads = generator(rng), thread_count(threads)
    parts, unmatched = match_groups(fit, frame)
    if not parts:
        causes = "; ".join(unmatched.unique())
        raise DataError(f"No release can be simulated: {causes}. The groups are {fit.groups}.")
    outcomes = pd.concat(
        fit._growth(group).simulate(part, random, threads) for group, part in parts.items()
    )
    frame = frame.drop(unmatched.index)
    outcomes = outcomes.loc[frame.index]
    growth = outcomes.pop("increment") + error * random.standard_normal(len(frame))
    frame = frame.assign(recapture_size=frame["release_size"] + growth, **outcomes)
    impossible = frame.index[~frame["recapture_size"].between(0, np.inf, inclusive="neither")]
    reasons = pd.concat(
        [unmatched, pd.Series("the simulated size is impossible", impossible, object)]
    )
    frame = frame.drop(impossible)
    return Tags(
        frame,
        excluded=reason_table(reasons),
        source=f"records simulated from {fit.model.title}",
        sha256=hashlib.sha256(pd.util.hash_pandas_object(frame).to_numpy().tobytes()).hexdigest(),
    )


def _checked_releases(releases: object) -> pd.DataFrame:
    if isinstance(releases, Tags):
        frame = releases.frame
    elif isinstance(releases, pd.DataFrame):
        first_row = 1 if releases.attrs.get("rows_from_one") else 0  # as the R package asks
        frame = releases.set_axis(pd.RangeIndex(first_row, first_row + len(releases), name="row"))
    else:
        raise DataError("Give `releases`: Tags, or a DataFrame with release_size and days.")
    if len(repeated := frame.columns[frame.columns.duplicated()]):
        raise DataError(f"The releases have two columns named {repeated[0]!r}. Drop one.")
    require_columns(frame, ["release_size", "days"], "in the releases")
    numbers = frame[["release_size", "days"]].apply(pd.to_numeric, errors="coerce").astype(float)
    size, days = numbers["release_size"], numbers["days"]
    wrong = ~(size.between(0, 1e6, inclusive="right") & days.between(0, LONGEST_AT_LIBERTY))
    if frame.empty or wrong.any():
        place = f"Release {frame.index[wrong][0]} does not" if len(frame) else "There is none"
        raise DataError(f"Each release needs a size above 0 and days from 0 to 200 years. {place}.")
    frame = frame.assign(release_size=size, days=days)
    return frame if isinstance(releases, Tags) else _with_calendar(frame)


def _with_calendar(frame: pd.DataFrame) -> pd.DataFrame:
    """Dates and months as the readers give them. One left unread would mean a random day."""

    def read(column: str, values: pd.Series, wanted: str) -> pd.Series:
        if (unread := values.isna() & frame[column].notna()).any():
            raise DataError(f"Release {frame.index[unread][0]} needs {wanted}.")
        return values

    if "release_time" in frame:
        times = pd.to_numeric(frame["release_time"], errors="coerce").astype(float)
        times = read("release_time", times.where(np.isfinite(times)), "a time such as 2024.41")
        frame = frame.assign(release_time=times)
    if "release_month" in frame:
        months = pd.to_numeric(frame["release_month"], errors="coerce").astype(float)
        months = months.where(months.isin(range(1, 13)))
        frame = frame.assign(release_month=read("release_month", months, "a month from 1 to 12"))
    if "release_date" in frame:
        # As text, so that a number is not taken for nanoseconds; and without any time of day.
        text = frame["release_date"].astype(str).str.replace(r"[T ]\d\d:.*", "", regex=True)
        dates = pd.to_datetime(text, errors="coerce", format="%Y-%m-%d")
        dates = read("release_date", dates, "a date such as 2024-05-31")
        months = dates.dt.month.astype(float).fillna(frame.get("release_month", np.nan))
        frame = frame.assign(release_date=dates, release_month=months)
    return frame
