from dataclasses import replace

import numpy as np
import pytest
from curve_formulas import TRUTH, cra5_table, fish_tags, log_densities, recaptures
from scipy.optimize import minimize

import lobstergrowth as lg
from lobstergrowth.inference.fitting import fit_quietly

EVERYTHING = {"bias": True, "outliers": True, "seasonal": True}


@pytest.mark.parametrize(
    ("name", "model", "expected", "loss", "doubts"),
    [
        (
            "bonito",
            lg.Francis(35, 55, variability=None),
            [8.8145, 10.0347, 1.6183],
            262.2421,
            ["asymptote"],
        ),
        (
            "bonito",
            lg.Francis(35, 55, **EVERYTHING),
            [11.0005, 7.4814, 0.3532, 0.7571, -0.7251, 0, 0.6598, 0.6528],
            205.3473,
            ["bounds"],
        ),
        (
            "rig",
            lg.Francis(70, 100, shared=["nu", "s"]),
            [5.8958, 2.5371, 0.5787, 1.5802, 3.6532, 1.7339, 0.5787, 1.5802],
            256.0591,
            [],
        ),
        ("donacina", lg.Francis(50, 80, variability=None), [8.6158, 2.4120, 1.4849], 272.1465, []),
    ],
)
def test_fits_agree_with_fishmethods(real_data, name, model, expected, loss, doubts):
    fit = fit_quietly(model, fish_tags(real_data, name), by="sex" if name == "rig" else None)
    assert fit.params.to_numpy() == pytest.approx(expected, abs=1.5e-4)
    assert -fit.loglik.sum() == pytest.approx(loss, abs=1e-4)
    assert [check.name for check in fit.checks.failed] == doubts


def test_bonito_standard_errors(real_data):
    fit = fit_quietly(lg.Francis(35, 55, variability=None), fish_tags(real_data, "bonito"))
    assert fit.summary()["sd"].to_numpy()[:2] == pytest.approx([0.5375, 0.9773], abs=1e-4)


def test_cra5_is_fitted_and_refitted(real_data):
    fit = lg.fit(lg.Francis(50, 80), lg.read_tags(cra5_table(real_data)), by="sex")
    expected = [3.0342, 1.1270, 0.4279, 2.4081, 3.6332, 1.4190, 0.5390, 1.5801]
    assert fit.params.to_numpy() == pytest.approx(expected, abs=1e-4)
    assert -fit.loglik.to_numpy() == pytest.approx([5032.103, 10689.865], abs=1e-3)
    assert fit.summary()["sd"]["male"].to_numpy()[:2] == pytest.approx([0.0530, 0.1660], abs=1e-4)
    assert lg.bootstrap(fit, 500, rng=1).replicates.notna().all(axis=None)


def test_donacina_has_no_maximum_and_says_why(real_data):
    with pytest.warns(lg.GrowthWarning, match="exactly zero the likelihood then has no maximum"):
        lg.fit(lg.Francis(50, 80), fish_tags(real_data, "donacina"))


def test_many_zero_increments_bring_s_to_the_rounding_error():
    frame = recaptures().round({"release_size": 0, "recapture_size": 0})
    frame["recapture_size"] = frame["recapture_size"].mask(
        (frame["release_size"] > 95) | (frame["days"] < 100), frame["release_size"]
    )
    with pytest.warns(lg.GrowthWarning, match="rounding error of the recorded sizes"):
        fit = lg.fit(lg.Francis(), lg.Tags(frame))
    assert fit.params["all", "s"] == pytest.approx(1 / 6**0.5)


def test_fit_agrees_with_a_search_of_the_numpy_likelihood():
    truth = TRUTH | {"m": 0.3, "p": 0.05, "u": 0.6, "w": 0.95}
    frame = recaptures(truth, 300)
    fit = lg.fit(lg.Francis(60, 100, **EVERYTHING), lg.Tags(frame))
    found = minimize(
        lambda theta: -log_densities(dict(zip(truth, theta, strict=True)), frame).sum(),
        list(truth.values()),
        method="SLSQP",
        bounds=[
            (0.5 * value, 2 * value) if name != "m" else (-2, 2) for name, value in truth.items()
        ],
        tol=1e-10,
    )
    assert fit.params.to_numpy() == pytest.approx(found.x, abs=2e-3)
    assert fit.loglik["all"] == pytest.approx(-found.fun, abs=1e-5)


def test_parameters_are_switched_on_by_setting_or_by_fixing_them():
    tags, plain = lg.Tags(recaptures(count=100)), lg.Francis(variability=None)
    steps = {
        ("s",): plain,
        ("nu", "s"): replace(plain, variability="linear"),
        ("s", "m"): replace(plain, fixed={"m": 0.13}),
        ("s", "p"): replace(plain, outliers=True),
        ("s", "u", "w"): replace(plain, seasonal=True),
    }
    for names, model in steps.items():
        assert tuple(fit_quietly(model, tags).params["all"].index[2:]) == names
    without = lg.fit(lg.Francis(fixed={"nu": 0}), tags)
    assert without.free_parameters == 3
    assert without.loglik["all"] == pytest.approx(lg.fit(plain, tags).loglik["all"])


def test_a_known_error_may_differ_by_group_and_lie_below_the_rounding():
    frame = recaptures().round({"release_size": 0, "recapture_size": 0})
    model = lg.Francis(fixed={"s": {"female": 0.17, "male": 0.12}})
    fit = fit_quietly(model, lg.Tags(frame), by="sex")
    assert fit.params[:, "s"].tolist() == [0.17, 0.12]


def test_reference_sizes_default_from_the_data_and_do_not_change_the_curve():
    tags = lg.Tags(recaptures())
    default, given = lg.fit(lg.Francis(), tags), lg.fit(lg.Francis(20, 70), tags)
    assert (default.model.alpha, default.model.beta) == (60, 110)
    assert default.loglik["all"] == pytest.approx(given.loglik["all"])
    for model in (lg.Francis(alpha=200), lg.Francis(beta=30)):
        assert lg.fit(model, tags).loglik["all"] == pytest.approx(given.loglik["all"])


def test_a_season_needs_dates_and_lists_the_records_without_one():
    frame = recaptures(TRUTH | {"u": 0.6, "w": 0.3})
    frame.loc[:4, "release_time"] = np.nan
    fit = lg.fit(lg.Francis(seasonal=True), lg.Tags(frame))
    assert fit.excluded["row"].tolist() == [0, 1, 2, 3, 4]
    with pytest.raises(lg.FitError, match="no date or month of release"):
        lg.fit(lg.Francis(seasonal=True), lg.Tags(frame.drop(columns="release_time")))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"alpha": 80, "beta": 50}, "smaller than beta"),
        ({"alpha": -1}, "alpha must be a number"),
        ({"variability": "cubic"}, "'linear', 'power'"),
        ({"seasonal": "yes"}, "True or False"),
        ({"fixed": {"tau": 1}}, "must be one of"),
        ({"fixed": {"p": 2}}, "at most 0.5"),
    ],
)
def test_wrong_settings_are_named(settings, message):
    with pytest.raises(lg.DataError, match=message):
        lg.fit(lg.Francis(**settings), lg.Tags(recaptures(count=30)))
