import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lobstergrowth as lg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
# Olsen and Koblic (1975): each class's mean, SD, central count and derived number.
TABLES = {
    "table 3": [
        (40, 4, 465, 998),
        (60, 6, 66, 203),
        (80, 8, 32, 131),
        (100, 10, 29, 149),
        (120, 12, 22, 127),
    ],
    "reef females": [
        (42, 4, 2, 5),
        (60, 7, 18, 64),
        (81, 9, 26, 119),
        (98, 9, 81, 370),
        (116, 8, 18, 71),
        (132, 8, 10, 47),
    ],
    "reef males": [(60, 12, 10, 60), (77, 11, 7, 37), (105, 10, 28, 142)],
    "mangrove males": [(36.5, 13, 14, 95), (59, 7, 17, 62)],
}


def printed(name):
    return lg.mortality(pd.DataFrame(TABLES[name], columns=["mean", "sd", "count", "number"]))


def test_olsen_koblic_tables_3_and_4_class_numbers():
    numbers = pd.concat(printed(name).numbers for name in TABLES)
    departs = abs(numbers["given"] / numbers["bin"] - 1) > 0.05
    assert numbers["mean"][departs].tolist() == [42, 132]
    assert printed("reef females").numbers["bin"][4] == pytest.approx(370.2, abs=0.05)


@pytest.mark.parametrize(
    ("name", "pair", "m", "survival"),
    [
        ("reef females", (5, 6), 0.413, 0.661),
        ("reef males", (1, 2), 0.483, 0.617),
        ("mangrove males", (1, 2), 0.427, 0.653),
        ("reef females", (4, 5), 1.651, 0.192),  # printed as 0.651, a slip
    ],
)
def test_olsen_koblic_table_4_mortality(name, pair, m, survival):
    result = printed(name)
    assert result.params["given", *pair] == pytest.approx(m, abs=5e-4)
    assert result.survival["estimate"]["given", *pair] == pytest.approx(survival, abs=1.5e-3)


def test_rising_pairs_are_flagged_and_give_no_mortality():
    with pytest.warns(lg.GrowthWarning, match="recruitment"):
        result = printed("reef females")
    assert result.params["bin"].index.tolist() == [(4, 5), (5, 6)]
    assert result.excluded["from_class"].tolist() == [1, 2, 3] * 2
    assert "overlap" in [check.name for check in printed("table 3").checks.failed]


@pytest.mark.parametrize("numbers", [[10, 20], [10, 0]])
def test_no_usable_pair(numbers):
    result = lg.mortality(pd.DataFrame({"mean": [40, 60], "number": numbers}))
    assert result.summary().empty
    assert result.survival.empty
    assert "No pair" in repr(result)


def test_both_methods_recover_a_known_mortality_from_coarse_bins():
    means, edges = np.array([41.0, 72, 104]), np.arange(10, 140, 5)
    numbers = 3000 * np.exp(-0.6 * np.arange(3))
    counts = np.diff(stats.norm.cdf(edges[:, None], means, 4) @ numbers)
    classes = lg.size_classes(counts=counts, edges=edges, classes=3)
    curve = lg.length_weight(means, 0.0021 * means**2.788)
    result = lg.mortality(classes, length_weight=curve, years=0.5)
    table = result.summary()
    np.testing.assert_allclose(result.numbers[["mixture", "bin"]].T, [numbers] * 2, rtol=1e-3)
    np.testing.assert_allclose(table["estimate"], 1.2, rtol=1e-3)
    counting_error = np.sqrt(1 / numbers[:-1] + 1 / numbers[1:]) / 0.5
    np.testing.assert_allclose(table["sd"]["mixture"], counting_error, rtol=0.01)
    assert (table["sd"]["bin"] > table["sd"]["mixture"]).all()
    weights = 0.0021 * np.array([56.5, 88]) ** 2.788
    np.testing.assert_allclose(table["ursin"]["bin"], weights ** (-1 / 3), rtol=1e-3)
    np.testing.assert_allclose(result.survival["lower"], np.exp(-table["upper"]))
    assert [check.name for check in result.checks.failed] == ["counts"]  # from the classes


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"mean": [40, 60]}, {}, "with the columns"),
        ({"mean": [60, 40], "number": [9, 5]}, {}, "must rise"),
        ({"mean": [40, 60], "sd": [4, 0], "count": [9, 5]}, {}, "`sd`.* row 1"),
        ({"mean": [40, 60], "number": [9, 5]}, {"years": 0}, "years must be"),
        ({"mean": [40, 60], "number": [9, 5]}, {"length_weight": 3}, "result of"),
        ({"mean": [40, 60], "number": [9, 5]}, {"length_weight": (-1, 3)}, "a, in length_weight"),
    ],
)
def test_unusable_input_says_why(table, options, message):
    with pytest.raises(lg.DataError, match=message):
        lg.mortality(pd.DataFrame(table), **options)


@pytest.mark.parametrize(
    "curve",
    [(0.0021, 2.788), np.array([0.0021, 2.788]), pd.Series({"b": 2.788, "a": 0.0021})],
    ids=["pair", "array", "params"],
)
def test_a_printed_length_weight_curve_gives_ursins_mortality(curve):
    table = pd.DataFrame({"mean": [116, 132], "number": [71, 47]})
    (ursin,) = lg.mortality(table, length_weight=curve).summary()["ursin"]
    assert ursin == pytest.approx((0.0021 * 124**2.788) ** (-1 / 3))
