"""The growth data of a GMACS data file, as a table under the readers' own names."""

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import YEAR
from lobstergrowth.data.gmacs import INCREMENT_TYPES, parse_gmacs_data
from lobstergrowth.errors import DataError


def gmacs_growth(content: bytes) -> tuple[pd.DataFrame, str]:
    """The records, indexed by their line in the file, and a note on how they were read."""
    data = parse_gmacs_data(content, "It")
    if data.growth.empty:
        raise DataError("It is a GMACS data file with no growth data. Give a table of the records.")
    note = f"The growth section of a GMACS data file, of type {data.growth_type}."
    growth = data.growth.rename_axis("row")
    if data.growth_type in INCREMENT_TYPES:
        return growth, note

    growth["days"] = growth.pop("years") * YEAR
    growth = growth.rename(columns={"year": "recapture_year", "fleet": "recapture_fleet"})
    if "release_class" in growth:
        lowers = data.stock.edges
        uppers = np.append(lowers[1:], np.inf)
        last_class = growth["sex"].map(dict(zip(data.stock.sexes, data.stock.classes, strict=True)))
        for stage in ("release", "recapture"):
            number = growth.pop(f"{stage}_class").to_numpy()
            growth[f"{stage}_lower"] = lowers[number - 1]
            growth[f"{stage}_upper"] = np.where(number >= last_class, np.inf, uppers[number - 1])
    return growth, note
