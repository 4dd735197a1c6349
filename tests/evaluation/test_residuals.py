from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from evaluation_samples import (
    as_tags,
    curve_tags,
    francis_moments,
    molt_tags,
    quiet_fit,
    tank_molts,
)
from scipy import stats

import lobstergrowth as lg
from lobstergrowth.evaluation.noise import rounding
from lobstergrowth.evaluation.prediction import ByFormula

EDGES = np.arange(60, 121, 10.0)


@pytest.fixture(scope="module")
def fit():
    return lg.fit(lg.Francis(bias=True), curve_tags(500, 1))


@pytest.fixture(scope="module")
def stepped():
    """Residuals of records that were simulated from the very model that predicts them."""
    fit, rng = lg.published.zhang_yao_2018("double"), np.random.default_rng(1)
    columns = {"release_size": rng.uniform(55, 95, 1500), "days": rng.integers(5, 200, 1500)}
    tags = lg.simulate_tags(
        fit, pd.DataFrame(columns).assign(sex="male"), measurement_error=0.5, rng=2
    )
    return lg.residuals(fit, tags, measurement_error=0.5, outliers=1e-6)


def test_a_curves_residuals_follow_francis(fit):
    frame, records = lg.residuals(fit).frame, fit.data.frame
    mean, sd = francis_moments(fit, records)
    raw = records["recapture_size"] - records["release_size"] - mean
    expected = np.column_stack([mean, sd, raw, raw / sd])
    np.testing.assert_allclose(
        frame[["predicted", "sd", "raw", "standardised"]], expected, atol=1e-8
    )
    np.testing.assert_allclose(frame["quantile"], raw / sd, atol=0.005 / sd.min())


def test_moments_can_be_found_from_the_chances_alone(fit):
    growth = SimpleNamespace(probability=fit._growth().probability, moments=lambda _: None)
    found = ByFormula().describe(growth, fit.data.frame, 0)
    mean, sd = francis_moments(fit, fit.data.frame)
    np.testing.assert_allclose(found[0], mean, rtol=0.002)
    np.testing.assert_allclose(found[1], sd, rtol=0.002)


def test_a_molt_models_quantile_residuals_are_normal_where_its_others_are_not(stepped):
    frame = stepped.frame
    assert stats.kstest(frame["quantile"], "norm").pvalue > 0.01
    assert stats.kstest(frame["standardised"], "norm").pvalue < 1e-6
    assert abs(frame["standardised"].mean()) < 3 / np.sqrt(len(frame))
    assert frame["standardised"].std() == pytest.approx(1, abs=0.08)


def test_a_wrong_model_shows():
    frame = lg.residuals(quiet_fit(lg.Fabens(), molt_tags(3000, 2))).frame
    assert stats.kstest(frame["quantile"], "norm").pvalue < 1e-4


def test_quantile_residuals_are_normal_even_if_sizes_are_coarsely_rounded():
    truth = {"g_alpha": 80 * -np.expm1(-0.2), "g_beta": 50 * -np.expm1(-0.2), "nu": 0.1}
    fit = quiet_fit(lg.Francis(70, 100, fixed=truth), curve_tags(2000, 2, nu=0.1))
    frame = lg.residuals(fit, curve_tags(2000, 3, nu=0.1, step=5)).frame
    assert stats.kstest(frame["quantile"], "norm").pvalue > 0.01
    assert frame["standardised"].std() > 1.2


@pytest.mark.parametrize("step", [0.01, 1])
def test_a_curves_transitions_match_the_normal_distribution(fit, step):
    tags = curve_tags(400, 4, step=step)
    table, frame = lg.residuals(fit, tags).transitions(EDGES).loc["all"], tags.frame
    lower = np.append(0, EDGES)
    before, after = (
        lower[np.digitize(frame[name].round(6), lower) - 1]
        for name in ("release_size", "recapture_size")
    )
    mean, sd = francis_moments(fit, frame)
    limits = np.array([-np.inf, *EDGES, np.inf])[:, None] - step / 2
    chances = np.diff(stats.norm.cdf(limits, frame["release_size"] + mean, sd), axis=0)
    expected = pd.DataFrame(chances.T).groupby(before).sum()
    np.testing.assert_allclose(table["predicted"].unstack(), expected, atol=1e-6)
    counts = pd.crosstab(before, after).reindex(columns=lower, fill_value=0)
    np.testing.assert_array_equal(table["observed"].unstack(), counts)


def test_simulated_transitions_agree_with_the_records_and_repeat(stepped):
    table = stepped.transitions(EDGES)
    assert table.equals(stepped.transitions(EDGES))
    totals = table.groupby("from_size").sum()
    np.testing.assert_allclose(totals["predicted"], totals["observed"])
    cells = table[table["predicted"] > 5]
    misfit = ((cells["observed"] - cells["predicted"]) ** 2 / cells["predicted"]).sum()
    assert stats.chi2.sf(misfit, len(cells) - len(totals)) > 0.01


@pytest.mark.parametrize("model", [lg.GammaProcess(), lg.InverseGaussianProcess()])
def test_tank_residuals_follow_foo_and_wang(model):
    fit = quiet_fit(model, tank_molts(120, 1))
    p, molts, result = fit.params["all"], fit.data.frame, lg.residuals(fit)
    share, size = -np.expm1(-p.k * molts["days"]), molts["premolt_size"]
    mean = (p.l_inf - size) * share
    if "gamma_rate" in p:
        law = stats.gamma(mean * p.gamma_rate, scale=1 / p.gamma_rate)
    else:
        law = stats.invgauss(mean * p.dispersion / share**2, scale=share**2 / p.dispersion)
    period = np.log(molts["days"] / p.intermolt_scale) - p.intermolt_rate * size
    expected = {
        "predicted": law.mean(),
        "sd": law.std(),
        "quantile": stats.norm.ppf(law.cdf(molts["increment"])),
        "period_quantile": period / p.intermolt_sigma + p.intermolt_sigma / 2,
    }
    np.testing.assert_allclose(result.frame[list(expected)], pd.DataFrame(expected), atol=1e-3)
    with pytest.raises(lg.DataError, match="tag records"):
        result.transitions()


def test_what_cannot_be_predicted_is_refused_or_listed():
    printed, tags = lg.published.lozano_alvarez_1991(), curve_tags(30, 1)
    with pytest.raises(lg.DataError, match="not public"):
        lg.residuals(printed)
    tags.frame.loc[tags.frame.index[3], "sex"] = None
    with pytest.warns(lg.GrowthWarning, match="sex is missing"):
        result = lg.residuals(printed, tags)
    assert result.excluded["row"].tolist() == [tags.frame.index[3]]
    assert result.summary()["records"].sum() == 29
    tags.frame["sex"] = None
    with pytest.raises(lg.FitError, match="none of these"):
        lg.residuals(printed, tags)


@pytest.mark.parametrize("step", [0, 0.01, 0.1, 0.25, 1, 2.54, 25.4 / 16, 5])
def test_the_rounding_is_found_in_any_unit_and_in_single_precision(step):
    sizes = np.random.default_rng(1).normal([110, 118], 8, (200, 2))
    sizes = (step * np.rint(sizes / step) if step else sizes).astype("f4").astype(float)
    assert rounding(pd.DataFrame(sizes, columns=["release_size", "recapture_size"])) == step


@pytest.mark.parametrize("count", [1, 6])
def test_records_that_did_not_grow_are_not_taken_as_coarsely_rounded(count):
    sizes = np.array([70.3, 81.7, 90.2, 77.1, 66.0, 72.4])
    fit = lg.published.zhang_yao_2018("likelihood")
    tags = as_tags(
        sizes[:count], 0, 0.01, sex="male"
    )  # too soon to molt, so only the error is left
    found = lg.residuals(fit, tags, measurement_error=0.2).frame
    assert found["sd"].median() == pytest.approx(0.2, abs=0.01)
