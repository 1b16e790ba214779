"""A study's instances: finding their files, and reading as much of each as is needed to plan its jobs."""

import glob
import hashlib
import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from semihpc.errors import InputError
from semihpc.formats.files import content_hash, with_sidecars
from semihpc.loading.demand import read_demand
from semihpc.loading.instance import build_instance
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Instance
from semihpc.model.points import Points
from semihpc.model.treecode.bounds import why_unsupported
from semihpc.study.resources import InstanceSize

# Keys that do not affect a study's results, or that name files whose content is hashed instead.
_EXCLUDED_FROM_IDENTITY = {
    **dict.fromkeys(("points", "survey", "pairwise", "objectives"), True),
    **{key: {"file"} for key in ("region", "roads", "existing")},
    **{key: {"__all__": {"file", "name"}} for key in ("forbidden", "required")},
    "criteria": {"__all__": {"file"}},
}


class StudyInstance:
    """An instance file of a study, read lazily.

    Land rules and roads are slow to prepare, so a separate job does that and stores the result in `cache_dir`.
    """

    def __init__(self, file: Path, cache_dir: Path, facilities: int | None) -> None:
        self.file, self._cache_dir = file, cache_dir
        self.overrides = {} if facilities is None else {"facilities": facilities}

    @cached_property
    def _keys(self) -> InstanceKeys:
        return InstanceKeys.read(self.file, self.overrides)

    @property
    def facilities(self) -> int:
        return self._keys.facility_counts[-1]

    @property
    def is_single_facility(self) -> bool:
        """Whether there is one new facility and no existing one."""
        return self.facilities == 1 and self._keys.existing is None

    @property
    def cache_dir(self) -> Path | None:
        """The folder for prepared data, or None if no job is needed: unfiltered forbidden zones load quickly."""
        keys = self._keys
        selects = any(zone.where or zone.selects_cells or keys.parcel_ha for zone in keys.forbidden)
        return self._cache_dir if keys.roads or keys.required or keys.criteria or selects else None

    @cached_property
    def loaded(self) -> Instance:
        return build_instance(self.file, self._keys, self.cache_dir)

    @cached_property
    def demand(self) -> Points:
        return read_demand(self._keys).points if self.cache_dir else self.loaded.points

    @property
    def points(self) -> int:
        return len(self.demand)

    def can_be_clustered(self, objectives: list[str]) -> bool:
        return not why_unsupported(self.demand, objectives, self._keys.roads is not None, not self.is_single_facility)

    @property
    def size(self) -> InstanceSize:
        return instance_size(self._keys, self.points, self.facilities, self.cache_dir)

    @cached_property
    def identity(self) -> str:
        """The instance's hash or, where computing that needs prepared data, a hash of all its inputs."""
        return hash_inputs(self._keys) if self.cache_dir else self.loaded.sha256


def instance_size(keys: InstanceKeys, points: int, facilities: int, cache_dir: Path | None) -> InstanceSize:
    """Describe an instance for a resource estimate. `cache_dir` is None if it has no spatial data to prepare."""
    size = InstanceSize(points, facilities, facilities == 1 and keys.existing is None)
    if not cache_dir:
        return size
    files, prepared = keys.without_plan_keys().paths(), cache_dir.glob("*.npz")
    return size._replace(has_roads=keys.roads is not None, files_mb=_megabytes(files), prepared_mb=_megabytes(prepared))


def hash_inputs(keys: InstanceKeys) -> str:
    """Hash the keys and the files that determine an instance's front, without loading it."""
    keys = keys.without_plan_keys()
    settings = keys.model_dump(mode="json", exclude=_EXCLUDED_FROM_IDENTITY, exclude_defaults=True)  # type: ignore[arg-type]
    parts = [path.name.partition(":")[2] for path in (keys.points, keys.survey, keys.pairwise) if path]
    return hashlib.sha256(json.dumps([settings, parts, list(map(content_hash, keys.files()))]).encode()).hexdigest()


def _megabytes(paths: Iterable[Path]) -> float:
    return sum(file.stat().st_size for path in paths for file in with_sidecars(path) if file.exists()) / 1e6


def find_instances(patterns: list[str], source: str, key: str = "instances") -> dict[str, Path]:
    """Map instance names to the matching files. Raises InputError if a pattern matches none, or two names clash."""
    found: dict[str, Path] = {}
    for pattern in patterns:
        matches = [pattern] if Path(pattern).is_file() else sorted(glob.glob(pattern))  # noqa: PTH207 may be absolute
        if not matches:
            raise InputError(f"{source}: in {key}, no file matches {pattern!r}")
        for path in map(Path, matches):
            if found.setdefault(path.stem, path) != path:
                raise InputError(f"{source}: {found[path.stem]} and {path} would both be called {path.stem!r}")
    return found
