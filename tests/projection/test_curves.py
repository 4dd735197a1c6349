"""Transition matrices of the continuous curves."""

from dataclasses import replace

import numpy as np
import pytest
from curve_formulas import TRUTH, known_fit, mean_increment, recaptures
from scipy.integrate import quad
from scipy.stats import norm

import lobstergrowth as lg

EDGES = np.array([50, 55, 60, 70, 75, 90, 100, 125, 135, 140.0])
YEAR = {"year": range(1, 13)}
SUMMER = 120.25 / 365.25, 184 / 365.25  # its start and length


def matrix(model, values, season="summer", seasons=None):
    fit = known_fit(model, values)
    found = lg.transition_matrices(fit, edges=EDGES, seasons=seasons, uncertainty=False)
    return found.mean["all", season].to_numpy()


def by_quadrature(values, sd, row, start, years):
    def above(size, edge):
        mean = mean_increment(values, size, years, start)
        return norm.sf(edge - size, mean, max(sd(mean), 1e-9))

    low, high = EDGES[row : row + 2]
    reach = [quad(above, low, high, (edge,))[0] / (high - low) for edge in EDGES[row + 1 :]]
    return -np.diff([*[1] * (row + 1), *reach, 0])


@pytest.mark.parametrize("row", [0, 2, 6])
def test_rows_are_integrals_of_true_growth_over_the_bin(row):
    values = TRUTH | {"shape": 2, "u": 0.7, "w": 0.55, "m": 3, "p": 0.2, "s": 5}
    model = lg.Schnute(60, 100, seasonal=True, bias=True, outliers=True)
    expected = by_quadrature(values, lambda mean: 0.3 * mean, row, *SUMMER)
    assert matrix(model, values)[row] == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (lg.Fabens(), {"l_inf": 130, "k": 0.25, "sigma": 3}),
        (lg.Francis(60, 100, variability=None), TRUTH | {"s": 3}),
    ],
)
def test_a_lone_sd_counts_as_growth_in_proportion_to_time(model, values):
    found = matrix(replace(model, _mean_years=2), values)
    for row in (1, 7):  # the second straddles the asymptote, so that many would shrink
        expected = by_quadrature(values, lambda _: 3 * (SUMMER[1] / 2) ** 0.5, row, *SUMMER)
        assert found[row] == pytest.approx(expected, abs=2e-5)


def test_without_variability_a_bin_is_shared_out_exactly():
    values = {"l_inf": 130, "k": 0.25, "sigma": 3}
    found = matrix(lg.Fabens(fixed={"sigma": 3}), values, "year", YEAR)
    just_reaches_70 = 130 - 60 * np.exp(0.25)
    share = (just_reaches_70 - 50) / 5
    assert found[0] == pytest.approx([0, 0, share, 1 - share, 0, 0, 0, 0, 0, 0], abs=1e-9)


def test_animals_past_the_asymptote_stay_where_they_are():
    found = matrix(lg.Francis(60, 100), TRUTH)
    assert found[-2:] == pytest.approx(np.eye(len(EDGES))[-2:])
    assert found.sum(axis=1) == pytest.approx(1)
    assert (found >= 0).all()
    assert not np.tril(found, -1).any()


def test_matrix_sds_match_those_of_the_parametric_bootstrap():
    options = {"edges": range(55, 110, 10), "seasons": YEAR, "simulations": 200, "rng": 1}
    fit = lg.fit(lg.Francis(), lg.Tags(recaptures()))
    claimed, spread = (
        lg.transition_matrices(each, **options).sd["all", "year"].to_numpy()
        for each in (fit, lg.bootstrap(fit, 200, rng=1, parametric=True))
    )
    assert (spread > 0.01).sum() > 5
    assert claimed[spread > 0.01] == pytest.approx(spread[spread > 0.01], rel=0.25)


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
@pytest.mark.parametrize(("nu", "passed"), [(0.3, True), (0.9, True), (1.3, False)])
def test_growth_that_comes_from_ruling_out_shrinkage_is_a_warning(nu, passed):
    fit, edges = known_fit(lg.Francis(60, 100), TRUTH | {"nu": nu}), np.array([60.0, 70])
    found = lg.transition_matrices(fit, edges=edges, seasons=YEAR, uncertainty=False)
    (check,) = (check for check in found.checks if check.name == "growth")
    on_curve = mean_increment(TRUTH, edges, 1).mean()
    in_matrix = on_curve * norm(1, nu).expect(lb=0)
    assert check.passed == passed
    assert f"{in_matrix:.3g} mm in these matrices and {on_curve:.3g} mm on" in check.message


def test_the_year_is_binned_once_and_a_product_far_from_it_warns():
    fit, edges = known_fit(lg.Francis(60, 100), TRUTH), np.arange(50.0, 130, 2)
    seasons = lg.transition_matrices(fit, edges=edges, uncertainty=False)
    year = lg.transition_matrices(fit, edges=edges, seasons=YEAR, uncertainty=False)
    whole = seasons._whole_year()
    assert whole.seasons == {"annual": (5, 6, 7, 8, 9, 10, 11, 12, 1, 2, 3, 4)}
    np.testing.assert_allclose(whole.mean["all", "annual"], year.mean["all", "year"], atol=1e-12)
    # Two halves with independent scatter have about 1 / sqrt(2) of the year's SD.
    with pytest.warns(lg.GrowthWarning, match="in the product of the seasons"):
        product = seasons.annual()
    halves = seasons.mean["all", "summer"].to_numpy() @ seasons.mean["all", "winter"].to_numpy()
    np.testing.assert_allclose(product.mean["all", "annual"], halves, atol=1e-12)
    assert whole.checks.frame["name"].tolist() == seasons.checks.frame["name"].tolist()
