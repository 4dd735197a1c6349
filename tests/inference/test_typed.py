"""A fit from typed values projects as the fit that they came from."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from export_samples import molt_frame, tag_frame

import lobstergrowth as lg
from lobstergrowth.export.encoding import model_classes

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

SMALL = {"edges": [50, 60, 70, 90], "simulations": 2, "animals": 200, "rng": 2, "threads": 1}
FABENS = {"l_inf": 150, "k": 0.3, "sigma": 2}
RENEWAL = {"intermolt:mean": 200, "intermolt:size": 0, "intermolt:cv": 0.3}
RENEWAL |= {"increment:mean": 6, "increment:size": -0.01, "increment:cv": 0.2, "error_sd": 0.5}
# What a user would read off the fit, and type in with its parameters.
MUST_BE_GIVEN = {
    "renewal": lambda model: {"reference_size": model._reference},
    "calendar": lambda model: {
        "knots": model._knots,
        "windows": model._window_count,
        "resolution": model._width,
        "largest_increment": model._largest_increment,
    },
}


@cache
def fitted(name):
    model = model_classes()[name]()
    if model._records is lg.Molts:
        return lg.fit(model, lg.read_molts(molt_frame()), by="sex")
    count = 50 if model._costly else 1200 if name == "double" else 400
    return lg.fit(model, lg.read_tags(tag_frame(count)))


def draws(fit, **options):
    matrices = lg.transition_matrices(fit, start="cohort", **SMALL | options)
    return np.array(list(matrices.draws.values()))


def releases(count, **columns):
    return pd.DataFrame({"release_size": np.full(count, 70.0), "days": 365.25, **columns})


@pytest.mark.parametrize("name", sorted(model_classes()))
def test_a_fits_own_model_and_values_give_its_matrices(name, tmp_path):
    fit = fitted(name)
    typed = lg.from_parameters(fit.model, fit.params)
    assert typed.params.equals(fit.params)
    assert (typed.model, typed.by, typed.data) == (fit.model, fit.by, None)
    lg.save(typed, tmp_path / "typed.lgz")
    found, expected = (draws(x, uncertainty=False) for x in (lg.load(tmp_path / "typed.lgz"), fit))
    np.testing.assert_allclose(found, expected, atol=0.15 if fit.model._covariates() else 0)


@pytest.mark.parametrize("name", sorted(model_classes()))
def test_every_model_takes_values_with_no_records_behind_it(name):
    fit = fitted(name)
    given = MUST_BE_GIVEN.get(name, lambda model: {})(fit.model)
    typed = lg.from_parameters(type(fit.model)(**fit.model._settings() | given), fit.params)
    # A calendar model that is given its knots holds growth level beyond them, records or none.
    fit = replace(fit, model=replace(fit.model, **given))
    found, expected = (draws(x, uncertainty=False) for x in (typed, fit))
    if name != "fabens":  # whose sigma is then that of a year at liberty
        np.testing.assert_allclose(found, expected, atol=0.15 if fit.model._covariates() else 1e-6)
    assert np.allclose(found.sum(axis=-1), 1)


def test_a_curve_gives_its_formula():
    fit = lg.from_parameters(lg.Fabens(), {"female": FABENS, "male": FABENS | {"l_inf": 190}})
    tags = lg.simulate_tags(fit, releases(8000, sex=["female", "male"] * 4000), rng=1).frame
    growth = (tags["recapture_size"] - 70).groupby(tags["sex"])
    np.testing.assert_allclose(growth.mean(), np.array([80, 120]) * -np.expm1(-0.3), atol=0.1)
    np.testing.assert_allclose(growth.std(), 2, atol=0.1)


def test_a_molt_model_has_its_means_at_the_reference_size_and_its_effects_by_name():
    effects = {"increment:zone[upper]": np.log(2), "increment:zone[lower]": 0}
    effects |= {"intermolt:zone[upper]": 0, "intermolt:depth": 0, "increment:depth": 0.01}
    model = lg.MoltRenewal(reference_size=70, outliers=False, factors="zone", covariates="depth")
    with pytest.warns(lg.GrowthWarning, match="With no records") as caught:
        fit = lg.from_parameters(model, RENEWAL | effects)
    assert "Try `at={'depth': 0.0}`" in " ".join(str(warning.message) for warning in caught)
    frame = releases(8000, zone=["lower", "upper"] * 4000, depth=10).assign(days=60)
    once = lg.simulate_tags(fit, frame, rng=1).frame.query("molts == 1")
    assert len(once) / 8000 == pytest.approx(60 / 200, abs=0.02)
    growth = (once["recapture_size"] - 70).groupby(once["zone"]).mean()
    np.testing.assert_allclose(growth, np.array([6, 12]) * np.exp(0.1), rtol=0.02)


def test_fixed_values_are_taken_from_the_model():
    model = lg.Francis(60, 100, fixed={"s": {"a, 1": 0.5, "b, 2": 0.7}})
    values = {"nu": 0, "g_beta": 6, "g_alpha": 14}
    fit = lg.from_parameters(model, {("a", 1): values, ("b", 2): values}, by=["bank", "year"])
    assert fit.params["b, 2"].to_dict() == {"g_alpha": 14, "g_beta": 6, "nu": 0, "s": 0.7}
    assert fit.summary()["note"].tolist() == ["", "", "", "fixed"] * 2
    growth = lg.growth_at_size(fit, [60, 100])["estimate"]
    np.testing.assert_allclose(growth, [14, 6] * 2)


def test_a_covariance_follows_the_typed_order_or_its_labels():
    values = {"k": 0.3, "sigma": 2, "l_inf": 150}
    matrix = np.array([[0.0004, 0, -0.08], [0, 0, 0], [-0.08, 0, 25]])
    table = pd.DataFrame(matrix, list(values), list(values)).loc[["l_inf", "k"], ["k", "l_inf"]]
    for covariance in (matrix, matrix.tolist(), table, {"all": table}):
        fit = lg.from_parameters(lg.Fabens(), values, covariance=covariance)
        np.testing.assert_allclose(fit.summary()["sd"], [5, 0.02, np.nan])
        assert fit.corr().iloc[0, 1] == pytest.approx(-0.8)
    assert draws(fit).std(axis=1).max() > 0.001
    source = fitted("gamma")
    assert np.allclose(
        lg.from_parameters(source.model, source.params, covariance=source.cov()).cov(), source.cov()
    )


@pytest.mark.parametrize(
    ("model", "values", "options", "message"),
    [
        (lg.Fabens, FABENS, {}, r"such as Fabens\(\)"),
        (lg.Fabens(), [150, 0.3, 2], {}, "must be a dict"),
        (lg.Fabens(), {}, {}, "needs a value for l_inf, k, sigma"),
        (lg.Fabens(), {"linf": 150, "k": 0.3, "sigma": 2}, {}, r"no parameter linf.*k \(per year"),
        (lg.Fabens(), {"a": FABENS, "b": FABENS | {"k": -1}}, {}, "k of 'b' must be a number"),
        (lg.Fabens(), FABENS | {"k": np.nan}, {}, "k must be a number"),
        (lg.Fabens(fixed={"k": 0.2}), FABENS, {}, "fixes it at 0.2"),
        (lg.Fabens(), FABENS, {"by": "sex"}, "a dict for each group"),
        (lg.Francis(), {"g_alpha": 9, "g_beta": 4, "nu": 0.3, "s": 1}, {}, "alpha=50"),
        (lg.MoltRenewal(), RENEWAL, {}, "reference_size="),
        (lg.GeneralizedRegression(), {"molt:zone[upper]": 1}, {}, "reference level"),
        (lg.Fabens(), FABENS, {"covariance": [5, 0.1, 1]}, "3 by 3"),
        (lg.Fabens(), FABENS, {"covariance": {"k": 0.1}}, "for each group"),
        (lg.Fabens(), FABENS, {"covariance": np.triu(np.ones((3, 3)))}, "symmetric"),
        (lg.Fabens(), FABENS, {"covariance": 2 - np.eye(3)}, "contradict"),
        (lg.Fabens(), FABENS, {"covariance": -np.eye(3)}, "negative"),
        (lg.Fabens(fixed={"k": 0.3}), FABENS, {"covariance": np.eye(3)}, "k is fixed"),
    ],
)
def test_impossible_values_are_refused(model, values, options, message):
    with pytest.raises(lg.DataError, match=message):
        lg.from_parameters(model, values, **options)


def test_a_model_in_place_of_a_fit_points_here():
    for verb in (lg.transition_matrices, lg.bootstrap, lambda x: lg.simulate_tags(x, releases(3))):
        with pytest.raises(lg.DataError, match="from_parameters"):
            verb(lg.MoltRenewal(fixed={"intermolt:cv": 0.3}))
