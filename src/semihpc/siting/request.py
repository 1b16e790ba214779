"""The request for a plan: its keys, its objectives and its preferences, checked before anything is solved."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from semihpc.errors import InputError
from semihpc.formats.files import Input, as_unicode
from semihpc.formats.tables.options import TableOptions
from semihpc.loading.demand import is_raster
from semihpc.loading.frames import with_memory_tables
from semihpc.loading.instance import read_keys
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Instance
from semihpc.model.objectives import PAPER_OBJECTIVES, WITH_CRITERIA, checked_objectives
from semihpc.siting.score import Preferences

FOR_A_RASTER = ("cost", "repulsion", "gini-people")
WITH_AN_INSTANCE = {
    *TableOptions.model_fields,
    "objectives",
    "weights",
    "swings",
    "scenarios",
    "vary",
    "compare",
    "credits",
}
NAMELESS = ("plan", "instance")  # such a file goes by its folder's name


def plan_keys(source: Any, given: Mapping[str, Any]) -> tuple[Input, InstanceKeys]:
    """Return the file and the keys of a plan for a file, a DataFrame or an `Instance`. Raises InputError."""
    if not isinstance(source, Instance):
        path, keys = read_keys(source, given)
        if not keys.title and isinstance(path, Path) and path.stem.lower() in NAMELESS:
            keys = keys.model_copy(update={"title": as_unicode(path.resolve().parent.name)})
        return path, keys
    own = source.provenance.keys if source.provenance else {}
    keys = InstanceKeys.checked({"points": source.name, **own, **with_memory_tables(given)}, "site")
    if too_late := given.keys() - WITH_AN_INSTANCE:
        raise InputError(f"{min(too_late)} cannot change an Instance; give it to load_instance, or give site the file")
    return keys.people, keys


def plan_preferences(keys: InstanceKeys, given: Mapping[str, Any], objectives: Sequence[str]) -> Preferences:
    """Check the weights and swings before anything is solved. Raises InputError."""
    preferences = Preferences(keys.weights, keys.swings)
    if "objectives" in given:  # the file's weights for other objectives no longer apply
        preferences = Preferences(
            *(
                {name: value for name, value in own.items() if name in objectives or name in (given.get(key) or {})}
                for key, own in preferences._asdict().items()
            )
        )
    preferences.weights_for(objectives)
    return preferences


def plan_objectives(source: Any, keys: InstanceKeys) -> Sequence[str]:
    """Return the objectives that the keys name, or the default for this kind of input. Raises InputError."""
    is_built = isinstance(source, Instance)
    gridded = source.metadata.cell is not None if is_built else keys.points is not None and is_raster(keys)
    own = source.objectives if is_built else WITH_CRITERIA if keys.criteria else ()
    usual = own or (FOR_A_RASTER if gridded else PAPER_OBJECTIVES)
    return checked_objectives(keys.objectives or usual)
