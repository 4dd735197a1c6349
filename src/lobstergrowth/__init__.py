"""Crustacean growth and size-transition matrices from tag-recapture records.

The names listed here are the public interface. The modules that define them are not.
"""

from lobstergrowth.data.captures import read_captures
from lobstergrowth.data.molts import read_molts
from lobstergrowth.data.records import Molts, Tags
from lobstergrowth.data.tags import read_tags
from lobstergrowth.errors import DataError, FitError, GrowthWarning
from lobstergrowth.population.allometry import length_weight
from lobstergrowth.population.classes import size_classes
from lobstergrowth.population.composition import size_composition
from lobstergrowth.population.depletion import leslie
from lobstergrowth.population.survival import mortality
from lobstergrowth.population.tracks import movement
from lobstergrowth.report import plot

__version__ = "0.1.0"

__all__ = [
    "DataError",
    "FitError",
    "GrowthWarning",
    "Molts",
    "Tags",
    "length_weight",
    "leslie",
    "mortality",
    "movement",
    "plot",
    "read_captures",
    "read_molts",
    "read_tags",
    "size_classes",
    "size_composition",
]
