"""Sharing work among threads, and dealing records into folds."""

import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest

from lobstergrowth._utils.parallel import run_kernel, thread_count
from lobstergrowth._utils.tasks import run_tasks
from lobstergrowth.evaluation.folds import deal_animals, deal_batches


def test_results_keep_the_order_of_the_tasks():
    assert run_tasks([partial(pow, n, 2) for n in range(9)], 3) == [n**2 for n in range(9)]


def test_tasks_share_out_the_threads():
    if thread_count(4) == 1:
        pytest.skip("this build has no OpenMP")
    assert run_tasks([thread_count] * 2, 4) == [2, 2]
    assert run_tasks([thread_count] * 5, 4) == [1] * 5


@pytest.mark.parametrize("nested", [False, True])
def test_an_error_stops_the_kernels_of_the_other_tasks(nested):
    if thread_count(2) == 1:
        pytest.skip("this build has no OpenMP")
    started, stopped = threading.Event(), threading.Event()

    def kernel(done, stop):
        started.set()
        while not stop[0]:
            stopped.wait(0.01)
        stopped.set()

    def fail():
        started.wait(60)
        raise ValueError("the first task")

    task = partial(run_kernel, kernel)
    with pytest.raises(ValueError, match="the first task"):
        run_tasks([fail, partial(run_tasks, [task], 1) if nested else task], 2)
    assert stopped.wait(60)


def test_batches_are_dealt_whole_into_folds_of_like_size():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"batch": rng.integers(30, size=1000)})
    fold = deal_batches(frame, frame["batch"], 5, rng).numbers()
    assert (fold.groupby(frame["batch"]).nunique() == 1).all()
    assert fold.value_counts().between(180, 220).all()


def test_counted_animals_are_each_held_out_once():
    frame = pd.DataFrame({"count": [1, 1000, 7, 1]})
    folds = deal_animals(frame, 4, np.random.default_rng(0))
    held = pd.concat(folds.held_out(fold) for fold in range(4))
    assert held.groupby(level=0)["count"].sum().tolist() == [1, 1000, 7, 1]
    assert 650 < folds.training(0)["count"][1] < 850
