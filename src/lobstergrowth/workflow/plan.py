"""The checked settings of one call of `recommend`."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS, MAX_LEVELS, MAX_STORED_NUMBERS
from lobstergrowth._utils.display import Check, Checks
from lobstergrowth._utils.parallel import generator
from lobstergrowth._utils.validation import within_limit
from lobstergrowth.data.factors import split
from lobstergrowth.data.records import Records
from lobstergrowth.errors import FitError
from lobstergrowth.growth.base import Array, MatrixRequest, Projection, Seasons
from lobstergrowth.inference.batches import FEWEST_BATCHES, batch_numbers
from lobstergrowth.inference.bootstrap import bootstrap
from lobstergrowth.inference.result import Fit
from lobstergrowth.projection.matrices import assembled
from lobstergrowth.projection.result import Matrices

Kind = TypeVar("Kind", bound=Records)

ANIMALS = 2_000  # in each bin of each draw of a simulated matrix
ANIMALS_WITHOUT_DRAWS = 20_000


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`recommend` describes the fields. `area` is the column of areas, if there is one."""

    by: tuple[str, ...]
    edges: Array
    seasons: Seasons  # the one span of the matrices
    area: str | None
    weights: Mapping[str, float] | None
    cluster: tuple[str, ...]
    bootstrap: int
    seed: int
    threads: int
    executor: Executor | None

    def check_size(self, frame: pd.DataFrame) -> None:
        groups = len(frame[list(self.by)].drop_duplicates()) if self.by else 1
        within_limit("groups", groups, MAX_GROUPS, "Group by a column with fewer levels.")
        levels = 0 if self.area is None else frame[self.area].nunique()
        elements = groups * (1 + min(levels, MAX_LEVELS)) * self.bootstrap * len(self.edges) ** 2
        remedy = "Use fewer replicates or bins."
        within_limit("matrix elements", elements, MAX_STORED_NUMBERS, remedy)

    def groups(self, data: Kind) -> dict[str, Kind]:
        frames = split(data.frame.dropna(subset=list(self.by)), self.by)
        if not frames:
            raise FitError(f"No record has a {' and '.join(self.by)}. To pool them, try `by=[]`.")
        return {name: replace(data, frame=frame) for name, frame in frames.items()}

    def record_checks(self, data: Records) -> list[Check]:
        checks = [Check("reading", False, doubt) for doubt in data._warnings]
        if ungrouped := int(data.frame[list(self.by)].isna().any(axis=1).sum()):
            message = (
                f"{ungrouped:,} of {len(data):,} records have no {' or '.join(self.by)}, and were "
                "left out. To use them, try `by=[]`."
            )
            checks.append(Check("records", False, message))
        return checks

    def batches(self, frame: pd.DataFrame) -> pd.Series | None:
        """Each record's batch, or None if there are too few to resample."""
        batches = batch_numbers(frame, self.cluster) if self.cluster else None
        return batches if batches is not None and batches.nunique() >= FEWEST_BATCHES else None

    def resampled(self, fit: Fit, by_batch: bool) -> Fit:
        if not self.bootstrap:
            return fit
        return bootstrap(
            fit,
            self.bootstrap,
            rng=self.seed,
            threads=None if self.executor else self.threads,
            executor=self.executor,
            cluster=self.cluster if by_batch else None,
        )

    def request(self, draws: int, threads: int) -> MatrixRequest:
        animals = max(ANIMALS, ANIMALS_WITHOUT_DRAWS // draws)
        return MatrixRequest(self.edges, self.seasons, animals, generator(self.seed), threads)

    def matrices(
        self,
        projections: Mapping[str, Projection],
        data: Records,
        title: str,
        checks: tuple[Check, ...] = (),
        stratum: str | None = None,
    ) -> Matrices:
        draws = len(next(iter(projections.values())).matrices)
        request = self.request(draws, 1)
        provenance = {
            "model": title,
            "title": title,
            "source": data.source,
            "sha256": data.sha256,
            "start": "cohort",
            "simulations": draws,
            "animals": request.animals,
            "at": {} if stratum is None else {str(self.area): stratum},
            "seed": self.seed,
        }
        return assembled(projections, request, Checks(checks), provenance)

    def settings(self) -> dict[str, Any]:
        """What is needed to repeat the run."""
        return {
            "seed": self.seed,
            "by": self.by,
            "edges": self.edges.tolist(),
            "seasons": dict(self.seasons),
            "weights": self.weights,
            "cluster": self.cluster,
            "bootstrap": self.bootstrap,
        }
