"""The checked settings of one call of `recommend`."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS, MAX_LEVELS, MAX_STORED_NUMBERS
from lobstergrowth._utils.display import Check, Checks
from lobstergrowth._utils.parallel import generator
from lobstergrowth._utils.validation import within_limit
from lobstergrowth.data.records import Records
from lobstergrowth.growth.base import Array, MatrixRequest, Projection
from lobstergrowth.projection.matrices import assembled
from lobstergrowth.projection.result import Matrices

ANIMALS = 2_000  # in each bin of each draw of a simulated matrix
ANIMALS_WITHOUT_DRAWS = 20_000


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`recommend` describes the fields. `area` is the column of areas, if there is one."""

    by: tuple[str, ...]
    edges: Array
    year_start: int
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

    def request(self, draws: int, threads: int) -> MatrixRequest:
        months = tuple((self.year_start - 1 + step) % 12 + 1 for step in range(12))
        animals = max(ANIMALS, ANIMALS_WITHOUT_DRAWS // draws)
        return MatrixRequest(self.edges, {"annual": months}, animals, generator(self.seed), threads)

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
            "year_start": self.year_start,
            "weights": self.weights,
            "cluster": self.cluster,
            "bootstrap": self.bootstrap,
        }
