import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import lobstergrowth as lg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
CATCH = np.array([310.0, 228, 251, 140, 152, 101, 88, 57])
EFFORT = np.array([10.0, 9, 12, 8, 11, 9, 10, 8])


def failed(result):
    return [check.name for check in result.checks.failed]


@pytest.mark.parametrize(
    ("file", "first", "expected"),
    [
        ("depletion-lobster-pei", 16, [[120.521, 8.925], [0.00736547, 0.00076661]]),
        ("depletion-blue-crab", 0, [[329426, 15785], [0.000563186, 0.00004846]]),
    ],
    ids=["delury_1947", "fischler_1965"],
)
def test_published_series(real_data, file, first, expected):
    table = pd.read_csv(real_data / f"{file}.csv").iloc[first:]
    result = lg.leslie(table["catch"], table["effort"])
    np.testing.assert_allclose(result.params, np.array(expected)[:, 0], rtol=5e-6)
    np.testing.assert_allclose(result.summary()["sd"][:2], np.array(expected)[:, 1], rtol=1e-4)
    assert result.checks.ok


def test_agrees_with_statsmodels():
    ols = sm.OLS(CATCH / EFFORT, sm.add_constant(CATCH.cumsum() - CATCH)).fit()
    a, b = ols.params
    gradient = np.array([-1 / b, a / b**2])
    result = lg.leslie(CATCH, EFFORT, level=0.9)
    stock, q, f = result.summary().to_numpy()
    np.testing.assert_allclose(stock[:2], [-a / b, (gradient @ ols.cov_params() @ gradient) ** 0.5])
    np.testing.assert_allclose(q, [-b, ols.bse[1], *-ols.conf_int(0.1)[1, ::-1]])
    np.testing.assert_allclose(f, q * EFFORT.sum())
    assert result.fishing_mortality == f[0]
    # Fieller's limits are where the confidence band touches zero.
    band = ols.get_prediction(np.c_[[1, 1], stock[2:]]).conf_int(alpha=0.1)
    np.testing.assert_allclose(np.diag(band), 0, atol=1e-9)
    assert "initial_stock" in repr(result)


def test_an_exact_series_gives_its_stock_and_no_warning():
    result = lg.leslie(200 * 0.8 ** np.arange(6), 10)
    np.testing.assert_allclose(result.params, [1000, 0.02])
    assert result.checks.ok


def test_a_july_peak_is_flagged_as_in_lozano_alvarez_1991():
    catch = pd.Series([900, 300, 280, 275, 250, 245], ["Jul", "Aug", "Sep", "Oct", "Nov", "Dec"])
    without = -np.polyfit(catch.cumsum()[:-1], catch[1:] / 10, 1)[0]
    with pytest.warns(lg.GrowthWarning, match=f"Period Jul dominates.* to {without:.3g}"):
        result = lg.leslie(catch, 10)
    assert result.periods["dominates"].tolist() == [True] + [False] * 5


@pytest.mark.parametrize("catch", [[10, 20, 30, 40], [0.3, 0.3, 0.3, 0.3], [0, 0, 0, 9]])
def test_catches_that_do_not_fall_are_refused(catch):
    with pytest.raises(lg.FitError, match="does not decline"):
        lg.leslie(catch, 0.7)


@pytest.mark.parametrize("catch", [[100, 50, 10, 0], [100, 40, 0, 0], [100, 0, 0]])
def test_catches_that_end_in_zero(catch):
    slope, intercept = np.polyfit(np.cumsum(catch) - catch, catch, 1)
    result = lg.leslie(catch, 1)
    assert result.params["initial_stock"] == pytest.approx(-intercept / slope)
    assert (result.summary() >= 0).all(axis=None)


@pytest.mark.parametrize(
    ("catch", "effort", "message"),
    [
        ([0, 0, 0], 1, "Every catch is zero"),
        ([9, 5], [1, 1], "at least 3 periods"),
        ([], [], "at least 3 periods"),
        ([9, 5, 2], 0, "at least 3 periods with effort"),
        ([9, np.nan, 2], 1, "missing.* at row 1"),
        ([9, 5, 2], [1, 1, -1], "effort .* at row 2"),
        ([9, 5, 2], [1, 1], "differ in length"),
        ([9, "n/a", 2], 1, "'n/a' at row 1"),
        ([[9, 5], [2, 1]], 1, "one column"),
        (pd.Series([9, 5, 2]), pd.Series([1, 2, 3], [2, 1, 0]), "different orders"),
    ],
)
def test_unusable_series_say_why(catch, effort, message):
    with pytest.raises(lg.DataError, match=message):
        lg.leslie(catch, effort)


def test_a_period_of_zero_effort_is_listed_and_its_catch_still_counts():
    with pytest.warns(lg.GrowthWarning, match="no effort"):
        idle = lg.leslie(np.insert(CATCH, 3, 0), np.insert(EFFORT, 3, 0))
    pd.testing.assert_frame_equal(idle.summary(), lg.leslie(CATCH, EFFORT).summary())
    assert idle.excluded["row"].tolist() == [3]
    poached = lg.leslie([200, 160, 140, 100, 80], [10, 10, 0, 10, 10])
    np.testing.assert_allclose(poached.params, [1000, 0.02])


def test_a_doubtful_decline_has_no_upper_limit():
    result = lg.leslie([50, 56, 44, 52, 45], 1)
    assert result.summary().loc["initial_stock", "upper"] == np.inf
    assert "decline" in failed(result)


def test_a_stock_below_the_catch_is_flagged():
    assert "stock covers catch" in failed(lg.leslie([100, 10, 5, 4, 60], [1, 1, 1, 1, 50]))


@given(st.floats(1e-4, 1e6), st.floats(1e-4, 1e6))
def test_results_scale_with_the_units(per_catch, per_effort):
    scaled = lg.leslie(CATCH * per_catch, EFFORT * per_effort).summary()
    expected = lg.leslie(CATCH, EFFORT).summary().mul([per_catch, 1 / per_effort, 1], axis=0)
    np.testing.assert_allclose(scaled, expected, rtol=1e-9)


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 4)), min_size=3, max_size=7))
def test_a_series_is_refused_only_if_it_does_not_decline_and_never_gives_nonsense(periods):
    catch, effort = np.transpose(sorted(periods, key=lambda p: -p[0] / max(p[1], 1)))
    fished = effort > 0
    earlier, rate = (catch.cumsum() - catch)[fished], catch[fished] / effort[fished]
    if fished.sum() < 3 or np.cov(earlier, rate)[0, 1] > -1e-9:
        with pytest.raises((lg.DataError, lg.FitError), match=r"3 periods|is zero|not decline"):
            lg.leslie(catch, effort)
        return
    table = lg.leslie(catch, effort).summary()
    assert table["estimate"]["catchability"] == pytest.approx(-np.polyfit(earlier, rate, 1)[0])
    assert (table >= 0).all(axis=None)
    assert (table["lower"] <= table["estimate"] * (1 + 1e-9)).all()
    assert (table["estimate"] <= table["upper"] * (1 + 1e-9)).all()
