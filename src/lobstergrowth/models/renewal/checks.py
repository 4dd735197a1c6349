"""What a renewal fit must say of itself."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lobstergrowth._core.renewal import most_molts
from lobstergrowth.data.parsing.cells import listed
from lobstergrowth.data.records import animal_counts
from lobstergrowth.models.base import Array
from lobstergrowth.models.likelihood import fixing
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
    error of the log of the mean period, and None if that period was fixed. `molts` has the share
    of animals with 0, 1, 2, ... molts."""
    clearance = named["increment:mean"] / np.hypot(1, named["increment:cv"]) / named["error_sd"]
    if len(molts) > most_molts and molts[-1] > 1e-3:
        cause = f"the fit gives some animals {most_molts} molts or more, and counts no further"
    elif log_sd is None:
        return True, "The intermolt period was given."
    elif clearance < LEAST_CLEARANCE and animal_counts(tank.periods).sum() < FEWEST_TANK_PERIODS:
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
    known_period = fixing(model.fixed, {"intermolt:mean": float(f"{named['intermolt:mean']:.2g}")})
    return False, (
        f"The intermolt period is not identified: {cause}. Total growth may still be right, but "
        "do not rely on the period, the increment or the chance of molting. Molts seen in tanks "
        f"would settle them. So would a period in days at {model._reference:g} mm from another "
        f"study: with yours in place of this estimate, try {known_period}."
    )


def approximation(gap: float) -> tuple[bool, str]:
    if gap <= WIDEST_GAP:
        return True, f"The likelihood and simulated animals agree to within {gap:.1%}."
    return False, (
        f"For some records the likelihood and simulated animals differ by {gap:.0%} of the "
        "probability, because the means change so much from one molt to the next. To compare "
        "the matrices with those of an exact likelihood, try `Schnute(outliers=True)`."
    )


def record_checks(
    model: RenewalSettings, named: dict[str, float], molters: float, impossible: float
) -> Iterable[tuple[str, bool, str]]:
    """`molters` and `impossible` are numbers of animals."""
    enough = molters >= FEWEST_MOLTERS
    message = f"About {molters:,.0f} animals molted."
    if not enough:
        remedy = "To pool the groups, try `by=[]`." if model._by else "Try `Fabens()`."
        message += f" That is too few to trust. {remedy}"
    yield "molts", enough, message
    if "outlier_share" in named:
        few = named["outlier_share"] <= MOST_OUTLIERS
        advice = "" if few else " Molts do not describe them. Try `Francis(outliers=True)`."
        yield "outliers", few, f"{named['outlier_share']:.1%} of records are outliers.{advice}"
    elif impossible:
        message = f"{impossible:,.0f} records are all but impossible under this fit."
        yield "outliers", False, f"{message} Try `outliers=True`."


def unseen_levels(model: RenewalSettings, effects: list[str]) -> tuple[bool, str]:
    shared = [*model.shared, *effects]
    return False, (
        f"This group lacks some levels that others have, so {listed(effects)} are held at 0. Its "
        "growth at a level that it lacks is that of its first level. To take the effects from "
        f"the other groups, try `shared={shared!r}`."
    )


def tank_checks(
    model: RenewalSettings, tank: Tank, gradients: Array, counts: Array
) -> Iterable[tuple[str, bool, str]]:
    """`gradients` has shape (n_parameters, n_records), and `counts` has each record's animals."""
    assert model.molts is not None
    periods, increments = (animal_counts(part).sum() for part in (tank.periods, tank.increments))
    used = f"Tank molts gave {periods:,.0f} periods and {increments:,.0f} increments."
    if len(tank.unused):
        unused = listed(model.molts.frame.index[tank.unused].tolist())
        used += f" Rows {unused} gave no increment: they did not grow, or a column is empty."
    if not tank.parts:
        used = "No tank molt belongs to this group. Check that its levels match those of the tags."
    passed = bool(tank.parts) and not len(tank.unused)
    advice = "" if passed else " Correct the table, or to fit the tags alone try `molts=None`."
    yield "tank molts", passed, used + advice

    # A score test for a difference between tank and sea in each mean.
    names = [parameter.name for parameter in model._parameters()]
    root_counts = np.sqrt(counts)
    scores = pd.DataFrame((gradients * root_counts).T, columns=names)
    ends = np.cumsum([len(scores) - sum(map(len, tank.parts)), len(tank.periods)])
    for part, rows in (("intermolt", slice(*ends)), ("increment", slice(ends[1], None))):
        tank_effect = np.zeros(len(scores))
        tank_effect[rows] = scores[f"{part}:mean"][rows]
        if not tank_effect.any() or not np.isfinite(scores).all(axis=None):
            continue
        free = scores.drop(columns=list(model._fixed_values())).to_numpy()
        free = free / (np.linalg.norm(free, axis=0) + 1e-300)
        unexplained = tank_effect - free @ np.linalg.lstsq(free, tank_effect, rcond=None)[0]
        sd = max(np.linalg.norm(unexplained), 1e-3 * np.linalg.norm(tank_effect))
        gap = -(unexplained @ root_counts) / sd
        what = "periods" if part == "intermolt" else "increments"
        message = f"Tank and tags agree on the {what}."
        if abs(gap) > GREATEST_CONFLICT:
            message = (
                f"The tank's {what} are {'greater' if gap > 0 else 'less'} than the tags imply, by "
                f"{abs(gap):.1f} standard errors, so the fit is a compromise. Give both tables a "
                "factor that says which is which, or to fit the tags alone try `molts=None`."
            )
        yield f"tank {what}", bool(abs(gap) <= GREATEST_CONFLICT), message
