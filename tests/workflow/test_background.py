import threading

import pytest

from lobstergrowth._utils.parallel import run_kernel, thread_count
from lobstergrowth.workflow.background import in_background


@pytest.mark.parametrize("threaded", [False, True])
def test_steps_run_in_order_and_an_error_reaches_the_caller(threaded):
    taken = []
    with in_background(threaded) as background:
        results = [background.start(lambda n=n: taken.append(n) or n) for n in range(5)]
        assert [result() for result in results] == taken == list(range(5))
        with pytest.raises(ZeroDivisionError):
            background.start(lambda: 1 / 0)()


def test_a_step_runs_on_one_thread_while_the_caller_goes_on():
    gone_on = threading.Event()
    with in_background(True) as background:
        result = background.start(lambda: (gone_on.wait(60), thread_count()))
        gone_on.set()
        assert result() == (True, 1)


def test_leaving_the_block_stops_the_kernel_and_drops_the_later_steps():
    began, stopped, later = threading.Event(), threading.Event(), []

    def kernel(_, stop):
        began.set()
        while not stop[0]:
            stopped.wait(0.01)
        stopped.set()

    with in_background(True) as background:
        running = background.start(lambda: run_kernel(kernel))
        background.start(lambda: later.append(1))
        assert began.wait(60)
    assert stopped.wait(60)
    with pytest.raises(KeyboardInterrupt):
        running()
    assert later == []
