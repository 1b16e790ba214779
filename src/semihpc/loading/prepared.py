"""The cache of prepared data. Entries are keyed by the content of their inputs and code, so none is ever stale."""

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

from semihpc import account
from semihpc.atomic import atomic_path
from semihpc.cache import cache_folder, log_once
from semihpc.errors import InputError, OutputError
from semihpc.formats.files import content_hash
from semihpc.formats.selection import Source
from semihpc.limits import MAX_STORED_BYTES
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Frame
from semihpc.native.cache import source_hash

Arrays = dict[str, np.ndarray]
KINDS = (
    *("land", "roads", "places", "outline", "tally", "water", "criterion", "suitability", "cover"),
    *("front", "instance", "points", "districts"),
)
LIBRARIES = ("numpy", "osmium", "pyogrio", "pyproj", "rasterio", "scipy", "shapely")


def by_content(sources: Iterable[Source]) -> list[Any]:
    """Describe sources for a cache key: their settings, with each file's name and hash in place of its path."""
    return [
        source.model_dump(mode="json") | {"file": [source.file.name, content_hash(source.file)]} for source in sources
    ]


def context_key(frame: Frame, area: Any, keys: InstanceKeys) -> list[Any]:
    """Return the part of a key that all data prepared for one search area share."""
    return [frame.crs, frame.plane_crs, keys.encoding, keys.district is not None, np.frombuffer(area.wkb, np.uint8)]


def as_json(**about: Any) -> Arrays:
    """Wrap plain values as the array `about`, to store with others."""
    return {"about": np.array(json.dumps(about))}


def load_or_compute(kind: str, key: Any, compute: Callable[[], Arrays], cache_dir: Path | None) -> Arrays:
    """Load the arrays stored under `key`, or compute and store them. `key` must hold all that they depend on."""
    cache_dir = cache_dir or cache_folder("ground")
    if cache_dir is None:
        return compute()
    text = json.dumps([key, _software()], default=_array_hash)
    path = cache_dir / f"{kind}-{hashlib.sha256(text.encode()).hexdigest()[:32]}.npz"
    try:
        with np.load(path) as stored:
            arrays = dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # missing, or damaged and failing its checksum
        arrays = _with_account(compute)
        _save(path, arrays)
    account.replay(*json.loads(arrays.pop("account").item()))
    with contextlib.suppress(OSError):
        os.utime(path)  # eviction is least recently used first
    return arrays


def _with_account(compute: Callable[[], Arrays]) -> Arrays:
    """Add what the computation counted and warned of, so that loading its result says the same."""
    try:
        with account.collecting(defer_warnings=True) as collected:
            return compute() | {"account": np.array(json.dumps(collected))}
    except InputError:
        account.replay(*collected)  # the warnings may explain it
        raise


@functools.cache
def _software() -> list[str]:
    return [source_hash("formats", "gis", "loading", "model"), *map(str, library_versions().items())]


def _array_hash(array: np.ndarray) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()


def library_versions() -> dict[str, str]:
    """Return the version of each numerical or GIS library that is installed."""
    versions = {}
    for library in LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions


def _save(path: Path, arrays: Arrays) -> None:
    """Store an entry, and evict the oldest ones beyond the size limit."""
    try:
        with atomic_path(path) as draft, draft.open("wb") as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]
    except OutputError as error:
        log_once(f"Prepared data cannot be cached, so each run prepares it again: {error}.")
        return
    room = MAX_STORED_BYTES
    with contextlib.suppress(OSError):
        ours = [other for kind in KINDS for other in path.parent.glob(f"{kind}-{'?' * 32}.npz")]
        for other in sorted(ours, key=lambda other: -other.stat().st_mtime):
            room -= other.stat().st_size
            if room < 0 and other != path:
                other.unlink()
