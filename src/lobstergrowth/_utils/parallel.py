"""Running the kernels: threads, random keys, progress and Ctrl-C."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from lobstergrowth import _core
from lobstergrowth._core.problem import has_openmp
from lobstergrowth._utils.constants import MAX_THREADS
from lobstergrowth._utils.validation import whole
from lobstergrowth.errors import DataError

Seed = int | np.random.Generator | np.random.SeedSequence | None
Flags = NDArray[np.intc]
Result = TypeVar("Result")

_forked = False
_usual_threads: ContextVar[int | None] = ContextVar("usual_threads", default=None)
_cancelled: ContextVar[threading.Event | None] = ContextVar("cancelled", default=None)


def _note_fork() -> None:
    global _forked
    _forked = True


# GNU OpenMP's threads do not survive a fork, and a child that waits for them hangs.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def thread_count(threads: int | None = None) -> int:
    """The argument, else OMP_NUM_THREADS, else the processors that this process may use."""
    threads = _usual_threads.get() if threads is None else threads
    if threads is not None:
        threads = whole("threads", threads, 1, MAX_THREADS)
    if _forked or not has_openmp:
        return 1
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    from_environment = int(setting) if setting.isdecimal() else 0
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(threads or from_environment or usable or 1, MAX_THREADS)


@cache
def _threaded_libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold NumPy's linear algebra (BLAS) to one thread. Enter it before starting other threads.

    The last bits of a matrix product depend on how many threads share it, and a search can magnify
    them. Idle BLAS threads also spin on the cores that the kernels need.
    """
    with _threaded_libraries().limit(limits=1, user_api="blas"):
        yield


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Within this block, work that is given no number of threads uses this many."""
    token = _usual_threads.set(thread_count(threads))
    try:
        with one_blas_thread():
            yield
    finally:
        _usual_threads.reset(token)


@contextmanager
def giving_up_on(cancelled: threading.Event) -> Iterator[None]:
    """For a thread that cannot hear Ctrl-C: its kernels stop once this event is set."""
    token = _cancelled.set(cancelled)
    try:
        yield
    finally:
        _cancelled.reset(token)


def stop_if_cancelled() -> None:
    if (cancelled := _cancelled.get()) is not None and cancelled.is_set():
        raise KeyboardInterrupt


def show_config() -> dict[str, object]:
    """How the compiled core runs here.

    Returns
    -------
    dict
        `vector_path` in use, the `available_paths`, whether `openmp` is built in, and the number
        of `threads` used when none is given.
    """
    return {
        "vector_path": _core.vector_path,
        "available_paths": _core.available_paths,
        "openmp": has_openmp,
        "threads": thread_count(),
    }


def _as_integer(rng: Seed) -> Seed:
    """R has no whole numbers unless asked, so its seed of 1 arrives as 1.0."""
    return int(rng) if isinstance(rng, float) and rng.is_integer() else rng


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(_as_integer(rng))
    except (TypeError, ValueError):
        raise DataError(
            f"rng must be a whole number from 0 up, a NumPy Generator or None, not {rng!r}."
        ) from None


def chosen_seed(rng: Seed) -> int:
    """A whole number that can be written down, whatever `rng` is."""
    random, rng = generator(rng), _as_integer(rng)
    return int(rng if isinstance(rng, int | np.integer) else random.integers(2**32))


def new_key(rng: Seed) -> int:
    """The key from which a kernel derives its random streams."""
    return int(generator(rng).integers(2**64, dtype=np.uint64))


@contextmanager
def progress(label: str | None, total: int) -> Iterator[Callable[[int], object]]:
    """A function to call with the amount done so far. It draws a bar on a terminal only."""
    in_task = _cancelled.get() is not None  # whose progress is shown by the thread that waits
    if label is None or in_task or not getattr(sys.stderr, "isatty", bool)():
        yield lambda done: None
        return
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        """Ctrl-C can leave a bar half built and locked, so nothing else may come back to it."""

        monitor_interval = 0

        def __del__(self) -> None:
            pass

    layout = "{desc:<44.44} {percentage:3.0f}%|{bar}| {n:,}/{total:,} [{elapsed}<{remaining}]"
    with Bar(total=total, desc=label, leave=False, miniters=0, bar_format=layout) as bar:
        yield lambda done: bar.update(done - bar.n)


@one_blas_thread()
def run_kernel(
    kernel: Callable[[Flags, Flags], Result], tasks: int = 0, label: str | None = None
) -> Result:
    """Call ``kernel(done, stop)`` in a second thread, so that this one can hear Ctrl-C.

    The kernel sets an element of `done` for each of its tasks, and gives up once `stop` is set.
    """
    stop_if_cancelled()
    done, stop = np.zeros(tasks, np.intc), np.zeros(1, np.intc)
    outcome: Future[Result] = Future()

    def call() -> None:
        try:
            outcome.set_result(kernel(done, stop))
        except BaseException as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=call, daemon=True)
    try:
        worker.start()
        with progress(label, tasks) as show:
            while not wait([outcome], timeout=0.1).done:
                stop_if_cancelled()
                show(int(np.count_nonzero(done)))
    finally:
        stop[0] = 1
        if worker.is_alive():
            worker.join()
    return outcome.result()
