"""Independent pieces of work, such as fits, shared among threads."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextvars import copy_context
from queue import Empty, SimpleQueue
from typing import TypeVar

from lobstergrowth._utils.parallel import (
    giving_up_on,
    one_blas_thread,
    progress,
    stop_if_cancelled,
    thread_count,
    using_threads,
)

Result = TypeVar("Result")

PATIENCE = 0.4  # seconds to wait for each thread after Ctrl-C


@one_blas_thread()
def run_tasks(
    tasks: Sequence[Callable[[], Result]], threads: int | None, label: str | None = None
) -> list[Result]:
    """Each task's result, in order. The kernels release the GIL, so the tasks run side by side.

    The first error in the order of the tasks is raised, and stops the others.
    """
    threads = thread_count(threads)
    workers = max(1, min(threads, len(tasks)))
    outcomes: list[Future[Result]] = [Future() for _ in tasks]
    waiting: SimpleQueue[int] = SimpleQueue()
    for place in range(len(tasks)):
        waiting.put(place)
    cancelled = threading.Event()

    def work() -> None:
        with using_threads(threads // workers), giving_up_on(cancelled):
            while not cancelled.is_set():
                try:
                    place = waiting.get_nowait()
                except Empty:
                    return
                try:
                    outcomes[place].set_result(tasks[place]())
                except BaseException as error:
                    outcomes[place].set_exception(error)

    # Daemons, so that a task that does not stop at once cannot keep the program from ending.
    pool = [
        threading.Thread(target=copy_context().run, args=(work,), daemon=True)
        for _ in range(workers)
    ]
    try:
        for thread in pool:
            thread.start()
        with progress(label, len(tasks)) as show:
            for outcome in outcomes:
                while not wait([outcome], timeout=0.1).done:
                    stop_if_cancelled()  # for tasks within a task
                    show(sum(each.done() for each in outcomes))
                outcome.result()
    finally:
        cancelled.set()
        for thread in pool:
            if thread.is_alive():
                thread.join(PATIENCE / workers)
    return [outcome.result() for outcome in outcomes]
