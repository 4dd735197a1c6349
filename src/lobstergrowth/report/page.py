"""The report: one HTML file that needs no other file, no script and no network."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import resources
from itertools import count
from typing import Any

import pandas as pd

from lobstergrowth.data.records import Tags, describe_rows
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.growth.molts import MoltGrowth
from lobstergrowth.inference.result import Fit
from lobstergrowth.plot import diagnostics, replicates, transitions
from lobstergrowth.plot.chart import SHADES, Chart
from lobstergrowth.plot.fitted import fitted_chart
from lobstergrowth.plot.growth import growth_chart
from lobstergrowth.report import layout, summary, svg
from lobstergrowth.report.findings import DATA, Findings
from lobstergrowth.report.layout import Table

MOST_PANELS = 60  # in one figure
MOST_CORRELATED = 20  # parameters in a table of correlations
MOST_GROUPS = 12  # with a table of correlations each


def page(findings: Findings, record: Mapping[str, Any], threads: int | None = None) -> str:
    """The report's text. `record` is what run.json holds."""
    import jinja2

    folder = resources.files("lobstergrowth.report") / "templates"
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        picture=svg.picture,
        key=svg.key,
        pairs=layout.pairs,
        shades=SHADES,
        most_panels=MOST_PANELS,
        figure_number=count(1).__next__,
        table_number=count(1).__next__,
    )
    models = [Model(findings, name, fit, threads) for name, fit in findings.fits.items()]
    contents = Contents(findings, models)
    template = environment.get_template("report.html")
    return template.render(findings=findings, run=record, contents=contents, models=models)


def attempt(make: Callable[[], Any]) -> Any:
    """A figure, or in its place the reason why there is none: that must not cost the report."""
    try:
        return make()
    except (DataError, FitError) as error:
        return {"failure": str(error)}


@dataclass(frozen=True)
class Contents:
    """The parts of the page that concern the whole run. The template calls these methods."""

    findings: Findings
    models: list["Model"]

    def simulated(self) -> bool:
        """Whether the records came from this package. A file's own name proves nothing."""
        data = self.findings.data
        example = (resources.files("lobstergrowth.data") / "example.csv").read_bytes()
        named = data.source.startswith(("the simulated ", "records simulated "))
        return named or data.sha256 == hashlib.sha256(example).hexdigest()

    def summary(self) -> list[str]:
        lines = list(summary.sentences(self.findings))
        for model in self.models:
            if not self.findings.matrices and isinstance(chart := model.curves, Chart):
                lines += summary.at_median_size(self.findings, model.title, chart)
        return lines

    def warnings(self) -> list[tuple[str, str]]:
        return self.findings._warnings()

    def typical_bin(self) -> str:
        return summary.typical_bin(self.findings)[1]

    def yearly_growth(self) -> Table:
        rows = summary.yearly_growth(self.findings)
        note = rows.pop("understated").map({True: "understated: many reach the plus group"})
        rows = rows.sort_values("group", kind="stable").assign(note=note.fillna(""))
        headers = {"growth": "Growth (mm)", "growth_lower": "Lower", "growth_upper": "Upper"}
        rows = rows.rename(columns=dict(zip(["estimate", "lower", "upper"], headers, strict=True)))
        return layout.table(rows[["group", "model", *headers, "note"]], 1, **headers)

    def table(self, name: str, merge: int = 0, drop: tuple[str, ...] = (), **headers: str) -> Table:
        """One of the run's tables, with the models' titles in place of their names."""
        frame = self.findings.tables[name].drop(columns=list(drop))
        titles = {DATA: "Data", "comparison": "Comparison", **self.findings._titles}
        named = {c: frame[c].map(titles) for c in ("model", "other_model") if c in frame}
        return layout.table(frame.assign(**named), merge, **headers)

    def norms(self) -> Chart:
        return transitions.norm_chart(self._titled(self.findings._net_growth))

    def net_growth(self) -> Chart:
        return transitions.net_growth_chart(self._titled(self.findings._net_growth))

    def _titled(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        return {self.findings._titles[name]: table for name, table in tables.items()}

    def running(self) -> Chart:
        tables = self.findings.tables["running"].groupby("model", sort=False)
        titles = self.findings._titles
        return Chart([p for m, t in tables for p in replicates.running_panels(t, titles[str(m)])])

    def clouds(self) -> Chart:
        panels = [
            replace(replicates.cloud_chart(fit).panels[0], title=self.findings._titles[name])
            for name, fit in self.findings.fits.items()
            if fit.replicates is not None
        ]
        return Chart(panels, 3 if len(panels) == 3 else 2)

    def records(self) -> Table:
        frame = self.findings.data.frame
        if isinstance(self.findings.data, Tags):
            frame = frame.assign(increment=frame["recapture_size"] - frame["release_size"])
        names = ("release_size", "recapture_size", "premolt_size", "postmolt_size", "increment")
        labels = {name: f"{name.replace('_', ' ').capitalize()} (mm)" for name in names}
        rows = [
            (label, frame[name].count(), *frame[name].quantile([0, 0.5, 1]))
            for name, label in (labels | {"days": "Days"}).items()
            if name in frame
        ]
        columns = ["measure", "records", "least", "median", "greatest"]
        return layout.table(pd.DataFrame(rows, columns=columns))

    def left_out(self) -> Table:
        """For the reader and for each model, the count and first rows of each kind of reason."""
        findings, rows = self.findings, []
        sources = {"Left out by the reader": findings.data.excluded}
        sources |= {"Kept, but flagged": findings.data.flagged}
        sources |= {
            f"Left out of {findings._titles[n]}": f.excluded for n, f in findings.fits.items()
        }
        for step, found in sources.items():
            kinds = [reason.partition(":")[0] for reason in found["reason"].tolist()]
            counts = pd.Series(kinds, dtype=object).value_counts(sort=False)
            rows += [(step, *row) for row in zip(describe_rows(found), counts, strict=True)]
        return layout.table(pd.DataFrame(rows, columns=["step", "reason", "rows"]), merge=1)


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

    def method(self) -> str:
        return self.fit.model._method()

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
