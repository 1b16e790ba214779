"""The districts of a study of plans: their names, and the Pareto fronts that each one's plan needs."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from semihpc.errors import InputError, RegionError, prefix_errors
from semihpc.loading.districts import read_districts
from semihpc.loading.instance import build_instance, stored_points, stored_scenario
from semihpc.loading.scenarios import OBJECTION_KEYS, SCORE_KEYS, keys_with, scenario_changes
from semihpc.loading.schema import BASE, InstanceKeys
from semihpc.model.instance import Instance
from semihpc.siting.request import plan_keys, plan_objectives
from semihpc.siting.search import Search
from semihpc.solvers.mpi import Communicator
from semihpc.study.config import StudyConfig
from semihpc.study.instances import hash_inputs, instance_size
from semihpc.study.resources import InstanceSize

LONGEST_NAME = 80  # bytes


class Case(NamedTuple):
    """One front that a plan needs: its own, a scenario's, or that for fewer facilities."""

    scenario: str
    facilities: int
    keys: InstanceKeys
    search: Search
    has_own_spatial_data: bool = False  # its land or roads may differ from the plan's


class District:
    """An instance file, or one value of its region's `each`. It becomes one plan, as `semihpc site` would make it."""

    def __init__(self, file: Path, value: str | None, cache_dir: Path, config: StudyConfig) -> None:
        self.file, self.value, self.cache_dir, self._config = file, value, cache_dir, config

    @cached_property
    def keys(self) -> InstanceKeys:
        return plan_keys(self.file, {} if self.value is None else {"district": self.value})[1]

    @cached_property
    def base(self) -> Case:
        """The plan's own front. It is found as `site` finds it, but with the config's `size` and `settings`."""
        keys, config = self.keys, self._config
        facilities = keys.facility_counts[-1]
        with prefix_errors(self.file):
            usual = Search.of(keys, facilities, plan_objectives(self.file, keys), None, None, {}, Communicator())
            settings = config.model_dump(include={"size"}, exclude_defaults=True)
            settings |= config.settings.get(usual.algorithm, {})
            search = Search.of(keys, facilities, usual.objectives, None, None, settings, usual.comm)
        return Case(BASE, facilities, keys.model_copy(update={"facilities": facilities}), search)

    @cached_property
    def cases(self) -> dict[str, Case]:
        """Each front by its name in paths. A scenario that changes only the score has no front of its own."""
        base = self.base
        cases = [base]
        for name, changes in scenario_changes(base.keys).items():
            with prefix_errors(f"{self.file}, scenario {name!r}"):
                keys = keys_with(base.keys, changes)
            if changed := changes.keys() - SCORE_KEYS:
                cases.append(Case(name, base.facilities, keys, base.search, not changed <= OBJECTION_KEYS))
        labels = [case.scenario for case in cases]
        for count in self.keys.facility_counts[:-1]:
            cases.append(Case(BASE, count, base.keys, base.search.with_fewer(count)))
            labels.append(f"facilities {count}")
        return dict(zip(safe_names(labels, keep_first=True), cases, strict=True))

    @cached_property
    def points(self) -> int:
        """The number of demand points, or 0 if nobody lives here. Raises InputError if a file cannot be read."""
        try:
            return len(stored_points(self.base.keys, self.cache_dir))
        except RegionError:
            return 0

    def load(self, *, for_plan: bool = False) -> Instance:
        """Load the district. Only the first call parses its files. Raises RegionError if it can have no plan."""
        return build_instance(self.file, self.base.keys, self.cache_dir, for_plan=for_plan, stored=True)

    def load_case(self, case: Case) -> Instance | InputError:
        """Load the instance of one front, or return why there is none. Raises InputError for a faulty shared file."""
        try:
            instance = self.load()
        except RegionError as error:
            return error
        if case.scenario != BASE:
            return stored_scenario(instance, self.base.keys, case.scenario, self.cache_dir)
        return replace(instance, facilities=case.facilities)

    def size(self, case: Case) -> InstanceSize:
        return instance_size(case.keys, self.points, case.facilities, self.cache_dir)

    @cached_property
    def identity(self) -> str:
        """A hash of the inputs of the plan's own front."""
        return hash_inputs(self.base.keys)


def find_districts(stem: str, file: Path, cache_dir: Path) -> Mapping[str, str | None]:
    """Map the name of each plan that an instance file makes to its district, or to None if it makes only one."""
    keys = InstanceKeys.read(file, {})
    if keys.region is None or keys.region.each is None or keys.district is not None:
        return {safe_name(stem): None}
    values = read_districts(keys.region, keys.encoding, cache_dir)
    return {f"{safe_name(stem)}-{name}": value for name, value in zip(safe_names(values), values, strict=True)}


def safe_name(text: str) -> str:
    """Reduce text to a short name that any file system, URL and shell takes as it is.

    >>> safe_name("Águilas"), safe_name("../San Pedro/Sant Pere"), safe_name("横浜市"), safe_name("?")
    ('Aguilas', 'San-Pedro-Sant-Pere', '横浜市', 'unnamed')
    """
    unaccented = "".join(part for part in unicodedata.normalize("NFKD", text) if not unicodedata.combining(part))
    name = re.sub(r"[^\w.]+", "-", unaccented if unaccented.isascii() else unicodedata.normalize("NFC", text))
    return name.encode()[:LONGEST_NAME].decode(errors="ignore").strip(".-") or "unnamed"


def safe_names(texts: Sequence[str], *, keep_first: bool = False) -> list[str]:
    """Apply `safe_name`, and add a hash of the text to names that would clash, also where case does not count.

    >>> safe_names(["Ávila", "Avila", "León"])
    ['Avila-af8501', 'Avila-222cdb', 'Leon']
    """
    names = list(map(safe_name, texts))
    uses = Counter(name.casefold() for name in names)
    for k in range(keep_first, len(names)):
        if uses[names[k].casefold()] > 1:
            repeats = texts[:k].count(texts[k])
            names[k] += "-" + hashlib.sha256((texts[k] + "+" * repeats).encode()).hexdigest()[:6]
    return names
