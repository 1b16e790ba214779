"""What our HDF5 files share: a format version, checksums, and no reliance on file locking."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from semihpc.atomic import replacing
from semihpc.errors import InputError

FORMAT_VERSION = 2  # the newest. A file has the oldest version that can hold it, so that more programs read it


def version_for(facilities: int) -> int:
    """Version 2 brought layouts."""
    return 1 if facilities == 1 else 2


class _PatientFile(io.FileIO):
    """Keeps the first failure for later. HDF5 cannot recover from a failed write, and may crash at exit."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        with self._remembering():
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        return size

    def truncate(self, size: int | None = None) -> int:
        with self._remembering():
            super().truncate(size)
        return size or 0

    @contextlib.contextmanager
    def _remembering(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error


@contextlib.contextmanager
def creating(path: Path, kind: str, facilities: int = 1) -> Iterator[h5py.File]:
    with replacing(path) as draft, _PatientFile(draft, "w+") as raw:
        try:
            with h5py.File(raw, "w", libver=("v110", "v110")) as file:  # this layout checksums its metadata
                file.attrs.update(format_version=version_for(facilities), kind=kind)
                yield file
        finally:
            if raw.failure:
                raise raw.failure


@contextlib.contextmanager
def reading(path: Path, *kinds: str) -> Iterator[h5py.File]:
    """Whatever goes wrong inside the block is reported as damage to the file."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with h5py.File(path, "r", locking=False) as file:
            version, kind = file.attrs.get("format_version"), file.attrs.get("kind")
            if version is not None and version > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format version {version}, and this semihpc reads up to {FORMAT_VERSION}; upgrade it"
                )
            if version is None or kind not in kinds:
                raise InputError(f"{path}: is not a semihpc {' or '.join(kinds)} file")
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is damaged, truncated or not HDF5 ({error!s:.200})") from None


def put(group: h5py.Group, name: str, values: Any) -> None:
    array = np.asarray(values)
    if array.ndim and array.size:
        group.create_dataset(name, data=array, chunks=(min(len(array), 32768), *array.shape[1:]), fletcher32=True)
    else:
        group[name] = array
