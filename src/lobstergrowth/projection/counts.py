"""How many times each tagged animal molted."""

import numpy as np
import pandas as pd

from lobstergrowth.data.records import Tags, require_tags
from lobstergrowth.errors import DataError, FitError, warn
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import left_out
from lobstergrowth.projection.scenarios import match_groups

NEGLIGIBLE = 1e-6


def molt_counts(fit: Fit, tags: Tags | None = None, *, given_growth: bool = True) -> pd.DataFrame:
    """For each record, the probabilities that the animal molted 0, 1, 2, ... times at liberty.

    Parameters
    ----------
    fit : Fit
        Of `MoltRenewal`.
    tags : Tags, optional
        By default, the fit's own records.
    given_growth : bool
        Use the size at recapture too. Otherwise these are the chances as they stood at release.

    Returns
    -------
    DataFrame
        One row a record and one column for each number of molts; the last is that many or more.
        A record that the fit cannot speak for has NaN, and a warning gives the reason.
    """
    fit = require_fit(fit)
    tags = require_tags(fit.data if tags is None else tags)
    if not fit._growth().has_formula or not isinstance(fit.data, Tags | None):
        raise FitError(f"{fit.model.title} does not count molts. Use MoltRenewal.")
    parts, unmatched = match_groups(fit, tags.frame)
    tables, reasons = [], unmatched.tolist()
    for group, part in parts.items():
        unusable = left_out(part, fit.model._unusable(part))
        part, reasons = part.drop(unusable.index), reasons + unusable.tolist()
        if part.empty:
            continue
        chances = fit._growth(group).molt_counts(part, given_growth)
        tables.append(pd.DataFrame(chances, part.index))
    causes = "; ".join(dict.fromkeys(reasons))
    if not tables:
        raise DataError(f"The fit can speak for none of these records: {causes}.")
    if reasons:
        warn(f"{len(reasons):,} records have no molt counts: {causes}.")
    table = pd.concat(tables).fillna(0.0)
    last = int(np.flatnonzero(table.max() > NEGLIGIBLE).max(initial=0))
    table[last] = table.loc[:, last:].sum(axis=1)
    return table.loc[:, :last].reindex(tags.frame.index).rename_axis(columns="molts")
