"""What to try when a fit misses its records, chosen from the settings that its model has."""

import math

import numpy as np
import pandas as pd

from lobstergrowth.data.records import Tags, animal_counts
from lobstergrowth.data.seasons import release_day
from lobstergrowth.inference.result import Fit
from lobstergrowth.projection.matrix_checks import advice_for_classes

# Animals in each group, for `by` to be worth suggesting. A fit in steps uses only some of them.
FEWEST_IN_GROUP, FEWEST_FOR_STEPS = 20, 500
SLOPES = ("slope", "exponent")  # of a molt's increment on size
CURVE_OPTIONS = ("seasonal", "outliers", "bias")


def for_stratum(fit: Fit, column: str, frame: pd.DataFrame) -> str:
    """How to give each level of `column` its own growth."""
    settings = fit.model._settings()
    is_stepwise = isinstance(fit.data, Tags) and not fit._growth().has_formula
    if column == "release_month":
        if "seasonal" in settings:
            return "Try `seasonal=True`."
        return f"Try `{'MoltRenewal' if is_stepwise else 'Francis'}(seasonal=True)`."
    if "factors" in settings and column != "sex":
        return f"Try `factors={[*(settings['factors'] or ()), column]!r}`."
    by = [*fit.by, column]
    animals = frame.assign(count=animal_counts(frame)).groupby(by, observed=True)["count"].sum()
    fewest = FEWEST_FOR_STEPS if is_stepwise else FEWEST_IN_GROUP
    if not isinstance(fit.data, Tags) or animals.min() >= fewest:
        return f"Try `by={by!r}`."
    return f"Some levels are too small to fit alone, so try `MoltRenewal(factors={[column]!r})`."


def for_size(fit: Fit) -> str:
    """How to let growth change with size more freely."""
    if advice := advice_for_classes(fit):
        return advice
    settings = fit.model._settings()
    if not isinstance(fit.data, Tags | None):
        if settings.get("mean") == "segmented":
            return "Fit small and large animals apart, or try `mean='power'`."
        if "mean" in settings:
            return "Try `mean='segmented'`."
        return "For the increments alone, try `MoltIncrement(mean='segmented')`."
    if settings.get("bend") is False:
        return "Try `bend=True`."
    if "bend" in settings:
        return "Try `Schnute(outliers=True)`."
    parameters = fit.params.index.unique("parameter")
    if "shape" in parameters or not fit._growth().has_formula or "factors" in settings:
        return f"Try `{_renewal(fit, 'bend')}`."
    kept = ", ".join(f"{name}=True" for name in CURVE_OPTIONS if settings.get(name))
    return f"Try `Schnute({kept})`, or for an animal that molts `{_renewal(fit, 'bend')}`."


def for_time(fit: Fit, frame: pd.DataFrame) -> str:
    """How to let growth depart from a steady rate over the time at liberty."""
    if advice := advice_for_classes(fit):
        return advice
    settings = fit.model._settings()
    has_dates = not np.isnan(release_day(frame)).all()
    if has_dates and not has_season(fit):
        return for_stratum(fit, "release_month", frame)
    if settings.get("tagging_delay") is False:
        return "Try `tagging_delay=True`."
    if settings.get("bias") is False:
        return "Try `bias=True`."
    if "tagging_delay" in settings:
        return "Try `Francis(bias=True, outliers=True)`."
    return f"Try `{_renewal(fit, 'tagging_delay')}`."


def for_spread(fit: Fit) -> str:
    """How to let animals differ more in their growth."""
    if advice := advice_for_classes(fit):
        return advice
    if "periods" in fit.model._settings():
        return "Try `Schnute(outliers=True)`."
    return "Try `MoltRenewal()`."


def for_wild_records(fit: Fit) -> str:
    """How to keep a few wild records from moving the estimates."""
    robust = fit.model._settings().get("outliers")
    if robust is False:
        return "Check the source, or try `outliers=True`."
    if robust is None and isinstance(fit.data, Tags):
        return "Check the source, or try `Francis(outliers=True)`."
    return "Check the source, and correct or remove what is wrong."


def for_narrow_range(fit: Fit, largest: float) -> str:
    """How to take the change of growth with size from elsewhere. `largest` is a size in mm."""
    parameters = list(fit.params.index.unique("parameter"))
    fixed = dict(fit.model._fixed_values())
    slopes = [name for name in parameters if name.endswith(":size") or name in SLOPES]
    if slopes and "windows" not in fit.model._settings():  # a calendar's increment has no one slope
        return f"To use only these sizes, try `fixed={fixed | dict.fromkeys(slopes, 0)!r}`."
    if not isinstance(fit.data, Tags):
        return "Add animals of other sizes."
    guess = {"l_inf": math.ceil(float(f"{2 * largest:.2g}"))}
    # Where L_inf differs between animals, to fix its mean does not settle the slope.
    has_one_l_inf = "l_inf" in parameters and "l_inf_sd" not in parameters
    call = f"fixed={fixed | guess!r}" if has_one_l_inf else f"Fabens(fixed={guess!r})"
    return f"Take L_inf from elsewhere: with your own value, try `{call}`."


def _renewal(fit: Fit, option: str) -> str:
    """The renewal model with this option, and with any season and factors that this fit has."""
    arguments = ["seasonal=True"] if has_season(fit) else []
    factors = [name for name in fit.model._settings().get("factors") or () if name != "season"]
    arguments += [f"factors={factors!r}"] if factors else []
    return f"MoltRenewal({', '.join([*arguments, f'{option}=True'])})"


def has_season(fit: Fit) -> bool:
    """Whether the model's growth already depends on the time of year."""
    settings = fit.model._settings()
    return (
        bool(settings.get("seasonal"))
        or settings.get("temperature") is not None
        or "windows" in settings
        or "season" in (*fit.by, *fit.model._known_levels())
    )
