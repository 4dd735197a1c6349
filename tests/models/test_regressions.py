import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from florida_by_hand import as_tags, has_molted, simulated_frame, simulated_tags

import lobstergrowth as lg
from lobstergrowth.models.florida.generalized_terms import Terms

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def test_generalized_cra5_reference(cra5):
    fit = lg.fit(lg.GeneralizedRegression(), cra5)
    molt = [4.750649, -0.1331589, 0.02472546, -1.232472, -0.920148]
    increment = [2.436516, -0.01973572, -0.00042555, -0.094046, -0.142206, 0.425324]
    assert fit.params.to_numpy() == pytest.approx(molt + increment, rel=1e-5)
    assert fit.params["all"].index[3:5].tolist() == ["molt:season[winter]", "molt:sex[male]"]
    assert fit.tables["steps"]["records"].tolist() == [2223, 199]
    assert fit.tables["steps"]["loglik"][0] == pytest.approx(-568.26046, abs=1e-5)


@pytest.mark.parametrize(
    ("sex", "bins", "median", "molters", "estimates"),
    [
        ("female", (45, 80), 265.681, 669, [95.4976, 0.0324394, 0.972567, 5.447275, 2.002561]),
        ("male", (45, 70), 129.217, 1657, [88.4450, 0.0311863, 1.014715, 3.100161, 1.767475]),
    ],
)
def test_double_cra5_reference(cra5, sex, bins, median, molters, estimates):
    fit = lg.fit(lg.DoubleRegression(), cra5, by="sex")
    used = fit.tables["bins"].query("group == @sex and used")
    assert used["from_size"].tolist() == list(range(bins[0], bins[1] + 1, 5))
    assert used["median_days"].iloc[0] == pytest.approx(median, rel=1e-5)
    assert fit.tables["steps"].query("group == @sex")["records"].iloc[1] == molters
    assert fit.params[sex].to_numpy() == pytest.approx(estimates, rel=1e-5)


def test_generalized_agrees_with_statsmodels():
    tags = simulated_tags(1)
    fit = lg.fit(lg.GeneralizedRegression(), tags)
    frame = tags.frame.query("days <= 120")
    levels = [~frame.release_month.between(5, 10), frame.zone == "upper", frame.sex == "male"]
    x = sm.add_constant(np.column_stack([frame.release_size, frame.days, *levels]))
    molted = has_molted(frame)
    logs = np.log((frame.recapture_size - frame.release_size)[molted].to_numpy())
    logistic, line = sm.Logit(molted, x).fit(disp=0, tol=1e-12), sm.OLS(logs, x[molted]).fit()
    expected = [*logistic.params, *line.params, np.sqrt(line.scale)]
    assert fit.params.to_numpy() == pytest.approx(expected, rel=1e-7)
    assert fit.summary()["sd"].iloc[:-1].tolist() == pytest.approx([*logistic.bse, *line.bse], 1e-6)
    assert fit.loglik["all"] == pytest.approx(logistic.llf + line.llf - logs.sum())
    assert len(fit.excluded) == len(tags) - len(frame)


def test_double_agrees_with_statsmodels():
    frame = simulated_frame(2, 3000)
    fit = lg.fit(lg.DoubleRegression(), as_tags(frame))
    points = []
    for _, part in frame.groupby((frame.release_size - 40 + 1e-9) // 5):
        molted = has_molted(part)
        if len(part) >= 20 and min(molted.sum(), (~molted).sum()) >= 5:
            a, b = sm.Probit(molted, sm.add_constant(part.days)).fit(disp=0, tol=1e-12).params
            if b > 0 and 0 < -a / b <= part.days.max():
                points.append((part.release_size.mean(), np.log(-2 * a / b)))
    sizes, logs = np.transpose(points)
    first = sm.OLS(logs, sm.add_constant(sizes)).fit()
    e, g = np.exp(first.params[0]), first.params[1]
    single = frame[has_molted(frame) & (frame.days <= e * np.exp(g * frame.release_size))]
    line = sm.OLS(single.recapture_size, sm.add_constant(single.release_size)).fit()
    expected = [e, g, *line.params.iloc[::-1], np.sqrt(line.scale)]
    assert fit.params.to_numpy() == pytest.approx(expected, rel=1e-6)
    errors = [e * first.bse[0], first.bse[1], *line.bse.iloc[::-1]]
    assert fit.summary()["sd"].iloc[:4].tolist() == pytest.approx(errors, rel=1e-5)
    skipped = fit.tables["bins"].query("not used")
    assert len(skipped) > 0
    assert (skipped["reason"] != "").all()


def test_a_bin_that_time_separates_takes_the_middle_of_the_gap():
    frame = simulated_frame(3, 3000)
    inside = frame.release_size.between(70, 74.95)
    frame.loc[inside, "recapture_size"] = frame.release_size + 6 * (frame.days > 40.5)
    frame = frame[~(inside & frame.days.between(35, 44))]
    bins = lg.fit(lg.DoubleRegression(), as_tags(frame)).tables["bins"].set_index("from_size")
    days = frame.days[inside[frame.index]]
    assert bins.loc[70, "median_days"] == (days[days < 40].max() + days[days > 40].min()) / 2


def test_factors_are_those_that_the_data_have_or_the_user_names():
    frame = simulated_frame(4)
    bare = lg.fit(lg.GeneralizedRegression(), as_tags(frame.iloc[:, :3]))
    assert [name for name in bare.params["all"].index if "[" in name] == []
    frame["bank"] = pd.Series(np.resize([9.0, 10.0, np.nan, 2.0], len(frame)))
    named = lg.fit(lg.GeneralizedRegression(factors=["bank"]), as_tags(frame))
    assert named.params["all"].index[3:5].tolist() == ["molt:bank[9]", "molt:bank[10]"]
    assert "bank is missing" in set(named.excluded["reason"])
    by_sex = lg.fit(lg.GeneralizedRegression(), as_tags(frame), by="sex")
    assert "molt:sex[male]" not in by_sex.params["male"]


def grown(frame, molted):
    return frame.assign(recapture_size=frame.release_size + molted * (3 + frame.index % 5))


@pytest.mark.parametrize(
    ("model", "change", "cause"),
    [
        (lg.GeneralizedRegression(), lambda f: grown(f, f.days > 30), "separation.*days"),
        (
            lg.GeneralizedRegression(),
            lambda f: grown(f, has_molted(f) & (f.zone == "lower")),
            "separation: no animal with zone = upper",
        ),
        (lg.GeneralizedRegression(), lambda f: grown(f, f.index < 4), "too few molts"),
        (lg.GeneralizedRegression(), lambda f: f.assign(days=30.0), "days is constant"),
        (lg.GeneralizedRegression(), lambda f: grown(f, False), "one outcome"),
        (lg.DoubleRegression(), lambda f: f[:60], "too few usable size bins.*fewer than 20"),
        (lg.DoubleRegression(), lambda f: f.assign(days=30.0), "does not rise"),
        (lg.DoubleRegression(min_size=500), lambda f: f, "released below 500 mm"),
    ],
)
def test_data_that_cannot_be_fitted_give_the_cause(model, change, cause):
    with pytest.raises(lg.FitError, match=cause):
        lg.fit(model, as_tags(change(simulated_frame(5))))


def test_a_replicate_with_separation_is_counted_and_not_kept():
    frame = simulated_frame(6, 600).assign(days=lambda f: f.days.clip(upper=120), bank="a")
    molted = has_molted(frame)
    frame.loc[[*frame.index[molted][:12], frame.index[~molted][0]], "bank"] = "b"
    fit = lg.fit(lg.GeneralizedRegression(factors="bank"), as_tags(frame))
    with pytest.warns(lg.GrowthWarning, match="replicates failed .separation"):
        fit = lg.bootstrap(fit, 400, rng=1)
    failed = fit.replicates.isna().any(axis=1)
    assert failed.mean() == pytest.approx(np.exp(-1), abs=0.08)  # the one unmolted is not drawn
    assert fit.tables["failed_replicates"]["count"].sum() == failed.sum()
    assert fit.replicates["all", "molt:bank[b]"].max() < 8


def test_separation_is_judged_on_every_record_of_a_large_file():
    frame = lg.example_tags().frame.query("0 < days <= 120")
    frame = frame.assign(recapture_size=frame.release_size + 5.0 * (frame.days > 60))
    model = lg.GeneralizedRegression(factors=[])
    with pytest.raises(lg.FitError, match="separation"):
        lg.fit(model, lg.Tags(frame))
    # One late animal that did not molt, and is the last to be looked at, ends the separation.
    late = frame.query("days > 90 and 65 < release_size < 75").iloc[-1:]
    last = late.assign(recapture_size=late.release_size)
    frame = pd.concat([frame.drop(late.index), last])
    Terms(frame, model._outcomes(frame), {}).refuse_separation()
