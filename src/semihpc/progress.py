"""What the library is busy with. It shows nothing itself: the command line watches, and tells the user."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass


@dataclass(eq=False)
class Step:
    label: str
    done: float | None = None  # from 0 to 1, if that is known
    detail: str = ""


steps: list[Step] = []  # under way, the innermost last
watchers: list[Callable[[], None]] = []  # called whenever a step begins or ends


@contextlib.contextmanager
def step(label: str) -> Iterator[Step]:
    """Wraps work that may take long."""
    steps.append(current := Step(label))
    _notify()
    try:
        yield current
    finally:
        steps.remove(current)
        _notify()


def _notify() -> None:
    for watcher in watchers:
        watcher()
