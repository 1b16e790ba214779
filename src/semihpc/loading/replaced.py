"""The inputs of a plan for an `Instance`, which may have been built or changed in Python. No file is opened again.

The scenarios were loaded with the instance as it was then. Whatever has been replaced since is replaced in them too.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from semihpc.account import warn
from semihpc.errors import InputError
from semihpc.formats.tables.options import TableOptions
from semihpc.loading.plan_inputs import PlanInputs, hash_files, read_proposals
from semihpc.loading.scenarios import (
    Changes,
    Scenario,
    problem_keys,
    refuse_fixed_keys,
    scenario_changes,
    with_reach,
)
from semihpc.loading.schema import InstanceKeys
from semihpc.loading.sites import Proposals
from semihpc.model.instance import Instance
from semihpc.phrases import listed

SETTINGS = {"exponent": float, "aversion": float, "facilities": int, "separation_km": float}  # these are also keys
DATA = ("points", "region", "existing", "roads", "suitability", "frame", "people_per_weight")  # no key can say these


def default_keys(instance: Instance) -> InstanceKeys:
    """Return the keys that an instance was loaded with, if any, updated by those of its fields that are keys."""
    keys = instance.origin.keys if instance.origin else InstanceKeys.checked({"points": instance.name}, "site")
    settings = {name: kind(getattr(instance, name)) for name, kind in SETTINGS.items()}
    return keys.model_copy(update=settings | {"objectives": list(instance.objectives)})


def inputs_of(instance: Instance, keys: InstanceKeys, given: Collection[str]) -> PlanInputs:
    """Return the inputs of a plan. `keys` are the `default_keys`, except for those that are named in `given`."""
    origin: PlanInputs = instance.origin or PlanInputs(instance, None, {}, None, [])
    replaced = _differences(origin.instance, instance)
    if "credits" in given:
        instance = replace(instance, metadata=instance.metadata._replace(credits=tuple(keys.credits)))
    if "region" in replaced:
        instance = _checked_for_coverage(instance, origin.instance)
    loaded = [_carried_over(scenario, origin.instance, instance, replaced) for scenario in origin.scenarios]
    changes = scenario_changes(keys, by_file_name=True)
    scenarios = [_scenario(name, changes[name], instance, keys, loaded) for name in changes]
    proposals: Proposals | InputError | None
    if "compare" in given or not TableOptions.model_fields.keys().isdisjoint(given):
        proposals = read_proposals(instance, keys)
    else:
        proposals = _loaded_proposals(origin, instance)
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
    if isinstance(scenario.instance, InputError) or not replaced:
        return scenario
    if "points" in replaced and problem_keys(scenario.changes) == {"reach"}:
        return scenario._replace(instance=with_reach(instance, scenario.reach))
    carried = replaced - (scenario.changes.keys() & {*SETTINGS, "existing"})  # there the scenario's value holds
    varied = _differences(loaded, scenario.instance)
    conflicts = carried & set(DATA) if "frame" in varied | replaced and varied else carried & varied
    if conflicts:
        cause = f"it was loaded with the instance's earlier {listed(sorted(conflicts))}, and changes that itself"
        return scenario._replace(instance=InputError(f"{cause}; give both changes to load_instance"))
    fields = {field: getattr(instance, field) for field in carried}
    if "region" in carried:
        fields["circles"] = instance.circles
    return scenario._replace(instance=replace(scenario.instance, **fields))


def _scenario(name: str, changes: Changes, instance: Instance, keys: InstanceKeys, loaded: list[Scenario]) -> Scenario:
    """Return the scenario if it was loaded, or else derive it. Only `reach` and the score can change without files."""
    for scenario in loaded:
        if (scenario.name, scenario.changes) == (name, changes):
            return scenario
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


def _loaded_proposals(origin: PlanInputs, instance: Instance) -> Proposals | InputError | None:
    loaded = origin.instance
    if origin.proposals is None or (loaded.columns, loaded.frame.plane_crs) == (
        instance.columns,
        instance.frame.plane_crs,
    ):
        return origin.proposals
    warn(f"`compare` is left out, since it was read as {','.join(loaded.columns)}. Give it to site again.")
    return None
