"""Scenarios: the same instance with some keys replaced."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from semihpc.account import collecting, warn
from semihpc.errors import InputError, unknown
from semihpc.formats.files import shortened
from semihpc.gis.schema import criterion_names
from semihpc.loading.demand import serves_a_region
from semihpc.loading.file_keys import as_list
from semihpc.loading.schema import CURVE_KEYS, PLAN_KEYS, InstanceKeys, without_replaced_keys
from semihpc.loading.terms import TERM_COLUMNS
from semihpc.model.instance import Instance
from semihpc.model.metadata import ROADS
from semihpc.model.points import Points
from semihpc.parallel import run_in_background
from semihpc.progress import step

Changes = Mapping[str, Any]  # the keys that a scenario replaces
SCORE_KEYS = {"weights", "swings"}
OBJECTION_KEYS = {"reach", "b1_minus", "b2_minus", "theta_minus"}.union(*CURVE_KEYS)  # they change no land or road
FIXED_KEYS = {*PLAN_KEYS, "objectives", "facilities"} - SCORE_KEYS
WAYS_TO_GRADE = ({"best", "worst"}, {"curve"}, {"scores"})


class Scenario(NamedTuple):
    """The plan under other assumptions."""

    name: str
    changes: Changes  # with each file's name in place of its path
    instance: Instance | InputError  # or why it cannot be loaded
    reach: float = 1.0  # of objections, as a multiple of the plan's
    weights: Mapping[str, float] | None = None  # in place of the plan's
    swings: Mapping[str, float] = {}  # those that differ from the plan's

    @classmethod
    def of(
        cls, name: str, changes: Changes, instance: Instance, keys: InstanceKeys, plan_keys: InstanceKeys
    ) -> "Scenario":
        """Make a scenario whose changes were validated as part of `keys`."""
        reach = float(f"{keys.reach / plan_keys.reach:.12g}") if "reach" in changes else 1.0
        return cls(name, changes, instance, reach, keys.weights if "weights" in changes else None, keys.swings)


class Readers(NamedTuple):
    """How a scenario's files are read: all of them, or only the people."""

    instance: Callable[[InstanceKeys], Instance]
    points: Callable[[InstanceKeys], Points]


def scenario_changes(keys: InstanceKeys, *, by_file_name: bool = False) -> dict[str, Changes]:
    """Return the changes of each scenario, for `vary` and then for `scenarios`."""
    factors = sorted({*keys.reach_factors} - {1})
    varied: dict[str, Changes] = {f"reach-{factor:g}": {"reach": keys.reach * factor} for factor in factors}
    return varied | (keys.scenarios_by_file_name if by_file_name else keys.scenarios)


def problem_keys(changes: Changes) -> set[str]:
    """Return the changed keys that alter the problem. A scenario that has none needs no front of its own."""
    return changes.keys() - SCORE_KEYS


def changes_spatial_data(changes: Changes) -> bool:
    return not problem_keys(changes) <= OBJECTION_KEYS


def load_scenarios(instance: Instance, keys: InstanceKeys, readers: Readers) -> list[Scenario]:
    tasks = [functools.partial(load_scenario, name, instance, keys, readers) for name in scenario_changes(keys)]
    with step("Loading the scenarios"), run_in_background(tasks) as loaded:
        return loaded()


def load_scenario(name: str, instance: Instance, keys: InstanceKeys, readers: Readers) -> Scenario:
    """Load one scenario of an instance. If that fails, the scenario holds the error."""
    changes, shown_changes = scenario_changes(keys)[name], scenario_changes(keys, by_file_name=True)[name]
    try:
        with collecting(quietly=True) as account:
            scenario_keys = keys_with(keys, changes)
            scenario = Scenario.of(name, shown_changes, instance, scenario_keys, keys)
            scenario = scenario._replace(instance=_varied(instance, scenario, scenario_keys, keys, readers))
    except InputError as error:
        cause = shortened(str(error).removeprefix(f"{keys.points}: "), keys.files())
        return Scenario(name, shown_changes, InputError(cause))
    if not changes.keys().isdisjoint([*keys.file_keys(), *TERM_COLUMNS]):  # otherwise it repeats the plan's warnings
        for warning in account.warnings:
            if (warning := shortened(warning, keys.files())) not in instance.metadata.warnings:
                warn(f"Scenario {name!r}: {warning}")
    return scenario


def _varied(
    instance: Instance, scenario: Scenario, keys: InstanceKeys, plan_keys: InstanceKeys, readers: Readers
) -> Instance:
    """Return a scenario's instance, reading no more than its changes require."""
    changed = problem_keys(scenario.changes)
    if not changed:
        return instance
    if changed == {"reach"} and not serves_a_region(keys):  # where neighbours count, a longer reach takes in more
        return with_reach(instance, scenario.reach)
    if changed <= {"criteria", "pairwise"} and instance.suitability and _unweighted(keys) == _unweighted(plan_keys):
        from semihpc.loading.criteria import with_weights_of

        return with_weights_of(keys, instance)
    if changes_spatial_data(scenario.changes):
        return readers.instance(keys)
    return replace(instance, points=readers.points(keys))


def _unweighted(keys: InstanceKeys) -> list[dict[str, Any]]:
    return [vars(criterion) | {"weight": None} for criterion in keys.criteria]


def with_reach(instance: Instance, factor: float) -> Instance:
    """Let the objections of the same people reach `factor` times as far."""
    columns = instance.points.columns()
    return replace(instance, points=Points.of(**columns | {"beta": columns["beta"] / factor}))


def refuse_fixed_keys(changes: Changes) -> None:
    if fixed := changes.keys() & FIXED_KEYS:
        raise InputError(f"a scenario cannot change {min(fixed)}; make a separate plan for that")


def keys_with(keys: InstanceKeys, changes: Changes) -> InstanceKeys:
    """Return the keys of a scenario. Raises InputError."""
    refuse_fixed_keys(changes)
    values = keys.to_dict(lambda file: file, exclude_defaults=True)
    values = {name: value for name, value in values.items() if name not in PLAN_KEYS}
    values = without_replaced_keys(values, changes) | dict(changes)
    if "criteria" in changes:
        values["criteria"] = _amended_criteria(keys, changes["criteria"])
    if "region" in changes and not (isinstance(changes["region"], dict) and changes["region"].get("each")):
        values.pop("district", None)
    dropped_rules = list(map(str, as_list(values.pop("without", None) or [])))
    if isinstance(changes.get("points"), dict) and "sheet" not in changes:
        values.pop("sheet", None)
    if "withdrawn" in changes:
        values["withdrawn"] = [*keys.withdrawn, *as_list(changes["withdrawn"])]
    changed = InstanceKeys.checked(values, str(keys.points))
    if changed.is_among_candidates != keys.is_among_candidates:
        raise InputError("a scenario cannot change between the plane and candidates; make a separate plan for that")
    if "pairwise" not in changes and all(criterion.weight is not None for criterion in changed.criteria):
        changed = changed.without("pairwise")
    return _without_rules(changed, dropped_rules)


def _without_rules(keys: InstanceKeys, dropped: list[str]) -> InstanceKeys:
    """Drop land rules by name. Among candidates, any other name is that of one to withdraw."""
    names = [rule.label for rule in (*keys.forbidden, *keys.required)]
    if ROADS in dropped and ROADS not in names and keys.clearance_km is not None:
        keys, names = keys.model_copy(update={"road_clearance_m": None}), [*names, ROADS]
    others = [name for name in dropped if name not in names]
    if others and not keys.is_among_candidates:
        raise InputError(f"in `without`, {unknown('rule', others[0], names)}")
    forbidden = [rule for rule in keys.forbidden if rule.label not in dropped]
    required = [rule for rule in keys.required if rule.label not in dropped]
    return keys.model_copy(
        update={"forbidden": forbidden, "required": required, "withdrawn": [*keys.withdrawn, *others]}
    )


def _amended_criteria(keys: InstanceKeys, given: Any) -> Any:
    """Return a scenario's criteria. Entries that have no file amend the plan's criteria of the same names."""
    entries = as_list(given)
    if not entries or not all(isinstance(entry, dict) and "file" not in entry for entry in entries):
        return given
    amended = dict(zip(criterion_names(keys.criteria), keys.to_dict(lambda file: file)["criteria"], strict=True))
    for entry in entries:
        name = str(entry.get("name", ""))
        if name not in amended:
            raise InputError(f"in `criteria`, {unknown('criterion', name, amended)}")
        if any(way & entry.keys() for way in WAYS_TO_GRADE):
            replaced = {key for way in WAYS_TO_GRADE if way.isdisjoint(entry) for key in way}
            amended[name] = {key: value for key, value in amended[name].items() if key not in replaced}
        amended[name] |= entry
    return list(amended.values())
