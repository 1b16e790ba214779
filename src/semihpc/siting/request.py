"""`PlanRequest`: what a plan is asked for. It is checked once, before any data is read or anything is solved."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from semihpc.errors import InputError
from semihpc.formats.files import Input, as_unicode
from semihpc.formats.memory import is_frame
from semihpc.formats.tables.options import TableOptions
from semihpc.loading.demand import is_raster
from semihpc.loading.frames import are_named_layouts, sites_in_memory, with_memory_tables
from semihpc.loading.instance import build_instance, read_keys
from semihpc.loading.plan_inputs import PlanInputs
from semihpc.loading.replaced import default_keys, inputs_of
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Instance
from semihpc.model.objectives import OBJECTIVES, checked_objectives, default_objectives
from semihpc.siting.analysis.score import Preferences
from semihpc.siting.solves import Search, Solve, list_solves

# The keys that can still be given once an instance is loaded.
WITH_AN_INSTANCE = {
    *TableOptions.model_fields,
    *("objectives", "weights", "swings", "scenarios", "vary", "compare", "credits", "author", "date", "notes"),
}
NAMELESS = ("plan", "instance")  # such a file goes by its folder's name


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """The problem, the preferences, the scenarios and proposals, and how to solve."""

    source: Instance | Input  # the problem, or the file to load it from
    keys: InstanceKeys  # among them the scenarios, the proposals to compare, and the numbers of facilities
    preferences: Preferences
    search: Search
    given: frozenset[str]  # the names of the keys that the caller gave
    sites_to_compare: Any = None  # an array, which needs the instance's columns to become the key `compare`

    @classmethod
    def of(
        cls,
        source: Any,
        given: Mapping[str, Any],
        settings: Mapping[str, Any] = {},
        algorithm: str | None = None,
        seed: int | None = None,
    ) -> "PlanRequest":
        """Check a request for a file, a DataFrame or an `Instance`. Raises InputError.

        `given` are keys of an instance file, and `settings` those of the algorithm.
        """
        given = dict(given)
        if given.get("objectives") is None:
            given.pop("objectives", None)
        sites_to_compare = given.pop("compare") if _is_array(given.get("compare")) else None
        if isinstance(source, Instance):
            keys = _keys_for_instance(source, given)
        else:
            source, keys = _keys_in_file(source, given)
        objectives = _objectives(source, keys)
        search = Search.of(keys, objectives, algorithm, seed, settings)
        preferences = _preferences(source, keys, given, objectives)
        return cls(source, keys, preferences, search, frozenset(given), sites_to_compare)

    @cached_property
    def solves(self) -> Sequence[Solve]:
        return list_solves(self.keys, self.search)

    @cached_property
    def instance_keys(self) -> InstanceKeys:
        """The keys of the instance itself, which in the plane has the largest of the numbers of facilities."""
        if self.keys.is_among_candidates:
            return self.keys
        return self.keys.model_copy(update={"facilities": self.keys.facility_counts[-1]})

    def load(self, cache_dir: Path | None, *, stored: bool = False) -> PlanInputs:
        """Read all the files that the plan needs. `stored` is as for `build_instance`. Raises InputError."""
        if isinstance(self.source, Instance):
            instance, still_to_apply = self.source, self.given
        else:
            instance = build_instance(self.source, self.instance_keys, cache_dir, for_plan=True, stored=stored)
            still_to_apply = frozenset()
        keys = self.keys
        if self.sites_to_compare is not None and np.size(self.sites_to_compare):
            table = sites_in_memory(self.sites_to_compare, instance.columns, "compare")
            keys, still_to_apply = keys.model_copy(update={"compare": table}), still_to_apply | {"compare"}
        inputs = inputs_of(instance, keys, still_to_apply)
        if isinstance(inputs.proposals, InputError):
            raise inputs.proposals
        return inputs


def _is_array(value: Any) -> bool:
    return not isinstance(value, str | os.PathLike | None) and not is_frame(value) and not are_named_layouts(value)


def _keys_in_file(source: Any, given: Mapping[str, Any]) -> tuple[Input, InstanceKeys]:
    path, keys = read_keys(source, given)
    if not keys.title and isinstance(path, Path) and path.stem.lower() in NAMELESS:
        keys = keys.model_copy(update={"title": as_unicode(path.resolve().parent.name)})
    return path, keys


def _keys_for_instance(instance: Instance, given: Mapping[str, Any]) -> InstanceKeys:
    if too_late := given.keys() - WITH_AN_INSTANCE:
        raise InputError(f"{min(too_late)} cannot change an Instance; give it to load_instance, or give site the file")
    checked = InstanceKeys.checked(with_memory_tables(given), "site")
    return default_keys(instance).model_copy(update={name: getattr(checked, name) for name in given})


def _objectives(source: Instance | Input, keys: InstanceKeys) -> tuple[str, ...]:
    if keys.objectives:
        return checked_objectives(keys.objectives, keys.is_among_candidates)
    if keys.is_among_candidates:
        usual = default_objectives(has_criteria=bool(keys.criteria), among_candidates=True)
        weighted = [name for name, weight in keys.weights.items() if weight and name in OBJECTIVES]
        return tuple(dict.fromkeys([*usual, *weighted]))[:3]
    if isinstance(source, Instance):  # one that was loaded with criteria names its objectives
        return default_objectives(is_plan_on_a_grid=source.metadata.cell is not None)
    is_grid = keys.points is not None and is_raster(keys)
    return default_objectives(has_criteria=bool(keys.criteria), is_plan_on_a_grid=is_grid)


def _preferences(
    source: Instance | Input, keys: InstanceKeys, given: Mapping[str, Any], objectives: Sequence[str]
) -> Preferences:
    """Return the weights and swings. If the objectives were changed, the file's for the earlier ones are dropped."""
    was_replaced = (
        isinstance(source, Instance) and source.origin and source.origin.instance.objectives != source.objectives
    )

    def applying(key: str) -> dict[str, float]:
        values = getattr(keys, key)
        if "objectives" not in given and not was_replaced:
            return values
        return {name: value for name, value in values.items() if name in objectives or name in (given.get(key) or {})}

    preferences = Preferences(applying("weights"), applying("swings"))
    preferences.weights_for(objectives)
    return preferences
