"""A study's instances: finding their files, and what planning its jobs needs to know of each."""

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
from semihpc.model.treecode.bounds import obstacle
from semihpc.study.resources import InstanceSize

# These keys change no result of a study, or count by their files' content.
_NOT_DECISIVE = {
    **dict.fromkeys(("points", "survey", "objectives"), True),
    **{key: {"file"} for key in ("region", "roads", "existing")},
    **{key: {"__all__": {"file", "name"}} for key in ("forbidden", "required")},
}


class StudyInstance:
    """Land rules and roads take long to prepare, so a job does that, into the folder `ground`."""

    def __init__(self, file: Path, ground: Path, facilities: int | None) -> None:
        self.file, self._ground = file, ground
        self.overrides = {} if facilities is None else {"facilities": facilities}

    @cached_property
    def _keys(self) -> InstanceKeys:
        return InstanceKeys.read(self.file, self.overrides)

    @property
    def facilities(self) -> int:
        return self._keys.counts[-1]

    @property
    def is_alone(self) -> bool:
        return self.facilities == 1 and self._keys.existing is None

    @property
    def ground(self) -> Path | None:
        """None if it has no ground to speak of: whole layers of zones are read in a moment."""
        keys = self._keys
        selects = any(zone.where or zone.selects_cells or keys.parcel_ha for zone in keys.forbidden)
        return self._ground if keys.roads or keys.required or selects else None

    @cached_property
    def loaded(self) -> Instance:
        return build_instance(self.file, self._keys, self.ground)

    @cached_property
    def demand(self) -> Points:
        return read_demand(self._keys).points if self.ground else self.loaded.points

    @property
    def points(self) -> int:
        return len(self.demand)

    def can_be_clustered(self, objectives: list[str]) -> bool:
        return not obstacle(self.demand, objectives, self._keys.roads is not None, not self.is_alone)

    @property
    def size(self) -> InstanceSize:
        if not self.ground:
            return InstanceSize(self.points, False, 0, 0, self.facilities, self.is_alone)
        files, prepared = self._keys.without_the_plan().paths(), self.ground.glob("*.npz")
        has_roads = self._keys.roads is not None
        return InstanceSize(
            self.points, has_roads, _megabytes(files), _megabytes(prepared), self.facilities, self.is_alone
        )

    @cached_property
    def identity(self) -> str:
        """Its fingerprint; or, since that needs the ground, a hash of all that the fingerprint is made from."""
        if not self.ground:
            return self.loaded.sha256
        keys = self._keys.without_the_plan()
        settings = keys.model_dump(mode="json", exclude=_NOT_DECISIVE, exclude_defaults=True)  # type: ignore[arg-type]
        parts = [path.name.partition(":")[2] for path in (keys.points, keys.survey) if path]
        return hashlib.sha256(json.dumps([settings, parts, list(map(content_hash, keys.files()))]).encode()).hexdigest()


def _megabytes(paths: Iterable[Path]) -> float:
    return sum(file.stat().st_size for path in paths for file in with_sidecars(path) if file.exists()) / 1e6


def find_instances(patterns: list[str], source: str) -> dict[str, Path]:
    """Each file by its name. Raises InputError if a pattern matches none, or two have the same name."""
    found: dict[str, Path] = {}
    for pattern in patterns:
        matches = [pattern] if Path(pattern).is_file() else sorted(glob.glob(pattern))  # noqa: PTH207 may be absolute
        if not matches:
            raise InputError(f"{source}: in instances, no file matches {pattern!r}")
        for path in map(Path, matches):
            if found.setdefault(path.stem, path) != path:
                raise InputError(f"{source}: {found[path.stem]} and {path} would both be called {path.stem!r}")
    return found
