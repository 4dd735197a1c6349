import inspect

import numpy as np
import pytest
from export_samples import tag_frame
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


def test_models_can_be_hashed_and_show_no_private_arguments():
    assert len({lg.Fabens(), lg.Fabens(), lg.Francis(fixed={"s": 1}), lg.MoltRenewal()}) == 3
    for name in lg.__all__:
        if inspect.isclass(kind := getattr(lg, name)) and not issubclass(kind, Exception):
            assert not [x for x in inspect.signature(kind).parameters if x.startswith("_")]
    assert "seasonal" in inspect.signature(lg.Francis).parameters


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_losing_many_records_fails_a_check_unless_the_method_means_to():
    frame = tag_frame(500)
    frame["release_month"] = frame["release_month"].where(frame.index < 100)
    undated = lg.fit(lg.Francis(seasonal=True), lg.read_tags(frame))
    (check,) = (check for check in undated.checks.failed if check.name == "records")
    assert check.message.startswith("400 of 500 records are left out")
    by_design = lg.fit(lg.GeneralizedRegression(), lg.read_tags(tag_frame(500)))
    assert len(by_design.excluded) > 100
    assert "records" not in [check.name for check in by_design.checks]


def test_a_model_given_in_place_of_a_fit_is_explained():
    with pytest.raises(lg.DataError, match="from_parameters"):
        lg.simulate_tags(lg.MoltRenewal(), tag_frame(5))
