"""The decorators of all compiled code.

Compiled code never allocates: its Python caller passes every array in. That lets numba drop
reference counting, which would otherwise cost as much as evaluating a small instance.
There is no fast-math, so results do not depend on how the compiler arranges a loop.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from semihpc.native.cache import SourceKeyedCache
from semihpc.native.linking import LinkOnly

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., object])

_njit: Any = numba.njit  # some of these options are missing from its type stubs
_compile = functools.partial(_njit, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on its first call, and keep the code on disk."""
    dispatcher = _compile(function)
    dispatcher._cache = SourceKeyedCache(function)
    return dispatcher


def threaded(function: Function) -> Function:
    """A `kernel` during which other threads run. Each must bring its own arrays to write to."""
    dispatcher = _compile(function, nogil=True)
    dispatcher._cache = SourceKeyedCache(function)
    return dispatcher


def routine(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that is too large to inline."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=LinkOnly)


def inline(function: Function) -> Function:
    """Compile a function into its callers, which must be compiled code too."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True, pipeline_class=LinkOnly)


def spliced(function: Function) -> Function:
    """Like `inline`, for a thin wrapper of routines: compiled alone, it would compile them all once more."""
    return _compile(function, inline="always", no_cpython_wrapper=True, pipeline_class=LinkOnly)


@inline
def copy(source: Floats, target: Floats) -> None:
    """`target[:] = source`, which would allocate in case the two overlap."""
    for i in range(len(source)):
        target[i] = source[i]
