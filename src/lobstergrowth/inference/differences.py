"""Differences between two fits, over the same resamples."""

from collections.abc import Mapping, Sequence

import pandas as pd

from lobstergrowth._utils.validation import checked_level, names
from lobstergrowth.errors import DataError
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit


def paired_differences(
    first: Fit,
    second: Fit,
    *,
    parameters: Sequence[str] | Mapping[str, str] | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The difference between two fits' parameters, over the same resamples.

    Parameters
    ----------
    first, second : Fit
        Fits to the same data, bootstrapped with the same integer `rng`.
    parameters : list or dict, optional
        Their names, or a map from the first's to the second's. By default, those that both have.
    level : float
        Of the percentile interval.

    Returns
    -------
    DataFrame
        For each group and parameter: first less second, its SD and interval, and the two-sided
        `p_value` from the share of replicates on each side of zero.
    """
    ours, theirs = (require_fit(fit)._require_replicates() for fit in (first, second))
    if not first._saw_same_resamples(second) or first._resampling.startswith("parametric"):
        raise DataError(
            "These fits did not see the same resamples. Fit both to the same records, and give "
            "both bootstraps the same integer rng and cluster, without parametric=True."
        )
    tail = (1 - checked_level(level)) / 2
    if not isinstance(parameters, Mapping):
        chosen = names("parameters", parameters)
        parameters = {name: name for name in chosen or first.params.index.unique("parameter")}
        strict = bool(chosen)
    else:
        strict = True
    rows = {}
    for group in first.groups:
        for name, other in parameters.items():
            if (group, name) not in ours or (group, other) not in theirs:
                if strict:
                    raise DataError(f"The fits do not have {name!r} and {other!r} for {group!r}.")
                continue
            gaps = (ours[group, name] - theirs[group, other]).dropna()
            if gaps.empty:
                raise DataError(
                    f"The fits share no replicate of {name!r} for {group!r}. Give both bootstraps "
                    "the same `first`, and look at their failed replicates."
                )
            rarer = min((gaps <= 0).sum(), (gaps >= 0).sum())
            rows[group, name] = {
                "estimate": first.params[group, name] - second.params[group, other],
                "sd": gaps.std(),
                "lower": gaps.quantile(tail),
                "upper": gaps.quantile(1 - tail),
                "p_value": min(1.0, 2 * (1 + rarer) / (1 + len(gaps))),
                "replicates": len(gaps),
            }
    if not rows:
        raise DataError(
            "The fits have no group and parameter in common. Name them in `parameters`."
        )
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["group", "parameter"])
