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
from semihpc.formats.memory import is_frame
from semihpc.formats.tables.options import TableOptions
from semihpc.loading.frames import sites_in_memory
from semihpc.loading.instance import build_instance
from semihpc.loading.plan_inputs import absolute, hash_files, read_proposals
from semihpc.loading.scenarios import SCORE_KEYS, read_scenarios
from semihpc.loading.schema import BASE, InstanceKeys
from semihpc.model.instance import Instance
from semihpc.model.metadata import Proposals, Scenario
from semihpc.parallel import on_all_cores, run_in_background
from semihpc.progress import step
from semihpc.siting import folder
from semihpc.siting.caveats import LONG_ACCESS_KM
from semihpc.siting.findings import find
from semihpc.siting.map_layers import MapLayers
from semihpc.siting.plan import Plan
from semihpc.siting.request import plan_keys, plan_objectives, plan_preferences
from semihpc.siting.score import Preferences
from semihpc.siting.search import Search
from semihpc.solvers.front import Front
from semihpc.solvers.interface import Progress
from semihpc.solvers.mpi import Communicator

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
    """Make a plan: a proposed site, alternative areas, who is affected, and a sensitivity analysis.

    Args:
        instance: An `Instance`, or a file or DataFrame as `load_instance` takes it.
        out: A folder in which to save the plan.
        algorithm: As for `solve`, unless the file is a plan's resolved.yaml that records another.
        seed: The seed of a heuristic. The default is the recorded one, or 1.
        ground_cache: A folder for prepared land and roads, instead of the user's cache.
        comm: An mpi4py communicator. Its ranks share the solving and each gets the plan, but only rank 0 saves it.
        progress: As for `solve`.
        **options: Any keys of an instance file, and any settings of the algorithm. `compare` may also be an array.

    Returns:
        The plan, with its tables as DataFrames.

    Raises:
        InputError: If an input is invalid, or `out` holds a sites.csv or report.html that no plan wrote.
        OutputError: If the plan cannot be saved. An earlier plan in `out` is then untouched.

    Examples:
        >>> import semihpc
        >>> plan = semihpc.site(semihpc.generate(25), epsilon=0.02, weights={"cost": 2})
        >>> plan.shortlist["shortlist"][0], plan.weights["cost"]
        ('Best compromise, Best of area 1', 2.0)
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
    """Make a plan as `site` does, given the instance's keys and the algorithm's settings separately."""
    given = {name: value for name, value in given.items() if value is not None or name != "objectives"}
    is_array = not isinstance(given.get("compare"), str | os.PathLike | None) and not is_frame(given["compare"])
    as_array = given.pop("compare") if is_array else None
    path, keys = plan_keys(source, given)
    counts = [source.facilities] if isinstance(source, Instance) else keys.facility_counts
    cache_dir = Path(ground_cache) if ground_cache else None
    search = Search.of(keys, counts[-1], plan_objectives(source, keys), algorithm, seed, settings, comm)
    search = search._replace(cache_dir=cache_dir)
    preferences = plan_preferences(keys, given, search.objectives)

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
    changed = [own for own in scenarios if own.changes.keys() - SCORE_KEYS]
    fewer = [replace(instance, facilities=count) for count in counts[:-1]]
    tasks = [functools.partial(search.run_scenario, own) for own in changed]
    with run_in_background(
        tasks + [functools.partial(search.with_fewer(own.facilities).run, own) for own in fewer]
    ) as other_fronts:
        with comm.rank_zero_first(keys.has_spatial_data):
            layers = layers or MapLayers.of(instance, cache_dir)
        front = search.run(instance, progress)
        log.info(front.describe())
        if "gini" in front.objectives:
            log.info(ABOUT_GINI)
        with step("Solving the scenarios"):
            fronts: list[Any] = other_fronts()
    by_name = {BASE: front} | {own.name: found for own, found in zip(changed, fronts, strict=False)}
    plan = _assemble(instance, keys, layers, preferences, proposals, scenarios, by_name, fronts[len(changed) :])
    if out and comm.rank == 0:
        plan.save(out)
    return plan


def plan_from_fronts(
    instance: Instance, keys: InstanceKeys, fronts: Mapping[str, Any], fewer: Sequence[Any], cache_dir: Path
) -> Plan:
    """Make the plan of a loaded instance from fronts that were found earlier. Raises InputError.

    `fronts` has the front, or the error, of BASE and of each scenario that changes the problem. `fewer` has those for
    the smaller numbers of facilities.
    """
    preferences = plan_preferences(keys, {}, fronts[BASE].objectives)
    proposals, scenarios = _proposals(instance, keys, True), read_scenarios(instance, keys)
    return _assemble(
        instance, keys, MapLayers.of(instance, cache_dir), preferences, proposals, scenarios, fronts, fewer
    )


def _assemble(
    instance: Instance,
    keys: InstanceKeys,
    layers: MapLayers,
    preferences: Preferences,
    proposals: Proposals | None,
    scenarios: Sequence[Scenario],
    fronts: Mapping[str, Any],
    fewer: Sequence[Front],
) -> Plan:
    solved = [
        (own, own.instance if isinstance(own.instance, InputError) else fronts.get(own.name, fronts[BASE]))
        for own in scenarios
    ]
    smaller = [(replace(instance, facilities=front.facilities), front) for front in fewer]
    with step("Scoring the sites"):
        findings = find(instance, fronts[BASE], layers, preferences, proposals, solved, smaller)
    if (road_km := findings.shortlist[0].road_km) > LONG_ACCESS_KM and instance.frame.plane_crs:
        log.warning(f"A proposed site is {road_km:.1f} km from the nearest road, which is counted as a straight line.")
    return Plan(findings, *_as_recorded(keys, instance))


def _proposals(instance: Instance, keys: InstanceKeys, is_as_loaded: bool) -> Proposals | None:
    proposals = (
        instance.provenance.proposals if is_as_loaded and instance.provenance else read_proposals(instance, keys)
    )
    if isinstance(proposals, InputError):
        raise proposals
    return proposals


def _as_recorded(keys: InstanceKeys, instance: Instance) -> tuple[InstanceKeys | None, dict[str, str]]:
    """Return the keys with absolute paths, and each file's hash as it was read. A modified instance has none."""
    if instance.provenance is None:
        return None, {}
    keys = InstanceKeys.checked(keys.to_dict(absolute), "site")
    return keys, hash_files(keys, instance.provenance.hashes)
