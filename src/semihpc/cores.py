"""Using the other cores. Only reading, preparing and the planner's job do: a solver has one core for each rank."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeVar

from semihpc import progress
from semihpc.machine import usable_cores

if TYPE_CHECKING:  # a solver's run forks nothing, and should not wait for these imports
    from multiprocessing.connection import Connection
    from multiprocessing.process import BaseProcess

Result = TypeVar("Result")
_allowed, _threads = ContextVar("cores", default=1), ContextVar("threads", default=1)


def allowed_cores() -> int:
    return _allowed.get()


def allowed_threads() -> int:
    return max(_allowed.get(), _threads.get())


@contextlib.contextmanager
def with_threads_on_all_cores() -> Iterator[None]:
    """But no other process, since the caller may be one that must not fork."""
    token = _threads.set(usable_cores())
    try:
        yield
    finally:
        _threads.reset(token)


@contextlib.contextmanager
def on_all_cores(wanted: bool = True) -> Iterator[None]:
    token = _allowed.set(usable_cores() if wanted else 1)
    try:
        yield
    finally:
        _allowed.reset(token)


@contextlib.contextmanager
def meanwhile(tasks: Sequence[Callable[[], Result]]) -> Iterator[Callable[[], list[Result]]]:
    """Other processes do the tasks while the block runs. It gets a function that returns their results, or raises.

    With one core, that function does them itself.
    """
    import multiprocessing

    if allowed_cores() == 1 or multiprocessing.current_process().daemon:
        yield lambda: [task() for task in tasks]
        return
    context, count = multiprocessing.get_context("fork"), min(allowed_cores(), len(tasks))
    workers, pipes = [], []
    try:
        for number in range(count):
            receiving, sending = context.Pipe(duplex=False)
            workers.append(context.Process(target=_work, args=(tasks[number::count], sending), daemon=True))
            workers[-1].start()
            sending.close()
            pipes.append(receiving)
        yield lambda: [_receive(pipes[number % count]) for number in range(len(tasks))]
    finally:
        for worker in workers:
            worker.kill()
            worker.join()


def become_a_helper() -> None:
    """For a forked process: it keeps to one core, shows no progress, and ends when its parent does."""
    import multiprocessing

    def end_with(parent: "BaseProcess") -> None:
        parent.join()
        os._exit(1)

    progress.watchers.clear()
    _allowed.set(1)
    _threads.set(1)
    threading.Thread(target=end_with, args=[multiprocessing.parent_process()], daemon=True).start()


def _work(tasks: Sequence[Callable[[], Any]], sending: "Connection") -> None:
    become_a_helper()
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        for outcome in list(map(_outcome, tasks)):  # all are done first, since sending waits for the parent
            sending.send(outcome)


def _outcome(task: Callable[[], Any]) -> tuple[Any, Exception | None]:
    try:
        return task(), None
    except Exception as error:
        return None, error


def _receive(pipe: "Connection") -> Any:
    try:
        result, error = pipe.recv()
    except EOFError:
        raise ChildProcessError("a helping process was killed, perhaps for lack of memory") from None
    if error:
        raise error
    return result
