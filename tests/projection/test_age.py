import numpy as np
import pytest
from curve_formulas import TRUTH, known_fit, mean_increment, recaptures

import lobstergrowth as lg

FABENS = {"l_inf": 130, "k": 0.25, "sigma": 2}
AGES = np.array([1.0, 3, 8])


@pytest.fixture(scope="module")
def fit():
    return lg.fit(lg.Fabens(), lg.Tags(recaptures(FABENS)), by="sex")


def test_sizes_follow_the_von_bertalanffy_curve_with_delta_method_errors(fit):
    table = lg.size_at_age(fit, AGES, t0={"female": -0.2, "male": 0.3}, rng=1).loc["male"]
    l_inf, k, _ = fit.params["male"]
    left = np.exp(-k * (AGES - 0.3))
    slopes = np.array([1 - left, l_inf * (AGES - 0.3) * left])
    sd = np.sqrt(np.diag(slopes.T @ fit.cov().to_numpy()[3:5, 3:5] @ slopes))
    assert table["estimate"].to_numpy() == pytest.approx(l_inf * (1 - left))
    assert table["sd"].to_numpy() == pytest.approx(sd, rel=0.1)
    assert (table["upper"] - table["lower"]).to_numpy() == pytest.approx(3.92 * sd, rel=0.1)
    assert table["extrapolated"].tolist() == [True, False, False]


@pytest.mark.parametrize("shape", [-1, 0.5, 1, 4])
def test_a_known_point_anchors_any_shape_in_both_directions(shape):
    values = TRUTH | {"shape": shape}
    fit, ages = known_fit(lg.Schnute(60, 100), values), np.array([2.7, 3, 4.5, 12])
    sizes = lg.size_at_age(fit, ages, known=(3, 60))["estimate"].to_numpy()
    assert sizes == pytest.approx(60 + mean_increment(values, 60, ages - 3))
    found = lg.age_at_size(fit, sizes, known=(3, 60))["estimate"].to_numpy()
    assert found == pytest.approx(ages, abs=1e-5)


@pytest.mark.parametrize("shape", [1, 6])
def test_size_is_zero_before_t0(shape):
    fit = known_fit(lg.Schnute(60, 100), TRUTH | {"shape": shape})
    sizes = lg.size_at_age(fit, [0, 1, 1.5], t0=1)["estimate"].to_numpy()
    assert sizes[:2] == pytest.approx([0, 0], abs=1e-12)
    assert sizes[2] == pytest.approx(mean_increment(fit.params["all"], 0, 0.5), rel=1e-12)


def test_ages_without_an_anchor_say_what_they_count_from(fit):
    with pytest.warns(lg.GrowthWarning, match="years since a size of 0 mm"):
        table = lg.size_at_age(fit, 2, simulations=2)
    assert table["estimate"].equals(lg.size_at_age(fit, 2, t0=0, simulations=2)["estimate"])


def test_a_gompertz_curve_cannot_start_from_nothing():
    fit = lg.fit(lg.Schnute(fixed={"shape": 0}), lg.Tags(recaptures()))
    with pytest.raises(lg.FitError, match="does not grow from 0 mm"):
        lg.size_at_age(fit, 2, t0=0)
    with pytest.warns(lg.GrowthWarning, match="years since a size of 50"):
        lg.size_at_age(fit, 2, simulations=2)


def test_a_size_beyond_the_asymptote_has_no_age(fit):
    with pytest.warns(lg.GrowthWarning, match="never passes 200 mm"):
        table = lg.age_at_size(fit, [76, 200], t0=0, simulations=50, rng=1).loc["male"]
    assert table["lower"][76] < table["estimate"][76] < table["upper"][76]
    assert np.isinf(table.loc[200, ["estimate", "lower", "upper"]].astype(float)).all()


def test_weights_come_from_each_groups_own_curve(fit):
    size, sex = np.tile(np.linspace(40, 120, 10), 2), np.repeat(["female", "male"], 10)
    weight = np.where(sex == "male", 0.002, 0.003) * size**2.8 * np.tile([0.99, 1.01], 10)
    options = {"t0": 0, "length_weight": lg.length_weight(size, weight, by=sex), "simulations": 20}
    table = lg.size_at_age(fit, 4, **options)
    expected = np.array([0.003, 0.002]) * table["estimate"] ** 2.8
    assert table["weight"].to_numpy() == pytest.approx(expected, rel=0.01)
    assert (table["weight_lower"] < table["weight_upper"]).all()
    ages = lg.age_at_size(fit, weights=table["weight"]["male", 4], **options)
    assert ages.loc["male", "estimate"].item() == pytest.approx(4, abs=1e-5)


def test_a_molt_model_gives_the_mean_of_its_simulated_animals():
    fit = lg.published.zhang_yao_2018("double")
    options = {"known": (1, 45), "simulations": 4, "rng": 1}
    sizes = lg.size_at_age(fit, [0.5, 1, 3], **options).loc["male", "estimate"]
    paths = lg.growth_paths(fit, start_size=45, years=2, uncertainty=False, rng=2)
    assert np.isnan(sizes[0.5])
    assert sizes[1] == 45
    assert sizes[3] == pytest.approx(paths.curve.loc["male", "estimate"].iloc[-1], abs=0.8)
    ages = lg.age_at_size(fit, sizes[3], **options).loc["male", "estimate"]
    assert ages.item() == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ages": []}, "a list of up to"),
        ({"ages": [1, "two"]}, "Each of ages"),
        ({"ages": [np.nan]}, "Each of ages"),
        ({"ages": range(10**12)}, "the limit is"),
        ({"t0": 0, "known": (1, 20)}, "not both"),
        ({"t0": {"male": 0}}, "nothing for the group 'female'"),
        ({"known": 6}, r"must be \(age, size\)"),
        ({"known": ([1, 2], [20, 30, 40])}, "an age for each size"),
        ({"known": (1, 500)}, "does not grow from 500 mm"),
        ({"t0": 0, "length_weight": 3}, r"or \(a, b\)"),
        ({"t0": 0, "level": 95}, "level"),
    ],
)
def test_wrong_arguments_are_named(fit, options, message):
    with pytest.raises(ValueError, match=message):
        lg.size_at_age(fit, **{"ages": 1} | options)


def test_age_needs_sizes_or_else_weights_with_their_curve(fit):
    for options in ({}, {"weights": 700}, {"sizes": 70, "weights": 700}):
        with pytest.raises(lg.DataError, match="either sizes, or weights"):
            lg.age_at_size(fit, **options)
