"""The steps that the library is working on. Nothing is displayed here: the command line watches and reports them."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass


class Cancelled(BaseException):
    """Ends a background task whose result is no longer wanted."""


@dataclass(eq=False)
class Step:
    label: str
    done: float | None = None  # from 0 to 1, if that is known
    detail: str = ""
    hides_inner: bool = False


steps: list[Step] = []  # under way, the innermost last
_compilations: list[None] = []  # one entry for each that is under way; a list needs no lock
watchers: list[Callable[[], None]] = []  # called whenever a step begins or ends
cancellation: ContextVar[threading.Event | None] = ContextVar("cancellation", default=None)  # set in background tasks


def stop_if_cancelled() -> None:
    if (cancelled := cancellation.get()) and cancelled.is_set():
        raise Cancelled


@contextlib.contextmanager
def step(label: str, *, hides_inner: bool = False) -> Iterator[Step]:
    """Announce work that may take long, and with `hides_inner` none of its parts. Background tasks are not shown."""
    stop_if_cancelled()
    if cancellation.get() or any(outer.hides_inner for outer in steps):
        yield Step(label)
        return
    steps.append(current := Step(label, hides_inner=hides_inner))
    _notify()
    try:
        yield current
    finally:
        steps.remove(current)
        _notify()


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Announce that a kernel is being compiled. That is shown from any thread, since the others then wait for it."""
    _compilations.append(None)
    try:
        yield
    finally:
        _compilations.pop()


def current_step() -> Step | None:
    return Step("Compiling") if _compilations else next(iter(steps[-1:]), None)


def _notify() -> None:
    for watcher in watchers:
        watcher()
