"""Plots. Each takes a result and returns a matplotlib Figure."""

from lobstergrowth.plot.ages import first_ages, size_at_age
from lobstergrowth.plot.calibration import calibration
from lobstergrowth.plot.diagnostics import normal_quantiles, observed_transitions, residuals
from lobstergrowth.plot.fitted import fitted
from lobstergrowth.plot.growth import growth
from lobstergrowth.plot.molting import molting
from lobstergrowth.plot.molting_curves import molting_curves
from lobstergrowth.plot.paths import growth_paths, mean_curve, observed_paths
from lobstergrowth.plot.population import (
    length_weight,
    leslie,
    mortality,
    probit,
    size_classes,
    size_composition,
)
from lobstergrowth.plot.rankings import comparison
from lobstergrowth.plot.rates import weekly_growth
from lobstergrowth.plot.replicates import bootstrap, penalty_sweep, running
from lobstergrowth.plot.tracks import displacements, rose, zones
from lobstergrowth.plot.transitions import matrices, net_growth, norms
from lobstergrowth.plot.variance import increment_variance

__all__ = [
    "bootstrap",
    "calibration",
    "comparison",
    "displacements",
    "first_ages",
    "fitted",
    "growth",
    "growth_paths",
    "increment_variance",
    "length_weight",
    "leslie",
    "matrices",
    "mean_curve",
    "molting",
    "molting_curves",
    "mortality",
    "net_growth",
    "normal_quantiles",
    "norms",
    "observed_paths",
    "observed_transitions",
    "penalty_sweep",
    "probit",
    "residuals",
    "rose",
    "running",
    "size_at_age",
    "size_classes",
    "size_composition",
    "weekly_growth",
    "zones",
]
