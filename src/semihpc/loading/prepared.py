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
from typing import TYPE_CHECKING, Any

import numpy as np

from semihpc import account
from semihpc.atomic import atomic_path
from semihpc.cache import cache_folder, evict_least_recently_used, log_once
from semihpc.errors import InputError, OutputError
from semihpc.formats.tables.options import TableOptions
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Frame
from semihpc.native.cache import source_hash

if TYPE_CHECKING:
    from semihpc.gis.vector_rules import RuleContext

Arrays = dict[str, np.ndarray]
KINDS = (
    *("land", "roads", "places", "outline", "tally", "water", "criterion", "suitability", "cover"),
    *("front", "instance", "points", "districts"),
)
CONTENTS = "contents"  # the array that lists the others, since a zip archive has no checksum of its directory
LIBRARIES = ("numpy", "osmium", "pyogrio", "pyproj", "rasterio", "scipy", "shapely")


def context_key(frame: Frame, area: Any, keys: InstanceKeys) -> list[Any]:
    """Return the part of a key that all data prepared for one search area share."""
    reading = keys.encoding, keys.decimal, keys.thousands, keys.district is not None
    return [frame.crs, frame.plane_crs, *reading, np.frombuffer(area.wkb, np.uint8)]


def rule_context(frame: Frame, area: Any, keys: InstanceKeys) -> "RuleContext":
    """Return what the readers of layers and rasters need. `context_key` identifies it."""
    from semihpc.gis.vector_rules import RuleContext

    number_format = TableOptions(decimal=keys.decimal, thousands=keys.thousands)
    return RuleContext(frame, area, keys.encoding, keys.district is not None, number_format)


def as_json(**about: Any) -> Arrays:
    """Wrap plain values as the array `about`, to store with others."""
    return {"about": np.array(json.dumps(about))}


def from_json(arrays: Arrays) -> dict[str, Any]:
    return json.loads(arrays["about"].item())


def load_or_compute(kind: str, key: Any, compute: Callable[[], Arrays], cache_dir: Path | None) -> Arrays:
    """Load the arrays stored under `key`, or compute and store them. `key` must hold all that they depend on."""
    cache_dir = cache_dir or cache_folder("ground")
    if cache_dir is None:
        return compute()
    path = cache_dir / f"{kind}-{digest_of(key)}.npz"
    arrays = _load(path)
    if arrays is None:
        arrays = _with_account(compute)
        _save(path, arrays)
    account.replay(*json.loads(arrays.pop("account").item()))
    with contextlib.suppress(OSError):
        os.utime(path)  # eviction is least recently used first
    return arrays


def digest_of(key: Any) -> str:
    return hashlib.sha256(json.dumps([key, _software()], default=_array_hash).encode()).hexdigest()[:32]


def _load(path: Path) -> Arrays | None:
    """Read an entry, or return None if it is missing or damaged anywhere."""
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member)
                    if member.read(1):  # a damaged header gave too few values, and the checksum is at the end
                        return None
        names = arrays.pop(CONTENTS).tolist()
    except Exception:  # zipfile and NumPy raise a dozen kinds, depending on which byte is damaged
        return None
    return arrays if sorted(names) == sorted(arrays) else None


def _with_account(compute: Callable[[], Arrays]) -> Arrays:
    """Add what the computation counted and warned of, so that loading its result says the same."""
    try:
        with account.collecting(quietly=True) as collected:
            return compute() | {"account": np.array(json.dumps([collected.entries, collected.messages]))}
    except InputError:
        account.replay(collected.entries, collected.messages)  # the warnings may explain it
        raise


@functools.cache
def _software() -> list[str]:
    return [source_hash("formats", "gis", "loading", "model"), *map(str, library_versions().items())]


def _array_hash(array: np.ndarray) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()


def library_versions(libraries: Iterable[str] = LIBRARIES) -> dict[str, str]:
    """Return the version of each of these libraries that is installed."""
    versions = {}
    for library in libraries:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions


def _save(path: Path, arrays: Arrays) -> None:
    """Store an entry, and evict the oldest ones beyond the size limit."""
    try:
        with atomic_path(path) as draft, draft.open("wb") as file:
            np.savez(file, **arrays, **{CONTENTS: np.array(list(arrays))})  # type: ignore[arg-type]
    except OutputError as error:
        log_once(f"Prepared data cannot be cached, so each run prepares it again: {error}.")
        return
    evict_least_recently_used((entry for kind in KINDS for entry in path.parent.glob(f"{kind}-{'?' * 32}.npz")), path)
