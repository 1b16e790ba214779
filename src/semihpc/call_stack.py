"""Room on the interpreter's stack, for code that recurses as deeply as numba's compiler does.

CPython keeps its frames in chunks of 16 kB, and frees a chunk as soon as its first frame returns. A loop that happens
to call across the end of a chunk therefore maps and unmaps memory each time: 170,000 times in a first plan.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")
FRAME_WORDS = 2**16  # a chunk's size is a power of two, so this frame leaves almost as much again for its callees


def call_with_room(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function from a very large frame, whose chunk also holds the frames of all nested calls."""
    return function(*arguments)


call_with_room.__code__ = call_with_room.__code__.replace(co_stacksize=FRAME_WORDS)
