"""A DataFrame or GeoDataFrame in place of a file. It is written to one, so that it is read and checked as any other."""

import atexit
import functools
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from semihpc.errors import needs_gis
from semihpc.model.problem import checked_sites


def is_frame(value: Any) -> bool:
    return hasattr(value, "to_csv") and hasattr(value, "columns")


def with_files(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The same keys, with a file for each frame, also in a list of rules or as a rule's `file`."""
    converted = {name: _with_files(value, name) for name, value in keys.items()}
    # Its numbers are numbers already, so no mark is in doubt.
    return ({"decimal": "."} if is_frame(keys.get("points")) else {}) | converted


def _with_files(value: Any, name: str) -> Any:
    if is_frame(value):
        return _write(value, name)
    if name == "existing" and isinstance(value, list | tuple | np.ndarray):
        return _write_sites(value) if len(value) else None
    if isinstance(value, list | tuple) and any(is_frame(entry) or isinstance(entry, dict) for entry in value):
        return [_with_files(entry, f"{name}-{number}") for number, entry in enumerate(value, start=1)]
    if isinstance(value, dict) and is_frame(value.get("file")):
        return value | {"file": _write(value["file"], name)}
    return value


def _write_sites(sites: Any) -> Path:
    """x and y stand for the instance's own coordinates, whatever those are."""
    np.savetxt(path := passing_file("existing.csv"), checked_sites(sites), "%.17e", ",", header="x,y", comments="")
    return path


def _write(frame: Any, name: str) -> Path:
    clashes = set(frame.index.names) & set(frame.columns)
    frame = frame.reset_index(drop=not any(frame.index.names) or bool(clashes))
    if getattr(frame, "active_geometry_name", None) is None:
        frame.to_csv(path := passing_file(f"{name}.csv"), index=False)
        return path
    mixed = [column for column, kind in frame.dtypes.items() if kind == "object"]  # Parquet wants one type in each
    with needs_gis("reading a GeoDataFrame"):
        frame.astype(dict.fromkeys(mixed, "string")).to_parquet(path := passing_file(f"{name}.parquet"))
    return path


def passing_file(name: str) -> Path:
    """A new path, which is gone when the process ends."""
    return Path(tempfile.mkdtemp(dir=_folder()), name)


def is_passing(path: Path) -> bool:
    return bool(_folder.cache_info().currsize) and _folder() in path.parents


@functools.cache
def _folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="semihpc-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
