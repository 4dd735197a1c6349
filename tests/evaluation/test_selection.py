import warnings
from dataclasses import replace

import numpy as np
import pytest
from evaluation_samples import curve_tags, molt_tags, quiet_fit, tank_molts
from scipy import optimize, stats
from statsmodels.tools.eval_measures import aicc

import lobstergrowth as lg
from lobstergrowth.evaluation.stepwise import climb


@pytest.fixture(scope="module")
def tags():
    return curve_tags(400, 1, male=1.3)


def least_squares_loglik(frame):
    def curve(x, l_inf, k):
        return l_inf - (l_inf - x[0]) * np.exp(-k * x[1] / 365.25)

    x, y = frame[["release_size", "days"]].to_numpy(float).T, frame["recapture_size"]
    errors = y - curve(x, *optimize.curve_fit(curve, x, y, [150, 0.2])[0])
    return stats.norm.logpdf(errors, 0, np.sqrt(np.mean(errors**2))).sum()


def test_aicc_matches_statsmodels(tags):
    fits = {model.name: quiet_fit(model, tags, "sex") for model in (lg.Fabens(), lg.Francis())}
    table, apart = lg.aicc(fits), lg.aicc(fits, each_group=True)
    assert table.index.tolist() == ["francis", "fabens"]
    for (name, fit), k in zip(fits.items(), (3, 4), strict=True):
        assert table["aicc"][name] == pytest.approx(aicc(fit.loglik.sum(), 400, 2 * k))
        expected = aicc(fit.loglik["male"], (tags.frame["sex"] == "male").sum(), k)
        assert apart["aicc"]["male", name] == pytest.approx(expected)
    odds = table["weight"]["fabens"] / table["weight"]["francis"]
    assert -2 * np.log(odds) == pytest.approx(table["difference"]["fabens"])
    assert table["weight"].sum() == pytest.approx(1)


def test_pooling_matches_separate_least_squares_fits(tags):
    fit = lg.fit(lg.Fabens(), tags, by=["sex", "cohort"])
    table = lg.pooling_tests(fit)

    def loglik(by):
        return sum(least_squares_loglik(part) for _, part in tags.frame.groupby(by))

    everyone = np.zeros(len(tags))
    for test, by, df in [
        ("cohort", "sex", 6),
        ("sex", "cohort", 6),
        ("sex and cohort", everyone, 9),
    ]:
        statistic = 2 * (loglik(["sex", "cohort"]) - loglik(by))
        found = table.loc[f"pool {test}", ["statistic", "df", "p_value"]].astype(float)
        np.testing.assert_allclose(found, [statistic, df, stats.chi2.sf(statistic, df)], rtol=1e-4)
    assert table["p_value"]["pool sex"] < 0.001 < table["p_value"]["pool cohort"]
    shared = lg.fit(lg.Fabens(shared="k"), tags, by=["sex", "cohort"])
    assert lg.likelihood_ratio(shared, fit)["p_value"] == pytest.approx(table["p_value"]["share k"])
    assert table["df"]["share k"] == 3


def test_pooling_keeps_known_values_and_leaves_out_records_with_no_group(tags):
    frame = tags.frame.assign(sex=tags.frame["sex"].mask(np.arange(400) < 20))
    model = lg.Francis(fixed={"s": {"female": 0.9, "male": 1.1}})
    table = lg.pooling_tests(quiet_fit(model, replace(tags, frame=frame), "sex"))
    assert table["df"].to_dict() == {
        "pool sex": 3,
        "share g_alpha": 1,
        "share g_beta": 1,
        "share nu": 1,
    }
    assert table["p_value"]["pool sex"] < 0.001


def test_likelihoods_of_other_records_or_responses_are_refused(tags):
    fit, stepped = lg.fit(lg.Fabens(), tags), molt_tags(400, 1)
    shifted = tags.frame.assign(recapture_size=tags.frame["recapture_size"] + 1)
    for other, cause in [
        (lg.fit(lg.Francis(), replace(tags, frame=tags.frame[1:])), "different records"),
        (lg.fit(lg.Francis(), replace(tags, frame=shifted)), "different records"),
        (quiet_fit(lg.GammaProcess(), tank_molts(60, 1)), "describes the increment"),
        (quiet_fit(lg.GeneralizedRegression(), stepped), "fitted in steps"),
        (lg.published.olsen_koblic_1975(), "not public"),
    ]:
        with pytest.raises(lg.DataError, match=cause):
            lg.aicc([fit, other])
        with pytest.raises(lg.DataError, match=cause):
            lg.likelihood_ratio(fit, other)
    with pytest.raises(lg.DataError, match="fitted in steps"):
        lg.pooling_tests(quiet_fit(lg.GeneralizedRegression(), stepped, "sex"))
    with pytest.raises(lg.DataError, match="nothing to pool"):
        lg.pooling_tests(fit)


@pytest.mark.parametrize(
    ("simple", "full", "cause"),
    [
        ((lg.Schnute(), None), (lg.Francis(), None), "fewer free parameters"),
        ((lg.Francis(bias=True), None), (lg.Schnute(), "sex"), "only the first has m"),
        ((lg.Francis(), "cohort"), (lg.Schnute(), "sex"), "split by cohort"),
        ((lg.Francis(), None), (lg.Francis(fixed={"s": 1}), "sex"), "fixes s"),
        ((lg.Francis(), "sex"), (lg.Schnute(shared="s"), "sex"), "shares s"),
    ],
)
def test_fits_that_are_not_nested_are_refused(tags, simple, full, cause):
    with pytest.raises(lg.DataError, match=cause):
        lg.likelihood_ratio(*(quiet_fit(model, tags, by) for model, by in (simple, full)))


@pytest.mark.parametrize(
    ("negative_logliks", "chosen"),
    [
        ([2155.2, 399.2, 399.2, 399.2], 1),  # Necker Island males, 2002-2003
        ([1580.1, 310.2, 309.1, 309.1], 1),  # and females
        ([248.8, 81.8, 81.8, 78.9], 1),  # males, 2007-2008: 2.9 is not enough for two terms
        ([248.8, 81.8, 81.8, 78.7], 3),  # the same, had they gained 3.1
        ([248.8, 81.8, 79.8, 78.7], 2),
    ],
)
def test_omalley_table_3(negative_logliks, chosen):
    table = climb(dict(enumerate(-np.array(negative_logliks))), [3, 4, 5, 6], 0.95)
    assert table["chosen"].idxmax() == chosen
    assert set(table["needed"].dropna().round(2)) <= {1.92, 3.0}


@pytest.mark.parametrize(
    ("truth", "step"), [({"nu": 0}, "s"), ({}, "s, nu"), ({"wild": 0.05}, "s, nu, m, p")]
)
def test_stepwise_finds_the_terms_that_made_the_data(truth, step):
    # Each needless step gets in by chance one time in twenty, so no one sample can decide.
    with warnings.catch_warnings(action="ignore", category=lg.GrowthWarning):
        results = [lg.stepwise(lg.Francis(), curve_tags(400, i, s=2, **truth)) for i in range(5)]
    assert sum(result.chosen["all"] == step for result in results) >= 3
    for result in results:
        assert set(result.fit.params["all"].index[2:]) == set(result.chosen["all"].split(", "))


def test_stepwise_adds_m_at_its_known_value_and_chooses_for_each_group(tags):
    result = lg.stepwise(lg.Francis(70, 100, fixed={"s": 1, "m": 0.13}), tags, by="sex")
    assert "m" not in result.fits["s, nu"].params["male"]
    assert result.fits["s, nu, m"].params["male", "m"] == 0.13
    direct = lg.fit(lg.Francis(70, 100, fixed={"s": 1}), tags, by="sex")
    assert result.table["loglik"]["male", "s, nu"] == pytest.approx(direct.loglik["male"])
    np.testing.assert_allclose(result.table["needed"]["male"][1:], [1.92, 1.92, 3.0], atol=0.005)
    assert result.table["needed"]["all", "s, nu"] == pytest.approx(3.0, abs=0.005)
    assert result.chosen.index.tolist() == ["female", "male", "all"]


def test_stepwise_takes_a_ladder_of_any_models(tags):
    assert lg.stepwise([lg.Fabens(), lg.Francis()], tags).fit.model.name == "francis"
    with pytest.raises(lg.DataError, match="more free parameters"):
        lg.stepwise([lg.Francis(), lg.Fabens()], tags)
    with pytest.raises(lg.DataError, match="no terms to add"):
        lg.stepwise(lg.Fabens(), tags)


def test_francis_is_a_special_case_of_schnute_at_shape_one_only(tags):
    simple = lg.fit(lg.Francis(), tags)
    same = lg.likelihood_ratio(simple, lg.fit(lg.Francis(), tags, by="sex"))
    found = lg.likelihood_ratio(simple, quiet_fit(lg.Schnute(fixed={"shape": 1}), tags, "sex"))
    np.testing.assert_allclose(found[:2], same[:2], atol=1e-3)
    with pytest.raises(lg.DataError, match="fixes shape"):
        lg.likelihood_ratio(simple, quiet_fit(lg.Schnute(fixed={"shape": 0}), tags, "sex"))


def test_settings_other_than_fixed_can_keep_fits_from_being_nested():
    tags = molt_tags(100, 1)
    simple = quiet_fit(lg.MoltRenewal(measurement_error=0.5), tags)
    for settings, cause in [
        ({"measurement_error": 1}, "fixes error_sd"),
        ({"selectivity": {50: 0.2, 100: 1}}, "differ in selectivity"),
    ]:
        with pytest.raises(lg.DataError, match=cause):
            lg.likelihood_ratio(simple, quiet_fit(lg.MoltRenewal(bias=True, **settings), tags))


def test_there_is_no_test_for_pooling_over_a_column_that_another_implies(tags):
    frame = tags.frame.assign(era=np.where(tags.frame["cohort"] == 2001, "old", "new"))
    fit = lg.fit(lg.Fabens(), replace(tags, frame=frame), by=["era", "cohort"])
    with pytest.warns(lg.GrowthWarning, match="as many parameters"):
        table = lg.pooling_tests(fit, parameters=[])
    assert table["p_value"].isna().tolist() == [True, True, False]


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_groups_gain_nothing_from_having_their_own_range_of_outliers():
    tags, model = curve_tags(400, 3, wild=0.05), lg.Francis(60, 110, outliers=True)
    pooled, split = quiet_fit(model, tags), quiet_fit(model, tags, "sex")
    apart = 0.0
    for sex, frame in tags.frame.groupby("sex"):  # with the range that the pooled fit has
        apart += pooled.model._estimate({sex: frame}).loglik.sum()
    expected = 2 * (apart - pooled.loglik.sum())
    assert lg.likelihood_ratio(pooled, split)["statistic"] == pytest.approx(expected, abs=1e-3)
    assert lg.pooling_tests(split, parameters=["s"]).loc["pool sex", "statistic"] == pytest.approx(
        expected, abs=1e-3
    )
    assert lg.aicc([pooled, split])["loglik"].max() == pytest.approx(apart, abs=1e-3)


def test_models_and_records_are_taken_as_compare_takes_them(tags):
    models = [lg.Francis(60, 110, variability=None), lg.Francis(60, 110)]
    simple, full = (quiet_fit(model, tags, "sex") for model in models)
    expected = lg.aicc([simple, full]).to_numpy()
    assert (lg.aicc(models, tags, by="sex").to_numpy() == expected).all()
    assert (lg.aicc([simple, models[1]], by="sex").to_numpy() == expected).all()
    assert lg.likelihood_ratio(*models, tags, by="sex").equals(lg.likelihood_ratio(simple, full))
    found = lg.pooling_tests(models[1], tags, by="sex", parameters=[])
    assert found.equals(lg.pooling_tests(full, parameters=[]))

    for arguments, options, words in [
        ([models], {}, "Give the records"),
        ([simple, full], {}, "put them in a list"),
        ([simple], {"by": "sex"}, "own groups"),
        ([simple, curve_tags(50, 9)], {}, "own records"),
    ]:
        with pytest.raises(lg.DataError, match=words):
            lg.aicc(*arguments, **options)
