"""Plots. Each takes a result and returns a matplotlib Figure."""

from lobstergrowth.report.plot.ages import first_ages
from lobstergrowth.report.plot.paths import growth_paths, mean_curve
from lobstergrowth.report.plot.population import (
    length_weight,
    leslie,
    mortality,
    probit,
    size_classes,
    size_composition,
)
from lobstergrowth.report.plot.tracks import displacements, rose, zones

__all__ = [
    "displacements",
    "first_ages",
    "growth_paths",
    "length_weight",
    "leslie",
    "mean_curve",
    "mortality",
    "probit",
    "rose",
    "size_classes",
    "size_composition",
    "zones",
]
