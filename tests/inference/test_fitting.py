import numpy as np
import pytest
from florida_by_hand import as_tags, simulated_frame, simulated_tags

import lobstergrowth as lg


def test_groups_are_fitted_apart_and_missing_ones_are_listed():
    frame = simulated_frame(1)
    frame.loc[:9, "sex"] = None
    model = lg.GeneralizedRegression()
    fit = lg.fit(model, as_tags(frame), by=["sex", "zone"])
    assert fit.groups == ["female, lower", "female, upper", "male, lower", "male, upper"]
    alone = lg.fit(model, as_tags(frame.query("sex == 'male' and zone == 'upper'")))
    assert fit.params["male, upper"].to_numpy() == pytest.approx(alone.params.to_numpy())
    assert (fit.excluded["reason"] == "sex is missing").sum() == 10
    assert fit.records.sum() + len(fit.excluded) == len(frame)


def test_a_group_with_no_usable_record_is_a_warning():
    frame = simulated_frame(1)
    frame.loc[frame.sex == "male", "days"] += 120
    with pytest.warns(lg.GrowthWarning, match="male: This model can use none") as caught:
        fit = lg.fit(lg.GeneralizedRegression(), as_tags(frame), by="sex")
    assert caught[0].filename == __file__
    assert fit.groups == ["female"]
    assert not fit.checks.ok
    assert "WARNING: male" in repr(fit)


def test_a_group_s_name_stays_text_in_a_notebook():
    frame = simulated_frame(1).assign(bank=np.resize(["<script>", "b"], 1500))
    page = lg.fit(lg.GeneralizedRegression(), as_tags(frame), by="bank")._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda tags: lg.fit(lg.MoltLikelihood, tags), r"such as MoltLikelihood\(\)"),
        (lambda tags: lg.fit(lg.MoltLikelihood(), tags.frame), "read_tags"),
        (lambda tags: lg.fit(lg.MoltLikelihood(), tags, by="bank"), "no column 'bank'.*zone"),
        (lambda tags: lg.fit(lg.MoltLikelihood(), tags, by="release_size"), "limit is 200"),
        (lambda tags: lg.fit(lg.GeneralizedRegression(factors="days"), tags), "limit is 50"),
        (lambda tags: lg.MoltLikelihood(penalty=float("nan")), "penalty must be"),
        (lambda tags: lg.DoubleRegression(threshold=0), "threshold must be"),
        (lambda tags: lg.GeneralizedRegression(seasons={"wet": [1]}), "each month"),
        (lambda tags: lg.bootstrap(tags), "result of `fit`"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(lg.DataError, match=message):
        call(simulated_tags(1))


def test_single_precision_codes_can_be_groups():
    frame = simulated_frame(1)
    frame["area"] = np.where(frame.sex == "male", 918, 2.5).astype("float32")
    assert lg.fit(lg.Fabens(), as_tags(frame), by="area").groups == ["2.5", "918"]


def test_a_season_column_that_the_calendar_contradicts_is_a_warning():
    frame = lg.example_tags().frame[::4]
    southern = {"summer": [11, 12, 1, 2, 3, 4], "winter": [5, 6, 7, 8, 9, 10]}
    season = np.where(frame.release_month.isin(southern["summer"]), "Summer", "Winter")
    tags = lg.read_tags(frame.assign(season=season))
    with pytest.warns(lg.GrowthWarning, match=f"'season' in {len(tags):,} of the records"):
        lg.fit(lg.GeneralizedRegression(), tags)
    with pytest.warns(lg.GrowthWarning, match="differ from the column 'season'"):
        lg.permutation_tests(tags, "season", n=10)
    for model in (
        lg.GeneralizedRegression(seasons=southern),
        lg.GeneralizedRegression(factors=["sex"]),
    ):
        assert lg.fit(model, tags).checks.ok


def test_groups_changed_after_a_fit_do_not_take_each_others_parameters():
    tags = as_tags(simulated_frame(1))
    fit = lg.fit(lg.Fabens(), tags, by="sex")
    tags.frame["sex"] = tags.frame["sex"].map({"male": "1", "female": "2"})
    for verb in (lg.transition_matrices, lg.bootstrap):
        with pytest.raises(lg.DataError, match="changed after this fit"):
            verb(fit)


@pytest.mark.filterwarnings("error")
def test_records_edited_after_the_fit_are_a_warning(tmp_path):
    tags = simulated_tags(1)
    fit = lg.bootstrap(lg.fit(lg.GeneralizedRegression(), tags), 2, rng=1)
    tags.frame["remark"] = "a column that the fit does not use"
    lg.bootstrap(fit, 2, rng=1)
    tags.frame.loc[tags.frame.index[0], "recapture_size"] += 1
    with pytest.warns(lg.GrowthWarning, match="edited after this fit"):
        lg.bootstrap(fit, 2, rng=1)
    with pytest.warns(lg.GrowthWarning, match="edited after this fit"):
        lg.save(fit, tmp_path / "fit.lgz")
