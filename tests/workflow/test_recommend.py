"""`recommend` on simulated tags whose truth is known, and on the CRA 5 tags."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from held_out import one_year_errors
from seasonal_truth import AREA_SHARES, AREAS, seasonal_tags, true_matrix

import lobstergrowth as lg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

EDGES = np.arange(36, 78, 3)
MIDDLES = EDGES + 1.5
SHARES = dict(zip(AREAS, AREA_SHARES, strict=True))
TWO_WINDOWS = lg.MoltCalendar(windows=[3, 10])


def males(seed=0, records=2400, **options):
    frame = seasonal_tags(seed, records, **options)
    return frame[frame["sex"] == "male"].reset_index(drop=True)


def recommend(frame, **options):
    options = {"edges": EDGES, "bootstrap": 0, "rng": 1, "threads": 1} | options
    return lg.recommend(lg.read_tags(frame), **options)


def annual(matrices):
    (matrix,) = matrices.mean.values()
    return matrix.to_numpy()


def failed(best, name):
    return [check.message for check in best.checks.failed if check.name == name]


def growth_at(best, size, stratum="all"):
    return best.growth.set_index(["stratum", "size"]).loc[stratum, size]


@pytest.fixture(scope="module")
def usual():
    """With the usual candidates."""
    return recommend(males(), bootstrap=30)


def test_it_finds_the_seasonal_model_and_the_areas(usual):
    (chosen,) = usual.comparison.index[usual.comparison["chosen"]]
    assert chosen[1] == "Molt calendar, by area"
    assert usual.stratified_by == "area"
    assert set(usual.strata) == set(AREAS)
    tried = {"Molt renewal", "Molt renewal with a bend", "Francis curve", "Schnute curve"}
    assert tried <= set(usual.comparison.index.get_level_values("model"))
    assert not failed(usual, "calibration")


@pytest.mark.parametrize("stratum", ["all", *AREAS])
def test_growth_is_near_the_truth_and_the_interval_holds_it(usual, stratum):
    truth = true_matrix(EDGES, "male", SHARES if stratum == "all" else {stratum: 1}, animals=4000)
    for size in (49.5, 58.5):
        true = (truth @ MIDDLES - MIDDLES)[size == MIDDLES].item()
        found = growth_at(usual, size, stratum)
        assert found["growth"] == pytest.approx(true, rel=0.15)
        assert found["lower"] < true < found["upper"]


def test_growth_is_read_off_the_matrices(usual):
    stock = usual.growth[usual.growth["stratum"] == "all"]
    assert list(usual.growth) == ["group", "stratum", "size", "growth", "lower", "upper"]
    assert np.allclose(stock["growth"], (annual(usual.matrices) @ MIDDLES - MIDDLES)[:-1])
    (draws,) = usual.matrices.draws.values()
    assert draws.shape == (30, len(EDGES), len(EDGES))
    assert np.allclose(draws.sum(axis=2), 1)


def test_without_weights_the_stock_is_the_tags_mix_and_says_so(usual):
    shares = males()["area"].value_counts(normalize=True)
    mixed = sum(share * annual(usual.strata[area]) for area, share in shares.items())
    assert np.allclose(annual(usual.matrices), mixed, atol=0.005)
    assert "weights=" in repr(usual)


def test_weights_mix_every_draw_and_narrow_the_interval():
    frame = males(batch_sd=0, areas={"north": 0.5, "bay": 0.0, "south": -0.6})
    counts = frame["area"].value_counts()
    unweighted = recommend(frame, models=TWO_WINDOWS, bootstrap=30)
    weighted = recommend(frame, models=TWO_WINDOWS, bootstrap=30, weights=counts)
    key = "all", "annual"
    mixed = sum(n / len(frame) * weighted.strata[area].draws[key] for area, n in counts.items())
    assert np.allclose(weighted.matrices.draws[key], mixed)
    wide, narrow = (growth_at(best, 55.5) for best in (unweighted, weighted))
    assert wide["upper"] - wide["lower"] > 2 * (narrow["upper"] - narrow["lower"])


def test_batches_that_differ_widen_the_interval():
    frame = males(batch_sd=0.3, areas=dict.fromkeys(AREAS, 0.0))
    by_batch, by_animal = (
        recommend(frame, models="francis", bootstrap=200, cluster=cluster) for cluster in (None, [])
    )
    wide, narrow = (growth_at(best, 55.5) for best in (by_batch, by_animal))
    assert wide["upper"] - wide["lower"] > 2 * (narrow["upper"] - narrow["lower"])
    assert "animals were resampled" in failed(by_animal, "batches")[-1]
    assert not failed(by_batch, "batches")


def test_areas_that_grow_alike_are_pooled_and_idle_weights_are_named():
    frame = males(batch_sd=0, areas=dict.fromkeys(AREAS, 0.0))
    best = recommend(frame, models=TWO_WINDOWS, weights=SHARES)
    assert best.stratified_by is None
    assert best.strata == {}
    assert "the weights change nothing" in failed(best, "weights")[0]


def test_areas_may_be_numbers_and_records_with_none_are_kept():
    frame = males()
    frame["area"] = frame["area"].map({"north": 916, "bay": 917, "south": 933})
    frame.loc[::20, "area"] = np.nan
    frame.loc[1:4, "area"] = 918
    best = recommend(frame, models=TWO_WINDOWS)
    assert list(best.strata) == ["916", "917", "918", "933"]
    assert best.fits["all"].records.sum() == len(frame)
    own = best.weights.set_index("stratum")["own_estimate"]
    assert own.to_dict() == {"916": True, "917": True, "918": False, "933": True}
    assert np.allclose(annual(best.strata["918"]), annual(best.matrices))
    assert best.growth[["lower", "upper"]].isna().all(axis=None)


def test_a_group_does_not_depend_on_the_others():
    frame = seasonal_tags(0, 600)
    options = {"models": ["francis", "schnute"], "by": "sex", "bootstrap": 10}
    both, alone = (recommend(x, **options) for x in (frame, frame[frame["sex"] == "male"]))
    key = "male", "annual"
    assert np.array_equal(both.matrices.draws[key], alone.matrices.draws[key])


def test_forty_records_get_a_simple_model_and_are_told_so():
    best = recommend(males()[:40], bootstrap=50)
    assert isinstance(best.fits["all"].model, lg.Francis)
    assert "only simple models were tried" in repr(best)
    assert "untested" in repr(best)
    assert np.allclose(annual(best.matrices).sum(axis=1), 1)


def test_a_failed_calibration_comes_first_and_names_the_areas():
    frame = males(records=5000, batch_sd=0, areas={"north": 0.5, "bay": 0.0, "south": -0.6})
    with pytest.warns(lg.GrowthWarning, match="area north"):
        best = recommend(frame, models="francis")
    _, first, *rest = repr(best).splitlines()
    assert "CALIBRATION" in first.upper()
    assert re.search("too low .*in area north", " ".join(rest))
    assert re.search("too high .*in area south", " ".join(rest))
    assert best.matrices.checks.failed


def test_the_year_begins_where_it_is_asked_to():
    best = recommend(males()[:200], models="francis", year_start=4.0)
    assert best.matrices.seasons["annual"] == (4, 5, 6, 7, 8, 9, 10, 11, 12, 1, 2, 3)
    assert "April to March" in repr(best)


def test_threads_and_executors_change_no_bit():
    frame = seasonal_tags(0, 700)
    options = {"models": [TWO_WINDOWS, "renewal", "francis"], "bootstrap": 4}
    one = recommend(frame, **options)
    with ThreadPoolExecutor(2) as pool:
        three = recommend(frame, threads=3, executor=pool, **options)
    pd.testing.assert_frame_equal(one.growth, three.growth, check_exact=True)
    pd.testing.assert_frame_equal(one.comparison, three.comparison, check_exact=True)


def test_a_dask_cluster_changes_no_bit():
    distributed = pytest.importorskip("distributed")
    frame, options = males()[:400], {"models": TWO_WINDOWS, "bootstrap": 26}
    workers = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(host="127.0.0.1", **workers) as client:
        shared = recommend(frame, executor=client.get_executor(), **options)
    pd.testing.assert_frame_equal(shared.growth, recommend(frame, **options).growth)


def test_it_is_saved_whole(usual, tmp_path):
    lg.save(usual, tmp_path / "best.lgz")
    loaded = lg.load(tmp_path / "best.lgz")
    assert repr(loaded) == repr(usual)
    pd.testing.assert_frame_equal(loaded.growth, usual.growth)
    pd.testing.assert_frame_equal(loaded.calibration.table, usual.calibration.table)
    for area in AREAS:
        assert np.array_equal(annual(loaded.strata[area]), annual(usual.strata[area]))


def test_its_advice_is_in_its_own_arguments_and_runs():
    frame = males(records=900).assign(boat=lambda x: np.where(x.index % 2, "Kea", "Tui"))
    slow = frame["boat"] == "Tui"
    frame.loc[slow, "recapture_size"] -= (frame["recapture_size"] - frame["release_size"]) / 2
    best = recommend(frame, models=TWO_WINDOWS)
    (advice,) = re.findall("`(.*?)`", failed(best, "strata")[0])
    mended = eval(f"run(frame, {advice})", {**vars(lg), "run": recommend, "frame": frame})
    assert not failed(mended, "strata")


def test_single_molts_give_a_matrix_that_cannot_pass_for_a_year():
    rng = np.random.default_rng(0)
    size = rng.uniform(100, 160, 300)
    grown = size + rng.gamma((20 - 0.05 * size) / 0.3, 0.3)
    molts = lg.read_molts(pd.DataFrame({"premolt_size": size, "postmolt_size": grown}))
    best = lg.recommend(molts, bootstrap=20, rng=1)
    assert list(best.matrices.mean) == [("all", "given a molt")]
    assert best.matrices.edges[-1] >= 160
    middle = best.growth.query("110 < size < 140")
    assert np.allclose(middle["growth"], 20 - 0.05 * middle["size"], rtol=0.04)

    half = lg.recommend(molts, models=lg.MoltIncrement(molt_probability=0.5), bootstrap=0, rng=1)
    assert list(half.matrices.mean) == [("all", "annual")]
    assert np.allclose(half.growth["growth"], best.growth["growth"] / 2, rtol=0.04)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"north": 1}}, "weights lacks bay, south"),
        ({"weights": SHARES | {"west": 1}}, "names 'west'"),
        ({"weights": dict.fromkeys(AREAS, 0)}, "Every one of the weights is 0"),
        ({"weights": SHARES | {"bay": -1}}, "The weight of bay"),
        ({"weights": [1, 2, 3]}, "each area's catch"),
        ({"year_start": 13}, "year_start"),
        ({"bootstrap": -1}, "bootstrap"),
        ({"models": []}, "at least one model"),
        ({"models": "gamma"}, "for single molts"),
        ({"models": "calender"}, "calendar"),
        ({"by": "boat"}, "boat"),
        ({"cluster": "boat"}, "boat"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(lg.DataError, match=message):
        recommend(males()[:100], **options)


def test_a_model_that_cannot_be_projected_gives_way_to_the_next():
    class Endless(lg.MoltRenewal):
        def _growth(self, values):
            if np.ndim(values) == 2 and len(values) > 1:  # only its draws fail
                raise lg.FitError("It molts for ever.")
            return super()._growth(values)

    models = {"endless": Endless(), "curve": lg.Francis()}
    best = recommend(males()[:300].drop(columns="area"), models=models, bootstrap=3)
    table = best.comparison.loc["all"]
    assert table["chosen"].to_dict() == {"curve": True, "endless": False}
    assert table.loc["endless", "failure"] == "It molts for ever."


def test_a_yearly_survey_is_given_to_the_calendar_model():
    frame = males(records=800).query("abs(days - 365) < 50").drop(columns="area")
    for records in (frame.assign(release_date="2015-07-01"), frame.drop(columns="release_date")):
        assert "Molt calendar" in recommend(records).comparison.loc["all"].index


def test_too_few_records_say_why_each_model_failed():
    with pytest.raises((lg.FitError, lg.DataError), match="too few"):
        recommend(males()[:3])


def test_held_out_cra5_males_are_predicted_in_each_area(cra5):
    frame = cra5.frame[cra5.frame["sex"] == "male"]
    halves, errors = [frame.iloc[0::2], frame.iloc[1::2]], []
    for training, test in (halves, halves[::-1]):
        best = lg.recommend(
            replace(cra5, frame=training),
            edges=range(30, 92, 2),
            models=["calendar", "francis"],
            bootstrap=0,
            rng=1,
        )
        assert best.stratified_by == "RelStatArea"
        for area in (916, 917):
            matrix = best.strata[str(area)].mean["all", "annual"]
            found = one_year_errors(matrix, test[test["RelStatArea"] == area])
            errors.append(found.assign(area=area))
    means = pd.concat(errors).groupby("area").mean()
    assert np.allclose(means["predicted"], means["observed"], rtol=0.12)
    assert means["covered"].between(0.85, 0.94).all()
