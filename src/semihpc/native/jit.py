"""The decorators for all compiled code.

Compiled code never allocates: its Python caller passes every array in. That lets numba drop reference counting, which
would otherwise cost as much as evaluating a small instance. There is no fast-math, so results do not depend on how
the compiler arranges a loop.

numba optimises each function together with all that it calls, so a sort that lies six calls deep would be compiled
seven times. Here a function that Python never calls stays LLVM IR, and only the kernel that links it in is optimised.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding
from numba.core import codegen, compiler, typed_passes, untyped_passes
from numpy.typing import NDArray

from semihpc import progress
from semihpc.call_stack import call_with_room
from semihpc.native.cache import SourceKeyedCache

# They serve closures and array expressions, which no kernel has, and take a tenth of the time.
_UNUSED_PASSES = untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites


class _NoEngine:
    """Replaces the execution engine of a library that has no machine code."""

    def set_env(self, name: str, environment: object) -> None:
        """Do nothing."""


class _Library(codegen.JITCodeLibrary):
    """A code library whose functions are not optimised one by one as they are added."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Optimised(_Library):
    """A kernel's code library. One lean pass replaces numba's three, which halves LLVM's time.

    Hot loops are written on lanes, so they gain nothing from the loop vectoriser or from unrolling.
    """

    def finalize(self) -> None:
        self._linking_libraries = _callers_first(self._linking_libraries)
        super().finalize()

    def _optimize_final_module(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
        options.slp_vectorization = False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _ForLinking(_Library):
    """A code library that stays unoptimised LLVM IR, to be linked into its callers."""

    def finalize(self) -> None:
        """Link nothing in. The kernel does that, once for each function, however many others call it."""
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _NoEngine() if self._finalized else self._codegen


def _callers_first(libraries: list[Any]) -> list[Any]:
    """List the libraries and all that they call. The linker only takes a function that is called already."""
    finished: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in finished:
            for callee in library._linking_libraries if isinstance(library, _ForLinking) else ():
                visit(callee)
            finished[library] = None

    for library in libraries:
        visit(library)
    return list(reversed(finished))


class _KernelCompiler(compiler.Compiler):
    """numba's usual compiler pipeline, with our own kind of library as its output."""

    library: type = _Optimised

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(kind, name) for kind, name in pipeline.passes if kind not in _UNUSED_PASSES]
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with progress.compiling():
            return call_with_room(super().compile_extra, function)


class _LinkOnly(_KernelCompiler):
    library = _ForLinking


Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., object])

_njit: Any = numba.njit  # some of these options are missing from its type stubs
_compile = functools.partial(_njit, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)


class _Deferred:
    """A numba dispatcher that is created on first use. A run that loads its kernels from disk never needs it."""

    def __init__(self, function: Callable[..., object], **options: object) -> None:
        self._make = functools.partial(_compile, function, no_cpython_wrapper=True, pipeline_class=_LinkOnly, **options)

    @functools.cached_property
    def _dispatcher(self) -> Any:
        return self._make()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dispatcher, name)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on its first call, and cache the code on disk.

    It releases the GIL, so each thread must bring its own arrays to write to.
    """
    dispatcher = _compile(function, nogil=True, pipeline_class=_KernelCompiler)
    dispatcher._cache = SourceKeyedCache(function)
    return dispatcher


def routine(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that is too large to inline.

    numba would otherwise pass on `forceinline` from an inlined caller, and a kernel would become one huge function.
    """
    return cast(Function, _Deferred(function, forceinline=False))


def inline(function: Function) -> Function:
    """Compile a function into its callers, which must be compiled code too."""
    return cast(Function, _Deferred(function, forceinline=True))


def spliced(function: Function) -> Function:
    """Inline a thin wrapper before type inference. Compiled by itself, it would compile its callees once more."""
    return cast(Function, _Deferred(function, inline="always"))


@inline
def copy(source: Floats, target: Floats) -> None:
    """Copy `source` to `target`. `target[:] = source` would allocate, in case the two overlap."""
    for i in range(len(source)):
        target[i] = source[i]
