"""The lakes and rivers that a plan's map shows."""

import functools
from pathlib import Path

import numpy as np

from semihpc.account import collecting
from semihpc.errors import InputError
from semihpc.formats.files import is_osm
from semihpc.formats.selection import Source
from semihpc.loading.fingerprint import fingerprint_of
from semihpc.loading.prepared import Arrays, load_or_compute
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Instance

OSM_WATER = ({"natural": ["water"]}, {"waterway": ["river", "canal"]})


def read_water(instance: Instance, keys: InstanceKeys, cache_dir: Path | None) -> tuple[bytes, ...] | None:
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
            with collecting(quietly=True):  # water is only drawn, so what is missing changes no answer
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
        key = [fingerprint_of(water=[source]), frame.crs, frame.plane_crs, bounds, bool(keys.water), keys.encoding]
        return load_or_compute("water", key, functools.partial(read, source), cache_dir)["wkb"].tobytes()

    return tuple(map(stored, sources)) or None
