import numpy as np
import pandas as pd
import pytest
from curve_formulas import TRUTH, known_fit, mean_increment, recaptures
from renewal_truth import BASE_TEMPERATURE, Truth, releases, temperatures
from scipy.optimize import curve_fit

import lobstergrowth as lg
from lobstergrowth.errors import unwarned
from lobstergrowth.inference.fitting import fit_quietly
from lobstergrowth.inference.typed import typed_fit

FABENS = {"l_inf": 130, "k": 0.25, "sigma": 2}


def test_francis_with_one_sd_converts_to_the_fabens_fit():
    tags = lg.Tags(recaptures(FABENS))
    fabens = lg.fit(lg.Fabens(), tags).summary().iloc[:2]
    converted = lg.curve_parameters(lg.fit(lg.Francis(variability=None), tags), rng=1)
    assert converted["estimate"].to_numpy() == pytest.approx(fabens["estimate"], rel=1e-7)
    assert converted["sd"].to_numpy() == pytest.approx(fabens["sd"], rel=0.1)


@pytest.mark.parametrize("shape", [-1, 0, 1, 3])
def test_a_schnute_curve_stops_growing_at_its_asymptote(shape):
    fit = known_fit(lg.Schnute(60, 100), TRUTH | {"g_beta": 3, "shape": shape})
    l_inf, k, t0, age_95 = lg.curve_parameters(fit, known=(3, 60))["estimate"]
    assert fit.model._growth(fit.params.to_numpy()).mean_increment(l_inf, 1) == pytest.approx(
        0, abs=1e-9
    )
    near = lg.growth_at_size(fit, l_inf - 1e-3)["estimate"].item()
    assert near == pytest.approx(1e-3 * -np.expm1(-k), rel=1e-3)
    size = lg.size_at_age(fit, age_95, known=(3, 60))["estimate"].item()
    assert size == pytest.approx(0.95 * l_inf)
    if shape > 0:
        assert t0 == pytest.approx(3 + np.log1p(-((60 / l_inf) ** shape)) / k, abs=1e-5)
    else:
        assert np.isnan(t0)


def test_no_asymptote_is_infinite_and_said():
    fit = known_fit(lg.Francis(60, 100), TRUTH | {"g_beta": 16})
    with pytest.warns(lg.GrowthWarning, match="no asymptote"):
        l_inf, k = lg.curve_parameters(fit)["estimate"]
    assert l_inf == np.inf
    assert k == pytest.approx(-np.log(1.05))


def test_t0_from_juveniles_is_their_least_squares_fit():
    rng, ages = np.random.default_rng(0), np.repeat([0.5, 0.75, 1, 1.5], 30)
    sizes = rng.normal(130 * -np.expm1(-0.25 * (ages - 0.2)), 2)
    (t0,), variance = curve_fit(lambda age, t0: 130 * -np.expm1(-0.25 * (age - t0)), ages, sizes)
    # With the curve all but known, the uncertainty is that of the juveniles.
    fit = typed_fit(lg.Fabens(), "", {"all": [*FABENS.values()]}, covariance=1e-14 * np.eye(3))
    found = lg.curve_parameters(fit, known=(ages, sizes), simulations=400, rng=1).loc["all"]
    assert found["estimate"]["t0"] == pytest.approx(t0, abs=1e-6)
    assert found["sd"]["t0"] == pytest.approx(variance.item() ** 0.5, rel=0.12)
    assert found["estimate"]["age_95"] == pytest.approx(t0 + np.log(20) / 0.25, abs=1e-5)


def test_growth_is_floored_at_zero():
    fit, sizes = known_fit(lg.Francis(60, 100), TRUTH), np.array([70, 150])
    expected = mean_increment(TRUTH, sizes, 0.5)
    assert expected[1] < 0
    found = lg.growth_at_size(fit, sizes, years=0.5)["estimate"].to_numpy()
    assert found == pytest.approx([expected[0], 0])


def test_intervals_come_from_the_replicates_if_there_are_any():
    fit = lg.bootstrap(lg.fit(lg.Francis(60, 100), lg.Tags(recaptures())), 200, rng=1)
    found = lg.growth_at_size(fit, [60, 100], simulations=200)
    assert found["sd"].to_numpy() == pytest.approx(fit.summary()["sd"][:2])


def test_a_molt_model_has_growth_at_size_but_no_curve():
    fit = lg.published.zhang_yao_2018("generalized")
    found = lg.growth_at_size(fit, 70, simulations=2, at={"zone": "upper"}, rng=1)
    animal = {"release_size": 70, "days": 365.25, "sex": "male", "zone": "upper"}
    simulated = lg.simulate_tags(fit, pd.DataFrame([animal] * 4000), rng=2).frame
    expected = simulated["recapture_size"].mean() - 70
    assert found["estimate"]["male", 70] == pytest.approx(expected, rel=0.03)
    with pytest.raises(lg.FitError, match="not a curve"):
        lg.curve_parameters(fit)


@pytest.mark.parametrize(
    "options",
    [
        {"outliers": True, "fixed": {"outlier_share": 0.4}},
        {"bias": True, "fixed": {"error_mean": 1.5}},
        {"tagging_delay": True, "fixed": {"tagging_delay": 45}},
        {"selectivity": {60: 0.02, 90: 1}},
        {"temperature": temperatures(), "base_temperature": BASE_TEMPERATURE},
        {},
    ],
    ids=["outliers", "bias", "delay", "selectivity", "temperature", "plain"],
)
def test_renewal_growth_at_size_is_that_of_its_matrices(options):
    rng = np.random.default_rng(1)
    tags = lg.read_tags(Truth().recapture(rng, releases(rng, 300, log_days=4, spread=0.7)))
    fit = fit_quietly(lg.MoltRenewal(**{"outliers": False} | options), tags)
    with unwarned():
        found = lg.growth_at_size(fit, 70, simulations=2, rng=1)["estimate"].item()
        matrices = lg.transition_matrices(
            fit,
            edges=np.arange(69, 140, 2),
            seasons={"year": range(1, 13)},
            uncertainty=False,
            simulations=1,
            rng=1,
        )
    assert found == pytest.approx(matrices.net_growth()["growth_mm"].iloc[0], rel=0.04)
