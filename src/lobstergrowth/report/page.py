"""The contents of the report of `study`, and of the `fit` command."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from lobstergrowth.data.records import Tags
from lobstergrowth.data.roles import area_column
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.inference.result import Fit
from lobstergrowth.plot import diagnostics, replicates, transitions
from lobstergrowth.plot.chart import Chart
from lobstergrowth.plot.fitted import fitted_chart
from lobstergrowth.plot.growth import growth_chart
from lobstergrowth.projection.scenarios import scenarios
from lobstergrowth.report import layout, summary
from lobstergrowth.report.consequences import Rivals
from lobstergrowth.report.findings import DATA, Findings
from lobstergrowth.report.layout import Table
from lobstergrowth.report.opening import Opening
from lobstergrowth.report.rendering import attempt, render

MOST_CORRELATED = 20  # parameters in a table of correlations
MOST_GROUPS = 12  # with a table of correlations each


def page(
    findings: Findings,
    record: Mapping[str, Any],
    threads: int | None = None,
    reword: Callable[[str], str] = str,
) -> str:
    """The report's text. `record` is what run.json holds."""
    models = {name: Model(findings, name, fit, threads) for name, fit in findings.fits.items()}
    surviving = [models[name] for name in findings._surviving]
    rejected = [model for name, model in models.items() if name not in findings._surviving]
    return render(
        "study.html",
        findings.data,
        record,
        reword,
        findings=findings,
        unranked=summary.UNRANKED,
        models=[*surviving, *rejected],
        contents=Contents(findings, surviving),
        rejected=Contents(findings, rejected),
    )


@dataclass(frozen=True)
class Contents:
    """The parts of the page that concern several models. The template calls these methods."""

    findings: Findings
    models: list["Model"]

    @cached_property
    def opening(self) -> Opening | None:
        """None if these models have no matrices."""
        findings = self.findings
        rivals: dict[str, Rivals] = {}
        for model in self.projected:
            for kind in scenarios(model.fit, findings.settings.get("at")):
                records = summary.records_of(kind, findings.data)
                known = rivals.get(kind.name, Rivals(kind.name, records, {}))
                matrices = {**known.matrices, model.title: findings._whole[model.name]}
                rivals[kind.name] = replace(known, matrices=matrices)
        answers, saved = summary.study_answers(findings), f"{findings._best}_matrices.lgz"
        return Opening(answers, list(rivals.values()), saved) if rivals else None

    @property
    def projected(self) -> list["Model"]:
        return [model for model in self.models if model.name in self.findings.matrices]

    @property
    def bootstrapped(self) -> list["Model"]:
        return [model for model in self.models if model.fit.replicates is not None]

    @property
    def has_stability(self) -> bool:
        return bool(self.bootstrapped) or any(model.sweep() for model in self.models)

    def costs_heading(self) -> str:
        return "What the choice costs" if len(self.findings.fits) > 1 else "What the matrix implies"

    def areas(self) -> str:
        """Empty unless the best model's matrices mix several areas."""
        fit, frame = self.models[0].fit, self.findings.data.frame
        area = area_column(frame)
        at = self.findings.settings.get("at", {})
        if area is None or area in (*fit.by, *at) or frame[area].nunique() < 2:
            return ""
        return (
            f"Each level of {area} counts by its share of the tags. To test and weight the areas, "
            "with intervals that allow for them, use `recommend`."
        )

    def excluded(self) -> dict[str, pd.DataFrame]:
        findings = self.findings
        return {findings._titles[name]: fit.excluded for name, fit in findings.fits.items()}

    def growth(self) -> list[str]:
        """In words, for a run that has no answers."""
        if self.projected:
            return [summary.growth_sentence(self.findings)]
        return [
            line
            for model in self.models
            if isinstance(model.curves, Chart)
            for line in summary.at_median_size(self.findings, model.title, model.curves)
        ]

    def background(self) -> list[str]:
        return list(summary.background(self.findings))

    def table(self, name: str, merge: int = 0, drop: tuple[str, ...] = (), **headers: str) -> Table:
        """One of the run's tables, with the models' titles in place of their names."""
        frame = self.findings.tables[name].drop(columns=list(drop))
        titles = {DATA: "Data", "comparison": "Comparison", **self.findings._titles}
        named = {c: frame[c].map(titles) for c in ("model", "other_model") if c in frame}
        return layout.table(frame.assign(**named), merge, **headers)

    def norms(self) -> Chart:
        return transitions.norm_chart(self._net_growth)

    def net_growth(self) -> Chart:
        return transitions.net_growth_chart(self._net_growth)

    @cached_property
    def _net_growth(self) -> dict[str, pd.DataFrame]:
        matrices = {model.title: self.findings.matrices[model.name] for model in self.projected}
        return transitions.net_growth_tables(matrices)

    def running(self) -> Chart:
        table, panels = self.findings.tables["running"], []
        for model in self.bootstrapped:
            panels += replicates.running_panels(table[table["model"] == model.name], model.title)
        return Chart(panels)

    def clouds(self) -> Chart:
        panels = [
            replace(replicates.cloud_chart(model.fit).panels[0], title=model.title)
            for model in self.bootstrapped
        ]
        return Chart(panels, 3 if len(panels) == 3 else 2)


@dataclass(frozen=True)
class Model:
    """The parts of the page that concern one fit."""

    findings: Findings
    name: str
    fit: Fit
    threads: int | None

    @property
    def title(self) -> str:
        return self.findings._titles[self.name]

    def parameters(self) -> Table:
        rows = self.findings.tables["parameters"]
        return layout.table(rows[rows["model"] == self.name].drop(columns="model"), merge=1)

    def correlations(self) -> dict[str, Table]:
        if len(self.fit.params) > MOST_CORRELATED * len(self.fit.groups):
            return {}
        matrix, groups = self.fit.corr(), self.fit.groups[:MOST_GROUPS]
        tables = {g: layout.correlation_table(matrix.loc[g][g]) for g in groups}  # type: ignore
        return {group: table for group, table in tables.items() if len(table.rows) > 1}

    def details(self) -> dict[str, Table]:
        """The model's own tables, but for those with a row for each record."""
        tables = self.fit.tables.items()
        return {name: layout.table(t, merge=1) for name, t in tables if 0 < len(t) <= 100}

    def fitted(self) -> Chart | None:
        if not isinstance(self.fit.data, Tags):
            return None
        return attempt(lambda: fitted_chart(self.fit, self.findings.settings["seed"], self.threads))

    @cached_property
    def curves(self) -> Chart:
        return attempt(lambda: growth_chart(self.fit, rng=self.findings.settings["seed"]))

    @property
    def molts(self) -> bool:
        return isinstance(self.fit._growth(), MoltGrowth)

    def residual_plot(self, name: str) -> str | None:
        """One of the matplotlib plots of residuals, if the run found any."""
        if (found := self.findings._residuals.get(self.name)) is None:
            return None
        return attempt(lambda: layout.embedded(lambda: getattr(diagnostics, name)(found)))

    def heat_maps(self, statistic: str) -> Chart:
        parts = [self.findings.matrices[self.name]]
        if self.name in self.findings._annual:
            parts.append(self.findings._annual[self.name])
        return transitions.heat_maps(parts[: min(2, len(parts[0].seasons))], statistic)

    def filled_rows(self) -> int:
        return len(self.findings.matrices[self.name].filled)

    def sweep(self) -> Chart | None:
        table = self.findings._analyses.get("penalty_sweep")
        if table is None or self.name not in set(table["model"]):
            return None
        table = table[table["model"] == self.name].drop(columns="model")
        return replicates.sweep_chart(table.set_index(["group", "penalty"]))
