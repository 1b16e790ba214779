"""A disk cache for compiled code that is safe on a cluster.

numba's own cache goes stale when a callee in another file changes, and its shared index races when
many jobs fill it at once. Here the folder is named by a hash of all compiled sources, and each
function is one file that appears by renaming. There is no index and no lock.
"""

import contextlib
import functools
import hashlib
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
from numba.core.registry import cpu_target

from semihpc.cache import cache_folder, is_private, log_once

COMPILED_PACKAGES = ("native", "model", "pareto", "solvers")


@functools.cache
def source_hash(*packages: str) -> str:
    """Hash the source files of these subpackages of semihpc."""
    digest = hashlib.sha256()
    for package in packages:
        for source in sorted((Path(__file__).parents[1] / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()


@functools.cache
def _folder() -> Path | None:
    """Return the cache folder for these exact sources and compiler versions, or None if there is none."""
    build = f"{sys.version} {numba.__version__} {llvmlite.__version__} {source_hash(*COMPILED_PACKAGES)}"
    return cache_folder(hashlib.sha256(build.encode()).hexdigest()[:16])


def marker_path(work: object) -> Path | None:
    """Return the path of a marker file which hints that `work` has already been compiled for this processor."""
    folder, key = _folder(), repr((work, cpu_target.target_context.codegen().magic_tuple()))
    return folder and folder / f"done.{hashlib.sha256(key.encode()).hexdigest()[:16]}"


def _checksum(path: Path, payload: bytes) -> bytes:
    """Hash a payload together with its path, so that a file cannot pass for other sources or argument types."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + payload).digest()


def _read(path: Path) -> bytes | None:
    """Return a file's payload, or None if it is missing, is corrupt, or could have been written by another user."""
    try:
        with path.open("rb") as file:
            stored = file.read() if is_private(os.fstat(file.fileno())) else b""
    except OSError:
        return None
    checksum, payload = stored[:32], stored[32:]
    return payload if checksum == _checksum(path, payload) else None


class SourceKeyedCache(NullCache):
    """The cache of one function, in the interface that numba's dispatcher calls."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        arguments = [argument.key for argument in getattr(signature, "args", signature)]
        key = repr((arguments, codegen.magic_tuple()))  # the tuple names the processor
        folder = _folder()
        return folder and folder / f"{self._name}.{hashlib.sha256(key.encode()).hexdigest()[:16]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's cache refreshes the context here, which imports its whole compiler and SciPy.
        # Code that never allocates runs without, and start-up takes half as long.
        path = self._path(signature, context.codegen())
        payload = _read(path) if path else None
        if payload is None:
            log_once("Compiling for this processor. This happens once for each kind of problem, and may take a minute.")
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        if path is None:
            return
        payload = serialize.dumps(result._reduce())
        draft = path.with_name(f".{uuid.uuid4().hex}")
        try:
            draft.touch(0o644, exist_ok=False)
            draft.write_bytes(_checksum(path, payload) + payload)
            draft.replace(path)
        except OSError as error:
            log_once(
                f"Compiled code cannot be kept in {path.parent} ({error.strerror}), so each run compiles "
                "again. Set SEMIHPC_CACHE_DIR to a writable folder."
            )
            with contextlib.suppress(OSError):
                draft.unlink()
