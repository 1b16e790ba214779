"""The inputs of a plan for an `Instance`, which may have been built or changed in Python. No file is opened again.

The scenarios were loaded with the instance as it was then. Whatever has been replaced since is replaced in them too.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from semihpc.account import warn
from semihpc.errors import InputError
from semihpc.formats.content import content_hash
from semihpc.formats.files import Input, absolute
from semihpc.formats.memory import MemoryTable
from semihpc.formats.tables.options import TableOptions
from semihpc.loading.plan_inputs import PlanInputs, hash_files, read_authorship, read_proposals
from semihpc.loading.scenarios import (
    OBJECTION_KEYS,
    SCORE_KEYS,
    Changes,
    Scenario,
    problem_keys,
    refuse_fixed_keys,
    scenario_changes,
    with_reach,
)
from semihpc.loading.schema import CANDIDATE_KEYS, MONEY_KEYS, InstanceKeys
from semihpc.model.instance import Instance
from semihpc.model.metadata import Authorship
from semihpc.phrases import listed

SETTINGS = {"exponent": float, "aversion": float, "facilities": int, "separation_km": float}  # these are also keys
_PEOPLE = {
    "points",
    "neighbours",
    "served",
    "crs",
    "people_per_weight",
    "no_data",
    "no_data_people",
    *TableOptions.model_fields,
}
_AREA, _AROUND_TOWNS = {"bounds", "region", "district"}, {"buffer_km", "buffer_km_per_weight"}
_AMOUNTS = {"tonnes", "tonnes_per_person", "tonnes_factor"}
_RULES = {"forbidden", "required", "without", "forbidden_buffer_km", "parcel_ha", "min_area_ha", "road_clearance_m"}
# The fields that no key can express. Each has the keys whose effect would be lost or wrong once it is replaced.
DATA = {
    "points": {*_PEOPLE, *OBJECTION_KEYS, "b1", "b2", "theta", *_AREA, *_AROUND_TOWNS, *_AMOUNTS},
    "people_per_weight": _PEOPLE,
    "region": {*_PEOPLE, *_AREA, *_AROUND_TOWNS, *_RULES},
    "existing": set(),
    "prices": set(MONEY_KEYS),
    "candidates": {*CANDIDATE_KEYS, *_AREA, *_RULES, "existing"},
    "roads": {"roads", "vehicle_tonnes"},
    "suitability": {"criteria", "pairwise", "suitability_cell_m", "parcel_ha", *_AREA},
    "frame": set(InstanceKeys.model_fields) - {*SETTINGS, *SCORE_KEYS},
}


def default_keys(instance: Instance) -> InstanceKeys:
    """Return the keys that an instance was loaded with, if any, updated by those of its fields that are keys."""
    keys = instance.origin.keys if instance.origin else InstanceKeys.checked({"points": instance.name}, "site")
    settings = {name: kind(getattr(instance, name)) for name, kind in SETTINGS.items()}
    if len(instance.facility_counts) > 1:
        settings["facilities"] = (
            keys.facilities if keys.facility_counts == instance.facility_counts else repr(instance.facilities)
        )
    if instance.candidates is None:
        keys = keys.without(*CANDIDATE_KEYS)
    return keys.model_copy(update=settings | {"objectives": list(instance.objectives)})


def inputs_of(instance: Instance, keys: InstanceKeys, given: Collection[str]) -> PlanInputs:
    """Return the inputs of a plan. `keys` are the `default_keys`, except for those that are named in `given`."""
    origin: PlanInputs = instance.origin or PlanInputs(instance, None, {}, None, [])
    replaced = _differences(origin.instance, instance)
    if "credits" in given:
        instance = replace(instance, metadata=instance.metadata._replace(credits=tuple(keys.credits)))
    if given_now := set(Authorship._fields) & set(given):
        read = read_authorship(keys if "notes" in given else keys.without("notes"))
        authorship = instance.metadata.authorship._replace(**{name: getattr(read, name) for name in given_now})
        instance = replace(instance, metadata=instance.metadata._replace(authorship=authorship))
    if "region" in replaced:
        instance = _checked_for_coverage(instance, origin.instance)
    loaded = [_carried_over(scenario, origin.instance, instance, replaced) for scenario in origin.scenarios]
    changes = scenario_changes(keys, by_file_name=True)
    reusable = _loaded_alike(origin.keys, keys, loaded) if origin.keys else {}
    scenarios = [reusable.get(name) or _derived(name, changes[name], instance, keys, loaded) for name in changes]
    proposals = origin.proposals
    if "compare" in given or not TableOptions.model_fields.keys().isdisjoint(given):
        proposals = read_proposals(instance, keys)
    elif (
        proposals
        and not instance.candidates
        and (origin.instance.columns != instance.columns or not replaced.isdisjoint(["frame", "candidates"]))
    ):
        warn(f"`compare` is left out, since it was read as {','.join(origin.instance.columns)}. Give it to site again.")
        proposals, keys = None, keys.without("compare")
    if origin.keys is None or not replaced.isdisjoint(DATA):
        return PlanInputs(instance, None, {}, proposals, scenarios)
    keys = keys.with_absolute_paths()
    return PlanInputs(instance, keys, hash_files(keys, origin.hashes), proposals, scenarios)


def _differences(first: Instance, second: Instance) -> set[str]:
    """Name the fields in which two instances differ."""

    def differs(field: str) -> bool:
        if getattr(first, field) is getattr(second, field):
            return False
        ours, theirs = _values(first, field), _values(second, field)
        return len(ours) != len(theirs) or not all(map(np.array_equal, ours, theirs))

    return set(filter(differs, (*SETTINGS, *DATA)))


def _values(instance: Instance, field: str) -> list[Any]:
    """List what a field holds, without the parts that are derived from other fields."""
    value = getattr(instance, field)
    if value is None:
        return []
    if field == "points":
        return list(value.columns().values())
    if field == "region":
        return list(value.with_buffers(np.empty((0, 5)), in_place_of=len(instance.circles)).as_arrays().values())
    if field == "facilities":
        return [instance.facility_counts]
    if field == "prices":
        return list(value)
    if field == "candidates":
        return [value.names, *value.hashed_parts()]
    if field == "roads":
        return list(value.graph)
    if field == "suitability":
        return [value.grid, value.values]
    return [value.crs, value.plane_crs, value.columns] if field == "frame" else [value]


def _checked_for_coverage(instance: Instance, loaded: Instance) -> Instance:
    """Warn if a new region reaches beyond the data that were read for the old one, and drop its map of land cover."""
    (low, high), (loaded_low, loaded_high) = (np.reshape(one.search_area.bounds, (2, 2)) for one in (instance, loaded))
    if (low >= loaded_low).all() and (high <= loaded_high).all():
        return instance
    clipped = {
        "roads": bool(instance.roads and loaded.roads and instance.roads.graph is loaded.roads.graph),
        "land criteria": instance.suitability is not None and instance.suitability is loaded.suitability,
        "people": instance.metadata.cell is not None and instance.points is loaded.points,
    }
    warnings = instance.metadata.warnings
    if names := [name for name, is_clipped in clipped.items() if is_clipped]:
        warnings += (
            f"The region reaches beyond the one for which the {listed(names)} were read, so they may be incomplete "
            "there. Give the larger region to load_instance.",
        )
        warn(warnings[-1])
    return replace(instance, metadata=instance.metadata._replace(land_cover=None, warnings=warnings))


def _carried_over(scenario: Scenario, loaded: Instance, instance: Instance, replaced: set[str]) -> Scenario:
    """Turn a scenario of `loaded` into one of `instance`, which differs from that in the fields `replaced`."""
    if not replaced:
        return scenario
    if isinstance(scenario.instance, InputError):
        cause = f"it failed before the instance's {listed(sorted(replaced))} was replaced, and is not loaded again"
        return scenario._replace(instance=InputError(f"{cause}. Then: {scenario.instance}"))
    if "points" in replaced and problem_keys(scenario.changes) == {"reach"}:
        return scenario._replace(instance=with_reach(instance, scenario.reach))
    overridden = scenario.changes.keys() & {*SETTINGS, "existing"}  # as when loading, the scenario's value holds
    carried = replaced - overridden
    if conflicts := _conflicts(scenario.changes, _differences(loaded, scenario.instance), carried):
        cause = f"it was loaded with the instance's earlier {listed(conflicts)}, and depends on that"
        return scenario._replace(instance=InputError(f"{cause}; give both changes to load_instance"))
    fields = {field: getattr(instance, field) for field in carried}
    if "region" in carried:
        fields["circles"] = instance.circles
    return scenario._replace(instance=replace(scenario.instance, **fields))


def _conflicts(changes: Changes, varied: set[str], carried: set[str]) -> list[str]:
    """List the replaced data that cannot be put into a scenario, which differs from its plan in the fields `varied`."""
    is_in_another_plane = "frame" in varied
    return [
        field
        for field, keys in DATA.items()
        if field in carried and (is_in_another_plane or field in varied or not keys.isdisjoint(changes))
    ]


def _loaded_alike(loaded_keys: InstanceKeys, keys: InstanceKeys, loaded: list[Scenario]) -> dict[str, Scenario]:
    """Return the loaded scenarios that `keys` ask for again, with the same values and the very same files."""

    def identify(file: Input) -> str:
        return content_hash(file) if isinstance(file, MemoryTable) else str(absolute(file))

    def described(keys: InstanceKeys) -> dict[str, Any]:
        return scenario_changes(keys) | (keys.to_dict(identify)["scenarios"] if keys.scenarios else {})

    before, now = described(loaded_keys), described(keys)
    return {scenario.name: scenario for scenario in loaded if before[scenario.name] == now.get(scenario.name)}


def _derived(name: str, changes: Changes, instance: Instance, keys: InstanceKeys, loaded: list[Scenario]) -> Scenario:
    """Make a scenario that was not loaded. Only `reach` and the score can change without files."""
    try:
        refuse_fixed_keys(changes)
        if others := problem_keys(changes) - {"reach"}:
            if "without" not in changes:
                _checked(changes)  # a misspelt key has another remedy
            raise InputError(f"{min(others)} cannot change an Instance; give `scenarios` to load_instance")
        scenario = Scenario.of(name, changes, instance, _checked(changes), keys)
    except InputError as error:
        return Scenario(name, changes, error.with_traceback(None))
    if "reach" not in changes:
        return scenario
    return scenario._replace(instance=_reaching(name, scenario.reach, instance, keys, loaded))


def _checked(changes: Mapping[str, Any]) -> InstanceKeys:
    return InstanceKeys.checked(changes, "its keys")


def _reaching(name: str, factor: float, instance: Instance, keys: InstanceKeys, loaded: list[Scenario]) -> Instance:
    """Let objections reach `factor` times as far, among the nearest set of neighbours that was loaded."""
    by_reach = {1.0: instance}
    for scenario in loaded:
        if set(scenario.changes) == {"reach"} and isinstance(scenario.instance, Instance):
            by_reach[scenario.reach] = scenario.instance
    nearest = min((reach for reach in by_reach if reach >= factor), default=max(by_reach))
    served = keys.served or ("all" if instance.metadata.cell is None else "region")
    if nearest < factor and served == "region" and (keys.bounds or keys.region):
        warn(
            f"Scenario {name!r}: Neighbours were loaded for objections reaching {nearest:g} times as far, and "
            f"{factor:g} may take in more. Give `vary` to load_instance."
        )
    return replace(instance, points=with_reach(by_reach[nearest], factor / nearest).points)
