"""The fingerprint of inputs: one hash of the keys, and of the content of every file that their readers open.

It needs no loading, so it says whether something must be prepared or solved again. The other identity is that of the
loaded problem, `Instance.sha256`. A stored front is checked against that before it is used.
"""

import hashlib
import json
import typing
from pathlib import Path
from typing import Any

from semihpc.formats.content import content_hash
from semihpc.formats.files import Input, split_part, tiles_of
from semihpc.gis.schema import criterion_names
from semihpc.loading.schema import InstanceKeys

RULE_PATHS_AND_LABELS = {
    "forbidden": {"__all__": {"file", "name", "topic"}},
    "required": {"__all__": {"file", "name", "topic"}},
    "criteria": {"__all__": {"file", "topic"}},  # `pairwise` refers to their names
}


def fingerprint(keys: InstanceKeys, *, with_labels: bool = False) -> str:
    """Hash the inputs that determine the loaded problem. Raises InputError if a file is missing.

    `with_labels` adds all that only a report shows: the names of files and rules, and the keys of the plan.
    Stored studies hold these hashes, so that of ordinary inputs must stay as it is.
    """
    if with_labels:
        described = [*_settings_and_content(keys, _paths()), _all_names(keys)]
    else:
        keys = keys.without_plan_keys().without("objectives")
        described = _settings_and_content(keys, _paths() | RULE_PATHS_AND_LABELS)
        if names := _names_that_are_data(keys):
            described.append(names)
    return hashlib.sha256(json.dumps(described, default=_as_plain).encode()).hexdigest()


def fingerprint_of(**keys: Any) -> str:
    """Return the fingerprint, with labels, of some keys that are already validated."""
    return fingerprint(InstanceKeys.model_construct(**keys), with_labels=True)


def _settings_and_content(keys: InstanceKeys, left_out: dict[str, Any]) -> list[Any]:
    settings = keys.model_dump(mode="json", exclude=left_out | {"road_clearance_m": True}, exclude_defaults=True)
    if keys.clearance_km is not None:  # also at its default, since earlier releases kept no clearance
        settings["clearance_km"] = keys.clearance_km
    tables = filter(None, (getattr(keys, key) for key in _table_keys()))
    parts_of_tables = [split_part(table)[1] or "" for table in tables]
    return [settings, parts_of_tables, list(map(content_hash, keys.files()))]


def _table_keys() -> list[str]:
    """List the keys that hold a plain path, which may end in the name of a sheet, a band or a zip member."""
    plain = [key for key in InstanceKeys.file_keys() if Path in typing.get_args(_annotation(key))]
    return list(dict.fromkeys(["points", "survey", *plain]))


def _paths() -> dict[str, Any]:
    """Say where the keys hold paths, in the form that `model_dump` takes as `exclude`."""
    paths: dict[str, Any] = {"scenarios": True}
    for key in InstanceKeys.file_keys():
        paths[key] = {"__all__": {"file"}} if typing.get_origin(_annotation(key)) is list else {"file"}
    return paths | dict.fromkeys(_table_keys(), True)


def _annotation(key: str) -> Any:
    return InstanceKeys.model_fields[key].annotation


def _tile_names(files: list[Input]) -> list[str]:
    return [tile.name for file in files for tile in (tiles_of(file) if isinstance(file, Path) else [file])]


def _names_that_are_data(keys: InstanceKeys) -> list[Any]:
    """List the file names that a reader interprets.

    An SRTM tile's name is its location, and `pairwise` refers to a criterion that has no name by its file's.
    """
    names = [name for name in _tile_names(keys.files()) if name.lower().endswith(".hgt")]
    if keys.pairwise and not all(criterion.name for criterion in keys.criteria):
        names += criterion_names(keys.criteria)
    return names


def _all_names(keys: InstanceKeys) -> list[Any]:
    return [_tile_names(keys.files()), keys.scenarios_by_file_name]


def _as_plain(value: Any) -> Any:
    """Convert what a scenario, whose keys are not validated yet, may hold besides JSON's own types."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
