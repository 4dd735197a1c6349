"""Whether several sources can be put together: once each, and with sizes that compare."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lobstergrowth.data.parsing import headers
from lobstergrowth.data.parsing.cells import listed, quoted
from lobstergrowth.data.parsing.table import Table
from lobstergrowth.data.reading import Reading
from lobstergrowth.errors import DataError

UNIT_RATIO = 5  # No programme's animals differ so much between sources, but mm and cm do.


def refuse_copies(tables: Sequence[Table]) -> None:
    """A source that is given twice would count each animal twice."""
    for position, table in enumerate(tables):
        for earlier in tables[:position]:
            if _same_cells(earlier, table):
                raise DataError(f"{table.name} has the same rows as {earlier.name}. Give only one.")


def _same_cells(first: Table, second: Table) -> bool:
    return len(first.columns) == len(second.columns) and all(
        np.array_equal(one.codes, other.codes) and one.cells == other.cells
        for one, other in zip(first.columns, second.columns, strict=True)
    )


def doubts_about_sizes(readings: Sequence[Reading], parts: Sequence[pd.DataFrame]) -> list[str]:
    """Say if the sources seem to differ in measure or unit. `parts` hold their usable rows."""
    name = {headers.CAPTURES: "size", headers.MOLTS: "premolt_size"}.get(
        readings[0].layout, "release_size"
    )
    measures: dict[str | None, str] = {}
    medians: dict[str, float] = {}
    for reading, part in zip(readings, parts, strict=True):
        if name in reading.found and len(part):
            column, source = reading.found[name], reading.table.name
            measure = headers.measure_of(column.label)
            measures.setdefault(measure, f"{quoted(column.header)} in {source}")
            medians[source] = float(part[name].median())
    measures.pop(None, None)

    doubts = []
    if len(measures) > 1:
        doubts.append(
            f"{listed(list(measures.values()))} look like different measures of the animal, which "
            "cannot be compared. Convert one."
        )
    by_size = sorted(medians, key=medians.__getitem__)
    if by_size and medians[by_size[-1]] > UNIT_RATIO * medians[by_size[0]]:
        smallest, largest = by_size[0], by_size[-1]
        doubts.append(
            f"The median size is {medians[smallest]:g} mm in {smallest}, but {medians[largest]:g} "
            f"mm in {largest}. If their units differ, state each in its header, as in 'CL (cm)'."
        )
    return doubts
