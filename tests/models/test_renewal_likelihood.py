"""The renewal likelihood: that it is a density, that it is the process's, and its gradient."""

import numpy as np
import pandas as pd
import pytest
import renewal_truth as sim
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import lobstergrowth as lg
from lobstergrowth._core.renewal import skewed_tails
from lobstergrowth._core.simulator import Release

RNG = np.random.default_rng(0)
FRAME = sim.Truth().recapture(RNG, sim.releases(RNG, 150, log_days=4.5, spread=1.0))
FRAME = FRAME.assign(area=RNG.choice(list("abc"), 150), depth=RNG.uniform(5, 30, 150))
TANK = sim.Truth().tank(RNG, 15).assign(area="b", depth=10.0, degree_days=lambda x: 6 * x["days"])
VALUES = {
    "intermolt:mean": 90,
    "intermolt:size": 0.0175,
    "intermolt:bend": 0.02,
    "intermolt:cv": 0.45,
    "increment:mean": 7.3,
    "increment:size": -0.004,
    "increment:bend": -0.03,
    "increment:cv": 0.4,
    "bend_size": 75,
    "error_sd": 0.6,
    "error_mean": 0.2,
    "outlier_share": 0.02,
    "season_strength": 1.5,
    "season_peak": 0.3,
    "tagging_delay": 25,
}
RUNAWAY = {"increment:size": 0.05, "increment:bend": 0.001, "intermolt:size": 0.01}
CURVE = {60: 0.1, 75: 0.3, 80: 1, 110: 0.6}
EVERYTHING = {
    "factors": "area",
    "covariates": "depth",
    "bend": True,
    "seasonal": True,
    "bias": True,
    "selectivity": CURVE,
    "tagging_delay": True,
    "molts": lg.read_molts(TANK),
}
GAMMA = {"periods": "gamma", "increments": "gamma"}
WARM = {"temperature": sim.temperatures(), "base_temperature": 18}
OPTIONS = {
    "default": {},
    "no outliers": {"outliers": False},
    **{name: {name: value} for name, value in (EVERYTHING | GAMMA).items()},
    "temperature": WARM | {"molts": EVERYTHING["molts"]},
    "everything": EVERYTHING,
    "everything gamma": EVERYTHING | GAMMA,
}


def bound(options, changes=None):
    model = lg.MoltRenewal(**options)._bind(FRAME, ())
    values = VALUES | (changes or {})
    return model, np.array([values.get(p.name, 0.01) for p in model._parameters()], float)


def alike(count, size=70.0, days=200.0):
    columns = {"release_size": size, "days": days, "area": "b", "depth": 20.0}
    return pd.DataFrame(columns | {"release_date": pd.Timestamp("2002-03-01")}, range(count))


def density(model, values, growth, **release):
    frame = alike(len(growth), **release)
    frame["recapture_size"] = frame["release_size"] + growth
    return np.exp(-model._kernel(frame).per_record(values)[0])


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("changes", [{"intermolt:cv": 0.2}, {"intermolt:cv": 1.3}, RUNAWAY])
def test_gradient_matches_differences(name, changes):
    model, values = bound(OPTIONS[name], changes)
    likelihood = model._likelihood(FRAME)
    for slopes, step in zip(likelihood.per_record(values)[1:], np.diag(1e-6 * values), strict=True):
        change = likelihood.per_record(values + step)[0] - likelihood.per_record(values - step)[0]
        assert np.abs(slopes).max() > 0
        np.testing.assert_allclose(slopes * step.sum() * 1e6, change / 2e-6, rtol=1e-4, atol=1e-6)


@given(
    name=st.sampled_from(
        ["default", "no outliers", "increments", "everything", "everything gamma"]
    ),
    changes=st.fixed_dictionaries(
        {
            "intermolt:mean": st.floats(15, 600),
            "intermolt:size": st.floats(-0.005, 0.08),
            "intermolt:cv": st.floats(0.02, 2),
            "increment:mean": st.floats(0.3, 10),
            "increment:size": st.floats(-0.05, 0.003),
            "increment:cv": st.floats(0.02, 1),
            "error_sd": st.floats(0.2, 3),
            "outlier_share": st.floats(0, 0.3),
            "season_strength": st.floats(0, 20),
        }
    ),
    size=st.floats(50, 110),
    days=st.floats(0, 900),
)
def test_density_integrates_to_one(name, changes, size, days):
    model, values = bound(OPTIONS[name], changes)
    growth = np.sinh(np.linspace(-3, 6, 5000)) * 8
    found = density(model, values, growth, size=size, days=days)
    assert integrate.trapezoid(found, growth) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("name", ["default", "no outliers", "everything", "everything gamma"])
def test_interval_probabilities_and_moments_are_the_densitys(name):
    model, values = bound(OPTIONS[name])
    edges = np.array([-np.inf, -6, -5, -0.5, 0.5, 4, 9, 30, 31, 70, 71, np.inf])
    chances = model._growth(values).probability(alike(11), edges[:-1], edges[1:])
    assert chances.sum() == pytest.approx(1, abs=1e-10)
    for low, high, chance in zip(edges[1:-2], edges[2:-1], chances[1:-1], strict=True):
        growth = np.linspace(low, high, 2001)
        area = integrate.simpson(density(model, values, growth), x=growth)
        assert chance == pytest.approx(area, rel=1e-5, abs=0)
    if (moments := model._growth(values).moments(alike(1))) is not None:
        growth = np.linspace(-100, 200, 10_001)
        mass = density(model, values, growth) * 0.03
        mean = growth @ mass
        assert moments[:, 0] == pytest.approx([mean, ((growth - mean) ** 2 @ mass) ** 0.5], 1e-4)


def distance(model, values, growth, **release):
    """Total variation, over bins of 1 mm. For 200,000 animals about 0.005 of it is noise."""
    edges = np.r_[-np.inf, np.arange(-2.5, 70), np.inf]
    seen = np.histogram(growth, edges)[0] / len(growth)
    chances = model._growth(values).probability(alike(len(seen), **release), edges[:-1], edges[1:])
    return np.abs(seen - chances).sum() / 2


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
@pytest.mark.parametrize("days", [30, 730])
def test_density_and_process_agree_with_numpy_animals(family, days):
    model, values = bound({"periods": family, "increments": family, "outliers": False})
    draws, rng, count = getattr(sim, family), np.random.default_rng(1), 200_000
    truth = sim.Truth(
        lambda size: 90 * np.exp(0.0175 * (size - model._reference)),
        lambda size: 7.3 * np.exp(-0.004 * (size - model._reference)),
        draws(0.45),
        draws(0.4),
    )
    start = np.full(count, 70.0)
    sizes, molts = truth.grow(rng, start, days)
    assert distance(model, values, rng.normal(sizes - 70, 0.6), days=days) < 0.025
    chances = model._growth(values).molt_counts(alike(1, days=days), False)[0]
    assert chances == pytest.approx(np.bincount(molts, minlength=len(chances)) / count, abs=0.015)
    release = Release(model._process(), start, 0 * start, 0 * start + days, np.empty((count, 0)))
    simulated, _ = release.run(values, 1, 1, np.zeros(1, np.intc))
    assert stats.ks_2samp(simulated, sizes).statistic < 0.006


@pytest.mark.parametrize("name", ["default", "temperature", "everything", "everything gamma"])
def test_density_agrees_with_simulated_recaptures(name):
    model, values = bound(OPTIONS[name] | {"bend": False})
    growth = model._growth(values).simulate(alike(100_000), np.random.default_rng(2), 1)[
        "increment"
    ]
    assert distance(model, values, growth) < 0.025


def test_a_sharp_bend_is_followed_less_closely():
    """The likelihood takes the means as straight over the spread of sizes. Here they are not."""
    model, values = bound(EVERYTHING)
    growth = model._growth(values).simulate(alike(100_000), np.random.default_rng(2), 1)[
        "increment"
    ]
    assert distance(model, values, growth) < 0.04
    assert distance(*bound(EVERYTHING | {"bend": False}), growth) > 0.1


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_chance_of_no_molt_is_the_integral_of_survival(family):
    model, values = bound({"periods": family, "reference_size": 70})
    period = frozen(family, 0.45**2, 90)
    for days in (5, 90, 400, 1000):
        expected = integrate.quad(period.sf, days, 20 * days + 2000, epsabs=0, limit=200)[0] / 90
        found = model._growth(values).molt_counts(alike(1, days=days), False)[0, 0]
        assert found == pytest.approx(expected, rel=1e-6, abs=0)


def frozen(family, variance, mean=1):
    if family == "gamma":
        return stats.gamma(1 / variance, scale=mean * variance)
    return stats.lognorm(np.log1p(variance) ** 0.5, scale=mean / np.sqrt(1 + variance))


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
@pytest.mark.parametrize("variance", [3e-5, 0.01, 0.25, 1, 4])
def test_tails_match_scipy(family, variance):
    reference = frozen(family, variance)
    points = np.r_[reference.ppf([1e-12, 1e-3, 0.3]), 1, reference.isf([0.1, 1e-3, 1e-30])]
    chances, _ = skewed_tails(family == "gamma", points, np.full(7, variance))
    expected = np.where(points < 1, reference.cdf(points), reference.sf(points))
    np.testing.assert_allclose(chances, expected, rtol=1e-8)


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_tank_molts_add_their_own_densities(family):
    options = {"periods": family, "increments": family, "reference_size": 70}
    model, values = bound(options | {"molts": lg.read_molts(TANK)})
    offset = TANK["premolt_size"] - 70
    expected = np.r_[
        frozen(family, 0.45**2, 90 * np.exp(0.0175 * offset)).logpdf(TANK["days"]),
        frozen(family, 0.4**2, 7.3 * np.exp(-0.004 * offset)).logpdf(TANK["increment"]),
    ]
    np.testing.assert_allclose(
        -model._likelihood(FRAME).per_record(values)[0, 150:], expected, 1e-9
    )


def test_seasonal_clock_is_the_integral_of_a_von_mises_rate():
    (seasonal, values), (steady, plain) = bound({"seasonal": True}), bound({})
    rate, start = stats.vonmises(1.5, loc=2 * np.pi * 0.3), 2 * np.pi * 59.5 / 365
    for days in (10, 100, 500):
        clock = 365.25 * integrate.quad(rate.pdf, start, start + 2 * np.pi * days / 365.25)[0]
        found = seasonal._growth(values).molt_counts(alike(1, days=days), False)[0, :3]
        expected = steady._growth(plain).molt_counts(alike(1, days=clock), False)[0, :3]
        assert found == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("options", [{"seasonal": True, "bend": True, "factors": "area"}, WARM])
def test_process_follows_the_clock_of_the_likelihood(options):
    usual = sim.temperatures().pipe(lambda x: x.groupby(x.index.day_of_year).transform("mean"))
    model, values = bound(options | ({"temperature": usual} if options is WARM else {}))
    frame = alike(100_000)
    start = np.full(len(frame), 59.5)
    release = Release(model._process(), 70 + 0 * start, start, start + 200, model._design(frame))
    _, molts = release.run(values, 3, 1, np.zeros(1, np.intc))
    chances = model._growth(values).molt_counts(frame[:1], False)[0]
    seen = np.bincount(molts.astype(int), minlength=len(chances)) / len(frame)
    assert chances == pytest.approx(seen, abs=0.015)


@pytest.mark.parametrize("name", ["everything", "everything gamma"])
def test_absurd_parameters_and_times_neither_crash_nor_hang(name):
    model, values = bound(OPTIONS[name])
    frame = FRAME[:4].assign(days=[0, 1e-9, 5e4, 1e300])
    kernel, stop = model._kernel(frame), np.zeros(1, np.intc)
    start = np.zeros(4)
    release = Release(model._process(), start + 70, start, start + 1e4, model._design(frame))
    refused = 0
    for j in range(len(values)):
        for value in (0, -1, 1e-300, 1e300, np.inf, np.nan):
            theta = np.where(np.arange(len(values)) == j, value, values)
            assert kernel.per_record(theta).shape == (1 + len(values), 4)
            for run in (kernel.recaptures, lambda *x: release.run(*x[:2], 1, stop)):
                try:
                    run(theta, 1, stop)
                except ArithmeticError:
                    refused += 1
    assert refused
