"""MoltIncrement, against SciPy's distributions, simulated truths and reference values."""

import re
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from increment_truth import MEANS, SPREADS, distribution, single_molts, truth
from scipy import integrate, optimize

import lobstergrowth as lg
from lobstergrowth.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

FORMS = list(product(MEANS, SPREADS))
EDGES = np.arange(40.0, 111, 10)


def fitted(frame=None, by=None, **settings):
    frame = single_molts() if frame is None else frame
    return lg.fit(lg.MoltIncrement(**settings), lg.read_molts(frame), by=by)


def matrices(fit, **options):
    return lg.transition_matrices(fit, edges=EDGES, simulations=1, uncertainty=False, **options)


@pytest.mark.parametrize(("mean", "spread"), FORMS)
def test_the_fit_is_the_maximum_of_scipys_likelihood_and_near_the_truth(mean, spread):
    frame = single_molts(mean, spread)
    size, increment = frame.to_numpy().T
    fit = fitted(frame, mean=mean, spread=spread)
    estimate, sd = fit.summary()[["estimate", "sd"]].to_numpy().T

    def loss(values):
        return -distribution(mean, spread, values, size).logpdf(increment).sum()

    assert fit.loglik["all"] == pytest.approx(-loss(estimate), abs=1e-7)
    for step in 0.01 * np.diag(sd):
        assert min(loss(estimate + step), loss(estimate - step)) > loss(estimate)
    assert (np.abs(estimate - truth(mean, spread)) < 4 * sd).all()
    assert not fit.checks.failed

    law = distribution(mean, spread, estimate, size)
    found = lg.residuals(fit).frame
    np.testing.assert_allclose(found["predicted"], law.mean())
    np.testing.assert_allclose(found["sd"], law.std())
    normal = distribution("linear", "normal", (0, 0, 1), size)
    np.testing.assert_allclose(found["quantile"], normal.ppf(law.cdf(increment)), atol=1e-7)


def test_dungeness_crab_give_the_reference_values(real_data):
    molts = lg.read_molts(real_data / "dungeness.csv")
    fit = lg.fit(lg.MoltIncrement(), molts)
    intercept, slope, scale = fit.params
    assert intercept + 130 * slope == pytest.approx(14.620, abs=5e-4)
    assert (slope, scale) == pytest.approx((-0.08345, 0.2974), rel=1e-4)
    assert fit.loglik["all"] == pytest.approx(-1013.549, abs=5e-4)
    intercept, slope, _ = lg.fit(lg.MoltIncrement(spread="normal"), molts).params
    assert (intercept, 1 + slope) == pytest.approx((25.80258, 0.913965), rel=1e-6)


def least_squares_knot(size, increment, weights):
    """Hudson's (1966) exact answer: the knot is a size, or where two separate lines cross."""
    root = np.sqrt(weights)

    def squares(knot):
        columns = np.column_stack([size**0, size, np.maximum(size - knot, 0)]) * root[:, None]
        return np.linalg.lstsq(columns, increment * root, rcond=None)[1].sum() or np.inf

    sizes = np.unique(size)[2:-2]
    knots = list(sizes)
    for low, high in pairwise(sizes):
        sides = (size <= low, size >= high)
        lines = [np.polyfit(size[side], increment[side], 1, w=root[side]) for side in sides]
        knots += [knot for knot in np.roots(lines[0] - lines[1]) if low < knot < high]
    return min(knots, key=squares)


@pytest.mark.parametrize("seed", range(8))
def test_the_knot_is_the_best_of_many_local_optima(seed):
    frame = single_molts("segmented" if seed % 2 else "linear", "normal", 50, seed)
    frame["premolt_size"] += np.arange(50) / 1000  # no ties
    fit = fitted(frame, mean="segmented", spread="normal")
    expected = least_squares_knot(*frame.to_numpy().T, np.ones(50))
    assert fit.params["all", "knot"] == pytest.approx(expected, abs=2e-3)


def test_a_knot_in_a_gap_between_juveniles_and_adults_is_found():
    frame = single_molts("segmented", "normal", 200).query("not 45 < premolt_size < 90")
    fit = fitted(frame, mean="segmented", spread="normal")
    expected = least_squares_knot(*frame.to_numpy().T, np.ones(len(frame)))
    assert 45 < expected < 90
    assert fit.params["all", "knot"] == pytest.approx(expected, abs=2e-3)


def test_fixed_terms_hold_while_the_knot_is_searched_for():
    frame = single_molts("segmented", count=120)
    fit = fitted(frame, mean="segmented", fixed={"slope_above": 0, "scale": 0.3})

    def loss(free):
        values = (free[0], free[1], 0, free[2], 0.3)
        law = distribution("segmented", "gamma", values, frame["premolt_size"])
        return -law.logpdf(frame["increment"]).sum()

    best = optimize.minimize(loss, [1, 0.25, 60], method="Nelder-Mead")
    assert fit.loglik["all"] == pytest.approx(-best.fun, abs=1e-4)
    assert list(fit.summary()["note"]) == ["", "", "fixed", "", "fixed"]


def test_each_resample_gets_its_own_best_knot():
    frame = single_molts("linear", "normal", 50)
    fit = fitted(frame, mean="segmented", spread="normal")
    search = fit.model._refit(fit._frames(), fit._values(), False).problem
    for weights in np.random.default_rng(1).integers(1, 6, (5, 50)):
        expected = least_squares_knot(*frame.to_numpy().T, weights)
        assert search.solve(weights)[1][3] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("mean", "spread", "parametric"),
    [
        ("linear", "lognormal", False),
        ("linear", "lognormal", True),
        ("power", "gamma", False),
        ("power", "gamma", True),
        ("segmented", "normal", True),
    ],
)
def test_the_bootstrap_agrees_with_the_standard_errors(mean, spread, parametric):
    fit = fitted(single_molts(mean, spread), mean=mean, spread=spread)
    resampled = lg.bootstrap(fit, 200, rng=1, threads=1, parametric=parametric)
    assert resampled.replicates.notna().all(axis=None)
    np.testing.assert_allclose(resampled.summary()["sd"], fit.summary()["sd"], rtol=0.3)
    threaded = lg.bootstrap(fit, 10, rng=1, threads=2, parametric=parametric)
    assert threaded.replicates.equals(resampled.replicates.head(10))


@pytest.mark.parametrize("mean", MEANS)
@pytest.mark.parametrize("factor", [0.02, 20])
def test_any_size_of_animal_needs_no_start_values(mean, factor):
    frame = single_molts(mean, count=100)
    usual, scaled = (fitted(frame * by, mean=mean) for by in (1, factor))
    assert scaled.loglik["all"] + 100 * np.log(factor) == pytest.approx(usual.loglik["all"])


@pytest.mark.parametrize("spread", SPREADS)
def test_matrices_are_integrals_over_each_bin(spread):
    values = truth("power", spread)
    by_size = {40: 0.9, 110: 0.2}
    for probability, step in [(None, "given a molt"), (by_size, "annual")]:
        model = lg.MoltIncrement(mean="power", spread=spread, molt_probability=probability)
        found = matrices(lg.from_parameters(model, model._named(values))).mean["all", step]

        def moving(size, low, yearly=probability is not None):
            law = distribution("power", spread, values, size)
            molting = 0.9 - (size - 40) / 100 if yearly else 1
            return molting * (law.cdf(low + 10 - size) - law.cdf(low - size)) / 10

        for low in (70, 80):
            expected = integrate.fixed_quad(moving, 60, 70, (low,), n=200)[0]
            assert found.loc[60, low] == pytest.approx(expected, abs=1e-6)
        np.testing.assert_allclose(found.sum(axis=1), 1)
        assert not np.tril(found, -1).any()


@pytest.mark.parametrize("spread", SPREADS)
def test_simulated_years_follow_the_annual_matrix(spread):
    fit = fitted(spread=spread, molt_probability=pd.Series({100: 0.2, 50: 1}))
    size = np.linspace(60, 70, 20_000, endpoint=False)
    tags = lg.simulate_tags(fit, pd.DataFrame({"release_size": size, "days": 365.25}), rng=1).frame
    shares = np.histogram(tags["recapture_size"], [*EDGES, np.inf])[0] / len(size)
    annual = matrices(fit).annual()
    np.testing.assert_allclose(shares, annual.mean["all", "annual"].loc[60], atol=0.015)
    assert annual.molt_probability["all", "annual"][60] == pytest.approx(0.76)


def test_a_matrix_given_a_molt_never_passes_for_a_year(tmp_path):
    fit = fitted()
    lg.save(matrices(fit), tmp_path / "given.lgz")
    given = lg.load(tmp_path / "given.lgz")
    assert "given a molt (not a year's growth)" in repr(given)
    releases = pd.DataFrame({"release_size": [60.0], "days": 365.0})
    for needs_time in [
        given.annual,
        lambda: given.molt_probability,
        lambda: lg.write_gmacs(given, tmp_path / "growth.txt"),
        lambda: matrices(fit, seasons={"annual": range(1, 13)}),
        lambda: lg.size_at_age(fit, [3], known=(2, 50)),
        lambda: lg.growth_at_size(fit, [60]),
        lambda: lg.simulate_tags(fit, releases),
        lambda: lg.log_score(fit, lg.read_tags(releases.assign(recapture_size=70))),
    ]:
        with pytest.raises(lg.FitError, match="molt_probability=1"):
            needs_time()
    assert [path.name for path in tmp_path.iterdir()] == ["given.lgz"]

    everyone = fitted(molt_probability=1)
    assert matrices(everyone).mean["all", "annual"].equals(given.mean["all", "given a molt"])
    with pytest.raises(lg.DataError, match="no matrices by season"):
        matrices(everyone, seasons={"first": range(1, 7), "second": range(7, 13)})


def test_size_at_age_takes_one_molt_a_year():
    model = lg.MoltIncrement(molt_probability=1)
    fit = lg.from_parameters(model, {"intercept": 2, "slope": 0.1, "scale": 0.1})
    sizes = lg.size_at_age(fit, [3, 4], known=(2, 50), rng=1)["estimate"]
    np.testing.assert_allclose(sizes, [57, 64.7], atol=0.15)


def test_molts_without_growth_are_left_out_unless_the_spread_is_normal():
    frame = single_molts(count=60)
    frame.loc[:1, "increment"] = [0, -0.5]
    assert len(fitted(frame).excluded) == 2
    assert fitted(frame, spread="normal").records["all"] == 60


@pytest.mark.parametrize(
    ("really", "count", "mean", "check"),
    [("segmented", 300, "linear", "mean"), ("linear", 300, "segmented", "knot")],
)
def test_the_advice_of_a_wrong_mean_mends_it(really, count, mean, check):
    frame = single_molts(really, count=count)
    (failed,) = fitted(frame, mean=mean).checks.failed
    advised = re.search(r"Try `mean='(\w+)'`\.$", failed.message)[1]
    assert failed.name == check
    assert not fitted(frame, mean=advised).checks.failed


@pytest.mark.parametrize(
    "settings",
    [
        {"mean": "cubic"},
        {"spread": None},
        {"molt_probability": 1.2},
        {"molt_probability": [0.9, 0.5]},
        {"molt_probability": {}},
        {"molt_probability": {"large": 0.5}},
        {"molt_probability": {60: np.nan}},
        {"mean": "segmented", "shared": ["scale"]},
    ],
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(lg.DataError):
        lg.MoltIncrement(**settings)


def test_too_few_sizes_are_refused_with_advice_that_works():
    one_size = single_molts(count=40).assign(premolt_size=60.0)
    with pytest.raises(lg.FitError, match=r"fixed=\{'slope': 0\}"):
        fitted(one_size)
    level = fitted(one_size, fixed={"slope": 0}).params["all", "intercept"]
    assert level == pytest.approx(one_size["increment"].mean())
    with pytest.raises(lg.FitError, match="two lines need"):
        fitted(single_molts(count=5), mean="segmented")


def test_the_command_line_reports_a_matrix_given_a_molt_or_for_a_year(tmp_path):
    single_molts(count=60).to_csv(tmp_path / "molts.csv", index=False)

    def report(folder, *options):
        command = ["fit", str(tmp_path / "molts.csv"), "--model", "increment", "--matrices"]
        command += ["--simulations", "5", "--out", str(tmp_path / folder), *options]
        with pytest.raises(SystemExit) as ending:
            main(command)
        assert not ending.value.code
        return (tmp_path / folder / "report.html").read_text(encoding="utf-8")

    assert "mm a year" not in report("molt")
    assert not (tmp_path / "molt" / "annual_matrices.csv").exists()
    by_size = ["--set", "molt_probability.50=1", "--set", "molt_probability.100=0.5"]
    assert "mm a year" in report("year", *by_size)
    saved = lg.load(tmp_path / "year" / "increment_fit.lgz")
    assert saved.model.molt_probability == {50: 1, 100: 0.5}
