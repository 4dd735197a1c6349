"""What Fabens, Francis and Schnute share: the likelihood, its draws and its bootstrap."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from curve_formulas import TRUTH, known_fit, log_densities, moments, recaptures, releases
from scipy import stats

import lobstergrowth as lg
from lobstergrowth._core.resample import times_drawn
from lobstergrowth._utils.parallel import new_key
from lobstergrowth.inference.fitting import fit_quietly

EXTRAS = {"m": 0.3, "p": 0.04, "u": 0.6, "w": 0.3}
EVERYTHING = {"bias": True, "outliers": True, "seasonal": True}
FABENS = {"l_inf": 130, "k": 0.25, "sigma": 2}
CASES = {
    "fabens": (lg.Fabens(), FABENS),
    "s only": (lg.Francis(60, 100, variability=None), TRUTH | {"nu": 0}),
    "francis": (lg.Francis(60, 100), TRUTH),
    "past the asymptote": (lg.Francis(60, 100), TRUTH | {"g_beta": -1}),
    "faster when larger": (lg.Francis(60, 100), TRUTH | {"g_beta": 18}),
    "everything": (lg.Francis(60, 100, **EVERYTHING), TRUTH | EXTRAS),
    "power": (lg.Francis(60, 100, variability="power"), TRUTH | {"nu": 0.7, "tau": 0.6}),
    "saturating": (lg.Francis(60, 100, variability="saturating"), TRUTH | {"nu": 0.15, "tau": 4}),
    "capped": (lg.Francis(60, 100, variability="capped"), TRUTH | {"tau": 3}),
    "schnute": (lg.Schnute(60, 100, **EVERYTHING), TRUTH | EXTRAS | {"shape": 3}),
    "logistic": (lg.Schnute(60, 100), TRUTH | {"shape": -1}),
}
LIMITS = {
    "level": (lg.Francis(60, 100, seasonal=True), TRUTH | EXTRAS | {"g_beta": 14}),
    "gompertz": (lg.Schnute(60, 100), TRUTH | {"shape": 0}),
    "exponential": (lg.Schnute(60, 100), TRUTH | {"g_alpha": 6, "g_beta": 10, "shape": 0}),
    "no outliers": (lg.Francis(60, 100, outliers=True), TRUTH | {"s": 4, "p": 0}),
}


def form_of(model):
    return getattr(model, "variability", None)


def compiled(model, values, frame):
    model = model._bind(frame, ())
    return model._likelihood(frame), np.array([values[p.name] for p in model._parameters()], float)


@pytest.mark.parametrize("case", CASES)
def test_likelihood_is_that_of_the_papers(case):
    model, values = CASES[case]
    frame = recaptures(values, 300, form_of(model))
    likelihood, theta = compiled(model, values, frame)
    gaps = np.abs(likelihood.per_record(theta)[0] + log_densities(values, frame, form_of(model)))
    if case == "capped":  # only records within 1% of the rounded corner differ
        corner = np.abs(values["nu"] * moments(values, frame)[0] / values["tau"] - 1) < 0.01
        assert gaps[corner].max() < 0.02
        gaps = gaps[~corner]
    assert gaps.max() < 1e-10


@pytest.mark.parametrize("case", CASES | LIMITS)
def test_gradient_agrees_with_numerical_derivatives(case):
    model, values = (CASES | LIMITS)[case]
    likelihood, theta = compiled(model, values, recaptures(count=300))
    for j, step in enumerate(1e-6 * np.eye(len(theta))):
        if case == "no outliers" and j == 4:  # on the bound, so from one side
            points, weights = [0, 1, 2], [-1.5, 2, -0.5]
        else:
            points, weights = [-1, 1], [-0.5, 0.5]
        losses = [likelihood.per_record(theta + point * step)[0] for point in points]
        numerical = np.dot(weights, losses) / 1e-6
        assert likelihood.per_record(theta)[1 + j] == pytest.approx(numerical, rel=2e-5, abs=2e-6)


@pytest.mark.parametrize("case", CASES)
def test_fit_recovers_a_simulated_truth(case):
    model, values = CASES[case]
    fit = fit_quietly(model, lg.read_tags(recaptures(values, 1500, form_of(model))))
    table = fit.summary().loc["all"]
    assert (abs(table["estimate"] - pd.Series(values)[table.index]) < 3.5 * table["sd"]).all()
    expected = ["asymptote"] if case == "faster when larger" else []
    assert [check.name for check in fit.checks.failed] == expected


@pytest.mark.parametrize(
    ("case", "unit"),
    [("fabens", 0.1), ("everything", 0.1), ("logistic", 0.1), ("power", 0.1), ("saturating", 1000)],
)
def test_sizes_in_another_unit_give_the_same_fit(case, unit):
    model, values = CASES[case]
    model = model if case == "fabens" else replace(model, alpha=None, beta=None)
    frame = recaptures(values, 300, form_of(model)).round({"release_size": 1, "recapture_size": 1})
    scaled = frame.assign(**frame[["release_size", "recapture_size"]] * unit)
    mm, other = (fit_quietly(model, lg.Tags(table)) for table in (frame, scaled))
    powers = {"mm": 1, "mm/year": 1, "per mm": -1}
    powers["mm^(1 - tau)"] = 1 - mm.params.get(("all", "tau"), 0)
    factors = unit ** mm.summary()["unit"].map(powers).fillna(0)
    assert other.params.to_numpy() == pytest.approx(mm.params * factors, rel=1e-5)
    assert other.loglik["all"] == pytest.approx(mm.loglik["all"] - 300 * np.log(unit))


@pytest.mark.parametrize(
    ("model", "values", "by"),
    [
        (lg.Fabens(), FABENS, "sex"),
        (lg.Francis(60, 100), TRUTH, None),
        (lg.Francis(60, 100, shared=["nu", "s"], fixed={"m": 0.1}), TRUTH, "sex"),
        (lg.Schnute(60, 100, shared=["shape"]), TRUTH | {"shape": 2}, "sex"),
        (lg.Francis(60, 100, variability="capped"), CASES["capped"][1], None),
        # These truths lie on a bound, so the replicates fall on both sides of it.
        (lg.Francis(60, 100), TRUTH | {"nu": 0}, None),
        (lg.Francis(60, 100, outliers=True), TRUTH, None),
        (lg.Francis(60, 100, seasonal=True), TRUTH | {"u": 1, "w": 0.5}, None),
    ],
)
def test_a_replicate_is_a_fresh_fit_to_the_same_resample(model, values, by):
    frame = recaptures(values, 400, form_of(model))
    fit = lg.bootstrap(fit_quietly(model, lg.Tags(frame), by=by), 4, rng=7)
    for number, replicate in fit.replicates.iterrows():
        counts = times_drawn(new_key(7), number, len(frame)).astype(int)
        resample = frame.loc[frame.index.repeat(counts)]
        # The fitted model, whose range of outliers stays that of the data.
        fresh = fit.model._estimate(replace(fit, data=lg.Tags(resample), _checksum=None)._frames())
        slack = 0.01 * np.sqrt(np.diag(fresh.covariance)) + 1e-9
        if isinstance(model, lg.Fabens):  # n - 2 is that of the data's group, not the resample's
            slack[2::3] *= 3
        assert (np.abs(replicate - fresh.values.ravel()) < slack).all()


def test_replicates_leave_a_bound_and_return_to_it():
    tags = lg.Tags(recaptures(TRUTH | {"nu": 0}))
    nu = lg.bootstrap(fit_quietly(lg.Francis(), tags), 300, rng=1).replicates["all", "nu"]
    assert 0.02 < (nu == 0.001).mean() < 0.98


@pytest.mark.parametrize(
    ("case", "parametric"),
    [("fabens", False), ("fabens", True), ("francis", False), ("francis", True), ("schnute", True)],
)
def test_bootstrap_agrees_with_the_standard_errors(case, parametric):
    model, values = CASES[case]
    fit = lg.fit(model, lg.Tags(recaptures(values, 1000, form_of(model))))
    again = lg.bootstrap(fit, 400, rng=1, parametric=parametric)
    assert again.replicates.notna().all(axis=None)
    assert again.summary()["sd"].to_numpy() == pytest.approx(fit.summary()["sd"], rel=0.25)
    assert (abs(again.replicates.mean() - fit.params) < 0.4 * fit.summary()["sd"]).all()


@pytest.mark.parametrize("case", ["fabens", "everything", "saturating", "schnute"])
def test_simulated_tags_follow_the_probabilities(case):
    model, values = CASES[case]
    model = replace(model, _range=(-20, 40))
    frame = lg.simulate_tags(known_fit(model, values), releases(4000), rng=1).frame
    x, p = (frame["recapture_size"] - frame["release_size"]).to_numpy(), values.get("p", 0)
    expected = (1 - p) * stats.norm.cdf(x, *moments(values, frame, form_of(model)))
    expected += p * np.clip((x + 20) / 60, 0, 1)
    assert stats.kstest(expected, "uniform").pvalue > 0.001
    theta, unseen = known_fit(model, values)._values()[0], frame.drop(columns="recapture_size")
    below = model._growth(theta).probability(unseen, np.full(len(x), -np.inf), x)
    assert below == pytest.approx(expected, abs=1e-10)


def test_probabilities_are_accurate_far_into_both_tails():
    frame, model = releases(3), lg.Francis(60, 100)
    mean, sd = (np.asarray(moment) for moment in moments(TRUTH, frame))
    lower, upper = mean + sd * [-np.inf, 30, -np.inf], mean + sd * [-30, np.inf, np.inf]
    found = model._growth(np.array([*TRUTH.values()])).probability(frame, lower, upper)
    assert found == pytest.approx([stats.norm.sf(30), stats.norm.sf(30), 1], rel=1e-8, abs=0)


def test_a_record_beyond_the_fitted_range_keeps_the_density_of_an_outlier():
    model = lg.Francis(60, 100, outliers=True, _range=(-5, 45))
    frame = releases(2).assign(release_size=100.0, recapture_size=[40.0, 250.0])
    score = lg.log_score(known_fit(model, TRUTH | {"p": 0.02}), lg.Tags(frame))
    assert score.to_numpy() == pytest.approx(np.log(0.02 / 50))


@pytest.mark.parametrize("model", [lg.Fabens(), lg.Francis(), lg.Schnute()])
@pytest.mark.parametrize("fault", ["no growth", "shrinking", "one size and time", "exact"])
def test_degenerate_records_never_give_a_quiet_number(model, fault):
    frame = releases(60)
    growth = {"no growth": 0, "shrinking": -frame["release_size"] * 0.3}.get(fault)
    if fault == "one size and time":
        frame, growth = frame.assign(release_size=70.0, days=365.0), np.linspace(3, 9, 60)
    elif fault == "exact":
        growth = moments(FABENS, frame)[0]
    tags = lg.Tags(frame.assign(recapture_size=frame["release_size"] + growth))
    with pytest.warns(lg.GrowthWarning):
        fit = lg.fit(model, tags)
    assert not fit.checks.ok


@pytest.mark.parametrize("model", [lg.Fabens(), lg.Francis(), lg.Schnute()])
def test_records_that_cannot_be_fitted_are_refused(model):
    with pytest.raises(lg.FitError, match="too few"):
        lg.fit(model, lg.Tags(recaptures(count=3)))
    with pytest.raises(lg.FitError, match="day of its release"):
        lg.fit(model, lg.Tags(recaptures(count=30).assign(days=0.0)))


@pytest.mark.parametrize("case", ["fabens", "saturating", "schnute"])
def test_a_saved_fit_gives_the_same_matrices(case, tmp_path):
    model, values = CASES[case]
    fit = fit_quietly(model, lg.read_tags(recaptures(values, 300, form_of(model))))
    options = {"edges": range(55, 110, 10), "simulations": 3, "rng": 1}
    before = lg.transition_matrices(fit, **options).draws["all", "summer"]
    lg.save(fit, tmp_path / "fit.json")
    loaded = lg.load(tmp_path / "fit.json")
    assert loaded.model == fit.model
    assert (lg.transition_matrices(loaded, **options).draws["all", "summer"] == before).all()
