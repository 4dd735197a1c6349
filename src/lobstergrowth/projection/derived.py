"""Intervals for anything that is computed from a fit's parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lobstergrowth._utils import constants, validation
from lobstergrowth._utils.parallel import Seed, generator, new_key, progress
from lobstergrowth.errors import warn
from lobstergrowth.growth.base import Growth
from lobstergrowth.inference.draws import draw_parameters
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array
from lobstergrowth.projection.scenarios import Scenario, scenarios


@dataclass(frozen=True)
class Draws:
    """A fit's parameter sets, of which there are none if it has no measure of uncertainty."""

    fit: Fit
    kinds: list[Scenario]
    thetas: Array
    errors: Array  # a standard normal number for each set, for an uncertainty outside the fit
    key: int  # so that every set simulates the same animals
    tail: float

    @classmethod
    def of(
        cls,
        fit: Fit,
        level: float,
        simulations: int | None,
        at: Mapping[str, object] | None,
        rng: Seed,
    ) -> Self:
        kinds, random = scenarios(require_fit(fit), at), generator(rng)
        tail = (1 - validation.checked_level(level)) / 2
        if simulations is None:
            simulations = fit._growth().usual_draws
        count = validation.whole("simulations", simulations, 2, constants.MAX_SIMULATIONS)
        thetas, origin = draw_parameters(fit, count, random)
        if not origin.passed and fit.data is not None:
            warn("The fit has no valid covariance, so there are no intervals. Run `bootstrap`.")
        thetas = thetas if origin.passed else thetas[:0]
        return cls(fit, kinds, thetas, random.standard_normal(len(thetas)), new_key(random), tail)

    def table(
        self, kind: Scenario, index: pd.Index, compute: Callable[[Growth, float], Array]
    ) -> pd.DataFrame:
        """`compute(growth, error)` at the estimate, with its SD and percentiles over the sets."""
        remedy = "Ask for fewer values or simulations."
        validation.within_limit("numbers", len(index) * len(self.thetas), 10_000_000, remedy)
        runs = np.full((max(len(self.thetas), 2), len(index)), np.nan)
        label = f"Intervals: {self.fit.model.title}, {kind.name}"
        with np.errstate(all="ignore"), progress(label, len(self.thetas)) as show:
            estimate = compute(self.fit._growth(kind.group), 0)
            for run, error in enumerate(self.errors):
                growth = self.fit._growth(kind.group, self.thetas[run, kind.group])
                runs[run] = compute(growth, error)
                show(run + 1)
            # No interpolation, because a draw may be infinite: a size that it never reaches.
            lower, upper = np.quantile(
                runs, [self.tail, 1 - self.tail], axis=0, method="inverted_cdf"
            )
            sd = (runs - runs[0]).std(axis=0, ddof=1)
        return pd.DataFrame({"estimate": estimate, "sd": sd, "lower": lower, "upper": upper}, index)
