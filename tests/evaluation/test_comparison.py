from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from evaluation_samples import curve_tags, francis_moments, molt_tags, quiet_fit
from scipy import stats

import lobstergrowth as lg
from lobstergrowth.inference.fitting import fit_quietly, refit


@pytest.fixture(scope="module")
def tags():
    tags = curve_tags(600, 1, nu=0.4)
    return replace(tags, frame=tags.frame.assign(id=np.arange(600) % 250))


@pytest.fixture(scope="module")
def ranked(tags):
    return lg.compare([lg.Fabens(), lg.Francis()], tags, folds=3)


def test_the_true_model_wins_and_the_sentence_says_so(ranked):
    assert ranked.best == "Francis curve"
    assert ranked.table["worse"].tolist() == [False, True]
    assert ranked.conclusion.startswith("Francis curve predicts these records best. ")
    assert ranked.conclusion.endswith("is real.")
    assert ranked.conclusion in repr(ranked)


def test_each_fold_is_scored_by_a_fit_without_its_animals(tags, ranked):
    assert ranked.folds.groupby(tags.frame["id"]).nunique().max() == 1
    for fold in range(3):
        fit = lg.fit(lg.Francis(), replace(tags, frame=tags.frame[ranked.folds != fold]))
        part = tags.frame[ranked.folds == fold]
        normal, x = stats.norm(*francis_moments(fit, part)), part.recapture_size - part.release_size
        expected = np.log(normal.cdf(x + 0.5) - normal.cdf(x - 0.5))
        np.testing.assert_allclose(ranked.scores["Francis curve"][part.index], expected, rtol=1e-6)


def test_the_standard_error_is_clustered_by_animal(tags, ranked):
    gaps = (ranked.scores["Fabens curve"] - ranked.scores["Francis curve"]).to_numpy()
    options = {"cov_type": "cluster", "cov_kwds": {"groups": tags.frame["id"].to_numpy()}}
    expected = sm.OLS(gaps, np.ones(len(gaps))).fit(**options)
    row = ranked.table.loc["Fabens curve", ["difference", "sd", "lower", "upper", "p_value"]]
    wanted = [*expected.params, *expected.bse, *expected.conf_int()[0], *expected.pvalues]
    np.testing.assert_allclose(row.astype(float), wanted, rtol=1e-9)


def test_a_needless_parameter_is_not_called_a_real_difference(tags):
    result = lg.compare({"plain": lg.Francis(), "biased": lg.Francis(bias=True)}, tags)
    assert not result.table["worse"].any()
    assert "could be chance" in result.conclusion


def test_fits_keep_their_own_groups():
    tags = curve_tags(400, 2, male=1.6)
    result = lg.compare([lg.fit(lg.Fabens(), tags), lg.fit(lg.Fabens(), tags, by="sex")])
    assert result.best.endswith("by sex")
    assert result.table["worse"].iloc[1]


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_a_molt_model_beats_a_curve_on_stepped_growth_whatever_else_is_compared():
    tags = molt_tags(800, 3)
    result = lg.compare([lg.Fabens(), lg.MoltLikelihood()], tags, folds=2)
    assert result.table.index.tolist() == ["Fabens curve", lg.MoltLikelihood.title][::-1]
    assert result.table["worse"].iloc[1]
    alone = lg.compare([lg.MoltLikelihood()], tags, folds=2, threads=2)
    assert alone.scores.iloc[:, 0].equals(result.scores.iloc[:, 0])
    assert "nothing to compare" in alone.conclusion


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_a_published_fit_is_scored_as_it_stands(tags):
    printed = lg.published.lozano_alvarez_1991()
    result = lg.compare({"paper": printed, "ours": lg.Francis()}, tags, folds=2)
    np.testing.assert_allclose(result.scores["paper"], lg.log_score(printed, tags))


@pytest.mark.filterwarnings("ignore:Francis curve")
def test_a_model_that_fails_is_reported_and_the_others_finish(tags):
    with pytest.warns(lg.GrowthWarning, match="Not ranked"):
        result = lg.compare([lg.GeneralizedRegression(), lg.Fabens(), lg.Francis()], tags, folds=2)
    assert "over 120 days" in result.failures["Generalized regression"]
    assert len(result.table) == 2
    with pytest.raises(lg.FitError, match="No model could"):
        lg.compare([lg.GeneralizedRegression()], tags)


def test_all_models_are_ranked_on_the_same_records(tags):
    sex = tags.frame["sex"].mask(np.arange(len(tags)) < 40)
    tags = replace(tags, frame=tags.frame.assign(sex=sex))
    fits = {"pooled": quiet_fit(lg.Fabens(), tags), "split": quiet_fit(lg.Fabens(), tags, "sex")}
    with pytest.warns(lg.GrowthWarning, match="40 of 600 records"):
        result = lg.compare(fits, folds=2)
    assert result.excluded["row"].tolist() == tags.frame.index[:40].tolist()
    assert set(result.excluded["reason"]) == {"split: sex is missing"}
    assert result.table["log_score"]["pooled"] == pytest.approx(result.scores["pooled"][40:].mean())


def test_identical_models_tie(tags):
    table = lg.compare([lg.Fabens(), lg.Fabens()], tags, folds=2).table
    assert table.index.is_unique
    assert table.iloc[1][["difference", "sd", "p_value", "worse"]].tolist() == [0, 0, 1, False]


def test_bad_arguments_are_named(tags):
    fits = [lg.fit(lg.Fabens(), curve_tags(60, seed)) for seed in (1, 2)]
    for arguments, options, message in [
        ((lg.Fabens(), tags), {}, "list or a dict"),
        (([lg.Fabens], tags), {}, "list or a dict"),
        (([lg.Fabens()],), {}, "Give the tags"),
        ((fits,), {}, "different records"),
        (([lg.Fabens()], pd.DataFrame()), {}, "read_tags"),
        (([lg.Fabens()], tags), {"folds": 1}, "folds"),
        (([lg.Fabens()], tags), {"folds": 251}, "250 animals are too few"),
    ]:
        with pytest.raises(lg.DataError, match=message):
            lg.compare(*arguments, **options)


@pytest.mark.parametrize("model", [lg.MoltRenewal(seasonal=True), lg.MoltCalendar(windows=2)])
def test_a_fit_that_is_only_scored_has_the_estimates_of_a_full_one(model):
    tags = lg.example_tags(seasonal=True)
    males = replace(tags, frame=tags.frame.query("sex == 'male'"))
    whole = fit_quietly(model, males)
    fewer = replace(males, frame=males.frame.iloc[len(males) // 5 :])
    full, bare = refit(whole, fewer), refit(whole, fewer, bare=True)
    assert not bare.checks
    assert bare.loglik["all"] == pytest.approx(full.loglik["all"], abs=0.05)
    assert bare.free_parameters == full.free_parameters
    sd = full.summary()["sd"]
    assert ((bare.params - full.params).abs() / sd[sd > 0]).max() < 0.2
    assert ((whole.params - full.params).abs() / sd[sd > 0]).max() > 0.4
