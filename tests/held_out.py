"""An annual matrix against animals at liberty for a year, in plain NumPy."""

import numpy as np
import pandas as pd

ERROR_SD = 0.7  # mm: about that of CRA 5's records of a few weeks
PLACES = 20  # within a bin


def one_year_errors(matrix, records):
    """Each record's `observed` and `predicted` growth, and whether the 90% range `covered` it.

    The bins are of one width. A release is spread over its bin, as the matrix assumes.
    """
    edges = matrix.index.to_numpy(float)
    width = edges[1] - edges[0]
    increment = records["recapture_size"] - records["release_size"]
    usable = ((records["days"] - 365.25).abs() <= 35) & (increment > -4)
    usable &= records["release_size"].between(edges[0], edges[-1], inclusive="left")
    records, increment = records[usable], increment[usable].to_numpy()
    start = np.searchsorted(edges, records["release_size"], "right") - 1
    rows = matrix.to_numpy()[start]

    rng = np.random.default_rng(0)
    covered = np.zeros(len(rows))
    for place, row in enumerate(rows):
        ends = rng.choice(edges, 4000, p=row / row.sum()) + width * rng.random(4000)
        predicted = np.sort((ends + rng.normal(0, ERROR_SD, 4000)) // width)
        released = edges[start[place]] + width * (np.arange(PLACES) + 0.5) / PLACES
        reached = (released + increment[place]) // width
        below, up_to = (np.searchsorted(predicted, reached, x) / 4000 for x in ("left", "right"))
        quantile = below + (up_to - below) * rng.random(PLACES)
        covered[place] = np.mean((quantile > 0.05) & (quantile < 0.95))
    columns = {"observed": increment, "predicted": rows @ edges - edges[start], "covered": covered}
    return pd.DataFrame(columns, records.index)
