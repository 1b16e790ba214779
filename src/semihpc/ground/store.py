"""Prepared ground on disk, found again by the content of all that went into it. So it is never stale."""

import contextlib
import functools
import hashlib
import json
import os
import zipfile
from collections.abc import Callable, Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from semihpc.errors import OutputError
from semihpc.ground.file_kinds import with_sidecars
from semihpc.io.atomic import replacing
from semihpc.io.sources import Source
from semihpc.io.text import check_file
from semihpc.limits import MAX_STORED_BYTES
from semihpc.native.cache import source_hash
from semihpc.native.private import cache_folder, say_once

Arrays = dict[str, np.ndarray]
KINDS = ("land", "roads", "places", "outline", "tally", "water")
LIBRARIES = ("numpy", "osmium", "pyogrio", "pyproj", "rasterio", "scipy", "shapely")


def content_hash(path: Path) -> str:
    """Of a file and of those beside it that say how to read it."""
    if not path.is_dir():
        check_file(path)
    digest = hashlib.sha256()
    for file in with_sidecars(path):
        with contextlib.suppress(OSError), file.open("rb") as opened:  # whoever reads it will say what is wrong
            digest.update(file.name.removeprefix(path.stem).encode("utf-8", "surrogateescape"))
            digest.update(hashlib.file_digest(opened, "sha256").digest())
    return digest.hexdigest()


def by_content(sources: Iterable[Source]) -> list[Any]:
    """Their settings, with each file's name and content in place of where it is."""
    return [
        source.model_dump(mode="json") | {"file": [source.file.name, content_hash(source.file)]} for source in sources
    ]


def kept(kind: str, inputs: Any, prepare: Callable[[], Arrays], folder: Path | None) -> Arrays:
    """What `prepare` gives, from `folder` if it is there. `inputs` must be all that it depends on, fit for JSON."""
    folder = folder or cache_folder("ground")
    if folder is None:
        return prepare()
    key = json.dumps([inputs, _software()], default=_array_hash)
    path = folder / f"{kind}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"
    try:
        with np.load(path) as stored:
            arrays = dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # missing, or damaged as its checksums show
        arrays = prepare()
        _save(path, arrays)
    with contextlib.suppress(OSError):
        os.utime(path)  # what was used last is dropped last
    return arrays


@functools.cache
def _software() -> list[str]:
    return [source_hash("ground", "io", "model"), *map(str, library_versions().items())]


def _array_hash(array: np.ndarray) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()


def library_versions() -> dict[str, str]:
    """Of those that are installed."""
    versions = {}
    for library in LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions


def _save(path: Path, arrays: Arrays) -> None:
    try:
        with replacing(path) as draft, draft.open("wb") as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]
    except OutputError as error:
        say_once(f"The prepared ground is not kept, so each run prepares it again: {error}.")
        return
    room = MAX_STORED_BYTES
    with contextlib.suppress(OSError):
        ours = [other for kind in KINDS for other in path.parent.glob(f"{kind}-{'?' * 32}.npz")]
        for other in sorted(ours, key=lambda other: -other.stat().st_mtime):
            room -= other.stat().st_size
            if room < 0 and other != path:
                other.unlink()
