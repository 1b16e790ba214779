"""Loading an instance from a YAML file that names its people, land and roads, or from a table of people alone."""

import functools
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from semihpc.account import collecting, note, reading_for, warn
from semihpc.errors import InputError, NoLandError, prefix_errors
from semihpc.formats.content import content_hash
from semihpc.formats.files import Input, as_pattern, shortened
from semihpc.formats.memory import MemoryTable, is_frame
from semihpc.loading.candidates import read_plots, with_candidates
from semihpc.loading.demand import read_demand
from semihpc.loading.frames import with_memory_tables
from semihpc.loading.landmarks import read_existing, read_places
from semihpc.loading.plan_inputs import hash_files, with_plan_inputs
from semihpc.loading.scenarios import Readers, load_scenario, load_scenarios
from semihpc.loading.schema import InstanceKeys
from semihpc.loading.snapshots import load_or_read
from semihpc.loading.spatial import NO_SITES, read_spatial_data
from semihpc.loading.terms import prices_of
from semihpc.model.instance import Instance
from semihpc.model.land_shares import explain_no_land
from semihpc.model.objectives import checked_objectives, default_objectives
from semihpc.model.points import Points
from semihpc.model.region import Region, Screening
from semihpc.native import Floats
from semihpc.parallel import on_all_cores, run_in_background
from semihpc.ranges import collapse_broadcast

if TYPE_CHECKING:
    import pandas as pd

# The plausible range of β times the data's extent. Outside it, objection is nearly constant or nearly a step.
SENSIBLE_STEEPNESS = (0.5, 3000)


def load_instance(
    path: "str | os.PathLike[str] | pd.DataFrame", *, ground_cache: str | os.PathLike[str] | None = None, **keys: Any
) -> Instance:
    """Load an instance with its people, land and roads. Nothing opens its files afterwards.

    Args:
        path: An instance file (.yaml), or a table, layer, raster or DataFrame of people alone.
        ground_cache: A folder for prepared land and roads, instead of the user's cache.
        **keys: Any keys of an instance file, which override the file's. A DataFrame or GeoDataFrame may stand in for
            any table or layer.

    Returns:
        The instance.

    Raises:
        InputError: If a key or a file is invalid. The message names the file and the cause.

    Examples:
        >>> import pandas as pd, semihpc
        >>> towns = pd.DataFrame({"x": [2, 8, 5], "y": [3, 6, 9], "population": [900, 400, 250]})
        >>> len(semihpc.load_instance(towns, objection_km=(1, 6), bounds=(0, 0, 10, 10)).points)
        3
    """
    with on_all_cores():
        return build_instance(*read_keys(path, keys), ground_cache, for_plan=True)


def read_keys(source: Any, given: Mapping[str, Any]) -> tuple[Input, InstanceKeys]:
    """Read an instance's keys and override them with `given`. Also return its file or DataFrame."""
    given = with_memory_tables({"points": source, **given} if is_frame(source) else given)
    path = given["points"] if is_frame(source) else source
    path = path if isinstance(path, MemoryTable) else Path(as_pattern(path))
    return path, InstanceKeys.read(path, given)


def build_instance(
    path: Input,
    keys: InstanceKeys,
    ground_cache: str | os.PathLike[str] | None = None,
    *,
    for_plan: bool = False,
    stored: bool = False,
) -> Instance:
    """Load an instance from keys that are already read. What only a plan needs is skipped unless `for_plan`.

    With `stored`, the cache keeps a snapshot of the loaded instance, so that the next call parses none of its files.
    """
    cache_dir = Path(ground_cache) if ground_cache else None
    if len(keys.facility_counts) > 1 and not keys.is_among_candidates:
        raise InputError(f"{path}: facilities is {keys.facilities}, but only site takes a range; give one number")
    with prefix_errors(path):
        _ = keys.search_region
    _check_record(path, keys)
    with run_in_background([functools.partial(hash_files, keys)] if for_plan else []) as hashes:
        instance = (_read_stored if stored else _read)(path, keys, cache_dir)
        if not for_plan:
            return instance
        scenarios = load_scenarios(instance, keys, _scenario_readers(cache_dir, stored))
        return with_plan_inputs(instance, keys, hashes()[0], scenarios, cache_dir)


def stored_scenario(instance: Instance, keys: InstanceKeys, name: str, cache_dir: Path) -> Instance | InputError:
    """Load one scenario of an instance through the snapshots in `cache_dir`, or return why it fails."""
    return load_scenario(name, instance, keys, _scenario_readers(cache_dir, stored=True)).instance


def stored_points(keys: InstanceKeys, cache_dir: Path | None) -> Points:
    """Read the demand points through a snapshot in `cache_dir`. Raises InputError."""
    return load_or_read("points", keys, lambda: read_demand(keys).points, cache_dir)


def _scenario_readers(cache_dir: Path | None, stored: bool) -> Readers:
    def instance(keys: InstanceKeys) -> Instance:
        return (_read_stored if stored else _read)(keys.people, keys, cache_dir)

    def points(keys: InstanceKeys) -> Points:
        return stored_points(keys, cache_dir) if stored else read_demand(keys).points

    return Readers(instance, points)


def _read_stored(path: Input, keys: InstanceKeys, cache_dir: Path | None) -> Instance:
    instance = load_or_read("instance", keys, lambda: _read(path, keys, cache_dir), cache_dir)
    return replace(
        instance, metadata=instance.metadata._replace(name=keys.name_for(path), sources=_sources(path, keys))
    )


def _sources(path: Input, keys: InstanceKeys) -> tuple[str, ...]:
    return tuple(str(file) for file in (path, *keys.files()) if isinstance(file, Path))


def _read(path: Input, keys: InstanceKeys, cache_dir: Path | None) -> Instance:
    objectives = checked_objectives(keys.objectives, keys.is_among_candidates) if keys.objectives else ()
    if keys.criteria and not objectives:
        objectives = default_objectives(has_criteria=True)
    with prefix_errors(path):
        _, prices = keys.people, prices_of(keys)
    with collecting() as account:
        with reading_for("People"):
            demand = read_demand(keys)
        with reading_for("Existing facilities"):
            existing, existing_names, existing_terms = read_existing(keys, demand.frame)
        with reading_for("Candidates"):
            plots = read_plots(keys, demand.frame)
        with prefix_errors(path):
            spatial = read_spatial_data(keys, demand, existing, cache_dir, plots.corners if plots else NO_SITES)
        _warn_of_far_facilities(keys, existing, demand.points, spatial.region)
        if demand.has_curve:
            _check_steepness(demand.points, spatial.region, path)
        with reading_for("Places"):
            places = read_places(keys, demand.frame, demand.points, cache_dir) if keys.places else None
        metadata = spatial.metadata._replace(
            name=keys.name_for(path),
            point_names=demand.names,
            people_per_weight=keys.people_per_weight if demand.counts_people else None,
            groups=demand.groups,
            cell=demand.cell,
            is_neighbour=demand.is_neighbour,
            places=places,
            existing_names=existing_names,
            sources=_sources(path, keys),
        )
        instance = Instance(
            demand.points,
            spatial.region.explained_by(Screening(metadata.area, metadata.rules, metadata.parcel_radius)),
            frame=demand.frame,
            roads=spatial.roads,
            exponent=keys.exponent,
            aversion=keys.aversion,
            objectives=objectives,
            facilities=1 if keys.is_among_candidates else keys.facility_counts[0],
            separation_km=keys.separation_km,
            existing=existing,
            metadata=metadata,
            suitability=spatial.suitability,
            prices=prices,
        )
        with prefix_errors(path):
            _check_room(instance)
        if keys.is_among_candidates:
            with reading_for("Candidates"):
                instance = with_candidates(instance, keys, plots, existing_terms, demand, cache_dir)
    warnings = tuple(sorted(shortened(warning, [path, *keys.files()]) for warning in account.warnings))
    return replace(instance, metadata=instance.metadata.with_account(account.entries)._replace(warnings=warnings))


def _check_record(path: Input, keys: InstanceKeys) -> None:
    if keys.record is None or not isinstance(path, Path):
        return
    if keys.road_clearance_m is None and keys.roads and keys.parcel_ha:
        note(f"{path}: its parcels may cover roads. To keep them clear, give --road-clearance-m 10.")
    by_path = {(path.parent / name).resolve(): digest for name, digest in keys.record.inputs.items()}
    for file in dict.fromkeys(keys.paths()):
        if file.resolve() in by_path and by_path[file.resolve()] != content_hash(file):
            warn(f"{file} has changed since {path} was saved, so the plan may differ.")


def _check_room(instance: Instance) -> None:
    """Raise InputError if the new facilities do not fit, given their separation and the existing facilities."""
    area, rules = instance.metadata.area, instance.metadata.rules
    if area and instance.region.is_empty:
        raise NoLandError(f"the feasible region is empty: {explain_no_land(area, rules)}")
    if instance.facilities > 1:
        instance.layouts.any_layout()


def _warn_of_far_facilities(keys: InstanceKeys, existing: Floats, points: Points, region: Region) -> None:
    """Warn if every existing facility is far away. Some may be, as in a national list."""
    if keys.existing is None:
        return
    corners = np.vstack([points.xy.min(axis=0), points.xy.max(axis=0), np.reshape(region.bounds, (2, 2))])
    low, high = corners.min(axis=0), corners.max(axis=0)
    beyond = np.maximum(low - existing, existing - high).max(axis=1)
    if beyond.min() > math.dist(low, high):
        warn(
            f"{keys.existing.file}: even the nearest facility lies far from the people and the "
            "region, so it changes nothing. Are its coordinates swapped, or in another system?"
        )


def _check_steepness(points: Points, region: Region, path: Input) -> None:
    betas = collapse_broadcast(points.beta)
    beta = float(betas[0] if len(betas) == 1 else np.median(betas[points.w_minus > 0]))
    extent = max(region.diagonal, math.hypot(np.ptp(points.x), np.ptp(points.y)))
    if not SENSIBLE_STEEPNESS[0] <= beta * extent <= SENSIBLE_STEEPNESS[1]:
        warn(
            f"{path}: with beta = {beta:.3g}, objections fade over about {6 / beta:.3g} units, but the data span "
            f"{extent:.3g}. Are both in the same unit? A table in metres needs its `crs`; one in degrees, lon and lat."
        )
