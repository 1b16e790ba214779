"""Reading and writing HDF5 files with a format version and checksums, and without file locking."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from semihpc.atomic import atomic_path
from semihpc.errors import InputError

FORMAT_VERSION = 3  # the newest that can be read


def version_for(facilities: int, among_candidates: bool = False) -> int:
    """Return the oldest format version that can hold a front, so that older releases can read it where possible.

    Version 2 added layouts of several facilities. Version 3 added layouts of candidates, which have names and may
    differ in their number.
    """
    return 3 if among_candidates else 1 if facilities == 1 else 2


class _DeferredErrorFile(io.FileIO):
    """A file that records its first write error instead of raising it.

    HDF5 cannot recover from a failed write, and may then crash at exit.
    """

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        with self._recording_failure():
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        return size

    def truncate(self, size: int | None = None) -> int:
        with self._recording_failure():
            super().truncate(size)
        return size or 0

    @contextlib.contextmanager
    def _recording_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error


@contextlib.contextmanager
def creating(path: Path, kind: str, facilities: int = 1, among_candidates: bool = False) -> Iterator[h5py.File]:
    """Create an HDF5 file of this `kind` atomically. Raises OutputError."""
    with atomic_path(path) as temporary, _DeferredErrorFile(temporary, "w+") as raw:
        try:
            with h5py.File(raw, "w", libver=("v110", "v110")) as file:  # this layout checksums its metadata
                file.attrs.update(format_version=version_for(facilities, among_candidates), kind=kind)
                yield file
        finally:
            if raw.failure:
                raise raw.failure


@contextlib.contextmanager
def reading(path: Path, *kinds: str) -> Iterator[h5py.File]:
    """Open an HDF5 file of one of these `kinds`. Errors inside the block become an InputError about a damaged file."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        # As a Python file, it takes no lock, and cannot clash with the flags of another handle that h5py has on it.
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            version, kind = file.attrs.get("format_version"), file.attrs.get("kind")
            if version is not None and version > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format version {version}, and this semihpc reads up to {FORMAT_VERSION}; upgrade it"
                )
            if version is None or kind not in kinds:
                raise InputError(f"{path}: is not a semihpc {' or '.join(kinds[:2])} file")
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is damaged, truncated or not HDF5 ({error!s:.200})") from None


def put(group: h5py.Group, name: str, values: Any) -> None:
    """Store `values` as a dataset, with checksums unless it is a scalar or empty."""
    array = np.asarray(values)
    if array.ndim and array.size:
        group.create_dataset(name, data=array, chunks=(min(len(array), 32768), *array.shape[1:]), fletcher32=True)
    else:
        group[name] = array
