"""A row with a count gives what that many rows give."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import lobstergrowth as lg
from lobstergrowth._utils.weighted import weighted_quantile

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def grouped(most, rows=60):
    rng = np.random.default_rng(most)
    size, days = rng.integers(45, 105, rows), rng.choice([200.0, 365.0, 730.0], rows)
    growth = np.round(days / 365 * (14 - 0.1 * size) * rng.gamma(2, 0.5, rows))
    columns = {"release_size": size, "recapture_size": size + growth, "days": days}
    columns |= {"sex": rng.choice(["female", "male"], rows), "bank": rng.choice([*"abc"], rows)}
    columns |= {"density": rng.random(rows), "count": rng.integers(1, most + 1, rows)}
    return lg.Tags(pd.DataFrame(columns))


def written_out(tags):
    frame = tags.frame.loc[tags.frame.index.repeat(tags.frame["count"])]
    return lg.Tags(frame.drop(columns="count").reset_index(drop=True))


@pytest.mark.parametrize("method", ["linear", "higher"])
def test_quantiles(method):
    values, counts, shares = [3.5, 1, 8, 2, 3.5], [4, 1, 2, 7, 1], np.linspace(0, 1, 57)
    expected = np.quantile(np.repeat(values, counts), shares, method=method)
    np.testing.assert_allclose(weighted_quantile(values, counts, shares, method), expected)


@pytest.mark.parametrize("most", [6, 150])
def test_weekly_growth(most):
    tags = grouped(most)
    found, expected = (lg.weekly_growth(x, by="sex") for x in (tags, written_out(tags)))
    assert found.breaks.notna().all(axis=None)
    assert_frame_equal(found.table, expected.table)
    assert_frame_equal(found.breaks.iloc[:, :-1], expected.breaks.iloc[:, :-1])
    np.testing.assert_allclose(found.breaks["p_value"], expected.breaks["p_value"], atol=0.025)


def test_regression():
    tags, terms = grouped(20), ["release_size", "bank", "density", ("release_size", "density")]
    found, expected = (
        lg.growth_regression(x, terms, by="sex", centre=True) for x in (tags, written_out(tags))
    )
    assert_frame_equal(found.table, expected.table)
    assert_frame_equal(found.coefficients, expected.coefficients)
    np.testing.assert_allclose(found.r_squared, expected.r_squared)
    assert found.checks == expected.checks


def test_a_few_animals_to_a_row_see_the_same_shuffles():
    tags = grouped(4)
    found, expected = (lg.permutation_tests(x, n=500, rng=1) for x in (tags, written_out(tags)))
    assert found["p_value"].between(0.01, 0.99).any()
    assert_frame_equal(found, expected)


def table_of(counts):
    """Tags at liberty for 1, 2, 3, ... days, by row of `counts`, in a bank for each column."""
    days, bank = np.indices(np.shape(counts)).reshape(2, -1)
    columns = {"days": days + 1.0, "bank": bank, "count": np.ravel(counts)}
    return lg.Tags(pd.DataFrame(columns).assign(release_size=50.0, recapture_size=50.0))


def test_drawn_tables_give_the_p_values_of_shuffles():
    tags = table_of([[60, 45, 100], [40, 50, 90], [35, 30, 85]])
    found, expected = (
        lg.permutation_tests(x, "bank", n=40_000, rng=1) for x in (tags, written_out(tags))
    )
    assert 0.1 < found.loc[("bank", "days"), "p_value"] < 0.9
    assert_frame_equal(found.drop(columns="p_value"), expected.drop(columns="p_value"))
    np.testing.assert_allclose(found["p_value"], expected["p_value"], atol=0.015)


def test_millions_of_animals_give_the_chi_squared_test():
    counts = 10**8 + np.array([[15_000, 0], [0, 15_000]])
    row = lg.permutation_tests(table_of(counts), "bank", n=40_000, rng=1).loc["bank", "days"]
    assert row["records"] == counts.sum()
    assert row["p_value"] == pytest.approx(stats.chi2_contingency(counts).pvalue, abs=0.01)


def test_the_summary_is_that_of_pandas_and_loses_no_record():
    tags = grouped(9)
    tags.frame.loc[:4, "bank"] = None
    table, frame = lg.tag_summary(tags, by="bank"), written_out(tags).frame
    assert table.index.tolist() == ["a", "b", "c", "(no group)", "all"]
    assert table["records"].iloc[:-1].sum() == table.loc["all", "records"] == len(frame)
    frame["size"] = frame["release_size"]
    frame["increment"] = frame["recapture_size"] - frame["release_size"]
    for name in ("size", "increment", "days"):
        expected = frame.groupby("bank")[name].agg(["mean", "std", "min", "max"])
        np.testing.assert_allclose(table.filter(like=f"{name}_").iloc[:3], expected)


def test_the_summary_tells_animals_from_records():
    frame = written_out(grouped(1)).frame.assign(id=np.arange(60) // 3)
    table = lg.tag_summary(lg.Tags(frame))
    assert table[["records", "animals"]].to_dict("index") == {"all": {"records": 60, "animals": 20}}
    with pytest.raises(lg.DataError, match="no column 'reef'"):
        lg.tag_summary(lg.Tags(frame), by="reef")
