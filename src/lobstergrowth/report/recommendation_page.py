"""The contents of the report of `recommend`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Check
from lobstergrowth.data.factors import labels
from lobstergrowth.errors import unwarned
from lobstergrowth.evaluation.calibration_table import OK, TOO_FEW
from lobstergrowth.evaluation.residuals import residuals
from lobstergrowth.inference.result import Fit
from lobstergrowth.plot.calibration import calibration_chart, rows_chart
from lobstergrowth.plot.chart import Chart, on_one_scale
from lobstergrowth.plot.diagnostics import residual_chart
from lobstergrowth.plot.style import group_title
from lobstergrowth.plot.transitions import cell_name
from lobstergrowth.report import headline, layout
from lobstergrowth.report.answer import Answer, amount, bins_at, interval_text
from lobstergrowth.report.consequences import Rivals
from lobstergrowth.report.layout import Table
from lobstergrowth.report.opening import Opening
from lobstergrowth.report.recommended import Recommended
from lobstergrowth.report.rendering import attempt, render
from lobstergrowth.report.summary import joined

SAVED = "recommended_matrices.lgz"
# Quantiles of size. Beyond them a stratum's band is so wide that it would set the scale.
SIZES_SHOWN = [0.005, 0.995]


def recommendation_page(
    found: Recommended, record: Mapping[str, Any], threads: int | None, reword: Callable[[str], str]
) -> str:
    """The report's text. `record` is what run.json holds."""
    contents = Contents(found, threads)
    return render("recommendation.html", found.data, record, reword, found=found, contents=contents)


@dataclass(frozen=True)
class Contents:
    """The template calls these methods."""

    found: Recommended
    threads: int | None

    @cached_property
    def opening(self) -> Opening:
        answers = headline.answers(self.found)
        return Opening(answers, [self._rivals(answer) for answer in answers], SAVED)

    def _rivals(self, answer: Answer) -> Rivals:
        """The chosen model is first, with the matrix that is exported."""
        others = self.found._rivals.get(headline.fitted_group(self.found, answer.group), {})
        matrices = {answer.model: answer.matrices}
        for title, other in others.items():
            if answer.group in other.groups:
                matrices.setdefault(title, other)
        return Rivals(answer.group, answer.records, matrices)

    def failure(self) -> str:
        return headline.failure_sentence(self.found)

    def weighting(self) -> str:
        if self.found.stratified_by is None:
            return "The records are pooled: no difference between areas is in the matrices."
        return headline.weights_sentence(self.found)

    def warnings(self) -> list[tuple[str, str]]:
        """Where and what. Failures of calibration come first, and bins beyond the data last."""
        order = {"calibration": -1, "sizes": 1}
        failed = sorted(self.found.checks.failed, key=lambda check: order.get(check.name, 0))
        return [(group_title(check.group), check.message) for check in failed]

    def checks_named(self, name: str) -> list[Check]:
        return [check for check in self.found.checks if check.name == name]

    def checks(self) -> Table:
        return layout.table(self.found.checks.frame[["group", "passed", "message"]])

    def strata(self) -> Table:
        rows = []
        for answer in self.opening.answers:
            strata = headline.strata_growth(self.found, answer)
            if not strata["own_estimate"].any():
                continue
            shares = strata["weight"] / strata["weight"].sum()
            rows += [
                {
                    "group": answer.group,
                    "size": row["size"],
                    "stratum": row["stratum"],
                    "yearly": amount(row["growth"]),
                    "interval": interval_text(row),
                    "weight": share,
                    "animals": row["animals"],
                    "own_estimate": row["own_estimate"],
                }
                for (_, row), share in zip(strata.iterrows(), shares, strict=True)
            ]
        headers = {"stratum": str(self.found.stratified_by), "size": "Size (mm)"}
        headers |= {"yearly": "Growth (mm a year)", "interval": "95% interval"}
        return layout.table(pd.DataFrame(rows), 2, **headers)

    def strata_chart(self) -> Chart:
        """Each stratum that has its own estimate, over its own records."""
        column, growth, panels = str(self.found.stratified_by), self.found.growth, []
        for answer in self.opening.answers:
            strata = headline.strata_growth(self.found, answer)
            first, last = bins_at(answer.matrices.edges, answer.records, SIZES_SHOWN)
            recorded = labels(answer.records[column].dropna())
            for level in strata.loc[strata["own_estimate"], "stratum"]:
                records = answer.records.loc[recorded.index[recorded == level]]
                curve = growth[(growth["group"] == answer.group) & (growth["stratum"] == level)]
                curve = curve.iloc[first : last + 1]
                title = cell_name(answer.group, f"{column} {level}")
                if len(records):
                    curves = {"the matrix's mean": curve}
                    panels.append(self.opening.observed.panel(title, records, curves))
        # A row for each group, if its strata fit in one.
        most = self.found.weights.groupby("group")["own_estimate"].sum().max()
        return Chart(on_one_scale(panels), most if 1 < most <= 4 else 3)

    def calibration(self, years: str) -> Table:
        assert self.found.calibration is not None
        rows = self.found.calibration.table.reset_index()
        columns = ["group", "subset", "verdict", "bias", "bias_sd", "covered", "records"]
        rows = rows.loc[rows["years"] == years, [*columns, "observed", "predicted"]]
        headers = {"observed": "Grew (mm)", "predicted": "Predicted (mm)", "records": "Animals"}
        failed = np.flatnonzero(~rows["verdict"].isin([OK, TOO_FEW]))
        table = layout.table(rows, 1, bias_sd="SE", covered="In the 90% range", **headers)
        return replace(table, failed=tuple(failed.tolist()))

    def calibration_chart(self) -> Chart:
        assert self.found.calibration is not None
        return calibration_chart(self.found.calibration)

    def rows_chart(self) -> Chart:
        assert self.found.calibration is not None
        tested = (self.found.calibration.table["verdict"] != TOO_FEW).any()
        return rows_chart(self.found.calibration) if tested else Chart([])

    def residuals(self) -> Any:
        """A chart, or why there is none."""
        return attempt(self._residual_chart)

    @unwarned()
    def _residual_chart(self) -> Chart:
        panels: list[Any] = []
        for fit in self.found.fits.values():
            found = residuals(fit, rng=self.found.settings["seed"], threads=self.threads)
            panels += residual_chart(found).panels
        return Chart(on_one_scale(panels))

    def title(self, group: str) -> str:
        model = headline.chosen_title(self.found, group)
        return model if group == "all" else f"{model} ({group})"

    def methods(self) -> dict[str, Fit]:
        """By heading. Groups whose models read alike share a paragraph."""
        alike: dict[tuple[str, str], list[str]] = {}
        for group, fit in self.found.fits.items():
            model = headline.chosen_title(self.found, group)
            alike.setdefault((model, fit._model()._method()), []).append(group)
        fits = self.found.fits
        return {
            model if groups == ["all"] else f"{model} ({joined(groups)})": fits[groups[0]]
            for (model, _), groups in alike.items()
        }

    def excluded(self) -> dict[str, pd.DataFrame]:
        return {self.title(group): fit.excluded for group, fit in self.found.fits.items()}

    def has_survivors(self) -> bool:
        """Whether any model but the chosen ones is not clearly worse than the best."""
        table = self.found.comparison
        return bool((~table["worse"] & ~table["chosen"]).any())

    def parameters(self, group: str) -> Table:
        return layout.table(self.found.fits[group].summary().reset_index().drop(columns="group"))

    def ranking(self, rejected: bool) -> Table:
        rows = self.found.comparison.reset_index().rename(columns={"sd": "score_sd"})
        rows = rows[(rows["worse"] & ~rows["chosen"]) == rejected]
        scores = ["log_score", "difference", "score_sd", "parameters"]
        columns = [*scores, "failure"] if rejected else ["chosen", *scores]
        rows = rows[["group", "model", *columns]]
        return layout.table(rows, 1, score_sd="SE", failure="Why it has no score")
