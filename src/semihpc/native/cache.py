"""A disk cache for compiled code that is safe on a cluster.

numba's own cache goes stale when a callee in another file changes, and its shared index races when
many jobs fill it at once. Here the folder is named by a hash of all compiled sources, and each
function is one file that appears by renaming. There is no index and no lock.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import compiler, serialize
from numba.core.caching import NullCache

COMPILED_PACKAGES = ("native", "model", "pareto", "solvers")
log = logging.getLogger(__name__)


@functools.cache
def cache_folder() -> Path:
    """Where the code compiled from these very sources is kept."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {llvmlite.__version__}".encode())
    for name in COMPILED_PACKAGES:
        for source in sorted((package / name).rglob("*.py")):
            digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 never raises
    root = os.environ.get("SEMIHPC_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(root or Path(user_cache, "semihpc"), digest.hexdigest()[:16])


@functools.cache
def _say_once(message: str) -> None:
    log.info(message)


class SourceKeyedCache(NullCache):
    """The cache of one function, in the interface that numba's dispatcher calls."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        arguments = [argument.key for argument in getattr(signature, "args", signature)]
        key = repr((arguments, codegen.magic_tuple()))  # the tuple names the processor
        return cache_folder() / f"{self._name}.{hashlib.sha256(key.encode()).hexdigest()[:16]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's cache refreshes the context here, which imports its whole compiler and SciPy.
        # Code that never allocates runs without, and start-up takes half as long.
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            stored = b""
        checksum, payload = stored[:32], stored[32:]
        if hashlib.sha256(payload).digest() != checksum:
            _say_once("Compiling for this processor. This happens once and takes under a minute.")
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        payload = serialize.dumps(result._reduce())
        draft = path.with_name(f".{uuid.uuid4().hex}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(path)
        except OSError as error:
            _say_once(
                f"Compiled code cannot be kept in {path.parent} ({error.strerror}), so each run compiles "
                "again. Set SEMIHPC_CACHE_DIR to a writable folder."
            )
            with contextlib.suppress(OSError):
                draft.unlink()
