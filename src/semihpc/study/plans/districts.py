"""The districts of a study of plans. Each is a `PlanRequest`, whose fronts are found by separate jobs."""

import contextlib
import re
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from semihpc.atomic import write_text
from semihpc.errors import InputError, OutputError, RegionError, prefix_errors
from semihpc.loading.districts import district_hashes, outline_hash
from semihpc.loading.fingerprint import fingerprint
from semihpc.loading.instance import build_instance, stored_points, stored_scenario
from semihpc.loading.plan_inputs import PlanInputs
from semihpc.loading.scenarios import changes_spatial_data, keys_with, scenario_changes
from semihpc.loading.schema import BASE, InstanceKeys
from semihpc.model.instance import Instance
from semihpc.siting.request import PlanRequest
from semihpc.siting.solves import Solve
from semihpc.solvers.driver import problem_of
from semihpc.study.base import digest
from semihpc.study.config import StudyConfig
from semihpc.study.plans.names import safe_name, safe_names
from semihpc.study.resources import InstanceSize, instance_size


class District:
    """An instance file, or one value of its region's `each`. It becomes one plan, as `semihpc site` would make it."""

    def __init__(
        self, name: str, file: Path, results: Path, config: StudyConfig, value: str = "", outline: str = ""
    ) -> None:
        """`value` is that of `each`. `outline` is a hash of the district's polygons, if its file has others too."""
        self.file, self._config, self._value, self._outline = file, config, value, outline
        self.cache_dir, self._fingerprints = results / "ground" / name, results / "fingerprints" / name

    @cached_property
    def request(self) -> PlanRequest:
        """What `site` would be asked for, but with the config's `size` and `settings`."""
        try:
            request = PlanRequest.of(self.file, {"district": self._value} if self._value else {})
            settings = self._config.model_dump(include={"size"}, exclude_defaults=True)
            settings |= self._config.settings.get(request.search.algorithm, {})
            return replace(request, search=request.search.with_settings(settings))
        except InputError as error:
            raise InputError(f"{self.file}: {str(error).removeprefix(f'{self.file}: ')}") from None

    @property
    def keys(self) -> InstanceKeys:
        return self.request.keys

    @cached_property
    def solves(self) -> dict[str, Solve]:
        """Each front by its name in paths."""
        solves = self.request.solves
        return dict(zip(safe_names([solve.label for solve in solves], keep_first=True), solves, strict=True))

    @cached_property
    def keys_by_scenario(self) -> dict[str, InstanceKeys]:
        """The keys of the plan itself and of each scenario. Raises InputError if one has an invalid key."""
        base = self.request.instance_keys
        keys = {BASE: base}
        for name, changes in scenario_changes(base).items():
            with prefix_errors(f"{self.file}, scenario {name!r}"):
                keys[name] = keys_with(base, changes)
        return keys

    def has_spatial_data_of_its_own(self, solve: Solve) -> bool:
        """Test whether a front's land or roads may differ from the plan's."""
        return solve.scenario != BASE and changes_spatial_data(scenario_changes(self.keys)[solve.scenario])

    @cached_property
    def points(self) -> int:
        """The number of demand points, or 0 if nobody lives here. Raises InputError if a file cannot be read."""
        try:
            return len(stored_points(self.request.instance_keys, self.cache_dir))
        except RegionError:
            return 0

    def size(self, solve: Solve) -> InstanceSize:
        return instance_size(self.keys_by_scenario[solve.scenario], self.points, solve.facilities, self.cache_dir)

    def load(self) -> PlanInputs:
        """Load the district. Only the first call parses its files. Raises RegionError if it can have no plan."""
        return self.request.load(self.cache_dir, stored=True)

    def load_for(self, solve: Solve) -> Instance | InputError:
        """Load the instance of one front, or return why there is none. Raises InputError for a faulty shared file."""
        keys = self.request.instance_keys
        try:
            instance = build_instance(self.file, keys, self.cache_dir, stored=True)
        except RegionError as error:
            return error
        if solve.scenario == BASE:
            return solve.with_its_number(instance)
        varied = solve.with_its_number(stored_scenario(instance, keys, solve.scenario, self.cache_dir))
        if isinstance(varied, Instance):
            try:
                problem_of(varied, solve.search.objectives)
            except InputError as error:  # it has dropped what an objective needs
                return error
        return varied

    def lasting_fingerprint(self, scenario: str = BASE) -> str:
        """Return the fingerprint of a front's inputs, which stays the same when only other districts change.

        That of the keys covers the whole file of the region. So the first one that is seen with this district's
        polygons and the same other inputs is stored, and stands for them from then on.
        """
        keys = self.keys_by_scenario[scenario]
        current = fingerprint(keys)
        if not self._outline or keys.search_region != self.keys.search_region:
            return current
        of_this_district = digest(self._outline + fingerprint(keys.without("region")))
        return _first_seen(self._fingerprints / of_this_district, current)


def _first_seen(file: Path, fingerprint: str) -> str:
    with contextlib.suppress(OSError, ValueError):
        if re.fullmatch(r"[0-9a-f]{64}", stored := file.read_text("ascii")):
            return stored
    with contextlib.suppress(OutputError):  # then the district is solved again when the file changes
        write_text(file, fingerprint)
    return fingerprint


def find_districts(stem: str, file: Path, results: Path, config: StudyConfig) -> dict[str, District]:
    """Return each plan that an instance file makes, by its name."""
    keys, cache_dir = InstanceKeys.read(file, {}), results / "districts"
    if keys.region is None or keys.region.each is None or keys.district is not None:
        outline = ""
        with contextlib.suppress(InputError):  # loading it reports that
            if (region := keys.search_region) and region.where:
                outline = outline_hash(region, keys.encoding, cache_dir)
        return {safe_name(stem): District(safe_name(stem), file, results, config, outline=outline)}
    outlines = district_hashes(keys.region, keys.encoding, cache_dir)
    districts = {}
    for suffix, (value, outline) in zip(safe_names(list(outlines)), outlines.items(), strict=True):
        name = f"{safe_name(stem)}-{suffix}"
        districts[name] = District(name, file, results, config, value, outline)
    return districts
