"""The renewal model through the public verbs, against truths simulated in plain NumPy."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import renewal_truth as sim

import lobstergrowth as lg
from lobstergrowth._core.resample import times_drawn
from lobstergrowth._utils.parallel import new_key

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

TRUTH = sim.Truth()
MODEL = lg.MoltRenewal(reference_size=74)
EDGES = np.arange(61, 107, 5)


def simulated(count, truth=TRUTH, seed=1):
    rng = np.random.default_rng(seed)
    return truth.recapture(rng, sim.releases(rng, count, log_days=4, spread=0.9))


def errors_off(fit, name, true, group="all"):
    row = fit.summary().loc[group, name]
    return abs(row["estimate"] - true) / row["sd"]


def failed(fit):
    return {check.name for check in fit.checks.failed}


def project(fit, **options):
    options = {"uncertainty": False, "simulations": 1, "animals": 20_000} | options
    return lg.transition_matrices(fit, edges=EDGES, rng=1, **options)


@cache
def true_matrix(days):
    return TRUTH.matrix(np.random.default_rng(0), EDGES, days, 20_000)


def distance(matrices, days):
    true = true_matrix(days)
    return np.abs(matrices.mean["all", "summer"].to_numpy()[:-1] - true).sum(axis=1).mean() / 2


@pytest.fixture(scope="module")
def fitted():
    return lg.fit(MODEL, lg.read_tags(simulated(3000)))


def test_recovers_the_truth_and_its_matrix(fitted):
    true = [TRUTH.period(74), 0.0175, 0.45, TRUTH.increment(74), -0.004, 0.4165, 0.5]
    for name, value in zip(fitted.params["all"].index, true, strict=False):
        assert errors_off(fitted, name, value) < 3, name
    assert fitted.checks.ok
    assert distance(project(fitted), 184) < 0.04


def test_the_example_needs_no_settings():
    fit = lg.fit(lg.MoltRenewal(), lg.example_tags(), by="sex")
    assert fit.checks.ok
    assert fit.excluded.empty
    for sex, scale in {"female": 28, "male": 23}.items():
        assert errors_off(fit, "intermolt:mean", scale * np.exp(0.0175 * 74), sex) < 3


@pytest.mark.parametrize("unit", [0.001, 1 / 25.4, 100])
def test_the_unit_of_length_does_not_matter(fitted, unit):
    frame = fitted.data.frame.copy()
    frame[["release_size", "recapture_size"]] *= unit
    found = lg.fit(replace(MODEL, reference_size=74 * unit), lg.Tags(frame)).params.to_numpy()
    scales = [1, 1 / unit, 1, unit, 1 / unit, 1, unit, 1]
    np.testing.assert_allclose(found / scales, fitted.params, rtol=1e-4)


def test_molt_counts_are_calibrated(fitted):
    true = fitted.data.frame["true_molts"]
    after, before = lg.molt_counts(fitted), lg.molt_counts(fitted, given_growth=False)
    for table in (after, before):
        np.testing.assert_allclose(table.sum(axis=1), 1)
        shares = np.bincount(true, minlength=table.shape[1]) / len(true)
        np.testing.assert_allclose(table.mean(), shares, atol=0.02)
    right = (after.idxmax(axis=1) == true).mean()
    assert right == pytest.approx(after.max(axis=1).mean(), abs=0.02)
    assert right > (before.idxmax(axis=1) == true).mean() + 0.1
    with pytest.raises(lg.FitError, match="does not count molts"):
        lg.molt_counts(lg.fit(lg.Fabens(), fitted.data))
    with pytest.raises(lg.FitError, match="does not count molts"):
        lg.molt_counts(lg.published.foo_wang(), lg.example_tags())


def test_finds_a_season_a_bend_a_covariate_and_outliers():
    rng = np.random.default_rng(2)
    frame = sim.releases(rng, 2500, log_days=4.3, spread=0.7).assign(depth=rng.uniform(0, 20, 2500))
    dates = sim.temperatures().index
    rate = pd.Series(np.exp(1.2 * np.cos(2 * np.pi * (dates.day_of_year / 365.25 - 0.9))), dates)
    clock = sim.clock_days(frame, rate) * np.exp(-0.03 * (frame["depth"] - 10))
    truth = replace(TRUTH, increment=lambda size: 8 * np.exp(-0.05 * np.maximum(size - 78, 0)))
    frame = truth.recapture(rng, frame, clock)
    frame.loc[:74, "recapture_size"] = frame["release_size"] + rng.uniform(-25, 60, 2500)
    fit = lg.fit(replace(MODEL, seasonal=True, bend=True, covariates="depth"), lg.Tags(frame))
    true = {"season_strength": 1.2, "season_peak": 0.9, "bend_size": 78, "increment:bend": -0.05}
    true |= {"intermolt:depth": 0.03, "increment:depth": 0, "outlier_share": 0.03}
    for name, value in true.items():
        assert errors_off(fit, name, value) < 3, name
    with pytest.raises(lg.DataError, match="depth must be a number"):
        project(fit, at={"depth": "deep"})


@pytest.mark.parametrize("bias", ["selectivity", "delay", "temperature", "area"])
def test_each_option_removes_its_bias(bias):
    tags, options = sim.biased(bias, np.random.default_rng(3), 3000)
    naive, fit = lg.fit(MODEL, tags), lg.fit(replace(MODEL, **options), tags)
    assert errors_off(naive, "intermolt:mean", TRUTH.period(74)) > 4
    assert errors_off(fit, "intermolt:mean", TRUTH.period(74)) < 3
    warmth, at = sim.warmth(), {"area": "north"} if bias == "area" else None
    pace = warmth[warmth.index.month.isin(range(5, 11))].mean() / warmth.mean()
    assert distance(project(fit, at=at), 184 * (pace if bias == "temperature" else 1)) < 0.05

    # Simulated tags have the bias again, although the matrices did not.
    again = lg.simulate_tags(fit, rng=1).frame
    growth = [x["recapture_size"] - x["release_size"] for x in (again, tags.frame)]
    assert abs(growth[0].mean() - growth[1].mean()) < 3 * (growth[0] - growth[1]).sem()


def test_molt_probability_and_the_matrix_given_a_molt(fitted):
    matrices, rng = project(fitted), np.random.default_rng(4)
    sizes, molts = TRUTH.grow(rng, rng.uniform(96, 101, 50_000), 184)
    chance = matrices.molt_probability["all", "summer"]
    assert chance[96] == pytest.approx((molts > 0).mean(), abs=0.03)
    given = np.histogram(sizes[molts > 0], [*EDGES, np.inf])[0] / (molts > 0).sum()
    found = matrices.given_molt["all", "summer"].iloc[-3]
    np.testing.assert_allclose(found, given, atol=0.04)


def test_checks_say_when_the_period_is_not_identified_and_tank_molts_resolve_it():
    truth = replace(TRUTH, increment=lambda size: 1 + 0 * size, error=1.0)
    tags = lg.read_tags(simulated(800, truth))
    with pytest.warns(lg.GrowthWarning, match="intermolt period is not identified"):
        lg.fit(MODEL, tags)
    fit = lg.fit(
        replace(MODEL, molts=lg.read_molts(truth.tank(np.random.default_rng(5), 30))), tags
    )
    assert "identified" not in failed(fit)
    assert errors_off(fit, "intermolt:mean", truth.period(74)) < 3


def test_checks_say_when_tank_and_sea_disagree_or_a_molt_is_unused(fitted):
    slow = replace(TRUTH, period=lambda size: 2 * TRUTH.period(size))
    table = slow.tank(np.random.default_rng(6), 30)
    table.loc[4, "increment"] = -0.5
    fit = lg.fit(replace(MODEL, molts=lg.read_molts(table)), fitted.data)
    assert failed(fit) == {"tank periods", "tank molts"}
    assert "periods are greater" in str(fit.checks)


def test_checks_say_when_the_likelihood_strays_from_the_process(fitted):
    steep = {"intermolt:size": 0.15, "increment:size": 0.09, "increment:cv": 1}
    assert "approximation" in failed(lg.fit(replace(MODEL, fixed=steep), fitted.data))


def test_exact_zeros_do_not_pull_the_error_below_the_rounding():
    frame = simulated(600, replace(TRUTH, error=0)).round({"release_size": 0, "recapture_size": 0})
    frame.loc[:20, ["release_size", "recapture_size"]] *= 1.01371  # as if converted
    with pytest.warns(lg.GrowthWarning, match="exactly zero"):
        fit = lg.fit(MODEL, lg.read_tags(frame))
    assert fit.params["all", "error_sd"] == pytest.approx(6**-0.5)


@pytest.fixture(scope="module")
def joint():
    rng = np.random.default_rng(7)
    ids = 1000 + np.arange(700) // 2
    frame = simulated(700).assign(sex=rng.choice(["female", "male"], 700), id=ids)
    tank = TRUTH.tank(rng, 20).assign(sex=lambda x: np.where(x["id"] % 2, "male", "female"))
    model = replace(MODEL, molts=lg.read_molts(tank), shared=["intermolt:cv"], outliers=False)
    return lg.fit(replace(model, measurement_error=0.5), lg.read_tags(frame), by="sex")


def test_a_replicate_is_a_fresh_fit_to_resampled_tags_and_tank_animals(joint):
    replicates = lg.bootstrap(joint, 2, rng=8).replicates
    for number in range(2):
        counts = times_drawn(new_key(8), number, 350, 20).astype(int)
        np.testing.assert_array_equal(counts[:350], times_drawn(new_key(8), number, 350))
        assert counts[350:].sum() == 20
        tags, tank = (
            frame.loc[frame.index.repeat(times[pd.factorize(frame["id"])[0]])].reset_index(
                drop=True
            )
            for frame, times in [
                (joint.data.frame, counts),
                (joint.model.molts.frame, counts[350:]),
            ]
        )
        fresh = lg.fit(replace(joint.model, molts=lg.Molts(tank)), lg.Tags(tags), by="sex")
        np.testing.assert_allclose(replicates.loc[number], fresh.params, rtol=1e-3)


def test_the_parametric_bootstrap_agrees_with_the_covariance(joint):
    ratio = lg.bootstrap(joint, 100, rng=9, parametric=True).summary().sd / joint.summary().sd
    assert ratio.dropna().between(0.7, 1.4).all()
    assert joint.params["male", "error_sd"] == 0.5


def test_a_fit_with_molts_selectivity_and_temperatures_can_be_saved(joint, tmp_path):
    molts = lg.read_molts(joint.model.molts.frame.assign(degree_days=lambda x: 6 * x["days"]))
    model = replace(
        MODEL,
        molts=molts,
        selectivity=sim.SELECTIVITY,
        temperature=sim.temperatures(),
        base_temperature=18,
        factors="sex",
        bend=75,
    )
    fit = lg.fit(model, joint.data)
    lg.save(fit, tmp_path / "fit.zip")
    loaded = lg.load(tmp_path / "fit.zip")
    assert loaded.model == fit.model
    assert len(repr(loaded.model)) < 300
    first, second = (lg.bootstrap(x, 2, rng=1).replicates for x in (fit, loaded))
    np.testing.assert_array_equal(first, second)


def test_records_that_an_option_cannot_use_are_listed():
    frame = simulated(400)
    frame.loc[0, "release_date"] = pd.Timestamp("1990-01-01")
    frame.loc[1, ["release_size", "recapture_size"]] = 20
    options = {"temperature": sim.temperatures()[::30], "base_temperature": 18}
    fit = lg.fit(lg.MoltRenewal(selectivity={25: 0, 30: 1}, **options), lg.Tags(frame))
    assert fit.excluded["reason"].tolist() == [
        "the temperatures do not cover its time at liberty",
        "selectivity is zero at its recapture size",
    ]
    with pytest.warns(lg.GrowthWarning, match="2 records have no molt counts"):
        assert lg.molt_counts(fit).isna().any(axis=1).sum() == 2
    with pytest.raises(lg.FitError, match="time of year of release is unknown"):
        lg.fit(lg.MoltRenewal(seasonal=True), lg.Tags(frame.drop(columns="release_date")))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"periods": "weibull"}, "periods must be one of"),
        ({"seasonal": "yes"}, "True or False"),
        ({"measurement_error": -1}, "measurement_error must be a number"),
        ({"measurement_error": 1, "fixed": {"error_sd": 1}}, "given twice"),
        ({"selectivity": {60: 0, 70: 0}}, "not all zero"),
        ({"selectivity": 3}, "at least two sizes"),
        ({"temperature": [1, 2], "base_temperature": 0}, "indexed by date"),
        ({"temperature": pd.Series([1, 2]), "base_temperature": 0}, "indexed by date"),
        ({"temperature": sim.temperatures()}, "need both"),
        ({"molts": pd.DataFrame()}, "read_molts"),
        ({"covariates": "days"}, "cannot be a covariate"),
        ({"factors": "reef"}, "no column 'reef'"),
    ],
)
def test_bad_settings_are_named(fitted, options, words):
    with pytest.raises(lg.DataError, match=words):
        lg.fit(lg.MoltRenewal(**options), fitted.data)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.assign(recapture_size=x["release_size"]),
        lambda x: x.assign(recapture_size=x["release_size"] - 3),
        lambda x: x.assign(release_size=70.0, recapture_size=x["recapture_size"] * 0 + 75, days=50),
        lambda x: x.assign(days=x["days"] * 1e6),
        lambda x: x.assign(days=x["days"] / 365.25),
    ],
)
def test_senseless_records_fail_a_check(change):
    assert not lg.fit(lg.MoltRenewal(), lg.Tags(change(simulated(60)))).checks.ok


def test_cra5_held_out_beats_the_seasonal_schnute_curve(real_data):
    ours = sim.held_out_scores(real_data / "cra5.csv", lg.MoltRenewal(seasonal=True))
    curve = lg.Schnute(bias=True, outliers=True, seasonal=True)
    gain = ours["score"] - sim.held_out_scores(real_data / "cra5.csv", curve)["score"]
    assert gain.notna().all()
    assert gain.mean() > 2 * gain.sem()


def test_a_search_that_loses_the_season_tries_the_opposite_peak(monkeypatch):
    tags, model = lg.Tags(lg.example_tags().frame[4::8]), lg.MoltRenewal(seasonal=True)
    best = lg.fit(model, tags)
    lost = best.params.to_numpy() + np.eye(len(best.params))[-1] / 2
    lost[-2] = 0
    monkeypatch.setattr(lg.MoltRenewal, "_starts", lambda *_: [lost])
    found = lg.fit(model, tags).params.to_numpy()
    assert found[-2:] == pytest.approx(best.params.to_numpy()[-2:], rel=1e-3)
