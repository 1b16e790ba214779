"""A plan's folder. It may be one of the user's own, so only files that an earlier plan left there are replaced."""

import hashlib
import logging
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from semihpc.account import warn
from semihpc.atomic import check_writable, recover, replace_files
from semihpc.errors import InputError

FILES = ("sites.csv", "sites.geojson", "report.html", "comparison.csv")
# If one of these is the user's own, the plan goes without it.
_TABLES = (
    *("areas", "burden", "groups", "land", "stability", "scenarios", "criteria", "facilities", "counts"),
    *("flows", "candidates", "checklist"),
)
EXTRAS = (*(f"{name}.csv" for name in _TABLES), "plan.gpkg", "suitability.tif", "resolved.yaml")
RECORD = ".semihpc-site"  # the SHA-256 of each file that was written here
# A folder from before that record was kept is known by how its files begin.
_BEGINNINGS = {
    "sites.csv": rb"(x,y|lon,lat),[a-z,-]+,feasible,shortlist,area,where[,\n]",
    "sites.geojson": rb'\{"type": "FeatureCollection", "features": \[[^\n]*"shortlist": "Best compromise',
    "report.html": rb"<!doctype html>\n(.*\n){5}<title>Where to site it: ",
    "comparison.csv": rb"name,(x,y|lon,lat),[a-z,-]+,feasible,dominated,[a-z,_-]+,verdict[,\n]",
}
log = logging.getLogger(__name__)


def check(folder: Path, names: Iterable[str], inputs: Iterable[str | Path] = ()) -> None:
    """Raise InputError if writing these files would overwrite an input or a file that no plan wrote."""
    recover(folder)
    inputs = list(inputs)
    for name in names:
        check_writable(folder / name, inputs)
        if (folder / name).exists() and not _hash_if_ours(folder, name):
            raise InputError(f"{_not_ours(folder / name)}; move it away, or choose another folder")


def write(folder: Path, files: Mapping[str, bytes], inputs: Iterable[str | Path] = ()) -> None:
    """Replace the earlier plan, if any, as a whole. A file that the user changed or that the plan read stays."""
    check(folder, [name for name in FILES if name in files])
    copies = [path.name for path in folder.glob("input-*")]
    present = [name for name in dict.fromkeys([*FILES, *EXTRAS, *copies, *files]) if os.path.lexists(folder / name)]
    earlier = {name: digest for name in present if (digest := _hash_if_ours(folder, name))}
    read = {Path(source).resolve() for source in inputs}
    kept = [name for name in earlier if name != "resolved.yaml" and (folder / name).resolve() in read]
    written = dict(files)
    for name in filter(files.__contains__, present):
        if name not in earlier:
            warn(f"{_not_ours(folder / name)}, so it stays as it is and this plan has none.")
            del written[name]
        elif name in kept:
            warn(f"{folder / name} is an input, so it stays as it is.")
            del written[name]
    dropped = [name for name in earlier if name not in files and name not in kept]
    hashes = "\n".join([*(earlier[name] for name in kept), *map(_hash, written.values()), ""])
    replace_files(folder, {RECORD: hashes.encode(), **written}, dropped)
    if "comparison.csv" in dropped and files:
        log.info(f"The earlier plan's {folder / 'comparison.csv'} is gone with it; pass --compare again to renew it.")


def remove(folder: Path) -> None:
    """Delete the plan in a folder, and the folder too unless the user has put or changed something there."""
    if folder.is_dir():
        write(folder, {})
        (folder / RECORD).unlink()
        if not any(folder.iterdir()):
            folder.rmdir()


def _not_ours(path: Path) -> str:
    return f"{path} exists, and semihpc did not write it or it was changed since"


def _hash_if_ours(folder: Path, name: str) -> str | None:
    """Return the file's hash if an earlier plan wrote it and it is unchanged, and otherwise None."""
    content, record = (path.read_bytes() if path.is_file() else None for path in (folder / name, folder / RECORD))
    if content is None:
        return None
    if record is None:
        return _hash(content) if name in _BEGINNINGS and re.match(_BEGINNINGS[name], content[:2000]) else None
    return _hash(content) if _hash(content).encode() in record.split() else None


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
