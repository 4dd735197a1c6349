import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tank_molts import MODELS, TRUTHS, grow, increments, molt_table, periods, true_fit

import lobstergrowth as lg
from lobstergrowth._core.resample import times_drawn
from lobstergrowth._core.tank import TankLikelihood
from lobstergrowth._utils.parallel import new_key

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
both = pytest.mark.parametrize("name", MODELS)


def fitted(name, table, by=None, **settings):
    return lg.fit(MODELS[name](**settings), lg.read_molts(table), by=by)


def failed(fit):
    return {check.name for check in fit.checks.failed}


@pytest.mark.parametrize(
    ("name", "sex", "printed", "loss"),
    [
        ("gamma", "female", "33.02 0.0164 0.5163 174.81 0.000841 0.7331", 327.084),
        ("gamma", "male", "37.97 0.0143 0.5742 268.74 0.000535 0.6339", 401.357),
        ("inverse-gaussian", "female", "33.02 0.0164 0.5163 190.07 0.000732 0.000130", 358.595),
        ("inverse-gaussian", "male", "37.97 0.0143 0.5742 219.20 0.000727 0.000116", 434.242),
    ],
)
def test_ornatus_reference_values(real_data, name, sex, printed, loss):
    molts = lg.read_molts(
        real_data / "ornatus-tank.csv",
        columns={"premolt_size": "PL", "increment": "INC", "days": "INT", "id": "LOBSTER"},
        sex_codes={1: "female", 2: "male"},
    )
    fit = lg.fit(MODELS[name](), molts, by="sex")
    for estimate, text in zip(fit.params[sex], printed.split(), strict=True):
        assert f"{estimate:.{len(text.partition('.')[2])}f}" == text
    steps = fit.tables["steps"].set_index(["group", "step"])["loglik"]
    assert round(-steps[sex, "increment"], 3) == loss
    assert fit.checks.ok


@both
def test_the_likelihood_and_its_gradient_match_scipy(name):
    size, step, days = molt_table(name, 1)[["premolt_size", "increment", "days"]].to_numpy().T
    kernel, theta = TankLikelihood(name == "gamma", size, days, step), TRUTHS[name] * 1.1

    def losses(theta):
        parts = periods(theta, size).logpdf(days), increments(name, theta, size, days).logpdf(step)
        return -np.concatenate(parts)

    found = kernel.per_record(theta)
    np.testing.assert_allclose(found[0], losses(theta), rtol=1e-10, atol=1e-11)
    for j, nudge in enumerate(np.diag(theta) * 1e-6):
        numerical = (losses(theta + nudge) - losses(theta - nudge)) / 2e-6
        np.testing.assert_allclose(found[1 + j] * theta[j], numerical, rtol=1e-6, atol=1e-6)


@both
@pytest.mark.parametrize("days", [2.0, 60.0, 900.0])
def test_draws_follow_their_distributions(name, days):
    size, period, theta = np.full(20_000, 60.0), np.full(20_000, days), TRUTHS[name]
    drawn = TankLikelihood(name == "gamma", size, period, period).simulate(theta, 1)
    assert stats.kstest(drawn[:20_000], periods(theta, 60).cdf).pvalue > 1e-3
    assert stats.kstest(drawn[20_000:], increments(name, theta, 60, days).cdf).pvalue > 1e-3


@both
def test_a_fit_recovers_the_truth_and_likelihood_prefers_its_family(name):
    table = molt_table(name, 2, animals=400)
    fits = {other: fitted(other, table) for other in MODELS}
    summary = fits[name].summary()
    assert (np.abs(summary["estimate"] - TRUTHS[name]) < 3.5 * summary["sd"]).all()
    assert lg.aicc(fits).index[0] == name
    steps = [fit.tables["steps"].set_index("step")["loglik"] for fit in fits.values()]
    assert steps[0]["intermolt"] == pytest.approx(steps[1]["intermolt"])
    assert steps[0].sum() == pytest.approx(fits["gamma"].loglik["all"])


def test_the_period_is_a_regression_of_logs():
    table = molt_table("gamma", 3)
    line = stats.linregress(table["premolt_size"], np.log(table["days"]))
    variance = np.log(table["days"]).var(ddof=0) * (1 - line.rvalue**2)
    expected = np.exp(line.intercept + variance / 2), line.slope, variance**0.5
    np.testing.assert_allclose(fitted("gamma", table).params[:3], expected, rtol=1e-7)


@both
def test_centimetres_give_the_same_fit(name):
    table = molt_table(name, 4)
    small = table.assign(premolt_size=table["premolt_size"] / 10, increment=table["increment"] / 10)
    in_cm = fitted(name, small).params * [1, 0.1, 1, 10, 1, 0.1]
    np.testing.assert_allclose(in_cm, fitted(name, table).params, rtol=1e-6)


@both
@pytest.mark.parametrize("shared", [(), ("k", "intermolt_sigma")])
def test_a_replicate_is_a_fresh_fit_to_the_animals_drawn(name, shared):
    table = molt_table(name, 5)
    fit = lg.bootstrap(fitted(name, table, "sex", shared=shared), 4, rng=7)
    for number, replicate in fit.replicates.iterrows():
        times = times_drawn(new_key(7), number, 60).astype(int)[table["id"]]
        fresh = fitted(name, table.loc[table.index.repeat(times)], "sex", shared=shared)
        np.testing.assert_allclose(replicate, fresh.params, rtol=1e-4)


def test_a_molt_that_is_not_drawn_does_not_hold_up_the_asymptote():
    table = molt_table("gamma", 6)
    table.loc[len(table)] = [60, 260.0, 0.5, 900.0, "male"]
    fit = fitted("gamma", table)
    refit = fit.model._refit({"all": fit.data.frame}, fit._values(), False)
    _, values = refit.problem.solve(np.tile(table["id"] < 60, 2))
    assert values[3] < 260 < fit.params["all", "l_inf"]
    np.testing.assert_allclose(values, fitted("gamma", table[:-1]).params, rtol=1e-4)


@both
def test_the_parametric_bootstrap_agrees_with_the_hessian(name):
    fit = fitted(name, molt_table(name, 7, animals=150))
    replicated = lg.bootstrap(fit, 400, rng=1, parametric=True).summary()
    np.testing.assert_allclose(replicated["sd"], fit.summary()["sd"], rtol=0.2)


@both
def test_tags_start_at_a_random_moment_of_the_cycle(name):
    releases = pd.DataFrame({"release_size": np.full(6000, 70.0), "days": 120.0})
    tags = lg.simulate_tags(true_fit(name), releases, rng=1).frame
    rng = np.random.default_rng(1)
    sizes, molts = grow(name, TRUTHS[name], releases["release_size"], 120, rng, midcycle=True)
    assert stats.ks_2samp(tags["recapture_size"], sizes).pvalue > 1e-3
    assert tags["molts"].mean() == pytest.approx(molts.mean(), abs=0.045)


def test_an_animal_at_the_asymptote_stops_growing():
    releases = pd.DataFrame({"release_size": [180.0, 200.0], "days": 50_000})
    tags = lg.simulate_tags(true_fit("gamma"), releases, rng=1).frame
    assert tags["recapture_size"].tolist() == [180, 200]


@both
def test_matrices_match_a_plain_simulation(name):
    edges, rng = np.arange(40, 131, 10), np.random.default_rng(2)
    options = {"edges": edges, "seasons": {"year": range(1, 13)}, "simulations": 5, "rng": 1}
    cohort = lg.transition_matrices(true_fit(name), **options).mean["all", "year"]
    sizes, _ = grow(name, TRUTHS[name], rng.uniform(60, 70, 8000), 365.25, rng, midcycle=True)
    expected = np.histogram(sizes, [*edges, np.inf])[0] / 8000
    np.testing.assert_allclose(cohort.iloc[2], expected, atol=0.025)
    recruits = lg.transition_matrices(true_fit(name), start="recruits", **options)
    np.testing.assert_allclose(recruits.mean["all", "year"].iloc[2], expected, atol=0.06)


@both
def test_tags_are_scored_by_simulation(name):
    table = pd.DataFrame({"release_size": 70.0, "recapture_size": [70.0, 76, 82], "days": 90.0})
    scores = lg.log_score(true_fit(name), lg.read_tags(table), measurement_error=1, outliers=1e-6)
    rng = np.random.default_rng(3)
    sizes, _ = grow(name, TRUTHS[name], np.full(20_000, 70), 90, rng, midcycle=True)
    gaps = table["recapture_size"].to_numpy()[:, None] - sizes
    expected = (stats.norm.cdf(gaps + 0.5) - stats.norm.cdf(gaps - 0.5)).mean(axis=1)
    np.testing.assert_allclose(scores, np.log(expected), atol=0.25)


def test_unusable_molts_are_listed():
    table = molt_table("gamma", 8)
    table.loc[0, "days"], table.loc[1, "increment"] = np.nan, 0
    fit = fitted("gamma", table)
    assert fit.records["all"] == len(table) - 2
    assert fit.excluded["reason"].str.contains("period is unknown").tolist() == [True, False]


@both
def test_growth_that_never_slows_has_no_asymptote(name):
    table = molt_table(name, 9)
    table["increment"] *= table["premolt_size"] / (180 - table["premolt_size"])
    assert "asymptote" in failed(fitted(name, table))


def test_a_period_that_shortens_rests_on_its_bound():
    table = molt_table("gamma", 10)
    table["days"] *= np.exp(-0.02 * table["premolt_size"])
    with pytest.warns(lg.GrowthWarning, match="does not lengthen with size"):
        assert fitted("gamma", table).params["all", "intermolt_rate"] == 0


@both
@pytest.mark.parametrize("constant", [["premolt_size"], ["premolt_size", "increment", "days"]])
def test_molts_with_no_variety_are_not_quietly_fitted(name, constant):
    table = molt_table(name, 11).assign(**dict.fromkeys(constant, 40.0))
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert failed(fitted(name, table)) & {"hessian", "bounds", "converged"}


def test_bad_input_is_explained():
    table = molt_table("gamma", 12)
    with pytest.raises(lg.DataError, match="intermolt period"):
        fitted("gamma", table.drop(columns="days"))
    with pytest.raises(lg.FitError, match="too few molts"):
        fitted("gamma", table[:3])
    with pytest.raises(lg.FitError, match="must exceed every premolt size"):
        fitted("gamma", table, fixed={"l_inf": 50})


@both
def test_a_saved_fit_loads(name, tmp_path):
    fit = fitted(name, molt_table(name, 13), "sex")
    lg.save(fit, tmp_path / "fit.lgz")
    assert lg.load(tmp_path / "fit.lgz").model == fit.model


def test_foo_and_wang_tables_1_to_3():
    gamma, inverse = lg.published.foo_wang(), lg.published.foo_wang("inverse-gaussian")
    assert gamma.params["female"].tolist() == [37.18, 0.015, 0.6367, 175.38, 0.00083, 0.6199]
    assert inverse.params["male"].tolist() == [39.3, 0.0139, 0.5829, 196.34, 0.00086, 0.00016]
    # Their Figure 5: males outgrow females.
    curve = lg.growth_paths(gamma, start_size=6.3, years=5, rng=1).curve["estimate"]
    assert curve["male", 5.0] > curve["female", 5.0] + 10
