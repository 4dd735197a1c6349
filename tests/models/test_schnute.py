import numpy as np
import pytest
from curve_formulas import TRUTH, cra5_table, known_fit, recaptures

import lobstergrowth as lg
from lobstergrowth.inference.fitting import fit_quietly


def test_shape_one_is_francis():
    tags = lg.Tags(recaptures())
    francis, schnute = lg.fit(lg.Francis(), tags), lg.fit(lg.Schnute(fixed={"shape": 1}), tags)
    assert schnute.params.to_numpy()[:4] == pytest.approx(francis.params, rel=1e-7)
    assert schnute.loglik["all"] == pytest.approx(francis.loglik["all"], abs=1e-8)
    assert schnute.cov().to_numpy()[:4, :4] == pytest.approx(francis.cov().to_numpy(), rel=1e-4)


def test_shape_zero_gives_the_reference_increment():
    fit = known_fit(lg.Schnute(35, 55), TRUTH | {"g_alpha": 20, "g_beta": 10, "shape": 0})
    growth = lg.growth_at_size(fit, [31, 35, 55])["estimate"]
    assert growth.to_numpy() == pytest.approx([21.587, 20, 10], abs=5e-4)


def test_likelihood_and_gradient_are_smooth_through_shape_zero():
    likelihood = lg.Schnute(60, 100)._likelihood(recaptures())
    sizes = np.geomspace(1e-15, 1e-2, 40)
    shapes = np.concatenate([-sizes, [0], sizes])
    sums = np.array([likelihood.per_record([*TRUTH.values(), b]).sum(axis=1) for b in shapes])
    quartic = np.polynomial.polynomial.polyfit(shapes, sums, 4)
    assert sums == pytest.approx(np.polynomial.polynomial.polyval(shapes, quartic).T, abs=1e-8)


def test_cra5_is_fitted_and_refitted(real_data):
    fit = fit_quietly(lg.Schnute(50, 80), lg.read_tags(cra5_table(real_data)), by="sex")
    expected = [[4.5058, 1.6830, 0.4964, 2.2458], [3.6782, 3.2305, 0.5329, 1.5715]]
    assert fit._values()[:, :4] == pytest.approx(np.array(expected), abs=1e-4)
    assert fit._values()[:, 4] == pytest.approx([9.41, 9.34], abs=0.005)
    assert -fit.loglik.to_numpy() == pytest.approx([4977.664, 10658.231], abs=1e-3)
    assert lg.bootstrap(fit, 300, rng=1).replicates.notna().all(axis=None)


@pytest.mark.parametrize(
    ("sex", "seasonal", "expected"),
    [
        ("male", False, -2.010),
        ("male", True, -1.960),
        ("female", False, -2.121),
        ("female", True, -2.057),
    ],
)
def test_held_out_log_scores_on_cra5(real_data, sex, seasonal, expected):
    table = cra5_table(real_data).query("sex == @sex")
    model = lg.Schnute(50, 80, bias=True, outliers=True, seasonal=seasonal)
    fit = fit_quietly(model, lg.read_tags(table[::2]))
    score = lg.log_score(fit, lg.read_tags(table[1::2])).mean()
    assert score == pytest.approx(expected, abs=0.005)
    if seasonal:
        assert fit.params["all", "u"] == 1
        assert any("u rests on its bound" in check.message for check in fit.checks.failed)
