"""The decorators of all compiled code.

Compiled code never allocates: its Python caller passes every array in. That lets numba drop
reference counting, which would otherwise cost as much as evaluating a small instance.
There is no fast-math, so results do not depend on how the compiler arranges a loop.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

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


class _Deferred:
    """Stands in for a dispatcher until the compiler asks about it. A run that finds its kernels on disk never does."""

    def __init__(self, function: Callable[..., object], options: dict[str, object]) -> None:
        self._make = functools.partial(_compile, function, no_cpython_wrapper=True, pipeline_class=LinkOnly, **options)

    @functools.cached_property
    def _dispatcher(self) -> Any:
        return self._make()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dispatcher, name)


def _for_compiled_callers(function: Function, **options: object) -> Function:
    return cast(Function, _Deferred(function, options))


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
    return _for_compiled_callers(function)


def inline(function: Function) -> Function:
    """Compile a function into its callers, which must be compiled code too."""
    return _for_compiled_callers(function, forceinline=True)


def spliced(function: Function) -> Function:
    """Like `inline`, for a thin wrapper of routines: compiled alone, it would compile them all once more."""
    return _for_compiled_callers(function, inline="always")


@inline
def copy(source: Floats, target: Floats) -> None:
    """`target[:] = source`, which would allocate in case the two overlap."""
    for i in range(len(source)):
        target[i] = source[i]
