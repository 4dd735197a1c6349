"""Everything that one run found, and the same as long tables."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Check, Checks
from lobstergrowth.data.records import Records
from lobstergrowth.evaluation.comparison import Comparison
from lobstergrowth.evaluation.residuals import Residuals
from lobstergrowth.export.tables import matrix_table
from lobstergrowth.inference.result import Fit
from lobstergrowth.plot.replicates import running_table
from lobstergrowth.projection.result import Matrices

DATA = "data"  # in place of a model's name, for what concerns the records themselves


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Findings:
    """What a report is made from. `Study` describes the attributes."""

    data: Records
    fits: Mapping[str, Fit]
    matrices: Mapping[str, Matrices]
    failures: Mapping[str, str]
    comparison: Comparison | None
    settings: Mapping[str, Any]
    _titles: Mapping[str, str]  # of every model that was asked for
    _analyses: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    _residuals: Mapping[str, Residuals] = field(default_factory=dict)
    _doubts: tuple[tuple[str, Check], ...] = ()  # on steps that could not be taken, by model

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Every result as a long table, under the name of its CSV file."""
        fits, matrices = self.fits, self.matrices
        bootstrapped = {name: fit for name, fit in fits.items() if fit.replicates is not None}
        tables = {
            "parameters": stacked({name: fit.summary() for name, fit in fits.items()}),
            "correlations": stacked({name: _correlations(fit) for name, fit in fits.items()}),
            "fits": stacked({name: _sizes(fit) for name, fit in fits.items()}),
            "running": stacked({name: running_table(fit) for name, fit in bootstrapped.items()}),
            "matrices": stacked({name: matrix_table(m) for name, m in matrices.items()}),
            "annual_matrices": stacked({name: matrix_table(m) for name, m in self._annual.items()}),
            "norms": stacked({name: _norms(table) for name, table in self._net_growth.items()}),
            "net_growth": stacked(self._net_growth),
            "filled_rows": stacked({name: m.filled for name, m in matrices.items()}),
            "residuals": stacked({name: found.frame for name, found in self._residuals.items()}),
            "comparison": self._ranking(),
            **{name: flat(table) for name, table in self._analyses.items()},
        }
        for name, fit in fits.items():
            tables |= {f"{name}_{part}": table for part, table in fit.tables.items()}
        always = {
            "checks": pd.DataFrame(
                [(owner, c.group, c.name, c.passed, c.message) for owner, c in self._checks()],
                columns=["model", "group", "check", "passed", "message"],
            ),
            "excluded": stacked(
                {DATA: self.data.excluded} | {name: fit.excluded for name, fit in fits.items()}
            ),
            "flagged": self.data.flagged,
        }
        return {name: table for name, table in tables.items() if len(table)} | always

    @property
    def checks(self) -> Checks:
        """The checks of every step. Each one's `group` names its model too."""
        return Checks(
            tuple(
                replace(check, group=self._place([owner], check.group))
                for owner, check in self._checks()
            )
        )

    @cached_property
    def _whole(self) -> dict[str, Matrices]:
        """Each model's matrices over one span: the whole year, or else a molt."""
        return {
            name: m._whole_year() if m._spans_time() else m for name, m in self.matrices.items()
        }

    @property
    def _annual(self) -> dict[str, Matrices]:
        return {name: m for name, m in self._whole.items() if m._spans_time()}

    @cached_property
    def _surviving(self) -> list[str]:
        """The models that are not clearly worse than the best, which is first. All, if unranked."""
        if self.comparison is None:
            return list(self.fits)
        ranking = self._ranking()
        return list(ranking.loc[~ranking["worse"], "model"])

    @property
    def _best(self) -> str | None:
        """None if there are several models, and they were not ranked."""
        return self._surviving[0] if self.comparison is not None or len(self.fits) == 1 else None

    @cached_property
    def _net_growth(self) -> dict[str, pd.DataFrame]:
        return {name: matrices.net_growth() for name, matrices in self.matrices.items()}

    def _checks(self) -> Iterator[tuple[str, Check]]:
        for name, cause in self.failures.items():
            yield name, Check("fitted", False, cause)
        yield from ((DATA, Check("reading", False, doubt)) for doubt in self.data._warnings)
        yield from self._doubts
        for name, fit in self.fits.items():
            if (molts := fit.model._settings().get("molts")) is not None:
                yield from ((name, Check("reading", False, doubt)) for doubt in molts._warnings)
            later = self.matrices[name].checks if name in self.matrices else ()
            yield from ((name, check) for check in dict.fromkeys([*fit.checks, *later]))
        if self.comparison is not None:
            yield from (("comparison", check) for check in self.comparison.checks)

    def _warnings(self, rejected: bool | None = None) -> list[tuple[str, str]]:
        """Where and what, for each failed check. Models that share a warning share its line.

        `rejected` chooses those of the models that did not survive, or all the others.
        """
        alike: dict[tuple[str, str], dict[str, str]] = {}
        # Most runs have some bins beyond the data, which must not bury a graver doubt.
        for owner, check in sorted(self._checks(), key=lambda found: found[1].name == "sizes"):
            if not check.passed and rejected in (None, self._is_of_rejected(owner, check)):
                alike.setdefault((check.group, _gist(check)), {})[owner] = check.message
        return [
            (self._place(said, group), gist if len({*said.values()}) > 1 else min(said.values()))
            for (group, gist), said in alike.items()
        ]

    def _is_of_rejected(self, owner: str, check: Check) -> bool:
        names = [name for name in self.fits if name not in self._surviving]
        if (
            owner == "comparison"
            and self.comparison
            and check.group not in self.comparison.failures
        ):
            return check.group in [self._titles[name] for name in names]
        return owner in names

    def _place(self, owners: Iterable[str], group: str) -> str:
        titles = [self._titles.get(owner, owner.capitalize()) for owner in dict.fromkeys(owners)]
        place = "Every model" if 1 < len(titles) == len(self._titles) else ", ".join(titles)
        return place if group == "all" else f"{place} ({group})"

    def _ranking(self) -> pd.DataFrame:
        if self.comparison is None:
            return pd.DataFrame()
        names = {title: name for name, title in self._titles.items()}
        return self.comparison.table.rename(index=names).rename_axis("model").reset_index()


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with a named index turned into columns."""
    return table.reset_index(drop=not any(table.index.names))


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table from each model's, with the model's name first."""
    parts = [flat(table) for table in tables.values()]
    if not parts:
        return pd.DataFrame()
    whole = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    whole = whole.drop(columns="model", errors="ignore")
    whole.insert(0, "model", np.repeat(list(tables), [len(part) for part in parts]))
    return whole


def _gist(check: Check) -> str:
    """A message without the range of sizes, in which models differ only by a record or two."""
    return re.sub(r"(?<=sizes studied), \S+ to \S+ mm", "", check.message)


def _sizes(fit: Fit) -> pd.DataFrame:
    return pd.DataFrame({"records": fit.records, "loglik": fit.loglik})


def _norms(net_growth: pd.DataFrame) -> pd.DataFrame:
    return net_growth.groupby(level=[0, 1], sort=False)[["mean", "sd"]].sum()


def _correlations(fit: Fit) -> pd.DataFrame:
    """Each pair of parameters within a group."""
    matrix, names = fit.corr().to_numpy(), [p.name for p in fit.model._parameters()]
    rows = [
        (group, names[i], names[j], matrix[place * len(names) + i, place * len(names) + j])
        for place, group in enumerate(fit.groups)
        for i, j in zip(*np.triu_indices(len(names), 1), strict=True)
    ]
    return pd.DataFrame(rows, columns=["group", "parameter", "other", "correlation"])
