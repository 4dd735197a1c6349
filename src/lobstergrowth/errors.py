"""The package's errors and its warning. A message gives the cause, the place and what to try."""

import os
import sys
import warnings
from types import FrameType


class DataError(ValueError):
    """A file, table or setting cannot be used as given."""


class FitError(ValueError):
    """A model cannot be fitted to these data, or a fit cannot be used in this way."""


class GrowthWarning(UserWarning):
    """A result exists, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Raise a GrowthWarning that points at the caller's own line, however deep we are."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GrowthWarning, stacklevel=level)
