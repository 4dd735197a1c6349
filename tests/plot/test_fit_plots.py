import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from calendar_truth import Species
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

import lobstergrowth as lg
from lobstergrowth.plot.chart import SHADES, HeatMap, Mark, Panel
from lobstergrowth.plot.fitted import fitted_chart
from lobstergrowth.plot.growth import growth_chart
from lobstergrowth.report import svg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def fit():
    tags = lg.read_tags(lg.example_tags().frame.iloc[::2])
    return lg.bootstrap(lg.fit(lg.DoubleRegression(), tags, by="sex"), 60, rng=1)


@pytest.fixture(scope="module")
def matrices(fit):
    return lg.transition_matrices(fit, edges=range(56, 97, 10), simulations=3, animals=200, rng=1)


@pytest.fixture(scope="module")
def curve():
    rng = np.random.default_rng(1)
    size, years = rng.uniform(40, 110, 300), rng.uniform(0.1, 3, 300)
    grown = size + (140 - size) * -np.expm1(-0.3 * years) + rng.normal(0, 1, 300)
    frame = pd.DataFrame({"release_size": size, "recapture_size": grown, "days": 365.25 * years})
    return lg.fit(lg.Fabens(), lg.read_tags(frame))


def marks(panel):
    return {mark.kind: mark.arrays for mark in panel.marks}


@pytest.mark.parametrize("statistic", ["mean", "sd"])
def test_heat_maps_hold_the_matrices_with_the_start_running_down(matrices, statistic):
    ax = lg.plot.matrices(matrices, statistic=statistic).axes[3]
    assert (ax.get_title("left"), ax.get_ylim()) == ("male, winter\n(November to April)", (106, 56))
    expected = getattr(matrices, statistic)["male", "winter"]
    np.testing.assert_array_equal(ax.collections[0].get_array(), expected)


def test_figures_1_and_2_of_zhang_and_yao(matrices):
    means = [matrices.mean[sex, "winter"] - np.eye(5) for sex in ("female", "male")]
    dots = lg.plot.norms(matrices).axes[1].lines[0].get_ydata()
    np.testing.assert_allclose(dots, [np.linalg.norm(mean) for mean in means])
    line = lg.plot.net_growth({"double": matrices}).axes[3].lines[0].get_ydata()
    blocks = [np.linalg.norm(means[0].iloc[:bins, :bins]) for bins in range(6)]
    np.testing.assert_allclose(line, np.diff(blocks))


def test_a_molt_models_curves_are_its_formulas_and_the_band_is_the_replicates(fit):
    periods, steps = map(marks, growth_chart(fit).panels[2:])
    size, named = periods["line"][0], fit.params["male"]
    period = np.ceil(named["intermolt_scale"] * np.exp(named["intermolt_rate"] * size))
    np.testing.assert_allclose(periods["line"][1], period)
    # A normal truncated at zero, whose mean over 1,000 animals has an error of 0.1 mm.
    from scipy.stats import truncnorm

    mean = (named["postmolt_slope"] - 1) * size + named["postmolt_intercept"]
    step = truncnorm.mean(-mean / named["postmolt_sd"], np.inf, mean, named["postmolt_sd"])
    np.testing.assert_allclose(steps["line"][1], step, atol=0.4)
    drawn = fit.replicates["male"].dropna()
    drawn = drawn[["intermolt_scale"]].to_numpy() * np.exp(np.outer(drawn["intermolt_rate"], size))
    inside = (drawn + 1 >= periods["band"][2]) & (drawn <= periods["band"][3])
    assert 0.85 < inside.mean() < 1


def test_a_curves_line_band_and_scaled_increments(curve):
    found, (l_inf, k, _) = marks(growth_chart(curve).panels[0]), curve.params
    size = found["line"][0]
    np.testing.assert_allclose(found["line"][1], (l_inf - size) * -np.expm1(-k))
    slopes = np.array([np.full(len(size), -np.expm1(-k)), (l_inf - size) * np.exp(-k)])
    sd = np.sqrt((slopes * (curve.cov().to_numpy()[:2, :2] @ slopes)).sum(axis=0))
    np.testing.assert_allclose(found["band"][3] - found["band"][2], 2 * 1.96 * sd, rtol=0.2)
    size, scaled = found["cloud"][:2]
    assert len(size) > 250
    assert np.std(scaled - (140 - size) * -np.expm1(-0.3)) < 1.5


def test_the_fitted_mean_meets_the_whiskers_only_if_the_model_is_right(curve):
    def share_met(fit):
        found = marks(fitted_chart(fit, 0, 1).panels[0])
        return np.mean(
            (found["dots"][2] < found["line"][1]) & (found["line"][1] < found["dots"][3])
        )

    assert share_met(curve) == 1
    assert share_met(replace(curve, params=curve.params * [1, 2, 1])) < 0.2


def test_clouds_running_statistics_and_the_sweep(fit):
    pair = ["postmolt_slope", "intermolt_rate"]
    cloud = lg.plot.bootstrap(fit, parameters=pair).axes[0].collections[1].get_offsets()
    np.testing.assert_array_equal(np.ma.filled(cloud, np.nan), fit.replicates["male"][pair])
    first = fit.replicates.iloc[:, 0]
    means, sds = (ax.lines[0].get_ydata() for ax in lg.plot.running(fit).axes)
    assert means[0] == pytest.approx((first[:10].mean() - first.mean()) / first.std())
    assert sds[0] == pytest.approx(first[:10].std() / first.std())
    sweep = lg.penalty_sweep(lg.fit(lg.MoltLikelihood(), fit.data), [10, 20])
    axes = lg.plot.penalty_sweep(sweep).axes
    assert len(axes) == 6
    np.testing.assert_array_equal(axes[1].lines[0].get_ydata(), sweep["intermolt_rate"])


def test_a_published_fit_needs_sizes_and_has_no_records_to_draw():
    published = lg.published.zhang_yao_2018("likelihood")
    assert len(lg.plot.growth(published, sizes=(50, 100)).axes) == 4
    with pytest.raises(lg.DataError, match="sizes="):
        lg.plot.growth(published)
    with pytest.raises(lg.FitError, match="recaptures"):
        lg.plot.fitted(published)


@pytest.mark.parametrize("log", [False, True])
def test_svg_points_stand_level_with_their_tick_labels(log):
    panel = Panel("", "", "", [Mark("line", [1, 10, 100], [20, 100, 60])], log_x=log)
    root = ElementTree.fromstring(svg.picture(panel, ()))
    points = re.findall(r"([\d.]+) ([\d.]+)", root.find("path[@class='line']").get("d"))
    across = {t.text: float(t.get("x")) for t in root.iter("text") if t.get("class") is None}
    up = {t.text: float(t.get("y")) - 4 for t in root.iter("text") if t.get("class") == "end"}
    assert float(points[2][0]) == across["100"]
    assert not log or float(points[1][0]) == across["10"]
    assert [float(y) for _, y in points] == pytest.approx([up["20"], up["100"], up["60"]])
    assert up["100"] < up["20"]


def test_svg_heat_map_puts_a_row_across_and_shades_it_by_its_value():
    values = np.array([[0, 0.3], [0, 0]])
    root = ElementTree.fromstring(
        svg.picture(HeatMap("", np.array([0, 1, 2.0]), values), (0.1, 0.2))
    )
    (cell,) = root.findall("path[@class='cells']")
    assert (cell.get("fill"), cell.get("d")) == (SHADES[1], "M124.0 4.0H204.0V84.0H124.0z")


@given(
    st.lists(st.tuples(*[st.floats()] * 4), max_size=5),
    st.sampled_from(["line", "band", "dots", "cloud"]),
    st.booleans(),
)
def test_svg_is_valid_whatever_the_numbers(rows, kind, log):
    mark = Mark(kind, *np.reshape(rows, (-1, 4)).T)
    root = ElementTree.fromstring(svg.picture(Panel("<&", "<", "&", [mark], (), log, log), ()))
    assert not any(re.search("nan|inf", path.get("d")) for path in root.iter("path"))


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_a_few_animals_that_stop_molting_do_not_cost_the_line():
    tags = Species(slopes=(-0.3, -0.3), molt_spread=1).tags(500, np.random.default_rng(1))
    fit = lg.fit(lg.MoltCalendar(windows=2), tags, threads=1)
    for panel in growth_chart(fit).panels:
        sizes, means = panel.marks[-1].arrays[:2]
        assert np.isfinite(means[sizes < 70]).all()  # from about 65 mm, some never molt again
