from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from florida_by_hand import as_tags, simulated_frame, simulated_tags
from hypothesis import given, settings
from hypothesis import strategies as st

import lobstergrowth as lg
from lobstergrowth.inference.draws import draw_parameters

published = lg.published.zhang_yao_2018
names = st.sampled_from(["likelihood", "generalized", "double"])
seeds = st.integers(0, 2**32)
edge_lists = st.lists(st.floats(20, 160), min_size=2, max_size=12, unique=True).map(sorted)
QUARTERS = {"spring": [3, 4, 5], "summer": [6, 7, 8], "fall": [9, 10, 11], "winter": [12, 1, 2]}


@settings(max_examples=15)
@given(names, edge_lists, st.sampled_from(["cohort", "recruits"]), seeds)
def test_matrices_are_transition_matrices_whatever_the_threads(name, edges, start, seed):
    options = {"edges": edges, "start": start, "simulations": 2, "animals": 200, "rng": seed}
    one, two = (lg.transition_matrices(published(name), threads=n, **options) for n in (1, 2))
    for key, draws in {**one.draws, **one.annual().draws}.items():
        assert np.allclose(draws.sum(axis=2), 1)
        assert (draws >= 0).all()
        assert not np.tril(draws, -1).any()
        assert (draws[:, -1, -1] == 1).all()
        assert np.array_equal(draws, {**two.draws, **two.annual().draws}[key])


@given(names, st.floats(1, 400), st.floats(0, 5000), seeds)
def test_no_animal_shrinks(name, size, days, seed):
    releases = pd.DataFrame({"release_size": [size] * 300, "days": days})
    releases = releases.assign(sex="female", zone="lower")
    one, two = (lg.simulate_tags(published(name), releases, rng=seed, threads=n) for n in (1, 2))
    assert len(one) == 300
    assert (one.frame["recapture_size"] >= size).all()
    assert one.frame.equals(two.frame)


@pytest.mark.parametrize(
    ("name", "norms", "row"),
    [
        ("likelihood", [3.12, 3.10, 3.91, 3.88], [0.22, 0.43, 0.27, 0.06, 0.01]),
        ("double", [3.99, 3.96, 4.77, 4.76], [0.04, 0.36, 0.43, 0.14, 0.03]),
        ("generalized", [4.95, 4.92, 4.95, 4.93], [0.00, 0.01, 0.06, 0.22, 0.32, 0.25]),
    ],
)
def test_zhang_yao_table_1_gives_the_reference_norms(name, norms, row):
    matrices = lg.transition_matrices(
        published(name), start="recruits", uncertainty=False, simulations=10, rng=1
    )
    assert matrices.edges.tolist() == list(range(46, 142, 5))
    assert matrices.norms()["mean"].to_numpy() == pytest.approx(norms, abs=0.03)
    found = matrices.mean["female", "summer"].loc[71, 71:].to_numpy()
    assert found[: len(row)] == pytest.approx(row, abs=0.03)


def test_zhang_yao_tables_1_and_2():
    fit = published("double")
    assert fit.summary().loc[("female", "intermolt_scale"), "cv"] == pytest.approx(0.594, abs=0.001)
    assert fit.corr().loc["male", "male"].iloc[0, 1] == pytest.approx(-0.954)
    draws = draw_parameters(fit, 20_000, np.random.default_rng(1))[0][:, 0]
    assert draws[:, 0].min() > 0
    assert np.median(draws[:, 0]) == pytest.approx(33.48, rel=0.02)
    assert np.corrcoef(np.log(draws[:, 0]), draws[:, 1])[0, 1] == pytest.approx(-0.836, abs=0.01)
    assert (draws[:, 4] == 3).all()
    generalized = published("generalized")
    assert generalized.params["all", "molt:zone[upper]"] == -0.31
    assert generalized.corr().loc["all", "all"].loc[
        "increment:intercept", "increment:zone[upper]"
    ] == pytest.approx(-0.391)
    assert np.linalg.eigvalsh(generalized.cov().iloc[:-1, :-1]).min() > 0
    with pytest.raises(lg.FitError, match="has none"):
        lg.bootstrap(fit)


@pytest.fixture(scope="module")
def quarterly():
    return lg.transition_matrices(published("likelihood"), seasons=QUARTERS, simulations=6, rng=1)


def test_a_year_is_the_product_of_its_seasons_within_each_run(quarterly):
    spring, summer, fall, winter = (quarterly.draws["male", season] for season in QUARTERS)
    assert quarterly.annual().draws["male", "annual"] == pytest.approx(
        spring @ summer @ fall @ winter
    )
    from_fall = quarterly.annual(first="fall").mean["male", "annual"].to_numpy()
    assert from_fall == pytest.approx((fall @ winter @ spring @ summer).mean(axis=0))


def test_norms_and_net_growth(quarterly):
    key = ("female", "fall")
    mean, sd = quarterly.mean[key].to_numpy(), quarterly.draws[key].std(axis=0, ddof=1)
    assert quarterly.sd[key].to_numpy() == pytest.approx(sd)
    norms = [np.linalg.norm(mean - np.eye(20)), np.linalg.norm(sd)]
    assert quarterly.norms().loc[key].tolist() == pytest.approx(norms)
    row = quarterly.net_growth().loc[(*key, 66)]
    blocks = [np.linalg.norm(mean[:p, :p] - np.eye(p)) for p in (4, 5)]
    assert row["mean"] == pytest.approx(blocks[1] - blocks[0])
    assert row["growth_mm"] == pytest.approx(mean[4] @ (5 * (np.arange(20) - 4)))


def test_molt_probability_and_the_matrix_given_a_molt_rebuild_the_matrix(quarterly):
    for matrices in (quarterly, quarterly.annual()):
        for key, mean in matrices.mean.items():
            q, given_molt = matrices.molt_probability[key].to_numpy(), matrices.given_molt[key]
            assert np.diag(1 - q) + np.diag(q) @ given_molt.to_numpy() == pytest.approx(
                mean.to_numpy()
            )
    fixed = lg.transition_matrices(
        published("likelihood"), uncertainty=False, simulations=20, rng=1
    )
    period = 28.952 * np.exp(0.0278 * 103.5)
    assert fixed.molt_probability["female", "summer"][101] == pytest.approx(184 / period, abs=0.01)


def test_rows_that_recruits_miss_are_filled_and_listed():
    options = {"edges": [46, 60, 200, 210, 220], "uncertainty": False, "simulations": 3, "rng": 1}
    matrices = lg.transition_matrices(published("likelihood"), start="recruits", **options)
    filled = matrices.filled.query("group == 'female' and season == 'summer'")
    assert filled[["from_size", "runs"]].to_numpy().tolist() == [[200, 3], [210, 3]]
    assert 0.95 < matrices.mean["female", "summer"].loc[200, 200] < 1


def test_each_run_takes_a_replicate_or_the_result_says_that_none_did():
    fit = lg.fit(lg.MoltLikelihood(), simulated_tags(1))
    options = {"edges": range(50, 95, 5), "simulations": 20, "rng": 1}
    with pytest.warns(lg.GrowthWarning, match="every run used the estimate"):
        alone = lg.transition_matrices(fit, **options)
    fit = lg.bootstrap(fit, 30, rng=1)
    assert (
        lg.transition_matrices(fit, **options).norms()["sd"].min() > 2 * alone.norms()["sd"].max()
    )
    draws = draw_parameters(fit, 20, np.random.default_rng(1))[0][:, 0]
    assert (
        len({tuple(row) for row in draws} & {tuple(row) for row in fit.replicates.to_numpy()}) == 20
    )


def test_a_model_that_outgrows_its_own_records_is_a_warning():
    options = {"edges": range(50, 95, 5), "simulations": 2, "rng": 1}
    with pytest.warns(lg.GrowthWarning, match="probably overstate growth"):
        lg.transition_matrices(lg.fit(lg.GeneralizedRegression(), lg.example_tags()), **options)
    checks = lg.transition_matrices(lg.fit(lg.MoltRenewal(), simulated_tags(1)), **options).checks
    assert [check.passed for check in checks if check.name == "growth"] == [True]


def test_a_release_with_only_a_season_falls_within_it():
    releases = pd.DataFrame({"release_size": 70.0, "season": ["summer", "winter"] * 3000})
    releases = releases.assign(days=10, sex="male", zone="upper")
    tags = lg.simulate_tags(published("generalized"), releases, rng=1).frame
    summer, winter = tags.groupby("season")["molts"].mean()
    assert summer > 1.2 * winter


def test_bins_outside_the_data_are_a_warning_and_default_ones_follow_it():
    frame = simulated_frame(2)
    frame[["release_size", "recapture_size"]] /= 4
    fit = lg.fit(lg.GeneralizedRegression(threshold=0.5), as_tags(frame))
    with pytest.warns(lg.GrowthWarning, match="extrapolated"):
        matrices = lg.transition_matrices(fit, simulations=2, rng=1)
    assert matrices.groups == ["female", "male"]
    assert matrices.edges[0] <= 10.5
    assert 12 <= len(matrices.edges) <= 35


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"edges": [50]}, "from 2 to 500"),
        ({"edges": [60, 50]}, "rising"),
        ({"edges": [50, np.nan]}, "Each edge"),
        ({"edges": range(10**12)}, "from 2 to 500"),
        ({"edges": range(500), "simulations": 10_000}, "limit is"),
        ({"start": "larvae"}, "start must be"),
        ({"seasons": {"odd": range(1, 13, 2), "even": range(2, 13, 2)}}, "unbroken"),
        ({"at": {"depth": 3}}, "not a covariate.*zone"),
        ({"at": {"zone": "middle"}}, "no estimate for zone = 'middle'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(lg.DataError, match=message):
        lg.transition_matrices(published("generalized"), **options)


def test_failures_in_one_group_cost_the_others_no_replicates():
    fit = lg.bootstrap(lg.fit(lg.Fabens(), simulated_tags(1), by="sex"), 40, rng=1)
    replicates = fit.replicates.copy()
    replicates.iloc[3:, :3] = np.nan
    draws, _ = draw_parameters(replace(fit, replicates=replicates), 40, np.random.default_rng(1))
    assert set(draws[:, 0, 0]) == set(replicates.iloc[:3, 0])
    assert set(draws[:, 1, 0]) == set(replicates.iloc[:, 3])


def test_projecting_one_seasons_group_through_the_year_is_a_warning():
    fit = lg.fit(lg.GeneralizedRegression(), lg.example_tags(), by="season")
    with pytest.warns(lg.GrowthWarning, match="projected through every season"):
        lg.transition_matrices(fit, edges=[60, 70, 80], simulations=1, animals=10)


def test_a_release_is_dated_as_given_or_refused():
    fit = lg.published.zhang_yao_2018("generalized")
    releases = pd.DataFrame(
        {"release_size": [70] * 200, "days": 60, "sex": "male", "zone": "upper"}
    )

    def grown(**when):
        return lg.simulate_tags(fit, releases.assign(**when), rng=1).frame["recapture_size"]

    assert grown(release_month="6").equals(grown(release_month=6))
    assert grown(release_date="2024-06-01").equals(grown(release_date=pd.Timestamp(2024, 6, 1, 9)))
    for when in (
        {"release_month": "June"},
        {"release_month": 13},
        {"release_month": 6, "release_date": "soon"},
        {"release_date": 2024.5},
        {"release_time": "noon"},
    ):
        with pytest.raises(lg.DataError, match="Release 0 needs a"):
            grown(**when)


def test_a_covariate_set_outside_the_data_is_a_warning():
    frame = lg.example_tags().frame[::20]
    tags = lg.read_tags(frame.assign(depth=np.resize([2.0, 5.0, 9.0], len(frame))))
    fit = lg.fit(lg.MoltRenewal(covariates=["depth"]), tags)
    options = {"edges": [60, 70], "uncertainty": False, "simulations": 1, "animals": 10}
    with pytest.warns(lg.GrowthWarning, match="depth = 12 lies outside the values studied, 2 to 9"):
        lg.transition_matrices(fit, at={"depth": 12}, **options)
    inside = lg.transition_matrices(fit, at={"depth": 9}, **options)
    assert "covariates" not in [check.name for check in inside.checks]
