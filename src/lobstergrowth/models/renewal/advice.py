"""What it means when a renewal estimate rests on a bound, and what to try."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lobstergrowth.models.base import Parameter
from lobstergrowth.models.likelihood import fixing


def with_advice(parameter: Parameter, fixed: Mapping[str, Any]) -> Parameter:
    name, term = parameter.name, parameter.name.partition(":")[2]
    at_lower = at_upper = ""
    to_compare = "To see whether the matrices depend on it, try"
    if name == "increment:cv":
        at_lower = (
            "Beside the measurement error, the increments show no variation of their own. "
            f"{to_compare} {fixing(fixed, {name: 0.2})}."
        )
        at_upper = (
            "The increments are as uneven as the model allows. That can make up for differences "
            f"between areas or animals, so add any factor that you have. {to_compare} "
            f"{fixing(fixed, {name: 0.4})}."
        )
    elif name == "intermolt:cv":
        at_lower = at_upper = (
            "The records say little of how periods vary among animals. "
            f"{to_compare} {fixing(fixed, {name: 0.4})}."
        )
    elif term.endswith("]"):
        both = {f"intermolt:{term}": 0, f"increment:{term}": 0}
        at_lower = at_upper = (
            "Too few animals of this level molted to give it a period and an increment of its "
            f"own. To pool it with the first level, try {fixing(fixed, both)}."
        )
    elif name == "error_sd":
        at_lower = (
            "Many increments are exactly zero, so the measurement error cannot be told from "
            "rounding. The matrices are little affected. Give the error's SD in mm if you know "
            f"it, or else try `measurement_error={parameter.lower:.2g}`."
        )
    elif name == "outlier_share":
        at_upper = "Molts do not describe these records. Try `Francis(outliers=True)`."
    elif name == "season_strength":
        at_lower = "The records show no season of molting. Try `seasonal=False`."
        at_upper = "Molts fall within a few weeks of the year. Try `MoltCalendar()`."
    elif name == "tagging_delay":
        at_lower = "The records show no delay. Try `tagging_delay=False`."
    elif name == "bend_size":
        at_lower = at_upper = "The records show no bend within their sizes. Try `bend=False`."
    return replace(parameter, at_lower=at_lower, at_upper=at_upper)
