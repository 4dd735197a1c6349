"""The part with which every report opens: the answer, its matrices, and what the choice costs."""

from dataclasses import dataclass, replace
from functools import cached_property

from lobstergrowth.plot import transitions
from lobstergrowth.plot.chart import Chart, on_one_scale
from lobstergrowth.plot.style import group_title
from lobstergrowth.projection.result import Matrices
from lobstergrowth.report.answer import Answer, growth_by_size
from lobstergrowth.report.consequences import Rivals, rivals_chart
from lobstergrowth.report.observed import Observed


@dataclass(frozen=True)
class Opening:
    """There are no `answers` if several models were not ranked. `saved` holds their matrices."""

    answers: list[Answer]
    rivals: list[Rivals]
    saved: str

    @property
    def matrices(self) -> Matrices:
        return self.answers[0].matrices

    @property
    def has_rivals(self) -> bool:
        return any(len(rivals.matrices) > 1 for rivals in self.rivals)

    @cached_property
    def observed(self) -> Observed:
        return Observed.of([each.records for each in self._shown], self.rivals[0].per_year)

    @property
    def _shown(self) -> list[Answer] | list[Rivals]:
        return self.answers or self.rivals

    def observed_caption(self) -> str:
        return self.observed.caption([each.records for each in self._shown])

    def growth_chart(self) -> Chart:
        """A panel for each answer; or without any, for each group with every model."""
        panels = [
            self.observed.panel(group_title(x.group), x.records, {"the matrix's mean": x.growth})
            for x in self.answers
        ]
        titles = list(dict.fromkeys(title for rivals in self.rivals for title in rivals.matrices))
        for rivals in [] if self.answers else self.rivals:
            curves = {x: growth_by_size(m, rivals.group) for x, m in rivals.matrices.items()}
            panels.append(
                self.observed.panel(group_title(rivals.group), rivals.records, curves, titles)
            )
        return Chart(on_one_scale(panels))

    @property
    def has_draws(self) -> bool:
        return len(next(iter(self.matrices.draws.values()))) > 1

    def heat_maps(self, statistic: str) -> Chart:
        """Titled by their groups alone, since they all have one span."""
        chart = transitions.heat_maps([self.matrices], statistic)
        titles = map(group_title, self.matrices.groups)
        maps = [replace(x, title=title) for x, title in zip(chart.panels, titles, strict=True)]
        return replace(chart, panels=maps)

    def rivals_chart(self) -> Chart | None:
        return rivals_chart(self.rivals) if self.answers and self.has_rivals else None


def export_command(matrices: Matrices, saved: str) -> list[str]:
    """The words of a command that exports these: for GMACS if it can take them, or else as CSV."""
    sexes_only = len(matrices.groups) == 1 or set(matrices.groups) == {"male", "female"}
    for_gmacs = sexes_only and matrices._spans_time()
    form, out = ("gmacs", "growth.dat") if for_gmacs else ("wide", "growth_matrix.csv")
    return ["lobstergrowth", "export", saved, "--format", form, "--out", out]
