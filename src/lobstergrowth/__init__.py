"""Crustacean growth and size-transition matrices from tag-recapture records.

The names listed here are the public interface. The modules that define them are not.
"""

from lobstergrowth.data.records import Molts, Tags
from lobstergrowth.data.tags import read_molts, read_tags
from lobstergrowth.errors import DataError, FitError, GrowthWarning
from lobstergrowth.report import plot

__version__ = "0.1.0"

__all__ = [
    "DataError",
    "FitError",
    "GrowthWarning",
    "Molts",
    "Tags",
    "plot",
    "read_molts",
    "read_tags",
]
