"""Filling in a template. A report is one HTML file that needs no other, no script or network."""

import hashlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import resources
from itertools import count
from typing import Any

import pandas as pd

from lobstergrowth._utils.display import season_title
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.records import Records, Tags, animal_counts, describe_rows
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.plot.chart import SHADES
from lobstergrowth.report import answer, consequences, headline, layout, opening, svg
from lobstergrowth.report.layout import Table

MOST_PANELS = 60  # in one figure
EXAMPLES = ("example.csv", "example_seasonal.csv")


def render(
    template: str,
    data: Records,
    record: Mapping[str, Any],
    reword: Callable[[str], str],
    **contents: object,
) -> str:
    """`record` is what run.json holds, and `reword` puts advice as the user would type it."""
    import jinja2
    from markupsafe import Markup, escape

    def with_advice(message: str) -> Markup:
        """What stands between backticks is set as code. All of it is escaped first."""
        return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(reword(message)))))

    folder = resources.files("lobstergrowth.report") / "templates"
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # each template runs once, so compiling it is most of its cost
    )
    environment.filters.update(advice=with_advice, amount=answer.amount)
    environment.globals.update(
        run=record,
        source=Source(data),
        picture=svg.picture,
        key=svg.key,
        pairs=layout.pairs,
        interval_text=answer.interval_text,
        span_sentence=headline.span_sentence,
        season_title=season_title,
        export_command=opening.export_command,
        mortality=consequences.MORTALITY,
        shades=SHADES,
        most_panels=MOST_PANELS,
        figure_number=count(1).__next__,
        table_number=count(1).__next__,
    )
    return environment.get_template(template).render(**contents)


def attempt(make: Callable[[], Any]) -> Any:
    """A figure, or in its place the reason why there is none: that must not cost the report."""
    try:
        return make()
    except (DataError, FitError) as error:
        return {"failure": str(error)}


@dataclass(frozen=True)
class Source:
    """What every report says of its records."""

    data: Records

    def simulated(self) -> bool:
        """Whether the records came from this package. A file's own name proves nothing."""
        folder = resources.files("lobstergrowth.data")
        hashes = [hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in EXAMPLES]
        named = self.data.source.startswith(("the simulated ", "records simulated "))
        return named or self.data.sha256 in hashes

    def records(self) -> Table:
        frame = self.data.frame
        if isinstance(self.data, Tags):
            frame = frame.assign(increment=frame["recapture_size"] - frame["release_size"])
        names = ("release_size", "recapture_size", "premolt_size", "postmolt_size", "increment")
        labels = {name: f"{name.replace('_', ' ').capitalize()} (mm)" for name in names}
        rows = []
        for name, label in (labels | {"days": "Days"}).items():
            if name in frame and len(known := frame[frame[name].notna()]):
                counts = animal_counts(known)
                limits = weighted_quantile(known[name], counts, [0, 0.5, 1])
                rows.append((label, int(counts.sum()), *limits))
        columns = ["measure", "animals" if "count" in frame else "records"]
        return layout.table(pd.DataFrame(rows, columns=[*columns, "least", "median", "greatest"]))

    def left_out(self, by_model: Mapping[str, pd.DataFrame]) -> Table:
        """For the reader and for each model, the count and first rows of each kind of reason."""
        sources = {"Left out by the reader": self.data.excluded}
        sources |= {"Kept, but flagged": self.data.flagged}
        sources |= {f"Left out of {title}": rows for title, rows in by_model.items()}
        rows = []
        for step, found in sources.items():
            kinds = [reason.partition(":")[0] for reason in found["reason"].tolist()]
            counts = pd.Series(kinds, dtype=object).value_counts(sort=False)
            rows += [(step, *row) for row in zip(describe_rows(found), counts, strict=True)]
        return layout.table(pd.DataFrame(rows, columns=["step", "reason", "rows"]), merge=1)
