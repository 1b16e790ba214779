"""The planner's job, from files to a plan."""

import functools
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from semihpc.errors import InputError
from semihpc.formats.files import Input, as_unicode
from semihpc.formats.memory import is_frame
from semihpc.formats.tables.options import TableOptions
from semihpc.loading.demand import is_raster
from semihpc.loading.frames import sites_in_memory, with_memory_tables
from semihpc.loading.instance import build_instance, read_keys
from semihpc.loading.plan_inputs import absolute, hash_files, read_proposals
from semihpc.loading.scenarios import SCORE_KEYS, read_scenarios
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Instance
from semihpc.model.metadata import Proposals
from semihpc.model.objectives import PAPER_OBJECTIVES, WITH_CRITERIA, checked_objectives
from semihpc.parallel import on_all_cores, run_in_background
from semihpc.progress import step
from semihpc.siting import folder
from semihpc.siting.caveats import LONG_ACCESS_KM
from semihpc.siting.findings import find
from semihpc.siting.map_layers import MapLayers
from semihpc.siting.plan import Plan
from semihpc.siting.score import Preferences
from semihpc.siting.search import Search
from semihpc.solvers.interface import Progress
from semihpc.solvers.mpi import Communicator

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
ABOUT_GINI = "gini is over places, so it depends on how the table is cut; gini-people in --objectives does not."
PathLike = str | os.PathLike[str]
log = logging.getLogger(__name__)


def site(
    instance: Any,
    out: PathLike | None = None,
    *,
    algorithm: str | None = None,
    seed: int | None = None,
    ground_cache: PathLike | None = None,
    comm: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> Plan:
    """The planner's job: a proposed site and candidate areas on a map, who bears them, and a sensitivity analysis.

    `instance` is an `Instance`, or a file or DataFrame as `load_instance` takes it. `options` are the instance's keys
    and the algorithm's settings; `compare` may also be an array of sites or layouts. Unless the file records others,
    the seed is 1 and the algorithm `certified`, or for several facilities `femoea`. With `out`, the plan is also saved
    in that folder. With an mpi4py communicator as `comm`, its ranks share the solving and each gets the plan, but only
    rank 0 saves it.

    Raises InputError for bad input, and before it solves if `out` holds another's sites.csv or report.html.

    >>> import semihpc
    >>> plan = semihpc.site(semihpc.generate(25), epsilon=0.02)
    >>> plan.shortlist["shortlist"][0], len(plan.stability) == 3 * len(plan.shortlist)
    ('Best compromise, Best of area 1', True)
    """
    given = {name: value for name, value in options.items() if name in InstanceKeys.model_fields}
    settings = {name: value for name, value in options.items() if name not in given}
    with on_all_cores(comm is None):
        return make_plan(instance, given, settings, out, algorithm, seed, ground_cache, Communicator(comm), progress)


def make_plan(
    source: Any,
    given: Mapping[str, Any],
    settings: Mapping[str, Any],
    out: PathLike | None,
    algorithm: str | None,
    seed: int | None,
    ground_cache: PathLike | None,
    comm: Communicator,
    progress: Progress | None = None,
) -> Plan:
    """`site`, with the instance's keys and the algorithm's settings apart."""
    given = {name: value for name, value in given.items() if value is not None or name != "objectives"}
    is_array = not isinstance(given.get("compare"), str | os.PathLike | None) and not is_frame(given["compare"])
    as_array = given.pop("compare") if is_array else None
    path, keys = _keys_for(source, given)
    counts = [source.facilities] if isinstance(source, Instance) else keys.facility_counts
    cache_dir = Path(ground_cache) if ground_cache else None
    search = Search.of(keys, counts[-1], _objectives(source, keys), algorithm, seed, settings, comm)
    search = search._replace(cache_dir=cache_dir)
    preferences = _preferences(keys, given, search.objectives)

    with search.compiling_ahead(source, keys) as is_compiling, comm.rank_zero_first(keys.has_spatial_data):
        most = keys.model_copy(update={"facilities": counts[-1]})
        instance = source if isinstance(source, Instance) else build_instance(path, most, cache_dir, for_plan=True)
        if as_array is not None and np.size(as_array):
            keys = keys.model_copy(update={"compare": sites_in_memory(as_array, instance.columns, "compare")})
        is_as_loaded = not is_array and not (
            instance is source and given.keys() & {*TableOptions.model_fields, "compare"}
        )
        proposals = _proposals(instance, keys, is_as_loaded)
        if out and comm.rank == 0:
            inputs = [*instance.sources, *keys.paths()]
            folder.check(Path(out), folder.FILES if proposals else folder.FILES[:-1], inputs)
        layers = MapLayers.of(instance, cache_dir) if is_compiling else None  # else later, beside the other solves

    scenarios = read_scenarios(instance, keys)
    changed = [own for own in scenarios if own.changes.keys() - SCORE_KEYS or isinstance(own.instance, InputError)]
    fewer = [replace(instance, facilities=count) for count in counts[:-1]]
    tasks = [functools.partial(search.run_scenario, own) for own in changed]
    with run_in_background(tasks + [functools.partial(search.run_with_fewer, own) for own in fewer]) as other_fronts:
        with comm.rank_zero_first(keys.has_spatial_data):
            layers = layers or MapLayers.of(instance, cache_dir)
        front = search.run(instance, progress)
        log.info(front.describe())
        if "gini" in front.objectives:
            log.info(ABOUT_GINI)
        with step("Solving the scenarios"):
            fronts: list[Any] = other_fronts()
    front_of = {own.name: found for own, found in zip(changed, fronts, strict=False)}
    solved = [(own, front_of.get(own.name, front)) for own in scenarios]
    with step("Scoring the sites"):
        findings = find(
            instance,
            front,
            layers,
            preferences,
            proposals,
            solved,
            list(zip(fewer, fronts[len(changed) :], strict=True)),
        )
    if (road_km := findings.shortlist[0].road_km) > LONG_ACCESS_KM and instance.frame.plane_crs:
        log.warning(f"A proposed site is {road_km:.1f} km from the nearest road, which is counted as a straight line.")
    plan = Plan(findings, *_as_recorded(keys, instance))
    if out and comm.rank == 0:
        plan.save(out)
    return plan


def _keys_for(source: Any, given: Mapping[str, Any]) -> tuple[Input, InstanceKeys]:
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


def _preferences(keys: InstanceKeys, given: Mapping[str, Any], objectives: Sequence[str]) -> Preferences:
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


def _proposals(instance: Instance, keys: InstanceKeys, is_as_loaded: bool) -> Proposals | None:
    proposals = (
        instance.provenance.proposals if is_as_loaded and instance.provenance else read_proposals(instance, keys)
    )
    if isinstance(proposals, InputError):
        raise proposals
    return proposals


def _as_recorded(keys: InstanceKeys, instance: Instance) -> tuple[InstanceKeys | None, dict[str, str]]:
    """The keys with absolute paths, and each file's hash as it was read. An instance that was changed has none."""
    if instance.provenance is None:
        return None, {}
    keys = InstanceKeys.checked(keys.to_dict(absolute), "site")
    return keys, hash_files(keys, instance.provenance.hashes)


def _objectives(source: Any, keys: InstanceKeys) -> Sequence[str]:
    is_built = isinstance(source, Instance)
    gridded = source.metadata.cell is not None if is_built else keys.points is not None and is_raster(keys)
    own = source.objectives if is_built else WITH_CRITERIA if keys.criteria else ()
    usual = own or (FOR_A_RASTER if gridded else PAPER_OBJECTIVES)
    return checked_objectives(keys.objectives or usual)
