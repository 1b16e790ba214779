"""resolved.yaml: an instance file that repeats a plan, with the versions and the inputs' hashes."""

import os
from pathlib import Path
from typing import Any

import yaml

from semihpc.ground.store import content_hash, library_versions
from semihpc.io.atomic import as_bytes
from semihpc.io.frames import is_passing
from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.text import split_part
from semihpc.solvers.front import Front

HEADING = "# To repeat this plan: semihpc site resolved.yaml --out again\n"


def record_files(keys: InstanceKeys, front: Front, folder: Path) -> dict[str, bytes]:
    """Paths are relative to `folder`. What came from memory gets a file there."""
    copies = {f"input-{file.name}": file.read_bytes() for file in keys.files() if is_passing(file)}

    def relative(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(relative, value))
        if isinstance(value, dict):
            return {key: cell for key, cell in value.items() if cell not in (None, {})} | {
                "file": relative(value["file"])
            }
        if value is None:
            return None
        file, part = split_part(Path(value))
        path = (
            f"input-{file.name}"
            if is_passing(file)
            else os.path.relpath(file.parent.resolve() / file.name, folder.resolve())
        )
        return path if part is None else f"{path}:{part}"

    values = keys.model_dump(mode="json") | {"title": front.instance, "objectives": list(front.objectives)}
    values |= {name: relative(values[name]) for name in keys.file_keys()}
    values["record"] = {
        "algorithm": front.algorithm,
        "facilities": front.facilities,
        "seed": front.seed,
        "settings": front.settings,
        "versions": front.versions | library_versions(),
        "inputs": {relative(file): content_hash(file) for file in keys.files()},
    }
    given = {name: value for name, value in values.items() if value not in (None, [], {}) or name == "vary"}
    return copies | {"resolved.yaml": as_bytes(HEADING + yaml.safe_dump(given, sort_keys=False, allow_unicode=True))}
