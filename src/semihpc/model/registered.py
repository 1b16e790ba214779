"""Objectives that users register as plain functions."""

import contextlib
import hashlib
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from semihpc.errors import InputError
from semihpc.native import Floats
from semihpc.user_code import CodeHash, code_hash, source_of

ObjectiveFunction = Callable[[Floats, Floats, Floats, Floats, Floats], float]
ARGUMENTS = ("d_plus", "d_minus", "share", "w_plus", "w_minus")


@dataclass(frozen=True, eq=False)
class RegisteredObjective:
    name: str
    function: Any  # an `ObjectiveFunction` that is a plain function
    label: str

    @cached_property
    def digest(self) -> str:
        """A hash of the function's own source. Checkpoints and studies of earlier releases hold only this."""
        return hashlib.sha256(source_of(self.function)).hexdigest()[:16]

    @cached_property
    def code_hash(self) -> CodeHash:
        """A hash of the function with its helpers and constants. Compiling freezes them, so it is taken once."""
        return code_hash(self.function)

    @cached_property
    def _compiled(self) -> Any:
        _ = self.code_hash
        vector = numba.types.float64[::1]
        try:
            with _checking_bounds():
                compiled = numba.njit((vector,) * len(ARGUMENTS), error_model="numpy")(self.function)
        except Exception as error:  # numba raises many kinds
            raise InputError(f"the objective {self.name!r} does not compile: {_diagnosis(error)}") from None
        returned = compiled.nopython_signatures[0].return_type
        if not isinstance(returned, numba.types.Float | numba.types.Integer | numba.types.Boolean):
            raise InputError(f"the objective {self.name!r} must return one number, but it returns {returned}")
        return compiled

    @cached_property
    def callback(self) -> Any:
        """The function as a C callback, compiled on first use. Raises InputError if numba cannot compile it.

        Kernels call it through its address, so one cached kernel serves every registered objective. The callback
        takes a table with one argument in each row, the length of a row, and the number of demand points.
        """
        compiled = self._compiled

        @numba.cfunc("float64(voidptr, int64, int64)")
        def call(address: Any, length: int, count: int) -> float:
            rows = numba.carray(address, (5, length), np.float64)
            try:
                return compiled(rows[0][:count], rows[1][:count], rows[2][:count], rows[3][:count], rows[4][:count])
            except Exception:
                return math.nan

        return call

    def fault(self, arguments: Floats) -> str:
        """Say why the callback gave no finite value. It cannot pass an exception on, so the function is run again."""
        try:
            self._compiled(*map(np.array, arguments))
        except IndexError:
            return f"read past the end of an array (each argument has {arguments.shape[1]:,} values)"
        except Exception as error:
            return f"raised an exception, {type(error).__name__}: {error!s:.200},"
        return "returned NaN or infinity, or raised an exception,"


@contextlib.contextmanager
def _checking_bounds() -> Iterator[None]:
    """Compile with checks of array bounds. Unlike the option `boundscheck`, this reaches a function's helpers too."""
    config: Any = numba.config  # its settings are made at run time
    with global_compiler_lock:
        config.reload_config()  # numba does so before it compiles, which would undo the change
        before, config.BOUNDSCHECK = config.BOUNDSCHECK, 1
        try:
            yield
        finally:
            config.BOUNDSCHECK = before


def _diagnosis(error: Exception) -> str:
    """Reduce numba's long message to its cause and the line of the user's code."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip(" >") for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    cause = " ".join(lines[:2] if lines and lines[0].endswith(":") else lines[:1]) or type(error).__name__
    place = re.search(r'^File "(.+)", line (\d+):', text, re.MULTILINE)
    where = f" ({place[1]}, line {place[2]})" if place else ""
    return (
        f"{cause:.300}{where}. Use only the parts of NumPy that numba supports, and decorate any function of your own "
        "that it calls with numba.njit"
    )
