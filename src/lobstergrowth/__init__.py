"""Crustacean growth and size-transition matrices from tag-recapture records.

The names listed here are the public interface. The modules that define them are not.
"""

from lobstergrowth import published
from lobstergrowth.data.captures import read_captures
from lobstergrowth.data.example import example_tags
from lobstergrowth.data.molts import read_molts
from lobstergrowth.data.records import Molts, Tags
from lobstergrowth.data.tags import read_tags
from lobstergrowth.errors import DataError, FitError, GrowthWarning
from lobstergrowth.evaluation.comparison import compare
from lobstergrowth.evaluation.regression import growth_regression
from lobstergrowth.evaluation.residuals import residuals
from lobstergrowth.evaluation.scores import log_score
from lobstergrowth.evaluation.selection import aicc, likelihood_ratio, pooling_tests
from lobstergrowth.evaluation.stepwise import stepwise
from lobstergrowth.evaluation.weekly import weekly_growth
from lobstergrowth.inference.bootstrap import bootstrap, paired_differences
from lobstergrowth.inference.fitting import fit
from lobstergrowth.inference.permutation import permutation_tests
from lobstergrowth.inference.result import Fit
from lobstergrowth.inference.sweep import penalty_sweep
from lobstergrowth.models.double import DoubleRegression
from lobstergrowth.models.fabens import Fabens
from lobstergrowth.models.francis import Francis
from lobstergrowth.models.generalized import GeneralizedRegression
from lobstergrowth.models.likelihood import MoltLikelihood
from lobstergrowth.models.random_coefficients import RandomCoefficients
from lobstergrowth.models.renewal import MoltRenewal
from lobstergrowth.models.schnute import Schnute
from lobstergrowth.models.tank import GammaProcess, InverseGaussianProcess
from lobstergrowth.population.allometry import length_weight
from lobstergrowth.population.classes import size_classes
from lobstergrowth.population.composition import size_composition
from lobstergrowth.population.depletion import leslie
from lobstergrowth.population.survival import mortality
from lobstergrowth.population.tracks import movement
from lobstergrowth.projection.age import age_at_size, size_at_age
from lobstergrowth.projection.conversions import curve_parameters, growth_at_size
from lobstergrowth.projection.counts import molt_counts
from lobstergrowth.projection.matrices import transition_matrices
from lobstergrowth.projection.paths import growth_paths
from lobstergrowth.projection.result import Matrices
from lobstergrowth.projection.tags import simulate_tags
from lobstergrowth.report import plot
from lobstergrowth.report.gmacs import write_gmacs
from lobstergrowth.report.saved import load, save
from lobstergrowth.report.tables import write_csv
from lobstergrowth.settings import __version__ as __version__
from lobstergrowth.study import Study, study
from lobstergrowth.work import show_config

__all__ = [
    "DataError",
    "DoubleRegression",
    "Fabens",
    "Fit",
    "FitError",
    "Francis",
    "GammaProcess",
    "GeneralizedRegression",
    "GrowthWarning",
    "InverseGaussianProcess",
    "Matrices",
    "MoltLikelihood",
    "MoltRenewal",
    "Molts",
    "RandomCoefficients",
    "Schnute",
    "Study",
    "Tags",
    "age_at_size",
    "aicc",
    "bootstrap",
    "compare",
    "curve_parameters",
    "example_tags",
    "fit",
    "growth_at_size",
    "growth_paths",
    "growth_regression",
    "length_weight",
    "leslie",
    "likelihood_ratio",
    "load",
    "log_score",
    "molt_counts",
    "mortality",
    "movement",
    "paired_differences",
    "penalty_sweep",
    "permutation_tests",
    "plot",
    "pooling_tests",
    "published",
    "read_captures",
    "read_molts",
    "read_tags",
    "residuals",
    "save",
    "show_config",
    "simulate_tags",
    "size_at_age",
    "size_classes",
    "size_composition",
    "stepwise",
    "study",
    "transition_matrices",
    "weekly_growth",
    "write_csv",
    "write_gmacs",
]
