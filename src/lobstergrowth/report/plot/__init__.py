"""Plots. Each takes a result and returns a matplotlib Figure."""

from lobstergrowth.report.plot.ages import first_ages
from lobstergrowth.report.plot.diagnostics import normal_quantiles, observed_transitions, residuals
from lobstergrowth.report.plot.paths import growth_paths, mean_curve
from lobstergrowth.report.plot.population import (
    length_weight,
    leslie,
    mortality,
    probit,
    size_classes,
    size_composition,
)
from lobstergrowth.report.plot.rankings import comparison
from lobstergrowth.report.plot.rates import weekly_growth
from lobstergrowth.report.plot.tracks import displacements, rose, zones

__all__ = [
    "comparison",
    "displacements",
    "first_ages",
    "growth_paths",
    "length_weight",
    "leslie",
    "mean_curve",
    "mortality",
    "normal_quantiles",
    "observed_transitions",
    "probit",
    "residuals",
    "rose",
    "size_classes",
    "size_composition",
    "weekly_growth",
    "zones",
]
