"""The package's errors and its warning. A message gives the cause, the place and what to try."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_silent = ContextVar("silent", default=False)


class DataError(ValueError):
    """A file, table or setting cannot be used as given."""


class FitError(ValueError):
    """A model cannot be fitted to these data, or a fit cannot be used in this way."""


class GrowthWarning(UserWarning):
    """A result exists, but there is a reason to doubt it."""


@contextmanager
def unwarned() -> Iterator[None]:
    """For callers that report the checks themselves. Unlike a filter, it spares other threads."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def warn(message: str) -> None:
    """Raise a GrowthWarning that points at the caller's own line, however deep we are."""
    if _silent.get():
        return
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GrowthWarning, stacklevel=level)
