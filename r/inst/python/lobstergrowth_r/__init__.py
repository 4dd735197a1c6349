"""The Python half of the R package: it carries values, warnings and errors across.

R calls only `run`. Nothing but lists, text, bytes and opaque handles passes through reticulate,
whose own conversions differ between its versions, and in older ones do not know NumPy 2.
"""

import traceback
import warnings
from collections.abc import Callable
from functools import reduce
from typing import Any

import lobstergrowth as lg
from lobstergrowth.plot.style import offscreen
from lobstergrowth_r import operations
from lobstergrowth_r.advice import in_r
from lobstergrowth_r.arguments import called
from lobstergrowth_r.from_r import decoded
from lobstergrowth_r.to_r import Handle, clean, encoded


def run(function: str | Handle, names: list[str], values: list[Any]) -> dict[str, Any]:
    """Call a function, and give its `value`, or else its `error`, with any `warnings`.

    `function` is a name in operations.py, such as "fit" or "lg.bootstrap", or a handle. A value
    whose name is "" is passed by position.
    """
    outcome: dict[str, Any] = {}
    before = offscreen.set(True)  # R shows the figures, so none may open a window of its own
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lg.GrowthWarning)
        try:
            given = list(zip(names, map(decoded, values), strict=True))
            outcome["value"] = encoded(called(_found(function), given))
        except KeyboardInterrupt:
            outcome["interrupted"] = True
        except Exception as error:
            outcome["error"], outcome["class"] = _described(error)
        finally:
            offscreen.reset(before)
    outcome["warnings"] = [clean(in_r(str(each.message))) for each in caught]
    return outcome


def _found(function: str | Handle) -> Callable[..., Any]:
    if isinstance(function, Handle):
        return function.value
    return reduce(getattr, function.split("."), operations)


def _described(error: Exception) -> tuple[str, str]:
    """An error's message and its class in R."""
    if isinstance(error, lg.DataError):
        return clean(in_r(str(error))), "lobstergrowth_data_error"
    if isinstance(error, lg.FitError):
        return clean(in_r(str(error))), "lobstergrowth_fit_error"
    last = traceback.extract_tb(error.__traceback__)[-1]
    message = f"Python raised {type(error).__name__}: {error} ({last.filename}, line {last.lineno})"
    return clean(message), "lobstergrowth_python_error"
