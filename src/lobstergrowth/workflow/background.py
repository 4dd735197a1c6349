"""Steps that are mostly Python, run while the compiled loops keep the threads busy.

Two such steps gain nothing from running side by side, because Python runs one thread at a time.
Beside a compiled loop, which lets go of Python, they take the time that would otherwise be serial.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import copy_context
from queue import SimpleQueue
from typing import Any, TypeVar

from lobstergrowth._utils.parallel import giving_up_on, using_threads
from lobstergrowth._utils.tasks import PATIENCE

Result = TypeVar("Result")


class Background:
    """Runs steps in the order in which they are given. Unless `threaded`, it runs each at once."""

    def __init__(self, threaded: bool) -> None:
        self.threaded = threaded
        self.waiting: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self.cancelled = threading.Event()

    def start(self, step: Callable[[], Result]) -> Callable[[], Result]:
        """Returns a function that waits for the step's result, or raises its error."""
        outcome: Future[Result] = Future()
        if self.threaded:
            self.waiting.put((step, outcome))
        else:
            outcome.set_result(step())

        def result() -> Result:
            while not wait([outcome], timeout=0.1).done:  # a long wait would not hear Ctrl-C
                pass
            return outcome.result()

        return result

    def work(self) -> None:
        with using_threads(1), giving_up_on(self.cancelled):
            while (given := self.waiting.get()) and not self.cancelled.is_set():
                step, outcome = given
                try:
                    outcome.set_result(step())
                except BaseException as error:
                    outcome.set_exception(error)


@contextmanager
def in_background(threaded: bool) -> Iterator[Background]:
    """Steps that are unfinished when the block is left are abandoned."""
    background = Background(threaded)
    # A daemon, so that a step that does not stop at once cannot keep the program from ending.
    thread = threading.Thread(target=copy_context().run, args=(background.work,), daemon=True)
    try:
        if threaded:
            thread.start()
        yield background
    finally:
        background.cancelled.set()
        background.waiting.put(None)
        if thread.is_alive():
            thread.join(PATIENCE)
