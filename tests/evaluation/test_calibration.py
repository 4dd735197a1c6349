from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evaluation_samples import YEAR, as_tags, molt_tags, quiet_fit
from misfit_samples import as_advised
from scipy import stats

import lobstergrowth as lg
from lobstergrowth.errors import unwarned
from lobstergrowth.evaluation.calibration import calibrate, calibration

EDGES = np.arange(50.0, 152, 4)
quiet_calibration = unwarned()(calibration)


def yearly_tags(n, seed, *, years=1, large=1.0, north=1.0, nu=0.25, **others):
    """Von Bertalanffy growth, times `large` from 100 mm and times `north` in that area."""
    rng = np.random.default_rng(seed)
    size, area = rng.uniform(50, 122, n), rng.choice(["north", "south"], n)
    mean = (160 - size) * -np.expm1(-0.15 * years)
    mean *= np.where(size >= 100, large, 1) * np.where(area == "north", north, 1)
    increment = rng.normal(mean, np.hypot(nu * mean, 1.5))
    return as_tags(size, increment, years * YEAR, area=area, **others)


@pytest.fixture(scope="module")
def fit():
    return quiet_fit(lg.Francis(fixed={"s": 1.5}), yearly_tags(4000, 1))


def test_the_true_model_is_calibrated(fit):
    result = calibration(fit, yearly_tags(4000, 2), edges=EDGES)
    assert result.checks.ok
    assert list(result.table["kind"]) == ["all", "size", "size", "size", "stratum", "stratum"]
    overall = result.table.loc["all", "1", "all"]
    assert abs(overall["bias"]) < 3 * np.sqrt(2) * overall["bias_sd"]  # both samples add noise
    assert overall[["below", "above"]].tolist() == pytest.approx([0.05, 0.05], abs=0.015)
    assert "agrees with" in repr(result.checks)


def test_the_table_matches_a_version_with_random_draws(fit):
    tags, rng, draws = yearly_tags(300, 3, nu=0.4), np.random.default_rng(4), 400
    matrices = unwarned()(lg.transition_matrices)(
        fit, edges=EDGES, seasons={"annual": range(1, 13)}, uncertainty=False, simulations=1
    )
    lower = np.arange(42.0, 152, 4)
    true_end = EDGES[:, None] + rng.uniform(0, 4, 100_000) + rng.normal(0, 1.5, 100_000)
    blur = np.array([np.histogram(x, [0, *lower[1:], 999])[0] / len(x) for x in true_end])
    rows = matrices.mean["all", "annual"].to_numpy() @ blur

    frame = tags.frame.iloc[np.repeat(np.arange(300), draws)]
    start = ((frame["release_size"] - 50) // 4).to_numpy(int)
    increment = (frame["recapture_size"] - frame["release_size"]).to_numpy()
    end = ((EDGES[start] + rng.uniform(0, 4, len(frame)) + increment - 42) // 4).astype(int)
    share = rows.cumsum(axis=1)[start, end] - rng.random(len(frame)) * rows[start, end]

    found = quiet_calibration(fit, tags, edges=EDGES).table.loc["all", "1", "all"]
    assert found["observed"] == pytest.approx(increment.mean(), rel=1e-6)
    assert found["predicted"] == pytest.approx((rows @ lower - EDGES)[start].mean(), rel=0.002)
    assert found["below"] == pytest.approx((share < 0.05).mean(), abs=0.003)
    assert found["above"] == pytest.approx((share > 0.95).mean(), abs=0.003)
    floored = 0.999 * rows[start, end] + 0.001 / len(lower)
    assert found["log_score"] == pytest.approx(np.log(floored).mean(), abs=0.01)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"large": 0.6}, r"for large animals \(\d+ to 122 mm\), growth is \d+% too high"),
        ({"north": 1.3}, r"in area north, growth is 2\d% too low.*Try `by=\['area'\]`\.$"),
        ({"nu": 0.5}, r"overall, only \d+% lie in its 90% range"),
    ],
)
def test_a_failure_is_named(fit, fault, words):
    with pytest.warns(lg.GrowthWarning, match=words):
        calibration(fit, yearly_tags(2000, 5, **fault), edges=EDGES)


@pytest.mark.parametrize("fault", [{"north": 1.8}, {"large": 0.4}])
def test_the_advice_mends_the_matrix(fault):
    tags = yearly_tags(1500, 6, **fault)
    (failed,) = quiet_calibration(quiet_fit(lg.Francis(), tags), edges=EDGES).checks.failed
    model, by = as_advised(lg.Francis(), failed.message)
    assert quiet_calibration(quiet_fit(model, tags, by), edges=EDGES).checks.ok


def test_longer_records_are_judged_apart_by_the_power_of_the_matrix(fit):
    result = quiet_calibration(fit, yearly_tags(1500, 6, years=3, nu=0.15), edges=EDGES)
    assert set(result.table.index.unique("years")) == {"2-4"}
    assert abs(result.table.loc[("all", "2-4", "all"), "bias"]) < 0.02
    assert result.rows.empty


def test_rows_hold_every_animal_of_one_year(fit):
    result = calibration(fit, edges=EDGES)
    sizes = fit.data.frame["release_size"].drop(result.excluded["row"])
    totals = result.rows.groupby(level="from_size").sum()
    expected = np.histogram(sizes, EDGES)[0]
    for column in ("observed", "predicted"):
        np.testing.assert_allclose(totals[column], expected[expected > 0])


@pytest.mark.parametrize("usable", [0, 12])
def test_too_few_whole_years_do_not_pass(fit, usable):
    tags = yearly_tags(100, 7)
    days = np.where(np.arange(100) < usable, 365, 200.0)
    with pytest.warns(lg.GrowthWarning, match=f"untested: {usable} animals"):
        result = calibration(fit, replace(tags, frame=tags.frame.assign(days=days)))
    assert not result.checks.ok
    assert "WARNING" in repr(result)


def test_records_that_no_row_can_predict_are_listed(fit):
    tags = as_tags(np.array([45.0, 151, 80, 80]), np.array([9.0, 1, -20, 9]), 365)
    reasons = quiet_calibration(fit, tags, edges=EDGES).excluded["reason"].tolist()
    assert reasons == [
        "released below the first bin",
        "released in the plus group",
        "shrank by 8 mm or more",
    ]


def test_a_count_is_that_many_animals(fit):
    tags = yearly_tags(200, 8)
    counts = np.random.default_rng(9).integers(1, 5, 200)
    counted = replace(tags, frame=tags.frame.assign(count=counts))
    written_out = replace(tags, frame=tags.frame.loc[tags.frame.index.repeat(counts)])
    written_out = replace(tags, frame=written_out.frame.reset_index(drop=True))
    ours, theirs = (quiet_calibration(fit, t, edges=EDGES) for t in (counted, written_out))
    pd.testing.assert_frame_equal(ours.table, theirs.table)
    pd.testing.assert_frame_equal(ours.rows, theirs.rows)


def test_batches_that_differ_widen_the_standard_error(fit):
    effects = [0.5, 1.9, 0.6, 1.7, 1.0, 2.1]
    frames = [yearly_tags(200, 10 + i, north=x).frame for i, x in enumerate(effects)]
    frame = pd.concat(frames, ignore_index=True).query("area == 'north'")
    batches, options = frame.index.to_series() // 200, {"year_start": 1, "stratum": None}
    plain = calibrate([(fit, frame)], EDGES, advice="Ask.", **options)
    assert plain.checks.failed[0].message.endswith(". Ask.")

    clustered = calibrate([(fit, frame)], EDGES, batches=batches, **options)
    assert clustered.checks.ok
    assert "could be chance: overall, growth is" in clustered.checks.items[0].message
    by_hand = stats.sem(effects) / np.mean(effects)
    assert clustered.table["bias_sd"].iloc[0] == pytest.approx(by_hand, rel=0.15)


def test_each_level_of_a_factor_gets_its_own_matrix():
    truth = quiet_fit(lg.MoltRenewal(factors=["zone"]), molt_tags(300, 1))
    values = truth.params.copy()
    values["all", "increment:zone[b]"] = -0.7
    truth = replace(truth, params=values)
    releases = molt_tags(1200, 2).frame[["release_size", "zone"]].assign(days=365.0)
    frame = lg.simulate_tags(truth, releases, rng=3).frame
    result = calibrate([(truth, frame)], np.arange(55.0, 160, 5), year_start=4, stratum="zone")
    zones = result.table[result.table["kind"] == "stratum"]
    assert zones["observed"].iloc[1] < 0.7 * zones["observed"].iloc[0]
    assert (stats.norm.sf(abs(zones["bias"] / zones["bias_sd"])) > 0.001).all()


def test_pooled_areas_fail_on_cra5_as_the_reference_says(cra5):
    males = cra5.frame[cra5.frame["sex"] == "male"]
    halves = males.iloc[::2], males.iloc[1::2]
    fits = [quiet_fit(lg.MoltRenewal(seasonal=True), replace(cra5, frame=x)) for x in halves]
    pairs = list(zip(fits, halves[::-1], strict=True))
    result = calibrate(pairs, np.arange(30.0, 92, 2), year_start=4, stratum="RelStatArea")
    bias = result.table["bias"].xs(("all", "1"))
    assert bias["RelStatArea 916"] == pytest.approx(0.50, abs=0.03)
    assert bias["RelStatArea 917"] == pytest.approx(-0.24, abs=0.03)


def test_bad_arguments_are_named(fit):
    with pytest.raises(lg.DataError, match="give some tags"):
        calibration(lg.published.zhang_yao_2018("likelihood"))
    with pytest.raises(lg.DataError, match="read_tags"):
        calibration(fit, fit.data.frame)
    with pytest.raises(lg.DataError, match="edges"):
        calibration(fit, edges=[60, 50])
