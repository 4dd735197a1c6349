from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from evaluation_samples import curve_tags
from statsmodels.stats.anova import anova_lm

import lobstergrowth as lg

DENSITY = ["release_size", "density", ("release_size", "density")]


@pytest.fixture(scope="module")
def tags():
    tags, rng = curve_tags(240, 1, male=1.3), np.random.default_rng(2)
    bank = rng.choice(["GP", "MR", "NI"], 240, p=[0.2, 0.3, 0.5])
    return replace(tags, frame=tags.frame.assign(density=rng.gamma(2, 0.5, 240), bank=bank))


def with_rate(frame):
    return frame.assign(rate=(frame.recapture_size - frame.release_size) / frame.days * 365.25)


def assert_matches(result, formula, frame, group="all"):
    """Statsmodels orders the terms its own way, so they are matched by name."""
    expected = smf.ols(formula, frame).fit()
    table = anova_lm(expected, typ=3)[1:].rename(index={"Residual": "residuals"})
    table.index = table.index.str.replace(r"C\((\w+), Sum\)", r"\1", regex=True)
    found = result.table.loc[group].loc[table.index]
    np.testing.assert_allclose(found, table[["df", "sum_sq", "F", "PR(>F)"]], rtol=1e-7)
    wanted = np.column_stack([expected.params, expected.bse, expected.conf_int(), expected.pvalues])
    found = result.coefficients.loc[group].sort_values("estimate")
    np.testing.assert_allclose(found, wanted[np.argsort(wanted[:, 0])], rtol=1e-6)
    assert result.r_squared[group] == pytest.approx(expected.rsquared)


def test_omalley_equation_12(tags):
    result = lg.growth_regression(tags, DENSITY, by="bank")
    for bank, part in with_rate(tags.frame).groupby("bank"):
        assert_matches(result, "rate ~ release_size * density", part, bank)
    assert "centre=True" in repr(result)


def test_centring_moves_the_tests_to_the_means(tags):
    frame = with_rate(tags.frame)
    frame[DENSITY[:2]] -= frame[DENSITY[:2]].mean()
    result = lg.growth_regression(tags, DENSITY, centre=True)
    assert_matches(result, "rate ~ release_size * density", frame)


def test_unbalanced_factors_and_their_interactions(tags):
    terms = ["bank", "sex", "cohort", "density", ("bank", "sex"), ("bank", "density")]
    frame = with_rate(tags.frame)
    result = lg.growth_regression(frame, terms, response="rate", factors="cohort")
    formula = "rate ~ C(bank, Sum) * (C(sex, Sum) + density) + C(cohort, Sum)"
    assert_matches(result, formula, frame)


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_omalley_equation_13(tags):
    by = ["cohort", "bank", "sex"]
    fit = lg.fit(lg.Francis(75, 110, variability=None), tags, by=by)
    result = lg.growth_regression(fit, [*by, "density"], response="g_alpha", factors="cohort")
    frame = tags.frame.groupby(by, as_index=False)["density"].mean()
    frame["g"] = [fit.params[f"{y}, {b}, {s}", "g_alpha"] for y, b, s in frame[by].to_numpy()]
    assert_matches(result, "g ~ C(cohort, Sum) + C(bank, Sum) + C(sex, Sum) + density", frame)
    with pytest.raises(lg.DataError, match="bank varies within"):
        lg.growth_regression(lg.fit(lg.Fabens(), tags, by="sex"), "bank", response="k")


def test_rows_and_groups_that_cannot_be_used_are_reported(tags):
    frame = tags.frame.copy()
    frame.loc[frame.index[0], "days"] = 0
    frame.loc[frame.index[1:3], "density"] = [np.nan, np.inf]
    frame.loc[frame.index[3:6], "bank"] = "tiny"
    with pytest.warns(lg.GrowthWarning):
        result = lg.growth_regression(replace(tags, frame=frame), DENSITY, by="bank")
    reasons = ["no time at liberty", "density is missing", "density is infinite"]
    assert result.excluded["reason"].tolist() == reasons
    assert "3 rows are too few" in str(result.checks.failed[-1])
    assert result.r_squared.index.tolist() == ["GP", "MR", "NI"]


@pytest.mark.parametrize(
    ("change", "message"),
    [({"id": np.arange(240) // 2}, "repeat an animal"), ({"days": np.arange(1.0, 241)}, "noisier")],
)
def test_broken_assumptions_are_named(tags, change, message):
    with pytest.warns(lg.GrowthWarning, match=message):
        lg.growth_regression(replace(tags, frame=tags.frame.assign(**change)), DENSITY)


@pytest.mark.parametrize(
    ("terms", "response", "message"),
    [
        (["x", "twice"], "y", "twice cannot be told"),
        (["same"], "y", "same does not vary"),
        (["x"], "twice", "exactly"),
        (["x + twice"], "y", "no column"),
        (["x"], "text", "must be numbers"),
        (["x"], None, "column of growth with `response=`"),
        (["x"], "z", "response must be one of"),
        ([], "y", "at least one"),
    ],
)
def test_impossible_regressions_are_refused(terms, response, message):
    x = np.arange(8.0)
    frame = pd.DataFrame({"x": x, "twice": 2 * x, "same": 1, "y": np.sin(x), "text": "a"})
    with pytest.raises((lg.DataError, lg.FitError), match=message):
        lg.growth_regression(frame, terms, response=response)
