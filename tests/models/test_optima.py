"""A fit is at the best optimum, and is the same whichever other groups are in the file."""

from dataclasses import replace

import numpy as np
import own_curves
import pandas as pd
import pytest
import renewal_truth
import tank_molts

import lobstergrowth as lg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

BENT = replace(
    renewal_truth.Truth(), increment=lambda size: 8 * np.exp(-0.05 * np.maximum(size - 78, 0))
)


def molters(count, seed=0):
    rng = np.random.default_rng(seed)
    frame = BENT.recapture(rng, renewal_truth.releases(rng, count, 4.8, 0.8))
    return lg.read_tags(frame).frame


def test_cra5_males_reach_their_bend_beside_the_females(cra5):
    fit = lg.fit(lg.MoltRenewal(seasonal=True, bend=True), cra5, by="sex", threads=1)
    assert fit.loglik["male"] > -9205.5
    assert fit.params["male", "bend_size"] == pytest.approx(55.8, abs=0.5)
    # The females have many optima within 4 of each other. This is the best from random starts.
    assert fit.loglik["female"] > -4388.8


@pytest.mark.parametrize("seed", range(2))
def test_no_given_bend_beats_the_fitted_one(seed):
    tags = lg.Tags(molters(300, seed))
    fitted = lg.fit(lg.MoltRenewal(bend=True), tags, threads=1).loglik["all"]
    for size in np.linspace(55, 95, 6):
        given = lg.fit(lg.MoltRenewal(bend=size), tags, threads=1).loglik["all"]
        assert given < fitted + 0.01, size


def test_no_given_cap_beats_the_fitted_one_on_cra5(cra5):
    tags = lg.Tags(cra5.frame.query("sex == 'male'").iloc[3::4])
    model = lg.Francis(variability="capped", outliers=True)
    fitted = lg.fit(model, tags).loglik["all"]
    for nu in np.geomspace(0.2, 20, 9):
        assert lg.fit(replace(model, fixed={"nu": nu}), tags).loglik["all"] < fitted + 0.01, nu


def records_for(model):
    if model._records is lg.Molts:
        return lg.read_molts(tank_molts.molt_table("gamma", 0, 10)).frame
    if isinstance(model, lg.RandomCoefficients):
        table = own_curves.capture_table(0, 20, (3, 4))
        return lg.read_captures(table, pairs="consecutive").frame
    return molters(200)


@pytest.mark.parametrize(
    "model",
    [
        lg.MoltRenewal(bend=True, seasonal=True),
        lg.Schnute(60, 90, outliers=True, seasonal=True),
        lg.RandomCoefficients(),
        lg.GammaProcess(),
    ],
    ids=lambda model: model.name,
)
def test_a_group_of_far_larger_animals_changes_nothing(model):
    own = records_for(model).assign(sex="female")
    lengths = own.filter(regex="size|increment")
    other = own.assign(sex="male", **(2 * lengths).round())
    if "id" in own:
        other["id"] = "male " + own["id"].astype(str)
    alone, beside = (
        lg.fit(model, model._records(frame), by="sex", threads=1)
        for frame in (own, pd.concat([own, other], ignore_index=True))
    )
    assert beside.loglik["female"] == pytest.approx(alone.loglik["female"], abs=1e-8)
    # The renewal model's two means are given at one reference size for all groups.
    found, expected = (fit.params["female"].filter(regex="(?<!:mean)$") for fit in (beside, alone))
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_cra5_males_by_area_reach_a_calendar_unlike_the_pooled_one(cra5):
    males = replace(cra5, frame=cra5.frame.query("sex == 'male'"))
    best = lg.recommend(males, edges=range(40, 80, 10), models=["calendar"], bootstrap=0, rng=1)
    assert best.stratified_by == "RelStatArea"
    # The best that scattered starts have found. A climb from the pooled fit ends at -8789.5.
    alone = lg.fit(lg.MoltCalendar(factors=["RelStatArea"]), males)
    assert alone.loglik["all"] > -8733.9 - 0.5
    assert best.fits["all"].loglik["all"] > -8733.9 - 0.5


def test_a_third_window_does_not_lose_by_a_short_search(cra5):
    """In this sample the first search of three windows ends below that of two."""
    males = cra5.frame.query("sex == 'male'")
    chosen = np.random.default_rng(0).random((4, len(males)))[3] < 0.6
    sample = replace(cra5, frame=males[chosen])
    found, two = (lg.fit(lg.MoltCalendar(windows=x), sample).loglik["all"] for x in (None, 2))
    assert found > two + 10
