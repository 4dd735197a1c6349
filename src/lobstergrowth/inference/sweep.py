"""How the likelihood model's estimates depend on its penalty."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from lobstergrowth.errors import DataError, FitError
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.florida.likelihood import MoltLikelihood

PENALTIES = (2, 3, 5, 10, 20, 50, 100, 1000)


def penalty_sweep(fit: Fit, penalties: float | Iterable[float] = PENALTIES) -> pd.DataFrame:
    """Refit a `MoltLikelihood` with each of several penalties.

    Returns
    -------
    DataFrame
        For each group and penalty: the parameters, the `loglik`, the number of `penalised` records,
        and the cause of the `failure` where there was no fit.
    """
    model = require_fit(fit).model
    if not isinstance(model, MoltLikelihood):
        raise DataError(f"Only MoltLikelihood has a penalty, and this is a fit of {model!r}.")
    penalties = list(penalties) if isinstance(penalties, Iterable) else [penalties]
    if not penalties:
        raise DataError(f"penalties must be a list of numbers, such as {list(PENALTIES)}.")
    names = [parameter.name for parameter in model._parameters()]
    rows = []
    for group, frame in fit._frames().items():
        for other in [replace(model, penalty=penalty) for penalty in penalties]:
            row = {"group": group, "penalty": other.penalty, "failure": ""}
            try:
                estimate = other._estimate({group: frame})
            except FitError as error:
                row["failure"] = str(error)
            else:
                row |= dict(zip(names, estimate.values[0], strict=True))
                row["loglik"] = estimate.loglik[0]
                row["penalised"] = estimate.tables["categories"]["category_4"].item()
            rows.append(row)
    columns = ["group", "penalty", *names, "loglik", "penalised", "failure"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])
