import numpy as np
import pandas as pd
import pytest
from own_curves import TRUTH, brute_force_loglik, capture_table, draw_animals
from scipy import stats

import lobstergrowth as lg
from lobstergrowth._core.random_coefficients import Captures
from lobstergrowth._core.resample import times_drawn
from lobstergrowth._utils.parallel import new_key
from lobstergrowth.inference.typed import typed_fit
from lobstergrowth.models.curves.chains import chain

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

VARIANTS = [
    {},
    {"sigma": 0.1},
    {"sigma": 6.0, "first_age": 7.0},
    {"l_inf_sd": 2.0, "log_k_sd": 0.03, "correlation": 0.9},
    {"log_k_sd": 0.6, "log_age_sd": 0.8},
]


def read(table):
    return lg.read_captures(table, pairs="consecutive")


def fitted(table, by=None, **settings):
    return lg.fit(lg.RandomCoefficients(**settings), read(table), by=by)


def theta(truth=TRUTH):
    return np.array(list(truth.values()))


def true_fit(truth=TRUTH, **settings):
    return typed_fit(lg.RandomCoefficients(**settings), "a known truth", {"all": theta(truth)})


def failed(fit):
    return {check.name for check in fit.checks.failed}


@pytest.fixture(scope="module")
def table():
    return capture_table(1, 80)


@pytest.fixture(scope="module")
def fit(table):
    return fitted(table)


@pytest.fixture(scope="module")
def population():
    """True sizes at first capture and half a year later."""
    a, k, age = draw_animals(np.random.default_rng(1), 1_500_000)
    return a * (1 - np.exp(-k * age)), a * (1 - np.exp(-k * (age + 0.5)))


@pytest.mark.parametrize("change", VARIANTS)
@pytest.mark.parametrize("captures", [2, 4])
def test_the_quadrature_agrees_with_brute_force(change, captures):
    truth = TRUTH | change
    chains = chain(read(capture_table(2, 1, [captures], truth, initial_size=6)).frame)
    nodes = (501, 5001) if truth["sigma"] < 1 else (301, 1201)
    found = Captures(chains.counts, chains.years, chains.sizes, 6).per_record(theta(truth))[0, 0]
    expected = brute_force_loglik(truth, chains.years, chains.sizes, 6, nodes)
    assert -found == pytest.approx(expected, abs=1e-6)


def test_the_asymptote_integrates_out_as_a_plain_average_says():
    years, sizes = np.array([0, 0.6, 1.5]), np.array([70.0, 91, 108])
    a, k, age = (x[:, None] for x in draw_animals(np.random.default_rng(1), 400_000))
    densities = stats.norm.pdf(sizes, a * (1 - np.exp(-k * (age + years))), 5).prod(axis=1)
    kernel, values = Captures([3], years, sizes, 0), theta(TRUTH | {"sigma": 5.0})
    assert np.exp(-kernel.per_record(values)[0, 0]) == pytest.approx(densities.mean(), rel=0.02)
    means = [np.average(x[:, 0], weights=densities) for x in (age, age**2, a, k)]
    np.testing.assert_allclose(kernel.posterior(values)[:4, 0], means, rtol=0.01)


def test_a_hairline_ridge_tends_to_its_limit():
    kernel = Captures([2], [0, 0.7], [70.0, 92.0], 0)
    losses = [kernel.per_record(theta(TRUTH | {"sigma": s}))[0, 0] for s in (1e-2, 1e-3)]
    assert losses[0] == pytest.approx(losses[1], abs=1e-4)


@pytest.mark.parametrize("change", VARIANTS)
def test_the_gradient_agrees_with_numerical_derivatives(change):
    values = theta(TRUTH | change) * 1.02
    frame = read(capture_table(3, 12, truth=TRUTH | change, initial_size=6)).frame
    kernel = lg.RandomCoefficients(initial_size=6)._likelihood(frame)
    for j, nudge in enumerate(np.diag(values) * 1e-5):
        numerical = (kernel.per_record(values + nudge) - kernel.per_record(values - nudge))[
            0
        ] / 2e-5
        found = kernel.per_record(values)[1 + j] * values[j]
        np.testing.assert_allclose(found, numerical, rtol=1e-5, atol=1e-5)


def test_it_recovers_a_truth_that_biases_fabens():
    table = capture_table(4, 300)
    fit = fitted(table)
    summary = fit.summary()
    assert (np.abs(summary["estimate"] - theta()) < 3 * summary["sd"]).all()
    assert fit.checks.ok
    fabens = lg.fit(lg.Fabens(), read(table)).params["all"]
    assert abs(fabens["l_inf"] - 180) > 3 * abs(fit.params["all", "l_inf"] - 180)

    ages = fit.tables["ages"].set_index("id")
    errors = (table.groupby("id")["true_age"].first() - ages["age"]) / ages["age_sd"]
    assert abs(errors.mean()) < 0.3
    assert errors.std() == pytest.approx(1, abs=0.2)
    assert ages["captures"].sum() == len(table)


def test_centimetres_give_the_same_fit(table, fit):
    in_cm = fitted(table.assign(size=table["size"] / 10))
    np.testing.assert_allclose(in_cm.params * [10, 1, 10, 1, 1, 1, 1, 10], fit.params, rtol=1e-5)
    assert in_cm.loglik["all"] - len(table) * np.log(10) == pytest.approx(fit.loglik["all"])


def test_a_replicate_is_a_fresh_fit_to_the_animals_drawn(table, fit):
    animals = [animal for _, animal in table.groupby("id", sort=False)]
    for number, replicate in lg.bootstrap(fit, 2, rng=5).replicates.iterrows():
        drawn = np.repeat(np.arange(80), times_drawn(new_key(5), number, 80).astype(int))
        resample = pd.concat(animals[old].assign(id=f"N{new}") for new, old in enumerate(drawn))
        gaps = (replicate - fitted(resample).params) / fit.summary()["sd"]
        assert gaps.abs().max() < 1e-3


def test_the_parametric_bootstrap_fits_whole_simulated_animals(fit):
    years = np.tile([0, 0.5], 5000)
    kernel = Captures(np.full(5000, 2), years, years, 0, theta())
    first, second = kernel.simulated_sizes(kernel.simulate(theta(), 1)).reshape(-1, 2).T
    rng = np.random.default_rng(2)
    a, k, age = draw_animals(rng, 20_000)
    sizes = a * (1 - np.exp(-k * (age + np.array([[0], [0.5]])))) + rng.normal(size=(2, 20_000))
    assert stats.ks_2samp(first, sizes[0]).pvalue > 1e-3
    assert stats.ks_2samp(second - first, sizes[1] - sizes[0]).pvalue > 1e-3

    replicates = lg.bootstrap(fit, 10, rng=1, parametric=True).replicates
    for name in ("l_inf", "first_age", "sigma"):
        sd = fit.summary()["sd"]["all", name]
        assert 0.5 * sd < replicates["all", name].std() < 2 * sd
        assert abs(replicates["all", name].mean() - fit.params["all", name]) < sd


def test_increments_are_predicted_given_the_release_size(population):
    before, after = population + np.random.default_rng(2).normal(size=(2, len(population[0])))
    seen = (after - before)[np.abs(before - 100) < 0.5]
    releases = pd.DataFrame({"release_size": np.full(1500, 100.0), "days": 365.25 / 2})
    simulated = lg.simulate_tags(true_fit(), releases, rng=1).frame["recapture_size"] - 100
    assert stats.ks_2samp(simulated, seen).pvalue > 1e-3

    steps = np.array([6.0, 11, 16])
    tags = lg.read_tags(releases[:3].assign(recapture_size=100 + steps))
    shares = (np.abs(seen - steps[:, None]) < 0.5).mean(axis=1)
    np.testing.assert_allclose(np.exp(lg.log_score(true_fit(), tags)), shares, atol=0.008)
    residuals = lg.residuals(true_fit(), tags).frame
    np.testing.assert_allclose(
        residuals[["predicted", "sd"]], [[seen.mean(), seen.std()]] * 3, 0.02
    )


@pytest.mark.parametrize("sigma", [0.05, 2.0])
def test_chances_add_to_one_and_are_a_ratio_of_likelihoods(sigma):
    model, values = lg.RandomCoefficients(), theta(TRUTH | {"sigma": sigma})
    frame = pd.DataFrame({"release_size": [80.0] * 4, "days": 365.25})
    limits = np.array([-np.inf, 20, 20.1, 31, np.inf])
    chances = model._growth(values).probability(frame, limits[:-1], limits[1:])
    assert chances.sum() == pytest.approx(1, abs=1e-3)
    one, two = Captures([1, 2], [0, 0, 1], [80, 80, 100.05], 0).per_record(values)[0]
    assert chances[1] == pytest.approx(0.1 * np.exp(one - two), rel=1e-3)


def test_later_releases_of_an_animal_are_predicted_without_bias():
    tags = read(capture_table(7, 400, [4]))
    residuals = lg.residuals(true_fit(), tags).frame.groupby(tags.frame.groupby("id").cumcount())
    for kind in ("standardised", "quantile"):
        np.testing.assert_allclose(residuals[kind].mean(), 0, atol=0.15)
        np.testing.assert_allclose(residuals[kind].std(), 1, atol=0.12)


def test_matrices_hold_the_true_growth_of_animals_in_each_bin(population):
    before, after = population
    edges = np.array([*range(60, 131, 5), np.inf])
    halves = {"first": range(1, 7), "second": range(7, 13)}
    matrices = lg.transition_matrices(true_fit(), edges=edges[:-1], seasons=halves, simulations=1)
    # A matrix spreads animals evenly within a bin, so undo the slope of the population's density.
    density, grid = np.histogram(before, np.arange(0, 400, 0.5))
    weights = 1 / np.maximum(density[np.searchsorted(grid, before) - 1], 1)
    counts = np.histogram2d(before, after, [edges, edges], weights=weights)[0]
    found = (matrices.mean["all", "first"] + matrices.mean["all", "second"]) / 2
    np.testing.assert_allclose(found, counts / counts.sum(axis=1, keepdims=True), atol=0.012)

    model, sizes = true_fit().model, np.linspace(80.25, 84.75, 10)
    measured_exactly = model._growth(np.append(theta()[:-1], 1e-4))
    releases = pd.DataFrame({"release_size": sizes, "days": 0.5 * 365.25})
    above = measured_exactly.probability(releases, 95 - sizes, np.full(len(sizes), np.inf)).mean()
    passing = model._growth(theta()).exceedance_probability(theta(), edges[:-1], 0.5, np.nan)
    assert above == pytest.approx(passing[4, 6], abs=0.005)
    seen = (after - before)[np.abs(before - 90) < 0.5].mean()
    assert model._growth(theta()).mean_increment(90, 0.5) == pytest.approx(seen, rel=0.01)


def test_size_at_age_is_the_mean_of_the_animals_curves():
    a, k, _ = draw_animals(np.random.default_rng(3), 400_000)
    expected = [np.mean(6 + (a - 6) * (1 - np.exp(-k * age))) for age in (0, 2, 8)]
    found = lg.size_at_age(true_fit(initial_size=6), [0, 2, 8], simulations=2)
    np.testing.assert_allclose(found["estimate"], expected, rtol=1e-3)


def test_two_captures_an_animal_leave_the_variances_weak():
    table = capture_table(5, 100, [2])
    with pytest.warns(lg.GrowthWarning, match="weakly identified: 0 of 100 animals"):
        fitted(table, fixed={"correlation": 0, "log_k_sd": 0.2})
    known = {"correlation": -0.3, "l_inf_sd": 18, "sigma": 1}
    assert "variances" not in failed(fitted(table, fixed=known))


def test_groups_are_pooled_by_likelihood_ratio_but_other_curves_are_not_compared(table, fit):
    fast = capture_table(6, 40, truth=TRUTH | {"k": 0.42})
    both = pd.concat([table.assign(sex="female"), fast.assign(sex="male", id=fast["id"] + "m")])
    known = {"correlation": -0.3, "sigma": 1}
    test = lg.likelihood_ratio(fitted(both, fixed=known), fitted(both, "sex", fixed=known))
    assert test["df"] == 6
    assert test["p_value"] < 1e-4
    with pytest.raises(lg.DataError):
        lg.aicc([fit, lg.fit(lg.Fabens(), fit.data)])


def test_records_chain_from_the_last_capture_or_the_first():
    columns = ["id", "release_size", "recapture_size", "days"]
    rows = [
        ("a", 50, 60, 100),
        ("b", 40, 45, 50),
        ("a", 60, 72, 200),
        ("b", 40, 52, 150),
        (None, 72, 75, 10),
        ("a", 30, 33, 10),
    ]
    chains = chain(pd.DataFrame(rows, columns=columns))
    assert chains.counts.tolist() == [3, 3, 2, 2]
    assert chains.sizes.tolist() == [50, 60, 72, 40, 45, 52, 72, 75, 30, 33]
    np.testing.assert_allclose(chains.years * 365.25, [0, 100, 300, 0, 50, 150, 0, 10, 0, 10])
    assert chains.broken.tolist() == [5]


def test_dates_order_the_chain_even_where_an_animal_did_not_grow():
    dates = pd.to_datetime(["2001-04-11", "2001-01-01"])
    sizes = {"release_size": [50.0, 50], "recapture_size": [58.0, 50]}
    chains = chain(pd.DataFrame({"id": "a", "release_date": dates, "days": [20, 100], **sizes}))
    assert chains.sizes.tolist() == [50, 50, 58]
    np.testing.assert_allclose(chains.years * 365.25, [0, 100, 120])


def test_bad_input_is_explained(table):
    with pytest.raises(lg.DataError, match="takes each animal whole"):
        fitted(table.assign(period=table["date"] > "2001-06-01"), "period")
    with pytest.raises(lg.FitError, match="initial_size"):
        fitted(table, initial_size=500)
    with pytest.raises(lg.FitError, match="too few"):
        fitted(table[:12])
    with pytest.raises(lg.DataError, match="initial_size"):
        lg.RandomCoefficients(initial_size=-1)


def test_a_saved_fit_loads_and_its_ages_are_plotted(fit, tmp_path):
    from matplotlib import pyplot

    lg.save(fit, tmp_path / "fit.lgz")
    loaded = lg.load(tmp_path / "fit.lgz")
    assert loaded.model == fit.model
    ages, density = lg.plot.first_ages(loaded).axes[0].lines[-1].get_data()
    assert np.diff(ages) @ density[1:] == pytest.approx(1, abs=0.02)
    pyplot.close("all")
    with pytest.raises(lg.FitError, match="no animals' ages"):
        lg.plot.first_ages(true_fit())


def test_lozano_alvarez_table_2c_reaches_74_mm_at_the_papers_ages():
    published = lg.published.lozano_alvarez_1991("random-coefficients")
    ages = lg.age_at_size(published, 74, simulations=2)["estimate"]
    np.testing.assert_allclose(ages, [1.69, 1.66], atol=0.01)
    male = published.params["male"]
    covariance = male["correlation"] * male["l_inf_sd"] * male["log_k_sd"] * male["k"] / 365.25
    assert covariance == pytest.approx(0.000047)


def test_a_search_that_reaches_no_spread_tries_the_other_correlation():
    faint = dict(zip(TRUTH, [257, 0.2, 3.2, 0.026, 0.9, 1.5, 0.25, 5], strict=True))
    fit = fitted(capture_table(0, 100, [2], faint))
    search = fit.model._search({"all": fit.data.frame})
    stuck = search.maximise(fit.model._starts(fit.data.frame))
    assert stuck.values[0, 2] == 0 < fit.params["all", "l_inf_sd"]
    assert fit.loglik["all"] > stuck.loglik[0]
