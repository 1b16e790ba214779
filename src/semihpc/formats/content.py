"""The content of an input: which files its reader opens, and a hash of them all."""

import contextlib
import functools
import hashlib
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from semihpc.errors import InputError
from semihpc.formats.files import File, Input, check_file, raster_driver, tiles_of
from semihpc.formats.memory import MemoryTable

# The sidecars of GDAL's vector drivers, which cannot be asked, and the usual ones of rasters. Spatial indexes are left
# out, since they do not change the features. Stored hashes depend on this order.
SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".tfw", ".tifw", ".wld", ".aux.xml", ".msk", "-wal")
OVERVIEWS = (".ovr", ".rrd")  # never read, since rasters are read at full resolution
SETTLED_SECONDS = 3  # the coarsest file times are 2 s apart
_digests: dict[tuple, bytes] = {}


def opened_files(path: Path) -> list[Path]:
    """List every file that reading `path` opens: itself or its tiles with their sidecars, or a folder's files."""
    list_folder = functools.cache(_names_in)
    return [file for tile in tiles_of(path) for _, file in _parts(tile, list_folder)]


def content_hash(path: Input) -> str:
    """Return the SHA-256 of all that reading `path` opens. A DataFrame has the same hash as its saved copy."""
    if isinstance(path, MemoryTable):
        suffix = path.name.removeprefix(path.stem)
        return hashlib.sha256(suffix.encode() + hashlib.sha256(path.content).digest()).hexdigest()
    tiles, list_folder = tiles_of(path), functools.cache(_names_in)
    hashes = [_hash_with_sidecars(tile, list_folder) for tile in tiles]
    return hashes[0] if tiles == [path] else hashlib.sha256("".join(hashes).encode()).hexdigest()


def _hash_with_sidecars(path: Path, list_folder: Callable[[Path], list[str]]) -> str:
    if not path.is_dir():
        check_file(path)
    digest = hashlib.sha256()
    for ending, file in _parts(path, list_folder):
        with contextlib.suppress(OSError):  # the file's reader reports any error
            digest.update(ending.encode("utf-8", "surrogateescape") + _file_digest(file))
    return digest.hexdigest()


def _parts(path: Path, list_folder: Callable[[Path], list[str]]) -> list[tuple[str, Path]]:
    """List a file and its sidecars. Each comes with its name less the stem, so that a renamed set keeps its hash."""
    if path.is_dir():
        return [(file.name.removeprefix(path.stem), file) for file in sorted(path.iterdir()) if file.is_file()]
    target = path.resolve()  # GDAL is given this, and so looks beside the target of a link
    found = [(path, path), *((main, sidecar) for main in (path, target) for sidecar in _usual_sidecars(main))]
    found += [(target, file) for file in _files_of_raster(File(path), list_folder)]
    parts: dict[Path, tuple[str, Path]] = {}
    for main, file in found:
        parts.setdefault(file.resolve(), (file.name.removeprefix(main.stem), file))
    return list(parts.values())


def _usual_sidecars(path: Path) -> Iterator[Path]:
    for stem in (path.stem, path.name):
        for ending in SIDECARS:
            spellings = (path.with_name(stem + ending), path.with_name(stem + ending.upper()))
            yield from filter(os.path.isfile, spellings)


def _files_of_raster(file: File, list_folder: Callable[[Path], list[str]]) -> list[Path]:
    """Ask GDAL which files it reads for a raster. It is slow to import, so it is not asked if there can be none."""
    if not raster_driver(file):
        return []
    target = file.path.resolve()
    prefix = f"{target.stem.lower()}."
    namesakes = sum(name.startswith(prefix) for name in list_folder(target.parent))
    if namesakes == 1 and file.suffix != ".img":  # an Erdas file may name any other as its spill file
        return []
    try:
        from semihpc.formats.mosaic import files_of

        return sorted(path for path in files_of(file) if path.suffix.lower() not in OVERVIEWS)
    except (ImportError, InputError):  # the file's reader reports it
        return []


def _names_in(folder: Path) -> list[str]:
    try:
        return [name.lower() for name in os.listdir(folder)]  # noqa: PTH208 faster for thousands of tiles
    except OSError:
        return []


def _file_digest(file: Path) -> bytes:
    """Hash one file, once in a process unless it changes. A very recent change may not show in its times yet."""
    status = file.stat()
    version = file.resolve(), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    if version not in _digests:
        is_settled = time.time() - max(status.st_mtime, status.st_ctime) > SETTLED_SECONDS
        with file.open("rb") as opened:
            digest = hashlib.file_digest(opened, "sha256").digest()
        if not is_settled:
            return digest
        _digests[version] = digest
    return _digests[version]
