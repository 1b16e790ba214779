"""Inputs that only a plan needs. They are read with the instance, so that making a plan opens no file."""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from semihpc.account import collecting
from semihpc.errors import InputError
from semihpc.formats.files import Input, content_hash, is_osm
from semihpc.formats.selection import Source
from semihpc.loading.land_cover import read_land_cover
from semihpc.loading.prepared import Arrays, by_content, load_or_compute
from semihpc.loading.schema import InstanceKeys
from semihpc.loading.sites import read_layouts, warn_of_swapped
from semihpc.model.instance import Instance
from semihpc.model.metadata import Proposals, Provenance, Scenario

OSM_WATER = ({"natural": ["water"]}, {"waterway": ["river", "canal"]})


def with_plan_inputs(
    instance: Instance, keys: InstanceKeys, hashes: dict[str, str], scenarios: list[Scenario], cache_dir: Path | None
) -> Instance:
    """Add the provenance, the proposed sites, the scenarios, and water and land cover for the page."""
    try:
        proposals: Proposals | InputError | None = read_proposals(instance, keys)
    except InputError as error:
        proposals = error.with_traceback(None)
    metadata = instance.metadata._replace(
        water=_read_water(instance, keys, cache_dir),
        land_cover=read_land_cover(instance, keys, cache_dir),
        provenance=Provenance(instance, keys.to_dict(absolute, exclude_defaults=True), hashes, proposals, scenarios),
    )
    return replace(instance, metadata=metadata)


def absolute(file: Input) -> Input:
    """Make a path absolute without resolving a final symbolic link, so that the file keeps its name."""
    return file.parent.resolve() / file.name if isinstance(file, Path) else file


def hash_files(keys: InstanceKeys, known: Mapping[str, str] = {}) -> dict[str, str]:
    """Map each input's absolute path to its hash. A missing file is skipped, for its reader to report."""
    hashes = {}
    for file in keys.paths():
        with contextlib.suppress(InputError, OSError, ValueError):
            hashes[str(absolute(file))] = known.get(str(absolute(file))) or content_hash(file)
    return hashes


def read_proposals(instance: Instance, keys: InstanceKeys) -> Proposals | None:
    if keys.compare is None:
        return None
    proposals = read_layouts(keys.compare, instance, keys.for_other_table("sites"))
    warn_of_swapped(instance, proposals.x, proposals.names)
    return proposals


def _read_water(instance: Instance, keys: InstanceKeys, cache_dir: Path | None) -> tuple[bytes, ...] | None:
    """Read water as WKB from the `water` files, or else from an OSM extract that another key names."""
    extracts = list(filter(is_osm, keys.model_copy(update={"scenarios": {}}).files()))
    sources = keys.water or [Source(file=file, where=where) for file in extracts[:1] for where in OSM_WATER]
    frame, bounds = instance.frame, instance.search_area.bounds

    def read(source: Source) -> Arrays:
        import shapely

        from semihpc.formats.layers import check_geometries, read_layer
        from semihpc.formats.layers.features import Box
        from semihpc.gis.transform import LayerTransform

        def near(crs: str | None) -> Box:
            return LayerTransform(frame, crs).surroundings(region := shapely.box(*bounds), region.length / 10)

        try:
            with collecting(defer_warnings=True):  # water is only drawn, so what is missing changes no answer
                features = check_geometries(read_layer(source, keys.encoding, near=near, dimensions=[1, 2]), source)
        except InputError:
            if keys.water:
                raise
            shapes = []  # an extract need not have water
        else:
            transform = LayerTransform.of(features, frame, source.file.name)
            parts = transform.parts_in(features.geometries, box := near(transform.crs))[0]
            shapes = list(transform.to_plane(shapely.clip_by_rect(parts, *box)))
        return {"wkb": np.frombuffer(shapely.GeometryCollection(shapes).wkb, np.uint8)}

    def stored(source: Source) -> bytes:
        key = [by_content([source]), frame.crs, frame.plane_crs, bounds, bool(keys.water), keys.encoding]
        return load_or_compute("water", key, functools.partial(read, source), cache_dir)["wkb"].tobytes()

    return tuple(map(stored, sources)) or None
