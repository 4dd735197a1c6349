import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import lobstergrowth as lg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def animals(n=120, sigma=0.1, male=1.0):
    rng = np.random.default_rng(1)
    size, sex = rng.uniform(18, 182, n), rng.choice(["female", "male"], n)
    noise = rng.lognormal(-(sigma**2) / 2, sigma, n) * np.where(sex == "male", male, 1)
    return pd.DataFrame({"length": size, "weight": 0.0021 * size**2.788 * noise, "sex": sex})


def test_agrees_with_statsmodels():
    data = animals()
    ols = smf.ols("np.log(weight) ~ np.log(length)", data).fit()
    result = lg.length_weight(data["length"], data["weight"])
    intercept, slope = ols.params
    assert result.params.to_dict() == pytest.approx(
        {"a": np.exp(intercept + ols.scale / 2), "b": slope}
    )
    np.testing.assert_allclose(result.summary().loc["b"][2:], ols.conf_int().iloc[1])
    expected = [120, ols.rsquared, ols.scale**0.5, np.exp(intercept)]
    np.testing.assert_allclose(result.curves.loc["all"], expected)
    band = result.predict([90]).iloc[0]
    line_sd = ols.get_prediction(pd.DataFrame({"length": [90]})).se_mean[0]
    assert band["sd"] / band["estimate"] == pytest.approx(np.hypot(line_sd, ols.scale / 236**0.5))
    assert result.checks.ok


def test_tests_between_sexes_agree_with_statsmodels():
    data = animals(male=1.1)
    single, parallel, separate = (
        smf.ols(f"np.log(weight) ~ np.log(length){term}", data).fit()
        for term in ("", " + sex", " * sex")
    )
    result = lg.length_weight(data["length"], data["weight"], by=data["sex"])
    nested = {"curve": (single, separate), "b": (parallel, separate), "a": (single, parallel)}
    for name, models in nested.items():
        row = sm.stats.anova_lm(*models).iloc[1]
        np.testing.assert_allclose(
            result.tests.loc[name], row[["F", "df_diff", "df_resid", "Pr(>F)"]]
        )
    males = data[data["sex"] == "male"]
    alone = lg.length_weight(males["length"], males["weight"])
    pd.testing.assert_series_equal(result.params["male"], alone.params)
    assert result.weight(90, group="male") == alone.weight(90)
    assert "share a curve" in result._repr_html_()
    with pytest.warns(lg.GrowthWarning, match="pooled"):
        result.weight(90)


def test_the_bias_correction_recovers_mean_weight():
    data = animals(n=40_000, sigma=0.4)  # uncorrected, the curve would be 8% low
    result = lg.length_weight(data["length"], data["weight"])
    assert result.weight(90) == pytest.approx(0.0021 * 90**2.788, rel=0.01)


def test_market_size_of_olsen_koblic_1975():
    data = animals(sigma=0)
    result = lg.length_weight(data["length"], data["weight"], by=data["sex"])
    assert result.size(700) == pytest.approx((700 / 0.0021) ** (1 / 2.788))
    assert (result.tests["p_value"] > 0.99).all()
    assert result.checks.ok


def test_joined_to_the_growth_of_olsen_koblic_1975():
    data = animals(sigma=0, male=1.2)
    curve = lg.length_weight(data["length"], data["weight"], by=data["sex"])
    growth = lg.published.olsen_koblic_1975()
    weights = lg.size_at_age(growth, [3], length_weight=curve)["weight"]
    ages = lg.age_at_size(growth, weights=700, length_weight=curve)["estimate"]
    for sex, a, l_inf, k, t0 in (
        ("female", 0.0021, 133, 0.319, 0.16),
        ("male", 0.0021 * 1.2, 153, 0.436, 0.11),
    ):
        assert weights[sex, 3] == pytest.approx(a * (l_inf * -np.expm1(-k * (3 - t0))) ** 2.788)
        market_size = (700 / a) ** (1 / 2.788)
        assert ages[sex, 700] == pytest.approx(t0 - np.log(1 - market_size / l_inf) / k)


def test_weight_and_size_are_inverses_of_any_shape():
    result = lg.length_weight(animals()["length"], animals()["weight"])
    sizes = np.array([[0, 40.0], [90, 160]])
    np.testing.assert_allclose(result.size(result.weight(sizes)), sizes)
    assert result.weight(pd.Series([50], ["x"])).index.tolist() == ["x"]
    with pytest.raises(lg.DataError, match="negative"):
        result.weight([-1])
    with pytest.raises(lg.FitError, match="no curve"):
        result.weight(50, group="male")


def test_a_zero_weight_is_left_out_and_listed():
    data = animals().set_axis(range(100, 220))
    expected = lg.length_weight(data["length"].drop(103), data["weight"].drop(103))
    data.loc[103, "weight"] = 0
    with pytest.warns(lg.GrowthWarning, match="weight is missing, zero.*row 103"):
        result = lg.length_weight(data["length"], data["weight"])
    pd.testing.assert_series_equal(result.params, expected.params)
    assert result.excluded["row"].tolist() == [103]


def test_a_group_of_one_is_only_pooled():
    data = animals()
    data.loc[0, "sex"] = "unknown"
    with pytest.warns(lg.GrowthWarning, match="group unknown"):
        result = lg.length_weight(data["length"], data["weight"], by=data["sex"])
    assert result.curves["n"].sum() == 120 + 119
    assert np.isfinite(result.tests).all(axis=None)


def test_swapped_columns_and_a_misplaced_decimal_point_are_flagged():
    data = animals()
    with pytest.warns(lg.GrowthWarning, match="size comes first"):
        lg.length_weight(data["weight"], data["length"])
    data.loc[7, "weight"] *= 10
    with pytest.warns(lg.GrowthWarning, match="row 7 is far"):
        lg.length_weight(data["length"], data["weight"])


@pytest.mark.parametrize(
    ("size", "weight", "message"),
    [
        ([50, 60], [1, 2], "at least 3"),
        ([], [], "at least 3"),
        ([50, 50, 50], [1, 2, 3], "not all of one size"),
        ([50, 60, 70], [0, 0, 0], "above zero"),
        ([50, 60, 70], [2, 2, 2], "does not rise"),
    ],
)
def test_unusable_samples_say_why(size, weight, message):
    with pytest.raises((lg.DataError, lg.FitError), match=message):
        lg.length_weight(size, weight)


@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3))
def test_results_scale_with_the_units(per_mm, per_gram):
    data = animals(30)
    base = lg.length_weight(data["length"], data["weight"])
    scaled = lg.length_weight(data["length"] * per_mm, data["weight"] * per_gram)
    np.testing.assert_allclose(scaled.predict(90 * per_mm), base.predict(90) * per_gram)
    assert scaled.size(700 * per_gram) == pytest.approx(base.size(700) * per_mm)
