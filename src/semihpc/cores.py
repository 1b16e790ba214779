"""Using the other cores. Only the planner's job and preparing do: a run of a solver has one core for each rank."""

import contextlib
import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from semihpc import progress
from semihpc.machine import usable_cores

Result = TypeVar("Result")
_allowed = ContextVar("cores", default=1)


def allowed_cores() -> int:
    return _allowed.get()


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
    if allowed_cores() == 1 or multiprocessing.current_process().daemon:
        yield lambda: [task() for task in tasks]
        return
    context, count = multiprocessing.get_context("fork"), min(allowed_cores(), len(tasks))
    workers, pipes = [], []
    try:
        for number in range(count):
            receiving, sending = context.Pipe(duplex=False)
            workers.append(context.Process(target=_work, args=(tasks[number::count], sending, receiving), daemon=True))
            workers[-1].start()
            sending.close()
            pipes.append(receiving)
        yield lambda: [_receive(pipes[number % count]) for number in range(len(tasks))]
    finally:
        for worker in workers:
            worker.kill()
            worker.join()


def _work(tasks: Sequence[Callable[[], Any]], sending: Connection, receiving: Connection) -> None:
    receiving.close()  # so that sending fails, and does not wait for ever, if the parent is gone
    progress.watchers.clear()
    _allowed.set(1)
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        for task in tasks:
            outcome: tuple[Any, Exception | None]
            try:
                outcome = task(), None
            except Exception as error:
                outcome = None, error
            sending.send(outcome)


def _receive(pipe: Connection) -> Any:
    try:
        result, error = pipe.recv()
    except EOFError:
        raise ChildProcessError("a helping process was killed, perhaps for lack of memory") from None
    if error:
        raise error
    return result
