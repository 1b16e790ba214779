"""resolved.yaml: an instance file that repeats a plan, with the versions and the inputs' hashes."""

import os
from collections.abc import Mapping
from pathlib import Path

import yaml
from pydantic_core import to_jsonable_python

from semihpc.atomic import as_bytes
from semihpc.formats.content import content_hash
from semihpc.formats.files import Input
from semihpc.formats.memory import MemoryTable
from semihpc.loading.prepared import library_versions
from semihpc.loading.schema import InstanceKeys
from semihpc.siting.analysis.score import Preferences
from semihpc.solvers.front import Front

HEADING = "# To repeat this plan: semihpc site resolved.yaml --out again\n"


def record_files(
    keys: InstanceKeys, hashes: Mapping[str, str], front: Front, used: Preferences, folder: Path
) -> dict[str, bytes]:
    """Return resolved.yaml for this folder, and a copy of each DataFrame. The paths in `keys` must be absolute."""

    def relative(file: Input) -> str:
        if isinstance(file, MemoryTable):
            return file.saved_name
        try:
            return Path(os.path.relpath(file, folder.resolve())).as_posix()
        except ValueError:  # on Windows, another drive
            return file.as_posix()

    frames = [file for file in keys.files() if isinstance(file, MemoryTable)]
    inputs = {relative(Path(path)): digest for path, digest in hashes.items()}
    values = keys.to_dict(relative) | {"title": front.instance, "objectives": list(front.objectives)}
    values |= {"weights": used.weights, "swings": used.swings, "vary": keys.reach_factors}
    values |= {"road_clearance_m": "none"} if keys.road_clearance_m is None else {}
    values = to_jsonable_python(values, fallback=lambda array: array.tolist())  # for scenarios
    values["record"] = {
        "algorithm": front.algorithm,
        "facilities": front.facilities,
        "seed": front.seed,
        "settings": front.settings,
        "versions": front.versions | library_versions(),
        "inputs": inputs | {relative(frame): content_hash(frame) for frame in frames},
    }
    given = {name: value for name, value in values.items() if value not in (None, [], {}) or name == "vary"}
    given |= {} if keys.no_data is None else {"no_data": keys.no_data}
    text = HEADING + yaml.safe_dump(given, sort_keys=False, allow_unicode=True)
    return {relative(frame): frame.content for frame in frames} | {"resolved.yaml": as_bytes(text)}
