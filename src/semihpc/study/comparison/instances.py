"""An instance of a comparison, of which only as much is read as is needed to plan its jobs."""

from functools import cached_property
from pathlib import Path

from semihpc.loading.demand import read_demand
from semihpc.loading.fingerprint import fingerprint
from semihpc.loading.instance import build_instance
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Instance
from semihpc.model.points import Points
from semihpc.model.treecode.bounds import why_unsupported
from semihpc.study.resources import InstanceSize, instance_size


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
        return self._keys.is_single_facility(self.facilities)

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
        """The instance's hash or, where computing that needs prepared data, the fingerprint of its inputs."""
        return fingerprint(self._keys) if self.cache_dir else self.loaded.sha256
