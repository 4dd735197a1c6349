"""A row with a count is that many animals, in every model."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from export_samples import molt_frame, tag_frame
from increment_truth import single_molts

import lobstergrowth as lg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

MODELS = {
    "likelihood": lg.MoltLikelihood(),
    "generalized": lg.GeneralizedRegression(),
    "double": lg.DoubleRegression(),
    "renewal": lg.MoltRenewal(outliers=False),
    "fabens": lg.Fabens(),
    "francis": lg.Francis(seasonal=True),
    "schnute": lg.Schnute(),
    "random-coefficients": lg.RandomCoefficients(),
    "gamma": lg.GammaProcess(),
    "inverse-gaussian": lg.InverseGaussianProcess(),
    "increment": lg.MoltIncrement(),
    "segmented": lg.MoltIncrement(mean="segmented"),
}


def rows(name):
    """Records with unequal counts, which are larger for larger animals so that they matter."""
    if isinstance(MODELS[name], lg.MoltIncrement):
        frame = single_molts("segmented", count=80)
    elif MODELS[name]._records is lg.Molts:
        frame = molt_frame().drop(columns="id")
    else:
        frame = tag_frame(900 if name == "double" else 60 if MODELS[name]._costly else 200)
    is_large = frame.iloc[:, frame.columns.str.endswith("size").argmax()].rank(pct=True) > 0.5
    return frame.assign(count=np.random.default_rng(1).integers(1, 3 + 2 * is_large))


def fit_to(name, frame):
    read = lg.read_molts if MODELS[name]._records is lg.Molts else lg.read_tags
    return lg.fit(MODELS[name], read(frame), threads=1)


@cache
def counted(name):
    return fit_to(name, rows(name))


@pytest.mark.parametrize("name", MODELS)
def test_counted_rows_fit_as_the_same_rows_written_out(name):
    frame = rows(name)
    written_out = frame.loc[frame.index.repeat(frame["count"])].drop(columns="count")
    found, expected = counted(name), fit_to(name, written_out.reset_index(drop=True))
    assert found.records.equals(expected.records)
    assert found.loglik["all"] == pytest.approx(expected.loglik["all"], abs=1e-4)
    np.testing.assert_allclose(found.params, expected.params, rtol=1e-4, atol=1e-7)
    np.testing.assert_allclose(found.summary()["sd"], expected.summary()["sd"], rtol=1e-3)
    assert [(c.name, c.passed) for c in found.checks] == [
        (c.name, c.passed) for c in expected.checks
    ]
    assert found.tables.keys() == expected.tables.keys()
    for title in found.tables.keys() - {"ages"}:  # which has a row for each record
        pd.testing.assert_frame_equal(found.tables[title], expected.tables[title], rtol=1e-4)


@pytest.mark.parametrize("name", [name for name in MODELS if not MODELS[name]._costly])
def test_counts_of_millions_are_never_written_out(name):
    frame = rows(name)
    # With a thousand of each animal, limits such as the fewest records in a bin no longer bind.
    many, millions = (fit_to(name, frame.assign(count=frame["count"] * n)) for n in (10**3, 10**6))
    assert millions.records["all"] == 1000 * many.records["all"]
    assert all(check.passed for check in millions.checks if check.name == "converged")
    np.testing.assert_allclose(millions.params, many.params, rtol=1e-3, atol=1e-7)
