"""`fit` as users call it: the estimates, and then the checks of how well they describe the data."""

from collections.abc import Sequence
from dataclasses import replace

from lobstergrowth._utils.display import Checks, warn_failed
from lobstergrowth._utils.parallel import using_threads
from lobstergrowth.data.records import Records
from lobstergrowth.errors import unwarned
from lobstergrowth.evaluation.misfit import misfit_checks, wild_records_first
from lobstergrowth.inference.fitting import fit_quietly
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Model


def fit(
    model: Model,
    data: Records,
    *,
    by: str | Sequence[str] | None = None,
    threads: int | None = None,
) -> Fit:
    """Estimate a model's parameters. No start values or bounds are needed.

    Parameters
    ----------
    model : Model
        Such as ``MoltLikelihood()`` or ``Francis()``.
    data : Tags or Molts
        From `read_tags`, `read_captures` or `read_molts`.
    by : str or list of str, optional
        Columns whose levels each get their own parameters, such as "sex".
    threads : int, optional
        By default OMP_NUM_THREADS, or else every processor. The result does not depend on it.

    Returns
    -------
    Fit
        Each check that it fails is also raised as a `GrowthWarning`.

    Raises
    ------
    FitError
        If the model cannot be fitted to these records, with the cause.
    """
    with using_threads(threads):
        result = with_misfit_checks(fit_quietly(model, data, by=by))
    warn_failed(result.checks)
    return result


@unwarned()
def with_misfit_checks(fit: Fit, averaged_over: Sequence[str] = ()) -> Fit:
    """The same fit with the checks of misfit added. It never warns.

    The columns `averaged_over` are pooled on purpose, and so are not screened as strata.
    """
    found = [*fit.checks, *misfit_checks(fit, averaged_over)]
    # A dict keeps the order, and drops the repeats of an earlier call.
    checks = dict.fromkeys(wild_records_first(fit, found))
    return replace(fit, checks=Checks(tuple(checks)))
