import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from florida_by_hand import as_tags, resample, simulated_frame, simulated_tags
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import lobstergrowth as lg
from lobstergrowth._core.resample import times_drawn
from lobstergrowth._utils.parallel import new_key

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

MODELS = [lg.MoltLikelihood(), lg.GeneralizedRegression(), lg.DoubleRegression()]
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
seeds = st.integers(0, 2**32)
few = settings(max_examples=4)


@cache
def fitted(name):
    model = next(model for model in MODELS if model.name == name)
    return lg.fit(model, simulated_tags(1, 2000), by=None if name == "generalized" else "sex")


def assert_same_estimates(found, expected, fit):
    """To a thousandth of a standard error."""
    scale = lg.bootstrap(fit, 20, rng=0).replicates.std().to_numpy()
    assert np.abs((np.asarray(found) - np.asarray(expected)) / scale).max() < 1e-3


@each_model
def test_a_replicate_equals_a_fresh_fit_to_the_same_resample(model):
    fit = fitted(model.name)
    replicates = lg.bootstrap(fit, 4, rng=7).replicates
    fresh = [lg.fit(model, resample(fit.data, 7, i), by=fit.by).params for i in range(4)]
    assert_same_estimates(replicates, fresh, fit)


@each_model
@few
@given(seed=seeds)
def test_a_weight_of_two_equals_a_repeated_record(model, seed):
    tags = simulated_tags(2, 1000)
    fit = lg.fit(model, tags)
    twice = np.random.default_rng(seed).random(len(tags)) < 0.3
    refit = fit.model._refit(fit._frames(), fit._values(), False)
    status, outputs = refit.problem.solve(1 + twice[refit.rows])
    repeated = lg.fit(model, as_tags(pd.concat([tags.frame, tags.frame[twice]])))
    assert status == 0
    assert_same_estimates(refit.convert(outputs[None])[0], repeated.params, fit)


@each_model
@few
@given(seed=seeds)
def test_record_order_does_not_matter(model, seed):
    fit = fitted(model.name)
    shuffled = as_tags(fit.data.frame.sample(frac=1, random_state=seed % 2**32))
    again = lg.fit(model, shuffled, by=fit.by)
    assert again.params.to_numpy() == pytest.approx(fit.params.to_numpy(), rel=1e-7)


@each_model
@few
@given(seed=seeds)
def test_the_same_seed_gives_the_same_bits_on_any_number_of_threads(model, seed):
    one, two = (lg.bootstrap(fitted(model.name), 12, rng=seed, threads=n) for n in (1, 2))
    assert_frame_equal(one.replicates, two.replicates, check_exact=True)
    assert not one.replicates.duplicated().any()


def test_parts_run_apart_join_into_the_whole():
    fit = fitted("generalized")
    whole = lg.bootstrap(fit, 30, rng=3)
    early, late = lg.bootstrap(fit, 10, rng=3), lg.bootstrap(fit, 20, rng=3, first=10)
    assert np.array_equal(late.join(early).replicates, whole.replicates)
    with pytest.raises(lg.DataError, match="first=10"):
        early.join(whole)
    with pytest.raises(lg.DataError, match="same rng"):
        early.join(lg.bootstrap(fit, 20, rng=4, first=10))


def test_animals_are_drawn_whole():
    frame = simulated_frame(3, 600)
    single = lg.fit(lg.GeneralizedRegression(), as_tags(frame))
    frame["id"] = frame.index.astype(str)
    doubled = lg.fit(lg.GeneralizedRegression(), as_tags(pd.concat([frame, frame])))
    first, second = (
        lg.bootstrap(fit, 10, rng=1).replicates.iloc[:, :-1] for fit in (single, doubled)
    )
    assert np.allclose(first, second, rtol=1e-3, atol=1e-5)


def test_resamples_are_multinomial():
    counts = np.array([times_drawn(new_key(1), i, 50) for i in range(4000)])
    assert (counts.sum(axis=1) == 50).all()
    assert counts.mean(axis=0) == pytest.approx(1, abs=0.07)
    assert (counts == 0).mean() == pytest.approx(0.98**50, abs=0.005)
    assert abs(np.corrcoef(counts[1:].ravel(), counts[:-1].ravel())[0, 1]) < 0.01


def test_the_summaries_are_those_of_the_replicates():
    before = fitted("generalized")
    fit = lg.bootstrap(before, 1500, rng=1)
    values, summary = fit.replicates.to_numpy(), fit.summary(level=0.9)
    assert summary["sd"].to_numpy() == pytest.approx(values.std(axis=0, ddof=1))
    assert summary["cv"].to_numpy() == pytest.approx((summary["sd"] / fit.params.abs()).to_numpy())
    assert summary["lower"].to_numpy() == pytest.approx(np.percentile(values, 5, axis=0))
    assert fit.corr().to_numpy() == pytest.approx(np.corrcoef(values.T))
    assert fit.running()["mean"].iloc[99].to_numpy() == pytest.approx(values[:100].mean(axis=0))
    assert fit.running()["sd"].iloc[-1].to_numpy() == pytest.approx(summary["sd"].to_numpy())
    assert summary["sd"].to_numpy() == pytest.approx(before.summary()["sd"].to_numpy(), rel=0.25)
    assert before.replicates is None
    assert "1,500 bootstrap replicates" in repr(pickle.loads(pickle.dumps(fit)))


def test_paired_differences_use_the_same_resamples():
    first, second = (lg.bootstrap(fitted(name), 200, rng=5) for name in ("likelihood", "double"))
    table = lg.paired_differences(first, second)
    key = ("male", "intermolt_rate")
    gaps = (first.replicates[key] - second.replicates[key]).dropna()
    assert table.index.unique("parameter").tolist() == ["intermolt_scale", "intermolt_rate"]
    assert table.loc[key, "sd"] == pytest.approx(gaps.std())
    assert table.loc[key, "p_value"] == pytest.approx(
        2 * min((gaps < 0).mean(), (gaps > 0).mean()), abs=0.011
    )
    with pytest.raises(lg.DataError, match="same resamples"):
        lg.paired_differences(first, lg.bootstrap(fitted("double"), 200, rng=6))


def replicates_of(fit, **options):
    return lg.bootstrap(fit, 60, rng=2, **options).replicates.to_numpy()


def test_a_process_pool_gives_the_same_bits():
    fits = [fitted("likelihood"), lg.fit(lg.MoltRenewal(), simulated_tags(4, 300))]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for fit in fits:
            assert np.array_equal(replicates_of(fit, executor=pool), replicates_of(fit), True)


def test_a_dask_cluster_gives_the_same_bits():
    distributed = pytest.importorskip("distributed")
    fit = fitted("likelihood")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(host="127.0.0.1", **options) as client:
        assert np.array_equal(
            replicates_of(fit, executor=client.get_executor()), replicates_of(fit)
        )


def test_two_python_threads_can_each_bootstrap():
    fit = fitted("likelihood")
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: replicates_of(fit, threads=2), range(2))
    assert np.array_equal(first, replicates_of(fit))
    assert np.array_equal(second, first)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_can_bootstrap():
    fit = fitted("likelihood")
    expected = replicates_of(fit, threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        found = pool.apply_async(replicates_of, [fit], {"threads": 2}).get(timeout=120)
        assert pool.apply(lg.show_config)["threads"] == 1
    assert np.array_equal(found, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n must be"),
        ({"n": 1e12}, "at most 10,000,000"),
        ({"n": 2.5}, "whole number"),
        ({"threads": 0}, "threads must be"),
        ({"rng": -1}, "rng must be"),
        ({"executor": 4}, "executor must be"),
        ({"parametric": True}, "no parametric bootstrap"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        lg.bootstrap(fitted("generalized"), **options)
