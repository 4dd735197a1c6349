from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evaluation_samples import (
    as_tags,
    curve_tags,
    francis_moments,
    molt_tags,
    quiet_fit,
    tank_molts,
)
from scipy import stats

import lobstergrowth as lg
from lobstergrowth.evaluation.cells import cell_centres, cell_width


def growth(tags):
    return tags.frame["recapture_size"] - tags.frame["release_size"]


@pytest.fixture(scope="module")
def stepped():
    return quiet_fit(lg.GeneralizedRegression(), molt_tags(1500, 1, error=0.6, wild=0.02))


@pytest.mark.parametrize("width", [1, 4])
def test_a_curve_is_scored_by_its_normal_distribution(width):
    fit, tags = quiet_fit(lg.Francis(), curve_tags(300, 1, male=1.4), "sex"), curve_tags(80, 2)
    scores = lg.log_score(fit, tags, width=width)
    assert scores.index.equals(tags.frame.index)
    for sex, part in tags.frame.groupby("sex"):
        normal, x = stats.norm(*francis_moments(fit, part, sex)), growth(tags)[part.index]
        expected = np.log(normal.cdf(x + width / 2) - normal.cdf(x - width / 2))
        np.testing.assert_allclose(scores[part.index], expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("seasonal", "expected"),
    [(False, {"male": -2.010, "female": -2.121}), (True, {"male": -1.960, "female": -2.057})],
)
def test_held_out_schnute_scores_on_cra5(real_data, seasonal, expected):
    tags = lg.read_tags(real_data / "cra5.csv", sex_codes={1: "male", 2: "female"})
    model = lg.Schnute(50, 80, bias=True, outliers=True, seasonal=seasonal)
    for sex, part in tags.frame.groupby("sex"):
        fit = quiet_fit(model, replace(tags, frame=part[::2]))
        score = lg.log_score(fit, replace(tags, frame=part[1::2])).mean()
        assert score == pytest.approx(expected[sex], abs=0.005)


def test_simulated_scores_match_the_exact_chance_of_one_molt():
    """Within one intermolt period, the likelihood model's prediction can be integrated."""
    fit, rng = lg.published.zhang_yao_2018("likelihood"), np.random.default_rng(3)
    p, n = fit.params["female"], 3000
    size, days = rng.uniform(60, 90, n), rng.integers(3, 100, n)
    chance = days / np.ceil(p.intermolt_scale * np.exp(p.intermolt_rate * size))
    spread = np.exp(p.spread_slope * size + p.spread_intercept)
    molt = stats.lognorm(spread, scale=np.exp(p.increment_slope * size + p.increment_intercept))
    x = (rng.random(n) < chance) * molt.rvs(random_state=rng) + rng.normal(0, 0.5, n)

    def window(true):
        return stats.norm.cdf(x + 0.5, true, 0.5) - stats.norm.cdf(x - 0.5, true, 0.5)

    grid = x + np.linspace(-4, 4, 161)[:, None]
    exact = (1 - chance) * window(0) + chance * (molt.pdf(grid) * window(grid)).sum(axis=0) * 0.05
    wild = stats.cauchy.cdf(x + 0.5, 0, 10) - stats.cauchy.cdf(x - 0.5, 0, 10)
    tags = as_tags(size, x, days, sex="female")
    errors = lg.log_score(fit, tags, measurement_error=0.5) - np.log(0.99 * exact + 0.01 * wild)
    assert abs(errors.mean()) < 0.005
    assert errors.std() < 0.1


def test_simulated_chances_add_up_to_one(stepped):
    x = np.arange(-60.0, 60)
    tags = replace(
        stepped.data, frame=pd.DataFrame({"release_size": 70.0, "recapture_size": 70 + x})
    )
    tags = replace(tags, frame=tags.frame.assign(days=60.0, sex="male", zone="a"))
    scores = lg.log_score(stepped, tags)
    assert np.isfinite(scores).all()
    # Each chance has a relative error of up to 10%, and the unmolted have half of the total.
    assert np.exp(scores).sum() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("error", "wild"), [(0.3, 0.0), (0.8, 0.05)])
def test_the_noise_is_estimated_from_the_training_records(error, wild):
    tags = molt_tags(1500, 4, error=error, wild=wild)
    fit = quiet_fit(lg.GeneralizedRegression(threshold=3.5), tags)
    found = lg.log_score(fit, molt_tags(30, 5, error=3)).attrs
    assert found == lg.log_score(fit, molt_tags(20, 6, error=0.1)).attrs
    assert found["measurement_error"] == pytest.approx(error, rel=0.15)
    assert found["outliers"] == pytest.approx(wild, abs=0.025)


def test_scores_repeat_for_any_number_of_threads(stepped):
    tags = molt_tags(60, 7)
    first = lg.log_score(stepped, tags, threads=1)
    assert first.equals(lg.log_score(stepped, tags, threads=3))
    assert not first.equals(lg.log_score(stepped, tags, rng=1))


def test_records_that_cannot_be_scored_are_counted(stepped):
    tags = molt_tags(10, 8)
    frame = tags.frame.assign(zone=["new", None, *"abababab"], days=[50.0] * 8 + [0, 900])
    with pytest.warns(lg.GrowthWarning, match="2 of 10 records") as caught:
        scores = lg.log_score(stepped, replace(tags, frame=frame))
    assert scores.isna().tolist() == [True] * 2 + [False] * 8
    assert "no such zone" in str(caught[0].message)
    assert "zone is missing" in str(caught[0].message)


def test_a_group_without_a_fit_is_not_scored():
    tags = curve_tags(120, 9)
    females = replace(tags, frame=tags.frame[tags.frame["sex"] == "female"])
    with pytest.warns(lg.GrowthWarning, match="no such group"):
        scores = lg.log_score(lg.fit(lg.Fabens(), females, by="sex"), tags)
    assert scores.isna().equals(tags.frame["sex"].eq("male").rename("log_score"))


def test_a_far_outlier_has_a_finite_score():
    tags = as_tags(np.array([60.0, 60]), np.array([400.0, -55]), 1)
    assert np.isfinite(lg.log_score(lg.fit(lg.Francis(), curve_tags(200, 1)), tags)).all()


def test_a_tank_fit_prefers_tags_that_grow_as_it_says():
    fit, rng = quiet_fit(lg.GammaProcess(), tank_molts(200, 1)), np.random.default_rng(2)
    releases = pd.DataFrame({"release_size": rng.uniform(50, 90, 50), "days": 300.0})
    tags = lg.simulate_tags(fit, releases, measurement_error=1, rng=3)
    slow = as_tags(releases["release_size"], growth(tags) / 3, 300)
    scores = lg.log_score(fit, tags)
    assert scores.attrs == {"measurement_error": 1, "outliers": 0.01}
    assert scores.mean() > lg.log_score(fit, slow).mean() + 0.5


def test_bad_arguments_are_named(stepped):
    tags = curve_tags(50, 1)
    with pytest.raises(lg.DataError, match="own error terms"):
        lg.log_score(lg.fit(lg.Fabens(), tags), tags, measurement_error=1)
    with pytest.raises(lg.DataError, match="read_tags"):
        lg.log_score(stepped, tags.frame)
    with pytest.raises(lg.DataError, match="no column 'zone'"):
        lg.log_score(stepped, tags)
    for name, value in [("measurement_error", 0), ("outliers", 0), ("outliers", 2), ("width", -1)]:
        with pytest.raises(lg.DataError, match=name):
            lg.log_score(stepped, stepped.data, **{name: value})


def test_the_proper_score_is_that_of_the_cell_that_holds_the_increment():
    fit, tags = quiet_fit(lg.Francis(), curve_tags(300, 1)), curve_tags(80, 2, step=0.003)
    normal, centre = stats.norm(*francis_moments(fit, tags.frame)), 2 * np.rint(growth(tags) / 2)
    expected = np.log(normal.cdf(centre + 1) - normal.cdf(centre - 1))
    np.testing.assert_allclose(lg.log_score(fit, tags, width=2, proper=True), expected, rtol=1e-7)


def test_only_the_proper_score_prefers_the_true_spread():
    tags = curve_tags(20_000, 3, nu=0, s=0.3)
    fits = [quiet_fit(lg.Francis(variability=None, fixed={"s": s}), tags) for s in (0.3, 0.2)]
    for proper in (True, False):
        true, narrow = (lg.log_score(fit, tags, width=1, proper=proper).mean() for fit in fits)
        assert (true > narrow) == proper


def test_ties_go_up_and_down_alike_in_any_subset():
    frame = as_tags(np.linspace(50, 90, 2000).round(1), 2.5, 300).frame
    centres = pd.Series(cell_centres(frame, 1), frame.index)
    assert set(centres) == {2, 3}
    assert centres.mean() == pytest.approx(2.5, abs=0.035)
    some = frame.iloc[::-7]
    assert cell_centres(some, 1).tolist() == centres[some.index].tolist()


@pytest.mark.parametrize(
    ("median", "step", "coarse_share", "expected"),
    [(55, 0.1, 0, 1), (12, 0.01, 0, 0.2), (300, 1, 0, 5), (55, 0.1, 0.2, 5), (300, 2, 0, 4)],
)
def test_the_default_cell_suits_the_species_and_the_rounding(median, step, coarse_share, expected):
    rng = np.random.default_rng(1)
    steps = np.where(rng.random(1000) < coarse_share, 5, step)
    sizes = median * rng.uniform(0.7, 1.3, 1000) * np.array([[1], [1.1]])
    release, recapture = steps * np.rint(sizes / steps)
    assert cell_width(as_tags(release, recapture - release, 300).frame) == expected
