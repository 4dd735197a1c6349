import re
from dataclasses import replace

import misfit_samples as samples
import numpy as np
import pandas as pd
import pytest
from evaluation_samples import molt_tags, tank_molts
from scipy import stats

import lobstergrowth as lg
from lobstergrowth.evaluation.batch_spread import jackknife
from lobstergrowth.evaluation.departures import departures, mean_normal_score
from lobstergrowth.evaluation.levels import equal_means_p_value
from lobstergrowth.evaluation.misfit import NAMES
from lobstergrowth.evaluation.strata import holm, screen_strata
from lobstergrowth.inference import fitting
from lobstergrowth.workflow import checked_fit

FAULTS = {
    "year_typo": (lg.Fabens(), "influence"),
    "shrinker": (lg.Francis(60, 100), "influence"),
    "kink": (lg.Francis(55, 90), "size trend"),
    "narrow_range": (lg.Fabens(), "narrow range"),
    "tagging_check": (lg.Francis(), "time trend"),
    "slow_area": (lg.Francis(), "strata"),
    "batch_effects": (lg.Francis(), "batches"),
}


def failures(model, data, by=None):
    fit = checked_fit.with_misfit_checks(fitting.fit_quietly(model, data, by=by))
    return {check.name: str(check) for check in fit.checks.failed if check.name in NAMES}


def sample(name, seed=1):
    return getattr(samples, name)(np.random.default_rng(seed))


def with_frame(tags, **columns):
    return replace(tags, frame=tags.frame.assign(**columns))


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_and_its_advice_runs(fault):
    model, name = FAULTS[fault]
    tags = sample(fault)
    message = failures(model, tags)[name]
    if name == "batches":
        options = eval(f"dict({message.split('`')[1]})")
        fit = checked_fit.with_misfit_checks(fitting.fit_quietly(model, tags))
        resampled = checked_fit.with_misfit_checks(lg.bootstrap(fit, 20, rng=1, **options))
        assert name not in {check.name for check in resampled.checks.failed}
    else:
        advised, by = samples.as_advised(model, message)
        assert name not in failures(advised, tags, by)


def test_an_advised_model_keeps_the_options_of_the_fit():
    message = failures(lg.Francis(outliers=True), sample("kink"))["size trend"]
    assert "Try `Schnute(outliers=True)`" in message


def test_clean_records_seldom_fail():
    rng = np.random.default_rng(1)
    failed = [bool(failures(lg.Francis(), samples.clean(rng, n))) for n in [40, 300] * 15]
    assert sum(failed) <= stats.binom.ppf(0.95, len(failed), 0.05)


@pytest.mark.parametrize(
    ("name", "model", "words"),
    [
        ("clean_60", lg.Fabens(), ""),
        ("year_typo", lg.Fabens(), r"^Row 33 .* l_inf is 14\d, not 105"),
        ("shrinker", lg.Francis(60, 100), r"^Row 11 .* nu is 0.16.* s is 0.68.*`outliers=True`.$"),
        ("shrinker", lg.Francis(60, 100, outliers=True), ""),
        ("kink", lg.Francis(55, 90), "^The model misses how growth changes with size"),
        ("narrow_range", lg.Fabens(), "^28 animals of 70.3 to 75.8 mm cannot give L_inf and K"),
    ],
)
def test_the_reference_cases(real_data, name, model, words):
    tags = lg.errors.unwarned()(lg.read_tags)(real_data.parent / "cases" / f"{name}.csv")
    found = list(failures(model, tags).values())
    assert len(found) == bool(words)
    assert re.search(words, "".join(found))


def test_the_estimates_without_wild_records_are_those_of_a_new_fit():
    tags = with_frame(sample("shrinker"), sex=["female", "female", "male"] * 20)
    first, second = tags.frame.index[:2]
    tags.frame.loc[second, "recapture_size"] += 30
    (message,) = failures(lg.Fabens(), tags, "sex").values()
    assert re.match(rf"female: Rows {first} \(.*\), {second} \(", message)
    rest = replace(tags, frame=tags.frame.drop([first, second]))
    sigma = fitting.fit_quietly(lg.Fabens(), rest, by="sex").params["female", "sigma"]
    assert f"sigma is {sigma:.3g}," in message


def test_a_bound_that_a_wild_record_causes_gets_no_advice_of_its_own():
    fit = lg.errors.unwarned()(lg.fit)(lg.Francis(60, 100), sample("shrinker"))
    assert [check.name for check in fit.checks.failed] == ["influence", "bounds"]
    assert all(check.message.endswith("`outliers=True`.") for check in fit.checks.failed)
    assert checked_fit.with_misfit_checks(fit).checks.items == fit.checks.items


def test_a_wild_tank_molt_is_named():
    molts = tank_molts(60, 1)
    assert not failures(lg.GammaProcess(), molts)
    row = molts.frame.index[5]
    molts.frame.loc[row, "increment"] *= 20
    assert failures(lg.GammaProcess(), molts)["influence"].startswith(f"Row {row} (")


def test_fixing_the_scatter_does_not_excuse_a_narrow_range():
    assert "narrow range" in failures(lg.Fabens(fixed={"sigma": 1}), sample("narrow_range"))


def test_one_animals_records_do_not_pass_for_a_narrow_range():
    assert not failures(lg.Francis(), with_frame(samples.clean(np.random.default_rng(1), 60), id=7))


def test_a_column_known_only_at_recapture_is_never_offered():
    tags = sample("slow_area")
    renamed = replace(tags, frame=tags.frame.rename(columns={"area": "recapture_area"}))
    table = screen_strata(fitting.fit_quietly(lg.Francis(), renamed))
    assert set(table.index.unique("column")) == {"year", "tag_type"}


def test_a_column_that_is_averaged_over_is_not_screened():
    fit = fitting.fit_quietly(lg.Francis(), sample("slow_area"))
    *_, strata = checked_fit.with_misfit_checks(fit, averaged_over=["area"]).checks
    assert (strata.name, strata.passed) == ("strata", True)


def test_the_screen_gives_each_levels_growth():
    table = screen_strata(fitting.fit_quietly(lg.Francis(), sample("slow_area")))
    assert table.index[0][0] == "area"
    ratio = table["ratio"]["area"]
    assert ratio["north"] / ratio["east"] == pytest.approx(0.7, abs=0.04)
    assert table["matters"].groupby("column").all().to_dict() == {
        "area": True,
        "tag_type": False,
        "year": False,
    }


def test_a_model_without_one_likelihood_is_screened_for_strata():
    fast, slow = molt_tags(500, 1).frame, molt_tags(500, 2).frame
    slow = slow.assign(days=2 * slow["days"], site="slow")
    tags = replace(molt_tags(5, 1), frame=pd.concat([fast.assign(site="fast"), slow]))
    tags = replace(tags, frame=tags.frame.reset_index(drop=True))
    assert "Growth differs by site" in failures(lg.MoltLikelihood(), tags)["strata"]


def test_cra5_names_the_area_and_the_batches(cra5):
    found = failures(lg.Francis(outliers=True), cra5, "sex")
    assert found["strata"].startswith("Growth differs by RelStatArea")
    assert "`cluster=['RelStatArea', 'RelYear']`" in found["batches"]


def test_small_areas_are_not_advised_as_groups_of_a_fit_in_steps(cra5):
    message = failures(lg.DoubleRegression(), cra5, "sex")["strata"]
    assert message.endswith("`MoltRenewal(factors=['RelStatArea'])`.")


def test_without_batches_the_test_of_levels_is_an_analysis_of_variance():
    rng = np.random.default_rng(1)
    values, level, counts = rng.normal(size=50), rng.integers(4, size=50), rng.integers(1, 4, 50)
    written_out = [np.repeat(values, counts * (level == place)) for place in range(4)]
    found = equal_means_p_value(values, counts.astype(float), level, np.zeros(50, int))
    assert found == pytest.approx(stats.f_oneway(*written_out).pvalue)


@pytest.mark.parametrize("nested", [True, False])
def test_batches_that_differ_do_not_pass_for_levels_that_differ(nested):
    rng, p_values = np.random.default_rng(2), []
    batch = np.repeat(np.arange(16), rng.integers(5, 100, 16))
    for _ in range(400):
        level = batch % 3 if nested else (batch + (rng.random(len(batch)) < 0.3)) % 3
        values = rng.normal(0, 0.7, 16)[batch] + rng.normal(size=len(batch))
        p_values.append(equal_means_p_value(values, np.ones(len(batch)), level, batch))
    assert np.mean(np.array(p_values) < 0.05) == pytest.approx(0.05, abs=0.03)


def test_holms_adjustment():
    p_values = np.array([0.04, 0.01, 0.03, 0.9])
    np.testing.assert_allclose(holm(p_values, np.ones(4)), [0.09, 0.04, 0.09, 0.9])
    np.testing.assert_allclose(holm(p_values, np.array([3, 1, 1, 1])), [1 / 15, 0.06, 1 / 15, 0.9])


def test_the_mean_normal_score_is_that_of_a_truncated_normal():
    found = mean_normal_score(np.array([0.1, 0.7]), np.array([0.4, 0.7]))
    expected = [stats.truncnorm(*stats.norm.ppf([0.1, 0.4])).mean(), stats.norm.ppf(0.7)]
    np.testing.assert_allclose(found, expected)


def test_one_step_agrees_with_refitting_without_each_batch():
    tags, model = sample("batch_effects"), lg.Francis(60, 100)
    fit = fitting.fit_quietly(model, tags)
    (found,) = departures(fit, fit._frames())
    gradients = fit.model._record_gradients(tags.frame, fit._values()[0]).to_numpy()
    means = []
    for batch in np.unique(found.batches):
        rest = fitting.refit(fit, replace(tags, frame=tags.frame[found.batches != batch]))
        means.append(rest._growth().moments(tags.frame)[0].mean())
    by_batches = np.std(means) * np.sqrt(len(means) - 1)
    draws = np.random.default_rng(1).multivariate_normal(fit.params, fit.cov(), 300)
    by_records = np.std([fit.model._growth(x).moments(tags.frame)[0].mean() for x in draws])
    assert jackknife(found, gradients)[0] == pytest.approx(by_batches / by_records, rel=0.15)


@pytest.mark.parametrize("fault", ["kink", "slow_area"])
def test_a_count_is_that_many_animals(fault):
    tags, model = sample(fault), lg.Francis(55, 90)
    counts = np.random.default_rng(1).integers(1, 3, len(tags))
    written_out = tags.frame.loc[tags.frame.index.repeat(counts)].reset_index(drop=True)
    expected = failures(model, replace(tags, frame=written_out))
    assert expected
    assert failures(model, with_frame(tags, count=counts)) == expected


def test_fit_is_the_plain_fit_with_more_checks():
    tags = sample("kink")
    with pytest.warns(lg.GrowthWarning, match="changes with size"):
        fit = lg.fit(lg.Fabens(), tags)
    assert fit.params.equals(fitting.fit_quietly(lg.Fabens(), tags).params)
    assert checked_fit.with_misfit_checks(fit).checks.items == fit.checks.items
    published = lg.published.zhang_yao_2018("likelihood")
    assert checked_fit.with_misfit_checks(published).checks.items == published.checks.items


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_an_open_top_class_is_no_misfit():
    tags = samples.in_classes(np.random.default_rng(1), 800)
    fit = lg.fit(lg.MoltCalendar(windows=1), tags)
    matrices = lg.transition_matrices(fit, edges=range(40, 65, 4), simulations=1, rng=1)
    judged = [c for c in (*fit.checks, *matrices.checks) if c.name in (*NAMES, "growth")]
    assert {"size trend", "growth"} <= {check.name for check in judged}
    assert all(check.passed for check in judged)
