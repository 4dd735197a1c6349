from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.oneway import anova_oneway

import lobstergrowth as lg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def zones(means, sds, numbers):
    """Samples with exactly these means and SDs."""
    scores = [stats.zscore(stats.norm.ppf((np.arange(n) + 0.5) / n), ddof=1) for n in numbers]
    samples = [mean + sd * z for mean, sd, z in zip(means, sds, scores, strict=True)]
    return samples, np.concatenate(samples), np.repeat(range(len(numbers)), numbers)


def test_tests_agree_with_scipy_and_statsmodels():
    samples, sizes, zone = zones([60, 63, 66, 70, 75], [4, 9, 6, 12, 3], [40, 25, 12, 60, 3])
    result = lg.size_composition(sizes, by=zone)
    welch = anova_oneway(samples, use_var="unequal")
    np.testing.assert_allclose(
        result.tests.loc["welch"], [welch.statistic, *welch.df, welch.pvalue]
    )
    assert result.tests["p_value"]["kruskal_wallis"] == pytest.approx(stats.kruskal(*samples)[1])
    interval = stats.ttest_1samp(samples[2], 0).confidence_interval()
    np.testing.assert_allclose(result.summary().loc[2, ["lower", "upper"]], interval)

    pairs = result.pairs()
    shapes = [stats.ks_2samp(a, b).pvalue for a, b in combinations(samples, 2)]
    np.testing.assert_allclose(pairs["ks_p_value"], multipletests(shapes, method="holm")[1])
    for (i, j), row in pairs.iterrows():
        t = stats.ttest_ind(samples[i], samples[j], equal_var=False)
        statistics = np.sqrt(2) * np.array([t.statistic, (row.upper - row.estimate) / row.sd])
        p_value, at_limit = stats.studentized_range.sf(abs(statistics), 5, t.df)
        assert row.p_value == pytest.approx(p_value, abs=1e-8)
        assert at_limit == pytest.approx(0.05, abs=1e-5)
        shared = set(result.groups["letters"][i]) & set(result.groups["letters"][j])
        assert bool(shared) == (p_value >= 0.05)


def test_two_groups_give_welchs_t_test():
    samples, sizes, zone = zones([60, 64], [4, 9], [40, 25])
    t = stats.ttest_ind(*samples, equal_var=False)
    row = lg.size_composition(sizes, by=zone).pairs().iloc[0]
    np.testing.assert_allclose(row[["lower", "upper", "p_value"]], [*t.confidence_interval(), t[1]])


def test_letters_overlap_as_in_lozano_alvarez_table_1b():
    """The means are the paper's. It prints no SDs or sample sizes, so those are made up."""
    _, sizes, zone = zones([64.85, 66.41, 63.34, 78.14], [12] * 4, [400, 400, 400, 100])
    result = lg.size_composition(sizes, by=np.array(["II", "III", "IV", "VI"])[zone])
    assert result.groups["letters"].to_dict() == {"II": "ab", "III": "b", "IV": "a", "VI": "c"}


def test_sex_ratio():
    sex = ["M"] * 30 + ["female"] * 12 + [" Male"] * 15 + ["f"] * 20 + ["?", None]
    with pytest.warns(lg.GrowthWarning, match="2 animals are neither"):
        result = lg.size_composition(np.arange(79) + 40, by=[1] * 42 + [2] * 37, sex=sex)
    test = stats.binomtest(30, 42)
    row = result.sex_ratio.loc[1, ["males_per_female", "lower", "upper", "p_value"]]
    np.testing.assert_allclose(row, [2.5, *test.proportion_ci(), test.pvalue])
    chi_squared = 77 * (30 * 20 - 12 * 15) ** 2 / (42 * 35 * 45 * 32)
    assert result.tests["statistic"]["sex_ratio"] == pytest.approx(chi_squared)
    assert "Sex ratio" in repr(result)


def test_a_group_of_one_is_tabulated_but_not_tested():
    _, sizes, zone = zones([60, 64], [4, 9], [40, 25])
    with pytest.warns(lg.GrowthWarning, match="Group 7, 8 has one animal"):
        result = lg.size_composition(np.r_[sizes, 90, 70, 70], by=np.r_[zone, 7, 8, 8])
    pd.testing.assert_frame_equal(result.tests, lg.size_composition(sizes, by=zone).tests)
    assert result.groups.loc[7].tolist() == [1, 90, 90, 90, 90, "-"]
    for table in (result.groups, result.summary(), result.pairs(), result.proportions):
        assert table.notna().all(axis=None)


def test_a_single_animal():
    result = lg.size_composition([70], sex=["m"])
    assert result.tests.empty
    assert result.sex_ratio.loc["all", ["lower", "upper"]].tolist() == pytest.approx([0.025, 1])
    assert "1 animals" in repr(result)
    with pytest.raises(lg.FitError, match="not two groups"):
        result.pairs()


def test_categories_keep_their_order_and_bins_hold_their_lower_edge():
    month = pd.Categorical(["Jul", "Jul", "Aug", "Aug", None], ["Jul", "Aug", "Sep"])
    result = lg.size_composition([40, 45, 44.9, 50, 41], by=month, edges=[40, 45, 50])
    assert result.counts.to_dict() == {"Jul": {40: 1, 45: 1}, "Aug": {40: 1, 45: 1}}
    assert list(result.groups.index) == ["Jul", "Aug"]
    assert result.excluded["row"].tolist() == [4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sex": [1, 2] * 50}, "codes differ"),
        ({"by": range(100)}, "100 groups"),
        ({"by": "zone"}, "one column"),
        ({"by": [None] * 100}, "No animal"),
        ({"edges": [50, 60]}, "Widen"),
    ],
)
def test_unusable_input_says_why(options, message):
    with pytest.raises(lg.DataError, match=message):
        lg.size_composition(range(40, 140), **options)


@settings(max_examples=10)
@given(st.floats(1e-3, 1e3))
def test_results_scale_with_the_units(per_mm):
    _, sizes, zone = zones([60, 61, 70], [4, 9, 6], [40, 25, 12])
    base, scaled = lg.size_composition(sizes, by=zone), lg.size_composition(sizes * per_mm, by=zone)
    np.testing.assert_allclose(scaled.summary(), base.summary() * per_mm)
    np.testing.assert_allclose(scaled.tests, base.tests)
    assert scaled.counts.sum().tolist() == [40, 25, 12]


@pytest.mark.parametrize(
    ("dtype", "edges"), [("f4", None), ("f4", np.arange(1, 22) / 5), ("f8", np.arange(1, 22) * 0.2)]
)
def test_a_size_on_an_edge_is_in_the_bin_above_despite_floating_point(dtype, edges):
    counts = lg.size_composition(np.arange(2, 42, dtype=dtype) / 10, edges=edges).counts
    assert counts["all"].tolist() == [2] * 20


@pytest.mark.parametrize("most", [5, 1500], ids=["exact", "large samples"])
def test_counts_give_scipys_tests_of_the_rows_written_out(most):
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"size": rng.integers(60, 75, 90), "zone": np.repeat(list("abc"), 30)})
    rows = rows.assign(sex=rng.choice(["m", "f"], 90), count=rng.integers(0, most, 90))
    found = lg.size_composition(
        rows["size"], by=rows["zone"], sex=rows["sex"], counts=rows["count"]
    )
    animals = rows.loc[rows.index.repeat(rows["count"])]
    by_zone = animals.groupby("zone")["size"]
    samples = [part.to_numpy() for _, part in by_zone]

    expected = by_zone.agg(["size", "mean", "median", "min", "max"])
    np.testing.assert_allclose(found.groups.iloc[:, :5], expected)
    np.testing.assert_array_equal(found.counts.sum(), by_zone.size())
    tests = found.tests[["statistic", "p_value"]]
    np.testing.assert_allclose(tests.loc["kruskal_wallis"], stats.kruskal(*samples))
    assert tests["statistic"]["welch"] == pytest.approx(anova_oneway(samples).statistic)
    shapes = [stats.ks_2samp(a, b) for a, b in combinations(samples, 2)]
    adjusted = multipletests([test.pvalue for test in shapes], method="holm")[1]
    np.testing.assert_allclose(found.pairs()["ks_p_value"], adjusted)
    males = (animals["sex"] == "m").groupby(animals["zone"]).sum()
    assert found.sex_ratio["males"].tolist() == males.tolist()


def test_a_table_of_columns_names_the_groups_as_a_fit_does():
    by = pd.DataFrame({"sex": ["male"] * 5, "year": [1985, 1985, 1986, 1986, None]})
    found = lg.size_composition([60, 62, 70, 74, 80], by=by)
    assert found.groups["mean"].to_dict() == {"male, 1985": 61, "male, 1986": 72}
    assert found.excluded["row"].tolist() == [4]
