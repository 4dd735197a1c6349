"""Crustacean growth and size-transition matrices from tag-recapture records.

The names listed here are the public interface. The modules that define them are not.
"""

from lobstergrowth import plot, published
from lobstergrowth._utils.constants import __version__ as __version__
from lobstergrowth._utils.parallel import show_config
from lobstergrowth.analyses.permutation import permutation_tests
from lobstergrowth.analyses.regression import growth_regression
from lobstergrowth.analyses.summary import tag_summary
from lobstergrowth.analyses.weekly import weekly_growth
from lobstergrowth.data.captures import read_captures
from lobstergrowth.data.example import example_tags
from lobstergrowth.data.molts import read_molts
from lobstergrowth.data.records import Molts, Tags
from lobstergrowth.data.tags import read_tags
from lobstergrowth.errors import DataError, FitError, GrowthWarning
from lobstergrowth.evaluation.calibration import calibration
from lobstergrowth.evaluation.comparison import compare
from lobstergrowth.evaluation.residuals import residuals
from lobstergrowth.evaluation.scores import log_score
from lobstergrowth.evaluation.selection import aicc, likelihood_ratio, pooling_tests
from lobstergrowth.evaluation.stepwise import stepwise
from lobstergrowth.export.casal2 import write_casal2
from lobstergrowth.export.gmacs import write_gmacs
from lobstergrowth.export.gmacs_patch import patch_gmacs
from lobstergrowth.export.imult import write_imult
from lobstergrowth.export.saved import load, save
from lobstergrowth.export.tables import write_csv
from lobstergrowth.inference.bootstrap import bootstrap
from lobstergrowth.inference.differences import paired_differences
from lobstergrowth.inference.result import Fit
from lobstergrowth.inference.sweep import penalty_sweep
from lobstergrowth.inference.typed import from_parameters
from lobstergrowth.models.calendar.model import MoltCalendar
from lobstergrowth.models.curves.fabens import Fabens
from lobstergrowth.models.curves.francis import Francis
from lobstergrowth.models.curves.random_coefficients import RandomCoefficients
from lobstergrowth.models.curves.schnute import Schnute
from lobstergrowth.models.curves.user_curve import GrowthCurve
from lobstergrowth.models.florida.double import DoubleRegression
from lobstergrowth.models.florida.generalized import GeneralizedRegression
from lobstergrowth.models.florida.likelihood import MoltLikelihood
from lobstergrowth.models.increment.model import MoltIncrement
from lobstergrowth.models.renewal.model import MoltRenewal
from lobstergrowth.models.tank.model import GammaProcess, InverseGaussianProcess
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
from lobstergrowth.workflow.checked_fit import fit
from lobstergrowth.workflow.recommend import recommend
from lobstergrowth.workflow.recommendation import Recommendation
from lobstergrowth.workflow.study import Study, study

__all__ = [
    "DataError",
    "DoubleRegression",
    "Fabens",
    "Fit",
    "FitError",
    "Francis",
    "GammaProcess",
    "GeneralizedRegression",
    "GrowthCurve",
    "GrowthWarning",
    "InverseGaussianProcess",
    "Matrices",
    "MoltCalendar",
    "MoltIncrement",
    "MoltLikelihood",
    "MoltRenewal",
    "Molts",
    "RandomCoefficients",
    "Recommendation",
    "Schnute",
    "Study",
    "Tags",
    "age_at_size",
    "aicc",
    "bootstrap",
    "calibration",
    "compare",
    "curve_parameters",
    "example_tags",
    "fit",
    "from_parameters",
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
    "patch_gmacs",
    "penalty_sweep",
    "permutation_tests",
    "plot",
    "pooling_tests",
    "published",
    "read_captures",
    "read_molts",
    "read_tags",
    "recommend",
    "residuals",
    "save",
    "show_config",
    "simulate_tags",
    "size_at_age",
    "size_classes",
    "size_composition",
    "stepwise",
    "study",
    "tag_summary",
    "transition_matrices",
    "weekly_growth",
    "write_casal2",
    "write_csv",
    "write_gmacs",
    "write_imult",
]
