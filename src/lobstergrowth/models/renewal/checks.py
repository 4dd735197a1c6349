"""What a renewal fit must say of itself."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lobstergrowth._core.renewal import Renewal, most_molts
from lobstergrowth.data.parsing.cells import listed
from lobstergrowth.models.base import Array
from lobstergrowth.models.renewal.settings import RenewalSettings
from lobstergrowth.models.renewal.tank import Tank

WIDEST_LOG_SD = 0.18  # of the mean period: its 95% interval then spans a factor of two
LEAST_CLEARANCE = 2.0  # the median increment over the error's SD, for molts to stand out
FEWEST_TANK_PERIODS = 10  # that settle the period where molts do not stand out
FEWEST_MOLTERS = 20
MOST_OUTLIERS = 0.1
WIDEST_GAP = 0.07  # between the likelihood and the simulator, as a total variation distance
GREATEST_CONFLICT = 3.0  # standard errors


def identification(
    model: RenewalSettings, named: dict[str, float], log_sd: float | None, molts: Array, tank: Tank
) -> tuple[bool, str]:
    """Whether the records tell a few large molts from many small ones. `log_sd` is the standard
    error of the log of the mean period, and None if that period was fixed."""
    clearance = named["increment:mean"] / np.hypot(1, named["increment:cv"]) / named["error_sd"]
    if molts.shape[1] > most_molts and molts[:, -1].mean() > 1e-3:
        cause = f"the fit gives some animals {most_molts} molts or more, and counts no further"
    elif log_sd is None:
        return True, "The intermolt period was given."
    elif clearance < LEAST_CLEARANCE and len(tank.periods) < FEWEST_TANK_PERIODS:
        cause = (
            f"a typical increment is only {clearance:.2g} times the measurement error, so many "
            "small molts look like a few large ones"
        )
    elif not log_sd > 0:
        cause = "it has no standard error"
    elif log_sd > WIDEST_LOG_SD:
        cause = f"its 95% interval spans a factor of {np.exp(min(3.92 * log_sd, 20)):.3g}"
    else:
        return True, "The intermolt period is identified."
    error_known = "error_sd" in {**model.fixed, **model._known()}
    advice = "Add tank molts" + (
        "" if error_known else ", or give measurement_error if it is known"
    )
    return False, (
        f"The intermolt period is not identified: {cause}. Total growth may still be right, but "
        f"do not rely on the period, the increment or the chance of molting. {advice}."
    )


def approximation(gap: float) -> tuple[bool, str]:
    if gap <= WIDEST_GAP:
        return True, f"The likelihood and simulated animals agree to within {gap:.1%}."
    return False, (
        f"For some records the likelihood and simulated animals differ by {gap:.0%} of the "
        "probability, because the means change so much from one molt to the next. Compare the "
        "matrices with the records, or fit again without the longest times at liberty."
    )


def record_checks(
    named: dict[str, float], molts: Array, losses: Array, tank: Tank, scale: float
) -> Iterable[tuple[str, bool, str]]:
    molters = float((1 - molts[:, 0]).sum()) + len(tank.increments)
    enough = molters >= FEWEST_MOLTERS
    advice = "" if enough else " That is too few to trust. Pool groups, or add tank molts."
    yield "molts", enough, f"About {molters:,.0f} animals molted.{advice}"
    if "outlier_share" in named:
        few = named["outlier_share"] <= MOST_OUTLIERS
        advice = "" if few else " The model does not describe them: look at the residuals."
        yield "outliers", few, f"{named['outlier_share']:.1%} of records are outliers.{advice}"
    elif wild := int((losses - np.log(scale) > 25).sum()):
        message = f"{wild:,} records are all but impossible under this fit. Use outliers=True."
        yield "outliers", False, message


def tank_checks(
    model: RenewalSettings, tank: Tank, kernel: Renewal, values: Array
) -> Iterable[tuple[str, bool, str]]:
    assert model.molts is not None
    used = f"Tank molts gave {len(tank.periods):,} periods and {len(tank.increments):,} increments."
    if len(tank.unused):
        unused = listed(model.molts.frame.index[tank.unused].tolist())
        used += f" Rows {unused} gave no increment: they did not grow, or a column is empty."
    if not tank.parts:
        used = "No tank molt belongs to this group. Check that its levels match those of the tags."
    yield "tank molts", bool(tank.parts) and not len(tank.unused), used

    # A score test for a difference between tank and sea in each mean.
    slopes = pd.DataFrame(kernel.per_record(values)[1:].T, columns=list(model._named(values)))
    ends = np.cumsum([len(slopes) - sum(map(len, tank.parts)), len(tank.periods)])
    for part, rows in (("intermolt", slice(*ends)), ("increment", slice(ends[1], None))):
        extra = np.zeros(len(slopes))
        extra[rows] = slopes[f"{part}:mean"][rows]
        if not extra.any() or not np.isfinite(slopes).all(axis=None):
            continue
        free = slopes.drop(columns=[*model.fixed, *model._known()]).to_numpy()
        free = free / (np.linalg.norm(free, axis=0) + 1e-300)
        alone = extra - free @ np.linalg.lstsq(free, extra, rcond=None)[0]
        gap = -alone.sum() / max(np.linalg.norm(alone), 1e-3 * np.linalg.norm(extra))
        what = "periods" if part == "intermolt" else "increments"
        message = f"Tank and tags agree on the {what}."
        if abs(gap) > GREATEST_CONFLICT:
            message = (
                f"The tank's {what} are {'greater' if gap > 0 else 'less'} than the tags imply, by "
                f"{abs(gap):.1f} standard errors, so the fit is a compromise. Leave the molts out, "
                "or give both tables a factor that says which is which."
            )
        yield f"tank {what}", bool(abs(gap) <= GREATEST_CONFLICT), message
