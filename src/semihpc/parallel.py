"""Threads for loading data and making a plan. Solvers do not use them: they run on one core per MPI rank.

Compiled kernels, GEOS and GDAL release the GIL, so threads run them side by side. Nothing forks: Windows cannot, and
a child would inherit the locks that the caller's other threads hold.
"""

import contextlib
import contextvars
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import TypeVar

from semihpc import progress
from semihpc.machine import usable_cores

Result = TypeVar("Result")
WAKE_SECONDS = 0.2  # on Windows, Ctrl-C does not interrupt a wait
_cores = contextvars.ContextVar("cores", default=1)


def allowed_cores() -> int:
    return _cores.get()


@contextlib.contextmanager
def on_all_cores(wanted: bool = True) -> Iterator[None]:
    """Let the block use every core, or only one if `wanted` is false."""
    token = _cores.set(usable_cores() if wanted else 1)
    try:
        yield
    finally:
        _cores.reset(token)


@contextlib.contextmanager
def run_in_background(tasks: Sequence[Callable[[], Result]]) -> Iterator[Callable[[], list[Result]]]:
    """Run the tasks in threads while the block runs, and yield a function that waits for their results.

    That function raises the first task's error, if any. With one core it runs the tasks itself. Leaving the block
    cancels unfinished tasks, at their next step or progress report.
    """
    if allowed_cores() == 1:
        yield lambda: [task() for task in tasks]
        return
    futures, cancelled = [Future[Result]() for _ in tasks], threading.Event()
    waiting = deque(zip(tasks, futures, strict=True))

    def work() -> None:
        progress.cancellation.set(cancelled)
        _cores.set(1)
        with contextlib.suppress(IndexError):  # the queue is empty
            while not cancelled.is_set():
                _run(*waiting.popleft())

    workers = [
        threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True)
        for _ in tasks[: allowed_cores()]
    ]
    for worker in workers:
        worker.start()
    try:
        yield lambda: list(map(_result_of, futures))
    except KeyboardInterrupt:
        workers.clear()  # do not wait for them; they stop once they see the cancellation
        raise
    finally:
        cancelled.set()
        for worker in workers:
            worker.join()


def _run(task: Callable[[], Result], future: Future[Result]) -> None:
    try:
        future.set_result(task())
    except BaseException as error:
        future.set_exception(error)


def _result_of(future: Future[Result]) -> Result:
    while not future.done():
        with contextlib.suppress(TimeoutError):
            future.exception(WAKE_SECONDS)
    return future.result()


# rasterio warns of its own scratch rasters. A library that restores the filters in one thread can undo
# `ignoring_warnings` in another, so this filter is set before any thread starts.
warnings.filterwarnings("ignore", "Dataset has no geotransform|The given matrix is equal", module=r"rasterio\.features")
_ignoring_lock, _ignoring_threads, _saved_filters = threading.Lock(), list[int](), contextlib.ExitStack()


@contextlib.contextmanager
def ignoring_warnings() -> Iterator[None]:
    """Ignore warnings like `warnings.catch_warnings`, but thread-safely: the last thread out restores the filters."""
    with _ignoring_lock:
        if not _ignoring_threads:
            _saved_filters.enter_context(warnings.catch_warnings(action="ignore"))
        _ignoring_threads.append(threading.get_ident())
    try:
        yield
    finally:
        with _ignoring_lock:
            _ignoring_threads.remove(threading.get_ident())
            if not _ignoring_threads:
                _saved_filters.close()
