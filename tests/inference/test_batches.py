"""Resampling whole batches and rows of many animals, and which bootstraps may be combined."""

import numpy as np
import pandas as pd
import pytest
from export_samples import tag_frame
from scipy import stats

import lobstergrowth as lg
from lobstergrowth._core.resample import Resampler, times_drawn
from lobstergrowth._utils.parallel import new_key
from lobstergrowth.inference.batches import batch_numbers, default_batches, default_cluster

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def in_batches(count=600):
    return tag_frame(count).assign(area=np.arange(count) % 4, year=2000 + np.arange(count) % 3)


@pytest.mark.parametrize(
    "model",
    [lg.Fabens(), lg.MoltLikelihood(), lg.MoltRenewal(outliers=False, reference_size=80)],
    ids=repr,
)
def test_a_batch_replicate_is_a_fresh_fit_to_whole_batches(model):
    tags = lg.Tags(in_batches())
    fit = lg.bootstrap(lg.fit(model, tags), 1, rng=3, cluster=["area", "year"])
    drawn = times_drawn(new_key(3), 0, 12)[batch_numbers(tags.frame, ["area", "year"])]
    resample = tags.frame.loc[tags.frame.index.repeat(drawn.astype(int))].reset_index(drop=True)
    fresh = lg.fit(model, lg.Tags(resample))
    np.testing.assert_allclose(fit.replicates.iloc[0], fresh.params, rtol=2e-3, atol=1e-4)
    assert "of whole batches" in repr(fit)


def test_too_few_batches_fail_a_check_and_bad_ones_are_refused():
    fit = lg.fit(lg.Fabens(), lg.Tags(in_batches().assign(boat="one")))
    assert "batches" in [c.name for c in lg.bootstrap(fit, 2, cluster="area").checks.failed]
    for options, words in [
        ({"cluster": "boat"}, "one batch"),
        ({"cluster": "port"}, "no column 'port'"),
        ({"cluster": "area", "parametric": True}, "resamples nothing"),
    ]:
        with pytest.raises(lg.DataError, match=words):
            lg.bootstrap(fit, 2, **options)


def test_default_batches_are_area_by_year_of_release():
    frame = in_batches()
    assert default_batches(frame).nunique() == 12
    assert default_batches(frame.drop(columns="year")) is None
    dated = frame.assign(release_date=pd.to_datetime(frame.pop("year").astype(str)))
    assert default_cluster(dated.drop(columns="year", errors="ignore")) == ("area", "release_year")


def test_rows_of_many_animals_are_drawn_as_a_multinomial():
    members = np.array([1, 7, 300, 1e6])
    resampler = Resampler([], [], [], members)
    draws = np.array([resampler.draws(5, replicate) for replicate in range(4000)])
    assert (draws.sum(axis=1) == members.sum()).all()
    truth = stats.binom(members.sum(), members / members.sum())
    assert (np.abs(draws.mean(axis=0) - members) < 4 * truth.std() / 4000**0.5).all()
    np.testing.assert_allclose(draws.std(axis=0), truth.std(), rtol=0.06)


@pytest.mark.parametrize("options", [{}, {"parametric": True}, {"cluster": ["area", "year"]}])
def test_grouped_rows_have_the_bootstrap_sds_of_the_rows_written_out(options):
    grouped = in_batches(60).assign(count=1 + np.arange(60) % 9)
    written = grouped.loc[grouped.index.repeat(grouped["count"])].drop(columns="count")
    ours, theirs = (
        lg.bootstrap(lg.fit(lg.Fabens(), lg.Tags(frame)), 1500, rng=1, **options).replicates
        for frame in (grouped, written.reset_index(drop=True))
    )
    np.testing.assert_allclose(np.log(ours).std(), np.log(theirs).std(), rtol=0.1)


def test_bootstraps_of_different_records_are_not_combined(tmp_path):
    frame = tag_frame(200)
    frame.to_csv(path := tmp_path / "tags.csv", index=False)
    two_readings = (
        lg.read_tags(path),
        lg.read_tags(path, time_unit="weeks", columns={"days": "days"}),
    )
    two_tables = lg.Tags(frame), lg.Tags(frame.assign(days=frame["days"] + 1))
    for one, other in (two_readings, two_tables):
        assert one.sha256 == other.sha256
        first = lg.bootstrap(lg.fit(lg.MoltLikelihood(), one), 3, rng=1)
        second = lg.fit(lg.MoltLikelihood(), other)
        with pytest.raises(lg.DataError, match="same records"):
            first.join(lg.bootstrap(second, 3, rng=1, first=3))
        with pytest.raises(lg.DataError, match="same resamples"):
            lg.paired_differences(first, lg.bootstrap(second, 3, rng=1))


def test_differences_need_replicates_in_common():
    fit = lg.fit(lg.Fabens(), lg.Tags(tag_frame(100)))
    with pytest.raises(lg.DataError, match="share no replicate"):
        lg.paired_differences(lg.bootstrap(fit, 3, rng=1), lg.bootstrap(fit, 3, rng=1, first=3))
