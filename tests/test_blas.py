"""Results do not depend on the threads of NumPy's linear algebra, which follow the machine."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import lobstergrowth as lg


def blas_threads():
    return {x["filepath"]: x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


@pytest.fixture
def _two_blas_threads():
    with threadpool_limits(2, "blas"):
        if set(blas_threads().values()) != {2}:
            pytest.skip("this NumPy's linear algebra cannot be given two threads")
        yield


MODEL = lg.MoltCalendar(windows=2, factors=["area"])
WORK = {
    "fit": lambda tags: lg.fit(MODEL, tags).summary(),
    "compare": lambda tags: lg.compare([MODEL], tags, folds=2, rng=1).scores,
}


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
@pytest.mark.usefixtures("_two_blas_threads")
@pytest.mark.parametrize("work", WORK.values(), ids=WORK)
def test_a_search_gives_the_same_bits_and_leaves_the_users_setting(work):
    tags = lg.example_tags(seasonal=True)
    before = blas_threads()
    on_two = work(tags)
    assert before.items() <= blas_threads().items()  # SciPy's library may have joined them
    with threadpool_limits(1, "blas"):
        assert work(tags).equals(on_two)
