import numpy as np
import pandas as pd
import pytest
from curve_formulas import fish_tags, mean_increment, recaptures
from scipy.optimize import curve_fit

import lobstergrowth as lg

TRUTH = {"l_inf": 130, "k": 0.25, "sigma": 2}

# NIST's Statistical Reference Datasets: x, y, then the certified b1, b2, their SDs and the SD.
NIST = {
    "BoxBOD": (
        [1, 2, 3, 5, 7, 10],
        [109, 149, 149, 191, 213, 224],
        [213.80940889, 0.54723748542, 12.354515176, 0.10455993237, 17.088072423],
    ),
    "Misra1a": (
        "77.6 114.9 141.1 190.8 239.9 289.0 332.8 378.4 434.8 477.3 536.8 593.1 689.1 760.0",
        "10.07 14.73 17.94 23.93 29.61 35.18 40.02 44.82 50.76 55.05 61.01 66.40 75.47 81.78",
        [238.94212918, 5.5015643181e-4, 2.7070075241, 7.2668688436e-6, 0.10187876330],
    ),
}


@pytest.mark.parametrize(
    ("problem", "days"), [("BoxBOD", 365.25), ("Misra1a", 1), ("Misra1a", 365.25)]
)
@pytest.mark.parametrize("release", [1, 50])
def test_nist_certified_values_to_seven_digits(problem, days, release):
    *columns, certified = NIST[problem]
    x, y = (np.array(c.split() if isinstance(c, str) else c, float) for c in columns)
    table = {"release_size": float(release), "recapture_size": release + y, "days": days * x}
    found = lg.fit(lg.Fabens(), lg.Tags(pd.DataFrame(table))).summary().loc["all"]
    (l_inf, k, sigma), (l_inf_sd, k_sd, _) = found["estimate"], found["sd"]
    per_unit = days / 365.25
    assert [l_inf - release, k * per_unit, l_inf_sd, k_sd * per_unit, sigma] == pytest.approx(
        certified, rel=1e-8
    )


@pytest.mark.parametrize(
    ("name", "expected", "loss"),
    [
        ("blackisland", [173.9678, 0.265300, 3.2375, 0.016016], 291.16911),
        ("trout", [671.358, 0.271090, 46.276, 0.044630], 483.3519),
    ],
)
def test_reference_fits(real_data, name, expected, loss):
    fit = lg.fit(lg.Fabens(), fish_tags(real_data, name))
    found = fit.summary()[["estimate", "sd"]].to_numpy()[:2].T.ravel()
    assert found == pytest.approx(expected, rel=3e-5)
    assert -fit.loglik["all"] == pytest.approx(loss, abs=5e-5)


def test_shared_parameters_agree_with_one_least_squares_fit():
    frame = recaptures(TRUTH, 80)
    fit = lg.fit(lg.Fabens(shared=["k", "sigma"]), lg.Tags(frame), by="sex")

    def curve(_, female, male, k):
        values = {"l_inf": np.where(frame["sex"] == "male", male, female), "k": k}
        return frame["release_size"] + mean_increment(
            values, frame["release_size"], frame["days"] / 365.25
        )

    expected, covariance = curve_fit(curve, None, frame["recapture_size"], [130, 130, 0.3])
    order = [("female", "l_inf"), ("male", "l_inf"), ("male", "k")]
    assert fit.params[order].to_numpy() == pytest.approx(expected, rel=1e-6)
    assert fit.cov().loc[order, order].to_numpy() == pytest.approx(covariance, rel=1e-4)


def test_a_fixed_asymptote_costs_no_degree_of_freedom():
    frame = recaptures(TRUTH, 20)
    fit = lg.fit(lg.Fabens(fixed={"l_inf": 130}), lg.Tags(frame))
    size, values = frame["release_size"], fit.params["all"]
    errors = frame["recapture_size"] - size - mean_increment(values, size, frame["days"] / 365.25)
    assert values["sigma"] ** 2 == pytest.approx((errors**2).sum() / 19)


def test_growth_that_rises_with_size_has_no_asymptote():
    tags = lg.Tags(recaptures({"g_alpha": 6, "g_beta": 10, "s": 1}))
    with pytest.warns(lg.GrowthWarning) as caught:
        lg.fit(lg.Fabens(), tags)
    said = " ".join(str(warning.message) for warning in caught)
    assert "has no asymptote" in said
    assert "k rests on its bound" in said


def test_draws_follow_the_ridge_of_a_poorly_known_asymptote():
    tags = lg.Tags(recaptures({"l_inf": 200, "k": 0.06, "sigma": 3}, 100))
    fit = lg.fit(lg.Fabens(), tags)
    assert fit.summary()["cv"]["all", "l_inf"] > 0.1
    drawn, resampled = (
        lg.growth_at_size(each, 80, rng=1)[["lower", "upper"]].to_numpy()
        for each in (fit, lg.bootstrap(fit, 1000, rng=1, parametric=True))
    )
    assert drawn == pytest.approx(resampled, abs=0.1 * np.ptp(resampled))
