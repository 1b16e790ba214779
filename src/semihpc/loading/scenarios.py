"""Loading an instance's scenarios: the same instance with some keys replaced."""

import functools
import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from semihpc.errors import InputError, unknown
from semihpc.gis.schema import criterion_names
from semihpc.loading.demand import serves_a_region
from semihpc.loading.messages import muted, shortened
from semihpc.loading.schema import CURVE_KEYS, PLAN_KEYS, InstanceKeys, as_list, without_replaced_curve
from semihpc.model.instance import Instance
from semihpc.model.metadata import Scenario
from semihpc.model.points import Points
from semihpc.parallel import run_in_background
from semihpc.progress import step

SCORE_KEYS = {"weights", "swings"}
OBJECTION_KEYS = {"reach", "b1_minus", "b2_minus", "theta_minus"}.union(*CURVE_KEYS)  # they change no land or road
FIXED_KEYS = {*PLAN_KEYS, "objectives", "facilities"} - SCORE_KEYS
log = logging.getLogger(__name__)


class Readers(NamedTuple):
    """How a scenario's files are read: all of them, or only the people."""

    instance: Callable[[InstanceKeys], Instance]
    points: Callable[[InstanceKeys], Points]


def scenario_changes(keys: InstanceKeys) -> dict[str, dict[str, Any]]:
    """Return the keys that each scenario replaces, for `vary` and then for `scenarios`."""
    factors = sorted({*keys.reach_factors} - {1})
    return {f"reach-{factor:g}": {"reach": keys.reach * factor} for factor in factors} | keys.scenarios


def read_scenarios(
    instance: Instance, keys: InstanceKeys, load: Readers | None = None, only: str | None = None
) -> list[Scenario]:
    """Make an instance for each scenario, or for the `only` one. A scenario that fails holds its error.

    Without `load` no file is opened, so a scenario must have been loaded with the instance, or change only `reach`.
    """
    changes = scenario_changes(keys)
    shown = changes | keys.to_dict(lambda file: file.name).get("scenarios", {})
    known = instance.provenance.scenarios if instance.provenance else []

    def scenario(name: str) -> Scenario:
        for earlier in known:
            if (earlier.name, earlier.changes) == (name, shown[name]):
                return earlier
        changed = changes[name].keys() - SCORE_KEYS
        try:
            with muted(keys.files()) as warnings:
                own = keys_with(keys, changes[name])
                reach = float(f"{own.reach / keys.reach:.12g}")
                if not changed:
                    varied = instance
                elif changed == {"reach"} and not (load and serves_a_region(keys)):
                    varied = _with_reach(instance, reach, known, serves_a_region(keys))
                elif load is None:
                    raise InputError(f"{min(changed)} cannot change an Instance; give `scenarios` to load_instance")
                else:  # where neighbours count, a longer reach takes in more of them
                    varied = (
                        replace(instance, points=load.points(own)) if changed <= OBJECTION_KEYS else load.instance(own)
                    )
        except InputError as error:
            return Scenario(
                name, shown[name], InputError(shortened(str(error).removeprefix(f"{keys.points}: "), keys.files()))
            )
        if load is None or not changed.isdisjoint(keys.file_keys()):
            for warning in [warning for warning in warnings if warning not in instance.metadata.warnings]:
                log.warning(f"Scenario {name!r}: {warning}")
        return Scenario(
            name, shown[name], varied, reach, own.weights if "weights" in changes[name] else None, own.swings
        )

    tasks = [functools.partial(scenario, name) for name in changes if only in (None, name)]
    with step("Loading the scenarios"), run_in_background(tasks) as loaded:
        return loaded()


def keys_with(keys: InstanceKeys, changes: Mapping[str, Any]) -> InstanceKeys:
    """Return the keys of a scenario. Raises InputError."""
    if fixed := changes.keys() & FIXED_KEYS:
        raise InputError(f"a scenario cannot change {min(fixed)}; make a separate plan for that")
    values = keys.to_dict(lambda file: file, exclude_defaults=True)
    values = {name: value for name, value in values.items() if name not in PLAN_KEYS}
    values = without_replaced_curve(values, changes) | dict(changes)
    if "criteria" in changes:
        values["criteria"] = _amended_criteria(keys, changes["criteria"])
    if "region" in changes and not (isinstance(changes["region"], dict) and changes["region"].get("each")):
        values.pop("district", None)
    dropped = list(map(str, as_list(values.pop("without", None) or [])))
    own = InstanceKeys.checked(values, str(keys.points))
    if "pairwise" not in changes and all(criterion.weight is not None for criterion in own.criteria):
        own = own.without("pairwise")
    names = [rule.label for rule in (*own.forbidden, *own.required)]
    for name in dropped:
        if name not in names:
            raise InputError(f"in `without`, {unknown('rule', name, names)}")
    rules = {kind: [r for r in getattr(own, kind) if r.label not in dropped] for kind in ("forbidden", "required")}
    return own.model_copy(update=rules)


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
        amended[name] |= entry
    return list(amended.values())


def _with_reach(instance: Instance, factor: float, known: list[Scenario], has_neighbours: bool) -> Instance:
    """Let objections reach `factor` times as far, among the nearest set of neighbours that was loaded."""
    loaded = {1.0: instance} | {
        own.reach: own.instance for own in known if {*own.changes} == {"reach"} and isinstance(own.instance, Instance)
    }
    nearest = min((own for own in loaded if own >= factor), default=max(loaded))
    if nearest < factor and has_neighbours:
        log.warning(
            f"Neighbours were loaded for objections reaching {nearest:g} times as far, and {factor:g} may take in "
            "more. Give `vary` to load_instance."
        )
    points = loaded[nearest].points
    return replace(instance, points=Points.of(**points.columns() | {"beta": points.beta / (factor / nearest)}))
