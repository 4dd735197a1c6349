import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import lobstergrowth as lg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
# Matplotlib cannot draw this name if it is taken for mathematics.
AWKWARD = r"$\nonsense$"


def drawn(figure):
    figure.savefig(io.BytesIO(), dpi=30)
    pyplot.close(figure)
    return figure.axes


@pytest.fixture(scope="module")
def sizes():
    return np.random.default_rng(1).normal([40] * 300 + [70] * 150, 5).round(1)


@pytest.fixture(scope="module")
def classes(sizes):
    return lg.size_classes(sizes, classes=2)


@pytest.fixture(scope="module")
def moves():
    data = pd.DataFrame(
        {
            "release_latitude": 0.0,
            "release_longitude": 179.99,
            "recapture_latitude": 0.0,
            "recapture_longitude": [-179.99] * 4 + [179.99],
            "release_zone": AWKWARD,
            "recapture_zone": ["reef"] * 4 + [AWKWARD],
        }
    )
    return lg.movement(data, by="recapture_zone")


def test_length_weight_draws_every_animal_and_each_curve(sizes):
    result = lg.length_weight(sizes, sizes**3 / 1000, by=["lone", *[AWKWARD] * 449])
    ax, _ = drawn(lg.plot.length_weight(result))
    assert sum(len(points.get_offsets()) for points in ax.collections[::2]) == 450
    np.testing.assert_allclose(ax.lines[0].get_ydata(), ax.lines[0].get_xdata() ** 3 / 1000)


def test_histogram_and_classes_both_enclose_the_sample(classes):
    (ax,) = drawn(lg.plot.size_classes(classes))
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(450)
    x, y = ax.lines[-1].get_data()
    assert y[1:] @ np.diff(x) == pytest.approx(450, rel=0.01)


def test_probit_points_are_the_cumulative_frequencies(sizes, classes):
    (ax,) = drawn(lg.plot.probit(classes))
    x, y = ax.collections[0].get_offsets().T
    np.testing.assert_allclose(stats.norm.cdf(y), (sizes[:, None] < x).mean(axis=0))


def test_mortality_stands_beside_ursins_curve(sizes, classes):
    result = lg.mortality(classes, length_weight=lg.length_weight(sizes, sizes**3 / 1000))
    (ax,) = drawn(lg.plot.mortality(result))
    assert [bars[0].get_ydata()[0] for bars in ax.containers] == result.params.tolist()
    weight, ursin = ax.lines[-1].get_data()
    np.testing.assert_allclose(ursin, weight ** (-1 / 3))
    assert "mm" in drawn(lg.plot.mortality(lg.mortality(classes)))[0].get_xlabel()


def test_leslie_marks_the_stock_and_the_dominating_period():
    result = lg.leslie(pd.Series([900, 300, 280, 275, 250], [AWKWARD, *"bcde"]), 10)
    (ax,) = drawn(lg.plot.leslie(result))
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([result.params["initial_stock"], 0])
    assert [text.xy[1] for text in ax.texts] == [90]


def test_each_groups_composition_sums_to_a_hundred(sizes):
    result = lg.size_composition(sizes, by=["lone", *[AWKWARD] * 449], sex=["m", "f"] * 225)
    axes = drawn(lg.plot.size_composition(result))
    assert [ax.patches[0].get_data()[0].sum() for ax in axes] == pytest.approx([100, 100])


def test_rose_points_east_with_north_up(moves):
    stayed, moved = drawn(lg.plot.rose(moves))
    assert [petal.get_height() for petal in moved.patches] == [0] * 4 + [2] + [0] * 11
    assert (moved.get_theta_direction(), moved.get_theta_offset()) == (-1, np.pi / 2)
    assert "0 of 1 moved" in stayed.get_title()


def test_displacements_cross_the_180th_meridian(moves):
    points = drawn(lg.plot.displacements(moves))[1].collections[0].get_offsets()
    np.testing.assert_allclose(points, [[2.224, 0]] * 4, atol=1e-3)


def test_zones_show_the_counts(moves):
    assert [text.get_text() for text in drawn(lg.plot.zones(moves))[0].texts] == ["1", "4"]


@pytest.mark.parametrize("plot", [lg.plot.rose, lg.plot.displacements, lg.plot.zones])
def test_a_plot_without_its_columns_says_so(plot):
    with pytest.raises(lg.FitError, match="to plot"):
        plot(lg.movement(pd.DataFrame({"id": [1]}), released=5))
