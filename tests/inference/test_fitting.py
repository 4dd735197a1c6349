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
