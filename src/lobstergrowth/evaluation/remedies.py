"""What to try when a fit misses its records, chosen from the settings that its model has."""

import numpy as np
import pandas as pd

from lobstergrowth.data.seasons import release_day
from lobstergrowth.inference.result import Fit

FEWEST_IN_GROUP = 20  # records, for `by` to be worth suggesting


def for_stratum(fit: Fit, column: str, frame: pd.DataFrame) -> str:
    """How to give each level of `column` its own growth."""
    settings = fit.model._settings()
    if column == "release_month":
        return "Try `seasonal=True`." if "seasonal" in settings else "Try `Francis(seasonal=True)`."
    if "factors" in settings and column != "sex":
        return f"Try `factors={[*(settings['factors'] or ()), column]!r}`."
    by = [*fit.by, column]
    if frame.groupby(by, observed=True).size().min() >= FEWEST_IN_GROUP:
        return f"Try `by={by!r}`."
    return f"Some levels are too small to fit alone, so try `MoltRenewal(factors={[column]!r})`."


def for_size(fit: Fit) -> str:
    """How to let growth change with size more freely."""
    settings = fit.model._settings()
    if settings.get("bend") is False:
        return "Try `bend=True`."
    if "bend" in settings:
        return "Try `Schnute(outliers=True)`."
    parameters = fit.params.index.unique("parameter")
    if "shape" in parameters or not fit._growth().has_formula or "factors" in settings:
        return "Try `MoltRenewal(bend=True)`."
    return "Try `Schnute()`, or for an animal that molts `MoltRenewal(bend=True)`."


def for_time(fit: Fit, frame: pd.DataFrame) -> str:
    """How to let growth depart from a steady rate over the time at liberty."""
    settings = fit.model._settings()
    has_dates = not np.isnan(release_day(frame)).all()
    if has_dates and "seasonal" in settings and not has_season(fit):
        return "Try `seasonal=True`."
    if settings.get("tagging_delay") is False:
        return "Tagging may check growth. Try `tagging_delay=True`."
    if settings.get("bias") is False:
        return "Tagging or measuring may shift every increment. Try `bias=True`."
    if "tagging_delay" in settings:
        return "Try `Francis(bias=True, outliers=True)`."
    return "Try `MoltRenewal(tagging_delay=True)`."


def for_spread(fit: Fit) -> str:
    """How to let animals differ more in their growth."""
    if "periods" in fit.model._settings():
        return "Try `Schnute(outliers=True)`."
    return "Try `MoltRenewal()`."


def has_season(fit: Fit) -> bool:
    """Whether the model's growth already depends on the time of year."""
    settings = fit.model._settings()
    return (
        bool(settings.get("seasonal"))
        or settings.get("temperature") is not None
        or "windows" in settings
        or "season" in (*fit.by, *fit.model._known_levels())
    )
