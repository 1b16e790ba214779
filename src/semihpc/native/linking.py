"""Compiling a function only as far as its callers need it.

numba optimises each function together with all that it calls, and makes machine code of that. A sort that lies six
calls deep is then compiled seven times. Here a function that Python never calls stays LLVM's text, and only the
kernel that takes it in is optimised as a whole.
"""

from typing import Any

from numba.core import codegen, compiler


class _NoEngine:
    def set_env(self, name: str, environment: object) -> None:
        """There is no machine code to tell."""


class _ForLinking(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _NoEngine() if self._finalized else self._codegen


class LinkOnly(compiler.Compiler):
    """numba's usual pipeline, into a library that is never run."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _ForLinking(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
