"""The steps that `study` and the command line put together: choose models, fit, and project."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Check
from lobstergrowth._utils.parallel import using_threads
from lobstergrowth._utils.validation import one_of
from lobstergrowth.data.records import Records
from lobstergrowth.errors import DataError, FitError, unwarned
from lobstergrowth.evaluation.residuals import Residuals, residuals
from lobstergrowth.export.encoding import model_classes
from lobstergrowth.inference.bootstrap import bootstrap
from lobstergrowth.inference.fitting import MUCH_MISSING, fit_quietly
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Model
from lobstergrowth.projection.matrices import transition_matrices
from lobstergrowth.projection.result import Matrices
from lobstergrowth.workflow.checked_fit import with_misfit_checks

FEWEST_REPLICATES = 100
BATCH_REPLICATES = 200  # where batches are named, and no number of replicates
# What one model may raise on awkward data, without that being a reason to lose the others.
RECOVERABLE_ERRORS = (DataError, FitError, ArithmeticError, np.linalg.LinAlgError)


def model_class(name: object) -> type[Model]:
    classes = model_classes()
    return classes[one_of("A model's name", name, sorted(classes))]


def setting_names(model: Model | type[Model]) -> list[str]:
    return [setting.name for setting in fields(model) if not setting.name.startswith("_")]


def is_dated(data: Records) -> bool:
    """Whether nearly every record has a month of release, and they are not all the same."""
    months = data.frame.get("release_month")
    return months is not None and months.isna().mean() < MUCH_MISSING and months.nunique() > 1


def study_model(kind: type[Model], data: Records, **settings: Any) -> Model:
    """A study's matrices are by season, so a model follows the season if it and the data can."""
    if is_dated(data) and "seasonal" in setting_names(kind) and "temperature" not in settings:
        settings.setdefault("seasonal", True)
    return kind(**settings)


def default_groups(data: Records) -> tuple[str, ...]:
    return ("sex",) if "sex" in data.frame and data.frame["sex"].nunique() > 1 else ()


def groups_for(model: Model, data: Records, by: Sequence[str]) -> tuple[str, ...]:
    """`by`, less sex if the model has it as a factor, and so tells the sexes apart anyway."""
    covariates = model._bind(model._prepare(data.frame), ())._covariates() if "sex" in by else ()
    return tuple(column for column in by if column != "sex" or column not in covariates)


@dataclass
class Analysis:
    """Results as they accumulate. Each step takes the seed itself, as a user's own call would."""

    data: Records
    seed: int
    threads: int | None
    fits: dict[str, Fit] = field(default_factory=dict)
    matrices: dict[str, Matrices] = field(default_factory=dict)
    analyses: dict[str, pd.DataFrame] = field(default_factory=dict)
    residual_sets: dict[str, Residuals] = field(default_factory=dict)
    doubts: list[tuple[str, Check]] = field(default_factory=list)

    def fit(self, name: str, model: Model, by: Sequence[str]) -> None:
        with using_threads(self.threads):
            self.fits[name] = self.checked_fit(model, by)

    def checked_fit(self, model: Model, by: Sequence[str]) -> Fit:
        return with_misfit_checks(fit_quietly(model, self.data, by=by))

    @unwarned()
    def bootstrap(
        self, name: str, n: int, parametric: bool = False, cluster: Sequence[str] = ()
    ) -> None:
        if n:
            self.fits[name] = bootstrap(
                self.fits[name],
                n,
                rng=self.seed,
                threads=self.threads,
                parametric=parametric,
                cluster=cluster or None,
            )
        if 0 < n < FEWEST_REPLICATES:
            message = f"The SDs and intervals are rough, as the bootstrap had only {n} replicates."
            self.doubts.append((name, Check("replicates", False, message)))

    @unwarned()
    def project(self, name: str, **options: Any) -> None:
        if options["simulations"]:
            self.matrices[name] = transition_matrices(
                self.fits[name], rng=self.seed, threads=self.threads, **options
            )

    def residuals(self, name: str) -> None:
        with self.optional(name, "residuals"):
            found = residuals(self.fits[name], rng=self.seed, threads=self.threads)
            self.residual_sets[name] = found

    @contextmanager
    def optional(self, owner: str, step: str) -> Iterator[None]:
        """A step whose failure is reported, and stops nothing else."""
        try:
            yield
        except RECOVERABLE_ERRORS as error:
            self.doubts.append((owner, Check(step, False, f"No {step}. {error}")))

    def found(self, settings: Mapping[str, object]) -> dict[str, Any]:
        """The fields of `Findings` that every run fills alike."""
        used = [{"edges": m.edges.tolist(), "seasons": m.seasons} for m in self.matrices.values()]
        return {
            "data": self.data,
            "fits": self.fits,
            "matrices": self.matrices,
            "settings": {"seed": self.seed, **settings, **(used[0] if used else {})},
            "_analyses": self.analyses,
            "_residuals": self.residual_sets,
            "_doubts": tuple(self.doubts),
        }
