"""A plan's folder. It may be one of the user's own, so only files that an earlier plan left there are replaced."""

import hashlib
import logging
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from semihpc.errors import InputError
from semihpc.io.atomic import as_bytes, check_writable, write_text

FILES = ("sites.csv", "sites.geojson", "report.html", "comparison.csv")
RECORD = ".semihpc-site"  # the SHA-256 of each file that was written here
# A folder from before that record was kept is known by how its files begin.
_BEGINNINGS = {
    "sites.csv": rb"(x,y|lon,lat),[a-z,-]+,feasible,shortlist,area,where\n",
    "sites.geojson": rb'\{"type": "FeatureCollection", "features": \[[^\n]*"shortlist": "Best compromise',
    "report.html": rb"<!doctype html>\n(.*\n){5}<title>Where to site it: ",
    "comparison.csv": rb"name,(x,y|lon,lat),[a-z,-]+,feasible,dominated,[a-z,_-]+,verdict\n",
}
log = logging.getLogger(__name__)


def check(folder: Path, names: Iterable[str], inputs: Iterable[str | Path] = ()) -> list[str]:
    """Raises InputError if writing these would lose something. Returns the hashes of those that will be replaced."""
    inputs, replaced = list(inputs), []
    recorded = (
        (folder / RECORD).read_bytes().decode("ascii", "replace").split() if (folder / RECORD).is_file() else None
    )
    for name in names:
        path = folder / name
        check_writable(path, inputs)
        if path.exists():
            content = path.read_bytes()
            is_ours = re.match(_BEGINNINGS[name], content[:2000]) if recorded is None else _hash(content) in recorded
            if not is_ours:
                raise InputError(
                    f"{path} exists, and semihpc did not write it or it was changed since; "
                    "move it away, or choose another folder"
                )
            replaced.append(_hash(content))
    return replaced


def write(folder: Path, files: Mapping[str, str]) -> None:
    """The record comes first and keeps the old hashes too, so that it holds even if writing is cut short."""
    hashes = [*check(folder, files), *(_hash(as_bytes(text)) for text in files.values())]
    for name in FILES:
        if name not in files and (folder / name).exists():
            try:
                hashes += check(folder, [name])
            except InputError:
                continue  # the user's own
            log.warning(f"{folder / name} is from an earlier run; pass --compare again to renew it.")
    write_text(folder / RECORD, "\n".join([*hashes, ""]))
    for name, text in files.items():
        write_text(folder / name, text)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
