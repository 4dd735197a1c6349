import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess

import lobstergrowth as lg
from lobstergrowth.population.histogram import Histogram
from lobstergrowth.population.mixture import SPREADS, Classes, Likelihood

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
# Olsen and Koblic's Table 3. Each SD is a tenth of its mean.
MEANS, NUMBERS = np.array([40.0, 60, 80, 100, 120]), np.array([1000, 200, 150, 110, 90])
EDGES = np.arange(17.5, 180, 5)


def draw(means, sds, numbers, seed=1):
    return np.random.default_rng(seed).normal(np.repeat(means, numbers), np.repeat(sds, numbers))


def failed(result):
    return [check.name for check in result.checks.failed]


def test_olsen_koblic_table_3_from_its_expected_counts():
    counts = np.diff(stats.norm.cdf(EDGES[:, None], MEANS, MEANS / 10) @ NUMBERS)
    result = lg.size_classes(counts=counts, edges=EDGES, classes=5)
    np.testing.assert_allclose(result.classes.iloc[:, :3], np.c_[MEANS, MEANS / 10, NUMBERS], 1e-3)
    assert {"separation", "counts"} <= set(failed(result))


@pytest.mark.parametrize(("times", "classes"), [(1, 5), (10, None)])
def test_olsen_koblic_table_3_from_a_sample(times, classes):
    """At the table's own size the last classes overlap too much for BIC to count them."""
    sizes = draw(MEANS, MEANS / 10, NUMBERS * times)
    result = lg.size_classes(sizes.round(), classes=classes)
    assert (len(result.classes), result.spread) == (5, "proportional")
    for name, truth in (("number", NUMBERS * times), ("mean", MEANS)):
        table = result.summary().xs(name, level="parameter")
        assert (abs(table["estimate"] - truth) < 3 * table["sd"]).all()
    np.testing.assert_allclose(result.classes["number"][:2], NUMBERS[:2] * times, rtol=0.1)


def test_estimates_and_errors_agree_with_a_plain_likelihood():
    sizes = draw([45, 70], [7, 5], [500, 300])

    def deviance(p):
        first, second = stats.norm.pdf(sizes, p[0], p[1]), stats.norm.pdf(sizes, p[3], p[4])
        return -np.log(p[2] * first + (1 - p[2]) * second).sum()

    options = {"fatol": 1e-8, "xatol": 1e-5}
    best = optimize.minimize(deviance, [45, 7, 0.6, 70, 5], method="Nelder-Mead", options=options).x
    errors = np.sqrt(np.diag(np.linalg.inv(approx_hess(best, deviance))))
    result = lg.size_classes(sizes, spread="free")
    table = result.summary().iloc[[0, 1, 3, 4, 5]]
    assert (abs(table["estimate"] - best) < 0.05 * errors).all()
    np.testing.assert_allclose(table["sd"], errors, rtol=0.01)
    assert "Size classes: 2 among 800" in repr(result)


@pytest.mark.parametrize("spread", SPREADS)
def test_binned_likelihood_and_its_gradient(spread):
    counts = np.histogram(draw([45, 70], [7, 5], [500, 300]), EDGES)[0].astype(float)
    likelihood = Likelihood(Histogram(EDGES, counts), 2, spread)
    theta = likelihood.pack(Classes(*np.array([[450.0, 350], [44, 72], [6, 8]])))
    number, mean, sd = likelihood.unpack(theta)
    chance = np.diff(stats.norm.cdf(EDGES[:, None], mean, sd) @ number) / 800
    value, gradient = likelihood(theta)
    assert -value == pytest.approx(counts[counts > 0] @ np.log(chance[counts > 0]))
    numerical = optimize.approx_fprime(theta, lambda t: likelihood(t)[0], 1e-7)
    np.testing.assert_allclose(gradient, numerical, rtol=1e-4, atol=1e-3)


def test_one_mode_is_one_class():
    sizes = draw([80], [10], [500])
    result = lg.size_classes(sizes)
    np.testing.assert_allclose(result.classes, [[sizes.mean(), sizes.std(), 500, 1]], rtol=1e-3)
    assert np.isfinite(result.summary()).all(axis=None)
    with pytest.raises(lg.FitError, match="at least two size classes"):
        lg.mortality(result)


def test_empty_bins_in_every_form_of_input():
    sizes = draw([35, 130], [4, 6], [200, 100])
    counts, middle = np.histogram(sizes, EDGES)[0], EDGES[:-1] + 2.5
    full = counts > 0
    expected = lg.size_classes(counts=counts, edges=EDGES).classes
    np.testing.assert_allclose(expected["number"], [200, 100], rtol=1e-4)
    for result in (
        lg.size_classes(sizes, edges=EDGES),
        lg.size_classes(middle[full], counts=counts[full]),
        lg.size_classes(np.repeat(middle, counts)),
    ):
        np.testing.assert_allclose(result.classes, expected, rtol=1e-4)


def test_coarse_rounding_does_not_inflate_the_sd():
    sizes = draw([80], [6], [4000])
    result = lg.size_classes((sizes / 10).round() * 10)  # these rounded sizes have an SD of 6.7
    assert result.classes["sd"].tolist() == pytest.approx([sizes.std()], rel=0.02)


@pytest.mark.parametrize("decimals", [0, 6])
def test_a_heap_of_ties_joins_its_class(decimals):
    sizes = np.r_[draw([40, 80], [4, 10], [300, 600]).round(decimals), [76] * 200]
    with pytest.warns(lg.GrowthWarning, match="tied at 7[56]"):
        result = lg.size_classes(sizes)
    small, large = sizes[:300], sizes[300:900]
    expected = [[small.mean(), small.std(), 300], [large.mean(), large.std(), 800]]
    np.testing.assert_allclose(result.classes.iloc[:, :3], expected, rtol=0.05)
    assert result.classes["number"].sum() == pytest.approx(1100)


def test_heaps_on_round_numbers_are_not_classes():
    sizes = draw([80], [10], [600])
    sizes[:400] = (sizes[:400] / 5).round() * 5
    with pytest.warns(lg.GrowthWarning, match="as if rounded"):
        result = lg.size_classes(sizes.round())
    assert result.classes["sd"].tolist() == pytest.approx([10], rel=0.1)


def test_a_class_is_never_one_value():
    sizes = draw([80], [10], [600])
    with pytest.raises(lg.FitError, match="one value cannot be a class"):
        lg.size_classes(np.r_[sizes.round(), [200] * 40])
    with pytest.raises(lg.FitError, match="too narrow for its bins"):
        lg.size_classes(np.r_[sizes, draw([30], [1], [200])], edges=range(0, 150, 5))


def test_a_typing_slip_does_not_spoil_the_rest():
    sizes = draw([80], [10], [300]).round()
    result = lg.size_classes(np.r_[sizes, 8000, np.nan, -1])
    assert result.classes["mean"][1] == pytest.approx(sizes.mean(), rel=1e-3)
    assert {"class numbers", "rows used"} <= set(failed(result))
    assert result.excluded["row"].tolist() == [301, 302]


def test_a_sample_cut_at_a_size_limit_is_flagged():
    sizes = draw([80], [10], [1500]).round()
    assert "size limit" in failed(lg.size_classes(sizes[sizes >= 76], classes=1))
    assert "fit" in failed(lg.size_classes(sizes[sizes >= 76], classes=1))
    assert lg.size_classes(sizes, classes=1).checks.ok


def test_ten_animals_are_not_ten_classes():
    assert len(lg.size_classes(draw([80], [10], [10])).classes) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give `sizes`"),
        ({"counts": [5, 9, 5]}, "Give `sizes`"),
        ({"sizes": [60] * 50}, "Every size is 60"),
        ({"sizes": [60, 61] * 50}, "tied on a few values"),
        ({"sizes": [60, 70, 80]}, "at least 10"),
        ({"counts": [0, 0, 0], "edges": range(4)}, "at least 10"),
        ({"counts": [5, -9, 5], "edges": range(4)}, "negative at row 1"),
        ({"counts": [5, 9, 5], "edges": range(3)}, "need 4 edges"),
        ({"counts": [5, 9, 5], "edges": [1, 2, 3, np.inf]}, "finite"),
        ({"counts": [5, 9, 9, 5], "sizes": [42.5, 47.5, 55, 65]}, "not evenly spaced"),
        ({"sizes": range(40, 90), "edges": range(50, 95, 5)}, "Widen"),
        ({"sizes": range(40, 90), "classes": 0}, "at least 1"),
        ({"sizes": range(40, 90), "classes": 1.5}, "whole number"),
        ({"sizes": range(40, 90), "spread": "cv"}, "one of"),
        ({"sizes": range(40, 90), "level": 95}, "between 0 and 1"),
        ({"counts": [5, 20, 20, 5], "edges": range(1, 6), "classes": 3}, "do not support 3"),
    ],
)
def test_unusable_input_says_why(arguments, message):
    with pytest.raises((lg.DataError, lg.FitError), match=message):
        lg.size_classes(**arguments)


@settings(max_examples=5)
@given(st.lists(st.integers(15, 200), min_size=1, max_size=3), st.integers(0, 1000))
def test_class_numbers_sum_to_the_sample_size(numbers, seed):
    means = np.array([40, 62, 90])[: len(numbers)]
    result = lg.size_classes(draw(means, means / 10, numbers, seed).round())
    assert result.classes["number"].sum() == pytest.approx(sum(numbers))
    assert np.isfinite(result.summary()).all(axis=None)


@settings(max_examples=4)
@given(st.floats(1e-3, 1e3), st.sampled_from([0, 1]))
def test_results_scale_with_the_units(per_mm, decimals):
    sizes = draw([40, 65], [4, 6], [200, 100]).round(decimals)
    base, scaled = lg.size_classes(sizes, classes=2), lg.size_classes(sizes * per_mm, classes=2)
    factors = [per_mm, per_mm, 1, 1] * 2
    np.testing.assert_allclose(scaled.summary(), base.summary().mul(factors, axis=0), rtol=1e-4)
    np.testing.assert_allclose(
        lg.mortality(scaled, bin_width=5 * per_mm).params, lg.mortality(base).params, rtol=1e-3
    )


@pytest.mark.parametrize(
    ("step", "edges"),
    [(1, range(0, 100, 5)), (5, range(20, 100, 5)), (2, range(20, 100)), (1, range(20, 100, 3))],
)
def test_edges_on_the_recorded_values_do_not_shift_the_mean(step, edges):
    sizes = step * np.rint(stats.norm.ppf((np.arange(3000) + 0.5) / 3000, 60.3, 6) / step)
    found = lg.size_classes(sizes, edges=edges, classes=1).classes.iloc[0]
    np.testing.assert_allclose(found[["mean", "sd", "number"]], [60.3, 6, 3000], atol=0.02)
