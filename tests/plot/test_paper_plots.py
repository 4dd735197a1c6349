"""Size at age, observed paths, increment variance and molting curves; and counts in plots."""

import importlib

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot

import lobstergrowth as lg
from lobstergrowth.plot.fitted import fitted_chart
from lobstergrowth.plot.growth import growth_chart

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def recaptures():
    rng = np.random.default_rng(1)
    size, years = rng.uniform(40, 110, 120), rng.uniform(0.3, 2, 120)
    grown = size + (140 - size) * -np.expm1(-0.3 * years) + rng.normal(0, 3, 120)
    return pd.DataFrame({"release_size": size, "recapture_size": grown, "days": 365.25 * years})


def line(ax, label):
    (found,) = (line for line in ax.lines if line.get_label() == label)
    return found.get_data()


def test_every_plot_can_be_imported_by_name():
    from lobstergrowth.plot import growth, size_at_age

    assert (growth, size_at_age) == (lg.plot.growth, lg.plot.size_at_age)
    module = importlib.import_module("lobstergrowth.plot")
    assert all(callable(getattr(module, name)) for name in module.__all__)


@pytest.mark.parametrize("name", lg.plot.__all__)
def test_every_plot_refuses_the_wrong_kind_of_result(name):
    with pytest.raises(lg.DataError):
        getattr(lg.plot, name)([1, 2])


def test_size_and_weight_at_age_are_olsen_and_koblics_formulas():
    figure = lg.plot.size_at_age(lg.published.olsen_koblic_1975(), length_weight=(0.0021, 2.788))
    (age, size), (_, weight) = (line(ax, "male") for ax in figure.axes)
    expected = np.maximum(153 * -np.expm1(-0.436 * (age - 0.11)), 0)
    np.testing.assert_allclose(size, expected, atol=1e-9)
    np.testing.assert_allclose(weight, 0.0021 * expected**2.788, atol=1e-9)
    assert figure.axes[0].get_xlabel() == "Age (years)"


def test_size_at_age_shows_its_band_and_what_is_not_known(recaptures):
    fit = lg.fit(lg.Fabens(), lg.read_tags(recaptures))
    (ax,) = lg.plot.size_at_age(fit, range(21)).axes
    assert "true age unknown" in ax.get_xlabel()
    _, solid = line(ax, "mean")
    whole = ax.lines[0].get_ydata()
    # The largest animal is a stray, 3.5 mm beyond the next, and vouches for no size.
    largest_studied = np.sort(recaptures["recapture_size"])[-2]
    inside = (recaptures["release_size"].min() <= whole) & (whole <= largest_studied)
    assert 0 < inside.mean() < 1
    np.testing.assert_array_equal(np.isfinite(solid), inside)
    # By 20 years the mean is at the asymptote, so the band is that parameter's interval.
    corners = ax.collections[0].get_paths()[0].vertices
    width = np.ptp(corners[corners[:, 0] == 20, 1])
    assert width == pytest.approx(2 * 1.96 * fit.summary()["sd"].iloc[0], rel=0.15)
    with pytest.raises(lg.DataError, match="both ends"):
        lg.plot.size_at_age(fit, 5)


def test_size_at_age_of_a_molt_model_starts_at_the_known_age():
    (ax,) = lg.plot.size_at_age(lg.published.foo_wang(), (0, 3), known=(1, 20)).axes
    age, size = line(ax, "female")
    assert np.isnan(size[age < 1]).all()
    assert size[age == 1] == 20
    assert (np.diff(size[age >= 1]) >= 0).all()


def test_observed_paths_step_at_each_molt_and_restart_where_time_is_lost():
    molts = pd.DataFrame(
        [
            ("a", 25, 30, 2.0),  # out of order
            ("a", 20, 25, 1.0),
            ("a", 40, 46, 1.0),  # a molt from 30 mm was missed
            ("b", 50, 55, np.nan),
            ("b", 55, 61, 0.5),
        ],
        columns=["id", "premolt_size", "postmolt_size", "days"],
    )
    (ax,) = lg.plot.observed_paths(lg.read_molts(molts.assign(days=365.25 * molts["days"]))).axes
    gap = (np.nan, np.nan)
    first = [(0, 20), (1, 20), (1, 25), (3, 25), (3, 30), gap, (0, 40), (1, 40), (1, 46), gap]
    second = [(0, 55), (0.5, 55), (0.5, 61), gap]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), first + second)
    with pytest.raises(lg.DataError, match="no column 'id'"):
        lg.plot.observed_paths(lg.read_molts(molts.drop(columns="id")))


def test_increment_variances_are_foo_and_wangs_formulas():
    fits = {name: lg.published.foo_wang(name) for name in ("gamma", "inverse-gaussian")}
    female = lg.plot.increment_variance(fits, sizes=(6, 158)).axes[0]
    size, gamma = line(female, "gamma")
    period = 37.18 * np.exp(0.015 * size)
    expected = (175.38 - size) * -np.expm1(-0.00083 * period) / 0.6199
    np.testing.assert_allclose(gamma, expected, rtol=1e-3)
    expected = 0.00017 * (178.2 - size) ** 3 * -np.expm1(-0.00087 * period)
    np.testing.assert_allclose(line(female, "inverse-gaussian")[1], expected, rtol=1e-3)
    with pytest.raises(lg.FitError, match="single molts"):
        lg.plot.increment_variance(lg.published.olsen_koblic_1975(), sizes=(40, 100))


def test_the_records_variances_are_their_squared_residuals():
    rng = np.random.default_rng(1)
    size = np.repeat([30.0, 60, 90], 60)
    days = 35 * np.exp(0.015 * size) * rng.lognormal(0, 0.4, len(size))
    increment = rng.gamma(0.7 * (180 - size) * -np.expm1(-0.0009 * days), 1 / 0.7)
    molts = lg.read_molts(
        pd.DataFrame({"premolt_size": size, "increment": increment, "days": days})
    )
    fit = lg.fit(lg.GammaProcess(), molts)
    l_inf, k = fit.params["all"][["l_inf", "k"]]
    squares = (increment - (l_inf - size) * -np.expm1(-k * days)) ** 2
    found = line(lg.plot.increment_variance({"gamma": fit}).axes[0], "gamma: records")
    np.testing.assert_allclose(found, [[30, 60, 90], squares.reshape(3, -1).mean(axis=1)], 1e-3)


def test_a_molting_curve_is_its_bins_probit_regression():
    frame = lg.example_tags().frame.query("65 <= release_size < 80 and days > 0")
    figure = lg.plot.molting_curves(lg.fit(lg.DoubleRegression(), lg.read_tags(frame)))
    records = frame.query("70 <= release_size < 75")
    assert figure.axes[1].get_title("left") == f"from 70 mm, n = {len(records):,}"
    molted = records["recapture_size"] - records["release_size"] >= 1.9999
    probit = sm.Probit(molted.to_numpy(), sm.add_constant(records["days"].to_numpy())).fit(disp=0)
    days, share = line(figure.axes[1], "probit curve")
    np.testing.assert_allclose(share, probit.predict(sm.add_constant(days)), atol=1e-4)
    with pytest.raises(lg.FitError, match="DoubleRegression"):
        lg.plot.molting_curves(lg.published.zhang_yao_2018("double"))


def test_cumulative_net_growth_is_the_norm_of_each_leading_block():
    paper = lg.published.zhang_yao_2018("double")
    matrices = lg.transition_matrices(paper, simulations=3, animals=50, rng=1, threads=1)
    mean, sd = lg.plot.net_growth(matrices, cumulative=True).axes[:2]
    key = "female", "summer"
    for ax, matrix in ((mean, matrices.mean[key] - np.eye(20)), (sd, matrices.sd[key])):
        blocks = [np.linalg.norm(matrix.iloc[:bins, :bins]) for bins in range(1, 21)]
        np.testing.assert_allclose(ax.lines[0].get_ydata(), blocks)


def test_counts_weigh_the_classes_and_set_the_areas(recaptures):
    counts = np.random.default_rng(1).integers(1, 9, len(recaptures))
    grouped = lg.fit(lg.Fabens(), lg.Tags(recaptures.assign(count=counts)))
    written_out = recaptures.loc[recaptures.index.repeat(counts)].reset_index(drop=True)
    single = lg.fit(lg.Fabens(), lg.Tags(written_out))
    found, expected = (fitted_chart(fit, 0, 1).panels[1] for fit in (grouped, single))
    np.testing.assert_allclose(found.marks[-1].arrays, expected.marks[-1].arrays)
    np.testing.assert_array_equal(found.marks[0].areas, counts)
    np.testing.assert_array_equal(growth_chart(grouped).panels[0].marks[0].areas, counts)
    areas = lg.plot.fitted(grouped).axes[0].collections[0].get_sizes()
    np.testing.assert_allclose(areas / areas.min(), counts)


def test_petals_hold_the_counts():
    east_and_north = pd.DataFrame({"recapture_latitude": [10, 11], "recapture_longitude": [21, 20]})
    tracks = east_and_north.assign(release_latitude=10, release_longitude=20, count=[4, 9])
    (ax,) = lg.plot.rose(lg.movement(tracks)).axes
    assert [petal.get_height() for petal in ax.patches[:5]] == [3, 0, 0, 0, 2]
    assert "13 of 13 moved" in ax.get_title()
