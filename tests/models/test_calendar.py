"""Fitting the calendar model to simulated seasonal molters, and to cra5."""

from dataclasses import replace
from functools import cache

import calendar_truth as truth
import numpy as np
import pandas as pd
import pytest
from calendar_truth import Species, annual_matrix, as_tags, fitted_year, total_variation

import lobstergrowth as lg
from lobstergrowth.inference.fitting import refit
from lobstergrowth.plot.molting import molting, molting_chart

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

ONCE_A_YEAR = Species(centres=(0.55,), logits=(1.5,), slopes=(-0.1,), increment=4)


@cache
def twice_a_year():
    return lg.fit(lg.MoltCalendar(), Species().tags(3_000, np.random.default_rng(1)))


@cache
def small_tags():
    return ONCE_A_YEAR.tags(400, np.random.default_rng(1))


@cache
def small_fit():
    return lg.fit(lg.MoltCalendar(windows=1), small_tags())


def check(fit, name):
    [found] = [check for check in fit.checks if check.name == name]
    return found


def test_it_recovers_molters_that_are_not_quite_of_its_family():
    fit, edges, rng = twice_a_year(), np.arange(44.0, 80, 2), np.random.default_rng(0)
    assert not fit.checks.failed
    distances = total_variation(annual_matrix(fit, edges), Species().matrix(edges, rng))
    assert distances[edges < 66].mean() < 0.03
    assert fitted_year(fit, 53) == pytest.approx(Species().year(53, rng), rel=0.05)
    centres = fit.params["all"].filter(like=":centre")
    assert list(centres) == pytest.approx(Species().centres, abs=0.02)


def test_scattered_starts_do_not_beat_the_fit():
    rng = np.random.default_rng(1)
    assert truth.gain_from_scattered_starts(twice_a_year(), "all", 5, rng) < 0.5


@pytest.mark.parametrize(
    ("size", "increment", "centre", "longest"), [(25, 2.2, 0.5, 3), (150, 15, 0.0, 10)]
)
def test_a_crayfish_and_a_southern_king_crab_need_no_settings(size, increment, centre, longest):
    species = Species(
        size=size,
        centres=(centre,),
        logits=(1,),
        slopes=(-5 / size,),
        increment=increment,
        increment_slope=0,
        increment_cv=0.2,
        errors=(0.006 * size, 0.02 * size, 0.3),
    )
    rng = np.random.default_rng(1)
    releases = species.releases(1_000, rng).assign(days=rng.uniform(10, 365 * longest, 1_000))
    fit = lg.fit(lg.MoltCalendar(), as_tags(species.recaptures(releases, rng)))
    assert check(fit, "converged").passed
    assert check(fit, "grid").passed
    assert fitted_year(fit, size) == pytest.approx(species.year(size, rng), rel=0.1)


def test_windows_given_as_months_stay_in_those_months():
    fit = lg.fit(lg.MoltCalendar(windows=[10, 3]), twice_a_year().data)
    assert list(fit.params["all"].filter(like=":centre") * 12 // 1 + 1) == [3, 10]
    assert fit.loglik["all"] == pytest.approx(twice_a_year().loglik["all"], abs=0.5)


@cache
def with_covariates():
    species, rng = replace(ONCE_A_YEAR, errors=(0.3, 0.3, 0)), np.random.default_rng(1)
    area = np.repeat(["a", "b", "c", "tiny"], [600, 600, 600, 2])
    releases = species.releases(len(area), rng).assign(area=area, fast=area == "a")
    releases = releases.assign(warmth=rng.uniform(-2, 2, len(area)))
    effects = {"fast": (0.3, 0), "warmth": (0.1, 0.3)}
    table = replace(species, effects=effects).recaptures(releases, rng)
    table["measurer"] = rng.choice(["careful", "hasty"], len(table))
    haste = rng.normal(0, 1, len(table)).round(1)
    table["recapture_size"] += (table["measurer"] == "hasty") * haste
    model = lg.MoltCalendar(windows=1, factors=["area"], covariates=["warmth"], error_by="measurer")
    return lg.fit(model, as_tags(table))


def test_factors_covariates_and_each_measurers_error_are_recovered():
    table = with_covariates().summary().loc["all"]
    estimate = table["estimate"]
    lead = estimate["increment:area[a]"] - estimate["increment:area[b]"]
    assert lead == pytest.approx(0.3, abs=0.07)
    assert estimate["increment:warmth"] == pytest.approx(0.1, abs=0.025)
    assert estimate["molt:warmth"] == pytest.approx(0.3, abs=0.2)
    assert estimate.filter(like="increment:area").mean() == pytest.approx(0, abs=0.001)
    for measurer, sd in {"careful": 0.3, "hasty": 1.04}.items():
        narrow, wide, share = estimate.filter(like=f"error[{measurer}]")
        assert np.sqrt((1 - share) * narrow**2 + share * wide**2) == pytest.approx(sd, rel=0.25)
    shares = table[table["unit"] == "share"]
    assert (shares["upper"].dropna() <= 1).all()


def test_a_level_that_a_resample_lacks_is_shrunk_to_the_rest():
    """With areas as the batches, many resamples lack the first and fastest."""
    fit = with_covariates()
    replicates = lg.bootstrap(fit, 16, rng=1, cluster="area").replicates["all"]
    effects = replicates.filter(like="increment:area").dropna()
    assert len(effects) == 16
    assert effects.abs().max().max() < 0.5
    others = effects.drop(columns="increment:area[a]").mean(axis=1)
    lead = effects["increment:area[a]"] - others
    lacks_a = lead < 0.2
    assert 2 <= lacks_a.sum() <= 10
    assert lead[lacks_a].abs().max() < 0.15  # the increments' prior pulls it a little lower


def test_counted_rows_fit_as_the_same_rows_written_out():
    frame = small_tags().frame
    frame = frame.assign(count=1 + 2 * (frame["release_size"] > 55) + frame.index % 2)
    written_out = frame.loc[frame.index.repeat(frame["count"])].drop(columns="count")
    counted, expected = (lg.fit(lg.MoltCalendar(), as_tags(x)) for x in (frame, written_out))
    pd.testing.assert_frame_equal(counted.summary(), expected.summary(), rtol=1e-6)
    assert counted.loglik["all"] == pytest.approx(expected.loglik["all"], abs=1e-6)


@pytest.mark.parametrize("count", [1, 100, 10**6])
def test_the_bootstrap_resamples_the_animals_of_counted_rows(count):
    fit = lg.fit(lg.MoltCalendar(windows=1), as_tags(small_tags().frame.assign(count=count)))
    assert check(fit, "converged").passed
    resampled, knot = lg.bootstrap(fit, 60, rng=1), ("all", "increment:knot2")
    assert resampled.replicates.notna().all().all()
    assert resampled.summary()["sd"][knot] == pytest.approx(fit.summary()["sd"][knot], rel=0.35)


def test_the_bootstrap_does_not_depend_on_the_threads():
    one, two = (lg.bootstrap(small_fit(), 6, rng=1, threads=n).replicates for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_a_groups_fit_does_not_depend_on_the_other_groups():
    frame = small_tags().frame
    large = frame.assign(sex="male", release_size=2 * frame["release_size"])
    large["recapture_size"] *= 2
    both = as_tags(pd.concat([frame.assign(sex="female"), large]))
    fit = lg.fit(lg.MoltCalendar(windows=1), both, by="sex")
    np.testing.assert_array_equal(fit.params["female"], small_fit().params["all"])
    assert fit.params["male", "increment:knot2"] == pytest.approx(
        2 * fit.params["female", "increment:knot2"], rel=0.02
    )


def test_priors_and_fixed_values_are_obeyed():
    model = lg.MoltCalendar(
        windows=1, priors={"increment:cv": (0.15, 0.001)}, fixed={"molt:spread": 0.4}
    )
    fit = lg.fit(model, small_tags())
    assert fit.params["all", "increment:cv"] == pytest.approx(0.15, rel=0.01)
    assert fit.params["all", "molt:spread"] == 0.4
    assert fit.free_parameters == small_fit().free_parameters - 1


def test_outliers_are_set_aside():
    frame = small_tags().frame
    wild = as_tags(frame.assign(recapture_size=frame["recapture_size"] - 25 * (frame.index < 12)))
    fit = lg.fit(lg.MoltCalendar(windows=1), wild)
    assert fit.params["all", "outlier_share"] == pytest.approx(12 / 400, abs=0.015)
    assert fitted_year(fit, 53)[0] == pytest.approx(fitted_year(small_fit(), 53)[0], rel=0.03)
    without = lg.fit(lg.MoltCalendar(windows=1, outliers=False), wild)
    assert "Try `outliers=True`" in check(without, "outliers").message


def test_probability_beyond_the_grid_fails_a_check():
    assert check(small_fit(), "grid").passed
    cramped = check(lg.fit(lg.MoltCalendar(windows=1, largest_increment=7), small_tags()), "grid")
    assert not cramped.passed
    assert "Try `largest_increment=14`" in cramped.message


def test_it_works_with_everything_else(tmp_path):
    fit, tags, edges = small_fit(), small_tags(), range(44, 70, 4)
    lg.save(fit, tmp_path / "fit.lgz")
    loaded = lg.load(tmp_path / "fit.lgz")
    np.testing.assert_array_equal(annual_matrix(loaded, edges), annual_matrix(fit, edges))

    comparison = lg.compare({"calendar": fit, "curve": lg.fit(lg.Francis(), tags)}, folds=2)
    assert comparison.table.index[0] == "calendar"
    residuals = lg.residuals(fit).frame["quantile"]
    assert (residuals.mean(), residuals.std()) == pytest.approx((0, 1), abs=0.15)
    simulated = lg.simulate_tags(fit, rng=1).frame
    assert simulated["recapture_size"].mean() == pytest.approx(
        tags.frame["recapture_size"].mean(), abs=0.6
    )
    sizes = lg.size_at_age(fit, [2, 5], known=(2, 48), simulations=5, rng=1)["estimate"]
    rng = np.random.default_rng(1)
    grown = ONCE_A_YEAR.grow(np.full(20_000, 48.0), rng.random(20_000), 3, rng)["size"]
    assert sizes["all", 5] == pytest.approx(grown.mean(), abs=0.7)


def test_the_plot_shows_when_and_how_much_animals_molt():
    through_year, by_size, increments = molting_chart(small_fit(), sizes=(48, 60)).panels
    months, chances = through_year.marks[1].arrays[:2]
    assert through_year.categories[round(months @ chances / chances.sum())] == "J"
    assert months @ chances / chances.sum() == pytest.approx(12 * 0.55 - 0.5, abs=0.3)
    assert by_size.marks[1].arrays[1, [0, -1]] == pytest.approx([0.88, 0.69], abs=0.1)
    assert increments.marks[1].arrays[1, [0, -1]] == pytest.approx([4.4, 3.7], rel=0.12)
    assert len(molting(small_fit()).axes) == 3
    with pytest.raises(lg.FitError, match=r"no calendar of molts. Try `MoltCalendar\(\)`"):
        molting(lg.fit(lg.Fabens(), small_tags()))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"windows": 4}, "give months as a list"),
        ({"windows": [3, 3]}, "different months"),
        ({"windows": [13]}, "Each month in windows"),
        ({"legal_size": 56}, "needs both legal_size"),
        ({"ogive": (70, 85)}, "what maturity does"),
        ({"maturity": "terminal", "ogive": (85, 70)}, "in rising order"),
        ({"maturity": "terminal"}, "needs a column `mature`"),
        ({"molts": pd.DataFrame()}, "result of `read_molts`"),
        ({"factors": ["days"]}, "cannot be a covariate"),
        ({"factors": ["reef"]}, "no column 'reef'"),
        ({"priors": {"increment:cv": 0.3}}, "a mean and an SD"),
        ({"fixed": {"window1:centre": 0.5}}, "say how many windows"),
        ({"windows": 1, "fixed": {"increment:cvv": 0.3}}, "increment:cv"),
        ({"windows": 1, "resolution": 0.001, "largest_increment": 20}, "Try `resolution="),
    ],
)
def test_impossible_settings_get_a_clear_error(settings, message):
    with pytest.raises(lg.DataError, match=message):
        lg.fit(lg.MoltCalendar(**settings), small_tags())


def test_too_few_records_get_a_clear_error():
    with pytest.raises(lg.FitError, match="20 records are too few"):
        lg.fit(lg.MoltCalendar(), as_tags(small_tags().frame[:20]))


def test_animals_that_never_grew_fail_a_check():
    frame = small_tags().frame
    fit = lg.fit(lg.MoltCalendar(), as_tags(frame.assign(recapture_size=frame["release_size"])))
    assert not check(fit, "molts").passed


@pytest.fixture(scope="module")
def cra5_fit(cra5):
    return lg.fit(lg.MoltCalendar(), cra5, by="sex")


def test_cra5_gives_total_growth_and_not_the_number_of_molts(cra5_fit):
    assert [check.passed for check in cra5_fit.checks if check.name == "molt count"] == [False] * 2
    matrices = truth.annual_matrices(cra5_fit, np.arange(31.0, 92, 2))
    assert matrices.net_growth()["growth_mm"]["male", "annual", 53] == pytest.approx(2.9, rel=0.05)
    with pytest.raises(lg.FitError, match="molts"):
        matrices.molt_probability  # noqa: B018
    without_bands = replace(cra5_fit, _covariance=0 * cra5_fit._covariance)
    assert molting_chart(without_bands).panels[0].title == "female: unsettled"
    # The best that scattered starts have found, in bench/calendar_model.py.
    assert (cra5_fit.loglik > np.array([-4264.1, -9135.9]) - 0.5).all()


def test_cra5_is_predicted_well_when_held_out(cra5):
    frame = cra5.frame.assign(area=cra5.frame["RelStatArea"].fillna(917))
    is_odd = frame.groupby("sex").cumcount() % 2 == 1
    halves = [replace(cra5, frame=frame[rows]) for rows in (is_odd, ~is_odd)]
    pooled, by_area = [], []
    for fitted, held_out in (halves, halves[::-1]):
        fit = lg.fit(lg.MoltCalendar(windows=3), fitted, by="sex")
        pooled.append(lg.log_score(fit, held_out))
        with_area = refit(fit, fitted, replace(fit.model, factors=["area"]))
        by_area.append(lg.log_score(with_area, held_out))
    assert pd.concat(pooled).mean() >= -1.915
    assert pd.concat(by_area).mean() >= -1.845


def test_each_group_chooses_its_own_number_of_windows(tmp_path):
    yearly = Species(centres=(0.8,), logits=(1.5,), slopes=(-0.08,))
    thrice = Species(centres=(0.1, 0.45, 0.75), logits=(0, 1, -0.5), slopes=(-0.1, -0.1, -0.05))
    frames = {
        name: species.tags(1500, np.random.default_rng(3)).frame.assign(sex=name)
        for name, species in {"female": yearly, "male": thrice}.items()
    }
    tags = lg.read_tags(pd.concat(frames.values(), ignore_index=True))
    both = lg.fit(lg.MoltCalendar(), tags, by="sex")
    lg.save(lg.bootstrap(both, 4, rng=1), tmp_path / "fit.lgz")
    saved, edges = lg.load(tmp_path / "fit.lgz"), np.arange(44.0, 70, 2)
    windows = {}
    for sex in frames:
        own = replace(tags, frame=tags.frame[tags.frame["sex"] == sex])
        alone = lg.fit(lg.MoltCalendar(), own, by="sex")
        windows[sex] = len(alone.params.filter(like=":centre"))
        assert both.loglik[sex] == pytest.approx(alone.loglik[sex], abs=1e-3)
        assert annual_matrix(both, edges, sex) == pytest.approx(
            annual_matrix(alone, edges, sex), abs=1e-4
        )
        alone_score = lg.log_score(alone, own).sum()
        assert lg.log_score(saved, own).sum() == pytest.approx(alone_score, abs=0.01)
    assert windows["female"] < windows["male"] == 3
    assert saved.summary().loc[("female", "window3:molt"), "note"] == "fixed"
    assert [check.group for check in both.checks if check.name == "windows"] == ["female"]
    assert f"3 chances ({windows['female']} for female)" in both.model._method()
